"""A sheet of an Excel workbook, written out as TSV so that it is read like any other table."""

from __future__ import annotations

import csv
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._data_sets import has_word
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._matrix_shape import looks_like_matrix

MOST_SHEET_BYTES = 1 << 30
_NOT_EDGES = re.compile(
    r"(?i)read.?me|notes?|about|info|legend|contents|description|metadata|nodes|vertices"
)
_RECALCULATE = "open the workbook in a spreadsheet program and save it again"


def write_sheet(name: str, path: Path, text: Path, wanted: str | None, usual: str) -> None:
    """Write the sheet that is `wanted`, or else one with a word of `usual` in its title."""
    import openpyxl

    with path.open("rb") as file, text.open("w", encoding="utf-8", newline="") as out:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet: Any = book[_choose_sheet(name, book.worksheets, wanted, usual)]
        with zipfile.ZipFile(path) as archive, archive.open(sheet._worksheet_path) as xml:
            cells = _Cells(name, sheet, xml)
        writer = csv.writer(out, delimiter="\t", lineterminator="\n")
        for row in cells.rows():
            writer.writerow([] if row == [None] else row)  # Which would be written as "".
            if out.tell() > MOST_SHEET_BYTES:
                raise GraphError(f"{name} unpacks to over {MOST_SHEET_BYTES >> 20:,} MB")
    cells.check_formulas(text)


def _choose_sheet(name: str, sheets: list[Any], wanted: str | None, usual: str) -> str:
    titles: list[str] = [sheet.title for sheet in sheets]
    if wanted:
        if wanted not in titles:
            raise GraphError(f"{name} has no sheet {wanted!r}; it has {', '.join(titles)}")
        return wanted
    shown = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    likely = [title for title in titles if has_word(title, usual)]
    tables = [title for title in shown if not _NOT_EDGES.fullmatch(title)]
    chosen: str = (likely or tables or titles)[0]
    if len(likely or titles) > 1:
        warn(f"only the sheet {chosen!r} of {name} is read; name another with --member")
    return chosen


class _Cells:
    """A sheet's values, with the formulas and merged cells that openpyxl's quick mode hides."""

    def __init__(self, name: str, sheet: Any, xml: IO[bytes]) -> None:
        self._name, self._sheet = name, sheet
        # By row, from 1: the columns with a formula, from 0, and the merged blocks that start.
        self._formulas: dict[int, list[int]] = {}
        self._blocks: dict[int, list[Any]] = {}
        self._cell: dict[str, str] = {}
        self._first_unsaved = ""
        self._has_lost_row = self._has_result = False
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._note
        parser.ParseFile(xml)

    def _note(self, tag: str, attributes: dict[str, str]) -> None:
        kind = tag.rpartition(":")[2]
        if kind == "c":
            self._cell = attributes
        elif kind == "mergeCell":
            from openpyxl.worksheet.cell_range import CellRange

            block = CellRange(attributes["ref"])
            self._blocks.setdefault(block.min_row, []).append(block)
        elif kind == "f" and "r" in self._cell and self._cell.get("t") != "str":
            from openpyxl.utils import coordinate_to_tuple

            # The type "str" says that a result was saved, even if it is empty.
            row, column = coordinate_to_tuple(self._cell["r"])
            self._formulas.setdefault(row, []).append(column - 1)

    def rows(self) -> Iterator[list[Any]]:
        """Yield each row. Below the first row of the table, a merged value fills all its cells."""
        self._sheet.reset_dimensions()  # Some programs state a wrong size.
        widest, is_in_body, filling = 0, False, list[tuple[Any, Any]]()
        for number, values in enumerate(self._sheet.iter_rows(values_only=True), 1):
            widest = max(widest, len(values))
            row = [*values, *[None] * (widest - len(values))]
            count = widest - row.count(None)
            self._note_results(number, row, is_empty=not count)
            filling = [(block, value) for block, value in filling if block.max_row >= number]
            for block in self._blocks.get(number, ()):
                # A block that is alone in its row is a title or a note.
                if is_in_body and (count > 1 or filling) and block.min_col <= widest:
                    filling.append((block, row[block.min_col - 1]))
                elif count > 1 and block.max_row > number:
                    warn(f"the merged cells {block} of {self._name} count only in their first row")
            for block, value in filling:
                for column in range(block.min_col - 1, min(block.max_col, widest)):
                    row[column] = value
            is_in_body |= count > 1
            yield row

    def _note_results(self, number: int, row: list[Any], is_empty: bool) -> None:
        columns = self._formulas.get(number, ())
        unsaved = [at for at in columns if at >= len(row) or row[at] is None]
        self._has_result |= any(row[at] for at in columns if at < len(row))
        self._has_lost_row |= is_empty and len(unsaved) > 1
        if unsaved and not self._first_unsaved:
            self._first_unsaved = f"row {number}, column {unsaved[0] + 1}"

    def check_formulas(self, text: Path) -> None:
        """Refuse formulas with no saved value where a blank would pass for no edge, or warn."""
        if self._first_unsaved:
            problem = f"{self._name} has formulas with no saved value, as in {self._first_unsaved}"
            with text.open("rb") as file:
                if self._has_lost_row or looks_like_matrix(Input(self._name, file)):
                    raise GraphError(f"{problem}; {_RECALCULATE}")
            warn(f"{problem}. They are read as blank; if they are needed, {_RECALCULATE}")
        elif self._formulas and not self._has_result:  # Some libraries save 0 for any formula.
            warn(f"every formula of {self._name} has the value 0. If that is wrong, {_RECALCULATE}")
