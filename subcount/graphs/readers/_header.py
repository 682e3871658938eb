"""Tell an edge list's titles and header from its edges."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import takewhile

from subcount._warnings import warn
from subcount.graphs._columns import named_ends
from subcount.graphs._options import ReadOptions
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._scanner import Syntax
from subcount.graphs.readers._spelling import looks_like_integer
from subcount.graphs.readers._syntax import (
    MOST_TITLE_ROWS,
    NUMBER,
    Row,
    later_rows,
    mostly,
    pairs_ends,
    split_rows,
)


def split_off_header(
    source: Input,
    syntax: Syntax,
    rows: list[Row],
    options: ReadOptions,
    known: Sequence[str] | None,
) -> tuple[list[str] | None, list[Row]]:
    """Return the names of the columns, if there are any, and the rows below them and any title.

    `known` is the header of an earlier part, which this one may repeat.
    """
    if known and options.header is not False and rows[0].fields == list(known):
        return rows[0].fields, rows[1:]
    header, edges = _split(source, syntax, rows, options)
    skipped = [row for row in rows[: len(rows) - len(edges)] if row.fields != header]
    ids = {field for row in edges for field in row.fields}
    for row in skipped:
        filled = row.filled()
        if len(filled) == len(edges[0].filled() if edges else ()) > 1 and ids.intersection(filled):
            warn(
                f"line {row.line} of {source.name} is skipped as a title, though it looks like a "
                "row. If it is one, pass --ids text, or mend it"
            )
            break
    return header, edges


def _split(
    source: Input, syntax: Syntax, rows: list[Row], options: ReadOptions
) -> tuple[list[str] | None, list[Row]]:
    body = [row.fields for row in later_rows(rows)]
    named = [*(options.columns or ()), *([] if options.time is None else [options.time])]
    parts = (part for own in named for part in (own if isinstance(own, tuple) else [own]))
    asked = {
        part.casefold().lstrip("#")
        for part in parts
        if isinstance(part, str) and not part.replace("+", "").isdecimal()
    }

    def names_the_ends(row: Row, table: list[Row]) -> bool:
        if asked:
            fields = {field.casefold() for field in row.fields}
            return all(
                own in fields or {*map(str.strip, own.split("+"))} <= fields for own in asked
            )
        if not pairs_ends(row, syntax, body):
            return False
        # In a graph of words or of p1, p2, ..., the first edge can look like a header.
        ends = named_ends(row.fields[:200]) or ()
        others = [r.get(column) for r in table if r.fields != row.fields for column in ends]
        forms = {
            re.sub(r"\d+", "0", other) if len(other) > 1 else "?" * other.isalpha()
            for other in others
        }
        return not any(
            name in others or (re.sub(r"\d+", "0", name) if len(name) > 1 else "?") in forms
            for name in map(row.get, ends)
        )

    if options.header is not False:
        if len(rows) > 1 and not rows[0].fields[0] and counts_rows(rows[1:], 0):
            names = rows[0].fields  # As pandas writes a frame with its index.
            return ["", "source", "target"] if names == ["", "0", "1"] else names, rows[1:]
        for at, row in enumerate(rows[:MOST_TITLE_ROWS]):
            if names_the_ends(row, rows):
                if _are_titles(rows[:at], len(row.fields)) or _is_numeric_table(rows):
                    return _with_row_names(row.fields, rows[at + 1 :]), rows[at + 1 :]
                break
            if row.is_numeric((0, 1)):
                break
        if not options.header and re.fullmatch(
            r"(node|vertex|protein)_?1\W\1_?2", " ".join(rows[0].fields), re.I
        ):
            warn(
                f"{source.name}: its first row is read as an edge. If it is a header, pass --header"
            )

    start = _first_of_table(rows, options.ids != "text" and _is_numeric_table(rows))
    if options.header is False:
        return None, rows[start:]
    above, rows = rows[start - 1] if start else None, rows[start:]
    if above and len(above.filled()) > 1 and _is_as_wide(above, rows, syntax):
        return _with_row_names(above.fields, rows), rows
    if rows and (options.header or _heads_numbers(rows[0], rows[1:])):
        return rows[0].fields, rows[1:]
    for line in reversed(source.sample[: rows[0].line - 1] if rows else []):
        for row in split_rows([line.lstrip("#% \t")], syntax) if line[:1] in "#%" else []:
            if names_the_ends(row, rows) and len(row.fields) >= max(map(len, body)):
                return row.fields, rows
    return None, rows


def below_titles(rows: list[Row], syntax: Syntax) -> list[Row]:
    """Return a table of vertices without the title, or the line "sep=,", that may be above it.

    A first vertex that has no label looks like a title, but nothing is lost with it.
    """
    if not mostly([len(row.filled()) > 1 for row in later_rows(rows)]):
        return rows
    widths = {len(row.fields) for row in later_rows(rows)}

    def is_title(row: Row) -> bool:
        is_prose = syntax.delimiter == " " and len(widths) == 1 and len(row.fields) not in widths
        return len(row.filled()) < 2 or is_prose or row.fields[0].lower() == "sep="

    titles = len(list(takewhile(is_title, rows[:MOST_TITLE_ROWS])))
    return rows[titles:]


def _are_titles(rows: list[Row], width: int) -> bool:
    """Rather than edges that happen to come before a row that looks like a header."""
    return sum(len(row.filled()) == width for row in rows) <= 2


def _is_numeric_table(rows: list[Row]) -> bool:
    return mostly([_starts_with_numbers(row) for row in later_rows(rows)])


def _starts_with_numbers(row: Row) -> bool:
    return Row(0, row.filled()).is_numeric((0, 1))


def _first_of_table(rows: list[Row], is_numeric: bool) -> int:
    """The first row of numbers in a table of numbers, or else the first that has two fields."""
    for at, row in enumerate(rows[:MOST_TITLE_ROWS]):
        fields = row.filled()
        if is_numeric:
            # A row that is half numbers is a broken edge, and the scanner will name it.
            is_edge = len(row.fields) == len(rows[-1].fields) and any(map(_is_number, fields[:2]))
            if _starts_with_numbers(row) or is_edge:
                return at
        elif len(fields) > 1:
            return at
    return 0


def _is_number(field: str) -> bool:
    return looks_like_integer(field) or NUMBER.fullmatch(field) is not None


def _is_as_wide(row: Row, rows: list[Row], syntax: Syntax) -> bool:
    """Among spaces, the words of a title could pass for the names of columns, so they don't."""
    width = max(len(other.fields) for other in rows)
    return len(row.fields) >= width if syntax.delimiter != " " else len(row.fields) == width == 2


def _heads_numbers(first: Row, rest: list[Row]) -> bool:
    """Whether the first row has a word over a column of numbers."""
    if not rest or any(map(NUMBER.fullmatch, first.fields)):
        return False
    return any(
        name[:1].isalpha() and all(NUMBER.fullmatch(row.get(column)) for row in rest[:100])
        for column, name in enumerate(first.fields[:100])
    )


def _with_row_names(names: list[str], rows: list[Row]) -> list[str]:
    """R writes a first column of row numbers, with no name over it."""
    one_more = all(len(row.fields) == len(names) + 1 for row in rows)
    return ["", *names] if one_more and len(rows) > 1 and counts_rows(rows, 0) else names


def counts_rows(rows: list[Row], column: int) -> bool:
    firsts = [row.get(column) for row in rows]
    return any(firsts == list(map(str, range(n, n + len(rows)))) for n in (0, 1))
