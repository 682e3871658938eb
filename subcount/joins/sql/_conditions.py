"""Take conditions apart, at their tokens, as far as a join can use the parts."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from subcount.joins._model import quote
from subcount.joins.sql._fragments import Fragment, FromItem, Ref
from subcount.joins.sql._statement import Span, Statement, unsupported

_OPPOSITES = {"=": "<>", "<": ">=", ">": "<=", "IS NULL": "IS NOT NULL"}
_OPPOSITES |= {b: a for a, b in _OPPOSITES.items()}
SIGNS = {sign: sign for sign in _OPPOSITES if "NULL" not in sign} | {"==": "=", "!=": "<>"}
# Beside any of these, a sign may not be the outermost operator, or not a plain comparison.
_LOOSE = {"IS", "ISNULL", "NOTNULL", "NOT", "IN", "BETWEEN", "ESCAPE", "ANY", "ALL", "SOME", "ROW"}
_LOOSE |= {"LIKE", "ILIKE", "GLOB", "MATCH", "REGEXP", "SIMILAR TO", "OVERLAPS", ",", *SIGNS}
# An OR that would make more joins than this is left to the database.
_MOST_CASES = 4


class Condition(NamedTuple):
    """`operator` is a sign between two `sides`, a test of one for NULL, OR, FALSE, or nothing."""

    sql: Fragment
    operator: str = ""
    sides: tuple[Fragment, ...] = ()
    branches: tuple[tuple[Condition, ...], ...] = ()

    @property
    def marks(self) -> frozenset[str]:
        return self.sql.marks

    @property
    def is_link(self) -> bool:
        """Whether it compares one table with another."""
        return len(self.sides) == len(self.marks) == 2 and all(
            len(s.marks) == 1 for s in self.sides
        )


FALSE = Condition(Fragment.of("1 = 0"), "FALSE")
# An expression that is wanted of each row goes along with the conditions, under this operator. It
# tests nothing, but an outer join puts NULLs into it in the same way.
OUTPUT = "OUTPUT"


def comparison(operator: str, *sides: Fragment) -> Condition:
    left, *right = (side.operand() for side in sides)
    return Condition(
        Fragment.of(left, f" {operator}", *[" "] * len(right), *right), operator, sides
    )


def is_known(value: Fragment, dialect: str) -> Condition:
    """The test that COUNT makes. In PostgreSQL, a row's IS NOT NULL would look at its fields."""
    test = comparison("IS NOT NULL", value)
    if dialect != "postgres":
        return test
    return test._replace(sql=Fragment.of(value.operand(), " IS DISTINCT FROM NULL"))


def all_of(conditions: Iterable[Condition]) -> Fragment:
    return Fragment.joined("AND", (condition.sql for condition in conditions))


def any_of(branches: Sequence[Sequence[Condition]]) -> list[Condition]:
    """What every branch asks for is taken out, since it may be the equality that joins them."""
    possible = [branch for branch in branches if FALSE not in branch]
    if not possible:
        return [FALSE]
    common = [c for c in possible[0] if all(c in branch for branch in possible)]
    rest = tuple(tuple(c for c in branch if c not in common) for branch in possible)
    either = Condition(Fragment.joined("OR", map(all_of, rest)), "OR", branches=rest)
    return [*common, either] if all(rest) else common


class ConditionReader:
    def __init__(self, statement: Statement, read: Callable[[Span], Fragment]) -> None:
        self._statement, self._words, self._read = statement, statement.words, read

    def conjuncts(self, span: Span, negated: bool = False) -> list[Condition]:
        span = self._statement.bare(span)
        for word in ("OR", "AND"):
            if len(parts := self._statement.split(span, [word])) > 1:
                if (word == "AND") != negated:
                    return [c for part in parts for c in self.conjuncts(part, negated)]
                if len((whole := self._whole(span, negated)).marks) < 2:
                    return [whole]
                return any_of([self.conjuncts(part, negated) for part in parts])
        if self._words[span.start] == "NOT":
            return self.conjuncts(span[1:], not negated)
        whole, parts_of_it = self._whole(span, negated), self._comparisons(span)
        if len(parts_of_it) == 1:
            operator, sides = parts_of_it[0][1:3]
            return [Condition(whole.sql, _OPPOSITES[operator] if negated else operator, sides)]
        return parts_of_it if parts_of_it and len(whole.marks) > 1 and not negated else [whole]

    def _whole(self, span: Span, negated: bool) -> Condition:
        sql = self._read(span)
        return Condition(Fragment.of("NOT (", sql, ")") if negated else sql)

    def _comparisons(self, span: Span) -> list[Condition]:
        """The plain comparisons that it amounts to, if any."""
        statement, words = self._statement, self._words[span.start : span.stop]
        triples: list[tuple[str | Span, ...]] = []
        loose = [at for at in statement.top(span) if self._words[at] in _LOOSE]
        if not loose or "COLLATE" in words:
            return []
        left, right = range(span.start, loose[0]), range(loose[0] + 1, span.stop)
        sign = self._words[loose[0]]
        if (test := " ".join(words[len(left) :])) in ("IS NULL", "IS NOT NULL"):
            triples = [(test, left)]
        elif (
            len(loose) > 1 or not (left and right) or "SYMMETRIC" in words or "ASYMMETRIC" in words
        ):
            return []
        elif sign == "BETWEEN" and len(ends := statement.split(right, ["AND"])) == 2:
            triples = [(">=", left, ends[0]), ("<=", left, ends[1])]
        elif sign in SIGNS and self._stands_alone(loose[0]):
            rows = [statement.inside(statement.bare(side)) for side in (left, right)]
            cells = [statement.split(row, [","]) for row in rows if row]
            triples = [(SIGNS[sign], left, right)]
            if SIGNS[sign] == "=" and len(cells) == 2 and len(cells[0]) == len(cells[1]):
                triples = [("=", *pair) for pair in zip(*cells, strict=True)]
        sides = [[statement.bare(s) for s in triple if isinstance(s, range)] for triple in triples]
        if any(statement.inside(side) for pair in sides for side in pair):
            return []  # Rows compare by rules of their own.
        return [
            comparison(str(triple[0]), *map(self._read, pair))
            for triple, pair in zip(triples, sides, strict=True)
        ]

    def _stands_alone(self, at: int) -> bool:
        """SQLGlot splits operators that it doesn't know, such as PostgreSQL's ~<~."""
        return not any(
            not self._statement.gap(after) and re.fullmatch(signs, self._words[other])
            for other, after, signs in (
                (at - 1, at, r"[-+*/~!@#%^&|?]+"),
                (at + 1, at + 1, r"[*/~!@#%^&|?]+"),
            )
        )


def with_nulls(conditions: Iterable[Condition], sources: Sequence[FromItem]) -> list[Condition]:
    """The conditions as they are for a row in which `sources` found no match."""
    nulled = {source.mark: source for source in sources}

    def null_of_its_type(ref: Ref) -> str:
        if ref.column is None:
            raise unsupported(
                "an unqualified name in a subquery that may be a column of the outer-joined table",
                nulled[ref.mark].alias,
            )
        column = f"{quote(ref.mark)}.{quote(ref.column)}"
        return f"(SELECT {column} FROM {nulled[ref.mark].sql} WHERE 1 = 0)"

    changed = []
    for condition in conditions:
        if condition.marks.isdisjoint(nulled):
            changed.append(condition)
        elif condition.branches:
            changed += any_of([with_nulls(branch, sources) for branch in condition.branches])
        elif any(side.is_column and side.marks <= nulled.keys() for side in condition.sides):
            changed += [] if condition.operator == "IS NULL" else [FALSE]
        else:
            sql, *sides = (
                f.replace(nulled, null_of_its_type) for f in (condition.sql, *condition.sides)
            )
            changed.append(Condition(sql, condition.operator, tuple(sides)))
    return changed


def cases_of(condition: Condition) -> list[list[Condition]] | None:
    """An OR across tables as a few cases that exclude each other, and need no OR."""
    if not condition.branches or len(condition.marks) < 2:
        return None
    cases: list[list[Condition]] = []
    so_far_false: list[list[Condition]] = [[]]
    for branch in condition.branches:
        if not all(c.is_link or len(c.marks) < 2 for c in branch):
            return None
        cases += [[*earlier, *branch] for earlier in so_far_false]
        if len(cases) > _MOST_CASES:
            return None
        so_far_false = [[*a, *b] for a in so_far_false for b in _failures(branch)]
    return cases


def _failures(branch: Sequence[Condition]) -> list[list[Condition]]:
    """The ways in which a conjunction is false or NULL, by the first part that is."""
    groups: dict[object, list[Condition]] = {}
    for condition in branch:
        groups.setdefault(condition if condition.is_link else condition.marks, []).append(condition)
    ways, held = [], list[Condition]()
    for group in groups.values():
        own = [[Condition(Fragment.of("(", all_of(group), ") IS NOT TRUE"))]]
        if group[0].is_link:
            left, right = group[0].sides
            own = [
                [comparison(_OPPOSITES[group[0].operator], left, right)],
                [comparison("IS NULL", left)],
                [comparison("IS NOT NULL", left), comparison("IS NULL", right)],
            ]
        ways += [[*held, *way] for way in own]
        held += group
    return ways
