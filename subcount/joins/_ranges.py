"""A folded join whose tables are compared by order, as a join of events.

Each table's rows are sorted by its compared key, and are its events. A comparison with another
table's row is then a range of them, which the search among events looks up and, at its last step,
counts. So the rows of the join are never made.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints, distinct_rows
from subcount.events._envelope import Envelope
from subcount.events._join import EventJoin, Limit, Test
from subcount.events._lists import Numbers, Relation
from subcount.joins._encoding import EncodedRows
from subcount.joins._model import Comparison
from subcount.joins._reduction import compare, times
from subcount.patterns._query import INNER

_MOST_TABLES, _MOST_ROWS = 30, 2**31 - 2


class RangeJoin(NamedTuple):
    """Each match stands for `scale` rows, times the `weights` of its events, by their columns."""

    join: EventJoin
    weights: dict[int, NDArray[Any]]
    scale: int

    def values(self, matches: Numbers) -> NDArray[Any] | None:
        factors = [own[matches[:, column]] for column, own in self.weights.items()]
        return reduce(times, factors) if factors else None

    def scaled_values(self, matches: Numbers) -> NDArray[Any]:
        """As floats, with the scale."""
        factors = (
            own[matches[:, column]].astype(np.float64) for column, own in self.weights.items()
        )
        return reduce(np.multiply, factors, np.full(len(matches), float(self.scale)))

    def envelope(self) -> Envelope:
        factors = (Envelope.of(column, own) for column, own in self.weights.items())
        return reduce(Envelope.times, factors, Envelope(float(self.scale)))


def as_range_join(
    tables: list[EncodedRows], comparisons: list[Comparison], scale: int
) -> RangeJoin | None:
    """None unless some key serves only to be compared by order, and each table is like an edge.

    That is, it must meet the others in at most two ways. Keys that always go together count as one.
    """
    holders: dict[int, tuple[int, ...]] = {}
    for at, table in enumerate(tables):
        holders |= {x: (*holders.get(x, ()), at) for x in table.variables}
    ordered = Counter(x for left, sign, right in comparisons if sign != "<>" for x in (left, right))
    links = list(dict.fromkeys(own for own in holders.values() if len(own) > 1))
    is_plain = all(table.role == INNER and len(table.weights) <= _MOST_ROWS for table in tables)
    are_edges = (
        len(tables) <= _MOST_TABLES and max(Counter(sum(links, ())).values(), default=0) <= 2
    )
    if not (is_plain and are_edges and any(len(holders[x]) == 1 for x in ordered)):
        return None

    def merit(x: int) -> tuple[bool, bool, int]:
        return x in ordered, len(holders[x]) == 1, ordered[x]

    tables = [_sorted_by(table, max(table.variables, key=merit)) for table in tables]
    keys = {link: [x for x in holders if holders[x] == link] for link in links}
    return _Builder(tables, comparisons, holders, keys).join(scale)


def _sorted_by(table: EncodedRows, key: int) -> EncodedRows:
    """Rows that stand for a few are repeated, since a range can be counted only if all weigh 1."""
    (column,) = table.of([key])
    order = np.argsort(column, kind="stable")
    weights = table.weights[order]
    if 1 < weights.max() <= len(weights) and weights.sum() <= 2 * len(weights):
        order = np.repeat(order, weights.astype(np.int64))
        weights = np.ones(len(order), np.int64)
    return table._replace(columns=[own[order] for own in table.columns], weights=weights)


class _Builder:
    """`holders` has each variable's tables, and `keys` the variables of each set of tables."""

    def __init__(
        self,
        tables: list[EncodedRows],
        comparisons: list[Comparison],
        holders: dict[int, tuple[int, ...]],
        keys: dict[tuple[int, ...], list[int]],
    ) -> None:
        self._tables, self._comparisons = tables, comparisons
        self._holders, self._keys = holders, keys

    def join(self, scale: int) -> RangeJoin:
        tables, (size, ends, relations) = self._tables, self._edges()
        limits = _Ranges(tables, self._comparisons)
        join = EventJoin(size, ends, relations, limits)
        # A variable that is a link on its own keeps its codes, so the search can compare it.
        vertices = {own[0]: at for at, own in enumerate(self._keys.values()) if len(own) == 1}
        for left, sign, right in self._comparisons:
            if sign == "<>" and left in vertices and right in vertices:
                join.differing.append((vertices[left], vertices[right]))
            elif sign == "<>" or not all(
                x in limits.rising[at] for x in (left, right) for at in self._holders[x]
            ):
                homes = [self._holders[x][0] for x in (left, right)]
                sides = [
                    (size + at, tables[at].of([x])[0])
                    for at, x in zip(homes, (left, right), strict=True)
                ]
                join.tests.append(
                    Test(frozenset(size + at for at in homes), partial(_holds, sign, sides))
                )
        weights = {size + at: own.weights for at, own in enumerate(tables) if own.weights.max() > 1}
        return RangeJoin(join, weights, scale)

    def _edges(self) -> tuple[int, list[tuple[int, int]], list[Relation]]:
        """Return the number of vertex variables, and each table's ends and relation.

        A table with fewer than two links gets ends of its own, which are always vertex 0.
        """
        tables = self._tables
        ends: list[list[tuple[int, Any]]] = [[] for _ in tables]
        for number, (link, variables) in enumerate(self._keys.items()):
            columns = [tables[at].of(variables) for at in link]
            codes: Sequence[Ints] = [own[0] for own in columns]
            if variables[1:]:
                _, places = distinct_rows(np.concatenate(list(map(np.column_stack, columns))))
                codes = np.split(places, np.cumsum(list(map(len, codes)))[:-1])
            for at, own in zip(link, codes, strict=True):
                ends[at].append((number, own))
        size = len(self._keys)
        for table, own_ends in zip(tables, ends, strict=True):
            while len(own_ends) < 2:
                own_ends.append((size, np.zeros(len(table.weights), np.int32)))
                size += 1
        vertices = 1 + max(int(codes.max()) for own in ends for _, codes in own)
        relations = [Relation(u, v, np.arange(len(u)), vertices) for (_, u), (_, v) in ends]
        return size, [(tail, head) for (tail, _), (head, _) in ends], relations


def _holds(sign: str, sides: list[tuple[int, Ints]], matches: Numbers) -> Bools:
    return compare(sign, *(codes[matches[:, column]] for column, codes in sides))


class _Ranges:
    """The `Limits` that comparisons put on sorted tables, with those that follow by transitivity.

    Attributes:
        rising: For each table, its compared keys that never fall from row to row.
    """

    def __init__(self, tables: list[EncodedRows], comparisons: list[Comparison]) -> None:
        # For each pair of variables of which the first is at most the second: whether it is less.
        self._below: dict[tuple[int, int], bool] = {}
        for left, sign, right in (own for own in comparisons if own.operator != "<>"):
            self._note((left, right) if "<" in sign else (right, left), "=" not in sign)
        compared = sorted({x for pair in self._below for x in pair})
        for middle, x, y in product(compared, repeat=3):
            if (x, middle) in self._below and (middle, y) in self._below:
                self._note((x, y), self._below[x, middle] or self._below[middle, y])
        self._columns = [dict(zip(own.variables, own.columns, strict=True)) for own in tables]
        self.rising = [
            {
                x: codes
                for x, codes in own.items()
                if x in compared and (codes[:-1] <= codes[1:]).all()
            }
            for own in self._columns
        ]
        self._found: dict[tuple[int, int], list[Limit]] = {}

    def _note(self, pair: tuple[int, int], is_less: bool) -> None:
        self._below[pair] = is_less or self._below.get(pair, False)

    def on(self, edge: int, placed: Sequence[int]) -> list[Limit]:
        for source in placed:
            if (edge, source) not in self._found:
                self._found[edge, source] = self._from(edge, source)
        return [limit for source in placed for limit in self._found[edge, source]]

    def _from(self, edge: int, source: int) -> list[Limit]:
        limits = []
        for is_upper in (False, True):
            tables = []
            for (x, own), (y, theirs) in product(
                self.rising[edge].items(), self._columns[source].items()
            ):
                if (is_less := self._below.get((x, y) if is_upper else (y, x))) is not None:
                    tables.append(
                        np.searchsorted(own, theirs, "left" if is_less == is_upper else "right")
                    )
            if tables:
                tightest = reduce(np.minimum if is_upper else np.maximum, tables)
                limits.append(Limit(source, is_upper, tightest.astype(np.int32)))
        return limits

    def encloses(self, edge: int, placed: Sequence[int]) -> bool:
        pairs = [*product(self.rising[edge], (y for own in placed for y in self._columns[own]))]
        return all(any(pair[::way] in self._below for pair in pairs) for way in (1, -1))

    def span(self) -> None:
        return None
