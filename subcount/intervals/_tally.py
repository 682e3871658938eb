"""The protocol of every interval: a tally sums up trials, and bounds their mean."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from subcount._errors import SubcountError
from subcount.samplers._sampler import Trials


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def within(self, epsilon: float) -> bool:
        return max(self.high - self.value, self.value - self.low) <= epsilon * abs(self.value)

    def in_units(self, maps_per_unit: int, most_maps: float, bias: float = 1.0) -> Interval:
        """From maps to the user's count, if the trials' mean may be off by the factor `bias`."""
        low, high = min(self.low / bias, self.low * bias), max(self.high * bias, self.high / bias)
        low, high = min(low, most_maps), min(high, most_maps)
        return Interval(*(end / maps_per_unit for end in (self.value, low, max(self.value, high))))


class Tally(ABC):
    """`kind` is "proved" or "empirical". `hits` are the `samples` that found something."""

    kind: str
    samples: int
    hits: int

    @abstractmethod
    def interval(self) -> Interval: ...

    @property
    def has_found(self) -> bool:
        """Whether it has met all that it must meet to become precise."""
        return self.hits > 0

    def proved_low(self) -> float:
        """A lower end that holds at the confidence on any graph, wherever the run stops."""
        return self.interval().low if self.kind == "proved" else 0.0

    @property
    def effective_hits(self) -> float | None:
        """How many equal weights would give a mean as steady, if that is known."""
        return None


class WeightTally(Tally):
    """A tally of a sampler's trials, which come in blocks."""

    @property
    @abstractmethod
    def digest(self) -> Callable[[Trials, int], Any]:
        """Shrinks trials, which follow so many others, to a few numbers. It can run anywhere."""

    @abstractmethod
    def merge(self, digest: Any, worth: float = 1.0, uniform: float = 1.0) -> None:
        """An empirical interval heeds the trials' `worth`, and the share that began at an edge."""

    def add(self, trials: Trials) -> None:
        self.merge(self.digest(trials, self.samples))

    @abstractmethod
    def samples_needed(self, epsilon: float) -> float:
        """A forecast that errs low, since a run that acts on it can always go on."""


def normal_quantile(confidence: float) -> float:
    from statistics import NormalDist

    return -NormalDist().inv_cdf((1 - confidence) / 2)


def student_quantile(confidence: float, samples: float) -> float:
    """The standard errors on each side of a mean of so many samples."""
    from scipy.special import stdtrit

    return -float(stdtrit(samples - 1, (1 - confidence) / 2))


def largest_weight(trials: Trials) -> float:
    largest = float(trials.weights.max(initial=0.0))
    if not math.isfinite(largest):
        raise SubcountError("the estimate is beyond 1e308; use method='exact' for such a count")
    return largest
