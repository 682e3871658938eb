"""Take a query with aggregates apart: its join, its groups, and what is then done with them."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from sqlglot import exp

from subcount.joins._model import Join
from subcount.joins.sql._aggregates import Aggregate, Aggregates
from subcount.joins.sql._blocks import BlockReader, Item
from subcount.joins.sql._conditions import OUTPUT, Condition
from subcount.joins.sql._draft import Access
from subcount.joins.sql._names import Resolver
from subcount.joins.sql._query import one_block
from subcount.joins.sql._statement import has_star, other_clause, unsupported
from subcount.joins.sql._templates import (
    FUNCTIONS,
    KEY,
    Slot,
    Template,
    TemplateReader,
    aggregates_in,
    fill,
)
from subcount.joins.sql._terms import joins_of

# A cell's interval is found from the corners of its aggregates' intervals, which multiply.
_MOST_AGGREGATES_IN_A_CELL = 4


class GroupedQuery(NamedTuple):
    """The outputs of each of its `joins` are the group keys, and then the aggregates' leaves.

    Attributes:
        joins: The joins whose rows together are those of its FROM and WHERE.
        keys: Each group key, as SQL about `no_rows`.
        no_rows: A FROM and WHERE that give no row, from which a key can take its type.
        kinds: The kind of number that each leaf is.
        aggregates: The distinct COUNT, SUM and AVG.
        distinct: What stands between SELECT and the select list.
        columns: The select list.
        clauses: Any GROUP BY, HAVING, WINDOW and QUALIFY, by those names.
        order: Each expression of ORDER BY, and the words that say how it sorts.
        limit: The text of any LIMIT, OFFSET and FETCH.
        needs_exact: What it has that can't be estimated, if anything.
    """

    joins: list[Join]
    keys: list[str]
    no_rows: str
    kinds: list[str]
    aggregates: list[Aggregate]
    distinct: Template
    columns: list[Template]
    clauses: dict[str, Template]
    order: list[tuple[Template, str]]
    limit: str
    needs_exact: str | None

    def expressions(self) -> list[Template]:
        """Return the select list, then the expressions of ORDER BY, and last any HAVING."""
        having = [self.clauses["HAVING"]] if "HAVING" in self.clauses else []
        return [*self.columns, *(value for value, _ in self.order), *having]

    def ordering(self, text_of: Callable[[Slot], str]) -> str:
        """Return any ORDER BY. A constant in it would be read as the number of a column."""
        keys = [
            f"{fill(value, text_of)} {manner}"
            for value, manner in self.order
            if not fill(value, text_of).strip("() -+").isdecimal()
        ]
        return f"ORDER BY {', '.join(keys)}" if keys else ""


def grouped_query(names: Resolver, access: Access) -> GroupedQuery:
    """It raises `QueryError` for any statement that only the database can answer."""
    statement, (select, _) = names.statement, one_block(names.statement)
    _refuse_others(select, names)
    block, spans = BlockReader(names).read(select), statement.clauses(select)
    if not block.scope or "SELECT" not in spans:
        raise unsupported("a condition on whole rows, or on columns that it doesn't name")
    sources = [source for item in block.items for source in item.sources()]
    aggregates = Aggregates(names.engine, sources)
    reader = TemplateReader(names, select, block.scope, aggregates)
    clauses = {"GROUP BY": reader.group_by(spans["GROUP BY"])} if "GROUP BY" in spans else {}
    columns = list(map(reader.expression, reader.outputs))
    for name in (name for name in ("HAVING", "WINDOW", "QUALIFY") if name in spans):
        clauses[name] = reader.expression(spans[name])
    order = list(reader.order_by(spans["ORDER BY"])) if "ORDER BY" in spans else []
    distinct: Template = ["DISTINCT"] if select.args.get("distinct") else []
    if distinct and select.args["distinct"].args.get("on"):
        on = reader.order_by(statement.bracket(spans["SELECT"].start + 2)[1:-1])
        distinct = ["DISTINCT ON (", *[part for own, _ in on for part in (", ", *own)][1:], ")"]
    for slot in reader.dependent:
        clauses["GROUP BY"] += ", ", slot
    if not (aggregates.found or reader.keys):
        raise unsupported("a query with no COUNT, SUM, AVG or GROUP BY")
    limits = (name for name in spans if name in ("LIMIT", "OFFSET", "FETCH"))
    outputs = [Condition(value, OUTPUT) for value in (*reader.keys, *aggregates.leaves)]
    query = GroupedQuery(
        joins=joins_of([*block.items, Item(conditions=outputs)], names.engine, access),
        keys=[key.operand().render() for key in reader.keys],
        no_rows=f"FROM {', '.join(source.sql for source in sources)} WHERE 1 = 0",
        kinds=list(aggregates.leaves.values()),
        aggregates=aggregates.found,
        distinct=distinct,
        columns=columns,
        clauses=clauses,
        order=order,
        limit=" ".join(f"{n} {names.fragment(spans[n], [], select).render()}" for n in limits),
        needs_exact=_needs_exact(select),
    )
    _refuse_hidden_aggregates(query, select, names)
    if max(map(len, map(aggregates_in, query.expressions()))) > _MOST_AGGREGATES_IN_A_CELL:
        return query._replace(needs_exact="an expression of so many aggregates")
    return query


def _own(select: exp.Select, *kinds: type[exp.Expr]) -> list[exp.Expr]:
    """Return its nodes of these kinds, outside FROM, WHERE and any subquery."""
    found = select.find_all(*kinds)
    around = (exp.Select, exp.From, exp.Join, exp.Where, exp.Filter)
    return [
        node
        for node in found
        if (nearest := node.find_ancestor(*around)) is select
        or (isinstance(nearest, exp.Filter) and nearest.parent_select is select)
    ]


def _refuse_others(select: exp.Select, names: Resolver) -> None:
    if select.parent and (clause := other_clause(select.root(), "this", "with")):
        raise unsupported(f"{clause} outside brackets")
    for node in _own(select, exp.AggFunc):
        is_scalar = isinstance(node, exp.Min | exp.Max) and node.expressions
        is_window = isinstance(node.parent, exp.Window) and node.arg_key == "this"
        if not (is_scalar or is_window or node.key.upper() in (*FUNCTIONS, "GROUPING")):
            text = node.sql(names.statement.dialect)
            raise unsupported(f"the aggregate {text.partition('(')[0].upper()}", text)
    for star in _own(select, exp.Star, exp.Columns, exp.PositionalColumn):
        if has_star(star, select) and not isinstance(star.parent, exp.Count):
            raise unsupported("a select list that doesn't name its columns")


def _refuse_hidden_aggregates(query: GroupedQuery, select: exp.Select, names: Resolver) -> None:
    """Only the database knows all its aggregates. One of them gives a row where there is none."""

    def text_of(slot: Slot) -> str:
        if slot.kind == KEY:
            return query.keys[slot.number]
        return f"CAST(NULL AS {query.aggregates[slot.number].type})"

    known = (exp.AggFunc, exp.Case, exp.If, exp.Cast, exp.Connector, exp.Round, exp.Coalesce)
    if not (calls := [node for node in _own(select, exp.Func) if not isinstance(node, known)]):
        return
    values = ", ".join(fill(own, text_of) for own in query.expressions())
    # GROUPING is allowed only beside GROUP BY, so a function of any arguments stands in for it.
    values = re.sub(r"(?i)\bgrouping(_id)?\s*\(([^()]*)\)", r"length(concat(\2))", values)
    if names.engine.execute(f"SELECT {values} {query.no_rows}"):
        texts = ", ".join(node.sql(names.statement.dialect) for node in calls)
        raise unsupported("an aggregate other than COUNT, SUM and AVG", texts)


def _needs_exact(select: exp.Select) -> str | None:
    """These make one row of the answer depend on others."""
    if _own(select, exp.Window):
        return "a window function"
    if _own(select, exp.Rollup, exp.Cube, exp.GroupingSets):
        return "ROLLUP, CUBE or GROUPING SETS"
    return "DISTINCT" if select.args.get("distinct") else None
