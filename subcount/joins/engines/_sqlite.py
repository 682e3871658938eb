"""SQLite, opened read-only, and the rules by which it compares values."""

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

_STEPS_BETWEEN_SIGNALS = 100_000
# A name, a string, a number or a sign.
_TOKEN = re.compile(r"""--.*|/\*[\s\S]*?\*/|"(?:[^"]|"")*"|'(?:[^']|'')*'|[\w.]+|\S""")
# A comparison with a numeric column converts the other side, if that loses nothing.
_AS_NUMBER = "(CASE WHEN CAST({} AS NUMERIC) = {} THEN CAST({} AS NUMERIC) ELSE {} END)"


class Definition(NamedTuple):
    name: str
    kind: str
    sql: str
    types: dict[str, str]

    @property
    def is_virtual(self) -> bool:
        return bool(re.match(r"CREATE\s+VIRTUAL\s", self.sql, re.I))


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
    dialect, system_columns = "sqlite", ("rowid", "_rowid_", "oid")

    def __init__(self, path: Path) -> None:
        super().__init__()
        try:
            address = f"{path.resolve().as_uri()}?mode=ro"
            self._connection = sqlite3.connect(address, uri=True, isolation_level=None)
            self._connection.execute("PRAGMA query_only = ON")
            self._connection.execute("SELECT count(*) FROM sqlite_master")
            # In a UTF-16 file, bytes that came as UTF-8 could not be sent back as they were.
            if self._connection.execute("PRAGMA encoding").fetchone() == ("UTF-8",):
                self._connection.text_factory = read_text
        except sqlite3.Error as error:
            raise SourceError(f"can't open {path} as a SQLite database: {error}") from None
        # Python hears Ctrl-C only while it runs code of its own.
        self._connection.set_progress_handler(lambda: 0, _STEPS_BETWEEN_SIGNALS)
        self.definitions: dict[str, Definition] = {}

    def close(self) -> None:
        self._connection.close()

    def _interrupt(self) -> None:
        self._connection.interrupt()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        self.execute("BEGIN")
        try:
            yield
        finally:
            self._results.clear()
            with suppress(sqlite3.Error):
                self._connection.rollback()

    @contextmanager
    def _cursor(self, sql: str, parameters: Sequence[Any] = ()) -> Iterator[sqlite3.Cursor]:
        cursor = self._connection.cursor()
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
        with self._cursor(sql) as cursor:
            return to_columns(iter(lambda: cursor.fetchmany(BATCH_ROWS), []), width, room)

    def relation(self, name: str, schema: str | None) -> Relation:
        listed = self.execute(
            "SELECT name, type, sql FROM sqlite_master WHERE type IN ('table', 'view')"
        )
        known = {row[0]: row for row in listed}
        found = find_table(name if schema in (None, "main") else f"{schema}.{name}", list(known))
        columns = self.execute("SELECT name, type, hidden = 1 FROM pragma_table_xinfo(?)", [found])
        types = {column: declared for column, declared, is_hidden in columns if not is_hidden}
        hidden = tuple(column for column, _, is_hidden in columns if is_hidden)
        self.definitions[quote(found)] = Definition(found, known[found][1], known[found][2], types)
        return Relation(quote(found), tuple(types), hidden)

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

    def holds_integers(self, table: Table, key: str) -> bool:
        return not self.execute(
            f"SELECT 1 {table.rows} AND typeof({key}) NOT IN ('integer', 'null') LIMIT 1"
        )
