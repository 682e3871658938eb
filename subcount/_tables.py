"""A result's columns as a data frame, a CSV or Parquet file, or aligned text."""

from __future__ import annotations

import csv
import io
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import IO, Any, TypeAlias

from subcount._errors import OptionError, SubcountError
from subcount._files import writing

# Each column is a list or a NumPy array.
Columns: TypeAlias = Mapping[str, Any]
_DELIMITERS = {".csv": ",", ".tsv": "\t"}
_BATCH = 1 << 14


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


def write_csv(names: Sequence[str], rows: Any, file: IO[str], delimiter: str = ",") -> None:
    """Text is always quoted, so that a reader can tell the id "007" from the number 7."""
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerow(names)
    quoting: Any = csv.QUOTE_NONNUMERIC
    csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(rows)


def write_table(names: Sequence[str], rows: Any, path: str) -> None:
    """The rows are taken one by one, so they need not fit in memory."""
    suffix = Path(path).suffix.lower()
    with writing(path, OptionError) as file:
        if suffix == ".parquet":
            _write_parquet(names, rows, file)
            return
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        write_csv(names, rows, text, _DELIMITERS[suffix])
        text.detach()


def _write_parquet(names: Sequence[str], rows: Any, file: IO[bytes]) -> None:
    """Through CSV, which DuckDB reads with no data frame library."""
    import duckdb

    types = "BIGINT", "DECIMAL(38)", "DOUBLE", "VARCHAR"
    kinds = [0] * len(names)

    def noted(row: Sequence[Any]) -> Sequence[Any]:
        for place, value in enumerate(row):
            if type(value) is not int:
                kinds[place] = max(kinds[place], 2 if isinstance(value, float) else 3)
            elif abs(value) >> 63:
                kinds[place] = max(kinds[place], 1 if abs(value) < 10**38 else 3)
        return row

    with tempfile.TemporaryDirectory() as folder, duckdb.connect() as database:
        listed, packed = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
        with listed.open("w", encoding="utf-8", errors="backslashreplace", newline="") as text:
            write_csv(names, map(noted, rows), text)
        columns = {name: types[kind] for name, kind in zip(names, kinds, strict=True)}
        dialect = {"header": True, "auto_detect": False, "quotechar": '"', "escapechar": '"'}
        options: Any = {**dialect, "columns": columns, "allow_quoted_nulls": False}
        database.read_csv(str(listed), **options).write_parquet(str(packed))
        with packed.open("rb") as whole:
            shutil.copyfileobj(whole, file)


def aligned(rows: Sequence[Sequence[str]], is_number: Sequence[bool]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, is_number, strict=True)
        ).rstrip()
        for row in rows
    )
