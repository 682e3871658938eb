"""What the walks learn as they go: the answers that they have paid for, and the hubs."""

from __future__ import annotations

from typing import Any

from subcount._arrays import Floats, Ints
from subcount.samplers._hubs import Hubs
from subcount.samplers._memory import MOST_QUERIES, Memory
from subcount.samplers._sampler import Problem, Sampler

# Over about this many first trials the hubs are still being found, so they count for less.
_EARLY_TRIALS = 100


class LearningSampler(Sampler):
    """It learns for as long as its memory is open. For a `strict` problem it never does.

    `kinds` has a row for each way in which it may propose a hub, as `Hubs` takes them. The first is
    for the start of a trial.
    """

    def __init__(self, problem: Problem, kinds: Floats) -> None:
        super().__init__(problem)
        self._kinds, self._memory, self._trials = kinds, Memory(), 0
        self._lessons: Hubs = Hubs.none(kinds)
        self._finds_hubs = not problem.strict
        if problem.strict:
            self._memory.close()

    @property
    def _is_learning(self) -> bool:
        return self._memory.is_open

    @property
    def _worth(self) -> float:
        return (self._trials + 16) / (self._trials + _EARLY_TRIALS) if self._is_learning else 1.0

    @property
    def _uniform_share(self) -> float:
        return 1 - float(self._lessons.shares[0])

    def _adopt(self, lessons: Any) -> None:
        super()._adopt(lessons)
        self._memory.close()

    def _learn(self, trials: int, met: Ints, ends: Floats) -> None:
        """`met` has a row of vertices that are no hubs yet, and one of their degrees.

        `ends` has the degrees of the sampled edges' ends, with 0 for those that are hubs.
        """
        self._trials += trials
        if self._trials > MOST_QUERIES:  # A pattern of lone edges asks none.
            self._memory.close()
        if met.size:
            graph = self._kinds, self.problem.num_edges
            self._lessons = self._lessons.after(met[0], met[1], ends, *graph)
