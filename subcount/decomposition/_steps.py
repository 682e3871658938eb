"""The steps of `decompose` one by one, in the pattern's own vertex names."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from subcount._errors import OptionError
from subcount.decomposition._cover import round_to_vertex, solve_cover
from subcount.decomposition._decomposition import decompose
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import Edge, edges_of


def edge_cover(pattern: Any) -> dict[tuple[Any, Any], Fraction]:
    """The least weights on the edges that give every vertex at least 1. They sum to rho."""
    size, edges = _numbered(pattern)
    return dict(zip(edges, solve_cover(size, list(edges.values())), strict=True))


def vertex_packing(pattern: Any) -> dict[Any, Fraction]:
    """The dual: the greatest weights on the vertices that give every edge at most 1."""
    return decompose(pattern).dual


def round_cover(pattern: Any, cover: Mapping[Any, Any]) -> dict[tuple[Any, Any], Fraction]:
    """Turn any optimal cover into one of disjoint odd cycles (weight 1/2) and stars (weight 1).

    Examples:
        >>> even = {edge: 0.5 for edge in edge_cover("cycle:4")}
        >>> sorted(map(int, round_cover("cycle:4", even).values()))
        [0, 0, 1, 1]

    Reference: Assadi, Kapralov and Khanna, ITCS 2019, Lemma 3.1.
    """
    (size, edges), rho = _numbered(pattern), decompose(pattern).rho
    given = [cover.get((a, b), 0) + cover.get((b, a), 0) for a, b in edges]
    weights, ends = [Fraction(x).limit_denominator() for x in given], list(edges.values())
    covered = (sum(x for x, e in zip(weights, ends, strict=True) if v in e) for v in range(size))
    if min(weights) < 0 or min(covered) < 1 or sum(weights) != rho:
        raise OptionError(
            f"cover must give each vertex at least 1, by edge weights that sum to {rho}"
        )
    return dict(zip(edges, round_to_vertex(size, ends, weights), strict=True))


def _numbered(pattern: Any) -> tuple[int, dict[tuple[Any, Any], Edge]]:
    parsed = Pattern(pattern)
    parsed._refuse_if_loose()
    names = parsed.vertices
    return len(names), {(names[a], names[b]): (a, b) for a, b in edges_of(parsed._shape)}
