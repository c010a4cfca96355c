"""Wide lines of short decimal numbers, as instruments export them, parsed faster than by pyarrow.

The eight bytes that end a cell are one integer, and a few operations on all cells at once turn them into
the number's digits and its power of ten. Both are exact as floats, so their quotient is correctly rounded.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_integers

Letters = NDArray[np.uint8]
Words = NDArray[np.uint64]  # little-endian, so a cell's last letter is the highest byte

_WORD = 8
_ZEROS = np.uint64(int.from_bytes(b"0" * _WORD))
# By the length of a cell, the bytes of the word that are its own.
_OWN_BYTES = np.array([2**64 - 2 ** (64 - 8 * length) for length in range(_WORD + 1)], np.uint64)
# By the number of bits before the decimal mark, which is 64 without one. A minus adds 1.
_DIVISORS = np.array([(-1) ** bits * 10 ** max(_WORD - 1 - bits // 8, 0) for bits in range(66)], float)
# Text at a time. With less, threads queue for the interpreter between calls; more only takes memory.
_STRETCH_BYTES = 1 << 20


def parse_short(
    text: bytes, shape: tuple[int, int], sep: str, decimal: str, labels: Sequence[int], numbers: Sequence[int]
) -> tuple[list[pa.Array], Floats] | None:
    """The columns `labels` as text, and the values of the columns `numbers`. `shape` is (lines, cells).

    None unless every line has all its cells, without quotes, and every number is empty or has, after any
    minus, at most eight digits and decimal mark.
    """
    lines, width = shape
    # With one column, an empty line would pass for an empty cell.
    if not lines or not numbers or width < 2 or sep == "-" or not sep.isascii() or b'"' in text:
        return None
    values, columns = np.empty((lines, len(numbers)), order="F"), np.array(numbers)
    texts: list[list[pa.Array]] = [[] for _ in labels]
    start = row = 0
    while start < len(text):
        stop = text.find(b"\n", start + _STRETCH_BYTES) + 1 or len(text)
        # The line breaks in front give the first cell a whole word, and something to start after.
        letters = np.frombuffer(b"\n" * _WORD + memoryview(text)[start:stop], np.uint8)
        if (cells := _cells(letters, width, ord(sep))) is None:
            return None
        starts, ends = cells
        found = _numbers(letters, starts.take(columns, 1), ends.take(columns, 1), ord(decimal))
        if found is None:
            return None
        values[row : row + len(found)] = found
        for own, column in zip(texts, labels, strict=True):
            own.append(_texts(letters, starts[:, column], ends[:, column]))
        start, row = stop, row + len(found)
    return ([pa.concat_arrays(own) for own in texts], values) if row == lines else None


def _cells(letters: Letters, width: int, sep: int) -> tuple[Integers, Integers] | None:
    """(lines, width) where each cell starts and ends, if all lines have that many."""
    is_edge = letters == ord("\n")
    lines = np.count_nonzero(is_edge) - _WORD
    is_edge |= letters == sep
    edges = np.flatnonzero(is_edge)[_WORD - 1 :]
    if not lines or len(edges) != lines * width + 1 or (letters[edges[::width]] != ord("\n")).any():
        return None
    starts, ends = edges[:-1].reshape(lines, width) + 1, edges[1:].reshape(lines, width)
    ends[:, -1] -= letters[ends[:, -1] - 1] == ord("\r")
    return starts, ends


def _texts(letters: Letters, starts: Integers, ends: Integers) -> pa.Array:
    offsets = np.stack([starts, ends], axis=1, dtype=np.int32)
    with_gaps = pa.StringArray.from_buffers(offsets.size - 1, pa.py_buffer(offsets), pa.py_buffer(letters))
    return with_gaps.take(from_integers(np.arange(0, offsets.size, 2)))


def _numbers(letters: Letters, starts: Integers, ends: Integers, decimal: int) -> Floats | None:
    negative = letters.take(starts) == ord("-")
    lengths = ends - starts
    lengths -= negative
    if lengths.max() > _WORD:
        return None
    overlapping = np.ndarray(len(letters) - _WORD + 1, "<u8", letters.data, strides=(1,))
    words: Words = overlapping[ends - _WORD]
    words ^= _ZEROS  # each digit becomes its value
    words &= _OWN_BYTES.take(lengths)
    mark = decimal ^ ord("0")
    marks = (words.view(np.uint8) == mark).view("<u8")
    words -= marks * np.uint64(mark)
    before, marked = marks - np.uint64(1), marks != 0
    marks &= before  # leaves any second one
    bare = lengths == marked  # without a digit
    if words.view(np.uint8).max() > 9 or marks.max() or (bare & (negative | marked)).any():
        return None
    divisors = _DIVISORS.take(np.bitwise_count(before) + negative)
    # The digits before the mark move up one byte, into its place.
    before &= words
    before *= marked
    before *= np.uint64(256 - 1)
    words += before
    values: Floats = np.divide(_joined(words), divisors, out=divisors)
    values[bare] = np.nan
    return values


def _joined(digits: Words) -> Integers:
    """In place, the number that eight digits spell: they join in twos, those in fours, and those in one."""
    for count, own in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0x00000000FFFFFFFF)):
        digits *= np.uint64((10**count << 8 * count) + 1)
        digits >>= np.uint64(8 * count)
        digits &= np.uint64(own)
    return digits.view("<i8")
