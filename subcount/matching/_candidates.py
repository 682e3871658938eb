"""Filter a held graph down to the network of a marked pattern's candidates.

Each graph vertex has a bit for each pattern vertex that it may still stand for, so one pass over
the edges tests all 32 at once. A bit goes when some neighbour that it needs is missing.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import bit_count, helper, kernel, trailing_zeros
from subcount.graphs._mark_index import EdgeKind, MarkIndex
from subcount.matching._network import ANY_ORDER, EQUAL, LOOKUP_COLUMNS, Network
from subcount.patterns._marks import Arc, Marks
from subcount.patterns._question import Question

_MOST_PASSES, _MOST_RESERVED = 16, 8


def relation_of(arc: Arc) -> EdgeKind:
    return EdgeKind(arc.color, int(arc.directed))


def _relations(marks: Marks) -> dict[EdgeKind, int]:
    kinds = dict.fromkeys(map(relation_of, marks.arcs))
    ways = dict.fromkeys(way for kind in kinds for way in (kind, kind.reversed()))
    return {way: number for number, way in enumerate(ways)}


def candidate_bits(index: MarkIndex, question: Question) -> Ints:
    """For each vertex of the graph, a bit for each of the pattern's that it may stand for."""
    assert question.marks
    labels = [index.label_number(label) for label in question.marks.labels]
    numbers = _relations(question.marks)
    # Neighbours with one label must be different vertices, so they are needed as a group.
    groups: dict[tuple[int, int, int], int] = defaultdict(int)
    for arc in question.marks.arcs:
        kind = relation_of(arc)
        for a, b, way in ((arc.tail, arc.head, kind), (arc.head, arc.tail, kind.reversed())):
            groups[a, numbers[way], labels[b] if question.injective else b] |= 1 << b
    needs = np.array(sorted((a, relation, mask) for (a, relation, _), mask in groups.items()))
    lists = index.lists(list(numbers))
    return _filter(*lists, index.labels, np.array(labels), needs, question.injective)


def candidate_network(index: MarkIndex, question: Question) -> Network:
    assert question.marks
    size, arcs, numbers = question.size, question.marks.arcs, _relations(question.marks)
    offsets, neighbors = index.lists(list(numbers))
    fits = candidate_bits(index, question)
    tables = np.array([(arc.tail, arc.head, numbers[relation_of(arc)]) for arc in arcs])
    starts, values, link_starts, tails, heads = _link(offsets, neighbors, fits, size, tables)

    may_meet = _sharing(fits, size)[:, None] >> np.arange(size) & 1 == 1
    may_meet[tables[:, 0], tables[:, 1]] = may_meet[tables[:, 1], tables[:, 0]] = False
    orders = ANY_ORDER - EQUAL * (may_meet & question.injective)
    lookups, keys = _absences(index, question)
    ones = np.ones(max(len(values), len(tails)), np.int64)
    return Network(
        *(starts, values, ones[: len(values)], tables[:, :2].copy(), link_starts, tails, heads),
        *(ones[: len(tails)], orders, lookups, keys, np.zeros(len(keys), np.int64)),
    )


def _absences(index: MarkIndex, question: Question) -> tuple[Ints, Ints]:
    """Lookups that weigh 0 where the graph has an edge too many."""
    absent = question.absent
    lookups = np.zeros((len(absent), LOOKUP_COLUMNS + question.size), np.int64)
    keys, spans = np.empty(0, np.int64), {}
    for row, arc in zip(lookups, absent, strict=True):
        if (kind := relation_of(arc)) not in spans:
            spans[kind] = len(keys), len(keys) + len(index.keys(kind))
            keys = np.concatenate((keys, index.keys(kind)))
        row[:LOOKUP_COLUMNS] = *spans[kind], 1
        row[[LOOKUP_COLUMNS + arc.tail, LOOKUP_COLUMNS + arc.head]] = 1 << 32, 1
    return lookups, keys


@kernel
def _filter(
    offsets: Ints, neighbors: Vertices, labels: Ints, wanted: Ints, needs: Ints, injective: bool
) -> Ints:
    """A row of `needs` is a pattern vertex, a relation, and a mask of its neighbours that way."""
    fits = np.zeros(len(labels), np.int64)
    first_need = np.zeros(len(wanted) + 1, np.int64)
    for row in range(len(needs)):
        first_need[needs[row, 0] + 1] = row + 1
    for v in range(len(labels)):
        for x in range(len(wanted)):
            fits[v] |= ((wanted[x] == 0) | (wanted[x] == labels[v])) << x
    seen, sizes = np.empty(len(offsets), np.int64), np.empty(len(wanted), np.int64)
    spare = np.empty(len(fits) * injective, np.int64)
    for _ in range(_MOST_PASSES):
        alive = removed = 0
        for v in range(len(labels)):
            left = fits[v]
            for relation in range(len(offsets) if left else 0):
                seen[relation] = 0
                for slot in range(offsets[relation, v], offsets[relation, v + 1]):
                    seen[relation] |= fits[neighbors[np.uint64(slot)]]
            while left:
                x, has_all = trailing_zeros(left), True
                left &= left - 1
                for row in range(first_need[x], first_need[x + 1]):
                    relation, group = needs[row, 1], needs[row, 2]
                    has_all &= seen[relation] & group == group
                    if has_all and group & (group - 1):
                        lacking = bit_count(group)
                        for slot in range(offsets[relation, v], offsets[relation, v + 1]):
                            lacking -= fits[neighbors[np.uint64(slot)]] & group != 0
                        has_all = lacking <= 0
                fits[v] ^= (not has_all) << x
                alive, removed = alive + has_all, removed + (not has_all)
        if injective and _reserve(fits, len(wanted), sizes, spare):
            continue
        if 50 * removed <= alive:
            break
    return fits


@helper
def _reserve(fits: Ints, size: int, sizes: Ints, alive: Ints) -> bool:
    """Hall's condition: k pattern vertices with only k candidates among them need them all.

    True if that took a candidate from another pattern vertex.
    """
    count = 0
    for v in range(len(fits)):
        alive[np.uint64(count)] = v
        count += fits[v] != 0
    for x in range(size):
        sizes[x] = 0
    for v in alive[:count]:
        left = fits[v]
        while left:
            sizes[trailing_zeros(left)] += 1
            left &= left - 1
    has_changed = False
    for x in range(size):
        if sizes[x] <= _MOST_RESERVED:
            elsewhere = 0
            for v in alive[:count]:
                elsewhere |= fits[v] & (fits[v] >> x & 1) - 1
            confined = ~elsewhere & (1 << size) - 1
            if bit_count(confined) >= sizes[x]:
                for v in alive[:count]:
                    taken = fits[v] & elsewhere & -(fits[v] >> x & 1)
                    fits[v], has_changed = fits[v] ^ taken, has_changed | (taken != 0)
    return has_changed


@kernel
def _sharing(fits: Ints, size: int) -> Ints:
    """For each pattern vertex, a mask of those that have a candidate in common with it."""
    masks = np.zeros(size, np.int64)
    for own in fits:
        left = own
        while left:
            masks[trailing_zeros(left)] |= own
            left &= left - 1
    return masks


@kernel
def _link(
    offsets: Ints, neighbors: Vertices, fits: Ints, size: int, tables: Ints
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    starts = np.zeros(size + 2, np.int64)
    for left in fits:
        while left:
            starts[trailing_zeros(left) + 2] += 1
            left &= left - 1
    for x in range(size):
        starts[x + 2] += starts[x + 1]
    values = np.empty(starts[-1], np.int64)
    for v, left in enumerate(fits):
        while left:
            values[starts[trailing_zeros(left) + 1]] = v
            starts[trailing_zeros(left) + 1] += 1
            left &= left - 1

    link_starts, place = np.zeros(len(tables) + 1, np.int64), np.empty(len(fits), np.int64)
    most = 1
    for a, _, relation in tables:
        for v in values[starts[a] : starts[a + 1]]:
            most += offsets[relation, v + 1] - offsets[relation, v]
    tails, heads, count = np.empty(most, np.int64), np.empty(most, np.int64), 0
    for table, (a, b, relation) in enumerate(tables):
        for candidate in range(starts[b], starts[b + 1]):
            place[values[candidate]] = candidate
        for candidate in range(starts[a], starts[a + 1]):
            v = values[candidate]
            for slot in range(offsets[relation, v], offsets[relation, v + 1]):
                other = neighbors[np.uint64(slot)]
                tails[np.uint64(count)], heads[np.uint64(count)] = candidate, place[other]
                count += fits[other] >> b & 1
        link_starts[table + 1] = count
    return starts[:-1], values, link_starts, tails[:count], heads[:count]
