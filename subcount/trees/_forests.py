"""Spanning forests of a pattern whose edges go up, down or either way in rank."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from subcount.patterns._shape import Edge, Shape, edges_of, members
from subcount.trees._orientations import orient

DOWN, UP, EITHER = range(3)

# A rooted tree up to isomorphism: the sorted branches at its root. A branch is the direction of
# an edge, and the rooted tree at its far end.
Rooted: TypeAlias = tuple["Branch", ...]
Branch: TypeAlias = tuple[int, Rooted]

_TRIES = 4


class Forest(NamedTuple):
    """Each tree is rooted at a centroid, which keeps branches small and so lets them repeat.

    `parents` is -1 at a root, `directions` is from the parent, and `subtrees` is what hangs at each
    vertex. It holds the orientations whose code, under `mask`, is `bits`.
    """

    parents: tuple[int, ...]
    directions: tuple[int, ...]
    subtrees: tuple[Rooted, ...]
    mask: int = 0
    bits: int = 0

    def trees(self) -> list[Rooted]:
        return [
            tree for tree, parent in zip(self.subtrees, self.parents, strict=True) if parent < 0
        ]


def branches_of(trees: Iterable[Rooted]) -> set[Branch]:
    """At any depth."""
    found: set[Branch] = set()
    left = set(trees)
    while left:
        new = {branch for tree in left for branch in tree} - found
        found, left = found | new, {tree for _, tree in new}
    return found


def rooted_forest(size: int, arcs: Sequence[Edge], loose: Sequence[Edge]) -> Forest:
    """The forest of `arcs`, each from its lower end, and of `loose` edges."""
    links: list[dict[int, int]] = [{} for _ in range(size)]
    for a, b in arcs:
        links[a][b], links[b][a] = UP, DOWN
    for a, b in loose:
        links[a][b] = links[b][a] = EITHER
    parents, directions = [-1] * size, [EITHER] * size
    subtrees: list[Rooted] = [()] * size

    def hang(vertex: int, parent: int) -> Rooted:
        if parent >= 0:
            parents[vertex], directions[vertex] = parent, links[parent][vertex]
        below = (
            (way, hang(child, vertex)) for child, way in links[vertex].items() if child != parent
        )
        subtrees[vertex] = tuple(sorted(below))
        return subtrees[vertex]

    unrooted = set(range(size))
    while unrooted:
        order, sizes = [min(unrooted)], dict.fromkeys(unrooted, 1)
        above: dict[int, int] = {}
        for vertex in order:
            for other in links[vertex]:
                if other != above.get(vertex):
                    above[other] = vertex
                    order.append(other)
        for vertex in reversed(order):
            if 2 * sizes[vertex] > len(order):
                hang(vertex, -1)
                break
            sizes[above[vertex]] += sizes[vertex]
        unrooted -= set(order)
    return Forest(tuple(parents), tuple(directions), tuple(subtrees))


@lru_cache(maxsize=4096)
def forests_for(shape: Shape, most_classes: int, chosen_class: int) -> list[Forest]:
    """Promising forests that hold one class of orientations.

    Steps up in rank have few choices, even from a hub. So each vertex that can is reached from a
    lower one, and other edges only join what is left. The tries differ in which lower one.
    """
    classes = orient(shape, most_classes)
    ranks, oriented = classes.examples[chosen_class], members(classes.vertices)
    arcs = [(a, b) if ranks[a] < ranks[b] else (b, a) for a, b in classes.edges]
    entering = [into for b in oriented if (into := [arc for arc in arcs if arc[1] == b])]
    loose = [edge for edge in edges_of(shape) if edge not in classes.edges]
    loose.sort(key=lambda edge: -sum(vertex in oriented for vertex in edge))

    die = random.Random(0).random
    by_rank = sorted(arcs, key=lambda arc: (ranks[arc[0]], ranks[arc[1]]))
    orders = [[min(into, key=by_rank.index) for into in entering] + by_rank]
    for _ in range(_TRIES if arcs else 0):
        firsts = [into[int(die() * len(into))] for into in entering]
        orders.append(firsts + sorted(arcs, key=lambda _: die()))

    forests = []
    for edges in dict.fromkeys(_spanning(len(shape), order + loose) for order in orders):
        used = [edge for edge in edges if edge in arcs]
        mask = sum(1 << bit for bit, arc in enumerate(arcs) if arc in used)
        bits = sum(1 << bit for bit, edge in enumerate(classes.edges) if edge in used)
        others = tuple(edge for edge in edges if edge not in arcs)
        forests.append(_holding(len(shape), tuple(used), others, mask, bits))
    return forests


@lru_cache(maxsize=4096)
def _holding(
    size: int, arcs: tuple[Edge, ...], loose: tuple[Edge, ...], mask: int, bits: int
) -> Forest:
    """Many classes of a pattern come upon the same forest."""
    return rooted_forest(size, arcs, loose)._replace(mask=mask, bits=bits)


def _spanning(size: int, edges: list[Edge]) -> tuple[Edge, ...]:
    """Kruskal's forest, for edges in order of preference."""
    parts, taken = list(range(size)), []
    for a, b in edges:
        if (first := parts[a]) != (second := parts[b]):
            parts = [first if part == second else part for part in parts]
            taken.append((a, b))
            if len(taken) == size - 1:
                break
    return tuple(sorted(taken))
