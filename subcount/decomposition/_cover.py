"""The fractional edge cover LP and its dual, and the rounding of an optimum to a vertex."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from subcount._errors import SubcountError
from subcount.patterns._shape import Edge

_OPTIMAL = 1


def solve_cover(size: int, edges: Sequence[Edge]) -> list[Fraction]:
    """The least total weight on edges that gives every vertex at least 1."""
    incident = [[i for i, edge in enumerate(edges) if vertex in edge] for vertex in range(size)]
    return _solve(len(edges), incident, covering=True)


def solve_packing(size: int, edges: Sequence[Edge]) -> list[Fraction]:
    """The dual: the most total weight on vertices that gives every edge at most 1."""
    return _solve(size, edges, covering=False)


def weighted_cover(edges: Sequence[Sequence[int]], costs: Sequence[float]) -> list[float]:
    """The cheapest cover by edges of any size. An edge with no vertex is taken whole."""
    vertices = sorted({vertex for edge in edges for vertex in edge})
    rows = [[i for i, edge in enumerate(edges) if vertex in edge] for vertex in vertices]
    rows += [[i] for i, edge in enumerate(edges) if not edge]
    return list(map(float, _solve(len(edges), rows, covering=True, costs=costs)))


def _solve(
    unknowns: int, rows: Sequence[Sequence[int]], *, covering: bool, costs: Sequence[float] = ()
) -> list[Fraction]:
    import pulp

    problem = pulp.LpProblem("cover", pulp.LpMinimize if covering else pulp.LpMaximize)
    variables: list[Any] = [problem.add_variable(f"x{i}", 0) for i in range(unknowns)]
    # A term of cost zero would drop out of the problem.
    problem += pulp.lpSum(max(1e-9, costs[i] if costs else 1) * x for i, x in enumerate(variables))
    for row in rows:
        total = pulp.lpSum(variables[i] for i in row)
        problem += total >= 1 if covering else total <= 1
    status = _status(problem.solve(pulp.HiGHS(msg=False)))
    values = [variable.value() for variable in variables]
    if status != _OPTIMAL or None in values:
        raise SubcountError(
            f"the LP solver found no edge cover (status {status}); reinstall 'pulp[highs]'"
        )
    return [Fraction(value).limit_denominator(1000) for value in values]


def _status(result: Any) -> int:
    """PuLP 3 returns a number, and PuLP 4 an object that has one."""
    status = getattr(result, "status", result)
    return int(getattr(status, "value", status))


def round_to_vertex(size: int, edges: Sequence[Edge], cover: Sequence[Fraction]) -> list[Fraction]:
    """Move an optimal cover to a vertex of the polytope, at no cost (Lemma 3.1 of the paper).

    Each move keeps the tight vertices tight, and goes on until an edge drops out or another
    vertex becomes tight. When no move is left, each part of the support has no more edges than
    tight vertices, which leaves only stars of weight 1 and odd cycles of weight 1/2.
    """
    weights = list(cover)
    while True:
        support = [i for i, weight in enumerate(weights) if weight]
        rows = [[Fraction(vertex in edges[i]) for i in support] for vertex in range(size)]
        slack = [_dot(row, [weights[i] for i in support]) - 1 for row in rows]
        tight = [row for row, spare in zip(rows, slack, strict=True) if spare == 0]
        move = _null_vector(tight, len(support))
        if move is None:
            return weights
        room = [weights[i] / -step for i, step in zip(support, move, strict=True) if step < 0]
        falls = [-_dot(row, move) for row in rows]
        room += [spare / fall for spare, fall in zip(slack, falls, strict=True) if fall > 0]
        for i, step in zip(support, move, strict=True):
            weights[i] += min(room) * step


def _dot(left: Sequence[Fraction], right: Sequence[Fraction]) -> Fraction:
    return sum((a * b for a, b in zip(left, right, strict=True) if a), Fraction(0))


def _null_vector(rows: list[list[Fraction]], width: int) -> list[Fraction] | None:
    """A vector with a negative entry that every row maps to zero, by exact elimination."""
    pivots: list[list[Fraction]] = []
    for column in range(width):
        chosen = next((row for row in rows if row[column]), None)
        if chosen is None:
            solved = [row[column] for row in pivots]
            return [*solved, Fraction(-1), *[Fraction(0)] * (width - column - 1)]
        unit = [entry / chosen[column] for entry in chosen]
        rows, pivots = (
            [[a - row[column] * b for a, b in zip(row, unit, strict=True)] for row in group]
            for group in (rows, pivots)
        )
        pivots.append(unit)
    return None
