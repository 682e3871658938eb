"""What a streaming method is given, and what it returns."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._errors import OptionError, number_between
from subcount.intervals._fixed import Spread
from subcount.intervals._tally import Tally
from subcount.patterns._target import Target
from subcount.streaming._edges import EdgeStream

GROUPS = 16


class Outcome(NamedTuple):
    """In copies."""

    value: float
    low: float
    high: float
    interval: str
    samples: int
    stored_edges: int

    @classmethod
    def of(cls, tally: Tally, stored_edges: int) -> Outcome:
        return cls(*tally.interval(), tally.kind, tally.samples, stored_edges)

    @classmethod
    def exact(cls, count: int, stored_edges: int) -> Outcome:
        return cls(count, count, count, "exact", 0, stored_edges)


@dataclass
class Job:
    """`so_far` is set by a method that can give an answer midway."""

    edges: EdgeStream
    target: Target
    method: str
    memory: int
    confidence: float
    rng: np.random.Generator
    parameters: Mapping[str, float]
    report: Callable[[], None]
    so_far: Callable[[], Outcome] | None = None

    def parameter(self, name: str, default: float, most: float = math.inf) -> float:
        if name not in self.parameters:
            return default
        return number_between(name, self.parameters[name], 0, math.nextafter(most, math.inf))

    def need_memory(self, least: int) -> None:
        if self.memory < least:
            raise OptionError(f"method {self.method!r} needs a memory of at least {least} edges")

    def note_table(self, counters: int) -> None:
        logging.getLogger("subcount").info(
            "Beside the stored edges: %s degree counters.", f"{counters:,}"
        )

    def around(
        self,
        value: float,
        variance: float,
        unit: float,
        samples: int,
        stored: int,
        groups: float = 1e9,
    ) -> Outcome:
        spread = Spread(value, variance, unit, samples, self.confidence, groups)
        return Outcome.of(spread, stored)


class Jackknife:
    """The spread of an estimate when each sixteenth of the sampled items is left out in turn."""

    def __init__(self) -> None:
        self.value, self.hits = 0.0, 0
        self._without = np.zeros(GROUPS)

    def add(self, weights: Floats, *levels: Floats) -> None:
        """Each weight rests on several sampled items, given by their levels."""
        groups = [group_of(own) for own in levels]
        scaled = weights / (1 - 1 / GROUPS) ** len(levels)
        without = np.full(GROUPS, scaled.sum())
        for at, own in enumerate(groups):
            is_new = np.all([own != earlier for earlier in groups[:at]], axis=0)
            without -= np.bincount(own, scaled * is_new, GROUPS)
        self.add_whole(float(weights.sum()), without, int(np.count_nonzero(weights)))

    def add_pairs(self, owners: Ints, levels: Floats, rate: float) -> None:
        """The pairs among each owner's sampled items."""
        cells = np.unique(owners, return_inverse=True)[1] * GROUPS + group_of(levels)
        counts = np.bincount(cells, minlength=(cells.max(initial=0) // GROUPS + 1) * GROUPS)
        by_group = counts.reshape(-1, GROUPS).astype(np.float64)
        totals = by_group.sum(axis=1, keepdims=True)
        pairs, left = float((totals * (totals - 1)).sum() / 2), totals - by_group
        without = (left * (left - 1)).sum(axis=0) / 2 / (1 - 1 / GROUPS) ** 2
        self.add_whole(pairs / rate**2, without / rate**2, int(pairs))

    def add_whole(self, value: float, without: Floats, hits: int) -> None:
        self.value, self.hits, self._without = (
            self.value + value,
            self.hits + hits,
            self._without + without,
        )

    def outcome(self, job: Job, unit: float, stored: int, rate: float = 0.0) -> Outcome:
        """`rate` is the share of the items that is sampled, which the jackknife takes to be 0."""
        variance = (GROUPS - 1) * float(self._without.var()) * (1 - rate)
        return job.around(self.value, variance, unit * (1 - rate), self.hits, stored, GROUPS)


def group_of(levels: Floats) -> Ints:
    """From a level's last bits, which say nothing of whether it is low."""
    return (levels * 2.0**53).astype(np.int64) % GROUPS
