"""The running sums from which a forest's vertices are drawn, in proportion to what hangs there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Vertices
from subcount._kernels import kernel
from subcount.trees._counts import STRIDE_BITS, TreeCounts
from subcount.trees._forests import EITHER, UP, Branch, Forest, Rooted

_VERTICES_PER_GUIDE = 8


class Tables(NamedTuple):
    """A row of the first two serves a root, and a row of the next three a tree below a parent.

    Attributes:
        totals: The running sum over all vertices, up to and with each.
        guides: Where in `totals` each of many equal shares of the whole begins.
        weights: The tree's count at each vertex.
        sums: The sum of the weights along each vertex's list. Column 1 is for the upward list.
        running: The running sums. The two directions use different slots, and so share a row.
    """

    totals: Floats
    guides: Vertices
    weights: Floats
    sums: Floats
    running: Floats


class TablePlan:
    """Numbers the tables that some forests need."""

    def __init__(self, forests: list[Forest], counts: TreeCounts) -> None:
        self._counts = counts
        self._roots: dict[Rooted, int] = {}
        self._rows: dict[tuple[Rooted, bool], int] = {}
        self._branches: dict[Branch, int] = {}
        self.tables = [[self._number(f, a) for a in range(len(f.parents))] for f in forests]
        self._blocks = (len(counts.graph.neighbors) >> STRIDE_BITS) + 1

    def _number(self, forest: Forest, vertex: int) -> int:
        """-1 for a leaf, which is drawn uniformly."""
        tree, direction = forest.subtrees[vertex], forest.directions[vertex]
        if forest.parents[vertex] < 0:
            return self._roots.setdefault(tree, len(self._roots))
        if not tree:
            return -1
        row = self._rows.setdefault((tree, direction == EITHER), len(self._rows))
        return self._branches.setdefault((direction, tree), row)

    def _own_bytes(self) -> int:
        n, rows = self._counts.graph.num_vertices, len(self._rows)
        return 9 * n * len(self._roots) + 8 * rows * (3 * n + self._blocks)

    def fits(self) -> bool:
        return self._own_bytes() + self._counts.bytes_for(self._roots) <= self._counts.cap

    def build(self) -> Tables:
        counts, n, rows = self._counts, self._counts.graph.num_vertices, len(self._rows)
        counts.make_room(self._roots, self._own_bytes())
        for tree in self._roots:
            counts.prepare(tree)
        counts.totals(self._roots)
        totals = np.empty((len(self._roots), n))
        guides = np.empty((len(self._roots), n // _VERTICES_PER_GUIDE + 2), np.uint32)

        def fill_roots(part: slice) -> None:
            for tree, row in self._roots.items():
                own = counts.at_vertices(tree, part, totals[row, part])
                ends = counts.running_totals(tree, part)
                _accumulate(own, part.start, *ends, totals[row], guides[row])

        counts.in_parts(fill_roots)
        guides[:, -1] = n - 1
        weights, sums = np.empty((rows, n)), np.empty((rows, 2, n))
        running = np.empty((rows, self._blocks))
        for (direction, tree), row in self._branches.items():
            counts.fill(tree, weights[row])
            counts.sum_lists(direction, weights[row], sums[row, int(direction == UP)], running[row])
        return Tables(totals, guides, weights, sums, running)


@kernel
def _accumulate(
    weights: Floats,
    first: int,
    before: float,
    after: float,
    whole: float,
    totals: Floats,
    guides: Vertices,
) -> None:
    """For the vertices from `first`, and the shares that begin among them."""
    shares = len(guides) - 1
    scale, total = shares / whole, before
    start = min(shares, int(np.ceil(before * scale)))
    stop = min(shares, int(np.ceil(after * scale)))
    for share in range(start, stop):
        guides[share] = first
    for i in range(len(weights)):
        share = int(np.ceil(total * scale))
        if share < stop:
            guides[np.uint64(share)] = first + i
        total += weights[i]
        totals[np.uint64(first + i)] = total
    for share in range(start + 1, stop):
        guides[share] = max(guides[share], guides[share - 1])
