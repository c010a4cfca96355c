"""The same few curves in each layout, under any labels."""

import csv
import io

import numpy as np

_Y = np.random.default_rng(0).uniform(1, 9, (40, 800)).round(2)


def values(curve, count):
    return _Y[curve, :count].tolist()


def curves(x, ids="abc"):
    """What a table made below must read as, if its labels mean `x`. Replicates keep their order."""
    return {
        name: sorted(zip(x, values(i, len(x)), strict=True), key=lambda point: point[0])
        for i, name in enumerate(ids)
    }


def as_csv(rows, sep=","):
    text = io.StringIO()
    csv.writer(text, delimiter=sep, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _cells(text):
    return text.split(",") if isinstance(text, str) else list(text)


def wide(labels, ids="abc", corner="id"):
    """An id with commas in it fills several columns, as `corner` then does."""
    labels = _cells(labels)
    rows = [[*name.split(","), *values(i, len(labels))] for i, name in enumerate(ids)]
    return as_csv([[*corner.split(","), *labels], *rows])


def long(labels, ids="abc", header="id,time,value"):
    labels = _cells(labels)
    rows = [
        [*name.split(","), *str(label).split(","), y]
        for i, name in enumerate(ids)
        for label, y in zip(labels, values(i, len(labels)), strict=True)
    ]
    return as_csv([header.split(","), *rows])


def columns(labels, ids="abc", corner="time"):
    labels = _cells(labels)
    rows = [[*str(label).split(","), *_Y[: len(ids), i].tolist()] for i, label in enumerate(labels)]
    return as_csv([[*corner.split(","), *ids], *rows])


LAYOUTS = [wide, long, columns]
