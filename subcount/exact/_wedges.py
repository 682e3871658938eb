"""4-cycles, 5-cycles and K2,3, from the wedges that hang below each vertex.

For a root r, ``wedges[x]`` is the number of paths r - a - x with a and x both ranked below r. Each
middle vertex a has no more neighbours than r, so hubs cost little (Chiba and Nishizeki, 1985).
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import helper, is_raised, kernel
from subcount.exact._sums import LOW_BITS, sum_over_tally
from subcount.exact._work import Work
from subcount.graphs._adjacency import Adjacency, prefetch_lists


def four_cycle_steps(graph: Adjacency) -> float:
    upward = graph.upward_degrees()
    wedges = float((upward * (graph.degrees() - upward / 2)).sum())
    return 1.5 * wedges + 12 * graph.num_edges


def on_edges_steps(graph: Adjacency) -> float:
    return 2.5 * four_cycle_steps(graph)


def five_cycle_steps(graph: Adjacency) -> float:
    """Each wedge's far end has its upward list scanned. It is taken to be a typical neighbour."""
    degrees = graph.degrees()
    typical = float((degrees * graph.upward_degrees()).sum(dtype=np.float64) / degrees.sum())
    return four_cycle_steps(graph) * (3 + typical / 4)


def k23_steps(graph: Adjacency) -> float:
    upward = graph.upward_degrees().astype(np.float64)
    return five_cycle_steps(graph) + float((upward * upward * upward).sum()) / 2


def count_four_cycles(graph: Adjacency, work: Work) -> int:
    count_part = partial(_four_cycles, np.empty(0, np.int64))
    return sum(work.in_parts(graph, four_cycle_steps(graph), count_part))


def four_cycles_on_edges(graph: Adjacency, work: Work) -> Ints:
    """The 4-cycles on an edge are the sum of the entries at its two positions in the lists."""

    def count_part(*arguments: Any) -> Ints:
        counts = np.zeros(len(graph.neighbors), np.int64)
        _four_cycles(counts, *arguments)
        return counts

    counts, *others = work.in_parts(graph, on_edges_steps(graph), count_part)
    return sum(others, counts)


def count_five_cycles(graph: Adjacency, work: Work) -> int:
    parts = work.in_parts(graph, five_cycle_steps(graph), _five_cycles)
    return sum((high << LOW_BITS) + low for high, low in parts) // 2


def count_k23(graph: Adjacency, work: Work) -> int:
    """Each pair and three of its common neighbours, by whether all three rank above the pair."""
    half = k23_steps(graph) / 2
    tally, *others = work.in_parts(graph, half, _common_neighbors)
    some_below = sum_over_tally(sum(others, tally), lambda common: math.comb(common, 3))
    return some_below + sum(work.in_parts(graph, half, _pairs_below_triples))


@helper
def hang_wedges(
    offsets: Ints, upper: Ints, neighbors: Vertices, root: int, wedges: Vertices, ends: Vertices
) -> int:
    """Fill `wedges`, list the vertices that have any in `ends`, and return how many those are."""
    count = 0
    prefetch_lists(offsets, offsets, neighbors, offsets[root], upper[root])
    for slot in range(offsets[root], upper[root]):
        middle = neighbors[slot]
        for far in range(np.uint64(offsets[middle]), np.uint64(offsets[middle + 1])):
            end = neighbors[far]
            if end >= root:
                break
            ends[np.uint64(count)] = end
            count += wedges[end] == 0
            wedges[end] += 1
    return count


@kernel
def _four_cycles(
    on_edges: Ints, offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> int:
    wedges, ends = np.zeros(len(upper), np.uint32), np.empty(len(upper) + 1, np.uint32)
    total = 0
    for root in roots:
        if is_raised(halt):
            break
        count = hang_wedges(offsets, upper, neighbors, root, wedges, ends)
        for slot in range(offsets[root], upper[root] if len(on_edges) else 0):
            middle, through = neighbors[slot], 0
            for far in range(np.uint64(offsets[middle]), np.uint64(offsets[middle + 1])):
                if neighbors[far] >= root:
                    break
                others = wedges[neighbors[far]] - 1
                on_edges[far] += others
                through += others
            on_edges[slot] += through
        for i in range(count):
            total += np.int64(wedges[ends[i]]) * (wedges[ends[i]] - 1) >> 1
            wedges[ends[i]] = 0
    return total


@kernel
def _five_cycles(
    offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> tuple[int, int]:
    """Twice the ways to join two wedges by an edge x - y, less those that repeat a vertex.

    A repeat is a triangle, or a triangle with one more edge at a corner. Those are counted where
    the triangle's highest vertex is the root, so only the sum over all roots is right.
    """
    wedges, ends = np.zeros(len(upper), np.uint32), np.empty(len(upper) + 1, np.uint32)
    high = low = 0
    for root in roots:
        if is_raised(halt):
            break
        count, twice_repeats = hang_wedges(offsets, upper, neighbors, root, wedges, ends), 0
        for slot in range(offsets[root], upper[root]):
            corner = neighbors[slot]
            onward = 2 * (offsets[corner + 1] - offsets[corner] - 1) - 1
            twice_repeats += wedges[corner] * (onward + offsets[root + 1] - upper[root])
        low -= twice_repeats
        for i in range(count):
            x, joined = ends[i], 0
            for far in range(np.uint64(upper[x]), np.uint64(offsets[x + np.uint64(1)])):
                if neighbors[far] >= root:
                    break
                joined += wedges[neighbors[far]]
            low += 2 * wedges[x] * joined
            high, low = high + (low >> LOW_BITS), low & (1 << LOW_BITS) - 1
        for i in range(count):
            wedges[ends[i]] = 0
    return high, low


@kernel
def _common_neighbors(
    offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> Ints:
    """Tally pairs by their common neighbours, less by those that rank above both."""
    wedges, ends = np.zeros(len(upper), np.uint32), np.empty(len(upper) + 1, np.uint32)
    above = np.zeros(len(upper), np.uint8)
    tally = np.zeros(offsets[-1] - offsets[-2] + 1, np.int64)
    for root in roots:
        if is_raised(halt):
            break
        for slot in range(upper[root], offsets[root + 1]):
            above[neighbors[slot]] = 1
        for i in range(hang_wedges(offsets, upper, neighbors, root, wedges, ends)):
            end, higher = ends[i], 0
            for far in range(np.uint64(upper[end]), np.uint64(offsets[end + 1])):
                higher += above[neighbors[far]]
            tally[higher + wedges[end]] += 1
            tally[higher] -= 1
            wedges[end] = 0
        for slot in range(upper[root], offsets[root + 1]):
            above[neighbors[slot]] = 0
    return tally


@kernel
def _pairs_below_triples(
    offsets: Ints, upper: Ints, neighbors: Vertices, roots: Ints, halt: Ints
) -> int:
    """The copies of K2,3 whose three are root < y < z, and whose two both rank below the root."""
    shared = np.zeros(len(upper), np.int64)
    latest, seconds = np.zeros(len(upper), np.int64), np.empty(len(upper), np.uint32)
    chains = np.empty((len(neighbors) // 2 + 1, 3), np.int64)  # Slot of y, end of list, previous.
    total = 0
    for root in roots:
        if is_raised(halt):
            break
        links = count = 0
        for slot in range(offsets[root], upper[root]):
            stop = offsets[neighbors[slot] + 1]
            at = stop - 2
            while neighbors[stop - 1] > root and neighbors[at] > root:
                y = neighbors[at]
                seconds[count] = y
                count += latest[y] == 0
                links += 1
                chains[links, 0], chains[links, 1], chains[links, 2] = at, stop, latest[y]
                latest[y] = links
                at -= 1
        for y in seconds[:count]:
            for change in (1, -1):
                link = latest[y]
                while link:
                    for far in range(chains[link, 0] + 1, chains[link, 1]):
                        total += shared[neighbors[far]] * (change > 0)
                        shared[neighbors[far]] += change
                    link = chains[link, 2]
            latest[y] = 0
    return total
