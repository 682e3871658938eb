"""Split a pattern into vertex-disjoint odd cycles and stars."""

from __future__ import annotations

import math
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from subcount._errors import SubcountError
from subcount._html import facts_table
from subcount.decomposition._cover import round_to_vertex, solve_cover, solve_packing
from subcount.decomposition._drawing import draw
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import Shape, components, edges_of, members, shape_of


class Star(NamedTuple):
    center: Any
    petals: tuple[Any, ...]


@dataclass(frozen=True)
class Decomposition:
    """An optimal fractional edge cover whose support is disjoint odd cycles and stars.

    Attributes:
        rho: The fractional edge cover number. A graph of m edges holds at most (2m)^rho embeddings.
        cycles: The odd cycles, each as its vertices in order. Their edges have weight 1/2.
        stars: The stars, each as ``(center, petals)``. Their edges have weight 1.
        dual: Vertex weights that sum to rho and to at most 1 on each edge: the proof of optimality.
    """

    rho: Fraction
    cycles: tuple[tuple[Any, ...], ...]
    stars: tuple[Star, ...]
    dual: dict[Any, Fraction]
    _edges: tuple[tuple[Any, Any], ...] = field(default=(), repr=False, compare=False)

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("rho (ρ)", f"{self.rho} = {float(self.rho):g}"),
            *(("odd cycle", "-".join(map(str, (*cycle, cycle[0])))) for cycle in self.cycles),
            *(
                ("star", ",".join(f"{hub}-{petal}" for petal in petals))
                for hub, petals in self.stars
            ),
        ]

    def _repr_html_(self) -> str:
        return (
            f"<div>{draw(self._edges, self.cycles, self.stars)}{facts_table(self._facts())}</div>"
        )


def decompose(pattern: Any) -> Decomposition:
    """Split `pattern` into odd cycles and stars, in the pattern's own vertex names.

    Examples:
        >>> pieces = decompose("a-b,b-c,c-a,c-d,d-e")
        >>> pieces.rho, pieces.cycles, pieces.stars
        (Fraction(5, 2), (('a', 'b', 'c'),), (Star(center='d', petals=('e',)),))

    Reference: Assadi, Kapralov and Khanna, "A Simple Sublinear-Time Algorithm for Counting
    Arbitrary Subgraphs via Edge Sampling", ITCS 2019, section 3.
    """
    parsed = Pattern(pattern)
    parsed._refuse_if_loose()
    numbered, names = decompose_shape(parsed._shape), parsed.vertices

    def named(vertices: Sequence[int]) -> tuple[Hashable, ...]:
        return tuple(names[vertex] for vertex in vertices)

    return Decomposition(
        numbered.rho,
        tuple(map(named, numbered.cycles)),
        tuple(Star(names[center], named(petals)) for center, petals in numbered.stars),
        {names[vertex]: weight for vertex, weight in numbered.dual.items()},
        parsed.edges,
    )


@lru_cache(maxsize=1024)
def decompose_shape(shape: Shape) -> Decomposition:
    return split_cover(shape, solve_cover(len(shape), edges_of(shape)))


def split_cover(shape: Shape, cover: Sequence[Fraction]) -> Decomposition:
    """The pieces of any optimal cover, checked in exact fractions against the dual."""
    edges = edges_of(shape)
    weights = round_to_vertex(len(shape), edges, cover)
    support = shape_of([edge for edge, weight in zip(edges, weights, strict=True) if weight])
    cycles, stars = [], []
    for part in map(members, components(support)):
        center = max(part, key=lambda vertex: support[vertex].bit_count())
        if all(support[vertex] == 1 << center for vertex in part if vertex != center):
            stars.append(Star(center, tuple(members(support[center]))))
        else:
            cycles.append(_trace_cycle(support, center))
    rho = Fraction(sum(map(len, cycles)), 2) + sum(len(star.petals) for star in stars)
    dual = solve_packing(len(shape), edges)

    used = [
        vertex for piece in (*cycles, *((c, *petals) for c, petals in stars)) for vertex in piece
    ]
    covers = sorted(used) == list(range(len(shape)))
    closed = all(len(cycle) % 2 and shape[cycle[0]] >> cycle[-1] & 1 for cycle in cycles)
    packs = min(dual) >= 0 and all(dual[a] + dual[b] <= 1 for a, b in edges)
    if not (covers and closed and packs and sum(dual) == rho):
        raise SubcountError(f"the LP solver's edge cover of {edges} is not optimal")
    return Decomposition(rho, tuple(cycles), tuple(stars), dict(enumerate(dual)))


def _trace_cycle(support: Shape, start: int) -> tuple[int, ...]:
    cycle = [start]
    while onward := [vertex for vertex in members(support[cycle[-1]]) if vertex not in cycle]:
        cycle.append(onward[0])
    return tuple(cycle)


def rho_of(shape: Shape) -> float:
    return float(decompose_shape(shape).rho)


def agm_bound(shape: Shape, num_edges: int) -> float:
    """No graph with this many edges has more maps of the shape: (2m)^rho."""
    rho = rho_of(shape)
    fits = rho * math.log2(max(1, 2 * num_edges)) < sys.float_info.max_exp - 1
    return float(2 * num_edges) ** rho if fits else math.inf
