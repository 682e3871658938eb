"""The empirical interval for weighted trials."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from subcount.intervals._tally import Interval, WeightTally, largest_weight, normal_quantile
from subcount.samplers._sampler import Trials

# Fewer trials than this can't be trusted to have shown their own spread.
FEWEST_SAMPLES = 256


class _Moments(NamedTuple):
    """Sums are in units of the largest weight, so that squares can't overflow."""

    size: int
    hits: int
    unit: float
    total: float
    squares: float

    @classmethod
    def of(cls, trials: Trials, _start: int) -> _Moments:
        unit = largest_weight(trials)
        weights = trials.weights / (unit or 1.0)
        sums = float(weights.sum()), float((weights * weights).sum())
        return cls(trials.size, len(weights), unit, *sums)


class GammaTally(WeightTally):
    """A gamma interval that allows for one weight larger than any seen.

    Hubs make weights heavy-tailed: a run that has missed the large ones sees a low mean *and* a
    low variance, and the normal interval then falls short. Here each end is that of the sample with
    one more trial added: a zero for the lower end, and for the upper a weight between the largest
    seen and `ceiling`, closer to the ceiling the fewer trials carry the total.
    docs/guarantees.md has the formula and its measured coverage.
    """

    kind = "empirical"

    def __init__(self, confidence: float, ceiling: float) -> None:
        self.samples = self.hits = 0
        self._confidence, self._ceiling = confidence, ceiling
        self._unit = self._sum = self._squares = 0.0

    @property
    def digest(self) -> Callable[[Trials, int], _Moments]:
        return _Moments.of

    def merge(self, digest: _Moments) -> None:
        unit = max(self._unit, digest.unit)
        old, new = (self._unit / unit, digest.unit / unit) if unit else (0.0, 0.0)
        # One statement with no call in it, so that Ctrl-C can't leave it half done.
        self._unit, self._sum, self._squares, self.samples, self.hits = (
            unit,
            self._sum * old + digest.total * new,
            self._squares * old**2 + digest.squares * new**2,
            self.samples + digest.size,
            self.hits + digest.hits,
        )

    def interval(self) -> Interval:
        tail = (1 - self._confidence) / 2
        if self.hits == 0:
            high = self._ceiling * -math.log(tail) / self.samples if self.samples else math.inf
            return Interval(0.0, 0.0, high)
        effective_hits = self._sum**2 / self._squares
        headroom = min(max(1.0, self._ceiling / self._unit), 1e150)
        unseen = headroom ** math.sqrt(2 / (2 + effective_hits))
        value = self._sum / self.samples
        low, high = self._quantile(0.0, tail), self._quantile(unseen, 1 - tail)
        return Interval(*(self._unit * end for end in (value, min(low, value), max(high, value))))

    def _quantile(self, extra_weight: float, level: float) -> float:
        from scipy.special import gammaincinv

        size = self.samples + 1
        mean = (self._sum + extra_weight) / size
        variance = ((self._squares + extra_weight**2) / size - mean**2) / (size + 1)
        if variance <= 1e-24 * mean**2:
            return mean
        return float(gammaincinv(mean**2 / variance, level)) * variance / mean

    def relative_variance(self) -> float:
        """Of one trial. Three hits are imagined on top of the real ones, so that it errs low."""
        effective_hits = self._sum**2 / self._squares if self.hits else 0.0
        return max(0.0, self.samples / (effective_hits + 3) - 1)

    def samples_needed(self, epsilon: float) -> float:
        z = normal_quantile(self._confidence)
        return max(FEWEST_SAMPLES, self.relative_variance() * (z / epsilon) ** 2)
