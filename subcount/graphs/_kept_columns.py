"""The columns of a table that hold times, attributes, or parts of an edge's end."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from subcount._arrays import Ints
from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs import _columns as headers
from subcount.graphs._cells import Cells, joined, of_objects, typed
from subcount.graphs._collector import Collector
from subcount.graphs._ends import Column
from subcount.graphs._events import Kept
from subcount.graphs._ids import MISSING
from subcount.graphs._options import ReadOptions
from subcount.graphs._table_layout import Table, TableLayout
from subcount.graphs._times import TimeCells

# What comes between the parts of an id, as in "bank:account".
ID_GAP = ":"
# A clock, AM or PM, or a zone: what a date may have lost to the next column.
_REST_OF_A_TIME = re.compile(r"\d\d?:\d\d.*|[AaPp][Mm]|[+-]\d\d:?\d\d|UTC|GMT|[A-Z]{1,2}[SD]T")

# A date that has a type of its own comes with this, before the clock in the next column.
_MIDNIGHT = re.compile(r"[ T]00:00:00(\.0+)?(?= \d)")


def asked_times(table: Table, options: ReadOptions, earlier: TableLayout | None) -> tuple[int, ...]:
    """Return the columns that make up a time. With no name to go by, one must stand out."""
    if earlier and earlier.time and table.names is None:
        return earlier.time
    if options.time is not None:
        return table.positions(options.time)
    if not options.finds_time:
        return ()
    names = [name.casefold() for name in table.names or ()]
    found = [at for at, name in enumerate(names) if name == "time"]
    found = found or [at for at, name in enumerate(names) if headers.names_a_time(name)]
    if not found and table.cells:
        found = [at for at, own in enumerate(table.cells) if Column(own).may_be_times]
    if not (found or names) and table.width == 3:
        found = [2]
    if len(found) != 1:
        raise GraphError(
            f"the question is about times, and it can't be told which column of {table.source} has "
            "them; name it with --time (in Python, with time= in load)"
        )
    at = found[0]  # A mere clock goes with the date before it.
    is_clock = table.cells and all(map(_REST_OF_A_TIME.fullmatch, table.cells[at]))
    return (at - 1, at) if at and is_clock and Column(table.cells[at - 1]).may_be_times else (at,)


def asked_attributes(
    table: Table, options: ReadOptions, earlier: TableLayout | None
) -> tuple[tuple[str, int], ...]:
    """Return the name and the column of each. One that is missing may be among the labels."""
    if earlier and table.names is None:
        return earlier.attributes
    found = []
    for name, column in options.attributes or ():
        try:
            at = table.position(column)
        except GraphError:
            if options.labels is None:
                raise
            continue
        found.append((name or table.name(at) or f"column{column}", at))
    return tuple(found)


def warn_of_split_time(layout: TableLayout, table: Table) -> None:
    """Spaces, or a spreadsheet, may have put the rest of a time in the next column."""
    after = max(layout.time, default=table.width) + 1
    if after >= len(table.cells) or after in layout.columns:
        return
    if all(map(_REST_OF_A_TIME.fullmatch, table.cells[after])):
        both = "+".join(str(at + 1) for at in (*layout.time, after))
        warn(
            f"column {layout.title(after)} of {table.source} seems to go on with the time, and is "
            f"not read. If it does, pass --time {both} (time={both!r} in Python)"
        )


def kept_cells(
    layout: TableLayout, cells: Callable[[int], Cells], rows: Ints, place: Callable[[int], str]
) -> Kept:
    """`cells` gives a batch's cells in one column, and `place` names one of its rows."""
    times = None
    if layout.time:
        parts = [typed(cells(at)) for at in layout.time]
        if parts[1:]:
            texts, places = joined(parts, " ")
            parts = [typed(of_objects([*(_MIDNIGHT.sub("", own) for own in texts), None]))[places]]
        title = "+".join(map(layout.title, layout.time))
        times = TimeCells(parts[0], lambda at: f"{place(at)}, column {title}")
    return Kept(rows, times, {name: cells(at) for name, at in layout.attributes})


def ids_in_parts(layout: TableLayout, cells: Callable[[int], Cells], collector: Collector) -> Ints:
    """Return the codes of a batch's ends, some of which have several columns.

    An end that lacks any of its parts is MISSING.
    """
    ends = []
    for parts in layout.end_parts:
        texts, places = joined([typed(cells(at)) for at in parts], ID_GAP)
        ends.append(np.append(collector.names.codes(texts), MISSING)[places])
    return np.column_stack(ends)


def shown_columns(layout: TableLayout, table: Table) -> str:
    """Return the columns that are read, for a graph's report."""

    def shown(parts: Sequence[int]) -> str:
        return "+".join(repr(table.name(at)) for at in parts)

    ends = layout.end_parts or [(end,) for end in layout.ends]
    return ", ".join(map(shown, [*ends, *([] if layout.tag is None else [(layout.tag,)])]))
