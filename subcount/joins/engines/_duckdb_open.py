"""A user's own connection to DuckDB, with its temporary tables and its uncommitted rows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
from numpy.typing import NDArray

from subcount._errors import QueryError, SourceError
from subcount.joins._model import Relation, quote
from subcount.joins.engines._duckdb import DuckDb
from subcount.joins.engines._engine import find_table


class OpenDuckDb(DuckDb):
    """Its tables may change between calls, so nothing is remembered from one to the next.

    DuckDB has no savepoints. So within the user's transaction no statement is cancelled, since that
    would abort it. So would an error, unless it is found beforehand, as all are but those that
    depend on the rows.
    """

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection, self._has_own_transaction = connection, False
        super().__init__({})
        self._has_collations = True

    def _connect(self, file: Path | None) -> None:
        """It is connected already."""

    def close(self) -> None:
        """The connection stays open."""

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        self._relations, self._types, self._views = {}, {}, None
        try:
            # A second BEGIN would abort a transaction. Outside one, each statement has a new id.
            first, second = (
                self._connection.execute("SELECT txid_current(), current_database()").fetchall()[0]
                for _ in range(2)
            )
        except duckdb.Error as error:
            raise SourceError(f"can't use the connection to DuckDB: {error}") from None
        self.is_fragile, self.catalog = first == second, first[1]
        try:
            if not self.is_fragile:
                self._begin()
            yield
        finally:
            self._end()

    def _begin(self) -> None:
        self._connection.execute("BEGIN TRANSACTION READ ONLY")
        self._has_own_transaction = True

    def _end(self) -> None:
        self._results.clear()
        if self._has_own_transaction:
            self._has_own_transaction = False
            with suppress(duckdb.Error):
                self._connection.execute("ROLLBACK")

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        """A failure may have aborted our own transaction, so a new one takes its place."""
        try:
            with super()._translating_errors():
                yield
        except BaseException:
            if self._has_own_transaction:
                self._end()
                with suppress(duckdb.Error):
                    self._begin()
            raise

    def check(self, sql: str) -> None:
        if self.is_fragile:  # Even a syntax error would abort the transaction.
            with self._translating_errors(), duckdb.connect() as apart:
                apart.extract_statements(sql)
        super().check(sql)

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        if self.is_fragile and not parameters:
            self._bind(re.sub(r"^(EXPLAIN( \(FORMAT json\))?|DESCRIBE) ", "", sql))
        return super().execute(sql, parameters)

    def _fetch(self, sql: str, width: int, room: float) -> list[NDArray[Any]]:
        if self.is_fragile:
            self._bind(sql)
        return super()._fetch(sql, width, room)

    def _bind(self, sql: str) -> None:
        """Unlike running a statement, making a relation of it can fail and do no harm."""
        with self._translating_errors():
            self._connection.sql(sql)

    def relation(self, name: str, schema: str | None) -> Relation:
        """DuckDB looks the name up itself, along the connection's search path."""
        if (name, schema) not in self._relations:
            sql = ".".join(map(quote, filter(None, (schema, name))))
            try:
                self._relations[name, schema] = Relation(sql, self.describe(sql))
            except QueryError:
                find_table(name, list(self._tables_in(schema)))
                raise
        return self._relations[name, schema]
