"""Sort a join's conditions into filters on one table, shared variables and comparisons.

Sharing a variable assumes that equality is transitive, which holds only among keys of one kind.
Tables that any other condition ties are merged into one, whose join the database then makes.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import Enum
from functools import cache
from typing import NamedTuple

from subcount.joins._model import ROW, Comparison, Join, Table, row_name
from subcount.joins.engines._engine import AS_IT_IS, Engine
from subcount.joins.sql._branches import implied_filters, masks_of
from subcount.joins.sql._conditions import OUTPUT, Condition, all_of
from subcount.joins.sql._differences import Differences
from subcount.joins.sql._fragments import Fragment, FromItem
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI


class Access(Enum):
    """How the tables are to be read, which decides how far a condition is taken apart."""

    SCANS = "Whole columns may be read, to learn whether a rewriting is safe."
    SPARING = "No table may be scanned for that."
    PROBES = "Nor should the database be left to join tables, even if that takes further keys."


class Term(NamedTuple):
    """An inner join, each of whose rows is weighed by the `factors` in their roles."""

    sources: list[FromItem]
    conditions: list[Condition]
    factors: list[tuple[int, Term]]

    def tests(self) -> list[Condition]:
        """All that decides whether a row is in it."""
        return self.conditions + [term.exists(role) for role, term in self.factors if role != LEFT]

    def exists(self, role: int) -> Condition:
        tables = ", ".join(source.sql for source in self.sources)
        where = all_of(self.tests()).closed(source.mark for source in self.sources)
        return Condition(
            Fragment.of(
                "NOT " * (role == ANTI), f"EXISTS (SELECT 1 FROM {tables} WHERE ", where, ")"
            )
        )


class _Part(NamedTuple):
    """A table in the making. Each of its `keys` takes the value of a key of an inner table."""

    members: list[FromItem]
    role: int
    filters: list[Fragment]
    keys: list[tuple[Fragment, Fragment]]


class Draft:
    def __init__(self, engine: Engine, sources: Iterable[FromItem], access: Access) -> None:
        self._engine, self._sources = engine, {source.mark: source for source in sources}
        self.link, self._access = cache(self._align), access
        differences = Differences(engine, self._sources, access == Access.SCANS)
        self._as_comparisons = cache(differences.as_comparisons)

    def _align(self, condition: Condition) -> tuple[Fragment, Fragment] | None:
        """The sides of a comparison, written so that they are of one kind."""
        if not condition.is_link:
            return None
        sides, uses = [side.operand() for side in condition.sides], []
        for side in sides:
            source = self._sources[min(side.marks)]
            uses.append((Table(source.alias, (source.relation,)), side.render({source.mark: ROW})))
        if not (forms := self._engine.align(*uses)):
            return None
        if forms == (AS_IT_IS, AS_IT_IS):
            return sides[0], sides[1]
        left, right = (
            Fragment.of(*[p for text in form.split("{}") for p in (side, text)][1:])
            for side, form in zip(sides, forms, strict=True)
        )
        return left, right

    def factor(self, role: int, term: Term) -> _Part | None:
        """None unless it is tied to the other tables by equalities, and tests of single ones."""
        part, own = _Part(term.sources, role, [], []), {source.mark for source in term.sources}
        for test in term.tests():
            if test.marks <= own:
                part.filters.append(test.sql)
            elif len(test.marks) == 1:  # A key that matches only where the test holds.
                flag = Fragment.of("(CASE WHEN ", test.sql, " THEN 1 END)")
                part.keys.append((Fragment.of("(1)"), flag))
            elif test.operator == "=" and test.marks & own and (link := self.link(test)):
                part.keys.append(link if link[0].marks <= own else (link[1], link[0]))
            else:
                return None
        return part

    def join(self, term: Term) -> Join | None:
        """None if no row can meet the conditions."""
        outputs = [own for own in term.conditions if own.operator == OUTPUT]
        tests = (own for own in term.conditions if own.operator != OUTPUT)
        conditions = [own for given in tests for own in self._as_comparisons(given)]
        factors = []
        for either in list(conditions) if self._access == Access.PROBES else ():
            conditions += implied_filters(either)
            if masks := masks_of(either):
                conditions.remove(either)
                factors.append(_Part([masks.table], SEMI, [], masks.keys))
        for role, own in term.factors:
            if factor := self.factor(role, own):
                factors.append(factor)
            else:
                conditions.append(own.exists(role))
        empty = {c.sides[0].operand() for c in conditions if c.operator == "IS NULL"}
        if any(side.operand() in empty for c in conditions if self.link(c) for side in c.sides):
            return None
        groups = self._groups(term.sources, conditions + outputs)
        parts = [_Part(group, INNER, [], []) for group in groups]
        part_of = {member.mark: part for part in parts for member in part.members}

        leaders: dict[Fragment, Fragment] = {}

        def leader(key: Fragment) -> Fragment:
            while leaders.setdefault(key, key) != key:
                key = leaders[key]
            return key

        compared = []
        for condition in conditions:
            home, *others = [part_of[mark] for mark in condition.marks] or parts[:1]
            if not (any(other is not home for other in others) and (link := self.link(condition))):
                home.filters.append(condition.sql)
            elif condition.operator == "=":
                leaders[leader(link[0])] = leader(link[1])
            else:
                compared.append((leader(link[0]), condition.operator, leader(link[1])))
        for key in [key for factor in factors for _, key in factor.keys]:
            leader(key)
        variables = list(dict.fromkeys(map(leader, leaders)))
        number = {key: variables.index(leader(key)) for key in leaders}
        for key in number:
            part_of[min(key.marks)].keys.append((key, key))
        comparisons = [Comparison(number[a], sign, number[b]) for a, sign, b in compared]
        if any(a == b and "=" not in sign for a, sign, b in comparisons):
            return None
        tables = [_table(part, number) for part in (*parts, *factors)]
        comparisons = [own for own in comparisons if own.left != own.right]
        placed = tuple(_placed(own.sql, groups) for own in outputs)
        return Join(tables, comparisons, len(variables), placed)

    def _groups(self, sources: list[FromItem], conditions: list[Condition]) -> list[list[FromItem]]:
        """Tables are merged along with those between them, lest that make a cross product."""
        groups = [{source.mark} for source in sources]
        ties = [c.marks for c in conditions if c.is_link and c.operator == "="]
        for condition in conditions:
            if len(condition.marks) > 1 and not self.link(condition):
                first, *others = sorted(condition.marks)
                marks = {mark for other in others for mark in _path(first, other, ties)}
                merged = set().union(*(group for group in groups if group & marks))
                groups = [group for group in groups if not group & marks] + [merged]
        return [[source for source in sources if source.mark in group] for group in groups]


def _path(start: str, end: str, ties: Sequence[Iterable[str]]) -> list[str]:
    paths, queue = {start: [start]}, [start]
    for mark in queue:
        for other in (other for tie in ties if mark in tie for other in sorted(tie)):
            if other not in paths:
                paths[other] = [*paths[mark], other]
                queue.append(other)
    return paths.get(end, [start, end])


def _row_names(members: list[FromItem]) -> dict[str, str]:
    return {member.mark: row_name(at) for at, member in enumerate(members)}


def _placed(output: Fragment, groups: list[list[FromItem]]) -> tuple[int, str]:
    """Return the first table that has all its columns, and its SQL about that table's row."""
    at, names = next(
        own for own in enumerate(map(_row_names, groups)) if output.marks <= own[1].keys()
    )
    return at, output.operand().render(names)


def _table(part: _Part, number: dict[Fragment, int]) -> Table:
    names = _row_names(part.members)
    filters, by_variable = [test.render(names) for test in part.filters], dict[int, str]()
    for own, key in part.keys:
        if (first := by_variable.setdefault(number[key], sql := own.render(names))) != sql:
            filters.append(f"{first} = {sql}")
    # In the order of their text, so that uses of one table can share what was read.
    variables = tuple(sorted(by_variable, key=by_variable.__getitem__))
    return Table(
        " + ".join(member.alias for member in part.members),
        tuple(member.relation for member in part.members),
        part.role,
        tuple(by_variable[x] for x in variables),
        variables,
        tuple(sorted(filters)),
    )
