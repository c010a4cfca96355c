"""The first rows as plain text, before the header and the decimal mark are known."""

import re
from statistics import mean

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.values.numbers import is_missing, is_number

Row = list[str]


def is_word(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def numbers_in(row: Row) -> Floats:
    """Good enough to compare rows before the decimal mark is known."""
    cells = (cell.replace("\u2212", "-").replace(",", ".") for cell in row if is_number(cell))
    texts = (re.sub(r"\.(?=.*\.)|[^-0-9.eE]", "", cell) for cell in cells)  # the last mark is the decimal one
    values: Floats = np.array([float(text) if text.strip("-") else np.nan for text in texts])
    return values.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)  # differences stay finite


def numeric_columns(body: list[Row], width: int) -> list[int]:
    columns = ([row[i] for row in body if i < len(row)] for i in range(width))
    votes = ((sum(map(is_number, cells)), sum(map(is_word, cells))) for cells in columns)
    return [i for i, (numbers, words) in enumerate(votes) if numbers and numbers >= words]


def resembles(row: Row, body: list[Row], numeric: list[int]) -> tuple[bool, bool]:
    """Whether the row's numbers are of the size of those below, and whether they are spelled like them."""
    inside, own, usual = [], [], []
    for i in numeric:
        if is_number(row[i]):
            below = [each[i] for each in body if i < len(each) and is_number(each[i])]
            values = numbers_in(below)
            reach = np.ptp(values) if len(values) > 2 else np.inf
            inside.append(values.min() - reach <= numbers_in([row[i]])[0] <= values.max() + reach)
            own.append(_decimals(row[i]))
            usual.append(mean(map(_decimals, below)))
    return not inside or mean(map(float, inside)) > 0.5, not own or mean(own) >= mean(usual) / 2


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*?)0*(?:[eE].*)?$", cell)
    return len(match[1]) if match else 0
