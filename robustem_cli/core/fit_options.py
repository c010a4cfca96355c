"""The options of a fit, checked before any data is read. Imports no numerical library."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from robustem_cli.core import families, methods
from robustem_cli.core.clock import DAY, clock_seconds, is_clock
from robustem_cli.core.errors import OptionError

BASES = ("polynomial", "spline", "bspline", "fourier")
METHODS = tuple(methods.METHODS)
NOISES = ("auto", "white", "shared", "per-cluster", "white-t", "shared-t", "per-cluster-t")
TRANSFORMS = ("none", "log", "log1p", "returns")
NORMALIZATIONS = ("none", "center", "zscore")
MATCHES = ("values", "shift", "pattern", "auto")
RANDOM_EFFECTS = ("auto", "intercept", "slope", "all")
FAMILIES = ("auto", *families.FAMILIES)

# Beyond this degree, double precision cannot tell the highest powers apart.
MAX_DEGREE = 20
# Of a basis that the user gives: --method paper and em fit all of it, at a cost that grows with its square.
MAX_BASIS_SIZE = 200
MAX_CLUSTERS = 1000
# Each refit is kept in memory, and judges every curve.
_MAX_REFITS = 200
# All starts of a K are kept in memory.
_MAX_STARTS = 10_000
_PAPER_TOL = 1e-6
# The default method stops at a hundredth of a mean's standard error, or where no eye could tell.
_SHARE_OF_ERROR = 0.01
_FINEST_TOL = 1e-4
_SECONDS = {"": 1, "s": 1, "min": 60, "h": 3600, "d": DAY, "w": 7 * DAY}

Clusters = int | str | tuple[int | None, int | None] | None


class DefaultDegree(int):
    """A degree that the user did not ask for. It gives way where there are too few x values."""


@dataclass(frozen=True)
class FitOptions:
    basis: str = "bspline"
    degree: int = DefaultDegree(3)
    knots: int | str = "auto"
    knot_positions: Sequence[float | str] | None = None  # text for dates and clock times
    method: str = "auto"
    noise: str = "auto"
    clusters: Clusters = None
    min_cluster_size: int | None = None
    normalize: str = "none"
    tol: float | None = None
    max_iter: int = 1000
    seed: int = 0
    transform: str = "none"
    stability: int | str | None = None  # None is "auto" with --method auto, else 0
    match: str = "values"
    max_shift: float | str | None = None  # text for a length of time
    period: float | str | None = None
    harmonics: int | str = "auto"
    family: str = "auto"
    random_effects: str = "auto"
    starts: int | None = None
    floor: float | None = None
    ceiling: float | None = None

    def __post_init__(self) -> None:
        self._settle("basis", "polynomial" if self.basis == "poly" else self.basis)
        choices = {
            "basis": BASES,
            "method": METHODS,
            "noise": NOISES,
            "normalize": NORMALIZATIONS,
            "transform": TRANSFORMS,
            "match": MATCHES,
            "family": FAMILIES,
            "random_effects": RANDOM_EFFECTS,
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise OptionError(
                    f"{_flag(name)} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}"
                )
        if not isinstance(self.degree, DefaultDegree):
            self._settle("degree", whole("--degree", self.degree, 0, MAX_DEGREE))
        self._settle("max_iter", whole("--max-iter", self.max_iter, 1))
        self._settle("seed", whole("--seed", self.seed, 0, 2**63 - 1))
        if self.min_cluster_size is not None:
            self._settle("min_cluster_size", whole("--min-cluster-size", self.min_cluster_size, 1))
        if self.tol is not None and not 0 <= self.tol < math.inf:
            raise OptionError(f"--tol must be 0 or a positive number, not {self.tol}")
        if self.stability is None:
            self._settle("stability", "auto" if self.traits.adapts else 0)
        elif self.stability != "auto":
            self._settle("stability", whole("--stability", self.stability, 0, _MAX_REFITS, other="auto or "))
        self._settle("clusters", _cluster_range(self.clusters))
        self._check_knots()
        self._check_periodic()
        self._check_method()
        self._check_match()
        self._check_effects()
        self._check_law()

    def tolerance(self, n_curves: int) -> float:
        if self.tol is not None:
            return float(self.tol)
        if self.traits.adapts or self.traits.is_partition:
            return max(_SHARE_OF_ERROR / math.sqrt(n_curves), _FINEST_TOL)
        return _PAPER_TOL

    @property
    def traits(self) -> methods.Method:
        return methods.METHODS[self.method]

    @property
    def cluster_range(self) -> tuple[int, int | None]:
        return _cluster_range(self.clusters) or (1, None)

    @property
    def fixes_basis(self) -> bool:
        """Whether the size of the basis is given, and not left to the data."""
        if self.basis == "fourier":
            return self.harmonics != "auto"
        return self.knots != "auto" or self.knot_positions is not None

    @property
    def gaussian_only(self) -> list[str]:
        """The options given that counts and yes/no outcomes cannot have."""
        return (
            [f"--transform {self.transform}"] * (self.transform != "none") + self.of_projections + self.bounds
        )

    @property
    def bounds(self) -> list[str]:
        """The flags of those that were given."""
        return [_flag(name) for name in ("floor", "ceiling") if getattr(self, name) is not None]

    @property
    def of_projections(self) -> list[str]:
        """The options given that need curves projected on the basis, and so suit no model of points."""
        usual = {"match": "values", "normalize": "none", "noise": "auto"}
        given = [
            f"{_flag(name)} {getattr(self, name)}" for name in usual if getattr(self, name) != usual[name]
        ]
        given += ["--random-effects all"] * (self.random_effects == "all")
        is_gaussian = self.traits.is_as_published or self.traits.is_partition
        return [*given, f"--method {self.method}"] if is_gaussian else given

    @property
    def mixture_only(self) -> list[str]:
        """The names of the options given that k-means cannot have."""
        given = {
            "noise": self.noise != "auto",
            "random_effects": self.random_effects != "auto",
            "min_cluster_size": self.min_cluster_size is not None,
            "stability": self.stability != 0,
            "match": self.match == "auto",
        }
        return [name for name, is_given in given.items() if is_given]

    def _settle(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_knots(self) -> None:
        most = MAX_BASIS_SIZE - self.degree - 1
        if self.knots != "auto":
            self._settle("knots", whole("--knots", self.knots, 0, most, other="auto or "))
        if self.knot_positions is not None:
            self._settle("knot_positions", tuple(map(str, self.knot_positions)))
            if self.knots != "auto":
                raise OptionError("give either --knots or --knot-positions, not both")
            whole("the number of --knot-positions", len(self.knot_positions), 0, most)
        if self.basis == "polynomial" and (self.knots not in ("auto", 0) or self.knot_positions):
            raise OptionError("a polynomial has no knots; drop them, or use --basis spline or bspline")

    def _check_periodic(self) -> None:
        if self.harmonics != "auto":
            most = (MAX_BASIS_SIZE - 1) // 2
            self._settle("harmonics", whole("--harmonics", self.harmonics, 0, most, other="auto or "))
        if self.basis != "fourier" and (self.period is not None or self.harmonics != "auto"):
            raise OptionError("--period and --harmonics belong to a periodic basis; add --basis fourier")
        if self.basis == "fourier" and (self.knots not in ("auto", 0) or self.knot_positions):
            raise OptionError("--basis fourier has no knots; give its size with --harmonics")
        if self.period is not None and span("--period", self.period)[0] == 0:
            raise OptionError("--period must be longer than 0")

    def _check_match(self) -> None:
        if self.max_shift is not None:
            span("--max-shift", self.max_shift)
            if self.match not in ("shift", "auto"):
                raise OptionError("--max-shift bounds the shifts of --match shift or auto; add one of them")

    def _check_law(self) -> None:
        for name in ("floor", "ceiling"):
            if (bound := getattr(self, name)) is not None:
                if isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound):
                    raise OptionError(f"--{name} must be a number, not {bound!r}")
                self._settle(name, float(bound))
        if self.floor is not None and self.ceiling is not None and self.floor >= self.ceiling:
            raise OptionError(f"--floor {self.floor:g} must lie below --ceiling {self.ceiling:g}")
        if self.family not in ("auto", "gaussian") and self.gaussian_only:
            raise OptionError(
                f"--family {self.family} cannot be combined with {self.gaussian_only[0]}; drop one of them"
            )
        for flag in self.bounds:
            self.refuse_projections(flag)

    def refuse_projections(self, flag: str) -> None:
        for other in self.of_projections + ["--transform returns"] * (self.transform == "returns"):
            raise OptionError(f"{flag} cannot be combined with {other}; drop one of them")

    def _check_effects(self) -> None:
        if self.starts is not None:
            self._settle("starts", whole("--starts", self.starts, 1, _MAX_STARTS))
            if not self.traits.needs_clusters:
                raise OptionError(
                    "--starts counts the starts of the standard EM or of k-means; add --method em and -k, "
                    "or drop it"
                )
        clashes = {
            "--method paper": self.traits.is_as_published,
            f"--noise {self.noise}": self.noise.startswith("white"),
            f"--match {self.match}": self.match in ("pattern", "auto"),
        }
        for other in filter(clashes.get, clashes) if self.random_effects != "auto" else ():
            raise OptionError(f"--random-effects cannot be combined with {other}; drop one of them")

    def _check_method(self) -> None:
        if self.traits.is_as_published and self.clusters is not None:
            raise OptionError(
                "--method paper finds the number of clusters itself; drop -k, or use --method em"
            )
        if self.traits.is_as_published and self.noise not in ("auto", "white"):
            raise OptionError(
                f"the paper's noise is white; use --noise {self.noise} with --method auto or em"
            )
        if self.traits.is_partition and self.cluster_range[0] != self.cluster_range[1]:
            raise OptionError("--method kmeans cannot choose the number of clusters; give one with -k K")
        for name in self.mixture_only if self.traits.is_partition else ():
            raise OptionError(
                f"--method kmeans fits no model of groups, so it takes no {_flag(name)} "
                f"{getattr(self, name)}; drop one of them"
            )
        if self.traits.needs_clusters and self.cluster_range[1] is None:
            raise OptionError("--method em needs the number of clusters; give -k K or -k MIN:MAX")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def whole(name: str, value: object, least: int, most: float = math.inf, other: str = "") -> int:
    """`value` as an integer within bounds, or an error that names the option."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,20}\s*", value):
        value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    bounds = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
    raise OptionError(f"{name} must be {other}a whole number {bounds}, not {value!r}")


def span(name: str, value: object) -> tuple[float, bool]:
    """A length along x, and whether it has a unit of time, in which case it is in seconds."""
    text = str(value).strip()
    number, unit = re.split(r"\s*(?=[a-z]*$)", text, maxsplit=1)
    try:
        length = clock_seconds(text) if is_clock(text) else float(number) * _SECONDS[unit]
    except (ValueError, KeyError):
        length = math.nan
    if not 0 <= length < math.inf:
        raise OptionError(
            f"{name} must be a positive number, or a time such as 90s, 15min, 2h, 7d or 1:30, not {value!r}"
        )
    return length, bool(unit) or is_clock(text)


def _cluster_range(clusters: Clusters) -> tuple[int, int | None] | None:
    if clusters is None or clusters == "auto":
        return None
    ends: Sequence[object] = clusters if isinstance(clusters, tuple | list) else [clusters] * 2
    if isinstance(clusters, str) and ":" in clusters:
        ends = [end or None for end in clusters.split(":")]
    if len(ends) != 2:
        raise OptionError(f"-k must be K or MIN:MAX, such as 4 or 2:8, not {clusters!r}")
    fewest, most = (None if end is None else whole("-k", end, 1, MAX_CLUSTERS, "MIN:MAX or ") for end in ends)
    if fewest and most and fewest > most:
        raise OptionError(f"-k {fewest}:{most} has its larger end first; use {most}:{fewest}")
    return fewest or 1, most
