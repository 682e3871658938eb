"""Draw one vertex of a forest for a whole batch of trials.

Each loop is short and has no branch that depends on the data, so the processor overlaps the trials'
memory accesses.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, prefetch
from subcount.graphs._adjacency import Adjacency
from subcount.graphs._pairs import search_in_step
from subcount.trees._counts import STRIDE_BITS
from subcount.trees._forests import DOWN, UP
from subcount.trees._tables import Tables

# The first columns of a forest's steps. A step places VERTEX in a DIRECTION from PARENT (-1 at a
# root), in proportion to a TABLE (-1 for uniform).
VERTEX, PARENT, DIRECTION, TABLE = range(4)


def dice_state(rng: np.random.Generator) -> Any:
    return rng.integers(1 << 64, size=4, dtype=np.uint64)


@helper
def roll(state: Any, dice: Floats, count: int) -> None:
    """NumPy's SFC64 generator, written out here because a call for each die costs twice as much."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for q in range(count):
        word, counter = np.uint64(a + b + counter), counter + np.uint64(1)
        a, b = b ^ b >> np.uint64(11), np.uint64(c + (c << np.uint64(3)))
        c = np.uint64((c << np.uint64(24) | c >> np.uint64(40)) + word)
        dice[q] = np.int64(word >> np.uint64(11)) * 2.0**-53
    state[0], state[1], state[2], state[3] = a, b, c, counter


@helper
def draw(
    graph: Adjacency, tables: Tables, step: Ints, images: Vertices, dice: Floats, scratch: Ints
) -> bool:
    """One trial for each die. False if some met an empty list, and so was given its parent.

    An empty list has weight zero, so only a rounding error leads to one.
    """
    placed, row, alive = images[step[VERTEX]], step[TABLE], len(dice)
    if step[PARENT] < 0:
        _draw_roots(tables.totals[row], tables.guides[row], dice, scratch, placed)
        return True
    offsets, upper, neighbors = graph
    parents, slots, stops, direction = images[step[PARENT]], scratch[0], scratch[1], step[DIRECTION]
    starts_at = upper if direction == UP else offsets
    stops_at = upper if direction == DOWN else offsets[1:]
    empty = 0
    for q in range(alive):
        slots[q], stops[q] = starts_at[parents[q]], stops_at[parents[q]]
        empty += slots[q] == stops[q]
    if empty:
        for q in range(alive):
            if slots[q] == stops[q]:
                slots[q], stops[q] = 0, 1
    if row < 0:
        for q in range(alive):
            slots[q] += np.int64(dice[q] * (stops[q] - slots[q]))
    else:
        sums = tables.sums[row, np.int64(direction == UP)]
        for q in range(alive):
            dice[q] *= sums[parents[q]]
        _find_weighted(neighbors, tables, row, dice, scratch)
    for q in range(alive):
        placed[q] = neighbors[np.uint64(slots[q])]
    if empty:
        for q in range(alive):
            if starts_at[parents[q]] == stops_at[parents[q]]:
                placed[q] = parents[q]
    return not empty


@helper
def _draw_roots(
    totals: Floats, guides: Vertices, dice: Floats, scratch: Ints, placed: Vertices
) -> None:
    """Most shares lie within a few vertices. Only the searches that are not done go on."""
    firsts, lasts, open_ = scratch[0], scratch[1], scratch[2]
    count, shares, whole = 0, len(guides) - 1, totals[-1]
    for q in range(len(dice)):
        share = np.uint64(dice[q] * shares)
        firsts[q], lasts[q] = guides[share], guides[share + np.uint64(1)]
        prefetch(totals, firsts[q])
        dice[q] *= whole
        open_[np.uint64(count)] = q
        count += firsts[q] < lasts[q]
    while count:
        searching, count = count, 0
        for i in range(searching):
            at = np.uint64(open_[i])
            first, last = firsts[at], lasts[at]
            middle = first + last >> 1
            is_later = -np.int64(totals[np.uint64(middle)] <= dice[at])
            first, last = (
                first + (middle + 1 - first & is_later),
                middle + (last - middle & is_later),
            )
            firsts[at], lasts[at], open_[np.uint64(count)] = first, last, at
            count += first < last
    for q in range(len(dice)):
        placed[q] = firsts[q]


@helper
def _find_weighted(
    neighbors: Vertices, tables: Tables, row: int, targets: Floats, scratch: Ints
) -> None:
    """Search the running sums, all trials in step, and then add up the last few weights."""
    running, weights = tables.running[row], tables.weights[row]
    slots, stops, blocks, lasts = scratch[0], scratch[1], scratch[2], scratch[3]
    alive = len(targets)
    for q in range(alive):
        blocks[q], lasts[q] = slots[q] >> STRIDE_BITS, stops[q] - 1 >> STRIDE_BITS
    search_in_step(running, blocks, lasts, targets, alive)
    for q in range(alive):
        prefetch(neighbors, max(slots[q], blocks[q] << STRIDE_BITS))
    for q in range(alive):
        block, last = blocks[q], stops[q] - 1
        first = max(slots[q], block << STRIDE_BITS)
        total, slot = running[np.uint64(block)] if first > slots[q] else 0.0, first
        for ahead in range((1 << STRIDE_BITS) - 1):
            total += weights[neighbors[np.uint64(min(first + ahead, last))]]
            slot += total <= targets[q]
        slots[q] = min(slot, last)
