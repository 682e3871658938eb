"""Count k-cliques by pivoting over bit sets (Jain and Seshadhri's Pivoter, WSDM 2020).

A node of the search holds some vertices, has some pivots, and a set of candidates. Every clique is
its held vertices and any subset of the pivots at exactly one leaf, so leaves are tallied by the
pivots that they have and still need. The binomials are taken afterwards, in Python's integers.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import bit_count, helper, is_raised, kernel, trailing_zeros
from subcount.exact._work import Work
from subcount.graphs._adjacency import Adjacency, prefetch_lists

# The steps for one candidate's row, besides those for each of its words.
_ROW_STEPS = 3
_SAMPLED_EVERY, _LEAST_LIST_STEPS = 256, 5


def count_cliques(graph: Adjacency, size: int, work: Work) -> int:
    if graph.num_vertices > _SAMPLED_EVERY**2:  # Refuse hopeless work without a pass over them.
        widths = graph.offsets[1::_SAMPLED_EVERY] - graph.upper[::_SAMPLED_EVERY]
        work.check(_LEAST_LIST_STEPS * _SAMPLED_EVERY * int(widths[widths >= size - 1].sum()))
    upward = graph.upward_degrees()
    widest = int(upward.max())

    def count_slice(roots: Ints, limit: int) -> tuple[int, int]:
        leaves = np.zeros((size, widest + 1), np.int64)
        steps = _pivot_roots(*graph, roots[upward[roots] >= size - 1], leaves, limit, work.halt)
        found = np.argwhere(leaves).tolist()
        return sum(
            int(leaves[need, pivots]) * math.comb(pivots, need) for need, pivots in found
        ), steps

    return work.in_slices(graph, [count_slice])


@kernel
def _pivot_roots(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    leaves: Ints,
    step_limit: int,
    halt: Ints,
) -> int:
    """Count the cliques whose lowest vertex is a root, among that root's higher neighbours."""
    widest = leaves.shape[1]
    most_words = (widest + 63) >> 6
    rows = np.empty(widest * most_words, np.int64)
    candidates = np.empty((widest + 1) * most_words, np.int64)
    branches = np.empty((widest + 1) * most_words, np.int64)
    nodes = np.empty((widest + 1, 3), np.int64)
    place, beside = np.zeros(len(upper), np.uint32), np.empty(widest, np.int64)
    steps = 0
    for root in roots:
        first, width = upper[root], offsets[root + 1] - upper[root]
        words = (width + 63) >> 6
        prefetch_lists(offsets, upper, neighbors, first, first + width)
        for word in range(width * words):
            rows[word] = 0
        for word in range(words):
            candidates[word] = -1 if width - 64 * word >= 64 else (1 << (width & 63)) - 1
        for i in range(width):
            place[neighbors[first + i]] = i + 1
        for i in range(width - 1):
            vertex, found = neighbors[first + i], 0
            for far in range(np.uint64(upper[vertex]), np.uint64(offsets[vertex + 1])):
                beside[np.uint64(found)] = place[neighbors[far]] - 1
                found += place[neighbors[far]] != 0
            for n in range(found):
                j = beside[n]
                rows[i * words + (j >> 6)] |= 1 << (j & 63)
                rows[j * words + (i >> 6)] |= 1 << (i & 63)
            steps += 10 + offsets[vertex + 1] - upper[vertex] + 2 * found
        for i in range(width):
            place[neighbors[first + i]] = 0
        left = step_limit - steps
        if words == 1:  # A constant lets the compiler drop the loops over words.
            steps += _pivot(rows, 1, candidates, branches, nodes, leaves, left, halt)
        else:
            steps += _pivot(rows, words, candidates, branches, nodes, leaves, left, halt)
        if steps > step_limit:
            break
    return steps


@helper
def _pivot(
    rows: Ints,
    words: int,
    candidates: Ints,
    branches: Ints,
    nodes: Ints,
    leaves: Ints,
    step_limit: int,
    halt: Ints,
) -> int:
    """Row d of `nodes` is what the node at depth d still needs, its pivots, and its own pivot."""
    depth, need, pivots, steps = 0, len(leaves) - 1, 0, 0
    while True:
        here = depth * words
        size = 0
        for word in range(words):
            size += bit_count(candidates[here + word])
        steps += 6 * _ROW_STEPS
        if size + pivots >= need:
            pivot, best, links = -1, -1, 0
            for word in range(words):
                left = candidates[here + word]
                while left:
                    vertex, degree = 64 * word + trailing_zeros(left), 0
                    for other in range(words):
                        degree += bit_count(rows[vertex * words + other] & candidates[here + other])
                    links += degree
                    pivot = vertex if degree > best else pivot
                    best = max(best, degree)
                    left &= left - 1
            steps += size * (words + _ROW_STEPS) >> 1
            if links == size * (size - 1):
                leaves[need, pivots + size] += 1
            elif need == 2 or links == 0:
                leaves[need, pivots] += 1
                leaves[need - 1, pivots] += size
                leaves[need - 2, pivots] += links >> 1
            else:
                for word in range(words):
                    branches[here + word] = candidates[here + word] & ~rows[pivot * words + word]
                nodes[depth, 0], nodes[depth, 1], nodes[depth, 2] = need, pivots, pivot
                depth += 1

        # Enter the next branch of the deepest node that has one left.
        vertex = -1
        while vertex < 0:
            depth -= 1
            if depth < 0:
                return steps
            here = depth * words
            for word in range(words):
                if branches[here + word]:
                    vertex = 64 * word + trailing_zeros(branches[here + word])
                    branches[here + word] &= branches[here + word] - 1
                    break
        if steps > step_limit or is_raised(halt):
            return max(steps, step_limit + 1)
        candidates[here + (vertex >> 6)] ^= 1 << (vertex & 63)
        for word in range(words):
            candidates[here + words + word] = candidates[here + word] & rows[vertex * words + word]
        is_pivot = vertex == nodes[depth, 2]
        need, pivots = nodes[depth, 0] - 1 + is_pivot, nodes[depth, 1] + is_pivot
        depth += 1
