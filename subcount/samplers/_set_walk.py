"""A walk whose trials serve every connected pattern of a size at once.

A trial grows a connected *set* of vertices from an edge, one neighbour or hub at a time, and asks
about every pair. The set's graph then says how many maps of each pattern it holds. As in `Walk`,
the sets are resampled between steps, and a set is weighed by the inverse of the chance that any
order of its vertices would have led to it. Each shape of partial set gets an equal part of the
offspring, so that the dense patterns, which are rare, are not starved by the trees.

A set's graph is a code, as in `patterns._codes`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, spread_over
from subcount._kernels import helper, kernel
from subcount.decomposition._decomposition import agm_bound, rho_of
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._codes import connected_shapes, maps_between, shape_numbers
from subcount.samplers._groups import Grouping, Sorted
from subcount.samplers._hubs import Hubs, find_hub
from subcount.samplers._learning import LearningSampler
from subcount.samplers._sampler import Problem, Trials
from subcount.samplers._splitting import WEIGHT_POWER, split

# The chance of being the anchor, whose neighbour joins the set, is a mixture. Its part that goes
# with the degree finds the trees, and the part that goes against it closes cycles.
_WITH_DEGREE, _AGAINST_DEGREE = 0.3, 0.7
_START, _STEP = range(2)


class _Sets(NamedTuple):
    """Each set is a column of `vertices` and `degrees`, and an entry of the other arrays.

    `factors` are what resampling has multiplied the weights by.
    """

    vertices: Ints
    degrees: Floats
    codes: Ints
    trials: Ints
    factors: Floats

    def take(self, columns: Ints) -> _Sets:
        fields: Any = (field.take(columns, axis=-1) for field in self)
        return _Sets(*fields)


class _Shapes(Grouping):
    """A key is a shape's place in `connected_shapes`. All are aimed at."""

    aimed_share = 0.0

    def __init__(self, size: int) -> None:
        self.fewest_groups = len(connected_shapes(size))


class SetWalk(LearningSampler):
    """Its `draw` returns `Sorted`, with the maps of each connected shape as a group."""

    name, countings = "walk", ("copies", "induced", "embeddings")

    def __init__(self, problem: Problem) -> None:
        size = self._size = problem._question.size
        super().__init__(problem, np.array([(0.0, min(3, size - 1), 1.0), (1.0, 1.0, 1.0)]))
        self.queries, self._grouping = math.comb(size, 2) + size, _Shapes(size)
        self._maps_in = maps_between(size, problem._question.induced)

    def _limits(self, keys: Ints) -> tuple[Any, Any]:
        shapes = [connected_shapes(self._size)[number] for number in keys[:, 0]]
        most = [agm_bound(shape, self.problem.num_edges) for shape in shapes]
        return np.array(most), np.array(list(map(rho_of, shapes)))

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Any]:
        hubs, learns = self._lessons, self._is_learning
        sets, is_sampled = yield from self._start(size, hubs, rng)
        ends = (sets.degrees * ~_is_hub(sets.vertices, hubs))[:, is_sampled].T.ravel()
        met = [np.stack((sets.vertices.ravel(), sets.degrees.ravel()))]
        for _ in range(self._size - 2):
            sets = yield from self._grow(sets, size, hubs, rng)
            met.append(np.stack((sets.vertices[-1], sets.degrees[-1])))
        if learns:
            seen = np.concatenate(met, axis=1).astype(np.int64)
            self._learn(size, seen[:, ~_is_hub(seen[0], hubs)], ends)
        return self._sorted(size, sets, self._weights(sets, hubs))

    def _start(self, size: int, hubs: Hubs, rng: np.random.Generator) -> Asking[tuple[_Sets, Any]]:
        """Each trial's first edge, and whether it was sampled or else is one of a hub's."""
        dice = rng.permutation(np.arange(size) + rng.random(size)) / size
        is_sampled = dice >= hubs.shares[_START]
        chosen = _pick(hubs, _START, dice[~is_sampled] / (hubs.shares[_START] or 1))
        places = (rng.random(len(chosen)) * hubs.degrees[chosen]).astype(np.int64)
        first = Round(neighbor=(hubs.vertices[chosen], places), edge_samples=int(is_sampled.sum()))
        answers, vertices = (yield from self._memory.ask(first)), np.empty((2, size), np.int64)
        vertices[:, is_sampled] = answers.edges
        vertices[:, ~is_sampled] = hubs.vertices[chosen], answers.neighbor
        degrees = yield from self._degrees(vertices.ravel(), hubs)
        edge, trials = np.ones(size, np.int64), np.arange(size)
        return _Sets(vertices, degrees.reshape(2, size), edge, trials, np.ones(size)), is_sampled

    def _grow(self, sets: _Sets, most: int, hubs: Hubs, rng: np.random.Generator) -> Asking[_Sets]:
        """Resample the sets, to `most` at most, and add a vertex to each. Some fail."""
        size = len(sets.vertices)
        parents, factors, dice = split(
            self._importance(sets, hubs), sets.degrees.sum(axis=0), most, rng
        )
        sets = sets.take(parents)
        anchors, new = yield from self._propose(sets, dice, hubs)
        kept = np.flatnonzero((sets.vertices != new).all(axis=0))
        sets, anchors, new, factors = sets.take(kept), anchors[kept], new[kept], factors[kept]
        is_beside = np.arange(size)[:, None] == anchors
        rows, columns = np.nonzero(~is_beside)
        pairs = Round(pair=(sets.vertices[rows, columns], new[columns]))
        is_beside[rows, columns] = (yield from self._memory.ask(pairs)).pair
        links = (is_beside << np.arange(size)[:, None]).sum(axis=0)
        kept = np.flatnonzero(links)
        sets, new, links, factors = sets.take(kept), new[kept], links[kept], factors[kept]
        return _Sets(
            np.vstack((sets.vertices, new)),
            np.vstack((sets.degrees, (yield from self._degrees(new, hubs)))),
            sets.codes | links << math.comb(size, 2),
            sets.trials,
            sets.factors * factors,
        )

    def _propose(self, sets: _Sets, dice: Floats, hubs: Hubs) -> Asking[tuple[Ints, Ints]]:
        """For each set, the row of its anchor, or -1 if a hub is named; and the new vertex."""
        share = hubs.shares[_STEP]
        anchors, new = np.full(len(dice), -1), np.empty(len(dice), np.int64)
        named, own = np.flatnonzero(dice < share), np.flatnonzero(dice >= share)
        new[named] = hubs.vertices[_pick(hubs, _STEP, dice[named] / (share or 1))]
        degrees = np.ascontiguousarray(sets.degrees[:, own])
        anchors[own], places = _anchors(degrees, (dice[own] - share) / (1 - share))
        asked = Round(neighbor=(sets.vertices[anchors[own], own], places))
        new[own] = (yield from self._memory.ask(asked)).neighbor
        return anchors, new

    def _degrees(self, vertices: Ints, hubs: Hubs) -> Asking[Floats]:
        degrees = hubs.degrees[_places(vertices, hubs.slots, hubs.vertices)]
        unknown = np.flatnonzero(degrees == 0)
        degrees[unknown] = (yield from self._memory.ask(Round(vertices[unknown]))).degree
        return degrees.astype(np.float64)

    def _importance(self, sets: _Sets, hubs: Hubs) -> Floats:
        """Within each shape, half goes by the trees that a set may grow, and half by the cycles."""
        weights, size = self._weights(sets, hubs), len(sets.vertices)
        shapes, left = shape_numbers(size)[sets.codes], self._size - size
        importance = np.zeros(len(weights))
        for growth in (sets.degrees.sum(axis=0), sets.degrees.min(axis=0)):
            promise = (weights * growth**left) ** WEIGHT_POWER
            importance += promise / np.bincount(shapes, promise)[shapes]
        return importance

    def _weights(self, sets: _Sets, hubs: Hubs) -> Floats:
        places = _places(sets.vertices.ravel(), hubs.slots, hubs.vertices)
        chances = (hubs.shares[:, None] * hubs.chances)[:, places.reshape(sets.vertices.shape)]
        edge = (1 - hubs.shares[_START]) / self.problem.num_edges
        degrees, starts, steps = map(np.ascontiguousarray, (sets.degrees, *chances))
        unnamed = 1 - hubs.shares[_STEP]
        return sets.factors / _densities(sets.codes, degrees, starts, steps, edge, unnamed)

    def _sorted(self, size: int, sets: _Sets, weights: Floats) -> Sorted:
        """A find for each set and each shape that it holds."""
        holders, shapes = np.nonzero(self._maps_in)
        rows, entries = spread_over(shape_numbers(self._size)[sets.codes], np.bincount(holders))
        maps = weights[rows] * self._maps_in[holders, shapes][entries]
        trials = Trials(size, sets.trials[rows], maps)
        return Sorted(trials, np.arange(len(rows)), shapes[entries, None])


def _pick(hubs: Hubs, kind: int, dice: Floats) -> Ints:
    return np.searchsorted(hubs.totals[kind, :-2], dice, "right")


def _is_hub(vertices: Ints, hubs: Hubs) -> Any:
    places = _places(vertices.ravel(), hubs.slots, hubs.vertices)
    return places.reshape(vertices.shape) < len(hubs.vertices) - 1


@kernel
def _places(vertices: Ints, slots: Any, hubs: Ints) -> Ints:
    """Each vertex's place in the list of hubs. The last place is for any other vertex."""
    places = np.empty(len(vertices), np.int64)
    for q, vertex in enumerate(vertices):
        places[q] = find_hub(slots, hubs, vertex)
    return places


@helper
def _anchor_chance(degree: float, total: float, inverse_total: float) -> float:
    """`total` and `inverse_total` are the sums of the set's degrees and of their inverses."""
    return _WITH_DEGREE * degree / total + _AGAINST_DEGREE / (degree * inverse_total)


@kernel
def _anchors(degrees: Floats, dice: Floats) -> tuple[Ints, Ints]:
    """For each column of degrees, its die picks a row, and then a place in that vertex's list."""
    anchors, places = np.empty(len(dice), np.int64), np.empty(len(dice), np.int64)
    for q, die in enumerate(dice):
        total = inverse_total = 0.0
        for degree in degrees[:, q]:
            total, inverse_total = total + degree, inverse_total + 1 / degree
        for row, degree in enumerate(degrees[:, q]):
            chance = _anchor_chance(degree, total, inverse_total)
            anchors[q], places[q] = row, min(degree - 1, die / chance * degree)
            if die < chance:
                break
            die -= chance
    return anchors, places


@kernel
def _densities(
    codes: Ints, degrees: Floats, starts: Floats, steps: Floats, edge: float, unnamed: float
) -> Floats:
    """For each set, the chance that a trial without resampling reaches it, in any order.

    `degrees`, `starts` and `steps` have a column for each set. The last two have each vertex's
    chance of being named as a hub, at the start and at a later step. `edge` is the chance of one
    sampled edge, and `unnamed` that a step takes a neighbour. The chances of the subsets are built
    up in `reach`, which is indexed by a mask of rows.
    """
    size, found = len(degrees), np.empty(len(codes))
    reach, beside = np.empty(1 << size), np.empty(size, np.int64)
    for q, code in enumerate(codes):
        reach[:], beside[:] = 0.0, 0
        for b in range(size):
            for a in range(b):
                if code >> b * (b - 1) // 2 + a & 1:
                    beside[a], beside[b] = beside[a] | 1 << b, beside[b] | 1 << a
                    from_hubs = starts[a, q] / degrees[a, q] + starts[b, q] / degrees[b, q]
                    reach[1 << a | 1 << b] = edge + from_hubs
        for subset in range((1 << size) - 1):
            if reach[subset] == 0:
                continue
            total = inverse_total = 0.0
            for a in range(size):
                if subset >> a & 1:
                    total, inverse_total = total + degrees[a, q], inverse_total + 1 / degrees[a, q]
            for new in range(size):
                if not subset >> new & 1 and beside[new] & subset:
                    chance = steps[new, q]
                    for a in range(size):
                        if (beside[new] & subset) >> a & 1:
                            anchor = _anchor_chance(degrees[a, q], total, inverse_total)
                            chance += unnamed * anchor / degrees[a, q]
                    reach[subset | 1 << new] += reach[subset] * chance
        found[q] = reach[-1]
    return found
