"""From a user's SQL to the joins that make up its count."""

from __future__ import annotations

import logging
import re
from typing import Any, NamedTuple

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins._model import Join, Relation
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._blocks import PLAIN_CLAUSES, BlockReader, Item
from subcount.joins.sql._conditions import comparison
from subcount.joins.sql._names import Resolver
from subcount.joins.sql._statement import (
    Span,
    Statement,
    has_star,
    has_star_in_conditions,
    refuse_clauses,
    unsupported,
)
from subcount.joins.sql._terms import joins_of


class Query(NamedTuple):
    """`counting` is a statement by which the database would count it all, if it takes the SQL.

    `stored` are all the tables and views that it names.
    """

    joins: list[Join]
    counting: str | None
    stored: set[Relation]


def open_statement(sql: object, engine: Engine) -> tuple[Resolver, bool]:
    """The statement, and whether the database takes it. Some that it doesn't can still be read."""
    names = Resolver(typed := Statement(sql, engine.dialect), engine)
    names.warn_of_doubts()
    if engine.accepts(text := typed.text(typed.whole)):
        return names, True
    if not engine.accepts(respelt := typed.respelt()):
        clause = typed.tree.find(exp.With)
        if clause and (clause.args.get("recursive") or engine.dialect == "sqlite"):
            engine.check(text)  # Its parts may refer to each other in a circle.
        return names, False
    if not re.search(r"'\s*::\s*(date|time)|(date|timestamp)\s*'", text, re.I):
        logging.getLogger("subcount").warning(
            "The database doesn't take this SQL as it is written, so it is read as: %s", respelt
        )
    return Resolver(Statement(respelt, engine.dialect), engine), True


def translate(sql: object, engine: Engine, may_scan: bool = False) -> Query:
    """`may_scan` is as in `Draft`."""
    names, is_accepted = open_statement(sql, engine)
    statement, select = names.statement, names.statement.tree
    while isinstance(select, exp.Subquery):
        refuse_clauses(select, "this", "with")
        select = select.this
    if not isinstance(select, exp.Select):
        raise QueryError(f"only one SELECT is accepted, and {select.key.upper()} is not supported")
    refuse_clauses(select, *PLAIN_CLAUSES)
    for node in statement.all(exp.AggFunc, exp.Window):
        is_scalar = isinstance(node, exp.Min | exp.Max) and node.expressions
        clause = node.find_ancestor(exp.Where, exp.Join, exp.Select)
        if not is_scalar and isinstance(clause, exp.Where | exp.Join) and clause.parent is select:
            raise unsupported("an aggregate or a window in a condition", node.sql())
    text = statement.text(statement.whole)
    count = text if _count_of(select) else f"SELECT count(*) FROM ({text}) AS _all"
    joins = joins_of(_items(select, names), engine, may_scan)
    return Query(joins, count if is_accepted else None, names.stored())


def _items(select: exp.Select, names: Resolver) -> list[Item]:
    """The tables and conditions whose rows are to be counted."""
    reader, count = BlockReader(names), _count_of(select)
    listed = names.statement.clauses(select).get("SELECT")
    counted = _counted(count, listed, names.statement) if count and listed else None
    if has_star_in_conditions(select) or (counted and has_star(count, select)):
        return reader.as_one_table(select, counted)
    block = reader.read(select)
    if counted:
        value = names.fragment(counted, [block.scope], select)
        return [*block.items, Item(conditions=[comparison("IS NOT NULL", value)])]
    if listed and not count:
        names.fragment(listed, [block.scope], select)  # It refuses a column that is not there.
    return block.items


def _count_of(select: exp.Select) -> exp.Count | None:
    """The COUNT that is the select list. None for plain columns, whose rows are counted."""
    outputs: list[Any] = [output.unalias() for output in select.expressions]
    if len(outputs) == 1 and isinstance(count := outputs[0], exp.Count):
        if isinstance(count.this, exp.Distinct):
            raise unsupported("COUNT(DISTINCT ...)")
        is_whole_row = isinstance(count.this, exp.Column) and count.this.is_star
        if not (is_whole_row or count.expressions):
            return count
    for output in outputs:
        if not isinstance(output, exp.Star | exp.Column | exp.Literal):
            raise unsupported(
                "a select list other than COUNT(*) or plain columns (`subcount profile` takes any)",
                output.sql(),
            )
    return None


def _counted(count: exp.Count, listed: Span, statement: Statement) -> Span | None:
    """The expression that a COUNT tests for NULL, if there is one."""
    if count.this is None or isinstance(count.this, exp.Star | exp.Literal):
        return None
    inside = statement.bracket(statement.words.index("(", listed.start))[1:-1]
    return statement.bare(inside[1:] if statement.words[inside.start] == "ALL" else inside)
