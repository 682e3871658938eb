"""Intervals for a sample whose size was fixed beforehand, as in streams and audits."""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Floats
from subcount.intervals._tally import Interval, Tally, student_quantile


class Share(Tally):
    """Clopper and Pearson's interval for the share of hits in a population of `total`."""

    kind = "proved"

    def __init__(self, hits: int, samples: int, confidence: float, total: float = 1.0) -> None:
        self.hits, self.samples, self._confidence, self._total = hits, samples, confidence, total

    def interval(self) -> Interval:
        from scipy.special import betainccinv, betaincinv

        hits, misses, tail = self.hits, self.samples - self.hits, (1 - self._confidence) / 2
        low = float(betaincinv(hits, misses + 1, tail)) if hits else 0.0
        high = float(betainccinv(hits + 1, misses, tail)) if misses else 1.0
        return Interval(self._total * hits / self.samples, self._total * low, self._total * high)


class Mean(Tally):
    """Student's interval, for two values or more. They may be negative."""

    kind = "empirical"

    def __init__(self, values: Floats, confidence: float) -> None:
        self.samples = self.hits = len(values)
        self._values, self._confidence = values, confidence

    def interval(self) -> Interval:
        mean, size = float(self._values.mean()), self.samples
        error = float(np.hypot.reduce(self._values - mean)) / math.sqrt(size * (size - 1))
        reach = student_quantile(self._confidence, size) * error
        return Interval(mean, mean - reach, mean + reach)


class Spread(Tally):
    """A score interval from an estimated variance, with `groups` - 1 degrees of freedom.

    It leans upward, since a sample that missed a heavy part shows no sign of it. `unit` is what one
    more hit might have added. With no hit at all, that sets the upper end.
    """

    kind = "empirical"

    def __init__(
        self,
        value: float,
        variance: float,
        unit: float,
        hits: int,
        confidence: float,
        groups: float,
    ) -> None:
        self.samples = self.hits = hits
        self._value, self._variance, self._unit = value, max(0.0, variance), unit
        self._quantile = student_quantile(confidence, groups)

    def interval(self) -> Interval:
        value, variance, quantile = self._value, self._variance, self._quantile
        lean = quantile**2 * max(self._unit, variance / value if value > 0 else 0.0) / 2
        reach = math.sqrt(quantile**2 * variance + lean**2)
        low = max(0.0, value - quantile * math.sqrt(variance))
        return Interval(value, min(value, low), max(value, 0) + lean + reach)
