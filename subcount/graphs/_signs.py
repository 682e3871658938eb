"""Which column of a table says whether each row inserts its edge or deletes it."""

from __future__ import annotations

from collections.abc import Sequence

from subcount._warnings import warn
from subcount.graphs import _columns as headers
from subcount.graphs._ends import are_units
from subcount.graphs._options import ReadOptions
from subcount.graphs._table_layout import SHORT_SAMPLE, Table, TableLayout

# What a cell of signs may hold, in lower case, besides 1 and -1.
INSERTIONS = ("+", "add", "added", "ins", "insert")
DELETIONS = ("-", "\N{MINUS SIGN}", "del", "delete", "deleted", "remove", "removed")
_WORDS = {*INSERTIONS, *DELETIONS}


def sign_column(
    table: Table, options: ReadOptions, earlier: TableLayout | None, continues: bool
) -> int | None:
    """Return the column that is asked for as the signs, or that holds nothing but signs."""
    if options.signs is not None:
        return None if options.signs == "none" else table.position(options.signs)
    if (
        earlier
        and earlier.is_sign_sure
        and (earlier.sign is not None or earlier.width == table.width)
    ):
        return earlier.sign
    for at, cells in enumerate(table.cells):
        is_named_so = headers.names_an_operation(table.name(at))
        if is_named_so and are_units(cells):
            return at
        # A stream opens with an insertion, so a column that opens with a dash marks missing values.
        are_signs = all(cell.lower() in _WORDS for cell in cells)
        if are_signs and (continues or is_named_so or cells[0] != "-"):
            return at
    return None


def with_signs(
    layout: TableLayout,
    sign: int | None,
    table: Table,
    options: ReadOptions,
    earlier: TableLayout | None,
) -> TableLayout:
    """Add the column of signs, unless it holds something else or signs can't be taken."""
    if options.signs is not None and (options.takes_signs or sign is None or not table.cells):
        return layout._replace(sign=sign if options.takes_signs else None)
    if earlier and earlier.sign is not None and sign in (None, earlier.sign):
        return layout._replace(sign=earlier.sign, is_sign_sure=sign is not None)
    if not table.cells:
        return layout._replace(is_sign_sure=False)
    if sign is None or sign in layout.ends:
        return _with_units(layout, table) if options.takes_signs else layout
    name, ends = table.name(sign), [table.more_cells[at] for at in layout.ends]
    deletes = _deletes(table.more_cells[sign], *ends)
    if not options.takes_signs:
        may_delete = deletes or (deletes is None and len(ends[0]) > SHORT_SAMPLE)
        if may_delete and sign != layout.color:
            warn(
                f"column {layout.title(sign)} of {table.source} may delete edges, but every row is "
                "read as an edge. Only stream applies deletions, for a pattern with no colours. "
                f"If they are kinds of edges, pass --color {sign + 1}"
            )
        return layout
    starts_midway = options.is_part or options.skips_missing
    if deletes is False and name and not (headers.names_an_operation(name) or starts_midway):
        warn(
            f"column {name!r} of {table.source} is not read as signs, since it would delete edges "
            f"that are not there. Pass --signs {sign + 1} if it does, and otherwise --signs none"
        )
        return layout
    return layout._replace(sign=sign)


def _with_units(layout: TableLayout, table: Table) -> TableLayout:
    """Add any column of 1 and -1, so that a -1 among them can be pointed out."""
    spare = [at for at in range(len(table.cells)) if at not in layout.ends]
    for at in spare:
        cells = table.cells[at]
        has_both = "+" in cells and "-" in cells
        if has_both or headers.names_an_operation(table.name(at)):
            warn(
                f"column {layout.title(at)} of {table.source} holds more than signs, so every row "
                "inserts an edge. Write each as + or -, or if none deletes, pass --signs none"
            )
            break
    units = [at for at in spare if layout.min_weight is None and are_units(table.cells[at])]
    return layout._replace(sign=units[0], is_sign_sure=False) if units else layout


def _deletes(signs: Sequence[str], tails: Sequence[str], heads: Sequence[str]) -> bool | None:
    """Whether most deletions among these rows are of edges before them. None if there are none."""
    inserted, are_present = set(), []
    for sign, *ends in zip(signs, tails, heads, strict=True):
        if sign.lower() in (*DELETIONS, "-1"):
            are_present.append(frozenset(ends) in inserted)
        else:
            inserted.add(frozenset(ends))
    return 2 * sum(are_present) >= len(are_present) if are_present else None
