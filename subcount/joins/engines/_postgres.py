"""A connection to PostgreSQL, in one read-only snapshot, and what its catalogue says."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from urllib.parse import unquote

from numpy.typing import NDArray

from subcount._errors import OracleError, QueryError, SourceError, needs_extra
from subcount.joins._model import Relation, Table, quote
from subcount.joins.engines._engine import (
    AS_IT_IS,
    BATCH_ROWS,
    Engine,
    StatementTimeout,
    Use,
    find_table,
    to_columns,
)
from subcount.joins.engines._postgres_operators import COMPARISONS, Comparisons

# The type regcollation, by which a table's columns are described, came with this version.
_LEAST_VERSION = 13
# From this version on, a query that names no table works. Before it, none does.
_HAS_JIT = 11
# Errors are known by their SQLSTATE, since the server may write its messages in any language.
_CANCELLED, _NOT_ALLOWED, _NOT_READY = "57014", "42501", "55000"

# Settings that change plans, and never results. A value of None is the user's own.
_PLANNER = ("max_parallel_workers_per_gather", "enable_seqscan", "enable_bitmapscan")
AS_THE_USER = (None, None, None)
SCANNING = ("0", None, None)  # The rows that parallel workers read are not reported.
# With a LIMIT, the planner may hope to find a row early in a scan. A bitmap ignores the LIMIT.
PROBING = ("0", "off", "off")

INTEGERS = ("smallint", "integer", "bigint")
_ARITHMETIC = dict.fromkeys(INTEGERS, "integer") | {"numeric": "decimal", "date": "date"}
_ARITHMETIC |= {f"timestamp {own} time zone": "timestamp" for own in ("with", "without")}
_ARITHMETIC["double precision"] = "double"
# Types that compare with each other just as they do when cast to the last of their family.
FAMILIES = (
    (*INTEGERS, "numeric"),
    ("real", "double precision"),
    ("character varying", "text"),
    ("date", "timestamp without time zone"),
)
# Arrays, rows, shapes and ranges: their equality or their text depends on more than the value.
_ODD_CATEGORIES = "ACGPRXZ"
_TYPE = "t.oid, format_type(t.oid, -1), t.typcategory::text"
FIRST_USER_ID = 16384  # What has a lower id is built in.


class _NotAllowed(QueryError):
    """The user lacks a right that a statement needs."""


class KeyType(NamedTuple):
    """A key's type. Only its `declared_id` may be that of a domain."""

    declared_id: int
    id: int
    name: str
    category: str
    collation: str | None

    @property
    def is_enum(self) -> bool:
        return self.category == "E"

    @property
    def family(self) -> tuple[str, ...]:
        return next((family for family in FAMILIES if self.name in family), (self.name,))


def null_like(table: Table, key: str) -> str:
    """Return a NULL with the key's type and collation, which names neither and reads no row."""
    return f"(SELECT {key} FROM {table.source} WHERE false)"


class Postgres(Engine):
    dialect, system_columns = "postgres", ("ctid", "xmin", "xmax", "cmin", "cmax", "tableoid")
    widest_integer = "numeric"

    def __init__(self, source: Any) -> None:
        """`source` is a URL, or a connection of the user's, which is left as it was found."""
        super().__init__()
        try:
            import psycopg
        except ImportError:
            raise SourceError(needs_extra("PostgreSQL", "postgres")) from None
        self._psycopg, self._is_ours = psycopg, isinstance(source, str)
        self._secrets: list[str] = []
        self._connection = self._connect(source) if self._is_ours else source
        if self._connection.closed:
            raise SourceError("the connection to PostgreSQL is closed")
        self.version = self._connection.info.server_version
        self.encoding = self._connection.info.parameter_status("server_encoding")
        self._mode: tuple[str | None, ...] = AS_THE_USER
        self._users_own: list[str] = []
        self._types: dict[tuple[str, str], KeyType] = {}
        self._plans: dict[tuple[object, str], Any] = {}
        self._comparisons: dict[KeyType, Comparisons] = {}
        self._views: dict[str, int] = {}
        self._has_timeout = False

    def _connect(self, url: str) -> Any:
        written = re.findall(r"://[^:/]*:(.*)@|password=([^&]*)", url)
        secrets = {form for pair in written for text in pair for form in (text, unquote(text))}
        # A mistyped password may be split at its punctuation and echoed in parts.
        secrets |= {part for text in secrets for part in re.split(r"[@/:?,&= ]", text)}
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
        settings: Any = {} if "connect_timeout" in url else {"connect_timeout": 10}
        try:
            return self._psycopg.connect(url, client_encoding="UTF8", **settings)
        except (self._psycopg.Error, ValueError) as error:
            problem = self._describe_error(error)
        # Raised out here, so that the original error is not its context.
        raise SourceError(f"can't connect to PostgreSQL: {problem}")

    def _describe_error(self, error: Exception) -> str:
        # An error that has a position goes on to quote the statement, which the user didn't write.
        fields = getattr(error, "diag", None)
        message = fields.message_primary if fields and fields.statement_position else str(error)
        message = " ".join(message.split())
        for secret in self._secrets:
            message = message.replace(secret, "***")
        return message

    def close(self) -> None:
        if self._is_ours:
            self._connection.close()

    def _interrupt(self) -> None:
        with suppress(self._psycopg.Error):
            self._connection.cancel_safe(timeout=5)

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within the user's own transaction it is a savepoint, and sees what that one sees."""
        self._require_version(_HAS_JIT)
        states, status = (
            self._psycopg.pq.TransactionStatus,
            self._connection.info.transaction_status,
        )
        if status in (states.INERROR, states.ACTIVE):
            state = "has failed; roll it back" if status == states.INERROR else "is busy"
            raise SourceError(f"the connection's transaction {state}")
        is_nested = status == states.INTRANS
        if is_nested or self._connection.autocommit:
            self.execute("SAVEPOINT subcount" if is_nested else "BEGIN")
        try:
            isolation = "" if is_nested else ", ISOLATION LEVEL REPEATABLE READ"
            self.execute(f"SET TRANSACTION READ ONLY{isolation}")
            if not self._is_ours:
                self.execute("SET LOCAL client_encoding = 'UTF8'")
            # Loading the JIT compiler takes longer than most counts. Below 1, doubles lose digits.
            own = ", ".join(f"current_setting('{name}')" for name in _PLANNER)
            self._has_timeout, *self._users_own, _, _ = self.execute(
                f"SELECT current_setting('statement_timeout') <> '0', {own}, "
                "set_config('jit', 'off', true), set_config('extra_float_digits', "
                "greatest(current_setting('extra_float_digits')::int, 1)::text, true)"
            )[0]
            self.execute("SAVEPOINT sound")  # It keeps the snapshot when a statement fails.
            yield
        finally:
            self._mode, self._types, self._plans, self._results = AS_THE_USER, {}, {}, {}
            self._comparisons, self._views = {}, {}
            with suppress(self._psycopg.Error):
                for ending in ("ROLLBACK TO", "RELEASE") if is_nested else ():
                    self._send(f"{ending} subcount")
                if not is_nested:
                    self._connection.rollback()

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        return self.run(None, sql, parameters)

    def ask(self, sql: str) -> list[Any]:
        return self.run(AS_THE_USER, sql)

    def look_up(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        """Ask the catalogue what a count can do without. A user who may not ask gets no rows."""
        try:
            return self.execute(sql, parameters)
        except _NotAllowed:
            return []

    def run(self, mode: Any, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        cursor = self._cursor(mode, sql, parameters)
        return list(cursor.fetchall()) if cursor.description is not None else []

    def _cursor(self, mode: Any, sql: str, parameters: Sequence[Any] = ()) -> Any:
        psycopg, connection = self._psycopg, self._connection
        try:
            if connection.info.transaction_status == psycopg.pq.TransactionStatus.INERROR:
                self._send("ROLLBACK TO sound")
                self._mode = AS_THE_USER
            if mode and mode != self._mode:
                calls = (f"set_config('{name}', ${i}, true)" for i, name in enumerate(_PLANNER, 1))
                values = [a or b for a, b in zip(mode, self._users_own, strict=True)]
                self._send(f"SELECT {', '.join(calls)}", values)
                self._mode = mode
            return self._send(sql, parameters)
        except psycopg.Error as error:
            if self._alarms and error.sqlstate == _CANCELLED:
                raise self._cancelled() from None
            problem, kind = self._describe_error(error), self._kind_of(error)
        if connection.closed:
            raise OracleError(f"the connection to PostgreSQL was lost: {problem}")
        raise kind(f"PostgreSQL: {problem}")

    def _send(self, sql: str, parameters: Sequence[Any] = ()) -> Any:
        """A binary result needs the extended protocol, which takes only one statement."""
        cursor = self._psycopg.RawCursor(self._connection, row_factory=self._psycopg.rows.tuple_row)
        return cursor.execute(sql.encode(), parameters or None, prepare=False, binary=True)

    def _kind_of(self, error: Any) -> type[Exception]:
        # A cancel by an administrator has the same code as a timeout.
        if error.sqlstate == _CANCELLED and self._has_timeout:
            return StatementTimeout
        if error.sqlstate == _NOT_ALLOWED:
            return _NotAllowed
        # An object that is not ready, such as an empty materialized view, is the query's fault.
        is_fault = isinstance(error, self._psycopg.OperationalError)
        return OracleError if is_fault and error.sqlstate != _NOT_READY else QueryError

    def plan(self, sql: str, mode: Any = AS_THE_USER) -> Any:
        if (mode, sql) not in self._plans:
            verbose = "" if mode == AS_THE_USER else ", VERBOSE"  # For the names of schemas.
            self._plans[mode, sql] = self.run(mode, f"EXPLAIN (FORMAT json{verbose}) {sql}")[0][0]
        return self._plans[mode, sql][0]["Plan"]

    def check(self, sql: str) -> None:
        self.plan(sql)

    def estimated_rows(self, sql: str) -> float:
        return float(self.plan(sql)["Plan Rows"])

    def planned_joins(self, sql: str) -> list[set[str]]:
        joins = []

        def aliases_under(node: Any) -> set[str]:
            found = {node["Alias"]} if "Alias" in node else set()
            for child in node.get("Plans", ()):
                below = aliases_under(child)
                if child["Parent Relationship"] == "Member":  # A partition of t is t_1, or t_2.
                    below |= {re.sub(r"_\d+$", "", alias) for alias in below}
                if child["Parent Relationship"] not in ("InitPlan", "SubPlan"):
                    found |= below
            if "Join Type" in node:
                joins.append(found)
            return found

        aliases_under(self.plan(sql))
        return joins

    def relation(self, name: str, schema: str | None) -> Relation:
        self._require_version(_LEAST_VERSION)
        tables = (
            "FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace "
            "WHERE c.relkind IN ('r', 'v', 'm', 'p', 'f') "
            "AND coalesce(n.nspname = $1, pg_table_is_visible(c.oid))"
        )
        wanted = (
            f"SELECT r.*, attname::text, t.typtype = 'd', t.oid, {_TYPE}, "
            "nullif(attcollation, 0)::regcollation::text "
            f"FROM (SELECT c.oid, n.nspname::text, c.relname::text, c.relkind = 'v' "
            f"{tables} AND c.relname = $2 OFFSET 0) AS r "
            "LEFT JOIN pg_attribute ON attrelid = r.oid AND attnum > 0 AND NOT attisdropped "
            "LEFT JOIN pg_type t ON t.oid = atttypid ORDER BY attnum"
        )
        if not (found := self.execute(wanted, [schema, name])):
            others = f"SELECT c.relname::text {tables} AND n.nspname <> 'pg_catalog'"
            name = find_table(name, [table for (table,) in self.execute(others, [schema])])
            found = self.execute(wanted, [schema, name])
        sql, columns = ".".join(map(quote, found[0][1:3])), [row[4:] for row in found if row[4]]
        self._views |= {sql: found[0][0]} if found[0][3] else {}
        self._types |= {
            (sql, c): KeyType(*kind) for c, is_domain, *kind in columns if not is_domain
        }
        return Relation(sql, tuple(column[0] for column in columns))

    def definition_of(self, view: Relation) -> str | None:
        """A view reads as its owner, who may have other rights, row policies or foreign logins."""
        if view.sql not in self._views:
            return None
        found = self.look_up(
            "SELECT 'CREATE VIEW v AS ' || pg_get_viewdef($1::oid) "
            "WHERE has_table_privilege($1::oid, 'SELECT') "
            "AND NOT EXISTS (SELECT FROM pg_rewrite r JOIN pg_depend d ON objid = r.oid "
            "AND classid = 'pg_rewrite'::regclass AND refclassid = 'pg_class'::regclass "
            "JOIN pg_class c ON c.oid = refobjid WHERE ev_class = $1::oid AND (c.relrowsecurity "
            "OR c.relkind = 'f' OR c.reloptions::text LIKE '%security_barrier%' "
            "OR NOT has_table_privilege(c.oid, 'SELECT')))",
            [self._views[view.sql]],
        )
        is_usable = found and self.accepts(found[0][0].partition(" AS ")[2])
        return str(found[0][0]) if is_usable else None

    def _require_version(self, least: int) -> None:
        if self.version < least * 10_000:
            found = self._connection.info.parameter_status("server_version")
            raise SourceError(
                f"PostgreSQL {_LEAST_VERSION} or later is needed, and this server is {found}; "
                "upgrade it, or export the tables as CSV or Parquet files"
            )

    def describe(self, subquery: str) -> tuple[str, ...]:
        cursor = self._cursor(None, f"SELECT * FROM {subquery} AS _q LIMIT 0")
        return tuple(column.name for column in cursor.description)

    def type_of(self, table: Table, key: str) -> KeyType:
        column = table.column(key)
        place = (column[0].sql, column[1]) if column else (table.source, key)
        if place not in self._types:
            # Beside a bare NULL, a domain gives way to its base type.
            null = f"coalesce({null_like(table, key)}, NULL)"
            collation = f"CASE WHEN t.typcollation <> 0 THEN pg_collation_for({null}::text) END"
            sql = (
                f"SELECT pg_typeof({null_like(table, key)})::oid, {_TYPE}, {collation} "
                f"FROM pg_type t WHERE t.oid = pg_typeof({null})"
            )
            self._types[place] = KeyType(*self.execute(sql)[0])
        return self._types[place]

    def comparisons(self, kind: KeyType) -> Comparisons:
        """A user who may not read the operators is taken to have those of the built-in types."""
        if kind not in self._comparisons:
            found = self.look_up(COMPARISONS, [kind.declared_id, kind.id])
            is_built_in = kind.id < FIRST_USER_ID
            guess = (5 if is_built_in else 0, False, False, is_built_in)
            self._comparisons[kind] = Comparisons(*(found[0] if found else guess))
        return self._comparisons[kind]

    def _can_be_probed(self, kind: KeyType) -> bool:
        """Whether its values can be grouped by the server, and sent back to it."""
        found = self.comparisons(kind)
        return found.agree_with_sorting and (found.can_be_named or kind.is_enum)

    def align(self, left: Use, right: Use) -> tuple[str, str] | None:
        first, second = self.type_of(*left), self.type_of(*right)
        if first.collation != second.collation or first.category in _ODD_CATEGORIES:
            return None
        if all(self.comparisons(kind).are_those_of_text for kind in (first, second)):
            return "CAST({} AS text)", "CAST({} AS text)"
        if not (self._can_be_probed(first) and self._can_be_probed(second)):
            return None
        if first.family == second.family:
            return AS_IT_IS, AS_IT_IS
        as_double = "CAST({} AS double precision)"
        forms = {FAMILIES[:2]: (as_double, AS_IT_IS), FAMILIES[1::-1]: (AS_IT_IS, as_double)}
        return forms.get((first.family, second.family))

    def arithmetic_of(self, table: Table, key: str) -> str | None:
        return _ARITHMETIC.get(self.type_of(table, key).name)

    def type_of_sum(self, table: Table, value: str) -> str:
        return self.type_of(table, f"sum({value})").name

    def as_literal(self, value: str) -> str:
        return f'(quote_nullable({value}) COLLATE "C")'

    def holds_integers(self, table: Table, key: str) -> bool:
        return self.type_of(table, key).name in INTEGERS

    def _fetch(self, sql: str, width: int, room: float) -> list[NDArray[Any]]:
        self.run(AS_THE_USER, f"DECLARE _subcount NO SCROLL CURSOR FOR {sql}")
        try:
            batches = iter(lambda: self.execute(f"FETCH {BATCH_ROWS} FROM _subcount"), [])
            return to_columns(batches, width, room)
        finally:
            with suppress(OracleError, QueryError):  # A failure has closed it already.
                self.execute("CLOSE _subcount")
