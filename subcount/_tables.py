"""A result's columns as a data frame, a CSV or Parquet file, or aligned text."""

from __future__ import annotations

import csv
import io
import logging
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from importlib import import_module
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, TypeAlias

from subcount._errors import OptionError, SubcountError
from subcount._files import writing
from subcount._formulas import without_formulas
from subcount._terminal import printable

# Each column is a list or a NumPy array.
Columns: TypeAlias = Mapping[str, Any]
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_BATCH = 1 << 14
_MOST_DIGITS = 38  # Of a decimal in Parquet.
# DuckDB's own limit on the bytes in a line of CSV, which is raised only for a longer line.
_USUAL_LINE_BYTES = 1 << 21


def frame(columns: Columns) -> Any:
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise SubcountError("to_frame needs pandas: run pip install pandas") from None
    return pandas.DataFrame(dict(columns))


def check_table_path(path: str) -> None:
    if Path(path).suffix.lower() not in (*_DELIMITERS, ".parquet"):
        raise OptionError(f"a table's file must end in .csv, .tsv or .parquet, not {path!r}")
    check_folder(path)


def check_folder(path: str | os.PathLike[str]) -> None:
    """Before the work, which may take minutes."""
    if not Path(path).parent.is_dir():
        raise OptionError(f"can't write {path}: there is no such folder")


def rows_of(columns: Columns) -> Iterator[tuple[Any, ...]]:
    """Of plain Python values."""
    for first in range(0, len(next(iter(columns.values()))), _BATCH):
        parts = [column[first : first + _BATCH] for column in columns.values()]
        yield from zip(*(p.tolist() if hasattr(p, "tolist") else p for p in parts), strict=True)


def write_csv(
    names: Sequence[str] | None,
    rows: Iterable[Sequence[Any]],
    file: IO[str],
    delimiter: str = ",",
    raw_text: bool = False,
) -> None:
    """Write a table that is safe to open in a spreadsheet, unless `raw_text` is asked for.

    Under a header of `names`, text is always quoted, so that a reader can tell the id "007" from
    the number 7. With no header, it is quoted only where it must be.
    """
    plain = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    quoted = csv.writer(
        file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    lines = chain([names] if names else [], rows)
    for number, line in enumerate(lines if raw_text else without_formulas(lines)):
        # Older Pythons don't quote a carriage return, at which a reader would start a new row.
        is_quoted = (names and number) or any(type(cell) is str and "\r" in cell for cell in line)
        (quoted if is_quoted else plain).writerow(line)


def write_table(names: Sequence[str], rows: Any, path: str, raw_text: bool = False) -> None:
    """The rows are taken one by one, so they need not fit in memory."""
    suffix = Path(path).suffix.lower()
    with writing(path, OptionError) as file:
        if suffix == ".parquet":
            _write_parquet(names, rows, file, path)
            return
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        write_csv(names, rows, text, _DELIMITERS[suffix], raw_text)
        text.detach()


def _write_parquet(names: Sequence[str], rows: Any, file: IO[bytes], path: str) -> None:
    """Through CSV, which DuckDB reads with no data frame library."""
    import duckdb

    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as database:
        listed, packed = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
        null = uuid.uuid4().hex  # No cell is this text.
        types, longest_line = _list_rows(rows, len(names), listed, null)
        columns = dict(zip(_distinct_names(names), types, strict=True))
        options: Any = {
            "columns": columns,
            "max_line_size": max(_USUAL_LINE_BYTES, 2 * longest_line),
            "header": True,
            "auto_detect": False,
            "quotechar": '"',
            "escapechar": '"',
            "na_values": [null],
            "allow_quoted_nulls": True,
            # Threads start in the middle of the file, and may take a line of an id for a row.
            "parallel": False,
        }
        try:
            database.read_csv(str(listed), **options).write_parquet(str(packed))
        except duckdb.Error as error:
            cause = str(error).partition("\n")[0]
            raise OptionError(f"can't write {path}: {cause:.200}; try a .csv file") from None
        with packed.open("rb") as whole:
            shutil.copyfileobj(whole, file)


def _list_rows(rows: Any, width: int, path: Path, null: str) -> tuple[list[str], int]:
    """Write the rows as CSV, and return each column's SQL type and the longest row's bytes."""
    types = "BIGINT", "DECIMAL(38)", "DOUBLE", "VARCHAR"
    kinds, longest, classes = [0] * width, 0, [set[type]() for _ in range(width)]
    digits = [(0, 0)] * width  # The most before and after a decimal's point.
    with path.open("wb") as file:
        # DuckDB learns how lines end from the first, so that one must have no id in it.
        file.write(b",".join([b"column"] * width) + b"\n")
        # The writer returns what `write` does, which here is a number of bytes.
        encoder = SimpleNamespace(
            write=lambda line: file.write(line.encode(errors="backslashreplace"))
        )
        writer = csv.writer(encoder, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for row in rows:
            for place, value in enumerate(row):
                if value is None:
                    continue
                classes[place].add(type(value))
                if type(value) is Decimal:
                    whole, _, fraction = f"{value:f}".partition(".")
                    before, after = digits[place]
                    size = len(whole) if value.is_finite() else _MOST_DIGITS + 1
                    digits[place] = max(before, size), max(after, len(fraction))
                if type(value) is not int:
                    kinds[place] = max(kinds[place], 2 if isinstance(value, float) else 3)
                elif abs(value) >> 63:
                    kinds[place] = max(kinds[place], 1 if abs(value) < 10**38 else 3)
            longest = max(longest, writer.writerow(null if x is None else x for x in row))

    def type_of(place: int) -> str:
        before, after = digits[place]
        own_types = {datetime: "TIMESTAMP", date: "DATE", bool: "BOOLEAN"}
        if before + after <= _MOST_DIGITS:
            own_types[Decimal] = f"DECIMAL({_MOST_DIGITS}, {after})"
        only = next(iter(classes[place])) if len(classes[place]) == 1 else object
        return own_types.get(only, types[kinds[place]])

    return list(map(type_of, range(width))), longest


def _distinct_names(names: Sequence[str]) -> list[str]:
    """Return names for DuckDB's columns, which must be printable and differ in more than case."""
    chosen: dict[str, str] = {}
    for name in names:
        new = printable(name) or "_"
        while new.lower() in chosen or (new != name and new in names):
            new += "_"
        if new != name:
            logging.getLogger("subcount").warning(
                "Note: the column %r is named %r in Parquet, to keep the names apart.", name, new
            )
        chosen[new.lower()] = new
    return list(chosen.values())


def aligned(rows: Sequence[Sequence[str]], is_number: Sequence[bool]) -> str:
    """Lay out a table for people to read, with any control characters spelt out."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, is_number, strict=True)
        ).rstrip()
        for row in rows
    )
