"""The paper's proved interval: a median of means, under a geometric search on the count.

The paper guesses the count, runs as many trials as the guess calls for, and lowers the guess until
the result bears it out. Here a stage with s trials in each group is that run for the guess
proportional to 1/s, and each stage keeps the trials of the one before. Every stage gives an
interval that holds whatever the count is, so a run may stop anywhere. See docs/guarantees.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount.intervals._tally import Interval, WeightTally, largest_weight
from subcount.samplers._sampler import Trials

# Groups grow by sqrt(2) from stage to stage, so no run reaches this many.
_STAGES = 128
# The chance that one group's mean is too high, or too low. Near 0.1 the fewest trials are needed.
_GROUP_RISK = 0.1


@lru_cache
def group_count(confidence: float) -> int:
    """The least odd number of groups of which half are unlikely to err the same way."""
    from scipy.special import bdtrc

    groups = 1
    while bdtrc(groups // 2, groups, _GROUP_RISK) > (1 - confidence) / (2 * _STAGES):
        groups += 2
    return groups


def _next_stage(size: int) -> int:
    return math.ceil(size * math.sqrt(2))


class _GroupSums(NamedTuple):
    """Each group's sum, for each stretch of trials. A stage ends between two stretches."""

    size: int
    hits: int
    stretches: list[Floats]

    @classmethod
    def of(cls, groups: int, trials: Trials, start: int) -> _GroupSums:
        largest_weight(trials)
        stage, stage_ends = 1, []
        while stage * groups <= start + trials.size:
            stage_ends += [stage * groups] * (stage * groups > start)
            stage = _next_stage(stage)
        positions = trials.positions + start
        cuts = np.searchsorted(positions, stage_ends)
        pieces = zip(
            np.split(positions % groups, cuts), np.split(trials.weights, cuts), strict=True
        )
        sums = [np.bincount(own, weights, groups).astype(np.float64) for own, weights in pieces]
        return cls(trials.size, len(positions), sums)


class MedianOfMeans(WeightTally):
    kind = "proved"

    def __init__(
        self, confidence: float, moment_factor: Callable[[float], float], most_maps: float
    ) -> None:
        self.samples = self.hits = 0
        self._moment_factor = moment_factor
        self._sums = np.zeros(group_count(confidence))
        self._stage_size = 1
        self._low, self._high, self._median = 0.0, most_maps, 0.0

    @property
    def digest(self) -> Callable[[Trials, int], _GroupSums]:
        return partial(_GroupSums.of, len(self._sums))

    def merge(self, digest: _GroupSums, worth: float = 1.0, uniform: float = 1.0) -> None:
        for number, sums in enumerate(digest.stretches):
            if number:
                self._close_stage()
            self._sums += sums
        self.samples, self.hits = self.samples + digest.size, self.hits + digest.hits

    def _close_stage(self) -> None:
        size = self._stage_size
        median = float(np.median(self._sums)) / size

        def reach(maps: float) -> float:
            """Cantelli: a group's mean passes `maps` by this much at most one time in ten."""
            return math.sqrt((1 / _GROUP_RISK - 1) * self._moment_factor(maps) / size) * math.sqrt(
                maps
            )

        low = _boundary(lambda maps: maps + reach(maps) < median, 0.0, median)[0]
        high = _boundary(lambda maps: maps - reach(maps) <= median, median, self._high)[1]
        self._median, self._low, self._high = median, max(self._low, low), min(self._high, high)
        self._stage_size = _next_stage(size)

    def interval(self) -> Interval:
        # With rare hits most groups are empty, and the median would say that nothing was found.
        mean = float(self._sums.sum()) / max(1, self.samples)
        low = max(self._low, float(self.hits > 0))
        return Interval(max(low, min(self._median or mean, self._high)), low, max(low, self._high))

    def samples_needed(self, epsilon: float) -> float:
        """What the count would call for if it were as high as it still may be."""
        mean = float(self._sums.sum()) / max(1, self.samples)
        guess = max(1.0, min(self._high, 2 * mean if self.hits >= 30 else math.inf))
        stage = (1 / _GROUP_RISK - 1) * (self._moment_factor(guess) / guess) / epsilon**2
        return len(self._sums) * max(float(self._stage_size), stage)


def _boundary(holds: Callable[[float], bool], low: float, high: float) -> tuple[float, float]:
    """Close in from both sides on the point where `holds` stops being true."""
    for _ in range(200):
        middle = math.sqrt(low) * math.sqrt(high) if low else high / 1024
        if not low < middle < high * (1 - 1e-9):
            break
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low, high
