"""A sum whose values may be negative: the positive and the negative trials are tallied apart."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from subcount.intervals._moments import Moments
from subcount.intervals._tally import Interval, Tally, WeightTally
from subcount.samplers._sampler import Trials


def half_the_risk(confidence: float) -> float:
    """Return the confidence for each of two intervals that must both hold."""
    return (1 + confidence) / 2


def difference(gains: Interval, losses: Interval) -> Interval:
    return Interval(gains.value - losses.value, gains.low - losses.high, gains.high - losses.low)


class Difference(Tally):
    """The first tally less the second. Each sees every trial, and one of them as a zero."""

    def __init__(self, gains: Tally, losses: Tally) -> None:
        self._parts, self.kind = (gains, losses), gains.kind

    @property
    def samples(self) -> int:  # type: ignore[override]
        return self._parts[0].samples

    @property
    def hits(self) -> int:  # type: ignore[override]
        return sum(part.hits for part in self._parts)

    def interval(self) -> Interval:
        return difference(*(part.interval() for part in self._parts))


class SignedTally(Difference, WeightTally):
    """For trials through queries, where nothing says beforehand whether a value can be negative.

    Until one is, the interval takes it that none is. No lower end is proved.
    """

    def __init__(self, new_tally: Callable[[float], WeightTally], confidence: float) -> None:
        self._gains, self._losses = (new_tally(half_the_risk(confidence)) for _ in range(2))
        self._confidence = confidence
        super().__init__(self._gains, self._losses)

    @property
    def digest(self) -> Callable[[Trials, int], Any]:
        return _by_sign

    def merge(self, digest: Any, worth: float = 1.0, uniform: float = 1.0) -> None:
        self._gains.merge(digest[0], worth, uniform)
        self._losses.merge(digest[1], worth, uniform)

    def interval(self) -> Interval:
        return super().interval() if self._losses.hits else self._gains.interval()

    def proved_low(self) -> float:
        return -math.inf

    @property
    def effective_hits(self) -> float | None:
        return min((own.effective_hits or 0 for own in self._parts if own.hits), default=0.0)

    def samples_needed(self, epsilon: float) -> float:
        """The more nearly the two parts cancel, the more precise each must be."""
        gains, losses = (own.interval().value for own in self._parts)
        share = max(abs(gains - losses) / (gains + losses), 1e-9) if gains + losses else 1.0
        return (self._gains if gains >= losses else self._losses).samples_needed(epsilon * share)


def _by_sign(trials: Trials, _start: int) -> tuple[Moments, ...]:
    parts = (np.flatnonzero(sign * trials.weights > 0) for sign in (1, -1))
    return tuple(Moments.of(Trials(trials.size, rows, abs(trials.weights[rows]))) for rows in parts)
