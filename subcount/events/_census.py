"""Count the 36 motifs of three events exactly, in a graph or at each of its vertices.

Time is cut into slices that overlap by a window, so each has a small graph that stays in the cache,
and the work grows only in step with the log. What lies wholly in an overlap is subtracted.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._workers import Workers
from subcount.events._gaps import Gap, Gaps
from subcount.events._lists import Relation
from subcount.events._triples import (
    BEFORE,
    COUNTERS,
    HIGHER_END,
    KINDS,
    LOWER_END,
    OWN_PAIR,
    TRIANGLE,
    Reach,
    Slice,
    count_triples,
    sliced,
)
from subcount.patterns._temporal import MOTIFS, motif_number

# A slice has at least so many rows, and so many times those of its overlap.
_FEWEST_ROWS, _WINDOWS_PER_SLICE = 1 << 12, 6
_SHORT_SLICE = 1 << 16  # Ctrl-C and a time limit can wait for one of these.
_SLICES_AT_ONCE, _MOST_CREDITS = 64, 6
# A triangle's sides, on its vertices from the lowest. In a star, the leaf is vertex 2.
_SIDES = (0, 1), (1, 2), (0, 2)


def temporal_census(
    relation: Relation,
    gaps: Gaps,
    window: Any,
    ties: str,
    by_vertex: bool,
    workers: Workers,
) -> NDArray[Any]:
    """Return the 36 counts, or a row of them for each vertex. Huge ones are Python's integers."""
    start, end = gaps.table(Gap(-window, False)), gaps.table(Gap(window))
    if ties == "strict":
        reach = Reach(start, gaps.table(Gap(0, False)), gaps.table(Gap(0)), end)
    else:
        numbers = np.arange(len(end) + 1, dtype=np.int32)
        reach = Reach(start, numbers[:-1], numbers[1:], end)
    counts = _sum_of_slices(relation, reach, by_vertex, np.int64, workers)
    # A copy is a first event and two others of its window, and an event has at most two rows.
    widest = int((end - start).max(initial=0))
    if 4 * len(end) * widest**2 < 1 << 63:
        return counts
    # The integers are right up to a multiple of 2^64, and floats are near enough to say which.
    rough = _sum_of_slices(relation, reach, by_vertex, np.float64, workers)
    turns = np.rint((rough - counts) / 2.0**64).astype(np.int64)
    return counts.astype(object) + (turns.astype(object) << 64) if turns.any() else counts


def _sum_of_slices(
    relation: Relation, reach: Reach, by_vertex: bool, kind: Any, workers: Workers
) -> NDArray[Any]:
    total: NDArray[Any] = np.zeros((relation.num_vertices if by_vertex else 1, len(MOTIFS)), kind)
    count = partial(_count_slice, relation, reach, by_vertex, kind, workers.halt)
    slices = list(_slices(relation, reach))
    is_short = all(rows.stop - rows.start <= _SHORT_SLICE for rows, _ in slices)
    run = workers.map_short if is_short else workers.map
    for first in range(0, len(slices), _SLICES_AT_ONCE):
        for rows, counts in run(count, slices[first : first + _SLICES_AT_ONCE]):
            total[rows] += counts
    return total if by_vertex else total[0]


def _slices(relation: Relation, reach: Reach) -> Iterator[tuple[slice, int]]:
    """Yield ranges of rows, each with the sign of its triples. No event is cut in two."""
    events, start = relation.events, 0

    def row_of(event: Any) -> int:
        return int(events.searchsorted(event))

    while start < len(events):
        rows = _FEWEST_ROWS
        while True:
            last = events[min(start + rows, len(events)) - 1]
            middle, stop = row_of(last + 1), row_of(reach.end[last])
            if _WINDOWS_PER_SLICE * (stop - middle) <= middle - start:
                break
            rows *= 2
        yield slice(start, stop), 1
        if stop == len(events):
            return
        yield slice(middle, stop), -1
        start = middle


def _count_slice(
    relation: Relation,
    reach: Reach,
    by_vertex: bool,
    kind: Any,
    halt: Ints,
    piece: tuple[slice, int],
) -> tuple[Any, NDArray[Any]]:
    """Return the rows of the total that a slice adds to, and what it adds."""
    rows, sign = piece
    lists = sliced(relation.tails[rows], relation.heads[rows], relation.events[rows])
    counters = np.zeros((KINDS, COUNTERS), kind)
    at_vertices = np.zeros((len(lists.vertices) * by_vertex, len(MOTIFS)), kind)
    leaves = np.zeros(((len(lists.others) + 1) * by_vertex, COUNTERS // 2), kind)
    motifs, credits = _meanings()
    count_triples(lists, reach, counters, credits, at_vertices, leaves, halt)
    if not by_vertex:
        return 0, sign * (counters.reshape(-1) @ motifs)
    _credit_leaves(lists, leaves, at_vertices)
    return lists.vertices, sign * at_vertices


def _credit_leaves(lists: Slice, leaves: NDArray[Any], at_vertices: NDArray[Any]) -> None:
    """Give each star to the vertex that only its third event reaches."""
    couples = np.cumsum(leaves[:-1], axis=0)
    is_up = np.diff(lists.ups[: len(leaves)])
    for p, q, place in product((0, 1), (0, 1), range(3)):
        motifs = np.array([_motif(LOWER_END, p, q, third, place) for third in (0, 1)])
        slots = lists.others * np.int64(len(MOTIFS)) + motifs[is_up]
        np.add.at(at_vertices.reshape(-1), slots, couples[:, 3 * (2 * p + q) + place])


@cache
def _motif(kind: int, p: int, q: int, third: int, place: int) -> int:
    """Return the motif of one counter. A direction is 1 if it leaves the first of its two ends."""
    if kind < TRIANGLE:
        pairs = [(0, 1), (0, 1), {OWN_PAIR: (0, 1), LOWER_END: (0, 2), HIGHER_END: (1, 2)}[kind]]
    else:
        heavy, turn = divmod(kind - TRIANGLE, 2)
        pairs = [_SIDES[(heavy + shift) % 3] for shift in (1 + turn, 2 - turn, 0)]
    *couple, arc = (
        (a, b) if is_up else (b, a) for (a, b), is_up in zip(pairs, (p, q, third), strict=True)
    )
    number = motif_number([*couple[:place], arc, *couple[place:]])
    assert number is not None
    return number


@cache
def _meanings() -> tuple[Ints, Ints]:
    """Return what each counter adds to each motif, and its credits as `count_triples` takes them.

    A vertex's list has the events of the couple's own pair too, which make no star. So the triples
    on one pair are taken away from the stars at each end: from both ends, and from the false leaf.
    """
    motifs = np.zeros((KINDS, COUNTERS, len(MOTIFS)), np.int64)
    credits = np.zeros((KINDS, COUNTERS, _MOST_CREDITS, 3), np.int64)
    for kind, (counter, parts) in product(
        range(KINDS), enumerate(product((0, 1), (0, 1), (0, 1), range(3)))
    ):
        p, q, third, place = parts
        # A triple on one pair is found with its third in each place, and counted in one.
        own, amount = _motif(kind, *parts), int(kind != OWN_PAIR or place == BEFORE)
        rows = [(role, own, amount) for role in range(2 + (kind >= TRIANGLE))]
        motifs[kind, counter, own] += amount
        for end, way in ((LOWER_END, third), (HIGHER_END, 1 - third)) if kind == OWN_PAIR else ():
            star, centre = _motif(end, p, q, way, place), end - LOWER_END
            motifs[kind, counter, star] -= 1
            rows += (centre, star, -1), (1 - centre, star, -2)
        credits[kind, counter, : len(rows)] = rows
    return motifs.reshape(-1, len(MOTIFS)), credits
