"""Spots an x far outside all others: one slip squeezes every curve into a corner of the axis."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes, Curves, GridCurves
from robustem_cli.core.errors import show
from robustem_cli.core.x_values import show_x
from robustem_cli.reading.remedies import quoted

# At most this many curves, and this share of them, hold slips. What more of them have is a late visit.
_MOST_SLIPS, _SHARE = 5, 0.1
# As multiples of the range of the other x. An extra digit on a late x puts it nine of them away.
_FAR = 3
# Where all curves share the x, it must be farther than the next of doses that rise tenfold, and one of many.
_FAR_IF_SHARED, _FEWEST_SHARED = 30, 20


class FarX:
    """Keeps the few curves that reach farthest on either side."""

    def __init__(self) -> None:
        self._count = 0
        self._ends: dict[int, list[tuple[str, Floats]]] = {1: [], -1: []}  # x is times the key, and ascending

    def see(self, curves: Curves) -> None:
        shared = isinstance(curves, GridCurves)
        if isinstance(curves, GridCurves):
            rows = np.arange(min(len(curves.ids), _MOST_SLIPS + 1) if len(curves.x) else 0)
            starts, stops = 0 * rows, np.full(len(rows), len(curves.x))
        else:
            rows = np.flatnonzero(np.diff(curves.offsets))
            starts, stops = curves.offsets[rows], curves.offsets[rows + 1]
        self._count += len(curves.ids) if shared else len(rows)
        for sign, ends in ((1, stops - 1), (-1, starts)):
            reach, kept = sign * curves.x[ends], self._ends[sign]
            rivals = np.flatnonzero(reach > (kept[-1][1][-1] if len(kept) > _MOST_SLIPS else -np.inf))
            farthest = rivals[np.argsort(-reach[rivals], kind="stable")[: _MOST_SLIPS + 1]].tolist()
            for i in farthest:
                kept.append((curves.ids[int(rows[i])].as_py(), sign * curves.x[starts[i] : stops[i]][::sign]))
            kept.sort(key=lambda each: -each[1][-1])
            del kept[_MOST_SLIPS + 1 :]

    def warnings(self, axes: Axes, own_origins: bool, column: str) -> tuple[str, ...]:
        """`column` is what --where calls that of x, or empty if it cannot leave a point out."""
        few = min(_MOST_SLIPS, max(1, int(_SHARE * self._count)), len(self._ends[1]) - 1)
        for sign in (1, -1) if few >= 0 else ():
            ends, low = self._ends[sign], -self._ends[-sign][few][1][-1]
            # A whole curve elsewhere is what --x-origin is for.
            suspects = [each for each in ends[:few] if not own_origins or each[1][0] <= ends[few][1][-1]]
            x = np.unique(np.concatenate([own for _, own in (*suspects, ends[few])]))
            gaps, spans = np.diff(x), x[:-1] - low
            beyond = np.arange(len(x) - 1, 0, -1)
            shared = (beyond <= _MOST_SLIPS) & (len(x) >= _FEWEST_SHARED) & (gaps > _FAR_IF_SHARED * spans)
            own = (x[:-1] >= ends[few][1][-1]) & (gaps > _FAR * spans)
            if (far := (own | shared) & (spans > 0)).any():
                near, slip = x[far.argmax() :][:2]
                name = next(name for name, each in (*suspects, ends[few]) if slip in each)
                value, others = show_x(sign * slip, axes), sorted(sign * each for each in (low, near))
                remedy = f", or leave it out with --where {quoted(f'{column}!={value}')}" * bool(column)
                return (
                    f"{show(name)} has a point at {axes.x_name} = {value}, far outside the other x values "
                    f"({' to '.join(show_x(each, axes) for each in others)}); "
                    f"correct it if it is a slip{remedy}",
                )
        return ()
