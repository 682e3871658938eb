"""Choose the order in which a search takes the edges of a join, and lay that out as a `Plan`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints, distinct
from subcount.events import _plan as column
from subcount.events._join import EventJoin, Limit
from subcount.events._lists import BY_HEAD, BY_PAIR, BY_TAIL, BY_TIME, Lists, Numbers, Relation
from subcount.events._plan import ABOVE, BELOW, DIFFERS, NO_LIMIT, Plan

# An edge may be started at for its limits, unless another has so many times fewer events.
_FEWER_TO_START = 8


def step_order(join: EventJoin, bound: frozenset[int] = frozenset()) -> list[int]:
    """Return the edges in the order to take them, if the variables `bound` are given.

    It starts where the events are few, and limit the most others on both sides. A sequence starts
    at its first edge if it can. It then closes what it can. Otherwise it extends by an edge that is
    limited so, after which the most will close, and among those by the smallest relation.
    """
    sizes, ends, encloses = list(map(len, join.relations)), join.ends, join.limits.encloses
    left, order, known = list(range(len(ends))), list[int](), set(bound)

    def merit_as_first(edge: int) -> tuple[float, ...]:
        is_few = sizes[edge] <= _FEWER_TO_START * min(sizes)
        enclosed = sum(encloses(other, [edge]) for other in left if other != edge)
        return is_few, enclosed, join.is_sequence and edge == 0, -sizes[edge], -edge

    def merit(edge: int) -> tuple[float, ...]:
        new = set(ends[edge]) - known
        closed = sum(set(ends[other]) <= known | new for other in left if other != edge)
        tests = sum(join.size + edge in test.elements for test in join.tests)
        return -len(new), encloses(edge, order), closed * bool(new), -sizes[edge], tests, -edge

    while left:
        edge = max(left, key=merit if order else merit_as_first)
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
        self.join, self.order, self.known = join, step_order(join, bound), [bound]
        self.views: list[int] = []
        for edge in self.order:
            has_tail, has_head = (end in self.known[-1] for end in join.ends[edge])
            self.views.append((BY_TIME, BY_HEAD, BY_TAIL, BY_PAIR)[2 * has_tail + has_head])
            self.known.append(self.known[-1] | {*join.ends[edge], join.size + edge})
        # For each relation that is read through its lists, the steps that do so.
        self._readers: dict[Relation, list[int]] = {}
        for step in range(0 if opens_first or bound else 1, len(self.order)):
            self._readers.setdefault(join.relations[self.order[step]], []).append(step)

    @property
    def suits_pairs(self) -> bool:
        """Whether a search by pairs applies, and saves work: see `events._backtracking`.

        A pattern that ends by extending is better served by counting that last range.
        """
        join = self.join
        is_cyclic = BY_PAIR in self.views[1:][-1:] and BY_TIME not in self.views[1:]
        tests_events = any(max(test.elements) >= join.size for test in join.tests)
        return join.is_sequence and self.order[0] == 0 and is_cyclic and not tests_events

    def plan(self, by_pairs: bool = False, limits: Sequence[Sequence[Limit]] | None = None) -> Plan:
        """Return a plan that has no lists yet. `limits` may replace those of each step."""
        join, tables = self.join, _Tables()
        steps, rows = np.zeros((len(self.order), column.COLUMNS), np.int64), list[Any]()
        for at, (edge, view, step) in enumerate(zip(self.order, self.views, steps, strict=True)):
            own = self._limits(at, by_pairs) if limits is None else limits[at]
            step[column.LOWER], step[column.END] = len(rows), len(rows) + len(own)
            step[column.UPPER] = len(rows) + sum(not limit.is_upper for limit in own)
            for limit in sorted(own, key=lambda limit: limit.is_upper):
                rows.append((join.size + limit.source, *tables.place(limit)))
            step[column.VIEW], step[column.EVENT] = view, join.size + edge
            step[column.TAIL], step[column.HEAD] = ends = join.ends[edge]
            step[column.ANCHOR], step[column.OTHER] = ends[::-1] if view == BY_HEAD else ends
        sequence = []
        if by_pairs:
            (after,) = (limit for limit in join.limits.on(1, [0]) if not limit.is_upper)
            sequence = [(step, *tables.place(after)) for step in np.argsort(self.order)]
        limit_rows, in_time = (np.array(own, np.int64).reshape(-1, 3) for own in (rows, sequence))
        layout = tables.joined(), steps, limit_rows, self._checks(), in_time
        return Plan(*Lists.empty(), *layout, join.size)

    def _limits(self, step: int, by_pairs: bool) -> list[Limit]:
        edge, limits = self.order[step], self.join.limits
        found = limits.on(edge, self.order[:step])
        if by_pairs and step:  # Only the first step's event is chosen. The others are the earliest.
            found = [own for own in found if not own.is_upper]
            found += [own for own in limits.on(edge, self.order[:1]) if own.is_upper]
        return found

    def with_lists(self, plan: Plan, parts: dict[Relation, Relation] | None = None) -> Plan:
        """Return the plan with the lists of the relations, or of `parts` in their place."""
        steps, found = plan.steps.copy(), list[Lists]()
        for whole, readers in self._readers.items():
            relation = whole if parts is None else parts[whole]
            opens = any(self.views[step] == BY_TIME for step in readers)
            lists, size = relation.with_view_by_time() if opens else relation.lists, len(relation)
            start, offsets = sum(len(own.keys) for own in found), 2 * len(found)
            for step, view in ((steps[at], self.views[at]) for at in readers):
                step[column.START], step[column.PAIRS] = start + view * size, start + BY_PAIR * size
                step[column.OFFSETS] = offsets + (view == BY_HEAD)
                step[column.PAIR_OFFSETS] = offsets
                step[column.FILTER] = sum(len(own.pairs) for own in found)
                step[column.WORDS], step[column.ROWS] = len(lists.pairs), size
            found.append(lists)
        return plan._replace(steps=steps, **Lists.joined(found)._asdict())

    def stretch(self, plan: Plan, roots: slice) -> tuple[Plan, Numbers, Numbers]:
        """Return the plan with lists of just what is within reach of some rows of the first edge.

        Also return their partial matches, and the vertices that it numbers anew, in rising order.
        """
        first = self.join.relations[self.order[0]]
        parts = {whole: whole.take(rows) for whole, rows in self.within_reach(roots).items()}
        every = [first.take(roots), *parts.values()]
        vertices = distinct(
            np.concatenate([end for own in every for end in (own.tails, own.heads)])
        )
        numbers = np.empty(first.num_vertices, np.int32)
        numbers[vertices] = np.arange(len(vertices))
        own_roots, *others = (
            Relation(numbers.take(own.tails), numbers.take(own.heads), own.events, len(vertices))
            for own in every
        )
        return (
            self.with_lists(plan, dict(zip(parts, others, strict=True))),
            self.roots(own_roots),
            vertices,
        )

    def within_reach(self, roots: slice) -> dict[Relation, slice]:
        """Return the rows of each relation that the limits leave to these rows of the first."""
        first, parts = self.order[0], {}
        events = self.join.relations[first].events[roots]
        for relation, readers in self._readers.items():
            lows, highs = [], []
            for edge in (self.order[step] for step in readers):
                limits = self.join.limits.on(edge, [first])
                bounds = [(own.is_upper, own.bounds(events[0], events[-1])) for own in limits]
                lows.append(max((own.min() for is_upper, own in bounds if not is_upper), default=0))
                highs.append(
                    min((own.max() for is_upper, own in bounds if is_upper), default=NO_LIMIT)
                )
            ends = np.array([min(lows), max(highs)], np.int32)
            parts[relation] = slice(*np.maximum.accumulate(relation.events.searchsorted(ends)))
        return parts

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

    def roots(self, rows: Relation) -> Numbers:
        """Return the partial matches that some rows of the first edge's relation make."""
        join, edge = self.join, self.order[0]
        tail, head = join.ends[edge]
        found = np.zeros((len(rows), join.width), np.int32)
        found[:, join.size + edge] = rows.events
        found[:, tail], found[:, head] = rows.tails, rows.heads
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
            return limit.shift, 0
        size = sum(len(table) for _, table in self._tables.values())
        start, _ = self._tables.setdefault(id(limit.table), (size, limit.table))
        return start + limit.shift, 1

    def joined(self) -> Numbers:
        return np.concatenate([np.empty(0, np.int32), *(own for _, own in self._tables.values())])
