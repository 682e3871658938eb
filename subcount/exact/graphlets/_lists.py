"""Sums along the neighbour lists. Arrays *on slots* have an entry for each position in them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, Vertices
from subcount._kernels import kernel

# Integers that may wrap round, or doubles that say how often they did.
Numbers: TypeAlias = NDArray[Any]


@kernel
def around(offsets: Ints, neighbors: Vertices, at_vertices: Numbers) -> Numbers:
    sums = np.empty_like(at_vertices)
    for v in range(len(sums)):
        total = at_vertices[v] * 0
        for slot in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
            total += at_vertices[neighbors[slot]]
        sums[v] = total
    return sums


@kernel
def along(offsets: Ints, neighbors: Vertices, on_slots: Numbers, at_far_ends: Numbers) -> Numbers:
    sums = np.empty_like(at_far_ends)
    for v in range(len(sums)):
        total = at_far_ends[v] * 0
        for slot in range(np.uint64(offsets[v]), np.uint64(offsets[v + 1])):
            total += on_slots[slot] * at_far_ends[neighbors[slot]]
        sums[v] = total
    return sums


@kernel
def opposite_slots(offsets: Ints, upper: Ints, neighbors: Vertices) -> Ints:
    """For each slot, that of the same edge in its other end's list."""
    opposite, cursors = np.empty(len(neighbors), np.int64), offsets.copy()
    for low in range(len(upper)):
        for slot in range(upper[low], offsets[low + 1]):
            other = cursors[neighbors[slot]]
            opposite[slot], opposite[other] = other, slot
            cursors[neighbors[slot]] += 1
    return opposite


@kernel
def combine(columns: Numbers, terms: Ints, divisors: Ints) -> Numbers:
    """A row for each entry of the columns. A term is a column, a result and a coefficient."""
    rows = np.empty((columns.shape[1], len(divisors)), columns.dtype)
    tile = np.empty((len(divisors), 128), columns.dtype)
    is_used = np.empty(len(columns), np.bool_)
    for first in range(0, len(rows), 128):
        size = min(128, len(rows) - first)
        tile[:] = 0
        # In a sparse graph, most columns are 0 for long stretches.
        for column in range(len(columns)):
            source, found = columns[column, first:], 0
            for i in range(size):
                found += source[i] != 0
            is_used[column] = found > 0
        for term in range(len(terms)):
            if not is_used[terms[term, 0]]:
                continue
            source, target = columns[terms[term, 0], first:], tile[terms[term, 1]]
            coefficient = terms[term, 2]
            for i in range(size):
                target[i] += coefficient * source[i]
        for result, divisor in enumerate(divisors):
            for i in range(size if divisor > 1 else 0):
                if tile[result, i] != 0:
                    tile[result, i] //= divisor
        for i in range(size):
            for result in range(len(divisors)):
                rows[first + i, result] = tile[result, i]
    return rows
