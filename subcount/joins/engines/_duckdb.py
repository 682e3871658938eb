"""Files and data frames, through embedded DuckDB. Each is read when a query first names it."""

from __future__ import annotations

import glob
import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
from numpy.typing import NDArray

from subcount._errors import OptionError, QueryError, SourceError
from subcount.joins._model import Relation, Table, quote
from subcount.joins.engines._cells import Column, ColumnReader, literal
from subcount.joins.engines._csv import load_text
from subcount.joins.engines._duckdb_files import BUILT_IN_CATALOGS, attach
from subcount.joins.engines._engine import AS_IT_IS, Engine, KeyMismatch, Use, find_table, tags_in
from subcount.joins.engines._long_cells import LongCells

TABLE_FILE = re.compile(r"(.+?)\.(parquet|(csv|tsv)(\.(gz|bz2|xz|zst))?)", re.I)
_INTEGER_TYPES = re.compile("U?(TINYINT|SMALLINT|INTEGER)|BIGINT")
_NESTED_TYPES = re.compile(r"(STRUCT|MAP|UNION|TUPLE)\(.*|.*\]|VARIANT|JSON")
# Tables of our own are temporary, and have a slash in their names, which no file has.
_FRAME, _RAW = "frame/", quote("text/")
_NULL = '"NULL"'
# Where a key of one of the first types meets one of the second, `=` casts it to that.
_WIDENINGS = (
    ("FLOAT", "DOUBLE"),
    ("INTEGER", "HUGEINT"),
    ("DATE", "TIMESTAMP"),
    ("DATE", "TIMESTAMP_NS"),
    ("TIMESTAMP", "TIMESTAMP_NS"),
)
_ARITHMETIC = {kind: kind.lower() for kind in ("INTEGER", "DOUBLE", "DATE", "TIMESTAMP")}
_ARITHMETIC |= dict.fromkeys(("TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS"), "timestamp")
_ARITHMETIC["TIMESTAMP WITH TIME ZONE"] = "timestamp by the calendar"
_DECIMAL, _AS_DECIMAL = re.compile(r"DECIMAL\((\d+),(\d+)\)"), {"INTEGER": "DECIMAL(19,0)"}


class DuckDb(Engine):
    """`tables` maps names to files or frames. They are copied into memory, and so can't change."""

    dialect, widest_integer, system_columns = "duckdb", "HUGEINT", ("rowid",)

    def __init__(
        self,
        tables: Mapping[str, Any],
        file: Path | None = None,
        types: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__()
        self._unread, self._asked = dict(tables), {k.lower(): v for k, v in (types or {}).items()}
        self._has_collations = file is not None
        self._connect(file)
        self._relations: dict[tuple[str, str | None], Relation] = {}
        self._untyped: dict[str, str] = {}
        self._types: dict[tuple[str, str], str] = {}
        self._csv_columns: dict[tuple[str, str], Column] = {}
        self._csv_names: set[str] = set()
        self._long_cells = LongCells(self.execute)
        self._hints: list[str] = []
        self._views: dict[str, str] | None = None if file else {}

    def _connect(self, file: Path | None) -> None:
        settings: Any = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
        try:
            self._connection = duckdb.connect(config=settings)
            self._connection.execute("SET enable_progress_bar = false; SET temp_directory = ''")
            self._connection.execute("SET parquet_metadata_cache = true")
            if file:
                self.catalog = attach(self._connection, file)
        except duckdb.Error as error:
            raise SourceError(f"can't open {file} as a DuckDB database: {error}") from None

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        self.has_reread_keys = False
        yield

    def close(self) -> None:
        self._connection.close()
        self._results.clear()

    def _interrupt(self) -> None:
        self._connection.interrupt()

    def _forget_interrupt(self) -> None:
        """DuckDB may raise it as the next statement is bound, which would look like Ctrl-C."""
        with suppress(duckdb.Error):
            self._connection.execute("SELECT 1").fetchall()

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (duckdb.Error, RuntimeError) as error:
            if isinstance(error, duckdb.InterruptException) or "Query interrupted" in str(error):
                raise self._cancelled() from None
            if isinstance(error, RuntimeError):
                raise
            cause = str(error).partition("LINE ")[0].strip()
            hints = self._hints * isinstance(
                error, duckdb.BinderException | duckdb.ConversionException
            )
            raise QueryError("\n".join([f"DuckDB: {cause}", *hints])) from None

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._translating_errors():
            return self._connection.execute(sql, parameters).fetchall()

    def _fetch(self, sql: str, width: int, room: float) -> list[NDArray[Any]]:
        with self._translating_errors():
            columns: list[Any] = list(self._connection.execute(sql).fetchnumpy().values())
        return [column.astype("int64", copy=False) for column in columns]

    def check(self, sql: str) -> None:
        with self._translating_errors():
            self._connection.sql(f"DESCRIBE {sql}")  # Making a relation binds it, and runs nothing.

    def describe(self, subquery: str) -> tuple[str, ...]:
        return tuple(row[0] for row in self.execute(f"DESCRIBE FROM {subquery}"))

    def estimated_rows(self, sql: str) -> float | None:
        nodes = json.loads(self.execute(f"EXPLAIN (FORMAT json) {sql}")[0][1])
        while nodes:
            if rows := nodes[0].get("extra_info", {}).get("Estimated Cardinality"):
                return float(rows)
            nodes = nodes[0]["children"] if nodes[0]["name"].strip() == "PROJECTION" else []
        return None

    def planned_joins(self, sql: str) -> list[set[str]]:
        joins = []

        def aliases_under(node: Any) -> set[str]:
            found = set[str]().union(*map(aliases_under, node["children"]))
            if len(node["children"]) > 1:
                joins.append(found := found | tags_in(json.dumps(node["extra_info"])))
            return found

        aliases_under(json.loads(self.execute(f"EXPLAIN (FORMAT json) {sql}")[-1][1])[0])
        return joins

    def relation(self, name: str, schema: str | None) -> Relation:
        if (name, schema) not in self._relations:
            schemas = dict.fromkeys(self._unread, quote("main")) | self._tables_in(schema)
            found = find_table(name, list(schemas))
            sql = f"{schemas[found]}.{quote(found)}"
            if found in self._unread:
                try:
                    columns = self._read(found, self._unread[found])
                    own = self._untyped[found] = self._without_guessed_types(sql)
                    for title, column in columns.items():
                        self._csv_columns[own, title] = column
                        self._long_cells.keep(own, title, column, _RAW)
                finally:
                    self._connection.execute(f"DROP TABLE IF EXISTS {_RAW}")
                del self._unread[found]
            sql = self._untyped.get(found, sql)
            self._relations[name, schema] = Relation(sql, self.describe(sql))
        return self._relations[name, schema]

    def definition_of(self, view: Relation) -> str | None:
        """A view looks in its own schema first, and so only one in the current schema will do."""
        if self._views is None:
            listed = self.execute(
                "SELECT schema_name, view_name, sql FROM duckdb_views() "
                "WHERE database_name = current_database() AND schema_name = current_schema() "
                "AND NOT internal AND NOT EXISTS (FROM system.information_schema.tables "
                "WHERE table_catalog = 'temp')"
            )
            self._views = {quote(name): sql for _, name, sql in listed}
            self._views |= {f"{quote(schema)}.{quote(name)}": sql for schema, name, sql in listed}
        return self._views.get(view.sql)

    def _tables_in(self, schema: str | None) -> dict[str, str]:
        """Return a schema's tables, each with what must stand before its name."""
        listed = self.execute(
            "SELECT table_name, table_catalog, table_schema FROM system.information_schema.tables "
            "WHERE table_catalog = current_database() "
            "AND lower(table_schema) = lower(coalesce(?, current_schema()))",
            [schema],
        )
        if not listed and schema and schema.lower() == (self.catalog or "").lower():
            return self._tables_in(None)
        return {
            table: f"{quote(catalog)}." * (own.lower() in BUILT_IN_CATALOGS) + quote(own)
            for table, catalog, own in listed
        }

    def _without_guessed_types(self, sql: str) -> str:
        """A column with no values is read as text, and then couldn't be compared with a number."""
        texts = [quote(row[0]) for row in self.execute(f"DESCRIBE {sql}") if row[1] == "VARCHAR"]
        empty = (
            n
            for n in texts
            if not self.execute(f"SELECT 1 FROM {sql} WHERE {n} IS NOT NULL LIMIT 1")
        )
        nulls = [f"NULL AS {name}" for name in empty]
        return f"(SELECT * REPLACE ({', '.join(nulls)}) FROM {sql})" if nulls else sql

    def _read(self, name: str, data: Any) -> dict[str, Column]:
        for other in self._untyped:
            if other.encode().lower() == name.encode().lower():  # DuckDB folds only ASCII.
                raise SourceError(f"the tables {other} and {name} differ only in case; rename one")
        try:
            if not isinstance(data, list):
                self._connection.register(_FRAME, data)
                self._connection.execute(f"CREATE TABLE {quote(name)} AS FROM {quote(_FRAME)}")
                self._connection.unregister(_FRAME)
                return {}
            if len(data) > 1:
                raise SourceError(
                    f"both {data[0].name} and {data[1].name} would be the table {name}"
                )
            path = glob.escape(str(data[0].resolve()))
            if not path.lower().endswith(".parquet"):
                return self._read_csv(name, data[0])
            self._connection.read_parquet(path, hive_partitioning=False).create_view(name)
            return {}
        except (duckdb.Error, OSError) as error:
            cause = "\n".join(str(error).splitlines()[:4])
            raise SourceError(f"can't read the table {name}: {cause}") from None

    def _read_csv(self, name: str, path: Path) -> dict[str, Column]:
        """It leaves the file's text in the table _RAW."""
        layout, columns = load_text(self._connection, path, _RAW), {}
        reader = ColumnReader(self.execute, _RAW, name, layout.delimiter, layout.is_utf8)
        for column in layout.names():
            full, short = f"{name}.{column}".lower(), column.lower()
            self._csv_names |= {full, short}
            columns[column] = reader.read(column, self._asked.get(full, self._asked.get(short)))
        outputs = (f"{column.value} AS {quote(title)}" for title, column in columns.items())
        self.execute(f"CREATE TABLE {quote(name)} AS SELECT {', '.join(outputs)} FROM {_RAW}")
        return columns

    def warn_of_doubts(self, relations: Iterable[Relation], names: set[str]) -> None:
        used = {(r.sql, name) for r in relations for name in r.columns if name.lower() in names}
        columns = [(at[1], column) for at, column in self._csv_columns.items() if at in used]
        self._hints = [
            c.doubt
            or f"{name} is read as {c.reading.kind if c.reading else 'text'}, as in {c.example!r}."
            for name, c in columns
        ]
        for doubt in filter(None, (column.doubt for _, column in columns)):
            logging.getLogger("subcount").warning(doubt)
        if not self._unread and (unknown := self._asked.keys() - self._csv_names):
            raise OptionError(f"types names {min(unknown)!r}, which is no column of a CSV table")

    def _type(self, table: Table, key: str) -> str:
        """With a fingerprint of its collation, which DESCRIBE leaves out."""
        if (table.source, key) not in self._types:
            name = self.execute(f"DESCRIBE SELECT {key} FROM {table.source}")[0][1]
            if name == "VARCHAR" and self._has_collations:
                text = f"coalesce((SELECT {key} FROM {table.source} WHERE false), 'á')"
                tests = (f"{text} {test}" for test in ("= 'Á'", "= 'a'", "= 'a\u0301'", "< 'b'"))
                found = self.execute(f"SELECT {', '.join(tests)}")[0]
                name += f" COLLATE {found}" * any(found)
            self._types[table.source, key] = "INTEGER" if _INTEGER_TYPES.fullmatch(name) else name
        return self._types[table.source, key]

    def holds_integers(self, table: Table, key: str) -> bool:
        return self._type(table, key) == "INTEGER"

    def arithmetic_of(self, table: Table, key: str) -> str | None:
        kind = self._type(table, key)
        return "decimal" if _DECIMAL.fullmatch(kind) else _ARITHMETIC.get(kind)

    def type_of_sum(self, table: Table, value: str) -> str:
        return self._type(table, f"sum({value})")

    def as_literal(self, value: str) -> str:
        text = f"replace(decode(encode(CAST({value} AS VARCHAR))), chr(39), chr(39) || chr(39))"
        return f"coalesce(chr(39) || {text} || chr(39), 'NULL')"

    def align(self, left: Use, right: Use) -> tuple[str, str] | None:
        kinds = self._type(*left), self._type(*right)
        if any(map(_NESTED_TYPES.fullmatch, kinds)):
            return None
        self._refuse_lost_digits(left, right)
        forms = self._as_in_file(left, right), self._as_in_file(right, left)
        self.has_reread_keys |= any(forms)
        if not any(forms):
            forms = _widened(*kinds), _widened(*kinds[::-1])
        if any(forms):
            return forms[0] or AS_IT_IS, forms[1] or AS_IT_IS
        return (AS_IT_IS, AS_IT_IS) if kinds[0] == kinds[1] else None

    def _refuse_lost_digits(self, *uses: Use) -> None:
        columns = filter(None, (table.column(key) for table, key in uses))
        places = [(relation.sql, name) for relation, name in columns]
        readings = [self._csv_columns[p].reading for p in places if p in self._csv_columns]
        kinds = [reading.kind for reading in readings if reading]
        if len(kinds) == 2 and (cells := self._long_cells.confused(places, kinds)):
            names = [f"{table.alias}.{p[1]}" for (table, _), p in zip(uses, places, strict=True)]
            types = " ".join(dict.fromkeys(f"--type {name}=text" for _, name in places))
            raise KeyMismatch(
                f"{cells[0]} in {names[0]} and {cells[1]} in {names[1]} have too many digits to be "
                f"told apart; compare them as text, with {types} (Database's types)"
            )

    def _as_in_file(self, use: Use, other: Use) -> str | None:
        """Each CSV file gets its types alone, but a key must be read as the `other` side's is."""
        kind, other_kind = self._type(*use), self._type(*other)
        places = [table.column(key) for table, key in (use, other)]
        own, theirs = (
            place and self._csv_columns.get((place[0].sql, place[1])) for place in places
        )
        if not (own and theirs and own.reading and places[0] and places[1]):
            return None
        if (
            theirs.reading
            and own.rival == theirs.reading
            and "%" in own.reading.option
            and not theirs.rival
        ):
            return theirs.reading.value.replace(
                "{}", f"strftime({{}}, {literal(own.reading.option)})"
            )
        if other_kind != "VARCHAR":
            return None
        both = (
            f"{use[0].alias}.{places[0][1]} is {kind} and {other[0].alias}.{places[1][1]} is text"
        )
        if kind not in ("INTEGER", "HUGEINT"):
            advice = f"give both one type, as in --type {places[0][1]}=text (Database's types)"
            raise KeyMismatch(
                " ".join([f"{both}, so they can't be joined; {advice}.", theirs.doubt])
            )
        logging.getLogger("subcount").warning("%s, so they are compared as text.", both)
        return "CAST({} AS VARCHAR)"


def _widened(own: str, other: str) -> str | None:
    """The cast that `=` puts on a key of the first type, where that is certain."""
    digits = [_DECIMAL.fullmatch(_AS_DECIMAL.get(kind, kind)) for kind in (own, other)]
    if own == other or "COLLATE" in other:
        return None
    if digits[0] and digits[1]:
        scale = max(int(kind[2]) for kind in digits if kind)
        fits = all(int(kind[1]) - int(kind[2]) + scale <= 38 for kind in digits if kind)
        return f"CAST({{}} AS DECIMAL(38, {scale}))" if fits else None
    if own.startswith("ENUM") and other == "VARCHAR":
        return "CAST({} AS VARCHAR)"
    is_text = own == "VARCHAR" and other != _NULL and not other.startswith("ENUM")
    if is_text or own == _NULL or (own, other) in _WIDENINGS or (digits[0] and other == "DOUBLE"):
        return f"CAST({{}} AS {'BIGINT' if other == 'INTEGER' else other})"
    return None
