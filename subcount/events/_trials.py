"""Trials that draw a match step by step, each event in proportion to its continuations.

The steps of a search form a tree: each hangs from an earlier one that it touches. An event's weight
is the number of ways to go on through its subtree, as far as its own time allows, and prefix sums
turn any range of a list into its weight. A step that closes a cycle counts as the most that any
pair at that vertex could give it. A trial cuts each range further, by all that it has drawn, so it
never weighs more than the total. That bound is what a proved interval needs.

Reference: Pan, Bhalerao, Seshadhri and Talati, "TIMEST: Temporal Information Motif Estimator Using
Sampling Trees", 2025.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel
from subcount.events._envelope import Envelope
from subcount.events._join import EventJoin
from subcount.events._lists import BY_PAIR, BY_TIME, LOW_HALF, Numbers, galloping
from subcount.events._plan import (
    ANCHOR,
    END,
    EVENT,
    LOWER,
    OFFSETS,
    OTHER,
    ROWS,
    START,
    VIEW,
    Plan,
    bind,
    event_range,
    fits,
    list_of,
)
from subcount.events._planner import Planner
from subcount.graphs._adjacency import first_at_least
from subcount.graphs._hashing import mix

# The columns of `Weights.tree`: a step's parent, and where its prefix sums start. One that closes
# has caps, which start at CAPS, for the vertex of the variable CAPPED.
PARENT, SUMS, CAPS, CAPPED = range(4)
STEPS_PER_WEIGHT, STEPS_PER_DRAW = 40, 50
_BEYOND_ROUNDING = (
    1 + 1e-9
)  # Where every trial hits, the bound is the count, and must not be below.
_GOLDEN = 0x9E3779B97F4A7C15 - (1 << 64)


class Weights(NamedTuple):
    """The tables of a join's trials.

    Attributes:
        tree: A row for each step.
        sums: For each step, and each list of its view, the weights before each key and then of all.
        caps: For each step that closes, and each vertex, the most weight that its range can have.
        factors: The envelope's factors, end to end.
        factor_starts: For each element, where its factor starts, or -1.
    """

    tree: Ints
    sums: Floats
    caps: Floats
    factors: Floats
    factor_starts: Ints


class EventTrials:
    """A trial's weight times its match's value has the sum over all matches as its mean.

    Attributes:
        total: The most that this product can be, in size.
        steps: The work of one trial.
    """

    def __init__(
        self,
        join: EventJoin,
        values: Callable[[Numbers], NDArray[Any] | None],
        envelope: Envelope,
        check_time: Callable[[], None],
    ) -> None:
        self._join, self._values, self.is_signed = join, values, envelope.is_signed
        self.total, self.steps = 0.0, STEPS_PER_DRAW * len(join.ends)
        if not all(map(len, join.relations)):
            return
        planner = Planner(join, opens_first=True)
        self._plan = planner.with_lists(planner.plan())
        self._weights = weights = _new_weights(planner, envelope)
        order, parents = planner.order, weights.tree[:, PARENT].tolist()
        limits = [
            join.limits.on(edge, [order[up]] * (up >= 0))
            for edge, up in zip(order, parents, strict=True)
        ]
        loose, span = planner.plan(limits=limits), join.limits.span()
        steps = self._plan.steps.copy()
        steps[:, LOWER : END + 1] = loose.steps[:, LOWER : END + 1]
        loose = self._plan._replace(steps=steps, limits=loose.limits, tables=loose.tables)
        for step in reversed(range(len(order))):
            check_time()
            _weigh(loose, weights, step)
            if planner.views[step] == BY_PAIR:
                _cap(loose, weights, step, np.empty(0, np.int32) if span is None else span)
        whole = float(weights.sums[len(join.relations[order[0]])])
        self.total = envelope.scale * whole * _BEYOND_ROUNDING

    def draw(self, trials: int, rng: np.random.Generator) -> tuple[Numbers, Floats]:
        """Return the matches that these trials found, and their weights as shares of `total`."""
        found, weights = np.empty((trials, self._join.width), np.int32), np.empty(trials)
        hits = _draw(self._plan, self._weights, int(rng.integers(1 << 63)), found, weights)
        found, weights = found[:hits], weights[:hits] / self.total
        for test in self._join.tests:
            passes = test.passes(found)
            found, weights = found[passes], weights[passes]
        if (values := self._values(found)) is not None:
            weights *= values
        return found, weights.clip(-1, 1)  # Only rounding can pass the bound.

    def sample(self, trials: int, rng: np.random.Generator) -> Numbers:
        """As coins: each trial lands on each match with the chance of its value over `total`."""
        found, shares = self.draw(trials, rng)
        return found[rng.random(len(shares)) < shares]


def _new_weights(planner: Planner, envelope: Envelope) -> Weights:
    """Return the tree of the steps, and room for their weights."""
    join, order, views = planner.join, planner.order, planner.views
    vertices, tree = join.relations[0].num_vertices, np.zeros((len(order), 4), np.int64)
    sums = caps = 0
    for step, edge in enumerate(order):
        growing = [at for at in range(step) if views[at] != BY_PAIR]
        touching = [at for at in growing if {*join.ends[order[at]]} & {*join.ends[edge]}]
        parent = (touching or growing or [-1])[-1]
        shared = [end for end in join.ends[edge] if end in join.ends[order[parent]]]
        tree[step] = parent, sums, caps, (shared or [0])[0]
        sums += len(join.relations[edge]) + (1 if views[step] == BY_TIME else vertices)
        caps += vertices * (views[step] == BY_PAIR)
    starts, factors = np.full(join.width, -1), envelope.factors
    starts[list(factors)] = np.cumsum([0, *map(len, factors.values())])[:-1]
    joined = np.concatenate([np.empty(0), *factors.values()])
    return Weights(tree, np.zeros(sums), np.zeros(caps), joined, starts)


@helper
def _sums_shift(plan: Plan, weights: Weights, step: int, match: Ints) -> int:
    """Return what takes the place of a key in a step's list to that of the weights before it."""
    anchor = 0 if plan.steps[step, VIEW] == BY_TIME else match[plan.steps[step, ANCHOR]]
    return int(weights.tree[step, SUMS] - plan.steps[step, START] + anchor)


@helper
def _weighed_range(plan: Plan, weights: Weights, step: int, match: Ints) -> tuple[int, int]:
    """Return where a step's range starts and ends among the prefix sums."""
    low, high = event_range(plan, step, match)
    start, stop, first, last = list_of(plan, step, match, low, high)
    start = first_at_least(plan.keys, start, stop, first)
    shift = _sums_shift(plan, weights, step, match)
    return start + shift, galloping(plan.keys, start, stop, last) + shift


@helper
def _factor(weights: Weights, element: int, match: Ints) -> float:
    start = weights.factor_starts[element]
    return 1.0 if start < 0 else float(weights.factors[start + match[element]])


@kernel
def _weigh(plan: Plan, weights: Weights, step: int) -> None:
    """Fill in a step's prefix sums, once its children have theirs."""
    steps, tree, sums = plan.steps, weights.tree, weights.sums
    view, match = steps[step, VIEW], np.zeros(len(plan.checks), np.int64)
    for anchor in range(1 if view == BY_TIME else plan.offsets.shape[1] - 1):
        start, stop = 0, steps[step, ROWS]
        if view != BY_TIME:
            start, stop = plan.offsets[steps[step, OFFSETS], anchor : anchor + 2]
        match[steps[step, ANCHOR]] = anchor
        shift = _sums_shift(plan, weights, step, match)
        for at in range(steps[step, START] + start, steps[step, START] + stop):
            bind(plan, step, match, at)
            weight = _factor(weights, steps[step, EVENT], match)
            if view != BY_PAIR:
                weight *= _factor(weights, steps[step, OTHER], match)
            if view == BY_TIME:
                weight *= _factor(weights, steps[step, ANCHOR], match)
            for child in range(step + 1, len(steps)):
                if tree[child, PARENT] != step or weight == 0:
                    continue
                if steps[child, VIEW] == BY_PAIR:
                    weight *= weights.caps[tree[child, CAPS] + match[tree[child, CAPPED]]]
                else:
                    first, last = _weighed_range(plan, weights, child, match)
                    weight *= sums[last] - sums[first]
            sums[at + shift + 1] = sums[at + shift] + weight


@kernel
def _cap(plan: Plan, weights: Weights, step: int, span: Numbers) -> None:
    """Fill in a closing step's caps: the most weight that one pair has within any `span`."""
    steps, tree, sums, keys = plan.steps, weights.tree, weights.sums, plan.keys
    for tail in range(plan.offsets.shape[1] - 1):
        start = end = steps[step, START] + plan.offsets[steps[step, OFFSETS], tail]
        stop = steps[step, START] + plan.offsets[steps[step, OFFSETS], tail + 1]
        shift = tree[step, SUMS] - steps[step, START] + tail
        for at in range(start, stop):
            head = keys[at] >> 32
            beyond = head << 32 | (span[keys[at] & LOW_HALF] if len(span) else LOW_HALF)
            while end < stop and keys[end] < beyond:
                end += 1
            cap = tree[step, CAPS] + (tail if tree[step, CAPPED] == steps[step, ANCHOR] else head)
            weights.caps[cap] = max(weights.caps[cap], sums[end + shift] - sums[at + shift])


@kernel
def _draw(plan: Plan, weights: Weights, seed: int, found: Numbers, chances: Floats) -> int:
    """Make a trial for each row of `found`, and return how many found a match.

    Those are put first, each with the inverse of the chance of drawing it.
    """
    sums, match, hits = weights.sums, np.zeros(len(plan.checks), np.int64), 0
    for _ in range(len(found)):
        inverse = 1.0
        for step in range(len(plan.steps)):
            first, last = _weighed_range(plan, weights, step, match)
            whole, seed = sums[last] - sums[first], seed + _GOLDEN
            uniform = np.float64((mix(seed) >> np.uint64(11)) + np.uint64(1)) * 2.0**-53
            after = first_at_least(sums, first + 1, last, sums[first] + uniform * whole)
            if whole <= 0 or sums[after] <= sums[after - 1]:
                break
            bind(plan, step, match, after - 1 - _sums_shift(plan, weights, step, match))
            if not fits(plan, step, match):
                break
            inverse *= whole / (sums[after] - sums[after - 1])
        else:
            for column in range(len(match)):
                found[hits, column] = match[column]
            chances[hits] = inverse
            hits += 1
    return hits
