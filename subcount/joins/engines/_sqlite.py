"""SQLite, which is only ever read, and the rules by which it compares values."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from subcount._errors import OracleError, QueryError, SourceError
from subcount.joins._model import Relation, Table, quote
from subcount.joins.engines._engine import AS_IT_IS, BATCH_ROWS, Engine, Use, find_table, to_columns
from subcount.joins.engines._sqlite_text import read_text

_STEPS_BETWEEN_SIGNALS, _ROWS_FOR_A_TYPE = 100_000, 100
# A name, a string, a number or a sign.
_TOKEN = re.compile(r"""--.*|/\*[\s\S]*?\*/|"(?:[^"]|"")*"|'(?:[^']|'')*'|[\w.]+|\S""")
# A comparison with a numeric column converts the other side, if that loses nothing.
_AS_NUMBER = "(CASE WHEN CAST({} AS NUMERIC) = {} THEN CAST({} AS NUMERIC) ELSE {} END)"


class Definition(NamedTuple):
    name: str
    kind: str
    sql: str
    types: dict[str, str]
    schema: str

    @property
    def is_virtual(self) -> bool:
        return bool(re.match(r"CREATE\s+VIRTUAL\s", self.sql, re.I))


def unconverted(outputs: Sequence[str]) -> list[str]:
    """Return outputs that have no declared type, by which `detect_types` would convert them."""
    return [f"+{output}" for output in outputs]


def _affinity(declared: str) -> str:
    """By the rules of sqlite.org/datatype3.html, with INTEGER, REAL and NUMERIC as one."""
    words = declared.upper()
    if "INT" in words:
        return "number"
    if re.search("CHAR|CLOB|TEXT", words):
        return "text"
    return "blob" if "BLOB" in words or not words else "number"


def _outline(key: str) -> list[str]:
    """The tokens of an expression in brackets, without those in further brackets."""
    depth, found = 0, []
    for token in _TOKEN.findall(key):
        depth -= token == ")"
        found += [token.upper()] * (depth == 1 and not token.startswith(("--", "/*")))
        depth += token == "("
    return found


class Sqlite(Engine):
    dialect, widest_integer, system_columns = "sqlite", "INTEGER", ("rowid", "_rowid_", "oid")

    def __init__(self, source: Path | sqlite3.Connection) -> None:
        """A connection of the user's is left as it was, but for any progress handler."""
        super().__init__()
        self._is_ours, self._is_cancelled = isinstance(source, Path), False
        self.definitions: dict[str, Definition] = {}
        if not isinstance(source, Path):
            self._connection = source
            return
        try:
            address = f"{source.resolve().as_uri()}?mode=ro"
            self._connection = sqlite3.connect(address, uri=True, isolation_level=None)
            self._connection.execute("PRAGMA query_only = ON")
            self._connection.execute("SELECT count(*) FROM sqlite_master")
        except sqlite3.Error as error:
            raise SourceError(f"can't open {source} as a SQLite database: {error}") from None

    def close(self) -> None:
        if self._is_ours:
            self._connection.close()

    def _interrupt(self) -> None:
        """The connection's own `interrupt` would also end any cursor that the user has open."""
        self._is_cancelled = True

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        connection = self._connection
        try:
            is_in_transaction, text_factory = connection.in_transaction, connection.text_factory
            # Python also hears Ctrl-C only while it runs code of its own.
            connection.set_progress_handler(lambda: self._is_cancelled, _STEPS_BETWEEN_SIGNALS)
        except sqlite3.Error as error:
            raise SourceError(f"can't use the connection to SQLite: {error}") from None
        try:
            connection.text_factory = str
            # In a UTF-16 file, bytes that came as UTF-8 could not be sent back as they were.
            if self.execute("PRAGMA encoding") == [("UTF-8",)]:
                connection.text_factory = read_text
            if not is_in_transaction:
                self.execute("BEGIN")
            yield
        finally:
            self._results.clear()
            connection.text_factory = text_factory
            with suppress(sqlite3.Error):
                connection.set_progress_handler(None, 0)
                if not is_in_transaction:
                    connection.execute("COMMIT")

    @contextmanager
    def _cursor(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[sqlite3.Cursor]:
        cursor, self._is_cancelled = self._connection.cursor(), False
        cursor.row_factory = None
        try:
            yield cursor.execute(sql, parameters)
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
            if code == sqlite3.SQLITE_INTERRUPT:
                raise self._cancelled() from None
            kind = QueryError if code == sqlite3.SQLITE_ERROR else OracleError
            raise kind(f"SQLite: {error}") from None
        finally:
            cursor.close()

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._cursor(sql, parameters) as cursor:
            return cursor.fetchall()

    def _fetch(self, sql: str, width: int, room: float) -> list[NDArray[Any]]:
        names = [f"c{at}" for at in range(width)]
        rows = f"WITH _read({', '.join(names)}) AS ({sql})"
        with self._cursor(f"{rows} SELECT {', '.join(unconverted(names))} FROM _read") as cursor:
            return to_columns(iter(lambda: cursor.fetchmany(BATCH_ROWS), []), width, room)

    def _tables(self) -> list[tuple[str, str, str, str]]:
        """Return each table's schema, name, kind and definition, in the order of a search."""
        attached = [row[1] for row in self.execute("PRAGMA database_list")]
        return [
            (schema, *row)
            for schema in sorted(attached, key=lambda own: own != "temp")
            for row in self.execute(
                f"SELECT +name, +type, +sql FROM {quote(schema)}.sqlite_master "
                "WHERE type IN ('table', 'view')"
            )
        ]

    def planned_joins(self, sql: str) -> list[set[str]]:
        """Its plans are nested loops, listed from the outermost."""
        loops: dict[int, list[str]] = {}
        for _, parent, _, text in self.execute(f"EXPLAIN QUERY PLAN {sql}"):
            if loop := re.fullmatch(r"(SCAN|SEARCH) (.+?)( (USING|VIRTUAL|LEFT-JOIN).*)?", text):
                loops.setdefault(parent, []).append(loop[2])
        return [{*own[: at + 1]} for own in loops.values() for at in range(1, len(own))]

    def relation(self, name: str, schema: str | None) -> Relation:
        listed = self._tables()
        own = [row for row in listed if row[0].lower() == (schema or row[0]).lower()]
        known = {row[1]: row for row in reversed(own or listed)}
        found = find_table(name if own or not schema else f"{schema}.{name}", list(known))
        home, _, kind, text = known[found]
        columns = self.execute(
            "SELECT name, type, hidden = 1 FROM pragma_table_xinfo(?, ?)", [found, home]
        )
        types = {column: declared for column, declared, is_hidden in columns if not is_hidden}
        hidden = tuple(column for column, _, is_hidden in columns if is_hidden)
        first = next(row for row in listed if row[1].lower() == found.lower())
        if not schema and first[0] != home:
            return self.relation(first[1], first[0])
        sql = quote(found) if first[0] == home else f"{quote(home)}.{quote(found)}"
        self.definitions[sql] = Definition(found, kind, text, types, home)
        return Relation(sql, tuple(types), hidden)

    def definition_of(self, view: Relation) -> str | None:
        """A view sees only its own schema, where a user's name may find a temporary table first."""
        definition = self.definitions.get(view.sql)
        if not definition or definition.kind != "view":
            return None
        return definition.sql if self._tables()[0][0] == definition.schema else None

    def describe(self, subquery: str) -> tuple[str, ...]:
        with self._cursor(f"SELECT * FROM {subquery} LIMIT 0") as cursor:
            return tuple(column[0] for column in cursor.description)

    def collation(self, table: Table, key: str) -> str:
        """A compound SELECT compares by the collation of its first part, even an empty one."""
        for name, other in (("NOCASE", "A"), ("RTRIM", "a ")):
            both = (
                f"SELECT {key} FROM {table.source} WHERE 0 UNION SELECT 'a' UNION SELECT '{other}'"
            )
            if len(self.execute(both)) == 1:
                return name
        return "BINARY"

    def _affinity_of(self, table: Table, key: str) -> str | None:
        """ "arithmetic" and "call" have no affinity. None is for what can't be told."""
        if column := table.column(key):
            if not (definition := self.definitions.get(column[0].sql)):
                return None
            declared = definition.types.get(column[1], "INTEGER")
            if declared.upper() == "ANY" or (definition.kind == "view" and not declared):
                return None
            # The parts of a compound view may differ from the first, which declares its types.
            is_compound = re.search(r"\b(UNION|EXCEPT|INTERSECT)\b", definition.sql, re.I)
            return None if definition.kind == "view" and is_compound else _affinity(declared)
        outline = _outline(key)
        if outline[1:] == ["(", ")"] and outline[0] == "CAST":
            cast = re.search(r"\bAS\s+([\w\s]+)[\d\s,()]*$", key, re.I)
            return cast and _affinity(cast[1])
        if outline[1:] == ["(", ")"] and outline[0] not in (
            "SELECT",
            "LIKELY",
            "UNLIKELY",
            "LIKELIHOOD",
        ):
            return "call" if outline[0].isidentifier() else None
        is_sum = all(re.fullmatch(r'".*"|[\d.]+|[-+*/%()]', token) for token in outline)
        return "arithmetic" if is_sum and {*outline[1:]} & {*"-+*/%"} else None

    def align(self, left: Use, right: Use) -> tuple[str, str] | None:
        # A hidden column is an argument of its table, so = on it may be a search.
        columns = filter(None, (table.column(key) for table, key in (left, right)))
        if any(name in relation.hidden for relation, name in columns):
            return None
        kinds = self._affinity_of(*left), self._affinity_of(*right)
        is_same_column = left[0].members == right[0].members and left[1] == right[1]
        if is_same_column:
            return AS_IT_IS, AS_IT_IS
        if None in kinds or (collation := self.collation(*left)) != self.collation(*right):
            return None
        if kinds[0] == kinds[1] or {*kinds} == {"number", "arithmetic"}:
            return AS_IT_IS, AS_IT_IS
        if "number" in kinds and collation == "BINARY":
            return (AS_IT_IS, _AS_NUMBER) if kinds[0] == "number" else (_AS_NUMBER, AS_IT_IS)
        return None

    def arithmetic_of(self, table: Table, key: str) -> str | None:
        """Any column of numbers may hold floats."""
        return "double" if self._affinity_of(table, key) == "number" else None

    def type_of_sum(self, table: Table, value: str) -> str:
        """It depends on the values, so this is a guess from the first few."""
        first = f"SELECT {value} AS v FROM {table.source} LIMIT {_ROWS_FOR_A_TYPE}"
        has_floats = self.execute(f"SELECT 1 FROM ({first}) WHERE typeof(v) = 'real'")
        return "REAL" if has_floats else "INTEGER"

    def as_literal(self, value: str) -> str:
        return f"(quote({value}) COLLATE BINARY)"

    def holds_integers(self, table: Table, key: str) -> bool:
        return not self.execute(
            f"SELECT 1 {table.rows} AND typeof({key}) NOT IN ('integer', 'null') LIMIT 1"
        )
