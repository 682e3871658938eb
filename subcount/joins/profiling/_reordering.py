"""Write a query anew, so that one of its blocks joins its tables in a given order.

Each join is a materialised part of a WITH, which no optimiser looks into. So it is one statement,
needs no setting, and means the same in all three databases.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from sqlglot import exp

from subcount.joins._model import Relation, quote
from subcount.joins.sql._blocks import Item, is_plain
from subcount.joins.sql._fragments import WHOLE_ROW, Fragment, FromItem, Ref
from subcount.joins.sql._names import Output, Resolver, Visible
from subcount.joins.sql._statement import Span, has_star, unsupported
from subcount.joins.sql._sub_joins import (
    FoundBlock,
    JoinGraph,
    as_sql,
    refs_in,
    rewritten,
    tests_in,
)

_LONGEST_NAME = 50  # In bytes. PostgreSQL cuts a name off at 63.


def reordered(names: Resolver, found: FoundBlock, graph: JoinGraph, order: Sequence[int]) -> str:
    """Return the statement. It raises `QueryError` if the block can't be written so."""
    listed, later = _Clauses(names, found).rewrite()
    additions, earlier = list[list[Item]](), list[Item]()
    for end in range(2, len(order) + 1):
        items = graph.items(frozenset(order[:end]))
        additions.append([item for item in items if item not in earlier])
        earlier += additions[-1]
    columns = _column_names(refs_in([listed, later, *tests_in(earlier)]))

    def outside(text: Fragment, step: str, marks: set[str]) -> Fragment:
        return text.replace(marks, lambda ref: f"{step}.{columns[ref]}")

    steps, joined = [], set[str]()
    for number, items in enumerate(additions, 1):
        step = _step_name(number - 1)
        to_come = refs_in(
            [listed, later, *(t for own in additions[number:] for t in tests_in(own))]
        )
        own = {source.mark for item in items for source in item.sources()}
        outputs = [
            f"{quote(step)}.{columns[ref]}"
            if ref.mark in joined
            else f"{ref.render({})} AS {columns[ref]}"
            for ref in to_come
            if ref.mark in joined | own
        ]
        items = rewritten(items, partial(outside, step=quote(step), marks=joined))
        before = [Item(source=FromItem(step, step, Relation(quote(step), ())))] * (number > 1)
        rows = as_sql([*before, *items]).replace(f"{quote(step)} AS {quote(step)}", quote(step), 1)
        steps.append(f"SELECT {', '.join(outputs) or 1}\n    {rows}")
        joined |= own
    parts = (
        f"{quote(_step_name(n))} AS MATERIALIZED (\n    {sql})" for n, sql in enumerate(steps, 1)
    )
    chain = ",\n  ".join(list(parts)[:-1])
    listed, later = (outside(own, "joined", joined) for own in (listed, later))
    before_it, after_it = names.statement.around(found.select)
    return (
        f"{before_it}SELECT {listed.render()}\nFROM (\n  WITH {chain}\n  {steps[-1]}\n) AS joined"
        f"{later.render()}{after_it}"
    )


def _step_name(number: int) -> str:
    return f"step {number}"


def _column_names(refs: Sequence[Ref]) -> dict[Ref, str]:
    """Return a different quoted name for each column. None is like a name of the user's."""
    names: dict[Ref, str] = {}
    for at, ref in enumerate(refs):
        if ref.column in (None, WHOLE_ROW):
            raise unsupported("a whole row, or an unqualified name in a subquery")
        name = f"{ref.mark}.{ref.column}"
        is_taken = quote(name).lower() in map(str.lower, names.values())
        names[ref] = quote(
            f"column.{at}" if is_taken or len(name.encode()) > _LONGEST_NAME else name
        )
    return names


class _Clauses:
    """The clauses of a block other than its FROM and WHERE, with their columns known as such."""

    def __init__(self, names: Resolver, found: FoundBlock) -> None:
        self._names, self._statement = names, names.statement
        self._select, self._block = found.select, found.block
        aliases = (own.args["alias"] for own in found.select.expressions if own.alias)
        self._aliases = dict.fromkeys(map(names.spelt, aliases))

    def rewrite(self) -> tuple[Fragment, Fragment]:
        """Return the select list, and all that follows WHERE."""
        select, spans = self._select, self._statement.clauses(self._select)
        distinct = select.args.get("distinct")
        if (
            "SELECT" not in spans
            or select.args.get("locks")
            or (distinct and distinct.args.get("on"))
        ):
            raise unsupported("this form of SELECT")
        later: list[str | Fragment] = []
        for word, span in spans.items():
            if word == "ORDER BY":
                keys = map(self._sort_key, self._statement.split(span, [","]))
                later += "\nORDER BY ", _listed(keys)
            elif word not in ("SELECT", "FROM", "WHERE"):
                later += f"\n{word} ", self._read(span)
        return Fragment.of("DISTINCT " * bool(distinct), _listed(self._outputs())), Fragment.of(
            *later
        )

    def _read(self, span: Span) -> Fragment:
        """A name that is no table's may be one that the select list gives."""
        given = Visible("", [Output(name, Fragment.of(quote(name))) for name in self._aliases])
        return self._names.fragment(span, [self._block.scope, [given]], self._select)

    def _sort_key(self, span: Span) -> Fragment:
        """In ORDER BY, a name on its own is first of all one that the select list gives."""
        value = self._statement.split(span, ["ASC", "DESC", "NULLS", "USING", "COLLATE"])[0]
        value = self._statement.bare(value)
        if len(value) == 1 and (column := self._names.column_at(value.start)):
            name = self._names.spelt(column.this)
            if any(self._names.is_same(name, own) for own in self._titles()):
                return Fragment.of(self._statement.text(span))
        return self._read(span)

    def _titles(self) -> list[str]:
        plain = (own.this for own in self._select.expressions if isinstance(own, exp.Column))
        return [*self._aliases, *(self._names.spelt(own) for own in plain if not own.is_star)]

    def _outputs(self) -> Iterator[Fragment]:
        names, select = self._names, self._select
        for output, span in zip(select.expressions, self._statement.outputs(select), strict=True):
            if output.is_star and is_plain(output, False):
                table = output.args.get("table")
                tables = (
                    v
                    for v in self._block.scope
                    if table and names.is_same(v.alias, names.spelt(table))
                )
                own = [o for v in tables for o in v.outputs if not o.is_system]
                for column in own if table else self._block.outputs:
                    yield Fragment.of(column.value, f" AS {quote(column.name)}")
            elif any(not isinstance(star.parent, exp.Count) for star in _stars(output, select)):
                raise unsupported("a select list that doesn't name its columns")
            elif output.alias or isinstance(output, exp.Column):
                name = names.spelt(output.args["alias"] if output.alias else output.this)
                yield Fragment.of(self._read(span), f" AS {quote(name)}")
            else:
                yield self._read(span)


def _stars(output: exp.Expression, select: exp.Select) -> Iterator[exp.Expr]:
    stars = output.find_all(exp.Star, exp.Columns, exp.PositionalColumn)
    return (star for star in stars if has_star(star, select))


def _listed(pieces: Iterator[Fragment]) -> Fragment:
    return Fragment.of(*[part for piece in pieces for part in (", ", piece)][1:])
