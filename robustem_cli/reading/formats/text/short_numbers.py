"""Wide lines of short decimal numbers, as instruments export them, parsed faster than by pyarrow.

A cell of up to eight bytes fits one integer, and a few operations on all cells at once turn that into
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
_ZERO = ord("0")
# By the number of bits before the decimal mark, plus 1 if there is a mark, plus 2 for a minus.
_DIVISORS = np.array([(-1) ** (i // 2) * 10 ** (i % 2 * (_WORD - 1 - i // 8)) for i in range(64)], float)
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
    values, others = np.empty((lines, len(numbers)), order="F"), np.delete(np.arange(width), numbers)
    adjacent = (np.diff(numbers) == 1).all()
    columns = slice(numbers[0], numbers[-1] + 1) if adjacent else list(numbers)
    bounds = np.empty((len(labels), lines, 2), np.int32)
    start = row = 0
    while start < len(text):
        stop = text.find(b"\n", start + _STRETCH_BYTES) + 1 or len(text)
        letters = _from_zero(np.frombuffer(text, np.uint8)[start:stop])
        if (cells := _cells(letters, width, ord(sep))) is None or row + len(cells[0]) > lines:
            return None
        starts, ends = cells
        rows = slice(row, row + len(starts))
        for own, column in zip(bounds, labels, strict=True):
            own[rows, 0], own[rows, 1] = starts[:, column] + start, ends[:, column] + start
        if (found := _numbers(letters, starts, ends, others, ord(decimal))) is None:
            return None
        values[rows] = found[:, columns]
        start, row = stop, rows.stop
    # With fewer rows, a line break stood where a separator should.
    return ([_texts(text, own) for own in bounds], values) if row == lines else None


def _from_zero(text: Letters) -> Letters:
    """Each letter XOR "0", which turns a digit into its value, with room to read two words at any of them."""
    letters = np.empty((len(text) // _WORD + 2) * _WORD, np.uint8)
    np.bitwise_xor(text, _ZERO, out=letters[: len(text)])
    letters[len(text) :] = 0
    return letters


def _cells(letters: Letters, width: int, sep: int) -> tuple[Integers, Integers] | None:
    """(lines, width) where each cell starts and ends, if a line ends after every so many."""
    line_feed, carriage_return = ord("\n") ^ _ZERO, ord("\r") ^ _ZERO
    is_edge = letters == line_feed
    is_edge |= letters == sep ^ _ZERO
    edges = np.flatnonzero(is_edge)
    if not len(edges) or len(edges) % width or (letters[edges[width - 1 :: width]] != line_feed).any():
        return None
    starts, ends = np.empty_like(edges), edges.reshape(-1, width)
    starts[0] = 0
    np.add(edges[:-1], 1, out=starts[1:])
    ends[:, -1] -= letters[ends[:, -1] - 1] == carriage_return
    return starts.reshape(-1, width), ends


def _texts(text: bytes, bounds: NDArray[np.int32]) -> pa.Array:
    with_gaps = pa.StringArray.from_buffers(bounds.size - 1, pa.py_buffer(bounds), pa.py_buffer(text))
    return with_gaps.take(from_integers(np.arange(0, bounds.size, 2)))


def _numbers(
    letters: Letters, starts: Integers, ends: Integers, ignored: Integers, decimal: int
) -> Floats | None:
    """Of all cells, as picking the columns first would cost more. Overwrites `starts` and `ends`."""
    negative = letters.take(starts) == ord("-") ^ _ZERO
    starts += negative
    lengths = np.subtract(ends, starts, out=ends)
    lengths[:, ignored], negative[:, ignored] = 0, False
    if lengths.max() > _WORD:
        return None
    short = lengths.astype(np.uint8)
    words, spare = _words_at(letters, starts), lengths.view(np.uint64)
    words <<= np.multiply(_WORD - short, 8, out=spare)  # drops what follows the cell
    mark = decimal ^ _ZERO
    marks = (words.view(np.uint8) == mark).view("<u8")
    words -= np.multiply(marks, mark, out=spare)
    marked = marks != 0
    before = np.subtract(marks, marked, out=spare)
    marks &= before  # leaves any second one
    bare = short == marked  # without a digit
    if words.view(np.uint8).max() > 9 or marks.max() or (bare & (negative | marked)).any():
        return None
    values: Floats = _DIVISORS.take(np.bitwise_count(before) + marked + negative + negative)
    # The digits before the mark move up one byte, into its place.
    before &= words
    before *= np.uint64(256 - 1)
    words += before
    np.divide(_joined(words), values, out=values)
    values[bare] = np.nan
    return values


def _words_at(letters: Letters, places: Integers) -> Words:
    """From two aligned words, which NumPy fetches faster than one that is not. Overwrites `places`."""
    aligned, index = letters.view("<u8"), places >> 3
    words, rest, bits = aligned.take(index), aligned[1:].take(index), places.view(np.uint64)
    bits <<= np.uint64(3)
    bits &= np.uint64(63)
    words >>= bits
    rest <<= np.subtract(64, bits, out=bits)  # NumPy, unlike C, gives 0 for all 64
    words |= rest
    return words


def _joined(digits: Words) -> Integers:
    """In place, the number that eight digits spell: they join in twos, those in fours, and those in one."""
    for count in (1, 2, 4):
        pairs = digits.view(f"<u{2 * count}")
        pairs *= (10**count << 8 * count) + 1
        pairs >>= 8 * count
    return digits.view("<i8")
