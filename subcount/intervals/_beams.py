"""The empirical interval for beams."""

from __future__ import annotations

import math

import numpy as np

from subcount.intervals._moments import Moments, lower_bound
from subcount.intervals._tally import Interval, Tally, student_quantile

FIRST_BEAMS, FIRST_WIDTH = 16, 192


class BeamTally(Tally):
    """Student's interval, on a log scale, for independent beams weighted by their widths."""

    kind = "empirical"

    def __init__(self, confidence: float, total: float, earlier: BeamTally | None = None) -> None:
        self.samples = self.hits = 0
        self._confidence, self._total = confidence, total
        self._beams: list[tuple[int, float]] = []
        # One bet runs on through every change of order, since a new one would add to the risk.
        self._seen: Moments = earlier._seen if earlier else Moments()

    def add(self, width: int, estimate: float) -> None:
        self._beams.append((width, estimate / self._total))
        self.samples, self.hits = self.samples + width, self.hits + (estimate > 0)
        self._seen = self._seen.plus(Moments(1, int(estimate > 0), estimate, 1.0, 1.0))

    def proved_low(self) -> float:
        return lower_bound(self._seen, self._confidence)

    def interval(self) -> Interval:
        if self.hits == 0:
            return Interval(0.0, 0.0, self._total)
        widths, estimates = np.array(self._beams).T
        shares = widths / widths.sum()
        mean, effective = float((shares * estimates).sum()), 1 / float((shares**2).sum())
        value = mean * self._total
        if self.hits < 3:
            return Interval(value, 0.0, self._total)
        spread = float(((shares * (estimates / mean - 1)) ** 2).sum()) * effective / (effective - 1)
        # Equal beams may have just missed a rare part, so one is imagined that differs by a tenth.
        error = math.sqrt(
            spread + (0.1 / effective) ** 2 * FIRST_BEAMS * FIRST_WIDTH / self.samples
        )
        factor = math.exp(min(50.0, student_quantile(self._confidence, effective) * error))
        return Interval(value, value / factor, value * factor)
