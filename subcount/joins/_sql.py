"""Turn one SELECT into joins whose sizes add up to its count.

A LEFT JOIN whose table nothing else mentions just weighs each row. Any other is split in two: the
inner join, and the rows with no match, in which its columns are NULL. `IS NULL` then rules out the
first, which is how an anti-join comes to be one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins._conditions import Draft, conjuncts, with_nulls
from subcount.joins._engine import Engine
from subcount.joins._model import Join
from subcount.joins._names import (
    FromItem,
    Scope,
    marks_in,
    parse_select,
    refuse_clauses,
    tables_of,
    unsupported,
)
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI

_MOST_TABLES = 200
_MOST_TERMS = 64


class _Item(NamedTuple):
    source: FromItem
    role: int
    conditions: list[Any]


def translate(sql: object, engine: Engine) -> list[Join]:
    select, names = parse_select(sql, engine.dialect), Scope(engine)
    items, scope = _from_clause(select, names, engine.dialect)
    where = _counted(select, names, scope)
    for condition in conjuncts(select.args["where"].this) if select.args.get("where") else []:
        if item := _as_semi_join(condition, names, scope):
            items.append(item)
        else:
            where.append(names.resolve(condition, [scope]))
    joins = []
    for term_items, conditions in _expand([], items, where):
        draft = Draft(engine.dialect, [item.source for item in term_items if item.role == INNER])
        for source, role, own in term_items:
            if role == INNER:
                conditions = conditions + own
            else:
                draft.add_factor(source, role, own)
        if join := draft.finish(conditions):
            joins.append(join)
        if len(joins) > _MOST_TERMS:
            raise unsupported("a query with this many LEFT JOINs whose columns are used elsewhere")
    return joins


def _from_clause(
    select: exp.Select, names: Scope, dialect: str
) -> tuple[list[_Item], list[FromItem]]:
    tables = tables_of(select)
    if not 0 < len(tables) <= _MOST_TABLES:
        raise QueryError(f"a query must have from 1 to {_MOST_TABLES} tables, not {len(tables)}")
    scope = [names.add(tables[0])]
    items, chain = [_Item(scope[0], INNER, [])], scope[:]
    for join in select.args.get("joins", []):
        refuse_clauses(join, "this", "on", "using", "side", "kind", "method")
        words = [word for word in (join.method, join.side, join.kind) if word]
        if not {*words} <= {
            "NATURAL",
            "LEFT",
            "INNER",
            "OUTER",
            "CROSS",
            "SEMI",
            "ANTI",
        } or words == ["OUTER"]:
            raise unsupported(f"{' '.join(words)} JOIN")
        role = {"SEMI": SEMI, "ANTI": ANTI}.get(join.kind, LEFT if join.side else INNER)
        source, on, using = names.add(join.this), join.args.get("on"), join.args.get("using", [])
        if any(other.alias.lower() == source.alias.lower() for other in scope):
            raise QueryError(f"two tables are both called {source.alias}; give one an alias")
        if not (words or on or using) and dialect != "sqlite":
            chain = []  # A comma binds less tightly than JOIN.
        if join.method:
            shared = (exp.to_identifier(name, quoted=True) for name in source.relation.columns)
            using = [name for name in shared if names.find(name, chain)]
        conditions = (
            [names.resolve(part, [[*scope, source]]) for part in conjuncts(on)] if on else []
        )
        for name in using:
            name = name.this if isinstance(name, exp.Column) else name
            left, right = names.find(name, chain), names.find(name, [source])
            if not (left and right):
                raise QueryError(f"USING needs the column {name.name!r} on both sides")
            conditions.append(exp.EQ(this=left, expression=right))
            names.merged.add((source.mark, right.name))
        items.append(_Item(source, role, conditions))
        if role in (INNER, LEFT):
            scope.append(source)
            chain.append(source)
    return items, scope


def _counted(select: exp.Select, names: Scope, scope: list[FromItem]) -> list[Any]:
    """The conditions that the select list adds. Plain columns ask for the number of rows."""
    outputs = [output.unalias() for output in select.expressions]
    if len(outputs) == 1 and isinstance(count := outputs[0], exp.Count) and not count.expressions:
        if isinstance(count.this, exp.Distinct):
            raise unsupported("COUNT(DISTINCT ...)")
        if count.this is None or isinstance(count.this, exp.Star | exp.Literal):
            return []
        if not count.this.is_star:
            counted = exp.paren(names.resolve(count.this, [scope]), copy=False)
            return [exp.Not(this=exp.Is(this=counted, expression=exp.Null()))]
    for output in outputs:
        if not isinstance(output, exp.Star | exp.Column | exp.Literal):
            raise unsupported("a select list other than COUNT(*) or plain columns", output)
        names.resolve(output, [scope])
    return []


def _as_semi_join(condition: Any, names: Scope, scope: list[FromItem]) -> _Item | None:
    """[NOT] EXISTS, or IN, over a plain selection from one table."""
    role, test = SEMI, condition
    while isinstance(test, exp.Not):
        role, test = SEMI + ANTI - role, test.this.unnest()
    is_in = isinstance(test, exp.In) and test.args.get("query") and role == SEMI
    if not (is_in or isinstance(test, exp.Exists)):
        return None
    select = (test.args["query"] if is_in else test.this).unnest()
    clauses = {name.rstrip("_") for name, value in select.args.items() if value}
    if not isinstance(select, exp.Select) or clauses - {"where"} != {"expressions", "from"}:
        return None
    plain = exp.Column if is_in else exp.Star | exp.Column | exp.Literal | exp.Null
    if not all(isinstance(output, plain) for output in select.expressions):
        return None
    if is_in and (len(select.expressions) > 1 or select.is_star or condition is not test):
        return None
    source = names.add(tables_of(select)[0])
    parts = conjuncts(select.args["where"].this) if select.args.get("where") else []
    conditions = [names.resolve(part, [[source], scope]) for part in parts]
    if is_in:
        inner, outer = (
            names.resolve(select.expressions[0], [[source], scope]),
            names.resolve(test.this, [scope]),
        )
        conditions.append(exp.EQ(this=outer, expression=inner))
    return _Item(source, role, conditions)


def _expand(
    done: list[_Item], rest: list[_Item], where: list[Any]
) -> Iterator[tuple[list[_Item], list[Any]]]:
    while rest:
        item, *rest = rest
        if item.role == LEFT:
            later = [*where, *(condition for other in rest for condition in other.conditions)]
            is_used = any(item.source.mark in marks_in(condition) for condition in later)
            if is_used or not Draft.is_keyed(item.source, item.conditions):
                yield from _expand([*done, item._replace(role=INNER)], rest, where)
                rest = [
                    other._replace(conditions=with_nulls(other.conditions, item.source))
                    for other in rest
                ]
                item, where = item._replace(role=ANTI), with_nulls(where, item.source)
        done = [*done, item]
    yield done, where
