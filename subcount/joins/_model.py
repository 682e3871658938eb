"""A join as tables over shared variables. Expressions are SQL text, about the row named ROW."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from subcount.matching._network import EQUAL, GREATER, LESS
from subcount.patterns._query import INNER, TEST, Atom

ROW = "_row"
MASKS = "branches of an OR"  # The alias of a table that lists the masks which share a bit.
OPERATORS = {
    "<": LESS,
    "<=": LESS | EQUAL,
    ">": GREATER,
    ">=": GREATER | EQUAL,
    "<>": LESS | GREATER,
}


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def row_name(member: int) -> str:
    return f"{ROW}{member or ''}"


def plainly(sql: str) -> str:
    """An expression of one table, for a message."""
    return sql.replace(f"{quote(ROW)}.", "")


class Relation(NamedTuple):
    """A table or view under its quoted name, or a subquery in brackets.

    A SQLite virtual table may have `hidden` columns, which ``*`` leaves out.
    """

    sql: str
    columns: tuple[str, ...]
    hidden: tuple[str, ...] = ()

    @property
    def is_named(self) -> bool:
        return not self.sql.startswith("(")


class Table(NamedTuple):
    """One use of a relation. ``keys[i]`` gives the value of ``variables[i]``, which all differ.

    It has several `members` where a condition ties them that only the database can test. Their join
    then counts as one table.
    """

    alias: str
    members: tuple[Relation, ...]
    role: int = INNER
    keys: tuple[str, ...] = ()
    variables: tuple[int, ...] = ()
    filters: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        return ", ".join(f"{m.sql} AS {quote(row_name(i))}" for i, m in enumerate(self.members))

    @property
    def condition(self) -> str:
        return " AND ".join(f"({test})" for test in self.filters) or "1 = 1"

    @property
    def rows(self) -> str:
        return f"FROM {self.source} WHERE {self.condition}"

    def column(self, key: str) -> tuple[Relation, str] | None:
        """The column that a key is, if it is just a column."""
        for number, member in enumerate(self.members):
            name = key.removeprefix(f"{quote(row_name(number))}.")[1:-1].replace('""', '"')
            if key == f"{quote(row_name(number))}.{quote(name)}":
                return member, name
        return None


class Comparison(NamedTuple):
    left: int
    operator: str
    right: int


class Fold(NamedTuple):
    """An atom is summed over all but its `shared` variables, and multiplied `into` another."""

    atom: int
    shared: tuple[int, ...]
    into: int | None


class Join(NamedTuple):
    """A variable may be NULL only if no two inner tables share it and nothing compares it.

    `outputs` are the expressions that are wanted of its rows, each after the number of its table.
    """

    tables: list[Table]
    comparisons: list[Comparison]
    num_variables: int
    outputs: tuple[tuple[int, str], ...] = ()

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

    def folds(self, root: int | None = None) -> list[Fold] | None:
        """How an acyclic join folds down to a number, whatever its rows. None if it is cyclic.

        The table `root`, if one is given, is folded into no other.
        """
        atoms, folds = self.atoms(), []
        edges = {i: set(atom.variables) for i, atom in enumerate(atoms)}
        while edges:
            uses = Counter(x for edge in edges.values() for x in edge)
            edges = {i: {x for x in edge if uses[x] > 1} for i, edge in edges.items()}
            ears = (
                Fold(i, tuple(sorted(edge)), j if edge else None)
                for i, edge in edges.items()
                for j, other in edges.items()
                if not edge or (i not in (j, root) and atoms[j].role == INNER and edge <= other)
            )
            if (ear := next(ears, None)) is None:
                return None
            folds.append(ear)
            del edges[ear.atom]
        return folds
