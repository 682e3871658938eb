"""Parquet, through DuckDB, a few million rows at a time."""

from __future__ import annotations

import glob
import json
import re
import tempfile
from contextlib import ExitStack, suppress
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from subcount._errors import GraphError
from subcount.graphs._cells import of_objects
from subcount.graphs._collector import Collector
from subcount.graphs._matrices import read_square_table
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import add_table, layout_of_columns
from subcount.graphs.readers._documents import reading_as
from subcount.graphs.readers._input import Input

_ROWS_AT_ONCE = 1 << 22


def read_parquet(
    source: Input, path: Path | None, options: ReadOptions, collector: Collector
) -> None:
    import duckdb

    collector.format = "Parquet"
    with ExitStack() as stack:
        if path is None or source.is_compressed:  # Parquet is read from its end.
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "edges.parquet")
            with path.open("wb") as copy:
                copy.writelines(source.raw())
        database = stack.enter_context(duckdb.connect())
        name = glob.escape(str(path.resolve()))
        try:
            database.execute("SET enable_progress_bar = false")
            table = database.read_parquet(name, hive_partitioning=False)
            everything = cache(lambda: list(table.fetchnumpy().values()))
            if not read_square_table(
                table.columns, len(table), lambda i: everything()[i], collector
            ):
                numbered = database.read_parquet(
                    name, hive_partitioning=False, file_row_number=True
                )
                units = _ticks_of_durations(database, name) if options.keeps_more else {}
                _read_rows(table, numbered, source.name, units, options, collector)
        except duckdb.Error as error:
            raise GraphError(f"{source.name} can't be read as Parquet: {error}") from None


def _read_rows(
    table: Any,
    numbered: Any,
    name: str,
    units: dict[str, int],
    options: ReadOptions,
    collector: Collector,
) -> None:
    kinds = list(map(str, table.types))
    # Times with a zone would need another library to reach Python.
    shown = ", ".join(f"#{i + 1}{'::VARCHAR' * ('TIME' in kind)}" for i, kind in enumerate(kinds))
    first = cache(lambda rows: table.limit(rows).project(shown).fetchall())
    layout = layout_of_columns(
        table.columns, lambda at, rows: [row[at] for row in first(rows)], name, options, collector
    )
    # DuckDB's decimals and 128-bit integers would reach NumPy as rounded doubles.
    casts = ["::BIGINT" * kind.startswith(("DECIMAL", "HUGEINT", "UHUGEINT")) for kind in kinds]
    selected = {at: f"#{at + 1}{casts[at]}" for at in layout.columns}
    for at in set(layout.kept) - {*layout.ends}:
        selected[at] = f"#{at + 1}{_cast_to_keep(kinds[at])}"
        if kinds[at] == "BIGINT" and table.columns[at] in units:
            selected[at] += f" / {units[table.columns[at]]}"
    others = *layout.ends, layout.tag, layout.direction, *layout.kept
    if (weight := layout.weight) is not None and weight not in others:
        cast = "TRY_CAST" if layout.min_weight is None else "CAST"
        selected[weight] = f"{cast}(#{weight + 1} AS DOUBLE)"
    projection = ", ".join(f'{sql} AS "{at}"' for at, sql in selected.items())
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = numbered.filter(f"file_row_number BETWEEN {start} AND {start + _ROWS_AT_ONCE - 1}")
        columns = dict(zip(selected, rows.project(projection).fetchnumpy().values(), strict=True))
        for at in {at for _, at in layout.attributes if kinds[at].startswith("DECIMAL")} - {
            *layout.ends
        }:
            columns[at] = of_objects([own and Decimal(own) for own in columns[at].tolist()])
        add_table(layout, columns.__getitem__, collector, start)


def _ticks_of_durations(database: Any, file: str) -> dict[str, int]:
    """Return the ticks in a second for each column of durations, as pandas writes those."""
    sql = "SELECT decode(value) FROM parquet_kv_metadata(?) WHERE key = 'pandas'"
    found = {}
    for (text,) in database.execute(sql, [file]).fetchall():
        with suppress(ValueError, LookupError, TypeError):
            for column in json.loads(text)["columns"]:
                if unit := re.fullmatch(r"timedelta64\[(\w+)\]", column["numpy_type"]):
                    found[column["name"]] = 1000 ** ("s", "ms", "us", "ns").index(unit[1])
    return found


def _cast_to_keep(kind: str) -> str:
    """Return the cast by which a time or an attribute reaches NumPy with all of its value."""
    if kind.startswith(("DECIMAL", "HUGEINT", "UHUGEINT")):
        return "::VARCHAR"  # It is then read as a number is from text.
    return "::VARCHAR" * (kind in ("TIME", "UUID") or kind.endswith("]") or "(" in kind)


def whole_parquet(source: Input, path: Path) -> tuple[list[str], list[list[Any]]]:
    """The names and the rows of a small table."""
    import duckdb

    with reading_as(source, "Parquet"), duckdb.connect() as database:
        table = database.read_parquet(glob.escape(str(path.resolve())), hive_partitioning=False)
        return table.columns, list(map(list, table.fetchall()))
