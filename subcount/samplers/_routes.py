"""The orders in which a walk may place a pattern's vertices, compiled into arrays for its kernels.

A *move* places one vertex, or the two ends of the edge that starts a connected part. A *route* is a
series of moves that places them all. Every route has the same number of steps, and starts the
pattern's parts at the same ones. Two structures are made of the routes.

**The tree**, which particles descend. A particle holds its c-th image in *column* c, and a node
says only which earlier columns the next one is joined to. Routes that begin alike share a node, so
a particle need not yet know which pattern vertices its columns are. A triangle that is found can
then go on to be a house's roof in all three ways. Each way to read a node's columns as pattern
vertices is a *role*. A role's *frontier* is its unplaced vertices that are beside a placed one, or
that a move would place next.

**The lattice**, whose points are the sets of placed vertices, with the moves between them. A map's
probability is a sum over the paths through it, which `_walk_weights.densities` takes.

A set of vertices or of columns is a bit mask, and ``shape[v]`` is that of v's neighbours.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.patterns._shape import Shape, components, mask_of, members, two_core

# A pattern whose tree has more moves than this gets only one route from each of a few edges.
_MOST_MOVES, _FEW_STARTS = 12_000, 16
# Large patterns have more roles than 64 bits can count. Only ratios matter, so counts are clipped.
_MOST_ROLES = 1 << 62

# The fields of a row of `Routes.nodes`.
COLUMN = 0  # The column that the node places.
STARTS = 1  # 1 if it starts a part, and so places the column before too.
BESIDE = 2  # The mask of the columns that COLUMN is joined to.
INNER = 3  # The mask of the new columns that, in some role, are more than leaves of the pattern.
KIND = 4  # Its row in `Routes.kinds`.
PASSED = 5  # How many edges a particle here has beyond a spanning tree. Each took a pair query.
ENDS = 6  # How many ends of the tree lie below it. An end counts itself.
CHILDREN, CHILDREN_END = 7, 8  # A range of `Routes.nodes`.
FRONTS, FRONTS_END = 9, 10  # A range of `Routes.fronts`.
MOVES, MOVES_END = 11, 12  # A range of `Routes.moves`.

# The fields of a row of `Routes.fronts`, which is one vertex of a role's frontier.
MASK = 0  # The columns that it is joined to.
CHILD = 1  # The node that would place it next, or 0 if none would.
ON_CYCLE = 2  # 1 if it is in the pattern's 2-core.
ROLES = 3  # In a frontier's last row, how many roles have that frontier. Otherwise 0.

# The fields of a row of `Routes.moves`.
SOURCE, TARGET = 0, 1  # The numbers of the sets that are placed before and after it.
FIRST = 2  # The first vertex of the part that it starts, or else -1.
VERTEX = 3  # The vertex that it places last.
NEIGHBORS = 4  # The mask of that vertex's placed neighbours.
MOVE_KIND = 5  # Its row in `Routes.kinds`. That of FIRST is the row before.

_Move: TypeAlias = tuple[int, ...]
# Takes the set of placed vertices to the moves that may come next.
_Rule: TypeAlias = Callable[[int], list[_Move]]
# The MASK, CHILD and ON_CYCLE of each vertex.
_Frontier: TypeAlias = tuple[tuple[int, int, int], ...]


class Stage(NamedTuple):
    """One step of the walk, which is one level of the tree.

    Attributes:
        starts_part: Whether it places the first edge of a connected part.
        column: The last column that it places.
        links: The most placed neighbours that the new vertex has, at any of its nodes.
        degrees: The most degree queries that it makes, at any of its nodes.
    """

    starts_part: bool
    column: int
    links: int
    degrees: int


class Routes(NamedTuple):
    """The tree and the lattice of a pattern with k vertices. Node 0 is the root.

    Attributes:
        nodes: (nodes, 13) The tree, with parents before children, and siblings together.
        fronts: (rows, 4) For each node, its roles' frontiers, one after another.
        columns: (nodes, k) The column of each pattern vertex in one of the node's roles, or -1.
        links: (nodes, k) How many placed neighbours each column has.
        moves: (rows, 6) For each node, the moves that lead to that role's vertices, by TARGET.
        kinds: (kinds, 3) Placings are of one *kind* if they agree on the column and the number of
            placed neighbours. A row has that number, the mean number of unplaced neighbours, and
            the share of the placings whose vertex is more than a leaf.
        steps: The levels of the tree.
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
    """All of a role that its future depends on, so that equal ones can be handled together.

    Attributes:
        placed: The set of placed vertices.
        masks: For each unplaced vertex, the columns that it is joined to.
    """

    placed: int
    masks: tuple[int, ...]

    def after(self, shape: Shape, move: _Move, last_column: int) -> _Role:
        """Return the role once the move has filled the columns that follow `last_column`."""
        placed, masks = self.placed | mask_of(move), list(self.masks)
        for column, vertex in enumerate(move, last_column + 1):
            masks[vertex] = 0
            for other in members(shape[vertex] & ~placed):
                masks[other] |= 1 << column
        return _Role(placed, tuple(masks))


@dataclass
class _Node:
    """A node while the tree is being built. The first five fields are as in `Routes`.

    Attributes:
        roles: How many routes arrive here in each role.
        orders: For each role, the vertex in each column on one of those routes.
        frontiers: How many routes arrive here with each frontier.
    """

    column: int
    beside: int
    starts: bool
    links: list[int]
    inner: int = 0
    roles: Counter[_Role] = field(default_factory=Counter)
    orders: dict[_Role, tuple[int, ...]] = field(default_factory=dict)
    children: list[int] = field(default_factory=list)
    frontiers: Counter[_Frontier] = field(default_factory=Counter)

    def new_child(self, beside: int, starts: bool) -> _Node:
        """Return a node that follows this one, and whose column is joined to those `beside`."""
        links = [*self.links, 0] if starts else [*self.links]
        for column in members(beside):
            links[column] += 1
        return _Node(len(links), beside, starts, [*links, beside.bit_count()])

    def front_rows(self) -> list[tuple[int, ...]]:
        """Return its rows of `Routes.fronts`."""
        return [
            (*vertex, min(count, _MOST_ROLES) if at == len(frontier) else 0)
            for frontier, count in self.frontiers.items()
            for at, vertex in enumerate(frontier, 1)
        ]


class _Lattice(NamedTuple):
    """Every move that some route makes.

    Attributes:
        moves: (moves, 6) In order of TARGET, which puts smaller sets first.
        placed_after: (moves,) The set of vertices that are placed after each.
        kind_numbers: The kind for each column and number of placed neighbours.
        kinds: As in `Routes`.
    """

    moves: Ints
    placed_after: Ints
    kind_numbers: dict[tuple[int, int], int]
    kinds: Floats

    def moves_within(self, placed: int) -> Ints:
        """Return the moves that place only vertices of this set."""
        outside = self.placed_after & ~placed
        return np.asarray(self.moves[outside == 0])


@lru_cache(maxsize=256)
def plan_routes(shape: Shape) -> Routes:
    """Plan all the fail-first routes through a pattern, or a few if they are too many to merge."""
    every = _fail_first(shape)

    def few(placed: int) -> list[_Move]:
        moves = every(placed)
        return moves[:1] if placed else moves[:: math.ceil(len(moves) / _FEW_STARTS)]

    if tree := _build_tree(shape, every, merges=True):
        return _in_arrays(shape, tree, _build_lattice(shape, every))
    return _in_arrays(shape, _build_tree(shape, few, merges=False), _build_lattice(shape, few))


def _fail_first(shape: Shape) -> _Rule:
    """Return the rule that takes the most constrained vertices first, so that walks fail early.

    Each part is finished before the next. Within one, the 2-core goes before the trees that hang
    from it, and the vertices with the most placed neighbours before the others. The rule doesn't
    depend on the numbering within a part, which is what lets routes be merged.
    """
    parts, core = components(shape), two_core(shape)

    @cache
    def next_moves(placed: int) -> list[_Move]:
        part = next((part for part in parts if part & ~placed), 0)
        unplaced = part & ~placed
        first_in_line = (unplaced & core) or unplaced
        if unplaced == part:  # It has not been started, or else all parts are finished.
            starts = members(first_in_line)
            return [(a, b) for a in starts for b in members(shape[a] & first_in_line)]
        links = {a: (shape[a] & placed).bit_count() for a in members(first_in_line)}
        most = max(links.values())
        return [(a,) for a in links if links[a] == most]

    return next_moves


def _build_tree(shape: Shape, rule: _Rule, merges: bool) -> list[_Node]:
    """Return the nodes in breadth-first order, or none if there are too many moves to merge.

    Unless it `merges`, routes share only their first edge.
    """
    root, blank = _Node(-1, 0, False, []), _Role(0, (0,) * len(shape))
    root.roles[blank], root.orders[blank] = 1, ()
    tree, moves, core = [root], 0, two_core(shape)
    for node in tree:  # The list grows as children are added.
        _add_children(shape, core, tree, node, rule, merges)
        moves += sum(len(rule(role.placed)) for role in node.roles)
        if merges and moves > _MOST_MOVES:
            return []
    return tree


def _add_children(
    shape: Shape, core: int, tree: list[_Node], node: _Node, rule: _Rule, merges: bool
) -> None:
    """Make every move from every role of the node, and append the children to the tree."""
    numbers: dict[object, int] = {}
    for role, count in node.roles.items():
        child_placing: dict[int, int] = {}
        for move in rule(role.placed):
            order, starts = (*node.orders[role], *move), len(move) == 2
            # A part's second vertex is joined only to its first, which takes the next column.
            beside = 1 << (node.column + 1) if starts else role.masks[move[0]]
            key = beside if merges or not role.placed else order
            if key not in numbers:
                numbers[key] = len(tree)
                tree.append(node.new_child(beside, starts))
            child, after = tree[numbers[key]], role.after(shape, move, node.column)
            child.roles[after] += count
            child.orders.setdefault(after, order)
            child.inner |= mask_of(order.index(v) for v in move if shape[v].bit_count() > 1)
            child_placing[move[-1]] = numbers[key]
        node.frontiers[_frontier(role, child_placing, core)] += count
    node.children = list(numbers.values())


def _frontier(role: _Role, child_placing: dict[int, int], core: int) -> _Frontier:
    """Describe a role's frontier without its vertices' names, so that like ones are equal."""
    rows = []
    for vertex, mask in enumerate(role.masks):
        if mask or vertex in child_placing:
            on_cycle = (core >> vertex) & 1
            rows.append((mask, child_placing.get(vertex, 0), on_cycle))
    return tuple(sorted(rows))


def _build_lattice(shape: Shape, rule: _Rule) -> _Lattice:
    """Follow the rule breadth first from the empty set, and number the sets and kinds it meets."""
    sets, set_numbers, rows = [0], {0: 0}, []
    kind_numbers: dict[tuple[int, int], int] = {}
    placings: dict[int, list[tuple[int, int, bool]]] = defaultdict(list)

    def note_placing(vertex: int, placed: int) -> int:
        """Record that the vertex follows this set, and return the kind of that placing."""
        degree, links = shape[vertex].bit_count(), (shape[vertex] & placed).bit_count()
        kind = kind_numbers.setdefault((placed.bit_count(), links), len(kind_numbers))
        placings[kind].append((links, degree - links, degree > 1))
        return kind

    for placed in sets:  # The list grows as sets are met.
        for move in rule(placed):
            after, vertex = placed | mask_of(move), move[-1]
            if after not in set_numbers:
                set_numbers[after] = len(sets)
                sets.append(after)
            first = move[0] if len(move) == 2 else -1
            if first >= 0:  # The kernels rely on its kind coming just before the second vertex's.
                note_placing(first, placed)
            kind = note_placing(vertex, placed | mask_of(move[:-1]))
            neighbors = shape[vertex] & after
            rows.append((set_numbers[placed], set_numbers[after], first, vertex, neighbors, kind))
    moves = np.array(sorted(rows, key=lambda row: row[TARGET]))
    kinds = np.array([np.mean(placings[kind], axis=0) for kind in range(len(kind_numbers))])
    return _Lattice(moves, np.array(sets)[moves[:, TARGET]], kind_numbers, kinds)


def _in_arrays(shape: Shape, tree: list[_Node], lattice: _Lattice) -> Routes:
    """Lay the tree and the lattice out for the kernels. The root's row is never read."""
    rows = np.zeros((len(tree), MOVES_END + 1), np.int64)
    columns, links = np.full((2, len(tree), len(shape)), -1)
    fronts: list[tuple[int, ...]] = []
    moves: list[Ints] = []
    move_ranges: dict[int, tuple[int, int]] = {}
    for number in range(len(tree) - 1, 0, -1):  # Children go first, so that ENDS can be summed.
        node, row = tree[number], rows[number]
        row[COLUMN], row[STARTS] = node.column, node.starts
        row[BESIDE], row[INNER] = node.beside, node.inner
        row[KIND] = lattice.kind_numbers[node.column, node.beside.bit_count()]
        row[PASSED] = max(0, sum(node.links) // 2 - node.column)
        row[ENDS] = rows[node.children, ENDS].sum() or 1
        if node.children:
            row[CHILDREN], row[CHILDREN_END] = node.children[0], node.children[-1] + 1
        row[FRONTS] = len(fronts)
        fronts += node.front_rows()
        row[FRONTS_END] = len(fronts)

        # A density is computed in one of the node's roles, and the first will do.
        role, order = next(iter(node.orders.items()))
        if role.placed not in move_ranges:
            start = sum(map(len, moves))
            moves.append(lattice.moves_within(role.placed))
            move_ranges[role.placed] = start, start + len(moves[-1])
        row[MOVES], row[MOVES_END] = move_ranges[role.placed]
        columns[number, list(order)] = range(len(order))
        links[number, : len(order)] = node.links

    num_routes = sum(node.roles.total() for node in tree if not node.children)
    return Routes(
        nodes=rows,
        fronts=np.array(fronts, np.int64).reshape(-1, ROLES + 1),
        columns=columns,
        links=links,
        moves=np.concatenate(moves),
        kinds=lattice.kinds,
        steps=_stages(tree),
        maps_per_end=num_routes / int(rows[1, ENDS]),  # Node 1 is the root's only child.
    )


def _stages(tree: list[_Node]) -> list[Stage]:
    """Sum up each level of the tree by the most that any of its nodes asks."""
    stages: dict[int, Stage] = {}
    for node in tree[1:]:
        own = Stage(node.starts, node.column, node.beside.bit_count(), node.inner.bit_count())
        stages[node.column] = Stage._make(map(max, own, stages.get(node.column, own)))
    return [stages[column] for column in sorted(stages)]
