"""Have a server count: by the user's own statement, or by sums that never make the join."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from subcount._clock import working_clock
from subcount._errors import QueryError
from subcount._workers import Workers
from subcount.estimation.auto import _costs as costs
from subcount.joins._folding import Folding
from subcount.joins._model import Join, Table
from subcount.joins.engines._server import Server
from subcount.joins.sql._query import Query
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI


def with_semi_joins(join: Join) -> Join:
    """The same join, in which each table keeps only the rows that its filtered neighbours match."""

    def narrowed(table: Table) -> Table:
        tests = [
            f"{key} IN (SELECT {other_key} {other.rows})"
            for x, key in zip(table.variables, table.keys, strict=True)
            for other, other_key in join.uses([x])
            if other.role == INNER and other.filters and other is not table
        ]
        return table._replace(filters=(*table.filters, *dict.fromkeys(tests)))

    return join._replace(tables=list(map(narrowed, join.tables)))


class ServerCount:
    """The count of a whole query, which is `value` once the server has given it."""

    def __init__(self, server: Server, query: Query, workers: Workers) -> None:
        self._server, self._query, self._workers = server, query, workers
        self._tables = [table for join in query.joins for table in join.tables]
        self._failed_after, self._has_failed = 0.0, False
        self.value: int | None = None

    @cached_property
    def _sums(self) -> list[list[tuple[int, str]]] | None:
        """For each acyclic join, the role and the statement of each of its connected parts."""
        number, sums = "numeric" if self._server.engine.dialect == "postgres" else None, []
        for join in self._query.joins:
            if (folds := join.folds()) is None:
                return None
            roots = (fold for fold in folds if fold.into is None)
            folding = Folding(join, folds, number)
            sums.append([(join.tables[root.atom].role, folding.summary(root)) for root in roots])
        return sums

    @cached_property
    def _summing_seconds(self) -> float:
        try:
            statements = [sql for parts in self._sums or () for _, sql in parts]
            seconds = sum(self._server.forecast(sql, self._tables) for sql in statements)
        except QueryError:  # It may be nested too deeply.
            self._sums, seconds = None, math.inf
        return seconds if self._sums else math.inf

    def _counting_seconds(self, size: float) -> float:
        count = self._query.counting
        return (
            max(self._failed_after, self._server.forecast(count, self._tables, size))
            if count
            else math.inf
        )

    def seconds(self, size: float = 0.0) -> float:
        """A forecast, given that the query has about `size` rows."""
        return min(self._counting_seconds(size), self._summing_seconds)

    def try_quickly(self) -> bool:
        """Whether the count looked quick, and was."""
        seconds = self._counting_seconds(0)
        return seconds <= costs.QUICK_COUNT and self._count(costs.COUNT_PATIENCE * seconds)

    def run(self, patience: float, size: float = 0.0) -> bool:
        """Whether it gave a value. A plan can be far worse than it looks, so it may be cancelled.

        Sums take time in proportion to the tables, and are cut short only by a time limit.
        """
        counting, summing = self._counting_seconds(size), self._summing_seconds
        if self._sums:
            patience = costs.COUNT_PATIENCE * summing
        if not self._failed_after:
            patience = max(patience, costs.COUNT_PATIENCE * counting)
        is_due = counting <= 2 * summing and patience >= 2 * self._failed_after
        if not (self._query.counting and is_due and self._count(patience)) and self._sums:
            self.value = self._add_up(self._sums)
        return self.value is not None

    def insist(self) -> bool:
        """Run the user's own statement, if there is one and it was not what failed."""
        return bool(self._query.counting) and not self._has_failed and self._count(math.inf)

    def _count(self, patience: float) -> bool:
        self._failed_after = max(patience, costs.FIRST_TRY_SECONDS)
        self._has_failed = True
        found = self._ask([self._query.counting or ""], self._failed_after)
        self.value, self._has_failed = found[0] if found else None, False
        return self.value is not None

    def _ask(self, statements: Sequence[str], patience: float) -> list[int] | None:
        # What is left of a time limit goes to an estimate, which is better than nothing.
        end = working_clock() + min(patience, self._workers.seconds_left() / 2)
        found = []
        for sql in statements:
            if (rows := self._server.engine.ask_within(sql, end - working_clock())) is None:
                return None
            found.append(rows[0][0] if rows else 0)
        # SQLite's products overflow into doubles.
        return None if any(isinstance(number, float) for number in found) else list(map(int, found))

    def _add_up(self, sums: list[list[tuple[int, str]]]) -> int | None:
        try:
            found = self._ask([sql for parts in sums for _, sql in parts], math.inf)
        except QueryError as error:
            # SQLite has no code for this error, and never translates its messages.
            if "integer overflow" not in str(error):
                raise
            found = None
        if found is None:
            self._sums, self._summing_seconds = None, math.inf
            return None
        sizes = iter(found)
        return sum(math.prod([_weight(role, next(sizes)) for role, _ in parts]) for parts in sums)


def _weight(role: int, rows: int) -> int:
    return int((rows > 0) == (role == SEMI)) if role in (SEMI, ANTI) else max(rows, role == LEFT)
