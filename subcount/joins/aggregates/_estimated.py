"""The answer to a query from the estimates of its groups, with an interval for each cell.

The estimates go back to the database as a table, with a row for each group. It evaluates the select
list, HAVING and ORDER BY there: at the estimates, and at the corners of their intervals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from subcount._caveats import Caveat
from subcount.intervals._cells import Cells
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._aggregates import Aggregate
from subcount.joins.sql._grouping import GroupedQuery
from subcount.joins.sql._templates import KEY, Slot, Template, aggregates_in, fill

# A point that stands for 0 from one side lies this far towards that end of the interval.
_NEAR_ZERO = 1e-9

Literals = tuple[str, ...]


class Cell(NamedTuple):
    value: Any
    low: Any
    high: Any


class EstimatedRows(NamedTuple):
    """The rows that the query returns, and what is in doubt about which they are."""

    rows: list[list[Cell]]
    doubts: list[Caveat]


def _table(query: GroupedQuery, keys: Sequence[Literals], numbers: Sequence[Literals]) -> str:
    """Return a table _g of id, the keys k0, k1, ... and the numbers n0, n1, ...

    Two more rows have no id. Their keys are NULLs that lend the literals their type and collation.
    """
    width = len(numbers[0]) if numbers else 0
    names = ["id", *(f"k{at}" for at in range(len(query.keys))), *(f"n{at}" for at in range(width))]
    first = ["CAST(NULL AS integer)", *query.keys, *["CAST(NULL AS double precision)"] * width]
    typed = [
        first[0],
        *(f"(SELECT {key} {query.no_rows})" for key in query.keys),
        *first[len(query.keys) + 1 :],
    ]
    rows = [
        typed,
        *((str(at), *own, *(numbers[at] if width else ())) for at, own in enumerate(keys)),
    ]
    values = ", ".join(f"({', '.join(row)})" for row in rows)
    columns = ", ".join(f"{value} AS {name}" for value, name in zip(first, names, strict=True))
    listed = f"SELECT * FROM (VALUES {values}) AS _v"
    return f"(SELECT {columns} {query.no_rows} UNION ALL {listed}) AS _g WHERE id IS NOT NULL"


def equal_groups(query: GroupedQuery, engine: Engine, keys: Sequence[Literals]) -> list[int]:
    """Return a number for each group, which those share that the database takes for one.

    Their literals may differ, as 1.0 and 1.00 do, or Ann and ann under some collations.
    """
    if not (query.keys and keys):
        return [0] * len(keys)
    order = ", ".join(f"k{at}" for at in range(len(query.keys)))
    table = _table(query, keys, [])
    sql = f"SELECT dense_rank() OVER (ORDER BY {order}) - 1 FROM {table} ORDER BY id"
    return [number for (number,) in engine.ask(sql)]


def _points(aggregate: Aggregate, value: Any, low: Any, high: Any) -> list[Any]:
    """Return the columns of an aggregate: its estimates, its ends, and perhaps both sides of 0.

    An expression that is not monotone, such as a quotient or a size, most often turns at 0.
    """
    if aggregate.is_whole:
        value, low, high = np.rint(value), np.floor(low), np.ceil(high)
    if aggregate.function == "COUNT":  # A row that was found is there.
        value, low = np.maximum(value, value > 0), np.maximum(low, value > 0)
    if not (has_zero := (low < 0) & (high > 0)).any():
        return [value, low, high]
    near = [np.sign(end) if aggregate.is_whole else end * _NEAR_ZERO for end in (low, high)]
    return [value, low, high, *(np.where(has_zero, own, value) for own in near)]


def estimated_rows(
    query: GroupedQuery, engine: Engine, keys: Sequence[Literals], cells: Cells
) -> EstimatedRows:
    """`cells` has a row for each group's `keys`, and a column for each aggregate."""
    if not keys:
        return EstimatedRows([], [])
    columns, places = list[list[str]](), list[list[str]]()
    for at, aggregate in enumerate(query.aggregates):
        points = _points(aggregate, *(own[:, at] for own in cells))
        is_large = max(np.abs(own[np.isfinite(own)]).max(initial=0) for own in points) >= 2**63
        kind = "double precision" if is_large else aggregate.type
        places.append([f"CAST(n{len(columns) + i} AS {kind})" for i in range(len(points))])
        columns += [[f"{x:.17e}" if math.isfinite(x) else "NULL" for x in own] for own in points]
    table = _table(query, keys, list(zip(*columns, strict=True)))

    def at_corner(corner: dict[int, int]) -> Callable[[Slot], str]:
        def text_of(slot: Slot) -> str:
            kind, number = slot
            return f"k{number}" if kind == KEY else places[number][corner.get(number, 0)]

        return text_of

    def versions(template: Template) -> list[str]:
        own = aggregates_in(template)
        corners = product(*(range(1, len(places[at])) for at in own)) if own else ()
        chosen = [{}, *(dict(zip(own, corner, strict=True)) for corner in corners)]
        return [fill(template, at_corner(corner)) for corner in chosen]

    expressions, having = query.expressions(), query.clauses.get("HAVING")
    if having:
        expressions[-1] = ["CASE WHEN ", *having, " THEN 1 ELSE 0 END"]
    texts = list(map(versions, expressions))
    ordering, selected = (
        query.ordering(at_corner({})),
        dict.fromkeys(t for own in texts for t in own),
    )
    groups = {}
    for number, *found in engine.ask(f"SELECT id, {', '.join(selected)} FROM {table} {ordering}"):
        values = dict(zip(selected, found, strict=True))
        groups[number] = [_cell([values[text] for text in own]) for own in texts]
    shown = [number for number, row in groups.items() if not having or row[-1].value]
    ranked = list(shown)
    if query.limit:
        test = f"AND ({fill(having, at_corner({}))})" if having else ""
        shown = [
            n for (n,) in engine.ask(f"SELECT id FROM {table} {test} {ordering} {query.limit}")
        ]

    doubts = []
    if unsure := sum(row[-1].low != row[-1].high for row in groups.values()) if having else 0:
        text = f"HAVING may hold or not for {unsure:,} of the groups, within their intervals"
        doubts.append(Caveat(text, "having_in_doubt"))
    width = len(query.columns)
    sort_keys = {n: row[width : width + len(query.order)] for n, row in groups.items()}
    if any(_may_swap(sort_keys[a], sort_keys[b]) for a, b in _rivals(shown, ranked)):
        which = ", and so is which rows LIMIT keeps" * (len(shown) < len(ranked))
        text = f"intervals of what ORDER BY sorts overlap, so the order is in doubt{which}"
        doubts.append(Caveat(text, "order_in_doubt"))
    return EstimatedRows([groups[number][:width] for number in shown], doubts)


def _cell(versions: list[Any]) -> Cell:
    """Return a cell from its value at the estimates, and at any corners. NULL there is unknown."""
    value, *corners = versions
    known = [own for own in versions if own is not None]
    if not corners:
        return Cell(value, value, value)
    if len(known) == len(versions) or not all(isinstance(x, int | float | Decimal) for x in known):
        return Cell(value, min(known), max(known))
    # Only an upper end can be infinite, and a lone aggregate has its two ends in order.
    is_lone = (
        len(corners) == 2 and corners[0] is not None and value is not None and corners[0] <= value
    )
    return Cell(value, corners[0] if is_lone else -math.inf, math.inf)


def _rivals(shown: list[int], ranked: list[int]) -> Iterable[tuple[int, int]]:
    """Yield the neighbours among the rows shown, and each other row with the first and the last."""
    yield from pairwise(shown)
    yield from product(shown[:1] + shown[-1:], set(ranked) - set(shown))


def _may_swap(first: list[Cell], second: list[Cell]) -> bool:
    for one, other in zip(first, second, strict=True):
        if one.low != one.high or other.low != other.high:
            is_known = None not in (*one[1:], *other[1:])
            return not is_known or bool(one.low <= other.high and other.low <= one.high)
        if one.value != other.value:
            return False
    return False
