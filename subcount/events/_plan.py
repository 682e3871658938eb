"""The order in which a search takes the edges of a join, as arrays, so that nothing is compiled.

Each *step* finds the events of one edge. It *opens* if neither end is bound yet, *extends* if one
is, and *closes* if both are.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._kernels import helper, trailing_zeros
from subcount.events._join import EventJoin, Limit
from subcount.events._lists import BY_HEAD, BY_PAIR, BY_TAIL, BY_TIME, Lists, Numbers, Relation, filter_bit
from subcount.graphs._adjacency import first_at_least

# The columns of `Plan.steps`. VIEW is the one that is read, and START where it begins in `keys`.
# ANCHOR is the variable whose list is read, through row OFFSETS, and OTHER the edge's other end. A
# step that opens reads all its ROWS. EVENT is the edge's column in a match. Its limits are those
# from LOWER up to UPPER, and from there up to END. Any step can look up the pair of its TAIL and
# HEAD, in the view at PAIRS through row PAIR_OFFSETS. Its relation's filter has so many WORDS,
# from FILTER on.
VIEW, START, OFFSETS, ANCHOR, OTHER, ROWS, EVENT, LOWER, UPPER, END = range(10)
TAIL, HEAD, PAIRS, PAIR_OFFSETS, FILTER, WORDS = range(10, 16)
# The columns of `Plan.checks`. Each has a bit for every earlier variable, or for an edge every
# earlier edge, whose image this one's must differ from, be above, or be below.
DIFFERS, ABOVE, BELOW = range(3)
NO_LIMIT = 2**31 - 1
# A sequence starts at its first edge, unless another has so many times fewer events.
_FEWER_TO_START = 8


class Plan(NamedTuple):
    """The `Lists` of all relations, end to end, and the steps through them.

    Attributes:
        steps: A row for each step.
        limits: A row for each limit: the column of its source in a match, the shift that is added
            to that event, and 1 if the sum is then looked up in `tables`.
        checks: A row for each element.
        sequence: If the search is by pairs, a row for each edge in the order of time. It has the
            edge's step, and then the shift and the 1 or 0 that give the first event after an event.
        size: The number of variables.
        most_repeats: The most events that a relation has for one pair.
    """

    offsets: Ints
    keys: Ints
    extra: Numbers
    pairs: Ints
    tables: Numbers
    steps: Ints
    limits: Ints
    checks: Ints
    sequence: Ints
    size: int
    most_repeats: int


def step_order(join: EventJoin, bound: frozenset[int] = frozenset()) -> list[int]:
    """Return the edges in the order to take them, if the variables `bound` are given.

    It starts where the events are fewest. It then closes what it can, and otherwise extends by the
    edge after which most will close, and among those by the smallest relation.
    """
    sizes, ends = list(map(len, join.relations)), join.ends
    left, order, known = list(range(len(ends))), list[int](), set(bound)

    def merit(edge: int) -> tuple[float, ...]:
        new = set(ends[edge]) - known
        closed = sum(set(ends[other]) <= known | new for other in left if other != edge)
        tests = sum(join.size + edge in test.elements for test in join.tests)
        return -len(new), closed * bool(new), -sizes[edge], tests, -edge

    while left:
        if order:
            edge = max(left, key=merit)
        else:
            is_first_fit = join.is_sequence and sizes[0] <= _FEWER_TO_START * min(sizes)
            edge = 0 if is_first_fit or bound else sizes.index(min(sizes))
        order.append(edge)
        left.remove(edge)
        known |= set(ends[edge])
    return order


class Planner:
    """Lays out a join's edges in one `order`.

    Attributes:
        known: For each number of steps taken, the elements that they have bound.
        views: For each step, the view that it reads.
    """

    def __init__(
        self, join: EventJoin, bound: frozenset[int] = frozenset(), opens_first: bool = False
    ) -> None:
        """Unless it `opens_first` from the lists, the first step's events come from `roots`."""
        self._opens_first = opens_first or bool(bound)
        self.join, self.order, self.known = join, step_order(join, bound), [bound]
        self.views: list[int] = []
        for edge in self.order:
            has_tail, has_head = (end in self.known[-1] for end in join.ends[edge])
            self.views.append((BY_TIME, BY_HEAD, BY_TAIL, BY_PAIR)[2 * has_tail + has_head])
            self.known.append(self.known[-1] | {*join.ends[edge], join.size + edge})

    @property
    def suits_pairs(self) -> bool:
        """Whether a search by pairs applies, and saves work: see `events._search`.

        A pattern that ends by extending is better served by counting that last range.
        """
        join = self.join
        is_cyclic = BY_PAIR in self.views[1:][-1:] and BY_TIME not in self.views[1:]
        tests_events = any(max(test.elements) >= join.size for test in join.tests)
        return join.is_sequence and self.order[0] == 0 and is_cyclic and not tests_events

    def plan(self, by_pairs: bool = False, limits: Sequence[Sequence[Limit]] | None = None) -> Plan:
        """`limits` may replace those that each step would have."""
        join, tables, (lists, places) = self.join, _Tables(), self._lists
        steps, rows = np.zeros((len(self.order), WORDS + 1), np.int64), list[Any]()
        for at, (edge, view, step) in enumerate(zip(self.order, self.views, steps, strict=True)):
            own = self._limits(at, by_pairs) if limits is None else limits[at]
            lower = sum(not limit.is_upper for limit in own)
            step[LOWER : END + 1] = len(rows), len(rows) + lower, len(rows) + len(own)
            for limit in sorted(own, key=lambda limit: limit.is_upper):
                rows.append((join.size + limit.source, *tables.place(limit)))
            (tail, head), size = join.ends[edge], len(join.relations[edge])
            start, offsets, *words = places.get(join.relations[edge], (0,) * 4)
            ends = (head, tail) if view == BY_HEAD else (tail, head)
            step[: ROWS + 1] = view, start + view * size, offsets + (view == BY_HEAD), *ends, size
            step[EVENT] = join.size + edge
            step[TAIL:] = tail, head, start + BY_PAIR * size, offsets, *words
        sequence = []
        if by_pairs:
            (after,) = (limit for limit in join.limits.on(1, [0]) if not limit.is_upper)
            sequence = [(step, *tables.place(after)) for step in np.argsort(self.order)]
        limit_rows, in_time = (np.array(own, np.int64).reshape(-1, 3) for own in (rows, sequence))
        layout = steps, limit_rows, self._checks(), in_time
        return Plan(*lists[:4], tables.joined(), *layout, join.size, lists.most_repeats)

    def _limits(self, step: int, by_pairs: bool) -> list[Limit]:
        edge, limits = self.order[step], self.join.limits
        found = limits.on(edge, self.order[:step])
        if by_pairs and step:  # Only the first step's event is chosen. The others are the earliest.
            found = [own for own in found if not own.is_upper]
            found += [own for own in limits.on(edge, self.order[:1]) if own.is_upper]
        return found

    @cached_property
    def _lists(self) -> tuple[Lists, dict[Relation, tuple[int, ...]]]:
        """Also return where each relation's keys, offsets and filter start, and that one's size."""
        steps = list(zip(self.order, self.views, strict=True))
        steps = steps[bool(steps[1:]) and not self._opens_first :]  # Roots need no lists.
        relations = [self.join.relations[edge] for edge, _ in steps]
        opened = {own for own, (_, view) in zip(relations, steps, strict=True) if view == BY_TIME}
        parts, places = list[Lists](), dict[Relation, tuple[int, ...]]()
        for relation in dict.fromkeys(relations):
            own = relation.with_view_by_time() if relation in opened else relation.lists
            keys, words = (sum(len(part[at]) for part in parts) for at in (1, 3))
            places[relation] = keys, 2 * len(parts), words, len(own.pairs)
            parts.append(own)
        if len(parts) == 1:
            return parts[0], places
        *arrays, repeats = zip(*parts, strict=True)
        offsets, keys, extra, pairs = map(np.concatenate, arrays)
        return Lists(offsets, keys, extra, pairs, max(repeats)), places

    def _checks(self) -> Ints:
        join = self.join
        turn = dict.fromkeys(self.known[0])
        for edge in self.order:
            turn |= dict.fromkeys((*join.ends[edge], join.size + edge))
        turns = {element: at for at, element in enumerate(turn)}
        checks = np.zeros((join.width, 3), np.int64)
        for pairs, if_first, if_second in (
            (join.differing, DIFFERS, DIFFERS),
            (join.rising, BELOW, ABOVE),
        ):
            for first, second in pairs:
                shift = join.size * (first >= join.size)
                if turns[first] > turns[second]:
                    checks[first, if_first] |= 1 << second - shift
                else:
                    checks[second, if_second] |= 1 << first - shift
        return checks

    def roots(self, rows: slice | Ints) -> Numbers:
        """Return the partial matches that these rows of the first edge's relation make."""
        join, edge = self.join, self.order[0]
        relation, (tail, head) = join.relations[edge], join.ends[edge]
        events = relation.events[rows]
        found = np.zeros((len(events), join.width), np.int32)
        found[:, join.size + edge] = events
        found[:, tail], found[:, head] = relation.tails[rows], relation.heads[rows]
        for first, second in join.rising:
            if {first, second} == {tail, head}:
                rises: Bools = found[:, first] < found[:, second]
                found = found[rises]
        return found


class _Tables:
    """The tables of several limits, end to end, each once."""

    def __init__(self) -> None:
        self._tables: dict[int, tuple[int, Numbers]] = {}

    def place(self, limit: Limit) -> tuple[int, int]:
        """Return the last two columns of a limit's row."""
        if limit.table is None:
            return -limit.first, 0
        size = sum(len(table) for _, table in self._tables.values())
        start, _ = self._tables.setdefault(id(limit.table), (size, limit.table))
        return start - limit.first, 1

    def joined(self) -> Numbers:
        return np.concatenate([np.empty(0, np.int32), *(own for _, own in self._tables.values())])


@helper
def looked_up(plan: Plan, event: int, shift: int, has_table: int) -> int:
    """Return the bound that a limit gives for its source's event."""
    return int(plan.tables[np.uint64(event + shift)]) if has_table else event + shift


@helper
def event_range(plan: Plan, step: int, match: Ints) -> tuple[int, int]:
    """Return the least event that a step may take, and one beyond the greatest."""
    steps, limits, low, high = plan.steps, plan.limits, 0, NO_LIMIT
    for at in range(steps[step, LOWER], steps[step, UPPER]):
        event = match[np.uint64(limits[at, 0])]
        low = max(low, looked_up(plan, event, limits[at, 1], limits[at, 2]))
    for at in range(steps[step, UPPER], steps[step, END]):
        event = match[np.uint64(limits[at, 0])]
        high = min(high, looked_up(plan, event, limits[at, 1], limits[at, 2]))
    return low, high


@helper
def open_list(plan: Plan, step: int, match: Ints, low: int, high: int) -> tuple[int, int, int]:
    """Return the place of a step's first key, the end of its list, and the key at which to stop."""
    steps = plan.steps
    start, stop = steps[step, START], steps[step, START] + steps[step, ROWS]
    if steps[step, VIEW] != BY_TIME:
        row, anchor = (
            np.uint64(steps[step, OFFSETS]),
            np.uint64(match[np.uint64(steps[step, ANCHOR])]),
        )
        start, stop = (
            start + plan.offsets[row, anchor],
            start + plan.offsets[row, anchor + np.uint64(1)],
        )
    first, last = low << 32, high << 32
    if steps[step, VIEW] == BY_PAIR:
        head = match[np.uint64(steps[step, OTHER])] << 32
        first, last = head | low, head | high
    return first_at_least(plan.keys, start, stop, first), stop, last


@helper
def bind(plan: Plan, step: int, match: Ints, at: int) -> None:
    """Put the event at this place of the keys into a match, with the vertices that it brings."""
    steps, key = plan.steps, plan.keys[np.uint64(at)]
    if steps[step, VIEW] == BY_PAIR:
        match[np.uint64(steps[step, EVENT])] = key & 0xFFFFFFFF
        return
    match[np.uint64(steps[step, EVENT])] = key >> 32
    match[np.uint64(steps[step, OTHER])] = key & 0xFFFFFFFF
    if steps[step, VIEW] == BY_TIME:
        match[np.uint64(steps[step, ANCHOR])] = plan.extra[np.uint64(at)]


@helper
def may_close(plan: Plan, step: int, match: Ints) -> bool:
    """False if there is such a step, it closes, and its two ends are surely not joined."""
    steps, at = plan.steps, np.uint64(step)
    if step == len(steps) or steps[at, VIEW] != BY_PAIR:
        return True
    tail, head = match[np.uint64(steps[at, TAIL])], match[np.uint64(steps[at, HEAD])]
    word, bit = filter_bit(tail, head, steps[at, WORDS])
    return bool(plan.pairs[np.uint64(steps[at, FILTER] + word)] & bit)


@helper
def _checks_hold(plan: Plan, element: int, match: Ints, shift: int) -> bool:
    """Bit i of the element's checks stands for column ``shift + i``."""
    own, holds = match[np.uint64(element)], True
    others = plan.checks[np.uint64(element), DIFFERS]
    while others:
        holds &= own != match[np.uint64(shift + trailing_zeros(others))]
        others &= others - 1
    above = plan.checks[np.uint64(element), ABOVE]
    others = above | plan.checks[np.uint64(element), BELOW]
    while others:
        other = match[np.uint64(shift + trailing_zeros(others))]
        holds &= own > other if above & others & -others else own < other
        others &= others - 1
    return bool(holds)


@helper
def fits(plan: Plan, step: int, match: Ints) -> bool:
    """Whether what a step has just bound differs from, and is ordered with, what came before."""
    steps = plan.steps
    if steps[step, VIEW] != BY_PAIR and not _checks_hold(plan, steps[step, OTHER], match, 0):
        return False
    if steps[step, VIEW] == BY_TIME and not _checks_hold(plan, steps[step, ANCHOR], match, 0):
        return False
    return _checks_hold(plan, steps[step, EVENT], match, plan.size)
