"""The ordered-tree sampler's kernels: draw a forest's homomorphism, and test the other pairs.

Trials go in batches, one short loop for each step, with the failures dropped in between. The loops
have no branch that depends on the data, so the processor overlaps the trials' memory accesses.
"""

from __future__ import annotations

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.graphs._adjacency import first_at_least
from subcount.trees._counts import STRIDE_BITS, span_of

# The columns of a forest's steps. A step places VERTEX in a DIRECTION from PARENT (-1 at a root),
# in proportion to a TABLE (-1 for uniform). Then it tests the placed vertices in three masks: those
# that must be DISTINCT from it, BESIDE it, and APART from it.
VERTEX, PARENT, DIRECTION, TABLE, DISTINCT, BESIDE, APART = range(7)

_BATCH = 512


@kernel
def fill_alias_table(weights: Floats, thresholds: Floats, aliases: Vertices) -> None:
    """Walker's table: column i yields i below its threshold, and its alias above.

    One cursor runs over the light columns and one over the heavy, so no work lists are needed.
    """
    size, total = len(weights), 0.0
    for weight in weights:
        total += weight
    for i in range(size):
        thresholds[i], aliases[i] = weights[i] * (size / total), i
    heavy = 0
    while heavy < size and thresholds[heavy] < 1:
        heavy += 1
    for cursor in range(size):
        light = cursor
        while light <= cursor and heavy < size and thresholds[light] < 1:
            aliases[light] = heavy
            thresholds[heavy] -= 1 - thresholds[light]
            light = heavy
            while heavy < size and thresholds[heavy] < 1:
                heavy += 1


@kernel
def run_trials(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    steps: Ints,
    thresholds: Floats,
    aliases: Vertices,
    weights: Floats,
    sums: Floats,
    running: Floats,
    edges: Ints,
    codes: Ints,
    keep: Floats,
    trials: Ints,
    rng: np.random.Generator,
    found: Vertices,
) -> int:
    """Run ``trials[f]`` trials of each forest f. Count the hits, and list as many as fit."""
    size = steps.shape[1]
    images = np.empty((size, _BATCH), np.uint32)
    live, dice = np.empty(_BATCH, np.uint32), np.empty(_BATCH)
    scratch = np.empty((3, _BATCH), np.int64)
    hits = 0
    for forest in range(len(steps)):
        for start in range(0, trials[forest], _BATCH):
            alive = min(_BATCH, trials[forest] - start)
            for q in range(alive):
                live[q] = q
            for position in range(size):
                step = steps[forest, position]
                placed, table = images[step[VERTEX]], step[TABLE]
                for q in range(alive):
                    dice[q] = rng.random()
                if step[PARENT] < 0:
                    _draw_roots(thresholds[table], aliases[table], live, alive, dice, placed)
                else:
                    parents = images[step[PARENT]]
                    alive = _find_lists(offsets, upper, step, parents, live, alive, scratch)
                    if table < 0:
                        _draw_uniform(neighbors, live, alive, dice, scratch, placed)
                    else:
                        for q in range(alive):
                            dice[q] *= sums[table, parents[live[q]]]
                        _draw_weighted(
                            neighbors,
                            weights[table],
                            running[table],
                            live,
                            alive,
                            dice,
                            scratch,
                            placed,
                        )
                alive = _test(offsets, upper, neighbors, step, images, live, alive, scratch)
            for q in range(alive):
                code = 0
                for bit in range(len(edges)):
                    code |= (images[edges[bit, 0], live[q]] < images[edges[bit, 1], live[q]]) << bit
                if hits < len(found):
                    for vertex in range(size):
                        found[hits, vertex] = images[vertex, live[q]]
                hits += rng.random() < keep[first_at_least(codes, 0, len(codes), code)]
    return hits


@helper
def _draw_roots(
    thresholds: Floats,
    aliases: Vertices,
    live: Vertices,
    alive: int,
    dice: Floats,
    placed: Vertices,
) -> None:
    for q in range(alive):
        spot = dice[q] * len(aliases)
        column = np.uint32(spot)
        alias = np.int64(aliases[column])
        placed[live[q]] = alias + (column - alias) * (spot - column < thresholds[column])


@helper
def _find_lists(
    offsets: Ints,
    upper: Ints,
    step: Ints,
    parents: Vertices,
    live: Vertices,
    alive: int,
    spans: Ints,
) -> int:
    """An empty list has weight zero, so only a rounding error leads to one. That trial fails."""
    kept, direction = 0, step[DIRECTION]
    for q in range(alive):
        trial = live[q]
        start, stop = span_of(offsets, upper, parents[trial], direction)
        spans[0, q], spans[1, q] = start, stop
        kept += start < stop
    if kept < alive:
        kept = 0
        for q in range(alive):
            live[kept], spans[0, kept], spans[1, kept] = live[q], spans[0, q], spans[1, q]
            kept += spans[0, q] < spans[1, q]
    return kept


@helper
def _draw_uniform(
    neighbors: Vertices, live: Vertices, alive: int, dice: Floats, spans: Ints, placed: Vertices
) -> None:
    for q in range(alive):
        slot = spans[0, q] + int(dice[q] * (spans[1, q] - spans[0, q]))
        placed[live[q]] = neighbors[np.uint64(slot)]


@helper
def _first_leap(longest: int) -> int:
    """The power of two whose halvings add up to at least `longest`."""
    leap = 1
    while leap <= longest:
        leap <<= 1
    return leap >> 1


@helper
def _draw_weighted(
    neighbors: Vertices,
    weights: Floats,
    running: Floats,
    live: Vertices,
    alive: int,
    targets: Floats,
    spans: Ints,
    placed: Vertices,
) -> None:
    """Search the running sums, all trials in step, and then add up the last few weights."""
    longest = 0
    for q in range(alive):
        spans[2, q] = spans[0, q] >> STRIDE_BITS
        longest = max(longest, (spans[1, q] - 1 >> STRIDE_BITS) - spans[2, q])
    leap = _first_leap(longest)
    while leap:
        for q in range(alive):
            block, last = spans[2, q], spans[1, q] - 1 >> STRIDE_BITS
            probe = min(block + leap, last)
            spans[2, q] = block + (probe - block) * (running[np.uint64(probe)] <= targets[q])
        leap >>= 1
    for q in range(alive):
        block, last = spans[2, q], spans[1, q] - 1
        first = max(spans[0, q], block << STRIDE_BITS)
        total, slot = running[np.uint64(block)] if first > spans[0, q] else 0.0, first
        for ahead in range((1 << STRIDE_BITS) - 1):
            total += weights[neighbors[np.uint64(min(first + ahead, last))]]
            slot += total <= targets[q]
        placed[live[q]] = neighbors[np.uint64(min(slot, last))]


@helper
def _test(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    step: Ints,
    images: Vertices,
    live: Vertices,
    alive: int,
    spans: Ints,
) -> int:
    placed = images[step[VERTEX]]
    others = step[DISTINCT]
    while others:
        other, kept = images[trailing_zeros(others)], 0
        for q in range(alive):
            trial = live[q]
            live[np.uint64(kept)] = trial
            kept += placed[trial] != other[trial]
        alive, others = kept, others & (others - 1)
    for column in range(BESIDE, APART + 1):
        others = step[column]
        while others:
            other, kept = images[trailing_zeros(others)], 0
            longest = 0
            for q in range(alive):
                u, v = placed[live[q]], other[live[q]]
                low = min(u, v)
                spans[0, q], spans[1, q], spans[2, q] = (
                    upper[low] - 1,
                    offsets[low + 1] - 1,
                    max(u, v),
                )
                longest = max(longest, spans[1, q] - spans[0, q])
            # Each search finds the last entry that is not above the higher vertex. It starts just
            # before the upward list, where the entry is some other vertex's or a lower neighbour.
            leap = _first_leap(longest)
            while leap:
                for q in range(alive):
                    slot = spans[0, q]
                    probe = min(slot + leap, spans[1, q])
                    spans[0, q] = slot + (probe - slot) * (neighbors[probe] <= spans[2, q])
                leap >>= 1
            for q in range(alive):
                trial = live[q]
                slot, low = spans[0, q], min(placed[trial], other[trial])
                is_edge = (slot >= upper[low]) & (neighbors[slot] == spans[2, q])
                live[np.uint64(kept)] = trial
                kept += is_edge == (column == BESIDE)
            alive, others = kept, others & (others - 1)
    return alive
