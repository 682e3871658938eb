"""The graphlets on up to 5 vertices, with their orbits as Pržulj and ORCA number them."""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from subcount._arrays import Ints
from subcount.patterns._names import CATALOGUE
from subcount.patterns._shape import Shape, edges_of, members, restricted, shape_of

# The orbit of each vertex of the catalogue's patterns.
_ORBITS = {
    "edge": (0, 0),
    "wedge": (2, 1, 1),
    "triangle": (3, 3, 3),
    "path:4": (4, 5, 5, 4),
    "star:3": (7, 6, 6, 6),
    "cycle:4": (8, 8, 8, 8),
    "tailed-triangle": (11, 10, 10, 9),
    "diamond": (13, 13, 12, 12),
    "clique:4": (14, 14, 14, 14),
    "path:5": (15, 16, 17, 16, 15),
    "fork": (21, 19, 19, 20, 18),
    "star:4": (23, 22, 22, 22, 22),
    "bull": (26, 26, 25, 24, 24),
    "long-tailed-triangle": (30, 29, 29, 28, 27),
    "cricket": (33, 32, 32, 31, 31),
    "cycle:5": (34, 34, 34, 34, 34),
    "banner": (38, 37, 36, 37, 35),
    "dart": (42, 41, 40, 40, 39),
    "bowtie": (44, 43, 43, 43, 43),
    "kite": (48, 48, 47, 46, 45),
    "biclique:2,3": (50, 50, 49, 49, 49),
    "house": (53, 53, 51, 51, 52),
    "book:3": (55, 55, 54, 54, 54),
    "tailed-4-clique": (58, 57, 57, 57, 56),
    "gem": (61, 59, 60, 60, 59),
    "K2,3-plus-edge": (63, 63, 64, 64, 62),
    "hatted-4-clique": (67, 67, 66, 66, 65),
    "wheel:4": (69, 68, 68, 68, 68),
    "5-clique-minus-edge": (71, 71, 71, 70, 70),
    "clique:5": (72, 72, 72, 72, 72),
}
GRAPHLETS = {shape_of(CATALOGUE[name]): orbits for name, orbits in _ORBITS.items()}
# An edge's orbit, by those of its ends. The first, the lone edge, has no column in ORCA.
_EDGE_ORBITS = [(0, 0), (1, 2), (3, 3), (4, 5), (5, 5), (6, 7), (8, 8), (9, 11), (10, 10)]
_EDGE_ORBITS += [(10, 11), (12, 13), (13, 13), (14, 14)]


def _roles(shape: Shape) -> list[object]:
    """On up to 5 vertices, the degrees of the neighbours tell all the orbits apart."""
    around = [tuple(sorted(shape[b].bit_count() for b in members(mask))) for mask in shape]
    return [(own, *sorted(around)) for own in around]


@cache
def _orbit_of_role() -> dict[object, int]:
    return {
        role: orbit
        for shape, orbits in GRAPHLETS.items()
        for role, orbit in zip(_roles(shape), orbits, strict=True)
    }


def places(shape: Shape, per: str) -> dict[tuple[int, ...], int]:
    """The orbit of each vertex, or of each edge. It is empty if the shape is not connected."""
    orbits = [_orbit_of_role().get(role, -1) for role in _roles(shape)]
    if -1 in orbits:
        return {}
    if per == "vertex":
        return {(a,): orbit for a, orbit in enumerate(orbits)}
    ends = {(a, b): sorted((orbits[a], orbits[b])) for a, b in edges_of(shape)}
    return {edge: _EDGE_ORBITS.index((low, high)) for edge, (low, high) in ends.items()}


@cache
def examples(size: int, per: str) -> list[tuple[Shape, tuple[int, ...]]]:
    """For each orbit in turn, its graphlet and a vertex or an edge of it."""
    found = {
        orbit: (shape, place)
        for shape in GRAPHLETS
        if len(shape) <= size
        for place, orbit in places(shape, per).items()
    }
    return [found[orbit] for orbit in range(len(found))]


def orbits_in_examples(size: int, per: str) -> Ints:
    """A row for each example, with its counts of all the orbits, by brute force."""
    rows = np.zeros((len(examples(size, per)),) * 2, np.int64)
    for row, (shape, place) in zip(rows, examples(size, per), strict=True):
        others = [a for a in range(len(shape)) if a not in place]
        for count in range(len(others) + 1):
            for chosen in combinations(others, count):
                inside = places(restricted(shape, (*place, *chosen)), per)
                if inside:
                    row[inside[tuple(range(len(place)))]] += 1
    return rows
