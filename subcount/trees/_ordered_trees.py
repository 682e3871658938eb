"""The ordered-tree sampler, for a graph that is held whole.

A trial draws a uniform homomorphism of a spanning forest whose edges go up or down in rank, and
tests the rest of the pattern. It is a coin that lands on each map with probability 1 / `total`, so
the hits are binomial, and are uniform samples.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._errors import SubcountError
from subcount.patterns._shape import mask_of, two_core
from subcount.patterns._symmetry import stabilizer_chain
from subcount.patterns._target import Target
from subcount.trees._counts import STRIDE_BITS, TreeCounts
from subcount.trees._cover import choose_cover
from subcount.trees._forests import Branch, Forest, Rooted
from subcount.trees._trials import fill_alias_table, run_trials


class OrderedTrees:
    def __init__(self, target: Target, counts: TreeCounts) -> None:
        self._target, self._graph = target, counts.graph
        self._cover = choose_cover(target.shape, counts)
        self.total = float(self._cover.weights.sum())
        if not math.isfinite(self.total):
            raise SubcountError("the estimate may pass 1e308; use method='exact' for such a count")
        if self.total == 0:
            return
        roots: dict[Rooted, int] = {}
        branches: dict[Branch, int] = {}
        self._steps = np.array([self._plan(f, roots, branches) for f in self._cover.forests])
        self._edges = np.array(self._cover.edges, np.int64).reshape(-1, 2)

        n = self._graph.num_vertices
        thresholds, aliases = np.empty((len(roots), n)), np.empty((len(roots), n), np.uint32)

        def fill_root(tree: Rooted) -> None:
            fill_alias_table(
                counts.at_vertices(tree), thresholds[roots[tree]], aliases[roots[tree]]
            )

        list(counts.workers.map_short(fill_root, list(roots), parallel=counts.is_large))
        weights, sums = np.empty((2, len(branches), n))
        running = np.zeros((len(branches), (len(self._graph.neighbors) >> STRIDE_BITS) + 1))
        for (direction, tree), row in branches.items():
            weights[row] = counts.at_vertices(tree)
            counts.sum_lists(direction, weights[row], sums[row], running[row])
        self._tables = thresholds, aliases, weights, sums, running

    def hits(self, trials: int, rng: np.random.Generator) -> int:
        return self._run(trials, rng, np.empty((0, self._target.size), np.uint32))

    def sample(self, trials: int, rng: np.random.Generator) -> Vertices:
        """The hits, one map in each row, in random order."""
        found = np.empty((trials, self._target.size), np.uint32)
        maps = rng.permutation(found[: self._run(trials, rng, found)])
        # A forest finds a copy in only some of its symmetric forms. One step from each level of the
        # chain makes a uniform automorphism.
        for ways in self._symmetries:
            maps = np.take_along_axis(maps, ways[rng.integers(len(ways), size=len(maps))], axis=1)
        return maps

    @cached_property
    def _symmetries(self) -> list[Ints]:
        chain = stabilizer_chain(self._target.shape, range(self._target.size))
        return [np.array(list(orbit.values())) for orbit in chain if len(orbit) > 1]

    def _run(self, trials: int, rng: np.random.Generator, found: Vertices) -> int:
        cover = self._cover
        shares = rng.multinomial(trials, cover.weights / self.total)
        arguments: list[Any] = [*self._graph, self._steps, *self._tables]
        arguments += [self._edges, cover.codes, cover.keep, shares, rng, found]
        return run_trials(*arguments)

    def _plan(self, forest: Forest, roots: dict[Rooted, int], branches: dict[Branch, int]) -> Ints:
        """Order the vertices so that tests come early, and number the tables that they need."""
        shape, core, parents = self._target.shape, two_core(self._target.shape), forest.parents
        placed, steps = 0, []
        for _ in shape:
            ready = [
                a
                for a, parent in enumerate(parents)
                if not placed >> a & 1 and (parent < 0 or placed >> parent & 1)
            ]
            vertex = max(
                ready,
                key=lambda a: (
                    (shape[a] & placed).bit_count(),
                    core >> a & 1,
                    shape[a].bit_count(),
                ),
            )
            parent, direction = parents[vertex], forest.directions[vertex]
            tree, table = forest.subtrees[vertex], -1
            if parent < 0:
                table = roots.setdefault(tree, len(roots))
            elif tree:
                table = branches.setdefault((direction, tree), len(branches))
            beside = shape[vertex] & placed & ~mask_of([parent] if parent >= 0 else [])
            others = placed & ~shape[vertex]
            tests = others * self._target.injective, beside, others * self._target.induced
            steps.append((vertex, parent, direction, table, *tests))
            placed |= 1 << vertex
        return np.array(steps)
