"""Work out from its first lines how an edge list is laid out, or say why that can't be done."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._choose_layout import choose_layout
from subcount.graphs._collector import Collector
from subcount.graphs._ends import Cells
from subcount.graphs._options import ReadOptions
from subcount.graphs._table_layout import SHORT_SAMPLE, Table, TableLayout
from subcount.graphs.readers._header import counts_rows, split_off_header
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._scanner import Syntax
from subcount.graphs.readers._syntax import NUMBER, Row, choose_syntax, mostly, split_rows

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SAY_COLUMNS = "say which two hold the ids with --columns, such as --columns 1,2"


class TextLayout(NamedTuple):
    """How the lines of an edge list are read.

    Attributes:
        syntax: How a line splits into fields.
        skip: The lines before the first edge.
        table: What each column holds.
        numeric: Whether the ids are whole numbers.
        most_fields: The most fields that a row may have, if there is a limit.
        may_start_with_sizes: Whether the first row may be the numbers of vertices and edges.
        header_names_vertices: Whether a row like the header may be an edge.
    """

    syntax: Syntax
    skip: int
    table: TableLayout = TableLayout(None, 2, (0, 1))
    numeric: bool = False
    most_fields: int | None = None
    may_start_with_sizes: bool = False
    header_names_vertices: bool = False


def infer_layout(source: Input, options: ReadOptions, collector: Collector) -> TextLayout:
    earlier = collector.layout
    inherited = earlier.delimiter if earlier and continues(source, earlier) else None
    delimiter = options.delimiter or inherited
    syntax, rows = choose_syntax(source.sample, delimiter, options.comments)
    if options.comments is None and _has_hashtags(source, syntax, rows):
        syntax, rows = choose_syntax(source.sample, syntax.delimiter, "%")
    known = earlier.names if earlier else None
    header, rows = split_off_header(source, syntax, rows, options, known) if rows else (None, [])
    width = max(len(fields) for fields in (header or [], *(row.fields for row in rows)))
    if width < 2 and rows:
        if not source.is_sampled_whole:
            next(source.chunks())  # If the fault is a line that never ends, this says so.
        raise source.error(
            rows[0].line,
            f"expected two vertices, not {source.sample[rows[0].line - 1]!r:.80}. If the file has "
            "another delimiter or format, give it with --delimiter or --format",
        )

    def has_numbers(ends: Sequence[int]) -> bool:
        ids = options.ids or (earlier.ids if earlier else None)
        return ids != "text" and (not rows or mostly([row.is_numeric(ends) for row in rows]))

    above = source.sample[: rows[0].line - 1] if rows else source.sample
    if any(re.match(r"%\s*bip\b", line) for line in above):  # As KONECT says it.
        collector.suggest_two_sides()
    body = [row for row in rows if row.fields != header] or rows
    first_rows = partial(_first_cells, source, syntax, body, width)
    start = Table(source.name, header, width, first_rows, has_numbers)
    if not rows:
        if header and width > 1:  # It still says how to read the rows of a later part.
            with suppress(GraphError):
                table = choose_layout(start, options, collector)
                collector.layout = table._replace(delimiter=syntax.delimiter)
        return TextLayout(syntax, len(source.sample))
    is_guessed = not (header or options.columns or (earlier and earlier.width == width))
    if is_guessed and not options.keeps_times:
        _check_first_two(source, rows)
    table = choose_layout(start, options, collector)._replace(delimiter=syntax.delimiter)
    collector.layout, ends, numeric = table, table.ends, has_numbers(table.ends)
    if is_guessed and options.header is None:
        _check_first_row(source, rows, ends)

    # A row with more fields than expected may have a delimiter inside an id.
    most_fields = None
    if header and not numeric:
        most_fields = max(len(header), min(len(row.fields) for row in rows))
    elif not (options.columns or header or table.names):
        _check_even(source, rows, max(ends) + 1, numeric)
        most_fields = width + numeric
    first = rows[0].fields
    may_be_sizes = (
        options.header is None and not header and len(first) == 2 and all(map(str.isdecimal, first))
    )
    may_be_sizes = may_be_sizes and numeric and int(first[1][:18]) >= len(rows) - 1
    ids = {row.get(column) for row in rows if row.fields != header for column in ends}
    facts = numeric, most_fields, may_be_sizes, not ids.isdisjoint(table.names or ())
    return TextLayout(syntax, rows[0].line - 1, table, *facts)


def continues(source: Input, earlier: TableLayout | None) -> bool:
    """Whether these lines split into as many fields as those of an earlier table did."""
    if earlier is None or earlier.delimiter is None:
        return False
    rows = split_rows(source.sample, Syntax(earlier.delimiter))
    return bool(rows) and all(max(earlier.ends) < len(row.fields) <= earlier.width for row in rows)


def _first_cells(source: Input, syntax: Syntax, rows: list[Row], width: int, count: int) -> Cells:
    """Return the cells of `rows` by column, or for a longer sample, of `count` lines from them."""
    fields = [row.fields for row in rows]
    if count > SHORT_SAMPLE and not source.is_sampled_whole:
        lines = source.first_lines(rows[0].line - 1 + count)[rows[0].line - 1 :]
        if any(syntax.quote in text for text in lines):
            fields = [row.fields for row in split_rows(lines, syntax)]
        else:  # Much quicker.
            delimiter = syntax.delimiter.strip(" ") or None
            fields = [text.split(delimiter) for text in lines if text[:1] not in syntax.comments]
    columns = [list(map(str.strip, own)) for own in zip_longest(*fields, fillvalue="")]
    return (columns + [[""] * len(fields)] * width)[:width]


def _check_first_two(source: Input, rows: list[Row]) -> None:
    """With no names to go by, refuse a table whose first two columns are plainly not the ends."""
    ends = list(islice((at for at in range(100) if any(row.get(at) for row in rows)), 2))
    if len(ends) < 2:
        return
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
    lines = [line for line in source.sample if re.match(r"#[^\W\d]", line)]
    names = {field for row in rows for field in row.fields}
    tagged = [row.fields for row in split_rows(lines, syntax._replace(comments="%"))]
    for error in [own[0] for own in tagged if _SPREADSHEET_ERROR.fullmatch(own[0])][:1]:
        warn(f"rows of {source.name} that start with {error} are skipped as comments; mend them")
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
