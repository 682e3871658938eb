"""Which two columns of a table are the ends of the edges, by the header or else by the cells."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs import _columns as headers
from subcount.graphs._ends import (
    Cells,
    Column,
    Pair,
    Reading,
    are_units,
    close_pairs,
    count_values,
    read_unnamed,
)
from subcount.graphs._table_layout import Table

_MOST_COMPARED = 30
_AS_LISTS = "If each row has a vertex and then its neighbours, pass --format adjlist"


def choose_ends(table: Table, sign: int | None, kept: Sequence[int], is_directed: bool) -> Reading:
    """Choose the ends and any colour among the columns that are neither signs nor `kept`."""
    places = [at for at in range(table.width) if at != sign and at not in kept]
    if table.names is not None:
        names = ["" if at in kept else name for at, name in enumerate(table.names)]
        return _by_names(table, names, places, sign is not None, is_directed)
    if table.cells:
        places = [at for at in places if any(table.cells[at])]
    usual = (places[0], places[1]) if len(places) > 1 else (0, 1)
    filled = [at for at in places if table.cells and all(table.cells[at])]
    if len(filled) < 3 or tuple(filled[:2]) != usual:
        return Reading(usual)
    return read_unnamed(table.more_cells, filled)


def _by_names(
    table: Table, names: Sequence[str], places: list[int], has_signs: bool, is_directed: bool
) -> Reading:
    cells, rival = table.cells, None
    possible = [at for at in places if at < len(names) and headers.may_name_an_end(names[at])]
    lacks_an_end = False
    if pairs := headers.best_pairs(names, cells):
        ends = [end for pair in pairs for end in pair]
    elif lacks_an_end := any(map(headers.lacks_its_partner, names)):
        ends = []
    elif len(kinds := _pairs_of_two_kinds(names, possible)) == 1:
        ends = list(kinds[0])
    else:
        ends = places[:2] if len(names) - (table.width - len(places)) == 2 else possible
    if len(ends) > 2 and cells and len(close := close_pairs(cells, ends)) == 1:
        ends = list(close[0])
        warn(
            f"in {table.source}, {names[ends[0]]!r} and {names[ends[1]]!r} share their values, "
            "and are read as the ends; see --columns"
        )
    has_signs |= bool(cells and 2 in places and are_units(cells[2]) and not lacks_an_end)
    if len(ends) != 2 and has_signs and len(places) > 1:
        ends = places[:2]  # Beside a column of signs, as a stream is usually written.
        first, second = (table.name(end) for end in ends)
        warn(f"in {table.source}, {first!r} and {second!r} are read as the ends; see --columns")
    if len(ends) != 2:
        listed = headers.listing(table.names or ())
        raise GraphError(
            f"{table.source}: can't tell which of the columns {listed} are the ends of the "
            "edges; name the two with --columns (columns= in Python)"
            + (f". {_AS_LISTS}" if headers.series_in(names) else "")
        )
    pair = ends[0], ends[1]
    if pair[0] in headers.series_in(names):
        first, second = (names[end] for end in pair)
        warn(f"only {first!r} and {second!r} of {table.source} are read. {_AS_LISTS}")
    elif is_directed and headers.may_be_reversed(names, pair):
        rival = pair[1], pair[0]
    elif cells:
        rival = _more_varied_pair(cells, pair, [at for at in possible if at not in pair])
    color = headers.color_column(names)
    return Reading(pair, None if color in pair else color, rival)


def _pairs_of_two_kinds(names: Sequence[str], places: Sequence[int]) -> list[Pair]:
    pairs = combinations(places[:_MOST_COMPARED], 2)
    return [(a, b) for a, b in pairs if headers.are_two_kinds(names[a], names[b])]


def _more_varied_pair(cells: Cells, ends: Pair, others: Sequence[int]) -> Pair | None:
    """Return two columns of which the ends may be mere groups, as banks are of accounts."""
    others = [at for at in others if Column(cells[at]).may_be_ids]
    most = max(close_pairs(cells, others), key=lambda own: count_values(cells, own), default=None)
    is_more_varied = most and count_values(cells, most) > 1.25 * count_values(cells, ends)
    return most if is_more_varied else None
