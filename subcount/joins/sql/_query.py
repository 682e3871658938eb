"""From a user's SQL to the joins that make up its count."""

from __future__ import annotations

import logging
import re
from contextlib import suppress
from typing import Any, NamedTuple

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins._model import Join, Relation
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._blocks import PLAIN_CLAUSES, BlockReader, Item, is_plain
from subcount.joins.sql._conditions import is_known
from subcount.joins.sql._draft import Access
from subcount.joins.sql._names import Resolver, WholeRow
from subcount.joins.sql._statement import (
    Span,
    Statement,
    Unsupported,
    has_star,
    other_clauses,
    refuse_clauses,
    unsupported,
)
from subcount.joins.sql._terms import joins_of

_LATER_CLAUSES = (
    *("distinct", "group", "having", "windows", "qualify"),
    *("order", "limit", "offset", "locks"),
)


class Query(NamedTuple):
    """The rows of a FROM and WHERE.

    Attributes:
        joins: The joins whose sizes add up to their number.
        counting: A statement by which the database would count them, if it takes the SQL.
        stored: All the tables and views that the statement names.
        ignored: The parts of the statement that may make its own rows more or fewer than these.
    """

    joins: list[Join]
    counting: str | None
    stored: set[Relation]
    ignored: tuple[str, ...] = ()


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


def one_block(statement: Statement) -> tuple[exp.Select, list[str]]:
    """Return the statement's SELECT, and the names of its clauses after FROM and WHERE."""
    select, later = statement.tree, list[str]()
    while isinstance(select, exp.Subquery):
        refuse_clauses(select, "this", "with", "order")
        later, select = other_clauses(select, "this", "with") + later, select.this
    if not isinstance(select, exp.Select):
        raise unsupported(f"{select.key.upper()} at the top of a query")
    refuse_clauses(select, *PLAIN_CLAUSES, *_LATER_CLAUSES)
    for node in statement.all(exp.AggFunc, exp.Window):
        is_scalar = isinstance(node, exp.Min | exp.Max) and node.expressions
        clause = node.find_ancestor(exp.Where, exp.Join, exp.Select)
        if not is_scalar and isinstance(clause, exp.Where | exp.Join) and clause.parent is select:
            raise QueryError(f"a condition can't have an aggregate or a window: {node.sql():.120}")
    return select, other_clauses(select, *PLAIN_CLAUSES) + later


def translate(sql: object, engine: Engine, access: Access = Access.SPARING) -> Query:
    return query_of(*open_statement(sql, engine), access)


def query_of(names: Resolver, is_accepted: bool, access: Access) -> Query:
    """Return the joins that make up the rows of a statement's FROM and WHERE."""
    statement, engine = names.statement, names.engine
    try:
        select, later = one_block(statement)
        # These leave the number of rows as it is.
        later = [name for name in later if name not in ("ORDER BY", "FOR UPDATE", "WINDOW")]
        count = None if later else _count_of(select)
        joins = joins_of(_items(select, count, names, is_accepted), engine, access)
    except Unsupported as error:
        if names.opened:  # The database can always run a view.
            return query_of(names.with_views_closed(), is_accepted, access)
        advice = "`subcount profile` (join_profile) sizes the joins in each block of any query"
        raise QueryError(f"{error}; {advice}") from None
    if not count and not all(is_plain(own.unalias(), False) for own in select.expressions):
        later.insert(0, "the select list")
    counting = None
    if is_accepted and count and not select.args.get("locks"):
        counting = statement.text(statement.whole)
    elif is_accepted and not count:
        # DuckDB only ever tries the statement, so asking it beforehand would be time lost.
        own = _counting(select, statement)
        counting = own if engine.dialect == "duckdb" or engine.accepts(own) else None
    return Query(joins, counting, names.stored(), tuple(later))


def _counting(select: exp.Select, statement: Statement) -> str:
    """Return the user's own FROM and WHERE under a COUNT(*)."""
    clauses, (before, _) = statement.clauses(select), statement.around(select)
    rows = [
        f"{word} {statement.text(clauses[word])}" for word in clauses.keys() & {"FROM", "WHERE"}
    ]
    return f"{before}SELECT count(*) {' '.join(sorted(rows))}" + ")" * select.depth


def _items(
    select: exp.Select, count: exp.Count | None, names: Resolver, is_accepted: bool
) -> list[Item]:
    """The tables and conditions whose rows are to be counted."""
    reader, listed = BlockReader(names), names.statement.clauses(select).get("SELECT")
    counted = _counted(count, listed, names.statement) if count and listed else None
    if not counted:
        block = reader.read(select)
        if listed and block.scope and not is_accepted:
            with suppress(WholeRow):  # It refuses a column that is not there.
                names.fragment(listed, [block.scope], select)
        return block.items
    if not has_star(count, select) and (block := reader.read(select)).scope:
        with suppress(WholeRow):
            value = names.fragment(counted, [block.scope], select)
            return [*block.items, Item(conditions=[is_known(value, names.engine.dialect)])]
    return reader.as_one_table(select, counted)


def _count_of(select: exp.Select) -> exp.Count | None:
    """Return the plain COUNT that is the whole select list, if it is one."""
    outputs: list[Any] = [output.unalias() for output in select.expressions]
    if len(outputs) != 1 or not isinstance(count := outputs[0], exp.Count):
        return None
    is_whole_row = isinstance(count.this, exp.Column) and count.this.is_star
    is_plain_count = not (is_whole_row or count.expressions or isinstance(count.this, exp.Distinct))
    return count if is_plain_count else None


def _counted(count: exp.Count, listed: Span, statement: Statement) -> Span | None:
    """The expression that a COUNT tests for NULL, if there is one."""
    if count.this is None or isinstance(count.this, exp.Star | exp.Literal):
        return None
    inside = statement.bracket(statement.words.index("(", listed.start))[1:-1]
    return statement.bare(inside[1:] if statement.words[inside.start] == "ALL" else inside)
