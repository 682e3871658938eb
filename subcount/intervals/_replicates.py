"""An empirical interval from a few weighted replicates, by the jackknife on a log scale."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from subcount._arrays import Floats
from subcount.intervals._tally import Interval, student_quantile

_FEWEST = 4
# What a sample has missed is heavy more often than light, so the interval reaches further up.
_UPWARD = 1.6
# Two values disagree if they are this many errors, and this factor, apart.
_RISE_ERRORS, _RISE_FACTOR = 2.5, 1.25


class Replicates:
    """`rows` has a row of totals for each replicate.

    A *statistic* takes means of the rows, in its last axis, to one number each.
    """

    def __init__(self, rows: Floats, worths: Floats) -> None:
        self._rows, self._shares = rows, worths / worths.sum()
        self.mean: Floats = self._shares @ rows
        self.effective = float(1 / (self._shares @ self._shares))

    def interval(self, statistic: Callable[[Floats], Floats], confidence: float) -> Interval:
        value, error = self._value_and_error(statistic)
        reach = error * student_quantile(confidence, max(2.0, self.effective))
        if reach > 100:
            return Interval(value, 0.0, math.inf)
        return Interval(value, value * math.exp(-reach), value * math.exp(_UPWARD * reach))

    def rise(self, statistic: Callable[[Floats], Floats], earlier: Replicates) -> float:
        """The factor by which the value has risen, or 1 if chance would explain it."""
        (now, error), (then, other) = (one._value_and_error(statistic) for one in (self, earlier))
        least = max(_RISE_ERRORS * math.hypot(error, other), math.log(_RISE_FACTOR))
        return now / then if now and then and math.log(now / then) > least else 1.0

    def _value_and_error(self, statistic: Callable[[Floats], Floats]) -> tuple[float, float]:
        """The error is that of the value's logarithm."""
        value, shares = float(statistic(self.mean)), self._shares
        if len(shares) < _FEWEST or value <= 0:
            return max(0.0, value), math.inf
        others = shares * (1 - np.eye(len(shares)))
        without = statistic(others @ self._rows / others.sum(axis=1)[:, None])
        if without.min() <= 0:
            return value, math.inf
        return value, math.sqrt((1 - shares) @ np.log(without / value) ** 2)
