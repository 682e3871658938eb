"""The kernel of the temporal census: it counts the triples of events in one slice of time.

Each motif is a *couple* of events, an earlier p and a later q within the window, and a third event.
The couple lies on one pair of vertices, or on the two lighter sides of a triangle. The third comes
from the list of that pair, of one of its ends, or of the triangle's heavy side. With R(x) for the
events of that list before x, the thirds in each place are

    before the couple     R(p) - R(start of q's window)
    between its events    R(q) - R(just after p)
    after it              R(end of p's window) - R(just after q)

Each term depends on only p or only q. So it is enough to know, of each event, how many partners it
has before it and after it, and no couple is ever listed. Ties need no special case, since "just
after" is looked up. A heavy list is only searched, so a hub costs no more than its neighbours.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._kernels import helper, is_raised, kernel
from subcount.events._lists import Numbers, galloping
from subcount.graphs._hashing import home

# The kinds of triples, by the third's list: the couple's own pair, its lower end or its higher end.
# From TRIANGLE on there are two for each side that may be the heavy one, by which side comes first.
OWN_PAIR, LOWER_END, HIGHER_END, TRIANGLE, KINDS = 0, 1, 2, 3, 9
# A counter is numbered by the directions of p, q and the third, and then by the third's place.
BEFORE, BETWEEN, AFTER, COUNTERS = 0, 1, 2, 24


class Reach(NamedTuple):
    """For each event: where its window starts, where it and its ties lie, and where that ends.

    The events from `start` up to `tied` may come before it, and from `later` up to `end` after it.
    """

    start: Numbers
    tied: Numbers
    later: Numbers
    end: Numbers


class Slice(NamedTuple):
    """The events of a slice, in a list for each vertex and then one for each pair.

    A vertex is *lower* than another if it has fewer events, and a pair belongs to its lower end.

    Attributes:
        vertices: The graph's number for each of the slice's own.
        offsets: Where each list starts: those of the n vertices, and then pair i's at n + i.
        events: The lists, each by rising event.
        ups: How many entries before each place leave the list's vertex, or the pair's lower end.
        others: For each entry of a vertex's list, the other end.
        pairs: Where each vertex's pairs start.
        highers: Each pair's higher end.
    """

    vertices: Ints
    offsets: Ints
    events: Numbers
    ups: Ints
    others: Numbers
    pairs: Ints
    highers: Numbers


@kernel
def sliced(tails: Numbers, heads: Numbers, numbers: Numbers) -> Slice:
    """Return the lists of these rows, which are by rising event."""
    size, count = len(numbers), 0
    slots = np.zeros(1 << int(np.log2(4 * size + 1) + 1), np.int32)
    vertices = np.empty(2 * size, np.int64)
    ends, offsets = np.empty((size, 2), np.int32), np.zeros(3 * size + 2, np.int64)
    for row in range(size):
        for side in range(2):
            vertex = heads[row] if side else tails[row]
            slot = home(vertex, len(slots))
            while slots[slot] and vertices[slots[slot] - 1] != vertex:
                slot = slot + 1 & len(slots) - 1
            if not slots[slot]:
                vertices[count], count = vertex, count + 1
                slots[slot] = count
            ends[row, side] = slots[slot] - 1
            offsets[slots[slot]] += 1
    free = np.zeros(count, np.int64)
    for vertex in range(count):
        free[vertex] = offsets[vertex]
        offsets[vertex + 1] += offsets[vertex]
    events, ups = np.empty(3 * size, np.int32), np.zeros(3 * size + 1, np.int64)
    others = np.empty(2 * size, np.int32)
    for row in range(size):
        for side in range(2):
            at = free[ends[row, side]]
            events[at], others[at], ups[at + 1] = numbers[row], ends[row, 1 - side], 1 - side
            free[ends[row, side]] += 1
    # Each vertex deals its list out to the pairs that it owns. `pair_of` is stale below its first.
    pairs = np.zeros(count + 1, np.int64)
    highers = np.empty(size, np.int32)
    pair_of = np.full(count, -1)
    for vertex in range(count):
        first = last = pairs[vertex]
        for at in range(offsets[vertex], offsets[vertex + 1]):
            other = others[at]
            if _is_lower(offsets, vertex, other):
                if pair_of[other] < first:
                    pair_of[other], highers[last], last = last, other, last + 1
                offsets[count + pair_of[other] + 1] += 1
        for pair in range(first, last):
            free[highers[pair]] = offsets[count + pair]
            offsets[count + pair + 1] += offsets[count + pair]
        for at in range(offsets[vertex], offsets[vertex + 1]):
            other = others[at]
            if pair_of[other] >= first:
                events[free[other]], ups[free[other] + 1] = events[at], ups[at + 1]
                free[other] += 1
        pairs[vertex + 1] = last
    for at in range(3 * size):
        ups[at + 1] += ups[at]
    return Slice(vertices[:count], offsets, events, ups, others, pairs, highers)


@helper
def _is_lower(offsets: Ints, vertex: int, other: int) -> bool:
    own, theirs = offsets[vertex + 1] - offsets[vertex], offsets[other + 1] - offsets[other]
    return bool((own < theirs) | ((own == theirs) & (vertex < other)))


@kernel
def count_triples(
    lists: Slice,
    reach: Reach,
    counters: NDArray[Any],
    credits: Ints,
    at_vertices: NDArray[Any],
    leaves: NDArray[Any],
    halt: Ints,
) -> None:
    """Add a slice's triples to `counters`, which has a row for each kind. They may wrap around.

    If `at_vertices` has a row for each vertex, the triples go there instead, to the column of their
    motif. For each kind and counter, `credits` then has rows of a vertex's role (0 to 2, from the
    lowest), a motif and an amount. A star's third event brings a vertex that the couple doesn't
    know. So `leaves` gets, for each entry of a vertex's list, the change in the couples that it is
    a third for, by their directions from that vertex and the entry's place among them.
    """
    count, pairs, highers = len(lists.vertices), lists.pairs, lists.highers
    pair_of, roles = np.full(count, -1), np.zeros(3, np.int64)
    for low in range(count):
        if is_raised(halt):
            return
        for pair in range(pairs[low], pairs[low + 1]):
            pair_of[highers[pair]] = pair
        for pair in range(pairs[low], pairs[low + 1]):
            middle, own = highers[pair], count + pair
            roles[0], roles[1] = low, middle
            for kind in range(TRIANGLE if _length(lists, own) > 1 else 0):
                thirds = own if kind == OWN_PAIR else roles[kind - 1]
                if not _add_couples(lists, reach, own, own, thirds, counters, kind, kind, leaves):
                    break
                _credit(counters, kind, credits, roles, at_vertices)
            for upper in range(pairs[middle], pairs[middle + 1]):
                if pair_of[highers[upper]] < pairs[low]:
                    continue
                roles[2] = highers[upper]
                sides = (own, count + upper, count + pair_of[highers[upper]])
                heavy = int(_length(lists, sides[1]) > _length(lists, sides[0]))
                heavy = 2 if _length(lists, sides[2]) > _length(lists, sides[heavy]) else heavy
                kind = TRIANGLE + 2 * heavy
                for turn in range(2):
                    first, second = sides[(heavy + 1 + turn) % 3], sides[(heavy + 2 - turn) % 3]
                    kinds = kind + turn, kind + 1 - turn
                    if not _add_couples(
                        lists,
                        reach,
                        first,
                        second,
                        sides[heavy],
                        counters,
                        kinds[0],
                        kinds[1],
                        leaves,
                    ):
                        break
                else:
                    for turn in range(2):
                        _credit(counters, kind + turn, credits, roles, at_vertices)


@helper
def _length(lists: Slice, number: int) -> int:
    return int(lists.offsets[number + 1] - lists.offsets[number])


@helper
def _add_couples(
    lists: Slice,
    reach: Reach,
    own: int,
    partners: int,
    thirds: int,
    counters: NDArray[Any],
    as_p: int,
    as_q: int,
    leaves: NDArray[Any],
) -> bool:
    """Add the terms of each event of one list, and say whether any has a partner in another.

    Its terms as the earlier of a couple go to the kind `as_p`, and as the later to `as_q`.
    """
    events, ups, offsets = lists.events, lists.ups, lists.offsets
    start = tied = later = end = offsets[partners]
    third_start = third_tied = third_later = third_end = offsets[thirds]
    stop, third_stop, has_any = offsets[partners + 1], offsets[thirds + 1], False
    # The directions in a pair's list are those from its lower end.
    is_turned, notes_leaves = as_p == HIGHER_END, len(leaves) > 0 and OWN_PAIR < as_p < TRIANGLE
    for at in range(offsets[own], offsets[own + 1]):
        event = np.uint64(events[at])
        start = galloping(events, start, stop, reach.start[event])
        end = galloping(events, max(start, end), stop, reach.end[event])
        if end - start <= (own == partners):
            continue
        tied = galloping(events, max(start, tied), end, reach.tied[event])
        later = galloping(events, max(tied, later), end, reach.later[event])
        if start < tied:
            third_start = galloping(events, third_start, third_stop, reach.start[event])
        third_tied = galloping(events, max(third_start, third_tied), third_stop, reach.tied[event])
        third_later = galloping(
            events, max(third_tied, third_later), third_stop, reach.later[event]
        )
        if later < end:
            third_end = galloping(events, max(third_later, third_end), third_stop, reach.end[event])
        up, has_any = ups[np.uint64(at + 1)] - ups[np.uint64(at)], True
        for way in range(2):
            before, after = _going(ups, start, tied, way), _going(ups, later, end, way)
            if before + after == 0:
                continue
            p, q = 2 * up + way, 2 * way + up
            _add_terms(counters[as_p], p, after, ups, third_tied, third_later, third_end)
            _add_terms(counters[as_q], q, -before, ups, third_start, third_tied, third_later)
            if notes_leaves:
                p, q = p ^ 3 * is_turned, q ^ 3 * is_turned
                leaves[third_tied, 3 * p + BEFORE] -= after
                leaves[third_later, 3 * p + BETWEEN] += after
                leaves[third_end, 3 * p + AFTER] -= after
                leaves[third_start, 3 * q + BEFORE] += before
                leaves[third_tied, 3 * q + BETWEEN] -= before
                leaves[third_later, 3 * q + AFTER] += before
    return has_any


@helper
def _add_terms(
    counters: NDArray[Any],
    couple: int,
    partners: int,
    ups: Ints,
    before: int,
    between: int,
    after: int,
) -> None:
    """Add one event's terms for a couple's directions, from their places in the third's list."""
    for place, at, sign in ((BEFORE, before, 1), (BETWEEN, between, -1), (AFTER, after, 1)):
        rising = ups[np.uint64(at)]
        counters[np.uint64(6 * couple + place)] += sign * partners * (at - rising)
        counters[np.uint64(6 * couple + 3 + place)] += sign * partners * rising


@helper
def _going(ups: Ints, start: int, stop: int, way: int) -> int:
    """Return how many entries of a range go up, if the way is 1, and otherwise down."""
    rising = ups[np.uint64(stop)] - ups[np.uint64(start)]
    return int(rising if way else stop - start - rising)


@helper
def _credit(
    counters: NDArray[Any], kind: int, credits: Ints, roles: Ints, at_vertices: NDArray[Any]
) -> None:
    """If vertices are counted for, move one kind's counters to those that have the `roles`."""
    for counter in range(COUNTERS if len(at_vertices) else 0):
        triples = counters[kind, counter]
        if triples != 0:
            for row in range(credits.shape[2]):
                role, motif = credits[kind, counter, row, 0], credits[kind, counter, row, 1]
                at_vertices[roles[role], motif] += credits[kind, counter, row, 2] * triples
            counters[kind, counter] = 0
