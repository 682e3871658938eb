"""The walk: draw an edge, then grow the pattern from it one vertex at a time.

Each next vertex is a random neighbour of its lowest-degree placed neighbour, and pair queries check
its other edges. Each walk takes a random route through the pattern. A walk that finishes is weighed
by the inverse of the chance that *any* route finds the same map (the balance heuristic of Veach and
Guibas, SIGGRAPH 1995). A map that one route reaches only through a hub is then not a rare, huge
weight, as long as another route reaches it cheaply.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount._kernels import kernel, trailing_zeros
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._shape import edges_of, is_star, mask_of
from subcount.patterns._target import COUNTINGS
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._routes import (
    BESIDE,
    NO_PARTNER,
    PARTNER,
    PLACED,
    SOURCE,
    TARGET,
    VERTEX,
    plan_routes,
)
from subcount.samplers._sampler import Problem, Sampler, Trials

# A walk is one row: these columns, then the image of each pattern vertex, then the images' degrees
# (0 until asked). UNCHECKED is the mask of placed vertices whose pair query is still to come.
_MOVE, _UNCHECKED, _IMAGES = range(3)


class Walk(Sampler):
    """Draw an edge, and grow the pattern from it, one vertex at a time."""

    name, countings, _takes_marks = "walk", COUNTINGS, True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        target, marked = problem._target, problem._marked
        self._target, self._graph = target, problem
        self._relations = marked and RelationWalk(marked.atoms, marked, target.injective)
        if self._relations:
            self.queries = self._relations.queries
            return
        self._routes = plan_routes(target.shape)
        self._inner = mask_of(a for a, mask in enumerate(target.shape) if mask.bit_count() > 1)
        self.edge_samples = sum(self._routes.starts_part)
        # Each pair that matters costs one edge-sample, neighbour or pair query.
        pairs = math.comb(target.size, 2) if target.induced else len(edges_of(target.shape))
        self.queries = pairs + self._inner.bit_count()

    def moment_factor(self, maps: float) -> float:
        """The largest weight. A star's centre can't carry more maps than the whole graph has."""
        if self._relations:
            return self._relations.moment_factor(maps)
        degree, petals = float(self._graph._largest_degree), self._target.size - 1
        if is_star(self._target.shape) and not self._target.induced:
            degree = min(degree, maps ** (1 / petals) + petals - 1)
        slots = 2.0 * self._graph.num_edges
        return math.prod(slots if starts else degree for starts in self._routes.starts_part)

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        if self._relations:
            return (yield from self._relations.draw(size, rng))
        moves, first_move, starts_part = self._routes
        injective, induced = self._target.injective, self._target.induced
        walks = np.zeros((size, _IMAGES + 2 * self._target.size), np.int64)
        live = np.arange(size)
        for step, starts in enumerate(starts_part):
            _choose_moves(walks, live, moves, first_move, step == 0, induced, rng.random(len(live)))
            if starts:
                u, v = (yield Round(edge_samples=len(live))).edges
                live = _place_edges(walks, live, moves, u, v, injective, rng.random(len(live)))
            else:
                yield from _learn_degrees(walks, live, moves, 0)
                queries = _choose_neighbors(walks, live, moves, rng.random(len(live)))
                found = (yield Round(neighbor=queries)).neighbor
                live = _place_vertices(walks, live, moves, found, injective)
            while step:
                u, v, wanted, askers = _next_pairs(walks, live, moves)
                if len(u) == 0:
                    break
                live = _drop_failures(live, askers, (yield Round(pair=(u, v))).pair, wanted)
        yield from _learn_degrees(walks, live, moves, self._inner)
        slots = 2.0 * self._graph.num_edges
        maps = walks[live, _IMAGES : _IMAGES + self._target.size] if self._graph.keep_maps else None
        return Trials(size, live, _weigh(walks, live, moves, first_move, slots), maps)

    @property
    def _edges_held(self) -> int:
        return len(edges_of(self._target.shape))


def _learn_degrees(walks: Ints, live: Ints, moves: Ints, also: int) -> Asking[None]:
    vertices, cells = _unknown_degrees(walks, live, moves, also)
    if len(vertices):
        _store(walks.ravel(), cells, (yield Round(degree=vertices)).degree)


@kernel
def _choose_moves(
    walks: Ints, live: Ints, moves: Ints, first_move: Ints, first: bool, induced: bool, dice: Floats
) -> None:
    for q, w in enumerate(live):
        state = 0 if first else moves[walks[w, _MOVE], TARGET]
        move = first_move[state] + int(dice[q] * (first_move[state + 1] - first_move[state]))
        walks[w, _MOVE] = move
        unchecked = moves[move, PLACED if induced else BESIDE]
        # The upper half of the mask is for the partner.
        both = moves[move, PARTNER] != NO_PARTNER
        walks[w, _UNCHECKED] = unchecked | unchecked << 32 if both else unchecked


@kernel
def _place_edges(
    walks: Ints, live: Ints, moves: Ints, u: Ints, v: Ints, injective: bool, dice: Floats
) -> Ints:
    kept = 0
    for q, w in enumerate(live):
        move = walks[w, _MOVE]
        turn = (v[q] - u[q]) * (dice[q] < 0.5)
        walks[w, _IMAGES + moves[move, VERTEX]] = u[q] + turn
        walks[w, _IMAGES + moves[move, PARTNER]] = v[q] - turn
        fresh = True
        others = moves[move, PLACED] if injective else 0
        while others:
            image = walks[w, _IMAGES + trailing_zeros(others)]
            fresh &= (image != u[q]) & (image != v[q])
            others &= others - 1
        live[kept] = w
        kept += fresh
    return live[:kept]


@kernel
def _unknown_degrees(walks: Ints, live: Ints, moves: Ints, also: int) -> tuple[Ints, Ints]:
    """The images beside the next vertex, or in the mask `also`, whose degree is still unknown."""
    width = walks.shape[1]
    size = (width - _IMAGES) // 2
    vertices, cells = np.empty(len(live) * size, np.int64), np.empty(len(live) * size, np.int64)
    count = 0
    for w in live:
        wanted = moves[walks[w, _MOVE], BESIDE] | also
        while wanted:
            column = _IMAGES + trailing_zeros(wanted)
            vertices[count], cells[count] = walks[w, column], w * width + column + size
            count += walks[w, column + size] == 0
            wanted &= wanted - 1
    return vertices[:count], cells[:count]


@kernel
def _store(flat: Ints, cells: Ints, values: Ints) -> None:
    for q, cell in enumerate(cells):
        flat[cell] = values[q]


@kernel
def _choose_neighbors(walks: Ints, live: Ints, moves: Ints, dice: Floats) -> tuple[Ints, Ints]:
    degrees = _IMAGES + (walks.shape[1] - _IMAGES) // 2
    anchors, positions = np.empty(len(live), np.int64), np.empty(len(live), np.int64)
    for q, w in enumerate(live):
        beside = moves[walks[w, _MOVE], BESIDE]
        anchor = trailing_zeros(beside)
        while beside := beside & (beside - 1):
            other = trailing_zeros(beside)
            anchor += (other - anchor) * (walks[w, degrees + other] < walks[w, degrees + anchor])
        walks[w, _UNCHECKED] &= ~(1 << anchor)
        anchors[q] = walks[w, _IMAGES + anchor]
        positions[q] = int(dice[q] * walks[w, degrees + anchor])
    return anchors, positions


@kernel
def _place_vertices(walks: Ints, live: Ints, moves: Ints, found: Ints, injective: bool) -> Ints:
    kept = 0
    for q, w in enumerate(live):
        move = walks[w, _MOVE]
        walks[w, _IMAGES + moves[move, VERTEX]] = found[q]
        fresh = True
        # A homomorphism may repeat a vertex, but not along an edge.
        others = moves[move, PLACED if injective else BESIDE]
        while others:
            fresh &= walks[w, _IMAGES + trailing_zeros(others)] != found[q]
            others &= others - 1
        live[kept] = w
        kept += fresh
    return live[:kept]


@kernel
def _next_pairs(walks: Ints, live: Ints, moves: Ints) -> tuple[Ints, Ints, Bools, Ints]:
    """One pair query for each walk that owes any: edges first, since they are likelier to fail."""
    u, v = np.empty(len(live), np.int64), np.empty(len(live), np.int64)
    wanted, askers = np.empty(len(live), np.bool_), np.empty(len(live), np.int64)
    count = 0
    for q, w in enumerate(live):
        move, unchecked = walks[w, _MOVE], walks[w, _UNCHECKED]
        if unchecked:
            edges = unchecked & moves[move, BESIDE]
            bit = trailing_zeros(edges if edges else unchecked)
            walks[w, _UNCHECKED] = unchecked & ~(1 << bit)
            u[count] = walks[w, _IMAGES + moves[move, VERTEX if bit < 32 else PARTNER]]
            v[count] = walks[w, _IMAGES + (bit & 31)]
            wanted[count], askers[count] = edges != 0, q
            count += 1
    return u[:count], v[:count], wanted[:count], askers[:count]


@kernel
def _drop_failures(live: Ints, askers: Ints, answers: Bools, wanted: Bools) -> Ints:
    for i, q in enumerate(askers):
        live[q] |= -np.int64(answers[i] != wanted[i])
    kept = 0
    for w in live:
        live[kept] = w
        kept += w >= 0
    return live[:kept]


@kernel
def _weigh(walks: Ints, live: Ints, moves: Ints, first_move: Ints, slots: float) -> Floats:
    """Sum each map's probability over all routes, state by state, and invert it."""
    degrees = _IMAGES + (walks.shape[1] - _IMAGES) // 2
    weights, reach = np.empty(len(live)), np.empty(len(first_move) - 1)
    for q, w in enumerate(live):
        reach[:] = 0.0
        reach[0] = 1.0
        for move in range(len(moves)):
            state, beside = moves[move, SOURCE], moves[move, BESIDE]
            choices = slots
            while beside:
                choices = min(choices, walks[w, degrees + trailing_zeros(beside)])
                beside &= beside - 1
            choices *= first_move[state + 1] - first_move[state]
            reach[moves[move, TARGET]] += reach[state] / choices
        weights[q] = 1.0 / reach[-1]
    return weights
