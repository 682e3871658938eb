"""Open whatever a user gives as the source of a join."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from subcount._errors import OptionError, SourceError
from subcount.joins.engines._cells import is_a_type
from subcount.joins.engines._engine import Engine
from subcount.joins.engines._postgres import Postgres
from subcount.joins.engines._postgres_probes import PostgresServer
from subcount.joins.engines._server import Server
from subcount.joins.engines._sqlite import Sqlite
from subcount.joins.engines._sqlite_probes import SqliteServer


class Database:
    """Tables opened once, for many calls of `join_size`. Use it from one thread at a time.

    `source` is a folder of CSV or Parquet files (a table a file), one such file, a DuckDB or SQLite
    file, a ``postgresql://`` URL, a dict of data frames, or an open psycopg, DuckDB or sqlite3
    connection. Files and frames are read when a query first names them, and are then remembered.
    The others are seen afresh by each call. Nothing is ever written. A connection is never closed,
    and a transaction that it has open is neither committed nor rolled back.

    `types` settles how columns of CSV files are read. It maps ``column`` or ``table.column`` to
    ``"text"``, ``"number"``, ``"decimal-comma"`` or a date's form, such as ``"%m/%d/%Y"``.

    Examples:
        >>> import pandas as pd
        >>> from subcount import join_size
        >>> with Database({"t": pd.DataFrame({"k": [1, 1, 2]})}) as tables:
        ...     join_size("SELECT COUNT(*) FROM t a JOIN t b USING (k)", tables).value
        5
    """

    def __init__(self, source: Any, *, types: Mapping[str, str] | None = None) -> None:
        if types is not None and not (
            isinstance(types, Mapping)
            and all(isinstance(k, str) and is_a_type(v) for k, v in types.items())
        ):
            raise OptionError(
                "types must map columns to text, number, decimal-comma or the form of a date, "
                f"such as %m/%d/%Y, not {types!r}"
            )
        self._engine = _open(source, types)
        if types and (self._engine.dialect != "duckdb" or _is_from(source, "duckdb")):
            self.close()
            raise OptionError("types applies only to CSV files")

    def close(self) -> None:
        self._engine.close()

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database in {self._engine.dialect}>"


@contextmanager
def snapshot_of(source: Any) -> Iterator[Engine]:
    database = source if isinstance(source, Database) else Database(source)
    try:
        with database._engine.snapshot():
            yield database._engine
    finally:
        if database is not source:
            database.close()


def server_of(engine: Engine) -> Server | None:
    """For one snapshot. None for files and frames, which have no indexes to probe."""
    if isinstance(engine, Postgres):
        return PostgresServer(engine)
    return SqliteServer(engine) if isinstance(engine, Sqlite) else None


def _is_from(source: Any, library: str) -> bool:
    """Whether it is a connection of this library, which has then been imported."""
    name = "DuckDBPyConnection" if library == "duckdb" else "Connection"
    return isinstance(source, getattr(sys.modules.get(library), name, ()))


def _open(source: Any, types: Mapping[str, str] | None) -> Engine:
    if _is_from(source, "psycopg"):
        return Postgres(source)
    if _is_from(source, "sqlite3"):
        return Sqlite(source)
    if _is_from(source, "duckdb"):
        from subcount.joins.engines._duckdb_open import OpenDuckDb

        return OpenDuckDb(source)
    if (
        isinstance(source, str)
        and (scheme := re.match(r"\s*([\w+]+):/", source))
        and len(scheme[1]) > 1
    ):
        if not re.fullmatch(r"postgres(ql)?(\+\w+)?", scheme[1]):
            raise SourceError(
                f"{scheme[1]}:// is not supported; give a path or a postgresql:// URL"
            )
        return Postgres("postgresql" + source[scheme.end(1) :])
    if not isinstance(source, Mapping | str | os.PathLike):
        raise SourceError(
            "a source is a folder, a DuckDB or SQLite file, a postgresql:// URL, a dict of data "
            "frames, or a connection of psycopg 3, DuckDB or sqlite3, "
            f"not {type(source).__name__}"
        )
    from subcount.joins.engines._duckdb import TABLE_FILE, DuckDb

    if isinstance(source, Mapping):
        if not all(isinstance(name, str) and not isinstance(t, list) for name, t in source.items()):
            raise SourceError("a dict must map the names of tables to data frames")
        return DuckDb(source, types=types)
    path = Path(source)
    try:
        if path.is_dir() or (path.is_file() and TABLE_FILE.fullmatch(path.name)):
            files: dict[str, list[Path]] = {}
            for file in sorted(path.iterdir()) if path.is_dir() else [path]:
                if match := TABLE_FILE.fullmatch(file.name):
                    files.setdefault(match[1], []).append(file)
            return DuckDb(files, types=types)
        with path.open("rb") as opened:
            head = opened.read(16)
    except (OSError, ValueError) as error:
        # What was meant as a path may be a connection string, or the query.
        name = "the source" if re.search("password|@", str(source), re.I) else f"{source!s:.200}"
        raise SourceError(
            f"can't read {name}: {getattr(error, 'strerror', 'not a path')}"
        ) from None
    if head == b"SQLite format 3\0":
        return Sqlite(path)
    if head[8:12] != b"DUCK":
        raise SourceError(f"{path} is not a DuckDB or SQLite file, nor a .csv or .parquet table")
    return DuckDb({}, path, types)
