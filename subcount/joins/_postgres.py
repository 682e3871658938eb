"""A live PostgreSQL, in one read-only snapshot. A batch of probes is one statement.

Values travel as text and are cast back by the server, so they compare as the server would have it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote

import numpy as np

from subcount._errors import OracleError, QueryError, SourceError, needs_extra
from subcount.joins._engine import INTEGER, TEXT, find_table
from subcount.joins._model import ROW, Join, Relation, Table, quote
from subcount.joins._server import Row, RowDrawer, Server, Typed, Values

# A page has a header of 24 bytes, and a row takes at least a header of 24 and a pointer of 4.
_PAGE_HEADER, _LEAST_ROW = 24, 28
# A bitmap scan reads every index entry before a LIMIT can stop it, and JIT costs more than a probe.
_PROBE_SETTINGS = ("enable_bitmapscan", "jit")


class Postgres(Server):
    dialect = "postgres"

    def __init__(self, url: str) -> None:
        try:
            import psycopg
        except ImportError:
            raise SourceError(needs_extra("PostgreSQL", "postgres")) from None
        self._psycopg = psycopg
        written = re.findall(r"://[^:/]*:(.*)@|password=([^&]*)", url)
        secrets = {form for pair in written for text in pair for form in (text, unquote(text))}
        # A mistyped password may be split at its punctuation and echoed in parts.
        secrets |= {part for text in secrets for part in re.split(r"[@/:?,&= ]", text)}
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
        patience: Any = {} if "connect_timeout" in url else {"connect_timeout": 10}
        problem = None
        try:
            self._connection = psycopg.connect(
                url, cursor_factory=psycopg.RawCursor, prepare_threshold=None, **patience
            )
        except (psycopg.Error, ValueError) as error:
            problem = self._describe(error)
        if problem:  # Raised out here, so that the original error is not its context.
            raise SourceError(f"can't connect to PostgreSQL: {problem}")
        self._connection.read_only = True
        self._connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ

    def _describe(self, error: Exception) -> str:
        message = " ".join(str(error).partition("\nLINE ")[0].split())
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return message

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        try:
            for setting in _PROBE_SETTINGS:
                self.execute("SELECT set_config($1, 'off', true)", [setting])
            self.execute("SELECT set_config('extra_float_digits', '3', true)")
            yield
        finally:
            with suppress(self._psycopg.Error):
                self._connection.rollback()

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        try:
            return self._connection.execute(sql.encode(), parameters or None).fetchall()
        except self._psycopg.Error as error:
            problem, is_lost = (
                self._describe(error),
                isinstance(error, self._psycopg.OperationalError),
            )
        if self._connection.closed:
            raise OracleError(f"the connection to PostgreSQL was lost: {problem}")
        raise (OracleError if is_lost else QueryError)(f"PostgreSQL: {problem}")

    def relation(self, name: str, schema: str | None) -> Relation:
        listed = self.execute(
            "SELECT c.relname, n.nspname FROM pg_class c "
            "JOIN pg_namespace n ON n.oid = c.relnamespace "
            "WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') AND "
            "coalesce(n.nspname = $1, pg_table_is_visible(c.oid) AND n.nspname <> 'pg_catalog')",
            [schema],
        )
        found = find_table(name, [table for table, _ in listed])
        sql = f"{quote(dict(listed)[found])}.{quote(found)}"
        columns = self.execute(
            "SELECT attname FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 "
            "AND NOT attisdropped ORDER BY attnum",
            [sql],
        )
        return Relation(sql, tuple(column for (column,) in columns))

    def _common_type(self, uses: list[tuple[Table, str]]) -> str:
        """With its collation, if it has one."""
        nulls = ", ".join(f"(SELECT {key} FROM {table.source} WHERE false)" for table, key in uses)
        name, is_text = self.execute(
            f"SELECT format_type(oid, -1), typcollation <> 0 FROM pg_type "
            f"WHERE oid = pg_typeof(coalesce({nulls}))"
        )[0]
        collation = (
            self.execute(f"SELECT pg_collation_for(coalesce({nulls}))")[0][0] if is_text else None
        )
        return f"{name} COLLATE {collation}" if collation else str(name)

    def kind(self, table: Table, key: str) -> str:
        name = self._common_type([(table, key)])
        return (
            INTEGER
            if name in ("smallint", "integer", "bigint")
            else TEXT
            if " COLLATE " in name
            else name
        )

    def variable_types(self, join: Join) -> list[str]:
        types = {
            x: name
            for group in join.domains()
            for name in [self._common_type(join.uses(group))]
            for x in group
        }
        return [types[x] for x in range(join.num_variables)]

    def indexed_columns(self, table: Table) -> set[str] | None:
        found = self.execute(
            "SELECT c.relkind::text, a.attname FROM pg_class c "
            "LEFT JOIN pg_index i ON i.indrelid = c.oid AND i.indisvalid AND i.indpred IS NULL "
            "LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[0] "
            "WHERE c.oid = $1::regclass",
            [table.relation.sql],
        )
        return None if found[0][0] in "vf" else {column for _, column in found if column}

    def outputs(self, typed: Typed) -> str:
        keys = (
            f"({key}::{kind})::text"
            for key, kind in zip(typed.table.keys, typed.types, strict=True)
        )
        return ", ".join((f"CASE WHEN {typed.table.condition} THEN 1 ELSE 0 END", *keys))

    def drawer(self, typed: Typed) -> RowDrawer | None:
        """Draws a uniform address. One that holds no row of the snapshot is a miss."""
        is_heap, size, page = self.execute(
            "SELECT c.relkind IN ('r', 'm') AND NOT c.relhassubclass AND a.amname = 'heap', "
            "pg_relation_size(c.oid), current_setting('block_size')::int "
            "FROM pg_class c LEFT JOIN pg_am a ON a.oid = c.relam WHERE c.oid = $1::regclass",
            [typed.table.relation.sql],
        )[0]
        if not is_heap:
            return None
        per_page = (page - _PAGE_HEADER) // _LEAST_ROW
        slots = size // page * per_page
        batch = "unnest($1::text[]) WITH ORDINALITY AS _q(id, n)"
        sql = self._one_row_each(typed, batch, f"{quote(ROW)}.ctid = _q.id::tid")

        def draw(count: int, rng: np.random.Generator) -> list[Row | None]:
            chosen = rng.integers(slots, size=count).tolist()
            addresses = [f"({slot // per_page},{slot % per_page + 1})" for slot in chosen]
            rows = {
                n: (slots * passes, *keys) for n, passes, *keys in self._probe(sql, [addresses])
            }
            return [rows.get(n) for n in range(1, count + 1)]

        return RowDrawer(slots, draw)

    def _one_row_each(self, typed: Typed, batch: str, where: str) -> str:
        row = f"SELECT {self.outputs(typed)} FROM {typed.table.source} WHERE {where} LIMIT 1"
        return f"SELECT _q.n, r.* FROM {batch}, LATERAL ({row}) AS r"

    def _probe(self, sql: str, parameters: Sequence[Any], indexed: bool = True) -> list[Any]:
        # With a LIMIT, the planner may hope to find a row early in a scan.
        self.execute("SELECT set_config('enable_seqscan', $1, true)", ["off" if indexed else "on"])
        return self.execute(sql, parameters)

    @staticmethod
    def _batch(
        typed: Typed, bound: Sequence[int], values: list[Values], numbers: list[int]
    ) -> tuple[str, str, list[Any]]:
        """The batch as a table _q(i, k0, k1, ..., n), the test for a match, and the parameters."""
        arrays = ["$1::bigint[]", *(f"${i + 2}::text[]" for i in range(len(bound)))]
        names = ", ".join(["i", *(f"k{i}" for i in range(len(bound))), "n"])
        tests = (
            f"{typed.table.keys[k]} = _q.k{i}::{typed.types[k].partition(' COLLATE ')[0]}"
            for i, k in enumerate(bound)
        )
        batch = f"unnest({', '.join(arrays)}) WITH ORDINALITY AS _q({names})"
        return (
            batch,
            " AND ".join(tests) or "true",
            [numbers, *map(list, zip(*values, strict=True))],
        )

    def counts(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        filtered: bool,
    ) -> list[int]:
        batch, test, parameters = self._batch(typed, bound, values, caps)
        condition = typed.table.condition if filtered else "true"
        rows = f"SELECT 1 FROM {typed.table.source} WHERE {test} AND {condition} LIMIT _q.i"
        sql = f"SELECT (SELECT count(*) FROM ({rows}) AS r) FROM {batch} ORDER BY _q.n"
        return [count for (count,) in self._probe(sql, parameters)]

    def rows_at(
        self, typed: Typed, bound: Sequence[int], values: list[Values], positions: list[int]
    ) -> list[Row | None]:
        batch, test, parameters = self._batch(typed, bound, values, positions)
        sql = self._one_row_each(typed, batch, f"{test} OFFSET _q.i")
        rows = {n: row for n, *row in self._probe(sql, parameters)}
        return [rows.get(n) for n in range(1, len(values) + 1)]

    def matches(
        self, typed: Typed, bound: Sequence[int], values: list[Values], indexed: bool
    ) -> list[Row]:
        batch, test, parameters = self._batch(typed, bound, values, list(range(len(values))))
        sql = f"SELECT _q.i, {self.outputs(typed)} FROM {batch} JOIN {typed.table.source} ON {test}"
        return self._probe(sql, parameters, indexed)

    def holds(self, kind: str, operator: str, values: list[Values]) -> list[bool]:
        batch = "unnest($1::text[], $2::text[]) WITH ORDINALITY AS q(a, b, n)"
        sql = f"SELECT (a::{kind}) {operator} (b::{kind}) FROM {batch} ORDER BY n"
        return [
            bool(result) for (result,) in self.execute(sql, [*map(list, zip(*values, strict=True))])
        ]

    def _list(self, numbers: list[int]) -> tuple[str, list[Any]]:
        return "SELECT unnest($1::bigint[])", [numbers]
