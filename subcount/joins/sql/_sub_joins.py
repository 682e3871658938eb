"""Find the join blocks of any query, and the connected sub-joins of each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from sqlglot import exp

from subcount._errors import QueryError
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._blocks import Block, BlockReader, Item
from subcount.joins.sql._conditions import Condition, all_of, comparison
from subcount.joins.sql._draft import Access, Draft
from subcount.joins.sql._fragments import Fragment, Ref
from subcount.joins.sql._names import Resolver
from subcount.joins.sql._statement import has_star_in_conditions, tables_of
from subcount.patterns._query import ANTI, INNER, LEFT


class FoundBlock(NamedTuple):
    """`problem` says why it has no items. `left_out` are conditions on the query around it."""

    name: str
    select: exp.Select
    block: Block
    left_out: list[str]
    problem: str | None = None

    @property
    def items(self) -> list[Item]:
        return self.block.items


def blocks_of(names: Resolver) -> list[FoundBlock]:
    """Outermost first. A plain subquery is part of the block that selects from it."""
    reader, found = BlockReader(names), dict[int, FoundBlock]()
    for select in names.statement.all(exp.Select):
        if not tables_of(select) or id(select) in reader.folded or _is_unused(select, names):
            continue
        name, left_out, folded = _name_of(select), list[str](), set(reader.folded)
        try:
            block = reader.read(select, left_out=left_out)
        except QueryError as error:
            found[id(select)] = FoundBlock(name, select, Block([], [], []), [], str(error))
            reader.folded = folded
            continue
        sources = [source for item in block.items for source in item.sources()]
        is_main = select.find_ancestor(exp.Where, exp.Having, exp.Join) is None
        is_filtered = any(item.conditions for item in block.items)
        has_join = sources[1:] or has_star_in_conditions(select)
        if has_join or (is_main and is_filtered and sources[0].relation in names.stored()):
            found[id(select)] = FoundBlock(name, select, block, left_out)
    return [block for select, block in found.items() if select not in reader.folded]


def _is_unused(select: exp.Select, names: Resolver) -> bool:
    part, tables = select.find_ancestor(exp.CTE), names.statement.all(exp.Table)
    named = (table for table in tables if isinstance(table.this, exp.Identifier))
    return part is not None and not any(names.definition(table) is part for table in named)


def _name_of(select: exp.Select) -> str:
    around: Any = select.find_ancestor(exp.CTE, exp.Subquery, exp.Exists)
    return "main" if around is None else around.alias or "subquery"


def _marks(item: Item) -> set[str]:
    """The tables outside it that it mentions."""
    used = {mark for condition in item.all_conditions() for mark in condition.marks}
    return used - {source.mark for source in item.sources()}


class JoinGraph:
    """A block's `units` are its inner tables, and the optional sides of its outer joins."""

    def __init__(self, items: Sequence[Item], engine: Engine) -> None:
        # Each condition goes its own way, to the sub-joins that have all its tables.
        self._items = [
            part
            for item in items
            for part in (
                [item]
                if item.role != INNER or item.source
                else [Item(conditions=[c]) for c in item.conditions]
            )
        ]
        self.units = [item for item in self._items if item.source or item.role == LEFT]
        self._unit_of = {s.mark: at for at, unit in enumerate(self.units) for s in unit.sources()}
        self.sources = {s.mark: s for item in items for s in item.sources()}
        draft = Draft(engine, self.sources.values(), Access.SPARING)
        self._implied = list(self._implied_equalities(draft))
        ties = [self._needs(item) for item in self._items + self._implied if item.role != LEFT]
        ties += [{at, *self._needs(unit)} for at, unit in enumerate(self.units)]
        self._beside = [
            set().union(*(tie for tie in ties if at in tie)) for at in range(len(self.units))
        ]

    def _needs(self, item: Item) -> set[int]:
        return {self._unit_of[mark] for mark in _marks(item) if mark in self._unit_of}

    def _implied_equalities(self, draft: Draft) -> Iterator[Item]:
        """As an optimiser has them: from a = b and b = c, a = c, if the keys are of one kind."""
        stated = [c for item in self._items if item.role == INNER for c in item.conditions]
        pairs = [{*c.sides} for c in stated if c.operator == "=" and draft.link(c) == c.sides]
        classes: list[list[Fragment]] = []
        for pair in pairs:
            joined = [key for keys in classes if pair & {*keys} for key in keys]
            classes = [keys for keys in classes if not pair & {*keys}]
            classes.append(list(dict.fromkeys([*joined, *sorted(pair, key=Fragment.render)])))
        for left, right in (pair for keys in classes for pair in combinations(keys, 2)):
            if {left, right} not in pairs and left.marks != right.marks:
                yield Item(conditions=[comparison("=", left, right)])

    def grown(self, subset: frozenset[int]) -> list[frozenset[int]]:
        """Return the connected sets with one more unit. The empty set gives each inner table."""
        if not subset:
            return [frozenset([at]) for at, unit in enumerate(self.units) if unit.source]
        beside = set[int]().union(*(self._beside[at] for at in subset)) - subset
        return [own for at in sorted(beside) if self._is_closed(own := subset | {at})]

    def _is_closed(self, subset: frozenset[int]) -> bool:
        """Whether each outer join in it has the tables that its condition names."""
        return all(self._needs(self.units[at]) <= subset for at in subset)

    def subset_of(self, marks: Iterable[str]) -> frozenset[int] | None:
        """Return the units of those tables that are the block's, if they make a sub-join."""
        subset = frozenset(self._unit_of[mark] for mark in marks if mark in self._unit_of)
        has_inner = any(self.units[at].source for at in subset)
        return subset if has_inner and self._is_closed(subset) else None

    def subsets(
        self, most: int, first: Sequence[frozenset[int]]
    ) -> tuple[list[frozenset[int]], bool]:
        """Return at most so many sets of units, in order of size, and whether those are all.

        The whole is taken first, then the sets in `first`, and then the smallest connected ones.
        """
        found = dict.fromkeys([frozenset(range(len(self.units))), *first])
        level = self.grown(frozenset())
        while level and len(found) <= most:
            found |= dict.fromkeys(level)
            level = sorted({new for own in level[:most] for new in self.grown(own)}, key=sorted)
        chosen = sorted(list(found)[:most], key=lambda own: (len(own), sorted(own)))
        return chosen, len(found) <= most

    def aliases(self, subset: frozenset[int]) -> tuple[str, ...]:
        return tuple(source.alias for at in sorted(subset) for source in self.units[at].sources())

    def items(self, subset: frozenset[int]) -> list[Item]:
        """Implied equalities are added only where the stated ones don't already imply them."""
        units = [self.units[at] for at in subset]
        kept = [
            item
            for item in self._items
            if (
                any(item is unit for unit in units)
                if item.source or item.role == LEFT
                else self._needs(item) <= subset
            )
        ]
        equal = [
            {*c.sides}
            for item in kept
            if item.role == INNER
            for c in item.conditions
            if c.operator == "="
        ]
        for item in (item for item in self._implied if self._needs(item) <= subset):
            left, right = item.conditions[0].sides
            reached = {left}
            for _ in equal:
                reached |= {key for pair in equal if pair & reached for key in pair}
            if right not in reached:
                kept.append(item)
                equal.append({left, right})
        return kept


def equalities(items: Sequence[Item]) -> list[Condition]:
    conditions = (c for item in items for c in item.all_conditions())
    return [
        condition for condition in conditions if condition.is_link and condition.operator == "="
    ]


def refs_in(fragments: Iterable[Fragment]) -> list[Ref]:
    """Return the columns that they name, each once."""
    return list(dict.fromkeys(p for own in fragments for p in own.parts if isinstance(p, Ref)))


def tests_in(items: Iterable[Item]) -> list[Fragment]:
    return [condition.sql for item in items for condition in item.all_conditions()]


def rewritten(items: Iterable[Item], rewrite: Callable[[Fragment], Fragment]) -> list[Item]:
    """Return the items with other text for their conditions, which is fit only for `as_sql`."""
    return [
        item._replace(
            conditions=[Condition(rewrite(condition.sql)) for condition in item.conditions],
            inside=rewritten(item.inside, rewrite),
        )
        for item in items
    ]


def as_sql(items: Sequence[Item], conditions: Sequence[Condition] = ()) -> str:
    """FROM and WHERE."""
    tables, tests = _from_and_where(items)
    where = [*tests, *conditions]
    return f"FROM {tables}" + f" WHERE {all_of(where).render()}" * bool(where)


def _from_and_where(items: Sequence[Item], is_inside: bool = False) -> tuple[str, list[Condition]]:
    # In PostgreSQL an ON can't see past a comma, and in SQLite a CROSS JOIN fixes the order.
    has_on = is_inside or any(item.role == LEFT for item in items)
    tables, tests = "", list[Condition]()
    for item in sorted(items, key=lambda item: item.source is None):
        if source := item.source:
            tables += (
                source.sql
                if not tables
                else f" JOIN {source.sql} ON 1 = 1"
                if has_on
                else f", {source.sql}"
            )
        elif item.role == INNER:
            tests += item.conditions
        elif item.role == LEFT:
            inner, own = _from_and_where(item.inside, True)
            inner = (
                f"({inner})"
                if sum(bool(i.source) or i.role == LEFT for i in item.inside) > 1
                else inner
            )
            tables += f" LEFT JOIN {inner} ON {all_of([*own, *item.conditions]).render()}"
        else:
            exists = f"EXISTS (SELECT 1 {as_sql(item.inside, item.conditions)})"
            tests.append(Condition(Fragment.of("NOT " * (item.role == ANTI), exists)))
    return tables, tests
