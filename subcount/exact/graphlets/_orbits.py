"""Turn measures into orbit counts.

The matrix that does so is not written down. It is solved for, from the measures of the graphlets
themselves, whose orbits are known by brute force.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._workers import Workers
from subcount.exact._work import Work
from subcount.exact.graphlets._lists import Numbers, combine
from subcount.exact.graphlets._measures import Measures
from subcount.exact.graphlets._numbering import examples, orbits_in_examples
from subcount.graphs._adjacency import Adjacency, adjacency_from_keys
from subcount.patterns._shape import edges_of

_MOST_DIVISOR = 48


def count_orbits(
    graph: Adjacency, size: int, per: str, work: Work, groups: tuple[Ints, int] | None = None
) -> Numbers:
    """A row for each vertex, or upward slot. They are Python integers if any passes 64 bits.

    `groups` has the group of each of those places, and the number of groups. There is then a row
    for each group, with the sums over its places.
    """
    terms, divisors = _conversion(size, per)

    def totals(unit: Any, divisors: Ints) -> Numbers:
        return combine(_measured(graph, size, per, work, unit, groups), terms, divisors)

    # No orbit has more copies at a vertex than the largest star, nor in all than all the stars.
    stars = graph.degrees().astype(np.float64) ** (size - 1)
    if _MOST_DIVISOR * (stars.sum() if groups else stars.max(initial=0)) < 2.0**63:
        return totals(1, divisors)
    # Integers that wrap round keep the low bits, and doubles give the high ones.
    wrapped, rough = (totals(unit, np.ones_like(divisors)) for unit in (1, 1.0))
    turns = np.rint((rough - wrapped) / 2.0**64).astype(np.int64)
    rows = np.flatnonzero(turns.any(axis=1))
    whole = (wrapped[rows].astype(object) + (turns[rows].astype(object) << 64)) // divisors.tolist()
    counts = wrapped // divisors
    if whole.max(initial=0) >= 1 << 63:
        counts = counts.astype(object)
    counts[rows] = whole
    return np.asarray(counts)


def side_by_side(graphs: Sequence[Adjacency]) -> Adjacency:
    """As one graph, in which each keeps the order of its vertices."""
    if len(graphs) == 1:
        return graphs[0]
    vertices, slots = np.array([(len(g.upper), len(g.neighbors)) for g in graphs]).T
    shifts = np.repeat(np.cumsum(slots) - slots, vertices)
    offsets = np.append(np.concatenate([g.offsets[:-1] for g in graphs]) + shifts, slots.sum())
    upper = np.concatenate([g.upper for g in graphs]) + shifts
    neighbors = np.concatenate([g.neighbors for g in graphs])
    neighbors += np.repeat(np.cumsum(vertices) - vertices, slots).astype(np.uint32)
    for array in (offsets, upper, neighbors):
        array.flags.writeable = False
    return Adjacency(offsets, upper, neighbors)


def _measured(
    graph: Adjacency,
    size: int,
    per: str,
    work: Work,
    unit: Any,
    groups: tuple[Ints, int] | None = None,
) -> Numbers:
    """A row for each measure. Orbits are linear in these, so a group's are summed here."""
    measures = Measures(graph, work, unit)
    taken = measures.at_vertices(size) if per == "vertex" else measures.at_edges(size)
    length = graph.num_vertices if per == "vertex" else graph.num_edges
    columns = np.zeros((len(examples(size, per)), groups[1] if groups else length), type(unit))
    for column, measure in zip(columns, taken, strict=True):
        if groups:
            np.add.at(column, groups[0], np.asarray(measure, column.dtype))
        else:
            column[:] = measure
    return columns


@cache
def _conversion(size: int, per: str) -> tuple[Ints, Ints]:
    """The terms for `combine`, and what each orbit's sum must be divided by."""
    graphs, rows, first = [], [], 0
    for shape, place in examples(size, per):
        edges = edges_of(shape)
        keys, degrees = [a << 32 | b for a, b in edges], [mask.bit_count() for mask in shape]
        graphs.append(adjacency_from_keys(np.array(keys), np.array(degrees)))
        rows.append(first + (place[0] if per == "vertex" else edges.index((place[0], place[1]))))
        first += len(shape if per == "vertex" else edges)
    with Workers(1) as workers:
        measured = _measured(side_by_side(graphs), size, per, Work(workers), 1).T[rows]
    orbits = orbits_in_examples(size, per)
    multiples = np.arange(1, _MOST_DIVISOR + 1)[:, None, None] * np.linalg.solve(measured, orbits)
    divisors = 1 + np.isclose(multiples, multiples.round(), 0, 1e-4).all(axis=1).argmax(axis=0)
    matrix = multiples[divisors - 1, :, np.arange(len(divisors))].T.round().astype(np.int64)
    assert np.array_equal(measured @ matrix, orbits * divisors)
    terms = np.column_stack((np.argwhere(matrix), matrix[matrix != 0]))
    return np.ascontiguousarray(terms), divisors
