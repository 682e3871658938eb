"""Trials that serve every connected pattern of a size at once.

A trial draws a uniform homomorphism of an oriented tree, and reads off all the edges among its
vertices, numbered by rank: a *code*. The chance of reaching that set of vertices follows from the
code's spanning trees, and the maps of each pattern onto the set from the code's shape. Their ratio
is the trial's weight for that pattern, and the greatest ratio over all codes is its bound.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import kernel
from subcount.graphs._adjacency import Adjacency
from subcount.graphs._pairs import SCRATCH_ROWS, Pairs, look_up
from subcount.patterns._codes import code_count, codes_of, connected_shapes, numberings
from subcount.patterns._shape import edges_of
from subcount.trees._counts import TreeCounts
from subcount.trees._draws import PARENT, VERTEX, dice_state, draw, roll
from subcount.trees._forests import Forest, rooted_forest
from subcount.trees._tables import TablePlan, Tables

_BATCH = 1024


class OrientedTrees(NamedTuple):
    """Tree ``kinds[i]`` maps onto the vertices of ``codes[i]`` in ``ways[i]`` ways."""

    forests: list[Forest]
    codes: Ints
    kinds: Ints
    ways: Ints


@cache
def oriented_trees(size: int) -> OrientedTrees:
    """There are 27 on five vertices, and 91 on six."""
    forests: list[Forest] = []
    rows, seen, ranks = [], set[int](), numberings(size)
    for edges in map(edges_of, connected_shapes(size)):
        if len(edges) >= size:
            break
        codes = codes_of(edges, size)
        turns = sum((ranks[a] < ranks[b]) << bit for bit, (a, b) in enumerate(edges))
        for turn in range(1 << len(edges)):
            own, ways = np.unique(codes[turns == turn], return_counts=True)
            if int(own[0]) not in seen:
                seen.add(int(own[0]))
                arcs = [(a, b) if turn >> bit & 1 else (b, a) for bit, (a, b) in enumerate(edges)]
                rows.append((own, np.full(len(own), len(forests)), ways))
                forests.append(rooted_forest(size, arcs, []))
    return OrientedTrees(forests, *np.concatenate(rows, axis=1))


class SharedTrees:
    """`totals` has the homomorphisms of each tree."""

    def __init__(self, size: int, counts: TreeCounts) -> None:
        self.size, self._graph, self._pairs = size, counts.graph, counts.pairs
        forests = oriented_trees(size).forests
        trees = [forest.trees()[0] for forest in forests]
        counts.make_room(trees)
        self.totals = np.array(list(map(counts.totals(trees).get, trees)))
        self._present = np.flatnonzero(self.totals)
        forests = [forests[kind] for kind in self._present]
        table_plan = TablePlan(forests, counts)
        steps = np.array(list(map(_steps, forests, table_plan.tables)), np.int64)
        self._steps, self._tables = steps.reshape(-1, size, 4), table_plan.build()

    @staticmethod
    def fit(size: int, counts: TreeCounts) -> bool:
        return TablePlan(oriented_trees(size).forests, counts).fits()

    def codes(self, trials: int, mix: Floats, rng: np.random.Generator) -> Vertices:
        """How often each code came up, in trials that each took a tree by the chances in `mix`."""
        each, found = (
            rng.multinomial(trials, mix[self._present]),
            np.zeros(code_count(self.size), np.uint32),
        )
        pairs = self._pairs.for_trials(4 * trials)
        _tally_codes(self._graph, pairs, self._tables, self._steps, each, dice_state(rng), found)
        return found


def _steps(forest: Forest, tables: list[int]) -> list[tuple[int, int, int, int]]:
    order = [forest.parents.index(-1)]
    for parent in order:
        order += [a for a, own in enumerate(forest.parents) if own == parent]
    return [(a, forest.parents[a], forest.directions[a], tables[a]) for a in order]


@kernel
def _tally_codes(
    graph: Adjacency,
    pairs: Pairs,
    tables: Tables,
    steps: Ints,
    trials: Ints,
    state: Any,
    found: Vertices,
) -> None:
    """A trial that repeats a vertex gets the code 0."""
    size = steps.shape[1]
    images, ranks = np.empty((size, _BATCH), np.uint32), np.empty((size, _BATCH), np.uint32)
    dice, scratch = np.empty(_BATCH), np.empty((SCRATCH_ROWS, _BATCH), np.int64)
    codes, distinct, answers = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.uint32), scratch[0]
    for tree in range(len(steps)):
        for start in range(0, trials[tree], _BATCH):
            width = min(_BATCH, trials[tree] - start)
            for q in range(width):
                codes[q], distinct[q] = 0, 1
            for position in range(size):
                roll(state, dice, width)
                draw(graph, tables, steps[tree, position], images, dice[:width], scratch)
            for a in range(size):
                own, rank = images[a], ranks[a]
                for q in range(width):
                    rank[q] = 0
                for b in range(size):
                    other, is_same = images[b], a == b
                    for q in range(width):
                        rank[q] += other[q] < own[q]
                        distinct[q] &= (other[q] != own[q]) | is_same
            for position in range(size):
                a = steps[tree, position, VERTEX]
                for earlier in range(position):
                    b = steps[tree, earlier, VERTEX]
                    if b == steps[tree, position, PARENT]:
                        for q in range(width):
                            answers[q] = 1
                    else:
                        look_up(graph, pairs, images[a], images[b], width, scratch)
                    rank, other = ranks[a], ranks[b]
                    for q in range(width):
                        low, high = (
                            np.int64(min(rank[q], other[q])),
                            np.int64(max(rank[q], other[q])),
                        )
                        codes[q] |= answers[q] << ((high * (high - 1) >> 1) + low & 63)
            for q in range(width):
                found[np.uint64(codes[q] * distinct[q])] += 1
