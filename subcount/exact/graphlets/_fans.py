"""Every edge's triangles as lists, and the 5-vertex patterns that are counted from them.

The *fan* of the slot from x to y lists their common neighbours, by their places in x's list.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import is_raised, kernel
from subcount.exact.graphlets._lists import Numbers
from subcount.graphs._adjacency import Adjacency


class Fans(NamedTuple):
    """Each is sorted, and its entries from `uppers` on rank above y.

    For those entries, `over_pairs` fills `cliques` with the 4-cliques on each triangle.
    """

    starts: Ints
    uppers: Ints
    places: Vertices
    cliques: Vertices


def list_fans(graph: Adjacency, triangles: Ints) -> Fans:
    starts = np.concatenate(([0], np.cumsum(triangles)))
    places, cliques = np.zeros((2, starts[-1]), np.uint32)
    return Fans(starts, _fill(*graph, starts, places), places, cliques)


@kernel
def _fill(offsets: Ints, upper: Ints, neighbors: Vertices, starts: Ints, places: Vertices) -> Ints:
    cursors = starts[:-1].copy()
    place, found = np.zeros(len(upper), np.uint32), np.empty(len(upper) + 1, np.uint32)
    for x in range(len(upper)):
        base, stop = offsets[x], offsets[x + 1]
        for slot in range(base, stop):
            place[neighbors[slot]] = slot - base + 1
        for slot in range(base, stop):
            if cursors[slot] < starts[slot + 1]:
                y, count = neighbors[slot], 0
                for far in range(np.uint64(upper[y]), np.uint64(offsets[y + 1])):
                    found[np.uint64(count)] = place[neighbors[far]]
                    count += place[neighbors[far]] != 0
                for i in range(count):
                    places[cursors[slot] + i] = found[i] - 1
                    places[cursors[base + found[i] - 1]] = slot - base
                    cursors[base + found[i] - 1] += 1
        for slot in range(base, stop):
            place[neighbors[slot]] = 0
    return cursors


@kernel
def over_fans(offsets: Ints, fans: Fans, on_slots: Numbers) -> Numbers:
    """For the slot from x to y, the sum over the slots from x to their common neighbours."""
    sums, starts, places = np.empty_like(on_slots), fans.starts, fans.places
    for x in range(len(offsets) - 1):
        base = np.uint64(offsets[x])
        for slot in range(base, np.uint64(offsets[x + 1])):
            total = on_slots[slot] * 0
            for entry in range(np.uint64(starts[slot]), np.uint64(starts[slot + np.uint64(1)])):
                total += on_slots[base + places[entry]]
            sums[slot] = total
    return sums


@kernel
def over_pairs(
    unit: Any,
    fans: Fans,
    opposite: Ints,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Numbers:
    """Patterns in which a pair a < b has three common neighbours, in columns of `unit`'s type.

    They are K2,3 (a common neighbour, the pair), that with an edge (the third neighbour, the pair,
    the edge's ends), and the wheel (the rim, the hub).
    """
    n, (starts, uppers, places, cliques) = len(upper), fans
    sums, ends = np.full((n, 7), unit * 0), np.empty(n + 1, np.uint32)
    common, linked = np.zeros(n, np.int64), np.zeros(n, np.int64)
    shared = np.zeros(n, np.uint32)  # By place in x's list: the neighbours of all of a, b and x.
    for a in roots:
        if offsets[a + 1] - offsets[a] < 3 or is_raised(halt):
            continue
        count = 0
        for slot in range(offsets[a], offsets[a + 1]):
            for far in range(
                np.uint64(opposite[slot] + 1), np.uint64(offsets[neighbors[slot] + 1])
            ):
                b = neighbors[far]
                ends[np.uint64(count)] = b
                count += common[b] == 0
                common[b] += 1
        for slot in range(offsets[a], offsets[a + 1]):
            x, back = neighbors[slot], opposite[slot]
            if starts[back] == starts[back + 1]:
                continue
            base, own = offsets[x], np.uint32(back - offsets[x])
            for entry in range(starts[back], starts[back + 1]):
                at = np.uint64(starts[base + places[entry] + 1] - 1)
                while places[at] > own:  # This fan has a itself, which ends the scan.
                    shared[places[at]] += 1
                    at -= np.uint64(1)
            for entry in range(uppers[back], starts[back + 1]):
                cliques[entry] = shared[places[entry]]
            diamonds = on_edge = wheels = unit * 0
            for place in range(np.uint64(own + 1), np.uint64(offsets[x + 1] - base)):
                if shared[place]:
                    both = np.int64(shared[place])
                    b, shared[place] = neighbors[np.uint64(base) + place], 0
                    pairs = both * (both - 1) >> 1
                    linked[b] += both
                    sums[b, 5] += pairs
                    diamonds, wheels = diamonds + both, wheels + pairs
                    on_edge += both * (common[b] - 2)
            sums[x, 2] -= 2 * diamonds
            sums[x, 4] += on_edge
            sums[x, 6] += wheels
            sums[a, 5] += wheels
        for slot in range(offsets[a], offsets[a + 1]):
            x, bare, with_edge = neighbors[slot], unit * 0, unit * 0
            for far in range(np.uint64(opposite[slot] + 1), np.uint64(offsets[x + 1])):
                b = neighbors[far]
                bare += (common[b] - 1) * (common[b] - 2)
                with_edge += linked[b]
            sums[x, 0] += bare
            sums[x, 2] += with_edge
        for b in ends[:count]:
            if common[b] > 2:
                spare = unit * (common[b] - 2)
                triples = spare * common[b] * (common[b] - 1)
                sums[a, 1] += triples
                sums[b, 1] += triples
                sums[a, 3] += spare * linked[b]
                sums[b, 3] += spare * linked[b]
            common[b] = linked[b] = 0
    return sums


@kernel
def over_four_cliques(
    unit: Any,
    fans: Fans,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Numbers:
    """Three columns. Two are sums over a vertex's 4-cliques: of the triangles on the far edges, and
    of the 4-cliques on the far face. The last is the pairs of 4-cliques on each of its triangles.
    """
    starts, uppers, places, cliques = fans
    sums, beyond = np.full((len(upper), 3), unit * 0), np.full(len(upper), unit * 0)
    marks = np.zeros(len(upper), np.uint32)
    for x in roots:
        if is_raised(halt):
            break
        base = offsets[x]
        for slot in range(base, offsets[x + 1]):
            a, first, stop = neighbors[slot], uppers[slot], starts[slot + 1]
            for entry in range(first, stop):
                marks[places[entry]] = cliques[entry]
            for entry in range(first, stop):
                if cliques[entry]:
                    here, other = np.int64(cliques[entry]), base + places[entry]
                    sums[a, 0] += here * (starts[other + 1] - starts[other])
                    sums[neighbors[other], 0] += here * (stop - starts[slot])
                    sums[x, 2] += here * here
                    for_a = for_b = np.int64(0)
                    for far in range(np.uint64(uppers[other]), np.uint64(starts[other + 1])):
                        mark = np.int64(marks[places[far]])
                        for_a, for_b = for_a + (mark != 0) * np.int64(cliques[far]), for_b + mark
                        beyond[places[far]] += (mark != 0) * here
                    beyond[slot - base] += for_a
                    beyond[places[entry]] += for_b
            for entry in range(first, stop):
                marks[places[entry]] = 0
            sums[a, 1] += beyond[slot - base]
            beyond[slot - base] = 0
    return sums
