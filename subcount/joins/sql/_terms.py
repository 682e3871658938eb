"""Turn a block into joins whose sizes add up to its count.

A LEFT JOIN whose table nothing else mentions just weighs each row. Any other is split in two: the
inner join, and the rows with no match, in which its columns are NULL. `IS NULL` then rules out the
first, which is how an anti-join comes to be one. An OR across tables is split into its cases.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from subcount._errors import QueryError
from subcount.joins._model import Join
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._blocks import Item
from subcount.joins.sql._conditions import (
    FALSE,
    Condition,
    any_of,
    cases_of,
    comparison,
    with_nulls,
)
from subcount.joins.sql._draft import Access, Draft, Term
from subcount.joins.sql._fragments import Fragment, FromItem, Ref
from subcount.joins.sql._statement import unsupported
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI

_MOST_TABLES = 200
_MOST_TERMS = 64


def joins_of(items: Sequence[Item], engine: Engine, access: Access) -> list[Join]:
    sources = [source for item in items for source in item.sources()]
    if len(sources) > _MOST_TABLES:
        raise QueryError(f"a query must have from 1 to {_MOST_TABLES} tables, not {len(sources)}")
    draft = Draft(engine, sources, access)
    items = [_factored(item, draft) for item in items]
    joins = filter(None, (draft.join(c) for t in _terms(list(items), draft) for c in _cases(t)))
    if len(found := list(islice(joins, _MOST_TERMS + 1))) > _MOST_TERMS:
        raise unsupported("a query with this many outer joins whose columns are used elsewhere")
    return found


def _factored(item: Item, draft: Draft) -> Item:
    """Take out of each OR a key that all its branches have, whichever way round they write it."""

    def one_way(part: Condition) -> Condition:
        is_symmetric = part.operator == "=" and draft.link(part)
        return comparison("=", *sorted(part.sides, key=Fragment.render)) if is_symmetric else part

    conditions = []
    for condition in item.conditions:
        branches = [list(map(one_way, branch)) for branch in condition.branches]
        conditions += any_of(branches) if branches else [condition]
    return item._replace(conditions=conditions, inside=[_factored(i, draft) for i in item.inside])


def _cases(term: Term) -> Iterator[Term]:
    """Only one OR is split, since the cases of several would multiply."""
    # A test of a hidden column is a search, which has no opposite.
    hidden = {Ref(source.mark, name) for source in term.sources for name in source.relation.hidden}
    for condition in term.conditions:
        if hidden.isdisjoint(condition.sql.parts) and (cases := cases_of(condition)):
            rest = [other for other in term.conditions if other is not condition]
            yield from (term._replace(conditions=[*rest, *case]) for case in cases)
            return
    yield term


def _terms(items: list[Item], draft: Draft, done: Term | None = None) -> Iterator[Term]:
    term = Term([*done.sources], [*done.conditions], [*done.factors]) if done else Term([], [], [])
    while items and FALSE not in term.conditions:
        item, *items = items
        if item.role == INNER:
            term.sources.extend(item.sources())
            term.conditions.extend(item.conditions)
            continue
        matched, role = [*item.inside, Item(conditions=item.conditions)], item.role
        inner = list(_terms(matched, draft))
        if role == LEFT and inner and not _only_weighs(item, inner, items, draft):
            yield from _terms([*matched, *items], draft, term)
            role = ANTI
        if item.role == LEFT and (role == ANTI or not inner):
            items = [_with_nulls(other, item.sources()) for other in items]
        if role == SEMI and len(inner) != 1:
            term.conditions.extend(any_of([[own.exists(SEMI)] for own in inner]))
        else:
            term.factors.extend((role, own) for own in inner)
    if FALSE not in term.conditions:
        yield term


def _only_weighs(item: Item, inner: list[Term], later: list[Item], draft: Draft) -> bool:
    marks = {source.mark for source in item.sources()}
    used = (condition.marks & marks for other in later for condition in other.all_conditions())
    is_single = len(inner) == 1 and all(role != LEFT for role, _ in inner[0].factors)
    return is_single and not any(used) and draft.factor(LEFT, inner[0]) is not None


def _with_nulls(item: Item, sources: list[FromItem]) -> Item:
    conditions: list[Condition] = with_nulls(item.conditions, sources)
    return item._replace(
        conditions=conditions, inside=[_with_nulls(i, sources) for i in item.inside]
    )
