"""Work out from its first lines how an edge list is laid out, or say why that can't be done."""

from __future__ import annotations

import re
from collections import Counter
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from subcount.graphs._collector import warn
from subcount.graphs._columns import choose_columns, marked_columns
from subcount.graphs._ends import LONG_SAMPLE, Cells, judge_unnamed
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import settle
from subcount.graphs.readers._header import counts_rows, split_off_header
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._scanner import Syntax
from subcount.graphs.readers._syntax import NUMBER, Row, choose_syntax, mostly, split_rows

_SAY_COLUMNS = "say which two hold the ids with --columns, such as --columns 1,2"


class Layout(NamedTuple):
    """The edges start after `skip` lines. No row may have more than `most_fields`, if it is set."""

    syntax: Syntax
    skip: int
    header: list[str] | None = None
    columns: tuple[int, ...] = (0, 1)
    numeric: bool = False
    most_fields: int | None = None
    may_start_with_sizes: bool = False
    header_names_vertices: bool = False
    weight: int | None = None


def infer_layout(source: Input, options: ReadOptions) -> Layout:
    syntax, rows = choose_syntax(source.sample, options.delimiter, options.comments)
    if options.comments is None and _has_hashtags(source, syntax, rows):
        syntax, rows = choose_syntax(source.sample, syntax.delimiter, "%")
    header, rows = split_off_header(source, syntax, rows, options) if rows else (None, [])
    if not rows:
        return Layout(syntax, len(source.sample))
    width = max(len(fields) for fields in (header or [], *(row.fields for row in rows)))
    if width < 2:
        if not source.is_sampled_whole:
            next(source.chunks())  # If the fault is a line that never ends, this says so.
        raise source.error(
            rows[0].line,
            f"expected two vertices, not {source.sample[rows[0].line - 1]!r:.80}. If the file has "
            "another delimiter or format, give it with --delimiter or --format",
        )
    cells = [[row.get(c) for row in rows] for c in range(width)] if 2 < width < 200 else []
    columns = choose_columns(header, width, options.columns, source.name, cells)
    if columns is None:
        used = [c for c in range(min(width, 100)) if any(row.get(c) for row in rows)]
        columns = (used[0], used[1]) if len(used) > 1 else (0, 1)
        _check_first_two(source, rows, columns)
        filled = list(takewhile(all, cells[columns[0] :]))
        if len(filled) > 2:
            more = partial(_more_cells, source, syntax, rows[0].line, columns[0], len(filled))
            columns = settle(judge_unnamed(filled, more), source.name, columns[0])
        if options.header is None:
            _check_first_row(source, rows, columns)
    columns, weight = marked_columns(columns, header, width, options, source.name)
    numeric = options.ids != "text" and mostly([row.is_numeric(columns) for row in rows])

    # A row with more fields than expected may have a delimiter inside an id.
    most_fields = None
    if header and not numeric:
        most_fields = max(len(header), min(len(row.fields) for row in rows))
    elif not options.columns and not header:
        _check_even(source, rows, max(columns[:2]) + 1, numeric)
        most_fields = width + numeric
    first = rows[0].fields
    may_be_sizes = (
        options.header is None and not header and len(first) == 2 and all(map(str.isdecimal, first))
    )
    may_be_sizes = may_be_sizes and numeric and int(first[1][:18]) >= len(rows) - 1
    ids = {row.get(column) for row in rows if row.fields != header for column in columns[:2]}
    facts = numeric, most_fields, may_be_sizes, not ids.isdisjoint(header or ())
    return Layout(syntax, rows[0].line - 1, header, columns, *facts, weight)


def _more_cells(source: Input, syntax: Syntax, line: int, first: int, count: int) -> Cells:
    lines = source.first_lines(line - 1 + LONG_SAMPLE)[line - 1 :]
    if any(syntax.quote in text for text in lines):
        rows = [row.fields for row in split_rows(lines, syntax)]
    else:  # Much quicker.
        delimiter = syntax.delimiter.strip(" ") or None
        rows = [text.split(delimiter) for text in lines if text[:1] not in syntax.comments]
    rows = [row for row in rows if len(row) >= first + count]
    return [[row[at].strip() for row in rows] for at in range(first, first + count)]


def _check_first_two(source: Input, rows: list[Row], ends: tuple[int, int]) -> None:
    """With no names to go by, refuse a table whose first two columns are plainly not the ends."""
    first, second, third = ([row.get(c) for row in rows] for c in (*ends, ends[1] + 1))
    if not all(third):
        return
    width = len(rows[0].fields)
    is_even = all(len(row.fields) == width for row in rows)
    is_square = source.is_sampled_whole and is_even and width == len(rows)
    if (width > 100 and is_even) or (is_square and len({*first, *second}) <= 2):
        problem = "the rows look like a matrix, which --format matrix reads. If they are edges,"
    elif (
        len(rows) >= 8
        and counts_rows(rows, ends[0])
        and len(set(second) & set(third)) > 2
        and all(map(str.isdecimal, third))
    ):
        problem = "the first column looks like row numbers;"
    else:
        if is_square and width > 3 and all(NUMBER.fullmatch(f) for row in rows for f in row.fields):
            warn(f"the rows of {source.name} are read as edges. For a matrix, pass --format matrix")
        return
    raise source.error(rows[0].line, f"{problem} {_SAY_COLUMNS} (columns= in Python)")


def _has_hashtags(source: Input, syntax: Syntax, rows: list[Row]) -> bool:
    """Lines among the rows that would be edges if # began a name, and not if it began a comment."""
    if not rows or "#" not in syntax.comments:
        return False
    lines = [line for line in source.sample[rows[0].line :] if re.match(r"#[^\W\d]", line)]
    names = {field for row in rows for field in row.fields}
    tagged = [row.fields for row in split_rows(lines, syntax._replace(comments="%"))]
    edges = [own for own in tagged if len(own) == len(rows[-1].fields) > 1 and own[1] in names]
    if not edges or any(own[0][1:] in names for own in edges) or rows[-1].is_numeric((0, 1)):
        return False
    is_sure = len(edges) * 2 > len(lines) > 1
    advice = (
        "a vertex. If it starts a comment, pass --comments '#'"
        if is_sure
        else "a comment. If it is a vertex, pass --comments none"
    )
    warn(f"in {source.name}, {edges[0][0]!r} is read as {advice}")
    return is_sure


def _check_first_row(source: Input, rows: list[Row], ends: tuple[int, ...]) -> None:
    """A header of unfamiliar words is an edge that touches no other, where all the rest do."""
    degrees = Counter(row.get(column) for row in rows for column in ends[:2])
    alone = [row for row in rows if degrees[row.get(ends[0])] == degrees[row.get(ends[1])] == 1]
    if (
        len(rows) > 10
        and alone[:1] == rows[:1]
        and len(alone) <= 1 + len(rows) / 20
        and not rows[0].is_numeric(ends)
    ):
        warn(
            f"the first row of {source.name} is read as an edge, though it touches no other. If it "
            "is a header, pass --header, and otherwise --no-header"
        )


def _check_even(source: Input, rows: list[Row], needed: int, numeric: bool) -> None:
    """Uneven rows may be adjacency lists, or have unquoted ids with the delimiter in them."""
    least = max(needed, min(len(row.fields) for row in rows))
    extra = [row for row in rows if len(row.fields) > least]
    if numeric:
        odd = [r for r in extra if len(r.fields) > least + 1 and all(map(str.isdecimal, r.fields))]
    else:
        odd = [r for r in extra if not all(NUMBER.fullmatch(f) for f in r.fields[least:] if f)]
    if odd:
        raise uneven_row(source, odd[0].line, len(odd[0].fields), least)


def uneven_row(source: Input, line: int, width: int, expected: int) -> Exception:
    return source.error(
        line,
        f"{width} fields, where other rows have {expected}. Ids that hold the delimiter must be in "
        f"quotes, and adjacency lists need --format adjlist. If the other fields can be ignored, "
        f"{_SAY_COLUMNS}",
    )
