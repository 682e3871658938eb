"""Load a CSV file into DuckDB as text. Every line becomes a row, or gets a notice or an error.

DuckDB's own sniffer passes over lines that don't fit its guess, so the layout is settled here.
"""

from __future__ import annotations

import csv
import glob
import importlib.util
import logging
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import duckdb

from subcount._errors import GraphError, SourceError
from subcount._text import decode_utf8
from subcount.graphs.readers._input import MAX_LINE_BYTES, Input
from subcount.joins._model import quote
from subcount.joins.engines._cells import literal

_MOST_TITLE_LINES = 30
_TOTAL = re.compile(r"\s*(grand |sub)?(totals?|sum|summe|gesamt)\W*", re.I)


def _own_csv_module() -> Any:
    """Return a new instance of the parser behind `csv`, which takes cells as long as a line.

    The limit on a cell is kept in the module, so the usual one would share it with the process.
    """
    spec = importlib.util.find_spec("_csv")
    assert spec
    assert spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(MAX_LINE_BYTES)
    return module


_PARSER = _own_csv_module()


class CsvLayout(NamedTuple):
    """`skipped` records come before the rows, and the last of them is the header."""

    delimiter: str
    quote: str
    escape: str
    skipped: int
    header: list[str]
    is_utf8: bool = True

    def records(self, lines: Iterable[str]) -> Any:
        escape = None if self.escape == self.quote else self.escape
        is_padded = self.is_padded
        return _PARSER.reader(
            lines,
            delimiter=self.delimiter,
            quotechar=self.quote,
            escapechar=escape,
            skipinitialspace=is_padded,
            strict=bool(self.header),
        )

    @property
    def is_padded(self) -> bool:
        return len(self.header) > 1 and all(name.startswith(" ") for name in self.header[1:])

    def names(self) -> list[str]:
        names: list[str] = []
        for at, cell in enumerate(self.header):
            name = first = cell.strip().strip(self.quote * self.is_padded) or f"column{at}"
            for number in range(1, len(self.header) + 1):
                if name.lower() not in map(str.lower, names):
                    break
                name = f"{first}_{number}"
            names.append(name)
        return names


def _say(message: str) -> None:
    logging.getLogger("subcount").warning(message)


def _filled(record: Sequence[str]) -> list[int]:
    return [at for at, cell in enumerate(record) if cell.strip()]


def _header_at(records: list[list[str]], width: int) -> int:
    """A title has only its first cell, or is narrow and set off by a blank line."""
    for at, record in enumerate(records[:_MOST_TITLE_LINES]):
        is_narrow = len(record) < width or len(_filled(record)) < width - 1
        is_set_off = not all(map(_filled, records[at + 1 : at + 3]))
        is_remark = record and record[0].startswith("#") and len(record) != width
        is_title = (width > 1 and _filled(record) == [0]) or (is_narrow and is_set_off) or is_remark
        if _filled(record) and not is_title:
            return at
    return next((at for at, record in enumerate(records) if _filled(record)), 0)


def _find_layout(name: str, sample: list[str]) -> CsvLayout:
    def merit(layout: CsvLayout) -> tuple[bool, float, int]:
        fitting = shares[layout.delimiter]
        return (
            len(layout.header) > 1 and layout.skipped <= least + _MOST_TITLE_LINES,
            round(fitting, 1),
            len(layout.header),
        )

    lines, layouts, shares = [f"{line}\n" for line in sample], [], dict[str, float]()
    quoted, escaped = ([line for line in sample if sign in line] for sign in "'\\")
    declared = re.fullmatch(r'"?sep=(.)"?', sample[0].strip(" ")) if sample else None
    for delimiter in declared[1] if declared else ",\t;|":
        cell = rf"'[^'\n]*'(?={re.escape(delimiter)}|$)"
        # Apostrophes are quotes only if they enclose a whole cell on nearly every line.
        enclosed = sum(
            bool(re.search(rf"(^|{re.escape(delimiter)}){cell}", line)) for line in quoted
        )
        mark = "'" if enclosed >= max(2, 0.8 * (len(sample) - 1)) else '"'
        has_backslashes = any(
            re.search(rf'[^\\]\\"[^{re.escape(delimiter)}"\n]', line) for line in escaped
        )
        layout = CsvLayout(delimiter, mark, "\\" if has_backslashes else mark, 0, [])
        records = list(layout.records(lines))
        if widths := Counter(len(record) for record in records if "".join(record).strip()):
            at = _header_at(records, max(widths, key=lambda own: (widths[own], own)))
            shares[delimiter] = widths[len(records[at])] / widths.total()
            layouts.append(layout._replace(skipped=at + 1, header=records[at]))
    if not layouts:
        raise SourceError(f"{name} is empty; a table needs a line that names its columns")
    least = min(layout.skipped for layout in layouts)
    # A delimiter that only some cell happens to hold would take the true header for a title.
    likely = [layout for layout in layouts if layout.skipped == least or merit(layout)[1] >= 0.5]
    return max(likely, key=merit)


def _mended(name: str, layout: CsvLayout, lines: Iterable[str]) -> Iterator[list[str]]:
    """The rows at the header's width. It is slower than DuckDB, and runs only where that fails."""
    reader, width, short = layout.records(lines), len(layout.header), []
    try:
        for record in islice(reader, layout.skipped, None):
            if _filled(record[width:]):
                raise SourceError(
                    f"{name}, line {reader.line_num}: {len(record)} cells under {width} column "
                    f"names; put quotes around any cell that holds {layout.delimiter!r}"
                )
            if len(record) > 1 or _filled(record) or width == 1:
                short += [reader.line_num] * (len(record) < len(layout.header) > 1)
                yield (record + [""] * width)[:width]
    except _PARSER.Error as error:
        raise SourceError(
            f"{name}, line {reader.line_num}: a quote is out of place ({error})"
        ) from None
    if short:
        _say(
            f"{name}: {len(short):,} lines lack cells, first line {short[0]}. Those count as NULL."
        )


def load_text(connection: Any, path: Path, table: str) -> CsvLayout:
    """Create the temporary `table`, with a column of text for each of the layout's names."""
    try:
        with path.open("rb") as file, tempfile.TemporaryDirectory() as folder:
            layout = _load(connection, Input(str(path), file), Path(folder), table)
    except GraphError as error:
        raise SourceError(str(error)) from None
    _check_rows(connection, path.name, table, layout)
    return layout


def _load(connection: Any, source: Input, folder: Path, table: str) -> CsvLayout:
    def create(path: Path, layout: CsvLayout) -> None:
        # Values are written into the SQL, since a bound parameter makes DuckDB import pandas.
        columns = ", ".join(f"{literal(title)}: 'VARCHAR'" for title in titles)
        delimiter, quote_mark, escape = map(literal, layout[:3])
        connection.execute(
            f"CREATE OR REPLACE TEMP TABLE {table} AS "
            f"FROM read_csv({literal(glob.escape(str(path)))}, auto_detect = false, "
            f"header = false, skip = {layout.skipped}, columns = {{{columns}}}, "
            f"delim = {delimiter}, quote = {quote_mark}, escape = {escape}, "
            "comment = '', new_line = '\\n', strict_mode = true, "
            f"hive_partitioning = false, max_line_size = {max(1 << 21, longest + 2)})"
        )

    name, longest = Path(source.name).name, 0
    layout = _find_layout(name, source.sample)
    titles = layout.names()
    above = [line for line in source.sample[: layout.skipped - 1] if re.search(r"\w", line)]
    if above and not re.match('"?sep=', above[0]):
        _say(f"{name}: the column names are on line {layout.skipped}, below {above[0]!r:.60}.")
    # DuckDB reads only UTF-8, with one kind of line end.
    with (copy := folder / "table.csv").open("wb") as text:
        for chunk in source.chunks():
            if text.write(decode_utf8(chunk).encode()) != len(chunk):
                layout = layout._replace(is_utf8=False)
    # It counts lines above the rows in its own way, where they have quotes.
    is_plain = not any(line.count(layout.quote) % 2 for line in source.sample[: layout.skipped])
    try:
        if is_plain and not layout.is_padded:
            create(copy, layout)
            return layout
    except duckdb.InvalidInputException:
        pass
    with (
        copy.open(encoding="utf-8", newline="") as lines,
        (mended := folder / "mended.csv").open("w", encoding="utf-8", newline="") as out,
    ):
        writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for row in _mended(name, layout, lines):
            longest = max(longest, writer.writerow(row) * 4)
    create(mended, CsvLayout(",", '"', '"', 0, layout.header))
    return layout


def _check_rows(connection: Any, name: str, table: str, layout: CsvLayout) -> None:
    """Spreadsheets add rows that are not data, and files that are joined repeat their header."""
    columns = list(map(quote, layout.names()))
    if len(columns) < 2:
        return
    cells = [f"coalesce(trim({column}), '')" for column in columns]
    header = [literal(cell.strip()) for cell in layout.header]
    same = " AND ".join(f"{cell} = {text}" for cell, text in zip(cells, header, strict=True))
    if repeats := connection.execute(f"DELETE FROM {table} WHERE {same}").fetchone()[0]:
        _say(f"{name}: {repeats:,} lines repeat the column names, and are not counted as rows.")
    blank = " AND ".join(f"{cell} = ''" for cell in cells)
    if empty := connection.execute(f"SELECT count(*) FROM {table} WHERE {blank}").fetchone()[0]:
        _say(f"{name}: {empty:,} lines have only empty cells, and count as rows of NULLs.")
    for (first,) in connection.execute(
        f"SELECT {cells[0]} FROM {table} ORDER BY rowid DESC LIMIT 1"
    ).fetchall():
        if _TOTAL.fullmatch(first):
            _say(
                f"{name}: the last line begins with {first!r}, and counts as a row like any other."
            )
