"""The walk: draw an edge, then grow the pattern from it one vertex at a time.

Each next vertex is a random neighbour of its lowest-degree placed neighbour, or a known hub, and
pair queries check its other edges. Between steps, the partial maps are split and thinned by what
they promise (sequential Monte Carlo). A walk that finishes is weighed by the inverse of the chance
that *any* route finds the same map (the balance heuristic of Veach and Guibas, SIGGRAPH 1995).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._question import COUNTINGS
from subcount.patterns._shape import edges_of, is_star
from subcount.samplers import _walk_moves as moves
from subcount.samplers._hubs import Hubs
from subcount.samplers._memory import MOST_QUESTIONS, Memory
from subcount.samplers._relation_routes import plan_walk
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._routes import Stage, plan_routes
from subcount.samplers._sampler import Problem, Sampler, Trials
from subcount.samplers._splitting import Offspring, split
from subcount.samplers._walk_moves import Walks
from subcount.samplers._walk_weights import candidates, densities, even_choices

# Over about this many first trials the hubs are still being found, so they count for less.
_EARLY_TRIALS = 100
_NO_FAVOURS = np.empty((0, 0))


class Walk(Sampler):
    """Draw an edge and grow the pattern from it, splitting the partial maps that promise most.

    A trial is one first edge with all its descendants. Over its first 262,144 queries, the walk
    remembers answers and lists the 500 highest degrees, which later calls of `draw` propose. Until
    then only one thread may call it. For a `strict` problem it neither splits nor learns.
    """

    name, countings, _takes_marks = "walk", COUNTINGS, True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        question, marked = problem._question, problem._marked
        self._question, self._memory, self._trials = question, Memory(), 0
        if marked or problem.strict:
            self._memory.close()
        self._relations = None
        if marked:
            steps = plan_walk(marked.atoms, marked)
            most = math.prod(max(map(marked.size, step.sources)) for step in steps)
            self._relations = RelationWalk(
                marked.atoms,
                steps,
                distinct=question.injective,
                strict=problem.strict,
                most_weight=most,
            )
            self.queries = self._relations.queries
            return
        self._routes = plan_routes(question.shape)
        self._lessons: Hubs = Hubs.none(self._routes.kinds)
        self._finds_hubs = not problem.strict
        self.edge_samples = sum(step.starts_part for step in self._routes.steps)
        self.queries = self._edges_held + sum(step.degrees for step in self._routes.steps)

    @property
    def _edges_held(self) -> int:
        """Each pair that matters costs one edge-sample, neighbour or pair query."""
        if self._relations:
            return len(edges_of(self._question.shape))
        if self._question.induced:
            return math.comb(self._question.size, 2)
        return sum(step.links for step in self._routes.steps)

    @property
    def _is_learning(self) -> bool:
        return self._memory.is_open

    @property
    def _worth(self) -> float:
        return (self._trials + 16) / (self._trials + _EARLY_TRIALS) if self._is_learning else 1.0

    @property
    def _uniform_share(self) -> float:
        return 1.0 if self._relations else 1 - float(self._lessons.shares[0])

    def _adopt(self, lessons: Any) -> None:
        super()._adopt(lessons)
        self._memory.close()

    def moment_factor(self, maps: float) -> float:
        """For a `strict` problem, the largest weight."""
        if self._relations:
            return self._relations.moment_factor(maps)
        degree, petals = float(self.problem._largest_degree), self._question.size - 1
        if is_star(self._question.shape) and not self._question.induced:
            # A star's centre can't carry more maps than the whole graph has.
            degree = min(degree, maps ** (1 / petals) + petals - 1)
        slots = 2.0 * self.problem.num_edges
        return math.prod(slots if step.starts_part else degree for step in self._routes.steps)

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        if self._relations and not self._relations.moment_factor(0):  # A colour has no edges.
            none = np.empty(0, np.int64)
            return Trials(size, none, np.empty(0), none.reshape(0, self._question.size))
        if self._relations:
            return (yield from self._relations.draw(size, rng))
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
            walks = Walks(*fields)
            if len(live):
                walks = yield from self._measure(walks, vertices, cells)
            if learns:
                met.append(np.stack((vertices, walks.degrees.ravel()[cells].astype(np.int64))))
            if learns and step is routes.steps[0]:
                others = walks.degrees * (walks.hubs == len(hubs.vertices) - 1)
                ends = others[:, np.searchsorted(live, sampled)].T.ravel()
            if len(walks.nodes) == 0:
                break
        if learns:
            self._learn(size, np.concatenate(met, axis=1), ends)
        weights = routes.maps_per_end * self._weights(walks, hubs)
        return Trials(size, walks.trials, weights, self._maps(walks))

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
        found = askers, answers.neighbor, sampled, *answers.edges, rng.random(len(sampled))
        live = moves.place(walks.images, attempts, nodes, question.injective, *found)
        while True:
            u, v, wanted, askers = moves.next_pairs(*placed, attempts, live, nodes)
            if len(u) == 0:
                return attempts, live, sampled
            adjacent = (yield from ask(Round(pair=(u, v)))).pair
            live = moves.drop_failures(live, askers, adjacent, wanted)

    def _weights(self, walks: Walks, hubs: Hubs, favours: Floats = _NO_FAVOURS) -> Floats:
        routes, slots = self._routes, 2.0 * self.problem.num_edges
        plan = routes.nodes, routes.columns, routes.moves, slots, hubs.shares, hubs.chances
        return walks.factors / densities(walks.nodes, walks.degrees, walks.hubs, *plan, favours)

    def _learn(self, trials: int, met: Ints, ends: Floats) -> None:
        self._trials += trials
        if self._trials > MOST_QUESTIONS:  # A pattern of lone edges asks none.
            self._memory.close()
        if met.size:
            graph = self._routes.kinds, self.problem.num_edges
            self._lessons = self._lessons.after(met[0], met[1], ends, *graph)

    def _maps(self, walks: Walks) -> Ints | None:
        if not self.problem.keep_maps:
            return None
        each = np.arange(len(walks.nodes))[:, None]
        return np.asarray(walks.images[self._routes.columns[walks.nodes], each])
