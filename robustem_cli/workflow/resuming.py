"""Telling whether a checkpoint is of the data at hand."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from robustem_cli.reduction import points
from robustem_cli.storage.checkpoint import Checkpoint, Saved
from robustem_cli.workflow.planning import Problem

# Far above what other roundings of the logarithms do to a mean of them, and below what one other y does.
_ROUNDING = 1e-11
# Shifts are found in single precision.
_ROUNDING_OF_SHIFTS = 1e-6


def open_checkpoint(folder: Path, digest: int, problem: Problem) -> Checkpoint:
    return Checkpoint(folder, digest, problem.options, partial(_is_same, problem))


def _is_same(problem: Problem, digest: int, saved: Saved | None) -> bool:
    """For formats 1 and 2, whose `digest` is of the transformed values, and so holds on one kind of CPU.

    On another, the stored centre and spread of the sample must be those of this one.
    """
    survey = problem.survey
    if digest == survey.digest or problem.options.transform == "none":
        return digest == survey.digest
    if saved is None:
        return True
    reduction, n = saved.reduction, problem.n_curves
    finished = {step.n_curves for step in saved.state.steps if step.phase == "finish"}
    ends = np.array([x[[0, -1]] for x in survey.x_values])
    ranges = reduction.reducer.ranges
    if finished - {n} or ranges.shape != ends.shape or (np.isfinite(ranges) & (ranges != ends)).any():
        return False
    channels = points.channels(problem.seen_by(reduction), problem.n_channels)
    tolerance = _ROUNDING_OF_SHIFTS if reduction.alignment else _ROUNDING
    return all(
        math.isclose(reducer.spread_of(points.present(curves)), 1, abs_tol=tolerance)
        for reducer, curves in zip(reduction.reducer.by_channel, channels, strict=True)
    )
