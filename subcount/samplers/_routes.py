"""The orders in which a walk may place a pattern's vertices.

A *route* is such an order. Routes that begin alike share a node of a tree, and a walk is at a node:
it has images in its first columns, and need not yet know which pattern vertices they are. A
triangle that is found can then go on to be a house's roof in all three ways. Each way to read a
node's columns as pattern vertices is a *role*.

All routes have the same number of steps, and start the pattern's connected parts at the same ones.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.patterns._shape import Shape, components, mask_of, members, two_core

# A pattern with more moves than this gets only one route from each of a few edges.
_MOST_MOVES, _FEW_STARTS = 12_000, 16

# A node places its COLUMN, and if it STARTS a part the one before too. BESIDE and INNER are masks
# of columns: those that the new one is joined to, and the new ones that may be more than leaves.
# It has PASSED so many pair queries, and has so many ENDS of the tree below it. The rest are ranges
# in `nodes`, `fronts` and `moves`.
COLUMN, STARTS, BESIDE, INNER, KIND, PASSED, ENDS = range(7)
CHILDREN, CHILDREN_END, FRONTS, FRONTS_END, MOVES, MOVES_END = range(7, 13)
# A front is an unplaced vertex of a role: the columns beside it, and the child that would place it
# or 0, and whether it is ON_CYCLE. A role's last row has the number of such ROLES.
MASK, CHILD, ON_CYCLE, ROLES = range(4)
# A move leads from one set of placed vertices to another. FIRST is -1 unless it starts a part.
SOURCE, TARGET, FIRST, VERTEX, NEIGHBORS, MOVE_KIND = range(6)

_Move: TypeAlias = tuple[int, ...]


class Stage(NamedTuple):
    """The most, among its nodes, of the new vertex's links and of the degrees that are asked."""

    starts_part: bool
    column: int
    links: int
    degrees: int


class Routes(NamedTuple):
    """Node 0 is the root.

    Attributes:
        columns: For each node, the column of each pattern vertex in one of its roles, or -1.
        links: For each node, how many placed neighbours each column has.
        moves: For each node, all the moves that lead to the vertices of that role, by TARGET.
        kinds: For each kind of placing (a column and its links): the links, the mean number of
            neighbours that are still unplaced, and whether the vertex may be more than a leaf.
        maps_per_end: The maps that a finished walk stands for, since they differ by a symmetry.
    """

    nodes: Ints
    fronts: Ints
    columns: Ints
    links: Ints
    moves: Ints
    kinds: Floats
    steps: list[Stage]
    maps_per_end: float


class _Role(NamedTuple):
    """`masks` has the columns beside each unplaced vertex. Equal roles have the same future."""

    placed: int
    masks: tuple[int, ...]


class _Node:
    def __init__(self, column: int, beside: int, starts: bool, links: list[int]) -> None:
        self.column, self.beside, self.starts, self.links = column, beside, starts, links
        self.roles: Counter[_Role] = Counter()
        self.orders: dict[_Role, tuple[int, ...]] = {}
        self.children: list[int] = []
        self.fronts: list[tuple[int, int, int, int]] = []
        self.inner = 0


@lru_cache(maxsize=256)
def plan_routes(shape: Shape) -> Routes:
    every = _chooser(shape)

    def few(placed: int) -> list[_Move]:
        moves = every(placed)
        return moves[:1] if placed else moves[:: math.ceil(len(moves) / _FEW_STARTS)]

    if nodes := _grow(shape, every, merges=True):
        return _in_arrays(shape, nodes, every)
    return _in_arrays(shape, _grow(shape, few, merges=False), few)


def _chooser(shape: Shape) -> Callable[[int], list[_Move]]:
    """Vertices on cycles go first, those with most placed neighbours first, so walks fail early.

    The rule doesn't depend on the numbering within a part, which is what lets routes be merged.
    """
    parts, core = components(shape), two_core(shape)

    @cache
    def choices(placed: int) -> list[_Move]:
        part = next((part for part in parts if part & ~placed), 0)
        if not part & placed:
            within = part & core or part
            return [(a, b) for a in members(within) for b in members(shape[a] & within)]
        waiting = members(part & core & ~placed or part & ~placed)
        links = {a: (shape[a] & placed).bit_count() for a in waiting}
        most = max(links.values())
        return [(a,) for a in waiting if links[a] == most]

    return choices


def _grow(shape: Shape, choices: Callable[[int], list[_Move]], merges: bool) -> list[_Node]:
    """Parents come before their children. Empty if there are too many moves to merge."""
    nodes, moves = [_Node(-1, 0, False, [])], 0
    core = two_core(shape)
    blank = _Role(0, (0,) * len(shape))
    nodes[0].roles[blank], nodes[0].orders[blank] = 1, ()
    for node in nodes:
        children: dict[object, int] = {}
        alike: Counter[tuple[tuple[int, int, int], ...]] = Counter()
        for role, count in node.roles.items():
            taken = {}
            for move in choices(role.placed):
                order, after = (*node.orders[role], *move), _placing(shape, role, move, node.column)
                column = len(order) - 1
                beside = role.masks[move[0]] if len(move) == 1 else 1 << column - 1
                key = beside if merges or not role.placed else order
                if key not in children:
                    children[key] = len(nodes)
                    links = [n + (beside >> c & 1) for c, n in enumerate([*node.links, 0][:column])]
                    nodes.append(
                        _Node(column, beside, len(move) == 2, [*links, beside.bit_count()])
                    )
                child = nodes[children[key]]
                child.roles[after] += count
                child.orders.setdefault(after, order)
                child.inner |= mask_of(order.index(v) for v in move if shape[v].bit_count() > 1)
                taken[move[-1]], moves = children[key], moves + 1
            near = (v for v, mask in enumerate(role.masks) if mask or v in taken)
            rows = ((role.masks[v], taken.get(v, 0), core >> v & 1) for v in near)
            alike[tuple(sorted(rows))] += count
        if merges and moves > _MOST_MOVES:
            return []
        node.children = list(children.values())
        for own, count in alike.items():
            # Only ratios matter, and large patterns have counts past 64 bits.
            node.fronts += [
                (*row, min(count, 1 << 62) * (at == len(own))) for at, row in enumerate(own, 1)
            ]
    return nodes


def _placing(shape: Shape, role: _Role, move: _Move, last_column: int) -> _Role:
    placed, masks = role.placed | mask_of(move), list(role.masks)
    for column, vertex in enumerate(move, last_column + 1):
        masks[vertex] = 0
        for other in members(shape[vertex] & ~placed):
            masks[other] |= 1 << column
    return _Role(placed, tuple(masks))


def _in_arrays(shape: Shape, nodes: list[_Node], choices: Callable[[int], list[_Move]]) -> Routes:
    lattice, placed_sets, kinds, table = _all_moves(shape, choices)
    rows, moves = np.zeros((len(nodes), MOVES_END + 1), np.int64), [lattice[:0]]
    fronts: list[tuple[int, int, int, int]] = []
    columns, links = np.full((2, len(nodes), len(shape)), -1)
    spans: dict[int, tuple[int, int]] = {}
    steps: dict[int, Stage] = {}
    for number in range(len(nodes) - 1, 0, -1):
        node, row = nodes[number], rows[number]
        role, order = next(iter(node.orders.items()))
        if role.placed not in spans:
            start = sum(map(len, moves))
            moves.append(lattice[placed_sets & ~role.placed == 0])
            spans[role.placed] = start, start + len(moves[-1])
        kind = kinds[node.column, node.beside.bit_count()]
        passed = max(0, sum(node.links) // 2 - node.column)
        ends = rows[node.children, ENDS].sum() or 1
        row[:CHILDREN] = node.column, node.starts, node.beside, node.inner, kind, passed, ends
        row[CHILDREN:FRONTS] = (node.children[0], node.children[-1] + 1) if node.children else 0
        row[FRONTS:] = len(fronts), len(fronts) + len(node.fronts), *spans[role.placed]
        fronts += node.fronts
        columns[number, list(order)], links[number, : len(order)] = range(len(order)), node.links
        own = Stage(node.starts, node.column, node.beside.bit_count(), node.inner.bit_count())
        steps[node.column] = Stage._make(map(max, own, steps.get(node.column, own)))
    routes = sum(node.roles.total() for node in nodes if not node.children)
    return Routes(
        rows,
        np.array(fronts, np.int64).reshape(-1, 4),
        columns,
        links,
        np.concatenate(moves),
        table,
        [steps[column] for column in sorted(steps)],
        routes / int(rows[1, ENDS]),
    )


def _all_moves(
    shape: Shape, choices: Callable[[int], list[_Move]]
) -> tuple[Ints, Ints, dict[tuple[int, int], int], Floats]:
    """The moves, the vertices placed after each, the kinds' numbers, and their table."""
    sets, numbers, rows = [0], {0: 0}, []
    kinds: dict[tuple[int, int], int] = {}
    seen: dict[int, list[tuple[int, int, bool]]] = defaultdict(list)

    def kind_of(vertex: int, placed: int) -> int:
        links = (shape[vertex] & placed).bit_count()
        kind = kinds.setdefault((placed.bit_count(), links), len(kinds))
        seen[kind].append((links, shape[vertex].bit_count() - links, shape[vertex].bit_count() > 1))
        return kind

    for placed in sets:
        for move in choices(placed):
            after, vertex = placed | mask_of(move), move[-1]
            if after not in numbers:
                numbers[after] = len(sets)
                sets.append(after)
            # A part's first vertex has the kind just before that of its second.
            if (first := move[0] if move[1:] else -1) >= 0:
                kind_of(first, placed)
            kind, beside = kind_of(vertex, after ^ 1 << vertex), shape[vertex] & after
            rows.append((numbers[placed], numbers[after], first, vertex, beside, kind))
    moves = np.array(sorted(rows, key=lambda row: row[TARGET]))
    table = np.array([np.mean(seen[kind], axis=0) for kind in range(len(kinds))])
    return moves, np.array(sets)[moves[:, TARGET]], kinds, table
