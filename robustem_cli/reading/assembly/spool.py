"""Keeps parsed curves for the later passes: in memory while they are few, then in a temporary file."""

import os
import tempfile
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, Self

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray
from robustem_cli.core.curves import Curves, GridCurves, RaggedCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.limits import BATCH_POINTS, PART_CURVES

# Most inputs never touch the disk, and this is small beside the memory of the libraries.
MEMORY_BYTES = 64 << 20


def no_space(error: OSError) -> RobustemError:
    return RobustemError(
        f"cannot write the temporary copy of the input ({error.strerror or error}); "
        "free some space, or set TMPDIR to a folder that has more"
    )


class Spool:
    """One thread adds arrays; any thread reads them."""

    def __init__(self, spills: bool = True) -> None:
        self._spills = spills
        self._held: dict[int, AnyArray] = {}  # by the position that each would have in the file
        self._end = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def keep(self, array: AnyArray) -> "Kept":
        """The array's items in C order, as one dimension."""
        flat = array.ravel()
        flat.flags.writeable = False  # every pass may see this very array
        if not self._spills or not flat.size:
            return flat
        with self._lock:
            position, self._end = self._end, self._end + flat.nbytes
            self._held[position] = flat
            if self._end > MEMORY_BYTES:
                self._spill()
        return _Spooled(self, position, flat.dtype, len(flat))

    def _spill(self) -> None:
        """The first arrays go too: a large input needs their room for its fit."""
        try:
            # Unnamed, so that nothing is left behind, even after kill -9.
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(0, 2)
            for position in list(self._held):
                rest = self._held.pop(position).view(np.uint8).data
                while rest:
                    rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise no_space(error) from None

    def read(self, position: int, dtype: np.dtype[Any], start: int, stop: int) -> AnyArray:
        """Some items of the array that was kept at `position`."""
        with self._lock:
            if self._file is None:
                return self._held[position][start:stop]
        array = np.empty(stop - start, dtype)
        rest, position = array.view(np.uint8).data, position + start * dtype.itemsize
        while rest and (count := self._read_into(rest, self._file.fileno(), position)):
            rest, position = rest[count:], position + count
        return array

    def _read_into(self, buffer: memoryview, file: int, position: int) -> int:
        if hasattr(os, "preadv"):
            return os.preadv(file, [buffer], position)
        # Without it, threads share the file's one position.
        with self._lock, open(file, "rb", buffering=0, closefd=False) as stream:
            stream.seek(position)
            return stream.readinto(buffer)


@dataclass(frozen=True)
class _Spooled:
    spool: Spool
    position: int
    dtype: np.dtype[Any]
    size: int

    def __getitem__(self, items: slice) -> AnyArray:
        start, stop, _ = items.indices(self.size)
        return self.spool.read(self.position, self.dtype, start, stop)


# Slicing either gives an array.
Kept = AnyArray | _Spooled


class _KeptCurves:
    def __init__(self, curves: Curves, spool: Spool) -> None:
        self.count, self.points = len(curves.ids), curves.y.size
        ids = pa.concat_arrays([curves.ids])  # without the rest of the array that it may be a slice of
        self._ids = [spool.keep(np.frombuffer(buffer or b"", np.uint8)) for buffer in ids.buffers()[1:]]
        self._by_column = curves.y.flags.f_contiguous
        self._y = spool.keep(curves.y.T if self._by_column else curves.y)
        self._x = spool.keep(curves.x)
        self._offsets = spool.keep(curves.offsets) if isinstance(curves, RaggedCurves) else None
        columns = curves.columns if isinstance(curves, RaggedCurves) else None
        self._columns = None if columns is None else (spool.keep(columns), columns.shape)

    def load(self) -> Curves:
        ids = pa.StringArray.from_buffers(self.count, *(pa.py_buffer(kept[:]) for kept in self._ids))
        if self._offsets is not None:
            columns = None if self._columns is None else self._columns[0][:].reshape(self._columns[1])
            return RaggedCurves(ids, self._offsets[:], self._x[:], self._y[:], columns)
        return GridCurves(
            ids, self._x[:], self._y[:].reshape(self.count, -1, order="F" if self._by_column else "C")
        )


@dataclass(frozen=True)
class SpooledPart:
    kept: list[_KeptCurves]

    def batches(self) -> Iterator[Curves]:
        return (curves.load() for curves in self.kept)


def is_full(curves: int, points: int) -> bool:
    """Whether a part of this size takes no more."""
    return curves >= PART_CURVES or points >= 2 * BATCH_POINTS


def spool_parts(batches: Iterable[Curves], spool: Spool) -> list[SpooledPart]:
    parts: list[SpooledPart] = []
    for curves in batches:
        if not len(curves.ids):
            continue
        last = parts[-1].kept if parts else []
        if not last or is_full(sum(kept.count for kept in last), sum(kept.points for kept in last)):
            parts.append(SpooledPart([]))
        parts[-1].kept.append(_KeptCurves(curves, spool))
    return parts
