"""A bound that a join's rows never exceed, from the degree sequences of its filtered tables.

Comparisons, semi-joins and anti-joins only drop rows, so they are left out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cache
from itertools import combinations
from typing import TypeAlias

import numpy as np

from subcount.decomposition._norm_bound import Degrees, TableDegrees, norm_bound
from subcount.joins._encoding import EncodedRows, KeyIndex
from subcount.joins._model import Join, plainly
from subcount.joins.engines._engine import Engine
from subcount.patterns._query import INNER, LEFT

# From a table's number and some of its variables to the degrees of their values together.
DegreesOf: TypeAlias = Callable[[int, tuple[int, ...]], Degrees]
# Each subset of the outer joins takes an LP, so any further ones are bounded by their worst key.
_MOST_OUTER_JOINS = 3


def upper_bound(join: Join, degrees_of: DegreesOf) -> float:
    """It is a whole number, or infinity."""
    weighing = {at: t.variables for at, t in enumerate(join.tables) if t.role in (INNER, LEFT)}
    # Variables that the same tables share are one composite key.
    keys: dict[tuple[int, ...], tuple[int, ...]] = {}
    for x in range(join.num_variables):
        if len(holders := tuple(at for at, own in weighing.items() if x in own)) > 1:
            keys[holders] = (*keys.get(holders, ()), x)

    def statistics(at: int) -> TableDegrees:
        own = [key for holders, key in keys.items() if at in holders]
        degrees: dict[Hashable, Degrees] = {key: degrees_of(at, key) for key in own}
        return TableDegrees(degrees, int(degrees_of(at, sum(own, ())).rows.max(initial=0)))

    inner = [statistics(at) for at in weighing if join.tables[at].role == INNER]
    outer = [statistics(at) for at in weighing if join.tables[at].role == LEFT]
    outer.sort(key=lambda table: -table.most_repeats)
    first, rest = outer[:_MOST_OUTER_JOINS], outer[_MOST_OUTER_JOINS:]
    # An outer join gives a row max(1, m) matches. That is at most its worst key's, and 1 + m.
    alone, subsets = (
        norm_bound(inner),
        [own for n in range(len(first)) for own in combinations(first, n + 1)],
    )
    by_worst = alone * math.prod(max(1, table.most_repeats) for table in first)
    by_sums = alone + sum(norm_bound([*inner, *own]) for own in subsets)
    return min(by_worst, by_sums) * math.prod(max(1, table.most_repeats) for table in rest)


def held_degrees(tables: list[EncodedRows], sizes: list[int]) -> DegreesOf:
    """Return the degrees of tables that have been read."""

    @cache
    def degrees_of(at: int, variables: tuple[int, ...]) -> Degrees:
        table = tables[at]
        index = KeyIndex(table.of(variables), [sizes[x] for x in variables], len(table.weights))
        rows = np.bincount(index.groups, table.weights)
        return Degrees(*np.array(np.unique(rows[rows > 0], return_counts=True), np.float64))

    return degrees_of


class Scans:
    """Has the database find the degrees, by one GROUP BY for each key.

    Attributes:
        made: For each statement, the ``table``, the ``keys``, and the ``rows`` that passed.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._known: dict[str, Degrees] = {}
        self.made: list[dict[str, object]] = []

    def degrees(self, join: Join, at: int, variables: tuple[int, ...]) -> Degrees:
        table, required = join.tables[at], join.required()
        key_of = dict(zip(table.variables, table.keys, strict=True))
        known = (key for x, key in key_of.items() if x in required or table.role != INNER)
        keys = sorted(key_of[x] for x in variables)
        columns = ", ".join(["1 AS one", *(f"{key} AS c{i}" for i, key in enumerate(keys))])
        rows = table.rows + "".join(f" AND {key} IS NOT NULL" for key in known)
        groups = ", ".join(f"c{i}" for i in range(len(keys))) or "one"
        counts = f"SELECT count(*) AS n FROM (SELECT {columns} {rows}) AS r GROUP BY {groups}"
        if (
            sql := f"SELECT n, count(*) FROM ({counts}) AS d GROUP BY n ORDER BY n"
        ) not in self._known:
            found = np.array(self._engine.ask(sql), np.float64).reshape(-1, 2)
            self._known[sql] = Degrees(*found.T)
            passed = int(found[:, 0] @ found[:, 1])
            self.made.append(
                {"table": table.alias, "keys": list(map(plainly, keys)), "rows": passed}
            )
        return self._known[sql]
