"""Simulated curves with known classes: the paper's two situations, smooth groups, and shifted pulses."""

from collections.abc import Iterator
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import number_column
from robustem_cli.core.errors import OptionError
from robustem_cli.results.table_files import ID_COLUMN

_ALIASES = {"linear": "paper-linear", "nonlinear": "paper-nonlinear"}
# The paper's sizes, and for the groups enough curves to give each of the default ones over a hundred.
_DEFAULT_CURVES = {"paper-linear": 20, "paper-nonlinear": 100, "groups": 1000, "pulses": 300}
_DEFAULT_GROUPS = {"groups": 8, "pulses": 3}
# A pulse reaches about four of these widths from its centre, so the default shifts keep it within [0, 1].
_PULSE_WIDTH = 0.06
_DEFAULT_SHIFT = 0.2
# A yes/no outcome tells less than a count, so its groups lie twice as far apart.
_LOGIT_SCALE = 2.0
# Rates stay below a few million, however many groups there are.
_LARGEST_LOG_RATE = 15.0
# Values are of order one, so this is about six significant digits.
_Y_DECIMALS = 5
# Keeps x distinct up to the most points that the command allows.
_X_DECIMALS = 6
# Cosines of up to two periods: varied, yet within reach of a cubic spline with a few knots.
_WAVES = 5
# A fifth of the distance between the closest means, so that a few points tell groups apart.
_GROUP_NOISE = 0.2
# Picking the means from several times as many candidates spreads them evenly.
_CANDIDATES_PER_GROUP = 4
# 8 MB of values: little memory, and a good size for a Parquet row group.
_BATCH_VALUES = 1_000_000


@dataclass(frozen=True)
class Simulation:
    """What to simulate. `curves` and `clusters` default to the scenario's own."""

    scenario: str
    curves: int | None = None
    points: int = 50
    clusters: int | None = None
    seed: int = 0
    missing: float = 0.0
    deviation: float = 0.0
    family: str = "gaussian"
    channels: int = 1
    shift: float | None = None

    def __post_init__(self) -> None:
        if self.name not in _DEFAULT_CURVES:
            raise OptionError(f"unknown scenario {self.scenario!r}. Use one of {', '.join(_DEFAULT_CURVES)}.")
        if self.name not in _DEFAULT_GROUPS and self.clusters is not None:
            raise OptionError(f"{self.name} has the paper's classes. Leave out -k, or simulate `groups`.")
        if self.name in _DEFAULT_GROUPS and self.n_groups > self.n_curves:
            raise OptionError(
                f"{self.n_curves} curves cannot fill {self.n_groups} groups. Raise -n or lower -k."
            )
        if not 0 <= self.missing < 1:
            raise OptionError(f"--missing is {self.missing}. Give a fraction from 0 to below 1, such as 0.1.")
        if not 0 <= self.deviation < np.inf:
            raise OptionError(f"--deviation is {self.deviation}. Give a finite size of 0 or more.")
        if self.family != "gaussian" and (self.name != "groups" or self.channels > 1):
            raise OptionError(f"--family {self.family} needs the scenario `groups`, with one channel.")
        if self.channels > 1 and self.name not in _DEFAULT_GROUPS:
            raise OptionError(f"{self.name} has one channel. Leave out --channels, or simulate `groups`.")
        if self.shift is not None and self.name != "pulses":
            raise OptionError(
                f"the curves of {self.name} are not shifted. Leave out --shift, or simulate `pulses`."
            )
        if self.shift is not None and not 0 <= self.shift <= 1 / 2:
            raise OptionError(f"--shift is {self.shift}. Give 0 to 0.5, as x runs from 0 to 1.")

    @property
    def name(self) -> str:
        return _ALIASES.get(self.scenario, self.scenario)

    @property
    def n_curves(self) -> int:
        return self.curves or _DEFAULT_CURVES[self.name]

    @property
    def n_groups(self) -> int:
        return self.clusters or _DEFAULT_GROUPS[self.name]

    @property
    def x(self) -> Floats:
        return np.linspace(0.0, 1.0, self.points).round(_X_DECIMALS)


@dataclass(frozen=True)
class Batch:
    """Consecutive curves: y is (n, m) or (n, channels, m) with NaN for gaps, and classes count from 1."""

    start: int
    x: Floats
    y: Floats
    classes: Integers

    def curve_table(self, layout: Literal["wide", "long"]) -> pa.Table:
        gaps = np.isnan(self.y)
        if layout == "wide":
            header = [np.format_float_positional(x, trim="-") for x in self.x]
            columns = map(number_column, self.y.T, gaps.T)
            return pa.Table.from_arrays([self._ids(), *columns], names=[ID_COLUMN, *header])
        y = self.y.reshape(len(self.y), -1, len(self.x))
        curve, point = np.nonzero(~np.isnan(y).all(1))
        ids, x = self._ids().take(number_column(curve)), number_column(self.x[point])
        channels = (number_column(values, np.isnan(values)) for values in y[curve, :, point].T)
        names = ascii_lowercase[: y.shape[1]] if self.y.ndim == 3 else "y"
        return pa.Table.from_arrays([ids, x, *channels], names=[ID_COLUMN, "x", *names])

    def truth_table(self) -> pa.Table:
        return pa.Table.from_arrays([self._ids(), number_column(self.classes)], names=[ID_COLUMN, "class"])

    def _ids(self) -> pa.Array:
        numbers = number_column(self.start + 1 + np.arange(len(self.y)))
        return pc.utf8_replace_slice(numbers.cast(pa.string()), 0, 0, "c")


def simulate_arrays(simulation: Simulation) -> tuple[Floats, Floats, Integers]:
    """x (m), y as in a Batch, and classes (n): the very numbers that the command writes."""
    parts = list(batches(simulation))
    return simulation.x, np.vstack([part.y for part in parts]), np.hstack([part.classes for part in parts])


def batches(simulation: Simulation) -> Iterator[Batch]:
    """The curves in random class order, with class sizes as close to the proportions as n allows."""
    # Separate streams, so that adding gaps or deviations leaves everything else as it was.
    shapes, order, noise, deviations, gaps, shifts = np.random.default_rng(simulation.seed).spawn(6)
    x = simulation.x
    channels = [_classes(simulation, shapes) for _ in range(simulation.channels)]
    means, (_, sigmas, proportions) = np.stack([each[0] for each in channels], axis=1), channels[0]
    sizes = np.diff(np.rint(np.cumsum(proportions) * simulation.n_curves).astype(int), prepend=0)
    members = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    order.shuffle(members)
    step = max(1, _BATCH_VALUES // (len(x) * simulation.channels))
    for start in range(0, len(members), step):
        classes = members[start : start + step].astype(np.int64)
        y = means[classes]
        if simulation.name == "pulses":
            most = _DEFAULT_SHIFT if simulation.shift is None else simulation.shift
            y = y @ _pulses(x - shifts.uniform(-most, most, (len(y), 1)))
        if simulation.family == "gaussian":
            y += sigmas[classes, None, None] * noise.standard_normal(y.shape)
            if simulation.deviation:
                weights = simulation.deviation * _smooth_weights(y.size // len(x), deviations)
                y += (weights @ _waves(x)).reshape(y.shape)
        else:
            levels = simulation.deviation * deviations.standard_normal((len(y), 1, 1))
            y = _outcomes(simulation.family, y, levels, noise)
        if simulation.missing:
            draws = gaps.random(y.shape)
            # Each curve keeps a point, or the long layout would lose it.
            y[(draws < simulation.missing) & (draws < draws.max(axis=2, keepdims=True))] = np.nan
        y = y if simulation.channels > 1 else y[:, 0]
        yield Batch(start, x, y.round(_Y_DECIMALS), classes + 1)


def _outcomes(family: str, means: Floats, levels: Floats, rng: np.random.Generator) -> Floats:
    """Counts with these log rates, or yes/no outcomes with these log odds."""
    if family == "poisson":
        return rng.poisson(np.exp(np.minimum(means + levels, _LARGEST_LOG_RATE))).astype(float)
    return np.asarray(rng.logistic(size=means.shape) < _LOGIT_SCALE * means + levels, float)


def _classes(simulation: Simulation, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Means (K, m), noise standard deviations (K) and proportions (K). Of pulses, the means' weights."""
    x = simulation.x
    if simulation.name == "paper-linear":
        return np.array([0.3 * x + 0.4, 0.1 * x + 0.5]), np.array([0.02, 0.03]), np.array([0.5, 0.5])
    if simulation.name == "paper-nonlinear":
        means = [
            0.8 + 0.5 * np.exp(-1.5 * x) * np.sin(1.3 * np.pi * x),
            0.5 + 0.8 * np.exp(-x) * np.sin(0.9 * np.pi * x),
            1.0 + 0.5 * np.exp(-x) * np.sin(1.2 * np.pi * x),
        ]
        return np.array(means), np.array([0.04, 0.04, 0.05]), np.array([0.4, 0.3, 0.3])
    k = simulation.n_groups
    weights = _separated_weights(k, rng)
    shapes = weights if simulation.name == "pulses" else weights @ _waves(x)
    return shapes, np.full(k, _GROUP_NOISE), np.full(k, 1 / k)


def _pulses(x: Floats) -> Floats:
    """From (n, m) to (n, waves, m): orthonormal Hermite functions about x = 0.5."""
    u = (x - 1 / 2) / _PULSE_WIDTH
    norms = np.sqrt(
        2.0 ** np.arange(_WAVES) * np.cumprod([1, *range(1, _WAVES)]) * np.sqrt(np.pi) * _PULSE_WIDTH
    )
    return np.asarray(
        (np.polynomial.hermite.hermvander(u, _WAVES - 1) / norms).mT * np.exp(-(u**2) / 2)[:, None]
    )


def _waves(x: Floats) -> Floats:
    """Cosines that are orthonormal on [0, 1]: the distance of two weight vectors is that of their curves."""
    waves = np.cos(np.pi * np.outer(np.arange(_WAVES), x))
    waves[1:] *= np.sqrt(2)
    return waves


def _smooth_weights(count: int, rng: np.random.Generator) -> Floats:
    """Weights of random curves with a mean square of one, less of it in the faster waves."""
    scales = 1 / np.arange(1.0, _WAVES + 1)
    return rng.normal(scale=scales / np.linalg.norm(scales), size=(count, _WAVES))


def _separated_weights(count: int, rng: np.random.Generator) -> Floats:
    """Farthest-point picks among random curves, scaled to put the closest two at distance one."""
    candidates = _smooth_weights(_CANDIDATES_PER_GROUP * count, rng)
    picks = [0]
    distances = np.full(len(candidates), np.inf)
    closest = 1.0
    while len(picks) < count:
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[picks[-1]], axis=1))
        picks.append(int(distances.argmax()))
        closest = float(distances.max())
    return candidates[picks] / closest
