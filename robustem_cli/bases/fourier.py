"""Sines and cosines of one period, for daily and yearly cycles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import counted
from robustem_cli.core.fit_options import MAX_BASIS_SIZE

# Phases of different cycles that are closer than this share of the widest step differ only by rounding.
_SAME_PHASE = 1e-3


@dataclass(frozen=True)
class Fourier:
    kind: str
    harmonics: int
    period: float
    x_min: float  # where every cosine is 1
    x_max: float

    @property
    def size(self) -> int:
        return 2 * self.harmonics + 1

    @property
    def bandwidth(self) -> int:
        return self.size

    @property
    def constant(self) -> Floats:
        return np.eye(1, self.size).ravel()

    def evaluate(self, x: Floats) -> csr_array:
        turns = np.exp(2j * np.pi * self._phases(x))[:, None]
        waves = np.cumprod(np.broadcast_to(turns, (len(x), self.harmonics)), axis=1)
        values = np.column_stack([np.ones(len(x)), np.ascontiguousarray(waves).view(float)])
        columns, starts = np.tile(np.arange(self.size), len(x)), self.size * np.arange(len(x) + 1)
        return csr_array((values.ravel(), columns, starts), shape=values.shape)

    def refinements(self, x: Floats, extras: Sequence[int], across_holes: bool) -> list[Self]:
        """From one harmonic, and never more than the data can tell apart."""
        most = self.interpolating(x).harmonics
        counts = sorted({min(1 + extra // 2, most) for extra in extras})
        return [replace(self, harmonics=count) for count in counts]

    def interpolating(self, x: Floats) -> Self:
        phases = np.sort(self._phases(x))
        steps = np.diff(phases, append=phases[0] + 1)
        distinct = int((steps > _SAME_PHASE * steps.max()).sum())
        # A few whole waves within the widest hole would be free to take any size there.
        most = min((distinct - 1) // 2, int(2 / steps.max()), (MAX_BASIS_SIZE - 1) // 2)
        return replace(self, harmonics=most)

    def terms(self) -> list[str]:
        """A term's name is its formula."""
        shifted = f"(x{-self.x_min:+})" if self.x_min else "x"
        waves = ((wave, h) for h in range(1, self.harmonics + 1) for wave in ("cos", "sin"))
        return ["1", *(f"{wave}({2 * h}*pi*{shifted}/{self.period})" for wave, h in waves)]

    def reported(self, coefficients: Floats) -> Floats:
        return coefficients

    def describe(self) -> str:
        return f"fourier with {counted(self.harmonics, 'harmonic')} of the period {self.period:.6g}"

    def _phases(self, x: Floats) -> Floats:
        return np.asarray((x - self.x_min) / self.period % 1)
