"""A join as tables over shared variables. Expressions are SQL text, about the row named ROW."""

from __future__ import annotations

from typing import NamedTuple

from subcount.matching._network import EQUAL, GREATER, LESS
from subcount.patterns._query import INNER, TEST, Atom

ROW = "_row"
OPERATORS = {
    "<": LESS,
    "<=": LESS | EQUAL,
    ">": GREATER,
    ">=": GREATER | EQUAL,
    "<>": LESS | GREATER,
}


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


class Relation(NamedTuple):
    """A table or view. `sql` is its quoted name."""

    sql: str
    columns: tuple[str, ...]


class Table(NamedTuple):
    """One use of a relation. ``keys[i]`` gives the value of ``variables[i]``, which all differ."""

    alias: str
    relation: Relation
    role: int
    keys: tuple[str, ...]
    variables: tuple[int, ...]
    filters: tuple[str, ...]

    @property
    def source(self) -> str:
        return f"{self.relation.sql} AS {quote(ROW)}"

    @property
    def condition(self) -> str:
        return " AND ".join(f"({test})" for test in self.filters) or "1 = 1"

    def column(self, key: int) -> str | None:
        """The column that a key is, if it is just a column."""
        return next(
            (c for c in self.relation.columns if self.keys[key] == f"{quote(ROW)}.{quote(c)}"), None
        )


class Comparison(NamedTuple):
    left: int
    operator: str
    right: int


class Join(NamedTuple):
    """A variable may be NULL only if no two inner tables share it and nothing compares it."""

    tables: list[Table]
    comparisons: list[Comparison]
    num_variables: int

    def atoms(self) -> list[Atom]:
        tests = [Atom((left, right), TEST) for left, _, right in self.comparisons]
        return [Atom(table.variables, table.role) for table in self.tables] + tests

    def uses(self, variables: list[int]) -> list[tuple[Table, str]]:
        return [
            (t, key)
            for t in self.tables
            for x, key in zip(t.variables, t.keys, strict=True)
            if x in variables
        ]

    def domains(self) -> list[list[int]]:
        """The variables in groups whose values must be comparable."""
        groups = [[x] for x in range(self.num_variables)]
        for left, _, right in self.comparisons:
            merged = [x for group in groups if left in group or right in group for x in group]
            groups = [group for group in groups if group[0] not in merged] + [merged]
        return groups

    def required(self) -> set[int]:
        inner = [x for table in self.tables if table.role == INNER for x in table.variables]
        compared = {x for left, _, right in self.comparisons for x in (left, right)}
        return {x for x in inner if inner.count(x) > 1} | compared
