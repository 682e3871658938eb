"""The walk: draw an edge, then grow the pattern from it one vertex at a time.

Each next vertex is a random neighbour of its lowest-degree placed neighbour, or a known hub, and
pair queries check its other edges. Between steps, the partial maps are split and thinned by what
they promise (sequential Monte Carlo). A walk that finishes is weighed by the inverse of the chance
that *any* route finds the same map (the balance heuristic of Veach and Guibas, SIGGRAPH 1995).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._question import COUNTINGS
from subcount.patterns._shape import Edge, Shape, edges_of, is_star, members, shape_of
from subcount.patterns._symmetry import automorphism_count
from subcount.samplers import _walk_moves as moves
from subcount.samplers._hubs import Hubs
from subcount.samplers._learning import LearningSampler
from subcount.samplers._routes import BESIDE, CHILDREN, CHILDREN_END, COLUMN, Stage, plan_routes
from subcount.samplers._sampler import Problem, Trials
from subcount.samplers._splitting import Offspring, split
from subcount.samplers._walk_moves import Walks
from subcount.samplers._walk_weights import candidates, densities, even_choices

_NO_FAVOURS = np.empty((0, 0))
# Given the edges among some partial maps' vertices, and a column of images for each, it says which
# of them may go on.
Pruning: TypeAlias = Callable[[Shape, Ints], Asking[Bools]]


class Walk(LearningSampler):
    """Draw an edge and grow the pattern from it, splitting the partial maps that promise most.

    A trial is one first edge with all its descendants. Over its first 262,144 queries, the walk
    remembers answers and lists the 500 highest degrees, which later calls of `draw` propose. Until
    then only one thread may call it. For a `strict` problem it neither splits nor learns.
    """

    name, countings = "walk", COUNTINGS
    _weights_are_bounded = True

    def __init__(self, problem: Problem) -> None:
        self._question = problem._question
        self._routes = plan_routes(self._question.shape)
        super().__init__(problem, self._routes.kinds)
        # The graph's edges, each taken from both ends. A first edge is one of these.
        self._slots = 2.0 * problem.num_edges
        self.edge_samples = sum(step.starts_part for step in self._routes.steps)
        self.queries = self._edges_held + sum(step.degrees for step in self._routes.steps)

    @property
    def _edges_held(self) -> int:
        """Each pair that matters costs one edge-sample, neighbour or pair query."""
        if self._question.induced:
            return math.comb(self._question.size, 2)
        return sum(step.links for step in self._routes.steps)

    @property
    def _least_new_weight(self) -> float:
        """A copy away from the hubs is found only if one of its own edges is sampled."""
        shape = self._question.shape
        sampled = len(edges_of(shape)) * self._uniform_share / self.problem.num_edges
        return automorphism_count(shape) / sampled if self._lessons.shares[0] else 0.0

    def moment_factor(self, maps: float) -> float:
        """For a `strict` problem, the largest weight."""
        degree = float(self.problem._largest_degree)
        if is_star(self._question.shape) and not self._question.induced:
            degree = self.problem._largest_center(maps)
        return math.prod(self._slots if step.starts_part else degree for step in self._routes.steps)

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        return self._draw(size, rng)

    def _draw(
        self, size: int, rng: np.random.Generator, pruning: Pruning | None = None
    ) -> Asking[Trials]:
        routes, hubs, learns = self._routes, self._lessons, self._is_learning
        walks, met, ends = Walks.roots(size), [np.empty((2, 0), np.int64)], np.empty(0)
        for step in routes.steps:
            offspring, children = self._choose(walks, step, size, hubs, rng)
            if len(children) == 0:
                walks = Walks.roots(0)
                break
            attempts, live, sampled = yield from self._attempt(
                walks, offspring, children, hubs, rng
            )
            fields, vertices, cells = moves.grow(
                tuple(walks), attempts, offspring.factors, live, routes.nodes, *hubs[:3]
            )
            walks, is_last = Walks(*fields), step is routes.steps[-1]
            is_sampled = np.isin(live, sampled) if learns and step is routes.steps[0] else None
            if pruning and len(live) and not is_last:
                kept = yield from self._survivors(walks, pruning)
                walks, vertices, cells = _only(walks, vertices, cells, kept)
                is_sampled = None if is_sampled is None else is_sampled[kept]
            if len(walks.nodes):
                walks = yield from self._measure(walks, vertices, cells)
            if learns:
                met.append(np.stack((vertices, walks.degrees.ravel()[cells].astype(np.int64))))
            if is_sampled is not None:
                others = walks.degrees * (walks.hubs == len(hubs.vertices) - 1)
                # The ends of the edges that were dropped are like hubs: they have nothing to add.
                dropped = np.zeros(2 * (len(sampled) - is_sampled.sum()))
                ends = np.concatenate((others[:, is_sampled].T.ravel(), dropped))
                ends = rng.permutation(ends) if len(dropped) else ends
            if len(walks.nodes) == 0:
                break
        if learns:
            self._learn(size, np.concatenate(met, axis=1), ends)
        weights = routes.maps_per_end * self._weights(walks, hubs)
        return Trials(size, walks.trials, weights, self._maps(walks))

    def _survivors(self, walks: Walks, pruning: Pruning) -> Asking[Bools]:
        """Which walks pass. Those at one node have the same edges, and are tested together."""
        kept = np.ones(len(walks.nodes), np.bool_)
        nodes, firsts = np.unique(walks.nodes, return_index=True)
        for node, first, last in zip(nodes, firsts, [*firsts[1:], len(kept)], strict=True):
            partial = self._partial_shapes[node]
            kept[first:last] = yield from pruning(partial, walks.images[:, first:last])
        return kept

    @cached_property
    def _partial_shapes(self) -> dict[int, Shape]:
        """For each node of the routes, the edges that are known among its columns."""
        nodes = self._routes.nodes
        edges: dict[int, list[Edge]] = {1: [(0, 1)]}
        for node in range(1, len(nodes)):
            for child in range(nodes[node, CHILDREN], nodes[node, CHILDREN_END]):
                column, beside = nodes[child, [COLUMN, BESIDE]].tolist()
                edges[child] = edges[node] + [(other, column) for other in members(beside)]
        return {node: shape_of(own) for node, own in edges.items()}

    def _measure(self, walks: Walks, vertices: Ints, cells: Ints) -> Asking[Walks]:
        """Fill in the new vertices' degrees. Where those are dear, a subclass thins the walks."""
        if len(vertices):
            walks.degrees.ravel()[cells] = (yield from self._memory.ask(Round(vertices))).degree
        return walks

    def _choose(
        self, walks: Walks, step: Stage, size: int, hubs: Hubs, rng: np.random.Generator
    ) -> tuple[Offspring, Ints]:
        """The walks that go on, and the nodes that they go to."""
        routes = self._routes
        if step is routes.steps[0]:
            # Each die is uniform, and together they are even, so that each hub gets just its share.
            dice = np.zeros(size)
            if hubs.shares[0]:
                dice = np.roll(walks.trials + rng.random(size), rng.integers(size)) / size
            return Offspring(walks.trials, walks.factors, dice), walks.nodes + 1
        if self.problem.strict:
            parents = np.arange(len(walks.nodes))
            children, factors = even_choices(walks.nodes, routes.nodes, rng.random(len(parents)))
            chosen = Offspring(parents, factors, rng.random(len(parents)))
        else:
            plan = routes.nodes, routes.fronts, routes.links, self._question.injective
            weights = self._weights(walks, hubs)
            parents, children, promise, caps = candidates(
                walks.nodes, walks.degrees, weights, *plan
            )
            # Leaves seldom fail, so half as many walks will do.
            most = size if step.degrees or step.starts_part else (size + 1) // 2
            chosen = split(promise, caps, most, rng)
        # With one child for each walk, the nodes are in order already.
        if len(children) == len(walks.nodes) and not self.problem.strict:
            return chosen, children.take(chosen.parents)
        parents, factors, own_dice, children = moves.by_node(parents, children, *chosen)
        return Offspring(parents, factors, own_dice), children

    def _attempt(
        self,
        walks: Walks,
        offspring: Offspring,
        children: Ints,
        hubs: Hubs,
        rng: np.random.Generator,
    ) -> Asking[tuple[Ints, Ints, Ints]]:
        """The attempts, those that passed their checks, and those that took a sampled edge."""
        nodes, question, ask = self._routes.nodes, self._question, self._memory.ask
        placed, (parents, _, dice) = (walks.images, walks.degrees), offspring
        named: Any = hubs.vertices, hubs.degrees, hubs.shares, hubs.totals
        attempts, sampled, askers, anchors, places = moves.propose(
            *placed, parents, children, dice, nodes, question.induced, *named
        )
        answers = yield from ask(Round(neighbor=(anchors, places), edge_samples=len(sampled)))
        u, v = (np.ascontiguousarray(end) for end in answers.edges)  # Others would compile anew.
        found = askers, answers.neighbor, sampled, u, v, rng.random(len(sampled))
        live = moves.place(walks.images, attempts, nodes, question.injective, *found)
        while True:
            u, v, wanted, askers = moves.next_pairs(*placed, attempts, live, nodes)
            if len(u) == 0:
                return attempts, live, sampled
            adjacent = (yield from ask(Round(pair=(u, v)))).pair
            live = moves.drop_failures(live, askers, adjacent, wanted)

    def _weights(self, walks: Walks, hubs: Hubs, favours: Floats = _NO_FAVOURS) -> Floats:
        routes, slots = self._routes, self._slots
        plan = routes.nodes, routes.columns, routes.moves, slots, hubs.shares, hubs.chances
        return walks.factors / densities(walks.nodes, walks.degrees, walks.hubs, *plan, favours)

    def _maps(self, walks: Walks) -> Ints | None:
        if not self.problem.keep_maps:
            return None
        each = np.arange(len(walks.nodes))[:, None]
        if len(each) == 0:
            return np.empty((0, self._question.size), np.int64)
        return np.asarray(walks.images[self._routes.columns[walks.nodes], each])


def _only(walks: Walks, vertices: Ints, cells: Ints, kept: Bools) -> tuple[Walks, Ints, Ints]:
    """The walks that are kept, their new vertices, and those vertices' cells in `degrees`."""
    columns, owners = np.divmod(cells, len(kept))
    is_kept, places = kept[owners], np.cumsum(kept) - 1
    cells = columns[is_kept] * (places[-1] + 1) + places[owners[is_kept]]
    return walks.only(kept), vertices[is_kept], cells
