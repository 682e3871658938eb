"""The ordered-tree sampler, for a graph that is held whole.

A trial draws a uniform homomorphism of a spanning forest whose edges go up or down in rank, and
tests the rest of the pattern. It is a coin that lands on each map with probability 1 / `total`, so
the hits are binomial, and are uniform samples. Where hits are rare, trials that split do better.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._errors import SubcountError
from subcount.patterns._question import Question
from subcount.patterns._shape import two_core
from subcount.patterns._symmetry import shuffled
from subcount.trees._counts import TreeCounts
from subcount.trees._cover import choose_cover
from subcount.trees._draws import TABLE, dice_state
from subcount.trees._forests import Forest
from subcount.trees._strata import Allocation, Strata, natural_chances
from subcount.trees._trials import APART, BESIDE, ROOM, Finds, Keeping, run_trials

# The leaves that end a trial cost little, since their lists are at hand. So splitting draws them
# several times over, and more often in a graph so large that the other steps wait for memory.
_LEAF_ROOMS, _CACHED_EDGES = (3, 16), 2_000_000


class Weighed(NamedTuple):
    """Split trials: those that hit, their weights' sum and squares, and the vertices drawn.

    Weights are in units of their bound. `strata` is what `Strata.add` takes, if there are any.
    """

    hits: int
    total: float
    squares: float
    drawn: int
    strata: Floats | None = None


class OrderedTrees:
    def __init__(self, question: Question, counts: TreeCounts) -> None:
        self._question, self._graph = question, counts.graph
        self.is_large = counts.graph.num_edges > _CACHED_EDGES
        cover = choose_cover(question.shape, counts)
        self.total = float(cover.weights.sum())
        if not math.isfinite(self.total):
            raise SubcountError("the estimate may pass 1e308; use method='exact' for such a count")
        if self.total == 0:
            return
        self._shares, self._pairs = cover.weights / self.total, counts.pairs
        self._steps = np.array(list(map(self._plan, cover.forests, cover.table_plan.tables)))
        edges = np.array(cover.edges, np.int64).reshape(-1, 2)
        self._keeping = Keeping(edges, cover.codes, cover.keep.clip(max=1))
        self._tables = cover.table_plan.build()

    def hits(self, trials: int, rng: np.random.Generator) -> int:
        each = rng.multinomial(trials, self._shares)[:, None]
        return self._run(each, rng, False, Finds.room_for(0, self._question.size))[0]

    def strata(self) -> Strata:
        return Strata(self._shares)

    def weigh(
        self, trials: int, rng: np.random.Generator, allocation: Allocation | None = None
    ) -> Weighed:
        """Run split trials. With an allocation, their bound is its `most` times `total`."""
        natural = natural_chances(self._shares)
        chances, most = allocation[:2] if allocation else (natural, 1.0)
        each = rng.multinomial(trials, chances.ravel()).reshape(chances.shape)
        hits, drawn, sums = self._run(each, rng, True, Finds.room_for(0, self._question.size))
        factors = natural / chances / most
        total, squares = (float((sums[p] * factors ** (p + 1)).sum()) for p in (0, 1))
        return Weighed(hits, total, squares, drawn, np.stack([each, *sums]))

    def matches(
        self, trials: int, rng: np.random.Generator, *, splits: bool
    ) -> tuple[Ints, Floats, Vertices, int]:
        """For each find its trial, its weight up to 1 and its map; and the vertices drawn.

        A forest finds a copy in only some of its symmetric forms.
        """
        most = trials * (max(1, int(self._steps[:, :, ROOM].max())) if splits else 1)
        found = Finds.room_for(most + 1, self._question.size)
        each = rng.multinomial(trials, self._shares)[:, None]
        drawn, count = self._run(each, rng, splits, found)[1], found.used[0]
        return found.trials[:count], found.weights[:count], found.maps[:count], drawn

    def sample(self, trials: int, rng: np.random.Generator) -> Vertices:
        """The hits, one uniform map in each row, in random order."""
        maps = self.matches(trials, rng, splits=False)[2]
        return shuffled(rng.permutation(maps), self._question.shape, rng)

    def _run(
        self, each: Ints, rng: np.random.Generator, splits: bool, found: Finds
    ) -> tuple[int, int, Floats]:
        """Return what `run_trials` does, and its sums. `each` (forests, slices) has the trials."""
        pairs, sums = self._pairs.for_trials(int(each.sum())), np.zeros((2, *each.shape))
        fixed = self._graph, pairs, self._tables, self._steps, self._keeping
        return *run_trials(*fixed, each, splits, dice_state(rng), found, sums), sums

    def _plan(self, forest: Forest, tables: list[int]) -> list[list[int]]:
        """Order the vertices so that tests come early, and leaves late."""
        shape, parents = self._question.shape, forest.parents
        placed, steps = 0, []
        likings = [
            (self._core >> a & 1, tables[a] >= 0, mask.bit_count()) for a, mask in enumerate(shape)
        ]
        for _ in shape:
            ready = [
                a
                for a, parent in enumerate(parents)
                if not placed >> a & 1 and (parent < 0 or placed >> parent & 1)
            ]
            vertex = max(ready, key=lambda a: ((shape[a] & placed).bit_count(), likings[a]))
            parent, others = parents[vertex], placed & ~shape[vertex]
            beside = shape[vertex] & placed & ~(1 << parent if parent >= 0 else 0)
            tests = others * self._question.injective, beside, others * self._question.induced
            steps.append([vertex, parent, forest.directions[vertex], tables[vertex], *tests, 0])
            placed |= 1 << vertex

        # Splitting gains nothing once no pair is left to test.
        room, is_tested = _LEAF_ROOMS[self.is_large], False
        for step in reversed(steps):
            is_tested |= bool(step[BESIDE] | step[APART])
            room = 1 if is_tested and step[TABLE] >= 0 else room
            step[ROOM] = room * is_tested
        return steps

    @cached_property
    def _core(self) -> int:
        return two_core(self._question.shape)
