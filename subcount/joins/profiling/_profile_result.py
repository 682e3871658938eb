"""What `join_profile` returns."""

from __future__ import annotations

import dataclasses
import textwrap
from itertools import zip_longest
from typing import Any

from subcount._terminal import printable, printable_lines
from subcount.estimation._estimate import Estimate, format_count

_WIDTH, _LEAST_FOR_TABLES = 80, 16


@dataclasses.dataclass(frozen=True)
class SubJoin:
    """Some of a block's tables, with every condition that concerns only them.

    Attributes:
        tables: Their aliases.
        size: The number of rows.
        estimate: The optimiser's guess at it. SQLite makes none, and DuckDB not always.
        sql: The statement that counts the rows.
        in_plan: Whether the optimiser's plan makes this join on its way to the whole.
    """

    tables: tuple[str, ...]
    size: Estimate
    estimate: float | None
    sql: str
    in_plan: bool = False

    @property
    def ratio(self) -> float | None:
        """The size over the optimiser's estimate, each taken as at least 1."""
        return None if self.estimate is None else max(1, self.size.value) / max(1, self.estimate)

    def to_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            "tables": list(self.tables),
            "size": self.size.to_dict(),
            "ratio": self.ratio,
        }


@dataclasses.dataclass(frozen=True)
class JoinOrder:
    """An order for a block's tables that makes at most half the rows of the optimiser's plan.

    Attributes:
        tables: The aliases, in the order in which to join them.
        rows: About the rows of its joins together, short of the whole.
        planned_rows: The same for the optimiser's plan.
        sql: The whole query with the block in this order, or ``None`` if it can't be written so.
    """

    tables: tuple[str, ...]
    rows: float
    planned_rows: float
    sql: str | None

    @property
    def rows_saved(self) -> float:
        return self.planned_rows - self.rows

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "tables": list(self.tables), "rows_saved": self.rows_saved}


@dataclasses.dataclass(frozen=True)
class JoinBlock:
    """One FROM and WHERE of the query.

    Attributes:
        name: ``main``, the name that WITH or FROM gives it, or ``subquery``.
        sub_joins: From single tables up. The last is the whole block, unless Ctrl-C came first.
        is_complete: Whether those are all its connected sub-joins.
        left_out: Conditions that depend on the query around it, and so were not applied.
        problem: Why its sub-joins could not all be sized, or ``None``.
        order: A better `JoinOrder` than the optimiser's, or ``None``.
    """

    name: str
    sub_joins: list[SubJoin]
    is_complete: bool
    left_out: list[str]
    problem: str | None
    order: JoinOrder | None = None

    def to_dict(self) -> dict[str, Any]:
        sub_joins = [part.to_dict() for part in self.sub_joins]
        return {**vars(self), "sub_joins": sub_joins, "order": self.order and self.order.to_dict()}


@dataclasses.dataclass(frozen=True)
class Misestimate:
    """A sub-join at which the optimiser's error grows at least twofold.

    Attributes:
        block: The name of its block.
        sub_join: The `SubJoin`.
        keys: The equalities that its last table adds. None, if the error is in a table's filters.
        heavy_values: The values of its keys that hold far more than their share. Each is a dict of
            the ``key``, its ``value`` as text, its ``rows`` in each table, and its ``share`` of the
            join of those tables on that key. A database under a budget is not searched for them.
    """

    block: str
    sub_join: SubJoin
    keys: list[str]
    heavy_values: list[dict[str, Any]]


@dataclasses.dataclass(frozen=True)
class JoinProfile:
    """The sizes of a query's sub-joins. Printing it gives a table.

    Attributes:
        blocks: One for each FROM and WHERE, outermost first. A block has a `name`, its `sub_joins`,
            whether that list `is_complete`, any conditions `left_out`, and any `problem`. A
            sub-join has its `tables`, its `size` as an `Estimate`, the optimiser's `estimate`,
            their `ratio`, whether it is `in_plan`, and the `sql` that counts it. The last is the
            whole block. If a block has a better `order` than the optimiser's, that has its
            `tables`, its `rows`, the `planned_rows`, the `rows_saved` and its `sql`.
        misestimates: The three worst. Each has its `block`, its `sub_join`, the `keys` that it is
            joined on, and their `heavy_values`.
        seconds: The time taken.
        seed: The seed that repeats the run.
        interrupted: Whether Ctrl-C ended it early.
        advice: The query as one statement that joins in the order which saves the most rows, or
            ``None`` if no order was found that halves them.
    """

    blocks: list[JoinBlock]
    misestimates: list[Misestimate]
    seconds: float
    seed: int
    interrupted: bool
    advice: str | None = None

    def to_dict(self) -> dict[str, Any]:
        blocks = [block.to_dict() for block in self.blocks]
        worst = [{**vars(own), "sub_join": own.sub_join.to_dict()} for own in self.misestimates]
        return {**vars(self), "blocks": blocks, "misestimates": worst}

    def __str__(self) -> str:
        lines = [line for block in self.blocks for line in (*_describe(block), "")]
        lines += ["The query has no join or filter to profile."] * (not self.blocks)
        lines += ["Worst misestimates"] * bool(self.misestimates)
        for own in self.misestimates:
            cause = f"joined on {' AND '.join(own.keys)}" if own.keys else "by its filters"
            lines.append(f"  {', '.join(own.sub_join.tables)}: {_verdict(own.sub_join)}, {cause}")
            for value in own.heavy_values:
                rows = ", ".join(f"{count:,} in {alias}" for alias, count in value["rows"].items())
                share = f"{value['share']:.0%} of the join on that key"
                lines.append(f"    {value['key']} = {value['value']} has rows: {rows}; {share}")
        text = "\n".join(part for line in lines for part in _folded(printable(line))).rstrip()
        advice = f"\n\nAdvice: run this in its place\n\n{printable_lines(self.advice or '')};"
        return text + advice * bool(self.advice)


def _folded(line: str) -> list[str]:
    if len(line) <= _WIDTH:
        return [line]
    indent = " " * (len(line) - len(line.lstrip()) + 2)
    return textwrap.wrap(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _verdict(part: SubJoin) -> str:
    if part.ratio is None or not (part.size.value or part.size.interval == "exact"):
        return ""
    factor = max(part.ratio, 1 / part.ratio)
    return (
        f"{factor:,.{int(factor < 10)}f} times too {'low' if part.ratio > 1 else 'high'}"
        if factor >= 1.5
        else ""
    )


def _describe(block: JoinBlock) -> list[str]:
    lines = [
        f"Block {block.name}" + (f" was passed over: {block.problem}" if block.problem else "")
    ]
    lines += [f"  Left out, since it depends on the outer query: {text}" for text in block.left_out]
    if not block.sub_joins:
        return lines
    lines += _table(block.sub_joins)
    lines += ["  * The optimiser's plan makes this join."] * any(p.in_plan for p in block.sub_joins)
    lines += ["  There are more sub-joins than these; see --max-subjoins."] * (
        not block.is_complete
    )
    if order := block.order:
        planned, saved = (format_count(round(n)) for n in (order.planned_rows, order.rows_saved))
        lines.append(
            f"  Joining in the order {', '.join(order.tables)} saves about {saved} of the "
            f"{planned} rows that the plan makes on the way."
        )
    return lines


def _table(parts: list[SubJoin]) -> list[str]:
    """The tables get the width that the other columns leave, and more lines if need be."""
    largest = max(parts, key=lambda part: part.size.value)
    names, cells = ["tables"], [("rows", "optimiser", "")]
    for part in parts:
        guess = "none" if part.estimate is None else format_count(part.estimate)
        is_largest = part is largest and len(part.tables) > 1
        notes = "; ".join(filter(None, (_verdict(part), "largest" * is_largest)))
        names.append(printable(", ".join(part.tables)) + " *" * part.in_plan)
        cells.append((_briefly(part.size), guess, notes))
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    room = max(_LEAST_FOR_TABLES, _WIDTH - sum(widths) - 2 * (len(widths) + 1))
    room = min(room, max(map(len, names)))
    lines = []
    for name, row in zip(names, cells, strict=True):
        pieces = textwrap.wrap(name, room, subsequent_indent="  ", break_on_hyphens=False)
        rest = ["  ".join(map(str.ljust, row, widths))]
        lines += [f"  {a:{room}}  {b}".rstrip() for a, b in zip_longest(pieces, rest, fillvalue="")]
    return lines


def _briefly(size: Estimate) -> str:
    """Return the size, and an estimate's margin. The whole interval is in the result."""
    if size.interval == "exact":
        return format_count(size.value)
    if not size.value:
        return "none found"
    margin = max(size.high - size.value, size.value - size.low) / size.value
    return f"~{format_count(size.value)} " + (f"±{margin:.0%}" if margin < 1 else "(rough)")
