"""A walk that starts at given vertices, for a question that pins the id of one of its own."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._question import COUNTINGS
from subcount.patterns._shape import members
from subcount.samplers._memory import Memory
from subcount.samplers._sampler import Problem, Sampler, Trials


class PinnedWalk(Sampler):
    """It finds the maps that take the pattern's `vertex` to one of the `starts`.

    Each further vertex is a uniform neighbour of whichever of its placed neighbours has the fewest.
    Unlike other samplers' maps, these are right as they stand, and not just up to symmetry. No
    query is paid for twice, so a small neighbourhood soon costs nothing.
    """

    name, countings, edge_samples = "walk", COUNTINGS, 0
    _maps_are_placed = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._vertex, self._starts = problem._pinned
        self._memory, size = Memory(), problem._question.size
        self.queries = size * (size + 3) // 2

    @property
    def _is_learning(self) -> bool:
        return self._memory.is_open

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        question, ask = self.problem._question, self._memory.ask
        maps, degrees = np.zeros((2, size, question.size), np.int64)
        maps[:, self._vertex] = rng.choice(self._starts, size)
        trials = Trials(size, np.arange(size), np.full(size, float(len(self._starts))), maps)
        placed = [self._vertex]
        while len(placed) < question.size:
            degrees[:, placed[-1]] = (yield from ask(Round(maps[:, placed[-1]].copy()))).degree
            left = (own for own in range(question.size) if own not in placed)
            new = max(left, key=lambda own: len({*members(question.shape[own])} & {*placed}))
            beside = np.array([own for own in placed if question.shape[new] >> own & 1])
            rows, via = np.arange(len(maps)), beside[degrees[:, beside].argmin(axis=1)]
            choices = degrees[rows, via]
            drawn = Round(neighbor=(maps[rows, via], rng.integers(choices)))
            maps[:, new] = (yield from ask(drawn)).neighbor
            fits = yield from self._fitting(maps, new, via, placed)
            maps, degrees, weights = maps[fits], degrees[fits], (trials.weights * choices)[fits]
            trials = Trials(size, trials.positions[fits], weights, maps)
            placed.append(new)
        return trials

    def _fitting(self, maps: Ints, new: int, via: Ints, placed: list[int]) -> Asking[Any]:
        """Which maps have the edges that the new vertex needs, besides the one it came by."""
        question, fits = self.problem._question, np.ones(len(maps), np.bool_)
        for other in placed:
            is_edge = bool(question.shape[new] >> other & 1)
            if is_edge or question.injective:
                fits &= maps[:, new] != maps[:, other]
            if is_edge or question.induced:
                rows = np.flatnonzero(fits & (via != other))
                answers = yield from self._memory.ask(
                    Round(pair=(maps[rows, new], maps[rows, other]))
                )
                fits[rows] = answers.pair == is_edge
        return fits
