"""The dense patterns on five vertices, all in one pass, from bit sets of common neighbours.

For each root, sets of its neighbours are bit masks. A pair is taken from its lower vertex and a
triangle from its lowest, whose degree is the least, so the masks are short. Every wedge is visited,
so this suits graphs whose hubs are moderate: `steps` says when. The second largest degree must be
at most `_MOST_DEGREE`, which bounds the memory and keeps one root's sums within 64 bits.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import bit_count, helper, is_raised, kernel, trailing_zeros
from subcount.exact._sums import LOW_BITS
from subcount.exact._work import Work
from subcount.graphs._adjacency import Adjacency

_MOST_DEGREE = 1 << 14
# Sets of so many neighbours fit two words. The 5-cliques are counted if all upward lists do.
_SHORT = 128
_CLEARED_PER_WEDGE = 8  # Words in a row are cleared so much faster than scattered ones.

# The sums, most of them as in `Statistics.cones`, and how many times over each is counted.
_TIMES = {
    "k23s": 6,
    "k23s_plus_edge": 2,
    "squares": 4,
    "triangles": 1,
    "diamonds": 1,
    "paws": 1,
    "tailed triangles": 3,
    "walks": 1,
    "tailed diamonds": 1,
    "five_cliques": 2,
}
_K23S, _PLUS_EDGE, _WHEELS, _CLIQUES, _NEAR_CLIQUES, _HATS, _TAILS, _GEMS, _KITES, _FIVES = range(
    10
)


def steps(graph: Adjacency) -> float:
    if graph.num_vertices < 2 or graph.offsets[-2] - graph.offsets[-3] > _MOST_DEGREE:
        return math.inf
    return _steps(*graph)


def dense_sums(graph: Adjacency, edge_triangles: Ints, work: Work) -> dict[str, int]:
    """The sum "five_cliques" may be absent."""
    has_cliques = int(graph.upward_degrees().max()) <= _SHORT
    parts = work.in_parts(graph, steps(graph), partial(_sum_roots, edge_triangles, has_cliques))
    highs, lows = np.array(parts, object).sum(axis=0).tolist()
    sums = {
        name: ((high << LOW_BITS) + low) // times
        for (name, times), high, low in zip(_TIMES.items(), highs, lows, strict=True)
    }
    sums["diamonds"] = 3 * sums["diamonds"] // 2
    if not has_cliques:
        del sums["five_cliques"]
    return sums


@kernel
def _steps(offsets: Ints, upper: Ints, neighbors: Vertices) -> float:
    total = 40.0 * len(neighbors)
    for middle in range(len(upper)):
        stop = offsets[middle + 1]
        total += 2.0 * (stop - upper[middle]) * (stop - offsets[middle])
        for slot in range(offsets[middle], stop):
            degree = offsets[neighbors[slot] + 1] - offsets[neighbors[slot]]
            total += (degree > 2) * (stop - slot - 1) * (2.5 + degree / 128)
    return total


class _Masks(NamedTuple):
    """A root's neighbours are numbered from the highest, and `place` is 1 more than the number.

    Attributes:
        rows: For each neighbour, the others that are beside it.
        shared, common: For each vertex above the root, the neighbours beside it, and how many.
        firsts: For each neighbour, where its list passes the root.
        listed: For many sets: the first word, the second, twice the edges within, and the size.
    """

    place: Vertices
    rows: Ints
    shared: Ints
    common: Vertices
    firsts: Ints
    listed: Ints
    spare: Vertices


@kernel
def _sum_roots(
    edge_triangles: Ints,
    has_cliques: bool,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Ints:
    """The high and the low digits of each sum."""
    graph, n, widest = Adjacency(offsets, upper, neighbors), len(upper), offsets[-2] - offsets[-3]
    masks = _Masks(
        np.zeros(n, np.uint32),
        np.empty(widest * (widest + 63 >> 6) + 1, np.int64),
        np.zeros(n + len(neighbors) // 64 + 2, np.int64),  # At most 2m / d lie above a degree d.
        np.zeros(n, np.uint32),
        np.empty(widest, np.int64),
        np.empty((4, max(n, _SHORT * _SHORT)), np.int64),
        np.empty(n + 1, np.uint32),
    )
    sums, totals = np.zeros(_FIVES + 1, np.int64), np.zeros((2, _FIVES + 1), np.int64)
    for root in roots:
        degree = offsets[root + 1] - offsets[root]
        if degree < 2 or root == n - 1 or is_raised(halt):
            continue
        around, words = neighbors[offsets[root] : offsets[root + 1]][::-1], degree + 63 >> 6
        for i in range(degree):
            masks.place[around[i]] = i + 1
        _fill_rows(graph, around, words, masks)
        count = _sum_triangles(graph, edge_triangles, root, words, has_cliques, masks, sums)
        sums[_FIVES] = _sum_listed(offsets[root + 1] - upper[root], words, count, masks)[0]
        if degree > 2:
            _sum_pairs(graph, root, around, words, masks, sums)
        for i in range(degree):
            masks.place[around[i]] = 0
        for k in range(len(sums)):
            low, sums[k] = totals[1, k] + sums[k], 0
            totals[0, k], totals[1, k] = totals[0, k] + (low >> LOW_BITS), low & (1 << LOW_BITS) - 1
    return totals


@helper
def _fill_rows(graph: Adjacency, around: Vertices, words: int, masks: _Masks) -> None:
    (offsets, upper, neighbors), rows, spare = graph, masks.rows, masks.spare
    for word in range(len(around) * words):
        rows[word] = 0
    for i in range(1, len(around)):
        count = 0
        for far in range(np.uint64(upper[around[i]]), np.uint64(offsets[around[i] + np.uint64(1)])):
            spare[np.uint64(count)] = other = masks.place[neighbors[far]]
            count += other != 0
        for k in range(count):
            j = np.int64(spare[k]) - 1
            rows[np.uint64(i * words + (j >> 6))] |= 1 << (j & 63)
            rows[np.uint64(j * words + (i >> 6))] |= 1 << (i & 63)


@helper
def _both(first: Ints, i: int, second: Ints, j: Any, words: int) -> int:
    count = bit_count(first[np.uint64(i * words)] & second[np.uint64(j * words)])
    for word in range(1, words):
        count += bit_count(first[np.uint64(i * words + word)] & second[np.uint64(j * words + word)])
    return count


@helper
def _sum_triangles(
    graph: Adjacency,
    edge_triangles: Ints,
    root: int,
    words: int,
    has_cliques: bool,
    masks: _Masks,
    sums: Ints,
) -> int:
    """The triangles root < b < c. Lists, for each, the vertices above c beside all three."""
    (offsets, upper, neighbors), rows, spare = graph, masks.rows, masks.spare
    last, degree = offsets[root + 1] - 1, offsets[root + 1] - offsets[root]
    cliques = near_cliques = hats = tails = gems = kites = listed = 0
    for i in range(1, last + 1 - upper[root]):
        b, count = neighbors[last - i], 0
        start, at_b, off_c = upper[b], offsets[b + 1] - offsets[b], edge_triangles[last - i] - 1
        for far in range(np.uint64(start), np.uint64(offsets[b + 1])):
            spare[np.uint64(count)] = np.int64(far) - start
            count += masks.place[neighbors[far]] != 0
        for k in range(count):
            c = neighbors[np.uint64(start + spare[k])]
            j, at_c = np.int64(masks.place[c]) - 1, offsets[c + np.uint64(1)] - offsets[c]
            # Each "off" is the other triangles on the edge opposite a corner.
            off_b, own = edge_triangles[np.uint64(last - j)] - 1, _both(rows, i, rows, j, words)
            off_root = edge_triangles[np.uint64(start + spare[k])] - 1
            cliques, near_cliques = cliques + own, near_cliques + own * (own - 1)
            hats += own * (off_c + off_b + off_root - 3)
            tails += own * (degree + at_b + at_c - 9)
            gems += off_c * off_b + off_root * (off_c + off_b)
            kites += off_root * (degree - 2) + off_b * (at_b - 2) + off_c * (at_c - 2)
            of_b, of_c, above = np.uint64(i * words), np.uint64(j * words), (1 << (j & 63)) - 1
            first = rows[of_b] & rows[of_c] & (above | -(j >> 6))
            second = rows[of_b + np.uint64(1)] & rows[of_c + np.uint64(1)] & above & -(j >> 6)
            masks.listed[0, np.uint64(listed)], masks.listed[1, np.uint64(listed)] = first, second
            listed += has_cliques & (bit_count(first) + bit_count(second) > 1)
    sums[_CLIQUES], sums[_NEAR_CLIQUES], sums[_HATS], sums[_TAILS] = (
        cliques,
        near_cliques,
        hats,
        tails,
    )
    sums[_GEMS], sums[_KITES] = gems, kites
    return listed


@helper
def _sum_listed(members: int, words: int, count: int, masks: _Masks) -> tuple[int, int]:
    """The sums, over the listed sets, of the degrees within each and of their squares.

    Each possible member is tried in all the sets, in a loop that the compiler can vectorise.
    """
    firsts, seconds, links = masks.listed[0], masks.listed[1], masks.listed[2]
    total = squares = 0
    for k in range(count):
        links[k] = 0
    for i in range(members if count else 0):
        first, second = masks.rows[i * words], masks.rows[i * words + 1]
        if members <= 64:
            for k in range(count if first else 0):
                inside = bit_count(firsts[k] & first) & -(firsts[k] >> i & 1)
                links[k], squares = links[k] + inside, squares + inside * inside
        else:
            holders = masks.listed[i >> 6]
            for k in range(count):
                inside = bit_count(firsts[k] & first) + bit_count(seconds[k] & second)
                inside &= -(holders[k] >> (i & 63) & 1)
                links[k], squares = links[k] + inside, squares + inside * inside
    for k in range(count):
        total += links[k]
    return total, squares


@helper
def _sum_pairs(
    graph: Adjacency, root: int, around: Vertices, words: int, masks: _Masks, sums: Ints
) -> None:
    """The pairs root < b with three or more common neighbours, and the edges among those."""
    shared, ends, links, sizes = masks.shared, masks.spare, masks.listed[2], masks.listed[3]
    count = _fill_shared(graph, root, around, words, masks)
    for k in range(count):
        sizes[k] = _both(shared, ends[k] - root, shared, ends[k] - root, words)
    if len(around) <= _SHORT:
        for k in range(count):
            at = np.uint64((ends[k] - root) * words)
            masks.listed[0, k], masks.listed[1, k] = shared[at], shared[at + np.uint64(1)]
        total, squares = _sum_listed(len(around), words, count, masks)
    else:
        total = squares = 0
        for k in range(count):
            b, own = ends[k] - root, 0
            for word in range(words):
                left = shared[np.uint64(b * words + word)]
                while left:
                    inside = _both(masks.rows, 64 * word + trailing_zeros(left), shared, b, words)
                    own, squares, left = own + inside, squares + inside * inside, left & (left - 1)
            links[k], total = own, total + own
    triples = plus_edge = 0
    for k in range(count):
        size = sizes[k]
        triples, plus_edge = (
            triples + size * (size - 1) * (size - 2),
            plus_edge + links[k] * (size - 2),
        )
    sums[_K23S], sums[_PLUS_EDGE], sums[_WHEELS] = triples, plus_edge, squares - total
    _clear_shared(graph, root, around, words, masks)


@helper
def _fill_shared(graph: Adjacency, root: int, around: Vertices, words: int, masks: _Masks) -> int:
    """Lists the vertices that get three or more neighbours in `spare`, and counts them."""
    (offsets, _, neighbors), shared, common, ends = graph, masks.shared, masks.common, masks.spare
    count = 0
    for i in range(len(around)):
        bit, shift = 1 << (i & 63), (i >> 6) - root * words
        far = offsets[around[i] + np.uint64(1)] - 1
        while words == 1 and neighbors[np.uint64(far)] > root:
            b, far = neighbors[np.uint64(far)], far - 1
            before = shared[np.uint64(b + shift)]
            shared[np.uint64(b + shift)], ends[np.uint64(count)] = before | bit, b
            count += bit_count(before) == 2
        while neighbors[np.uint64(far)] > root:
            b, far = neighbors[np.uint64(far)], far - 1
            shared[np.uint64(b * words + shift)] |= bit
            common[b] += 1
            ends[np.uint64(count)] = b
            count += common[b] == 3
        masks.firsts[i] = far + 1
    return count


@helper
def _clear_shared(graph: Adjacency, root: int, around: Vertices, words: int, masks: _Masks) -> None:
    (offsets, upper, neighbors), shared, common = graph, masks.shared, masks.common
    wedges, above = 0, len(upper) - root
    for i in range(len(around)):
        wedges += offsets[around[i] + np.uint64(1)] - masks.firsts[i]
    if above * words < _CLEARED_PER_WEDGE * wedges:
        for word in range(above * words):
            shared[word] = 0
        for b in range(above if words > 1 else 0):
            common[np.uint64(root + b)] = 0
        return
    for i in range(len(around)):
        shift = (i >> 6) - root * words
        for far in range(np.uint64(masks.firsts[i]), np.uint64(offsets[around[i] + np.uint64(1)])):
            shared[np.uint64(neighbors[far] * words + shift)] = 0
            if words > 1:
                common[neighbors[far]] = 0
