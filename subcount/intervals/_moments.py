"""The sums that a tally keeps of its trials, and the proved lower end that follows from them.

A gambler who bets that the mean is above μ can't expect to gain if it is μ. So by Ville's
inequality, every μ against which a bet has gained much is ruled out. This needs only that no weight
is negative. docs/guarantees.md has the proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount.intervals._tally import WeightTally, largest_weight
from subcount.samplers._sampler import Trials

# The shares of its capital that the gambler stakes on a trial. Each gets an even part of the risk.
_STAKES = 0.9 * 0.5 ** np.arange(48)


class Moments(NamedTuple):
    """Sums are in units of the largest weight, so that squares can't overflow."""

    size: int = 0
    hits: int = 0
    unit: float = 0.0
    total: float = 0.0
    squares: float = 0.0

    @classmethod
    def of(cls, trials: Trials, _start: int = 0) -> Moments:
        unit = largest_weight(trials)
        weights = trials.weights / (unit or 1.0)
        sums = float(weights.sum()), float((weights * weights).sum())
        return cls(trials.size, len(weights), unit, *sums)

    def plus(self, other: Moments) -> Moments:
        unit = max(self.unit, other.unit)
        old, new = (self.unit / unit, other.unit / unit) if unit else (0.0, 0.0)
        sums = self.total * old + other.total * new, self.squares * old**2 + other.squares * new**2
        return Moments(self.size + other.size, self.hits + other.hits, unit, *sums)

    @property
    def mean(self) -> float:
        return self.unit * (self.total / max(1, self.size))

    @property
    def effective_hits(self) -> float:
        """How many equal weights would give a mean as steady."""
        return self.total**2 / self.squares if self.hits else 0.0


def curve_of(stakes: Floats) -> Floats:
    """-ln(1 - λ) - λ, or a bound on it where rounding would spoil the difference."""
    return np.where(stakes < 1e-4, stakes**2 / 2 + stakes**3, -np.log1p(-stakes) - stakes)


def lower_bound(seen: Moments, confidence: float) -> float:
    """The greatest mean that some stake has ruled out, with half the risk."""
    if not seen.hits:
        return 0.0
    stake, size = _STAKES, float(seen.size)
    goal, loss = math.log(2 * len(stake) / (1 - confidence)), np.log1p(-stake)
    # ln(1 + λx) >= λx - curve x^2 for x = Y / μ - 1 >= -1, which is a quadratic in 1 / μ.
    curve = curve_of(stake)
    slope, debt = (stake + 2 * curve) * seen.total, goal + (stake + curve) * size
    room = slope**2 - 4 * curve * seen.squares * debt
    by_moments = np.where(room > 0, (slope + np.sqrt(room.clip(min=0))) / (2 * debt), 0.0)
    # With few hits it is better to know that the gain is least if they all fell in one trial.
    needed = np.exp((goal - (size - 1) * loss).clip(max=700)) - 1 + stake
    return seen.unit * float(max(by_moments.max(), (stake * seen.total / needed).max()))


class MomentTally(WeightTally):
    def __init__(self, confidence: float) -> None:
        self._confidence, self._seen = confidence, Moments()

    @property
    def samples(self) -> int:  # type: ignore[override]
        return self._seen.size

    @property
    def hits(self) -> int:  # type: ignore[override]
        return self._seen.hits

    @property
    def effective_hits(self) -> float:
        return self._seen.effective_hits

    @property
    def digest(self) -> Callable[[Trials, int], Moments]:
        return Moments.of

    def proved_low(self) -> float:
        """A count is a whole number, so any hit proves one map."""
        return max(lower_bound(self._seen, self._confidence), float(self.hits > 0))
