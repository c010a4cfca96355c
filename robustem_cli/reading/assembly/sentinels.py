"""Spots values such as -9999, which are likely to be codes for a missing point."""

from collections import Counter

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.core.errors import counted, show
from robustem_cli.reading.values.codes import spellings

# Those of weather services, flux towers, satellites and surveys.
_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999)
_OTHERS = (-99, -99.9, -99.99, -888, -6999, -7777, -8888)
# What netCDF, climate models and rasters fill their gaps with.
_FILLS = (-32768, -32767, 32767, 1e20, 9.96921e36, -3.4028235e38)
_CODES = {
    value: code
    for code in (*_NINES, *(-nines for nines in _NINES), *_OTHERS, *_FILLS)
    for value in spellings(code)
}
# A true value is hardly ever this far beyond all others, as a share of their range; less far will do for one
# that comes again and again.
_FAR, _FAR_IF_REPEATED, _REPEATED = 0.5, 0.05, 3


class Sentinels:
    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()
        self._first_ids: dict[float, str] = {}
        self._low, self._high = np.inf, -np.inf  # of the other values

    def see(self, curves: Curves) -> None:
        low, high = _extent(curves.y)
        # Only an extreme can be far from the rest, so clean data cost no more than this.
        if low in _CODES or high in _CODES:
            hits = np.isin(curves.y, list(_CODES))
            rows = np.nonzero(hits)[0]
            if isinstance(curves, RaggedCurves):
                rows = np.searchsorted(curves.offsets, rows, "right") - 1
            found = np.unique(curves.y[hits], return_index=True, return_counts=True)
            for value, first, count in zip(*found, strict=True):
                self._counts[_CODES[value]] += int(count)
                self._first_ids.setdefault(_CODES[value], curves.ids[int(rows[first])].as_py())
            low, high = _extent(curves.y[~hits])
        self._low, self._high = min(self._low, low), max(self._high, high)

    def warnings(self) -> tuple[str, ...]:
        codes = sorted(filter(self._stands_apart, self._counts))
        if not codes:
            return ()
        count = counted(sum(self._counts[code] for code in codes), "point")
        return (
            f"{' or '.join(map(str, codes))} looks like a missing code, but is read as a value "
            f"({count}, first in {show(self._first_ids[codes[0]])}); "
            f"give --na {','.join(map(str, codes))} if it is one",
        )

    def _stands_apart(self, code: float) -> bool:
        share = _FAR_IF_REPEATED if self._counts[code] >= _REPEATED else _FAR
        beyond = max(self._low - code, code - self._high)
        return code < 0 <= self._low or beyond > share * (self._high - self._low)


def _extent(y: Floats) -> tuple[float, float]:
    return float(np.fmin.reduce(y, None, initial=np.inf)), float(np.fmax.reduce(y, None, initial=-np.inf))
