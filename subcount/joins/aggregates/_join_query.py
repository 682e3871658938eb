"""The answer to a SQL query with aggregates over a join."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from subcount._caveats import Caveat, codes_of, joined
from subcount._clock import working_clock
from subcount._errors import OptionError, QueryError
from subcount._workers import Workers
from subcount.estimation._estimate import Estimate, format_count
from subcount.estimation._loop import Exact, describe
from subcount.estimation._options import Options, options_among
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.intervals._cells import Cells
from subcount.joins._database import snapshot_of
from subcount.joins._join_size import JOIN_ROWS, Sizer, check_join_options
from subcount.joins._patience import Answered, patience_on_files, with_further_tries
from subcount.joins.aggregates._estimated import Literals, estimated_rows
from subcount.joins.aggregates._exact import folded_statement
from subcount.joins.aggregates._result import JoinResult
from subcount.joins.aggregates._sampling import CellSampling
from subcount.joins.engines._engine import Engine, KeyMismatch
from subcount.joins.sql._draft import Access
from subcount.joins.sql._grouping import GroupedQuery, grouped_query
from subcount.joins.sql._query import Query, open_statement, query_of
from subcount.joins.sql._sub_joins import blocks_of
from subcount.joins.sql._templates import aggregates_in
from subcount.joins.sql._terms import joins_of
from subcount.oracle._ledger import Ledger
from subcount.samplers._akk import Akk


def join_query(
    sql: str,
    source: Any,
    *,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    strict: bool | str = False,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[Estimate], object] | None = None,
) -> JoinResult:
    """Answer a SELECT with COUNT, SUM and AVG over a join, without making the join.

    GROUP BY, HAVING, ORDER BY and LIMIT have SQL's meaning. The database runs the query if that is
    quick. Otherwise an acyclic join is folded exactly, and any other is sampled, with an interval
    for each cell. Any other query is left to the database, unless its join is too large for that,
    and then `QueryError` names what stood in the way.

    Args:
        sql: One SELECT, in the dialect of the source.
        source: A `Database`, or anything that it takes.
        epsilon: The relative precision of the cells of the 20 largest groups, and of any group
            with a hundredth of the rows.
        budget: The most queries. SQLite and PostgreSQL are then only probed, whatever the join.
        method: ``"walk"`` samples through queries, ``"tree"`` samples what has been read, and
            ``"exact"`` never samples. ``"auto"`` chooses.
        strict: No cell has a proved interval, so this asks for an exact answer. The other options
            are those of `join_size`.

    Examples:
        >>> import pandas as pd
        >>> t = pd.DataFrame({"k": [1, 1, 2], "x": [10, 20, 30]})
        >>> sql = "SELECT a.k, sum(b.x) AS total FROM t a JOIN t b USING (k) GROUP BY 1 ORDER BY 1"
        >>> join_query(sql, {"t": t}).rows
        [(1, 60), (2, 30)]
    """
    options, started = check_join_options(options_among(locals())), working_clock()
    if options.sampler is Akk:
        raise OptionError("method 'akk' only counts rows; for a query's answer, use 'walk'")
    if options.strict and (options.budget or options.method not in ("auto", "exact")):
        raise OptionError(
            "a sampled cell has no proved interval, so strict needs an exact answer; leave out "
            "budget and method, or use join_size"
        )
    with snapshot_of(source) as engine:
        return _Answering(sql, engine, options, started).answer()


class _Answering:
    """One call. Each way to the answer returns its rows, or None if it is not to be had so."""

    def __init__(self, sql: str, engine: Engine, options: Options, started: float) -> None:
        self._engine, self._options, self._started = engine, options, started
        self._sizer, self._ledger = Sizer(engine, options), Ledger(options.budget or math.inf)
        self._names, is_accepted = open_statement(sql, engine)
        self._text = self._names.statement.text(self._names.statement.whole)
        if not is_accepted:
            engine.check(self._text)
        self._columns = _distinct(engine.describe(f"({self._text})"))
        # Files have been loaded by now, which the time limit leaves out.
        start = started if self._sizer.prober else working_clock()
        self._deadline = start + (options.time_limit or math.inf)

    def _seconds_left(self) -> float:
        return self._deadline - working_clock()

    def answer(self) -> JoinResult:
        options = self._options
        try:
            query = grouped_query(self._names, self._sizer.access)
        except KeyMismatch:
            raise
        except QueryError as error:
            return self._by_the_database(str(error))
        is_acyclic = all(join.folds() is not None for join in query.joins)
        is_free = not options.budget or (is_acyclic and not self._sizer.prober)
        if options.method in ("auto", "exact") and (is_free or self._is_affordable(query)):
            if is_acyclic:
                return self._exact(self._folded(query))
            if options.method == "exact" or options.strict:
                return self._exact(self._to_the_end())
            if (rows := self._as_written(self._patience(query, None))) is not None:
                return self._exact(rows)
            options = dataclasses.replace(options, budget=None)
        elif options.method == "exact":
            raise OptionError("method 'exact' reads all the tables, which is over the budget")
        if query.needs_exact:
            return self._by_the_database(f"{query.needs_exact} is not supported over estimates")
        try:
            return self._sampled(query, with_further_tries(options, self._text, self._engine))
        except Answered as answer:
            return self._exact(answer.rows)
        except QueryError:
            # A part of the query may fail on rows that the whole would never come to.
            if options.budget or options.method != "auto":
                raise
            return self._exact(self._to_the_end())

    def _is_affordable(self, query: GroupedQuery) -> bool:
        """Whether the tables are so small that the budget goes to reading them, as it then does."""
        most = self._ledger.remaining
        if self._options.method == "auto":
            most = min(most, costs.CHEAPEST_SAMPLING)
        tables = [table for join in query.joins for table in join.tables]
        prober = self._sizer.prober if self._options.method == "auto" else None
        if prober and sum(prober.server.survey(table).rows for table in tables) > most:
            return False
        first = (f"FROM (SELECT 1 AS one {own.rows} LIMIT {int(most) + 1}) AS r" for own in tables)
        if (rows := sum(map(self._engine.count, first))) <= most:
            self._ledger.charge("neighbor", rows)
        return rows <= most

    def _patience(self, query: GroupedQuery, folded: str | None) -> float:
        """Return the seconds for the query as it is written, which are about those of our way."""
        if not (prober := self._sizer.prober):
            return patience_on_files(query.joins, self._names.stored(), self._engine)
        server, tables = prober.server, [table for join in query.joins for table in join.tables]
        if folded:
            ours = server.forecast(folded, tables)
        else:
            rows = min(costs.MOST_ROWS_FETCHED, sum(server.survey(own).rows for own in tables))
            ours = max(costs.FIRST_TRY_SECONDS, rows * costs.SECONDS_PER_ROW_FETCHED)
        is_hopeless = server.forecast(self._text, tables) > costs.SLOWEST_FORECAST * ours
        return 0.0 if is_hopeless else max(costs.LEAST_PATIENCE, ours)

    def _as_written(self, patience: float) -> list[Any] | None:
        seconds = min(patience, self._seconds_left() / 2)
        return self._engine.ask_within(self._text, seconds) if seconds > 0 else None

    def _to_the_end(self) -> list[Any] | None:
        """Run the query as it is written, for as long as the time limit allows."""
        if self._engine.has_reread_keys:
            raise QueryError(
                "only DuckDB can run this query, and it joins CSV columns that were read in "
                "different ways; give both one type, with --type (Database's types)"
            )
        return self._engine.ask_within(self._text, self._seconds_left())

    def _folded(self, query: GroupedQuery) -> list[Any] | None:
        engine = self._engine
        widths = [True] if engine.is_fragile else [False, True]
        statements = list(dict.fromkeys(folded_statement(query, engine, own) for own in widths))
        with suppress(QueryError):
            if (rows := self._as_written(self._patience(query, statements[0]))) is not None:
                return rows
        for sql in statements:
            # It may overflow, or fail on a row that joins nothing.
            with suppress(QueryError):
                return engine.ask_within(sql, self._seconds_left())
        return self._to_the_end()

    def _by_the_database(self, obstacle: str) -> JoinResult:
        """Run the query as it is written, unless its join is known to be too large."""
        options, engine = self._options, self._engine
        if options.method not in ("auto", "exact") or (options.budget and self._sizer.prober):
            raise QueryError(f"{obstacle}; with no budget or method, the database may run it")
        if not self._sizer.prober:
            self._align_keys()
        if options.method == "auto" and not engine.has_reread_keys:
            patience = 0.0 if engine.is_fragile else costs.FIRST_TRY_SECONDS
            if (rows := self._as_written(patience)) is not None:
                return self._exact(rows)
            if (size := self._size()) > costs.MOST_ROWS_TO_RUN:
                raise QueryError(
                    f"{obstacle}. The database would have to make about {format_count(size)} rows; "
                    "method 'exact' lets it"
                )
        return self._exact(self._to_the_end())

    def _align_keys(self) -> None:
        """Compare the keys of every block, to learn whether those of CSV files fit each other."""
        for block in blocks_of(self._names):
            try:
                joins_of(block.items, self._engine, Access.SPARING)
            except KeyMismatch:
                raise
            except QueryError:
                continue

    def _size(self) -> float:
        """Return about the rows of the query's FROM and WHERE, or 0 if it isn't of one block."""
        try:
            query = query_of(self._names, True, Access.SCANS)
        except QueryError:
            return 0.0
        limit = self._options.time_limit and max(1e-3, self._seconds_left() / 2)
        rough = dataclasses.replace(self._options, epsilon=0.3, time_limit=limit, progress=None)
        size = self._sizer.size(query._replace(counting=None), rough, self._started)
        if size.stopped == "interrupted":
            raise KeyboardInterrupt
        return size.value

    def _exact(self, rows: list[Any] | None) -> JoinResult:
        """`rows` is None if time ran out."""
        ledger = self._ledger if self._ledger.spent else None
        task = Task(JOIN_ROWS, self._options, Workers(), ledger, self._options.seeds())
        if rows is not None:
            return self._result(describe(task, Exact(0), "exact", self._started), rows, (), [])
        unknown = Caveat("time ran out before there was any answer", "no_sample")
        found = describe(task, None, "time", self._started)
        return self._result(dataclasses.replace(found, interval="empirical"), [], (), [unknown])

    def _sampled(self, query: GroupedQuery, options: Options) -> JoinResult:
        if options.time_limit:
            options = dataclasses.replace(options, time_limit=max(1e-3, self._seconds_left()))
        keys: Sequence[Literals] = [()]
        if query.keys or query.kinds:
            sampling = CellSampling(query, self._engine, self._sizer.prober)
            found = sampling.run(options)
            keys, cells, doubts = sampling.cells(found)
            if found.queries is not None:
                read = self._sizer.rows_read(self._names.stored(), options)
                found = dataclasses.replace(found, rows_read=read)
        else:  # Its one aggregate is COUNT(*).
            found = self._sizer.size(Query(query.joins, None, self._names.stored()), options, 0.0)
            cells = Cells(*(np.array([[float(x)]]) for x in (found.value, found.low, found.high)))
            doubts = [found.warning]
        if found.interval == "exact":
            size = int(found.value)
            sql = folded_statement(query._replace(joins=[]), self._engine, size >= 2**63, size)
            return self._result(found, self._engine.ask(sql), (), [])
        rows, unsure = estimated_rows(query, self._engine, keys, cells)
        estimated = [at for at, own in enumerate(query.columns) if aggregates_in(own)]
        table = [
            (*(cell.value for cell in row), *(end for at in estimated for end in row[at][1:]))
            for row in rows
        ]
        return self._result(found, table, estimated, [*doubts, *unsure])

    def _result(
        self,
        found: Estimate,
        rows: list[Any],
        estimated: Sequence[int],
        doubts: Iterable[str | None],
    ) -> JoinResult:
        names, warning = tuple(self._columns[at] for at in estimated), joined(doubts)
        ends = (f"{name}_{end}" for name in names for end in ("low", "high"))
        copied = ("interval", "stopped", "method", "samples", "seed", "queries", "rows_read")
        return JoinResult(
            columns=_distinct([*self._columns, *ends]),
            rows=list(map(tuple, rows)),
            estimated=names,
            confidence=self._options.confidence,
            seconds=working_clock() - self._started,
            warning=warning,
            warning_codes=codes_of(warning),
            **{name: getattr(found, name) for name in copied},
        )


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Return the names, with a number after each that repeats an earlier one."""
    chosen: list[str] = []
    for name in names:
        new, number = name, 0
        while new in chosen or (number and new in names):
            number += 1
            new = f"{name}_{number}"
        chosen.append(new)
    return tuple(chosen)
