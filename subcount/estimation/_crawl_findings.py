"""What a crawl's replicates say of the patterns and the graph's size, and how far to trust it."""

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
from subcount.crawling._tours import DEEP, LATE
from subcount.intervals._replicates import Replicates
from subcount.intervals._tally import Interval

# The rows of a replicate's totals that follow those of the patterns.
EDGES, VERTICES = -2, -1
_UNFINISHED, _RETURNED, _TRIED, _FAILED = range(-4, 0)
# Tours that haven't returned are taken to do so at least once in so many times their last steps.
_LONGEST_TOUR = 1000
# The crawl has not mixed if unfinished tours stand for more than this share of a total.
_MOST_UNFINISHED = 0.25
# Nor has it if the replicates after one of these stretches of its pages found more than they did.
_STAGES = (0.05, 0.3), (0.3, 0.7)
_AFTER_CROSSING = 1.5  # The doubt when a community has been met too late to be measured.
_BENEFIT_OF_DOUBT = 1.5  # A stated size is believed until the crawl finds this much more.
_MOST_WIDENING = 4.0  # Of the upper end, for each vertex that a pattern has beyond two.


class Bounded(NamedTuple):
    bounds: Interval
    warning: str | None = None


class Findings:
    """In maps. The crawl must have finished a replicate."""

    def __init__(self, service: Service, crawl: Crawl, confidence: float) -> None:
        self._confidence, done = confidence, crawl.finished
        self._size = len(done[0].totals)
        tours = [[one.unfinished, one.returned, one.tried, one.failed] for one in done]
        rows = np.hstack(([one.totals.ravel() for one in done], tours))
        worths, began = np.array([(one.worth, one.began) for one in done]).T
        self.replicates = Replicates(rows, worths)
        self._stages = [
            (Replicates(rows[later], worths[later]), Replicates(rows[earlier], began[earlier]))
            for first, last in _STAGES
            if (later := began > last * began.max()).any()
            and (earlier := ~later & (began >= first * began.max())).any()
        ]
        self._crawl = crawl
        mean = self.replicates.mean
        self.failing = float(ratio(mean[_FAILED], mean[_TRIED]))
        self._stated = {EDGES: service._num_edges, VERTICES: service._num_vertices}

    def total(self, row: int) -> Bounded:
        plain = self._found(partial(self._total, row), row)
        size = EDGES if self._stated[EDGES] else VERTICES
        size = row if self._stated.get(row) else size
        if not (stated := self._stated[size]):
            return plain
        # The stated size may or may not have the private vertices, and their edges.
        least = stated * (1 - min(self.failing, 0.5)) ** (2 if size == EDGES else 1)
        seen = self._found(partial(self._total, size), size).bounds
        if least <= seen.high and seen.low <= stated * _BENEFIT_OF_DOUBT:
            ends = [self._interval(partial(self._given, row, size, s)) for s in (least, stated)]
            value = (ends[0].value + ends[1].value) / 2
            return Bounded(Interval(value, ends[0].low, ends[1].high), plain.warning)
        name = "edges" if size == EDGES else "vertices"
        text = f"{stated:,} {name} were stated, but the crawl finds about {seen.value:,.0f}"
        if stated < seen.low:
            text += ", so that number was not used"
            return Bounded(plain.bounds, Caveat(text, "stated_size_differs"))
        high = plain.bounds.high * stated / seen.value
        text += ": it has not mixed, or the rest can't be reached"
        return Bounded(
            plain.bounds._replace(high=high), Caveat(text, "stated_size_differs", "not_mixed")
        )

    def of_two(self, share: Callable[[Floats, Floats], Floats], *rows: int) -> Bounded:
        """The two totals err together, so their ratio is steadier than their intervals suggest."""
        return self._found(lambda mean: share(*(self._total(row, mean) for row in rows)), *rows)

    def _found(self, statistic: Callable[[Floats], Floats], *rows: int) -> Bounded:
        value, low, high = self._interval(statistic)
        doubt = max(self._doubt_of_size, *map(self._doubt, rows))
        if doubt == 1:
            return Bounded(Interval(value, low, high))
        text = Caveat(
            "the crawl has not mixed: it was still finding new parts of the graph, so the interval "
            "was widened and may yet be too low. Raise the budget, or give several starts",
            "not_mixed",
        )
        # The larger the pattern, the more of its copies one dense community can hold.
        order = 1 if rows[0] < 0 else max(1, self._crawl.questions[0].size - 2)
        factor = min(doubt ** (2 * order), _MOST_WIDENING * order)
        is_ratio = len(rows) > 1
        return Bounded(Interval(value, low / factor ** (is_ratio / 2), high * factor), text)

    @cached_property
    def _doubt_of_size(self) -> float:
        crossed = _AFTER_CROSSING if self._crawl.has_just_crossed() else 1.0
        return max(crossed, self._doubt(EDGES), self._doubt(VERTICES))

    def _doubt(self, row: int) -> float:
        """The factor by which a total has been seen to be unsettled, or 1."""
        mean = self.replicates.mean
        unfinished = float(ratio(self._unfinished(row, mean), self._total(row, mean)))
        rises = [now.rise(partial(self._total, row), then) for now, then in self._stages]
        return max([math.sqrt(1 + unfinished * (unfinished > _MOST_UNFINISHED)), *rises])

    def _interval(self, statistic: Callable[[Floats], Floats]) -> Interval:
        return self.replicates.interval(statistic, self._confidence)

    def _zones(self, row: int, mean: Floats) -> Floats:
        first = row % self._size * (LATE + 1)
        return mean[..., first : first + LATE + 1]

    def _total(self, row: int, mean: Floats) -> Floats:
        return np.asarray(self._zones(row, mean).sum(axis=-1) + self._unfinished(row, mean))

    def _unfinished(self, row: int, mean: Floats) -> Floats:
        """Tours that are still out are taken to go on finding, and returning, as they last did."""
        out = mean[..., _UNFINISHED]
        back = np.maximum(mean[..., _RETURNED], out / _LONGEST_TOUR)
        return self._zones(row, mean)[..., LATE] * ratio(out, back)

    def _given(self, row: int, size: int, stated: float, mean: Floats) -> Floats:
        """What the crawl has missed of the stated size is taken to be like its farthest finds."""
        maps, sizes = (self._zones(r, mean) for r in (row, size))
        total, found = maps.sum(axis=-1), sizes.sum(axis=-1)
        far_maps, far_size = (zones[..., DEEP:].sum(axis=-1) for zones in (maps, sizes))
        rate = np.where(far_size > 0, ratio(far_maps, far_size), ratio(total, found))
        scaled = total * ratio(np.asarray(stated), found)
        return np.asarray(np.maximum(total + rate * (stated - found), np.minimum(total, scaled)))


def ratio(above: Floats, below: Floats) -> Floats:
    """0 where there is nothing below."""
    return np.asarray(above / np.where(below > 0, below, math.inf))
