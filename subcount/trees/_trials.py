"""The ordered-tree sampler's kernel: draw a forest's homomorphism, and test the other pairs.

Trials go in batches, step by step, and the failures are dropped in between. A plain trial is a
coin. With splitting, the survivors are copied until the batch is full again, and each copy weighs
its share of the trial. So a trial weighs between 0 and 1, and its mean is still the coin's chance.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.graphs._adjacency import Adjacency
from subcount.graphs._pairs import SCRATCH_ROWS, Pairs, look_up, search_in_step
from subcount.trees._draws import PARENT, TABLE, VERTEX, draw, roll
from subcount.trees._tables import Tables

# The further columns of a step. It tests the placed vertices in three masks: those that must be
# DISTINCT from the new one, BESIDE it, and APART from it. Before it, splitting may fill the batch
# up to ROOM times its first size.
DISTINCT, BESIDE, APART, ROOM = range(TABLE + 1, TABLE + 5)

_BATCH = 1024
_MOST_COPIES = 16
_BELOW_ONE = 1 - 2.0**-53
_FAILED = np.uint32(_BATCH)


class Keeping(NamedTuple):
    """A map whose `edges` are oriented as ``codes[i]`` is kept with the chance ``chances[i]``."""

    edges: Ints
    codes: Ints
    chances: Floats


class Finds(NamedTuple):
    """Room for what trials find: a row of `maps`, with the trial that found it and its weight.

    With no room at all, the finds are only counted. `used` has one entry, the rows in use.
    """

    maps: Vertices
    trials: Ints
    weights: Floats
    used: Ints

    @classmethod
    def room_for(cls, finds: int, size: int) -> Finds:
        maps = np.empty((finds, size), np.uint32)
        return cls(maps, np.empty(finds, np.int64), np.empty(finds), np.zeros(1, np.int64))


@kernel
def run_trials(
    graph: Adjacency,
    pairs: Pairs,
    tables: Tables,
    steps: Ints,
    keeping: Keeping,
    trials: Ints,
    splits: bool,
    state: Any,
    found: Finds,
    sums: Floats,
) -> tuple[int, int]:
    """Run ``trials[f, s]`` trials of forest f from slice s of its roots, and list what they find.

    If they split, `sums` (2, forests, slices) gets the sums of their weights and of the squares.
    Returns the trials that hit, and the vertices drawn.
    """
    size, slices = steps.shape[1], trials.shape[1]
    # The last row of a batch has the trial that each column descends from, or else _FAILED.
    images, spare = np.empty((size + 1, _BATCH), np.uint32), np.empty((2, _BATCH), np.uint32)
    dice, scratch = np.empty(_BATCH), np.empty((SCRATCH_ROWS, _BATCH), np.int64)
    origins, places, chances, weights = images[size], scratch[0], keeping.chances, np.zeros(_BATCH)
    slice_of = np.empty(_BATCH, np.int64)
    hits, drawn, done = 0, 0, 0
    for forest in range(len(steps)):
        wanted, own_slice, slice_end, widest = 0, 0, trials[forest, 0], 1
        for number in range(slices):
            wanted += trials[forest, number]
        for position in range(size if splits else 0):
            widest = max(widest, steps[forest, position, ROOM])
        for start in range(0, wanted, _BATCH // widest):
            width = alive = batch = min(_BATCH // widest, wanted - start)
            for q in range(width):
                while start + q >= slice_end:
                    own_slice += 1
                    slice_end += trials[forest, own_slice]
                origins[q], slice_of[q] = q, own_slice
            filled, share = 1 << size, 1.0
            for position in range(size):
                step = steps[forest, position]
                copies = min(_MOST_COPIES, step[ROOM] * batch // alive) if splits else 1
                if copies > 1:
                    width = alive = _pack(images, filled, width, copies, spare)
                    share /= copies
                roll(state, dice, width)
                for q in range(width if position == 0 else 0):  # This is a root, and never split.
                    dice[q] = min((slice_of[q] + dice[q]) * (1 / slices), _BELOW_ONE)
                is_sound = draw(graph, tables, step, images, dice[:width], scratch)
                drawn, filled = drawn + width, filled | 1 << step[VERTEX]
                placed = images[step[VERTEX]]
                others = step[DISTINCT] | (0 if is_sound else 1 << step[PARENT])
                while others:
                    other, others = images[trailing_zeros(others)], others & (others - 1)
                    for q in range(width):
                        origins[q] |= np.uint32(placed[q] == other[q]) * _FAILED
                others = step[BESIDE] | step[APART] << 32
                while True:
                    alive = 0
                    for q in range(width):
                        alive += origins[q] < _FAILED
                    # Packing is dearer than carrying a few failures along.
                    if 4 * alive < 3 * width:
                        width = _pack(images, filled, width, 1, spare)
                    if not others:
                        break
                    bit, others = trailing_zeros(others), others & (others - 1)
                    look_up(graph, pairs, placed, images[bit & 31], width, scratch)
                    for q in range(width):
                        origins[q] |= np.uint32(places[q] == bit >> 5) * _FAILED
                if not alive:
                    break
            _find_codes(keeping, images, width, scratch)
            # From here on, `dice` has the weight of each column.
            if splits:
                for q in range(width):
                    dice[q] = share * chances[np.uint64(places[q])] * (origins[q] < _FAILED)
                    weights[origins[q] & np.uint32(_FAILED - 1)] += dice[q]
                for q in range(batch if alive else 0):
                    weight, at = weights[q], np.uint64(slice_of[q])
                    hits, weights[q] = hits + (weight > 0), 0.0
                    sums[0, forest, at] += weight
                    sums[1, forest, at] += weight * weight
            else:
                roll(state, dice, width)
                for q in range(width):
                    is_hit = (dice[q] < chances[np.uint64(places[q])]) & (origins[q] < _FAILED)
                    hits, dice[q] = hits + is_hit, is_hit
            if len(found.trials):
                _list_finds(images, dice[:width], done, found)
            done += batch
    return hits, drawn


@helper
def _list_finds(images: Vertices, weights: Floats, first_trial: int, found: Finds) -> None:
    """Add the columns of a batch that weigh something. `found` has a row to spare."""
    size, count = len(images) - 1, found.used[0]
    for q in range(len(weights)):
        row = np.uint64(count)
        for vertex in range(size):
            found.maps[row, vertex] = images[vertex, q]
        found.trials[row], found.weights[row] = first_trial + images[size, q], weights[q]
        count += weights[q] > 0
    found.used[0] = count


@helper
def _pack(images: Vertices, rows: int, width: int, copies: int, spare: Vertices) -> int:
    """In the rows of a mask, put first so many copies of each column that has not failed."""
    origins, columns, moved, count = images[len(images) - 1], spare[0], spare[1], 0
    for q in range(width):
        columns[np.uint64(count)] = q
        count += origins[q] < _FAILED
    while rows:
        row, rows = images[trailing_zeros(rows)], rows & (rows - 1)
        for q in range(count):
            moved[q] = row[columns[q]]
        for copy in range(copies):
            into = row[copy * count :]
            for q in range(count):
                into[q] = moved[q]
    return count * copies


@helper
def _find_codes(keeping: Keeping, images: Vertices, alive: int, scratch: Ints) -> None:
    """Put the place of each map's orientation among the codes in ``scratch[0]``."""
    places, codes, lasts = scratch[0], scratch[1], scratch[2]
    for q in range(alive):
        places[q], codes[q], lasts[q] = 0, 0, len(keeping.codes) - 1
    for bit in range(len(keeping.edges)):
        lower, higher = images[keeping.edges[bit, 0]], images[keeping.edges[bit, 1]]
        for q in range(alive):
            codes[q] |= np.int64(lower[q] < higher[q]) << bit
    search_in_step(keeping.codes, places, lasts, codes, alive)
