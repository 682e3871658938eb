"""Tally the copies of each plain shape by the ways of their edges.

`ways` has, for each slot, 1 if the arc leaves the list's owner, 2 if it arrives, and 3 for both.
Each kernel returns a count for each code of `patterns/_directed.py`.
"""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bytes, Ints, Vertices
from subcount._kernels import is_raised, kernel
from subcount.graphs._adjacency import flipped, prefetch_lists

_CODES = 1 << 12
_01, _02, _03, _12, _13, _23 = range(0, 12, 2)


@kernel
def degrees_by_way(ways: Bytes, offsets: Ints) -> Ints:
    """A row for each way."""
    degrees = np.zeros((4, len(offsets) - 1), np.int64)
    for v in range(len(offsets) - 1):
        leaving = arriving = 0
        for slot in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
            leaving += ways[slot] == 1
            arriving += ways[slot] == 2
        degrees[1, v], degrees[2, v] = leaving, arriving
        degrees[3, v] = offsets[v + 1] - offsets[v] - leaving - arriving
    return degrees


@kernel
def triangles(
    ways: Bytes, offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> Ints:
    """Each once, from its lowest vertex."""
    tally, marks = np.zeros(_CODES, np.int64), np.zeros(len(upper), np.uint8)
    closing = np.empty(len(upper) + 1, np.uint8)
    for root in roots:
        first, last = np.uint64(upper[root]), np.uint64(offsets[root + 1])
        if last - first < 2 or is_raised(halt):
            continue
        prefetch_lists(offsets, upper, neighbors, first, last)
        for slot in range(first, last):
            marks[neighbors[slot]] = ways[slot]
        for slot in range(first, last - np.uint64(1)):
            middle, found = neighbors[slot], 0
            for far in range(np.uint64(upper[middle]), np.uint64(offsets[middle + 1])):
                mark = marks[neighbors[far]]
                closing[np.uint64(found)] = mark << _02 | ways[far] << _12
                found += mark != 0
            for i in range(found):
                tally[closing[i] | ways[slot]] += 1
        for slot in range(first, last):
            marks[neighbors[slot]] = 0
    return tally


@kernel
def around_edges(
    ways: Bytes,
    degrees: Ints,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Ints:
    """Twice the paths, tailed triangles and diamonds, from the triangles on each edge 0 - 1."""
    tally, marks = np.zeros(_CODES, np.int64), np.zeros(len(upper), np.uint8)
    thirds, closing = np.zeros(16, np.int64), np.empty(len(upper) + 1, np.uint8)
    for u in roots:
        if is_raised(halt):
            break
        for slot in range(offsets[u], offsets[u + 1]):
            marks[neighbors[slot]] = ways[slot]
        for slot in range(offsets[u], upper[u]):
            v, way, found = neighbors[slot], np.int64(ways[slot]), 0
            back = flipped(way)
            for far in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
                mark = marks[neighbors[far]]
                closing[np.uint64(found)] = mark << 2 | ways[far]
                found += mark != 0
            for i in range(found):
                thirds[closing[i]] += 1
            for i in range(1, 4):
                for j in range(1, 4):
                    here = thirds[i << 2 | j]
                    ends = (degrees[i, u] - (i == way)) * (degrees[j, v] - (j == back))
                    tally[way | i << _02 | j << _13] += 2 * (ends - here)
                    triangle = way | i << _02 | j << _12
                    for k in range(1, 4 if here else 0):
                        tally[triangle | k << _03] += here * (degrees[k, u] - (k == way) - (k == i))
                        tally[triangle | k << _13] += here * (
                            degrees[k, v] - (k == back) - (k == j)
                        )
                        for n in range(1, 4):
                            others = thirds[k << 2 | n] - (k == i and n == j)
                            tally[triangle | k << _03 | n << _13] += here * others
            for i in range(16 if found else 0):
                thirds[i] = 0
        for slot in range(offsets[u], offsets[u + 1]):
            marks[neighbors[slot]] = 0
    return tally


@kernel
def four_cycles(
    ways: Bytes, offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> Ints:
    """Pairs of wedges 0 - 1 - 3 and 0 - 2 - 3 that hang below the root, which is 0."""
    n = len(upper)
    pairs, wedges = np.zeros((9, 9), np.int64), np.zeros((n + 1, 9), np.uint32)
    places, ends = np.zeros(n, np.uint32), np.empty(n + 1, np.uint32)
    for root in roots:
        if is_raised(halt):
            break
        count = 0
        for slot in range(offsets[root], upper[root]):
            middle = neighbors[slot]
            for far in range(np.uint64(offsets[middle]), np.uint64(offsets[middle + 1])):
                end, kind = neighbors[far], np.uint64(3 * ways[slot] + ways[far] - 4)
                if end >= root:
                    break
                place = places[end]
                if place:
                    for other in range(9):
                        pairs[kind, other] += wedges[place, other]
                else:
                    count += 1
                    ends[count], places[end], place = end, count, np.uint32(count)
                wedges[place, kind] += 1
        for place in range(1, count + 1):
            places[ends[place]] = 0
            for other in range(9):
                wedges[place, other] = 0
    tally = np.zeros(_CODES, np.int64)
    for i in range(9):
        for j in range(9):
            code = (
                (i // 3 + 1) << _01 | (i % 3 + 1) << _13 | (j // 3 + 1) << _02 | (j % 3 + 1) << _23
            )
            tally[code] = pairs[i, j]
    return tally


@kernel
def four_cliques(
    ways: Bytes,
    widest: int,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Ints:
    """Triangles among a root's higher neighbours. Misses get codes of other shapes."""
    tally, place = np.zeros(_CODES, np.int64), np.zeros(len(upper), np.uint32)
    ends, marks = np.zeros(widest + 1, np.int64), np.zeros(widest, np.uint16)
    heads = np.empty(widest * widest // 2 + 1, np.uint32)
    links = np.empty(len(heads), np.uint8)
    for root in roots:
        first, width = upper[root], offsets[root + 1] - upper[root]
        if width < 3 or is_raised(halt):
            continue
        for i in range(width):
            place[neighbors[first + i]] = i + 1
        for i in range(width):
            vertex, count = neighbors[first + i], np.uint64(ends[i])
            for far in range(np.uint64(upper[vertex]), np.uint64(offsets[vertex + 1])):
                heads[count], links[count] = place[neighbors[far]] - 1, ways[far]
                count += np.uint64(place[neighbors[far]] != 0)
            ends[i + 1] = count
        for i in range(width):
            place[neighbors[first + i]] = 0
            for link in range(ends[i], ends[i + 1]):
                marks[heads[link]] = ways[first + heads[link]] << _03 | links[link] << _13
            for link in range(ends[i], ends[i + 1]):
                j = heads[link]
                code = np.uint64(ways[first + i] | ways[first + j] << _02 | links[link] << _12)
                for far in range(np.uint64(ends[j]), np.uint64(ends[j + 1])):
                    tally[code | marks[heads[far]] | np.uint64(links[far] << _23)] += 1
            for link in range(ends[i], ends[i + 1]):
                marks[heads[link]] = 0
    return tally
