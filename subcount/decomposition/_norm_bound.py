"""A bound on a join's rows from the p-norms of its tables' degree sequences, by an LP.

Let h be the entropy of a uniform row of the join, so that its size is 2^h(everything). A table R
whose degrees at a key X have the norm N gives h(X) / p + h(R | X) <= log N (Abo Khamis, Nakos,
Olteanu and Suciu, 2024). A weighted sum of these bounds the entropy of all the variables if a unit
of flow can reach each of them, where weight w opens w / p from the source to X, and w from X to
R's other variables. That is the flow LP of LpBound (Zhang et al., 2025).

Tables may repeat their keys. Given those, a table's row has an entropy of its own, of at most the
logarithm of the most repeats. Weight on the table's norms pays for that, and a further unknown pays
for what those weights leave short of 1.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount._errors import SubcountError

_POWERS = (1, 1.1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 15, 30, math.inf)
_ROUNDING = 1e-12


class Degrees(NamedTuple):
    """A degree sequence as a histogram: so many `values` of a key have each number of `rows`."""

    rows: Floats
    values: Floats

    def log_norm(self, power: float) -> float:
        """Return the logarithm of the p-norm. For 0, it is that of the number of values."""
        most = float(self.rows.max())
        if power == math.inf:
            return math.log(most)
        total = math.log(self.values @ (self.rows / most) ** power)
        return math.log(most) + total / power if power else total


class TableDegrees(NamedTuple):
    """The `degrees` at each of a table's variables, and the most rows that agree on them all."""

    degrees: Mapping[Hashable, Degrees]
    most_repeats: float


def norm_bound(tables: Sequence[TableDegrees]) -> float:
    """Return a whole number that the join's rows can't exceed, or infinity beyond 1e300."""
    if not all(table.most_repeats for table in tables):
        return 0
    costs: dict[Hashable, float] = {}
    # Each row's sum is at least its floor.
    rows: dict[Hashable, dict[Hashable, float]] = defaultdict(dict)
    floors: dict[Hashable, float] = {}
    variables = list(dict.fromkeys(x for table in tables for x in table.degrees))
    for at, table in enumerate(tables):
        costs["repeats", at] = math.log(table.most_repeats)
        rows["row", at]["repeats", at] = floors["row", at] = 1
        for x, degrees in table.degrees.items():
            for power in (0, *_POWERS):
                costs[weight := (at, x, power)] = degrees.log_norm(power)
                rows["row", at][weight] = bool(power)
                for goal in variables:
                    rows["source", goal, x][weight] = 1 / power if power else 1
                    rows["entry", goal, at, x][weight] = bool(power)
            for goal in variables:
                into, out_of, start = (
                    ("into", goal, at, x),
                    ("out", goal, at, x),
                    ("start", goal, x),
                )
                rows["source", goal, x][start] = rows["entry", goal, at, x][into] = -1
                rows["table", goal, at] |= {into: 1, out_of: -1}
                rows["variable", goal, x] |= {start: 1, into: -1, out_of: 1}
                floors["variable", goal, goal] = 1
    exponent = _minimum(costs, rows, floors)
    return math.floor(math.exp(exponent)) if exponent < 690 else math.inf


def _minimum(
    costs: Mapping[Hashable, float],
    rows: Mapping[Hashable, Mapping[Hashable, float]],
    floors: Mapping[Hashable, float],
) -> float:
    """Return the LP's least cost, rounded up by as much as the solver's answer falls short.

    PuLP would take several times as long to build these matrices as HiGHS takes to solve them.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    numbers: dict[Hashable, int] = {}
    entries = [
        (value, at, numbers.setdefault(unknown, len(numbers)))
        for at, row in enumerate(rows.values())
        for unknown, value in row.items()
    ]
    values, *places = zip(*entries, strict=True)
    matrix: Any = csr_array((np.array(values, np.float64), tuple(places)))
    least = np.array([floors.get(name, 0.0) for name in rows])
    prices = np.array([costs.get(name, 0.0) for name in numbers])
    found = linprog(prices, -matrix, -least)
    if found.x is None:
        raise SubcountError(f"the LP solver found no bound: {found.message}")
    solution = np.maximum(found.x, 0)
    shortfall = np.maximum(least - matrix @ solution, 0).sum() + _ROUNDING
    return float(prices @ solution / (1 - shortfall) + _ROUNDING)
