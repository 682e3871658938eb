"""What lies on each edge's triangles, and the cliques, from bit sets over each upward list."""

from __future__ import annotations

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import bit_count, helper, is_raised, kernel, trailing_zeros

# Over an edge's triangles: the 4-cliques, twice; the third vertices' degrees; the triangles on the
# other two edges.
CLIQUES, THIRD_DEGREES, SIDE_TRIANGLES = range(3)


@helper
def _link_rows(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    root: int,
    place: Vertices,
    rows: Ints,
    links: Ints,
    ends: Ints,
) -> int:
    """A row of bits for each higher neighbour. `links` gets their edges' slots, up to `ends`."""
    first, width = upper[root], offsets[root + 1] - upper[root]
    words, count = (width + 63) >> 6, 0
    for word in range(width * words):
        rows[word] = 0
    for i in range(width):
        place[neighbors[first + i]] = i + 1
    for i in range(width):
        vertex, start = neighbors[first + i], count
        for far in range(np.uint64(upper[vertex]), np.uint64(offsets[vertex + 1])):
            links[np.uint64(count)] = far
            count += place[neighbors[far]] != 0
        for link in range(start, count):
            j = np.int64(place[neighbors[links[link]]]) - 1
            rows[i * words + (j >> 6)] |= 1 << (j & 63)
            rows[j * words + (i >> 6)] |= 1 << (i & 63)
        ends[i + 1] = count
    return int(words)


@kernel
def over_triangles(
    triangles: Ints,
    widest: int,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Ints:
    """A row for each slot, of which only the upward ones are filled."""
    sums = np.zeros((len(neighbors), 3), np.int64)
    place, rows = np.zeros(len(upper), np.uint32), np.empty(widest * (widest // 64 + 1), np.int64)
    links, ends = np.empty(widest * widest // 2 + 1, np.int64), np.zeros(widest + 1, np.int64)
    for root in roots:
        first, width = upper[root], offsets[root + 1] - upper[root]
        if width < 2 or is_raised(halt):
            continue
        words = _link_rows(offsets, upper, neighbors, root, place, rows, links, ends)
        degree = offsets[root + 1] - offsets[root]
        for i in range(width):
            near, middle = np.uint64(first + i), neighbors[first + i]
            middle_degree = offsets[middle + 1] - offsets[middle]
            for link in range(ends[i], ends[i + 1]):
                top = np.uint64(links[link])
                high = neighbors[top]
                j = np.int64(place[high]) - 1
                far, common = np.uint64(first + j), 0
                for word in range(words):
                    common += bit_count(rows[i * words + word] & rows[j * words + word])
                sums[top, CLIQUES] += 2 * common
                sums[top, THIRD_DEGREES] += degree
                sums[top, SIDE_TRIANGLES] += triangles[near] + triangles[far]
                sums[near, CLIQUES] += common
                sums[near, THIRD_DEGREES] += offsets[high + 1] - offsets[high]
                sums[near, SIDE_TRIANGLES] += triangles[top] + triangles[far]
                sums[far, CLIQUES] += common
                sums[far, THIRD_DEGREES] += middle_degree
                sums[far, SIDE_TRIANGLES] += triangles[top] + triangles[near]
        for i in range(width):
            place[neighbors[first + i]] = 0
    return sums


@kernel
def five_cliques(
    widest: int, offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> Ints:
    """Twice those at each vertex. The last two vertices of each are counted, and not listed."""
    found, place = np.zeros(len(upper), np.int64), np.zeros(len(upper), np.uint32)
    rows, common = np.empty(widest * (widest // 64 + 1), np.int64), np.empty(widest + 1, np.int64)
    links, ends = np.empty(widest * widest // 2 + 1, np.int64), np.zeros(widest + 1, np.int64)
    own = np.zeros(widest, np.int64)
    for root in roots:
        first, width = upper[root], offsets[root + 1] - upper[root]
        if width < 4 or is_raised(halt):
            continue
        words = _link_rows(offsets, upper, neighbors, root, place, rows, links, ends)
        for i in range(width):
            for link in range(ends[i], ends[i + 1]):
                j = np.int64(place[neighbors[links[link]]]) - 1
                low, total = j >> 6, 0
                for word in range(low, words):
                    common[word] = rows[i * words + word] & rows[j * words + word]
                common[low] &= -1 << (j & 63)
                for word in range(low, words):
                    left = common[word]
                    while left:
                        k, last = 64 * word + trailing_zeros(left), 0
                        left &= left - 1
                        for other in range(np.uint64(low), np.uint64(words)):
                            last += bit_count(common[other] & rows[np.uint64(k * words) + other])
                        own[np.uint64(k)] += 2 * last
                        total += last
                own[i] += total
                own[j] += total
                found[root] += total
        for i in range(width):
            found[neighbors[first + i]] += own[i]
            place[neighbors[first + i]] = own[i] = 0
    return found
