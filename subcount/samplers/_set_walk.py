"""A walk whose trials serve every connected pattern of a size at once.

A trial grows a connected *set* of vertices from an edge. At each step it takes one of the set's
vertices as the *anchor*, adds a neighbour of that, and asks about every new pair. The set's graph
then says how many maps of each pattern it holds. As in `Walk`, the choices are resampled at each
step, and a set is weighed by the inverse of the chance that any route would have led to it.

Resampling is stratified. Each kind of step from each shape of set gets its own share of the
offspring, so that the dense patterns, which are rare, are not starved by the trees.

A set's graph is a code, as in `patterns._codes`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints, spread_over
from subcount._kernels import kernel
from subcount.decomposition._decomposition import agm_bound, rho_of
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._codes import connected_shapes, maps_between, shape_numbers
from subcount.samplers._groups import Grouping, Sorted
from subcount.samplers._hubs import SHORT_LIST, Hubs, find_hub
from subcount.samplers._learning import LearningSampler
from subcount.samplers._sampler import Problem, Trials
from subcount.samplers._splitting import split

# These were tuned on Enron and as-caida. None can cause a bias.
# A step that only adds a leaf seldom fails, so it gets this share of what one that closes a cycle
# gets. Within a stratum, offspring go as a power of what is expected of them.
_LEAF_SHARE, _LEAF_POWER, _CLOSING_POWER = 0.5, 0.9, 0.6
# Cliques are the rarest, so closing a triangle gets more, by this power of 1 + the set's cycles.
_DENSITY_POWER = 1.5
# Two vertices are expected to have common neighbours as this power of the lower degree.
_COMMON_POWER = 0.7
# As `Hubs` takes them: a hub that starts a trial has two neighbours to come, and a later one has
# one placed and one to come.
_HUB_KINDS = np.array([(0.0, 2.0, 1.0), (1.0, 1.0, 1.0)])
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

    aimed_share, sorts_one_pattern = 0.0, False

    def __init__(self, size: int) -> None:
        self.fewest_groups = len(connected_shapes(size))


class SetWalk(LearningSampler):
    """Its `draw` returns `Sorted`, with the maps of each connected shape as a group."""

    name, countings = "walk", ("copies", "induced", "embeddings")

    def __init__(self, problem: Problem) -> None:
        size = self._size = problem._question.size
        super().__init__(problem, _HUB_KINDS)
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

    def _start(
        self, size: int, hubs: Hubs, rng: np.random.Generator
    ) -> Asking[tuple[_Sets, Bools]]:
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
        strata, importance = self._importance(sets, hubs)
        order = np.argsort(strata, kind="stable")
        chosen, factors, dice = split(importance[order], sets.degrees.ravel()[order], most, rng)
        anchors, parents = np.divmod(order[chosen], len(sets.trials))
        new, is_found = yield from self._propose(sets.take(parents), anchors, dice, hubs)
        kept = np.flatnonzero(is_found)
        sets, anchors, new, factors = (
            sets.take(parents[kept]),
            anchors[kept],
            new[kept],
            factors[kept],
        )
        is_beside = np.arange(size)[:, None] == anchors
        rows, columns = np.nonzero(~is_beside)
        pairs = Round(pair=(sets.vertices[rows, columns], new[columns]))
        is_beside[rows, columns] = (yield from self._memory.ask(pairs)).pair
        links = (is_beside << np.arange(size)[:, None]).sum(axis=0)
        return _Sets(
            np.vstack((sets.vertices, new)),
            np.vstack((sets.degrees, (yield from self._degrees(new, hubs)))),
            sets.codes | links << math.comb(size, 2),
            sets.trials,
            sets.factors * factors,
        )

    def _propose(self, sets: _Sets, anchors: Ints, dice: Floats, hubs: Hubs) -> Asking[Any]:
        """For each set a vertex, and whether that is a new neighbour of the anchor."""
        each = np.arange(len(dice))
        owners, degrees = sets.vertices[anchors, each], sets.degrees[anchors, each]
        shares = hubs.shares[_STEP] * degrees / (degrees + SHORT_LIST)
        new, is_named = np.empty(len(dice), np.int64), dice < shares
        new[is_named] = hubs.vertices[_pick(hubs, _STEP, dice[is_named] / shares[is_named])]
        places = np.minimum(degrees - 1, (dice - shares) / (1 - shares) * degrees).astype(np.int64)
        tested = np.flatnonzero(is_named & (sets.vertices != new).all(axis=0))
        answers = yield from self._memory.ask(
            Round(
                neighbor=(owners[~is_named], places[~is_named]), pair=(owners[tested], new[tested])
            )
        )
        new[~is_named], is_found = answers.neighbor, ~is_named
        is_found[tested] = answers.pair
        return new, is_found & (sets.vertices != new).all(axis=0)

    def _degrees(self, vertices: Ints, hubs: Hubs) -> Asking[Floats]:
        degrees = hubs.degrees[_places(vertices, hubs.slots, hubs.vertices)]
        unknown = np.flatnonzero(degrees == 0)
        degrees[unknown] = (yield from self._memory.ask(Round(vertices[unknown]))).degree
        return degrees.astype(np.float64)

    def _importance(self, sets: _Sets, hubs: Hubs) -> tuple[Ints, Floats]:
        """The stratum and the importance of each anchor of each set, laid out as `degrees`.

        A stratum is a shape of set, and the anchor's degree within it. A step may add a leaf, close
        a triangle with one of the anchor's neighbours, or close a longer cycle.
        """
        degrees, size = sets.degrees, len(sets.vertices)
        is_joined = _adjacency(sets.codes, size)
        strata = (shape_numbers(size)[sets.codes] * size + is_joined.sum(axis=1)).ravel()

        # The common neighbours of two vertices are credited mostly to the one of lower degree.
        own, other = degrees[:, None], degrees[None]
        common = other / (own + other) * np.minimum(own, other) ** _COMMON_POWER
        common[np.diag_indices(size)] = 0
        triangles, longer = (common * is_joined).sum(axis=1), (common * ~is_joined).sum(axis=1)

        # The later steps may add more leaves to the anchor, or go on from any vertex.
        weights, later = self._weights(sets, hubs), self._size - size - 1
        onward = weights * np.exp(np.log(degrees).mean(axis=0)) ** (later / 2)
        cycles = np.bitwise_count(sets.codes) - (size - 1.0)
        aims = (
            ((weights * degrees ** (1 + later)) ** _LEAF_POWER, _LEAF_SHARE),
            ((onward * degrees) ** _LEAF_POWER, _LEAF_SHARE if later else 0.0),
            ((onward * triangles) ** _CLOSING_POWER, np.tile((1 + cycles) ** _DENSITY_POWER, size)),
            ((onward * longer) ** _CLOSING_POWER, 1.0),
        )
        importance = np.zeros(degrees.size)
        for promise, share in aims:
            totals = np.bincount(strata, promise.ravel())[strata]
            importance += share * promise.ravel() / np.where(totals > 0, totals, 1)
        return strata, importance

    def _weights(self, sets: _Sets, hubs: Hubs) -> Floats:
        places = _places(sets.vertices.ravel(), hubs.slots, hubs.vertices)
        chances = hubs.chances[:, places.reshape(sets.vertices.shape)]
        degrees, starts, steps = map(np.ascontiguousarray, (sets.degrees, *chances))
        graph = hubs.shares, self.problem.num_edges
        return sets.factors / _densities(sets.codes, degrees, starts, steps, *graph)

    def _sorted(self, size: int, sets: _Sets, weights: Floats) -> Sorted:
        """A find for each set and each shape that it holds."""
        holders, shapes = np.nonzero(self._maps_in)
        rows, entries = spread_over(shape_numbers(self._size)[sets.codes], np.bincount(holders))
        maps = weights[rows] * self._maps_in[holders, shapes][entries]
        trials = Trials(size, sets.trials[rows], maps)
        return Sorted(trials, np.arange(len(rows)), shapes[entries, None])


def _adjacency(codes: Ints, size: int) -> Bools:
    """A matrix of (size, size, codes)."""
    high, low = np.maximum(*np.indices((size, size))), np.minimum(*np.indices((size, size)))
    bits = codes >> (high * (high - 1) // 2 + low)[:, :, None] & 1
    return np.asarray((bits == 1) & (high != low)[:, :, None])


def _pick(hubs: Hubs, kind: int, dice: Floats) -> Ints:
    return np.searchsorted(hubs.totals[kind, :-2], dice, "right")


def _is_hub(vertices: Ints, hubs: Hubs) -> Bools:
    places = _places(vertices.ravel(), hubs.slots, hubs.vertices)
    return places.reshape(vertices.shape) < len(hubs.vertices) - 1


@kernel
def _places(vertices: Ints, slots: Any, hubs: Ints) -> Ints:
    """Each vertex's place in the list of hubs. The last place is for any other vertex."""
    places = np.empty(len(vertices), np.int64)
    for q, vertex in enumerate(vertices):
        places[q] = find_hub(slots, hubs, vertex)
    return places


@kernel
def _densities(
    codes: Ints, degrees: Floats, starts: Floats, steps: Floats, shares: Floats, num_edges: int
) -> Floats:
    """For each set, the chance of reaching it without resampling, summed over all routes.

    `degrees`, `starts` and `steps` have a column for each set. The last two have each vertex's
    chance if a hub is named, at the start and at a later step, and `shares` says how often one is.
    The sums for the subsets are built up in `reach`, which is indexed by a mask of rows.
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
                    sampled = (1 - shares[_START]) / num_edges
                    reach[1 << a | 1 << b] = sampled + shares[_START] * from_hubs
        for subset in range((1 << size) - 1):
            for new in range(size if reach[subset] else 0):
                anchors = 0 if subset >> new & 1 else beside[new] & subset
                for a in range(size):
                    if anchors >> a & 1:
                        named = shares[_STEP] * degrees[a, q] / (degrees[a, q] + SHORT_LIST)
                        chance = (1 - named) / degrees[a, q] + named * steps[new, q]
                        reach[subset | 1 << new] += reach[subset] * chance
        found[q] = reach[-1]
    return found
