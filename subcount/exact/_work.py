"""Share out a counter's root vertices among threads, and give up early on hopeless work.

Work is counted in steps, about a nanosecond each, and never in seconds: whether a count is given up
must not depend on the machine, its load or the number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import itemgetter, methodcaller
from typing import TypeAlias, TypeVar

import numpy as np

from subcount._arrays import Ints
from subcount._workers import Workers
from subcount.graphs._adjacency import Adjacency

_Part = TypeVar("_Part")
# Takes roots and a limit on steps. Returns its count and its steps, and may stop past the limit.
SliceCounter: TypeAlias = Callable[[Ints, int], tuple[int, int]]

_SLICES = 16
_NO_LIMIT = 1 << 62
# Less work than this is not worth sharing among threads.
_SHORT = 2_000_000
# Less than this may run in the calling thread, where Ctrl-C has to wait for it.
_UNINTERRUPTED = 30_000_000


class TooMuchWork(Exception):
    """An exact count would take more steps than it was allowed."""


class Work:
    """`allowance` is the steps that may still be spent."""

    def __init__(self, workers: Workers) -> None:
        self.allowance = math.inf
        self.halt = workers.halt
        self._workers = workers

    def check(self, steps: float) -> None:
        if steps > self.allowance:
            raise TooMuchWork

    def spend(self, steps: float) -> None:
        self.check(steps)
        self.allowance -= steps

    @contextmanager
    def prepaid(self) -> Iterator[None]:
        allowance, self.allowance = self.allowance, math.inf
        try:
            yield
        finally:
            self.allowance = allowance

    def in_parts(
        self, graph: Adjacency, steps: float, count_part: Callable[..., _Part]
    ) -> list[_Part]:
        """For work of known length: `count_part(*graph, roots, halt)`, once for each thread."""
        self.spend(steps)
        self._workers.check_time()
        parts = self._workers.threads if steps > _SHORT else 1
        run = self._workers.map if parts > 1 or steps > _UNINTERRUPTED else map

        def work(part: int) -> _Part:
            return count_part(*graph, np.arange(part, graph.num_vertices, parts), self.halt)

        return list(run(work, range(parts)))

    def in_slices(self, graph: Adjacency, counters: Sequence[SliceCounter]) -> int:
        """For work of unknown length, by whichever of several counters is the quickest.

        A slice takes every sixteenth vertex by degree, so the first few foretell the rest.
        """
        slices = [np.arange(graph.num_vertices - 1 - i, -1, -_SLICES) for i in range(_SLICES)]
        limit = int(min(self.allowance / 8, _NO_LIMIT))
        if _SHORT // _SLICES < limit < _NO_LIMIT and len(probe := slices[0][4::8]):
            # Hopeless work shows in an eighth of the slice, even without its hubs.
            probed = [(self._steps(counter, probe, limit // 4), counter) for counter in counters]
            probed.sort(key=itemgetter(0))
            counters = [counter for steps, counter in probed if steps <= limit // 4]
            if not counters:
                raise TooMuchWork
            if limit < _UNINTERRUPTED:  # A race would waste half of so short a try.
                counters = counters[:1]
        counter, total, steps = self._race(counters, slices[0], limit)
        abandoned = False

        def count_slice(roots: Ints) -> tuple[int, int]:
            return (0, 0) if abandoned else counter(roots, limit)

        run = map if steps * _SLICES < _SHORT else self._workers.map
        for done, (part, more) in enumerate(run(count_slice, slices[1:]), 2):
            total, steps = total + part, steps + more
            if more > limit or steps > self.allowance * (done + 2) / _SLICES:
                abandoned = True
                raise TooMuchWork
        self.allowance = max(0, self.allowance - steps)
        return total

    def _steps(self, counter: SliceCounter, roots: Ints, limit: int) -> int:
        run = map if limit < _UNINTERRUPTED else self._workers.map
        return next(run(lambda own: counter(own, limit), [roots]))[1]

    def _race(
        self, counters: Sequence[SliceCounter], roots: Ints, most: int
    ) -> tuple[SliceCounter, int, int]:
        """Run the first slice, which has the largest hub, under a rising limit until one ends."""
        limit = min(most, _SHORT // _SLICES if len(counters) > 1 else most)
        while True:
            run = map if limit < _SHORT else self._workers.map
            results: list[tuple[int, int]] = list(
                run(methodcaller("__call__", roots, limit), counters)
            )
            best = min(range(len(counters)), key=lambda index: results[index][1])
            total, steps = results[best]
            if steps <= limit:
                return counters[best], total, steps
            if limit == most:
                raise TooMuchWork
            limit = min(most, 4 * limit)
