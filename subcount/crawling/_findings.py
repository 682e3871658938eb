"""Turn a crawl's replicates into intervals for the patterns and for the graph's size.

Each replicate is flattened into a vector: its totals, row by row, and then its `TourWeights`. Every
estimate is a function of the weighted *mean* of those vectors, so that the jackknife applies to it.
A `mean` below may also be a stack of such means, with one for each replicate that is left out.

The jackknife can't see what the crawl has not reached. So totals are extrapolated for the tours
that didn't return, and intervals are widened where the crawl shows signs that it has not mixed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount._caveats import Caveat
from subcount.crawling._crawl import Crawl
from subcount.crawling._service import Service
from subcount.crawling._tours import DEEP, LATE, NUM_ZONES
from subcount.intervals._replicates import Replicates
from subcount.intervals._tally import Interval

# The rows of a replicate's totals that follow those of the patterns.
EDGES, VERTICES = -2, -1
# The places of the `TourWeights` in a replicate's vector.
_UNFINISHED, _RETURNED, _TRIED, _FAILED = range(-4, 0)

# Unfinished tours are taken to need, on average, at most so many times their late steps to return.
_LONGEST_TOUR = 1000
# The crawl has not mixed if unfinished tours stand for more than this share of a total.
_MOST_UNFINISHED = 0.25
# Nor has it if the replicates after one of these stretches of its pages found more than they did.
_STRETCHES = (0.05, 0.3), (0.3, 0.7)
# The doubt when a community has been met too late to be measured.
_DOUBT_AFTER_CROSSING = 1.5
# The most that doubt raises an upper end, for each vertex that a pattern has beyond two.
_MOST_WIDENING = 4.0
# A stated size is believed until the crawl finds this many times as much.
_STATED_TOLERANCE = 1.5
# At most this share of the stated vertices is taken to be private.
_MOST_PRIVATE = 0.5

_NOT_MIXED = Caveat(
    "the crawl has not mixed: it was still finding new parts of the graph, so the interval "
    "was widened and may yet be too low. Raise the budget, or give several starts",
    "not_mixed",
)


class Bounded(NamedTuple):
    """An estimate with its interval, and any reason to distrust it."""

    bounds: Interval
    warning: str | None = None


class Findings:
    """What a crawl says so far. It must have finished a replicate. Patterns are counted in maps.

    Attributes:
        failing: The share of the entries that were followed from the core and were no ties.
    """

    def __init__(self, service: Service, crawl: Crawl, confidence: float) -> None:
        self._crawl, self._confidence = crawl, confidence
        self._stated = {EDGES: service._num_edges, VERTICES: service._num_vertices}
        finished = crawl.finished
        self._num_rows = len(finished[0].totals)
        totals = [one.totals.ravel() for one in finished]
        vectors = np.hstack((totals, [one.tours for one in finished]))
        worths, began = np.array([(one.worth, one.began) for one in finished]).T
        self._replicates = Replicates(vectors, worths)
        self._trends = _later_and_earlier(vectors, worths, began)
        mean = self._replicates.mean
        self.failing = float(ratio(mean[_FAILED], mean[_TRIED]))

    def total(self, row: int) -> Bounded:
        """Estimate the maps of the pattern with this number, or the EDGES or the VERTICES.

        If the user has stated the graph's size, and the crawl agrees, that calibrates the estimate.
        """
        plain = self._widened(partial(self._total, row), row)
        size_row = self._size_to_go_by(row)
        stated = self._stated[size_row]
        if not stated:
            return plain
        # The stated size may or may not include private vertices. An edge needs two public ends.
        public_share = 1 - min(self.failing, _MOST_PRIVATE)
        least = stated * public_share ** (2 if size_row == EDGES else 1)
        seen = self._widened(partial(self._total, size_row), size_row).bounds
        if least <= seen.high and seen.low <= stated * _STATED_TOLERANCE:
            lower = self._interval(partial(self._calibrated, row, size_row, least))
            upper = self._interval(partial(self._calibrated, row, size_row, stated))
            value = (lower.value + upper.value) / 2
            return Bounded(Interval(value, lower.low, upper.high), plain.warning)
        return _contradicted(plain.bounds, size_row, stated, seen)

    def of_two(self, share: Callable[[Floats, Floats], Floats], *rows: int) -> Bounded:
        """Estimate a ratio of two totals. They err together, so it is steadier than they are."""
        return self._widened(lambda mean: share(*(self._total(row, mean) for row in rows)), *rows)

    def _size_to_go_by(self, row: int) -> int:
        """Return the row whose stated size should calibrate this one: itself, or best the edges."""
        if self._stated.get(row):
            return row
        return EDGES if self._stated[EDGES] else VERTICES

    def _interval(self, statistic: Callable[[Floats], Floats]) -> Interval:
        return self._replicates.interval(statistic, self._confidence)

    def _widened(self, statistic: Callable[[Floats], Floats], *rows: int) -> Bounded:
        """Return the interval for a statistic of these rows, widened if the crawl has not mixed."""
        value, low, high = self._interval(statistic)
        doubt = max(self._doubt_of_size, *map(self._doubt, rows))
        if doubt == 1:
            return Bounded(Interval(value, low, high))
        # The larger the pattern, the more of its copies one dense community can hold.
        is_size = rows[0] in (EDGES, VERTICES)
        order = 1 if is_size else max(1, self._crawl.questions[0].size - 2)
        factor = min(doubt ** (2 * order), _MOST_WIDENING * order)
        if len(rows) > 1:  # What is unseen can only raise a total, but it may lower a ratio.
            low /= factor**0.5
        return Bounded(Interval(value, low, high * factor), _NOT_MIXED)

    @cached_property
    def _doubt_of_size(self) -> float:
        """The doubt about the graph's size, which every estimate shares."""
        crossing = _DOUBT_AFTER_CROSSING if self._crawl.has_just_crossed() else 1.0
        return max(crossing, self._doubt(EDGES), self._doubt(VERTICES))

    def _doubt(self, row: int) -> float:
        """Return the *doubt* about a total: the factor by which it looks unsettled, or 1."""
        mean = self._replicates.mean
        unfinished = float(ratio(self._extrapolated(row, mean), self._total(row, mean)))
        from_tours = math.sqrt(1 + unfinished) if unfinished > _MOST_UNFINISHED else 1.0
        rises = [later.rise(partial(self._total, row), earlier) for later, earlier in self._trends]
        return max([from_tours, *rises])

    def _by_zone(self, row: int, mean: Floats) -> Floats:
        first = (row % self._num_rows) * NUM_ZONES
        return mean[..., first : first + NUM_ZONES]

    def _total(self, row: int, mean: Floats) -> Floats:
        return np.asarray(self._by_zone(row, mean).sum(axis=-1) + self._extrapolated(row, mean))

    def _extrapolated(self, row: int, mean: Floats) -> Floats:
        """Return what unfinished tours would add, if they found and returned as they last did."""
        unfinished = mean[..., _UNFINISHED]
        returned = np.maximum(mean[..., _RETURNED], unfinished / _LONGEST_TOUR)
        return self._by_zone(row, mean)[..., LATE] * ratio(unfinished, returned)

    def _calibrated(self, row: int, size_row: int, size: float, mean: Floats) -> Floats:
        """Return a row's total, given that the true total of `size_row` is `size`.

        What the crawl has missed of that size, or found too much, is taken to be like its farthest
        finds. But a total is never cut by more than in proportion.
        """
        maps, sizes = self._by_zone(row, mean), self._by_zone(size_row, mean)
        total, found = maps.sum(axis=-1), sizes.sum(axis=-1)
        far_total, far_found = maps[..., DEEP:].sum(axis=-1), sizes[..., DEEP:].sum(axis=-1)
        rate = np.where(far_found > 0, ratio(far_total, far_found), ratio(total, found))
        in_proportion = total * ratio(np.asarray(size), found)
        floor = np.minimum(total, in_proportion)
        return np.asarray(np.maximum(total + rate * (size - found), floor))


def _later_and_earlier(
    vectors: Floats, worths: Floats, began: Floats
) -> list[tuple[Replicates, Replicates]]:
    """Return, for each of the `_STRETCHES`, the replicates that began after it and within it."""
    pairs = []
    for first, last in _STRETCHES:
        is_later = began > last * began.max()
        is_within = ~is_later & (began >= first * began.max())
        if is_later.any() and is_within.any():
            later = Replicates(vectors[is_later], worths[is_later])
            # Their worths rise so steeply that the last few would speak for the whole stretch.
            within = Replicates(vectors[is_within], began[is_within])
            pairs.append((later, within))
    return pairs


def _contradicted(bounds: Interval, size_row: int, stated: int, seen: Interval) -> Bounded:
    """Qualify an estimate whose crawl has `seen` a size far from the `stated` one."""
    name = "edges" if size_row == EDGES else "vertices"
    text = f"{stated:,} {name} were stated, but the crawl finds about {seen.value:,.0f}"
    if stated < seen.low:
        text += ", so that number was not used"
        return Bounded(bounds, Caveat(text, "stated_size_differs"))
    text += ": it has not mixed, or the rest can't be reached"
    raised = bounds._replace(high=bounds.high * stated / seen.value)
    return Bounded(raised, Caveat(text, "stated_size_differs", "not_mixed"))


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, but give 0 where there is nothing to divide by."""
    return np.asarray(above / np.where(below > 0, below, math.inf))
