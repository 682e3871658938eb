"""The answer to a question with a grouping, whichever way it was found."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount.estimation._access import Access
from subcount.estimation._estimate import Estimate
from subcount.estimation._loop import Draws, Ending, Exact
from subcount.estimation._query_draws import QueryDraws
from subcount.graphs._graph import Graph
from subcount.intervals._groups import GroupBounds, GroupSums, GroupTally
from subcount.intervals._tally import Interval
from subcount.oracle._marks import MarkSource
from subcount.oracle._rounds import run_trusted
from subcount.patterns._question import ByClass, ByShape, Question
from subcount.samplers._groups import Places, Sorted, grouping_of
from subcount.samplers._sampler import Trials

if TYPE_CHECKING:
    from subcount.crawling._crawl import Replicate


class Grouped(NamedTuple):
    """The maps of each group.

    Attributes:
        summary: How the work went, and what it cost. Its value is that of no group in particular.
        graph: The graph whose numbers the keys have, or None if they are an oracle's own.
        marks: What numbers the labels and colours in the keys.
        draws: The trials behind the bounds, unless those are exact.
    """

    bounds: GroupBounds
    summary: Estimate
    graph: Graph | None = None
    marks: MarkSource | None = None
    draws: Draws | None = None

    def estimates(self, keys: Sequence[Any], units: Sequence[int]) -> list[Estimate]:
        """For each key, its maps over its unit. The first estimate reports the costs of all."""
        rows = {tuple(key): row for row, key in enumerate(self.bounds.keys.tolist())}
        summary, found = self.summary, []
        proved_lows = self._tally.proved_lows() if self._tally else None
        for key, unit in zip(keys, units, strict=True):
            row = rows.get(tuple(key))
            own = self._unmet(key, unit) if row is None else self._met(row, unit, proved_lows)
            found.append(dataclasses.replace(summary, **own))
            queries = summary.queries and dict.fromkeys(summary.queries, 0)
            summary = dataclasses.replace(summary, seconds=0.0, queries=queries)
        return found

    @property
    def _tally(self) -> GroupTally | None:
        return self.draws.tally if self.draws and isinstance(self.draws.tally, GroupTally) else None

    def _unmet(self, key: Any, unit: int) -> dict[str, Any]:
        """The fields in which the estimate of a group that was not met differs from the summary."""
        if self.summary.interval == "exact":
            return {}
        high = self._tally.unmet(key) * self.draws.bias if self.draws and self._tally else math.inf
        nothing = dict.fromkeys(("value", "low", "proved_low", "effective_samples"), 0.0)
        return nothing | {"high": high / unit, "warning": None}

    def _met(self, row: int, unit: int, proved_lows: Floats | None) -> dict[str, Any]:
        """As `_unmet`, for the group in this row."""
        bounds, kind = self.bounds, self.summary.interval
        if self.draws is None or bounds.effective_hits is None or proved_lows is None:
            count = int(bounds.values[row]) // unit
            return dict.fromkeys(("value", "low", "high", "proved_low"), count)
        found = Interval(*(float(own[row] / unit) for own in bounds[1:4]))
        proved = float(proved_lows[row]) / self.draws.bias / unit
        fields = found._asdict() | {
            "proved_low": found.low if kind == "proved" else min(proved, found.low),
            "effective_samples": float(bounds.effective_hits[row]),
            "warning": None,
        }
        if found.within(self.draws.task.options.epsilon):
            fields |= {"stopped": "precision", "gave_up": False}
        return fields


def grouped(question: Question, ending: Ending, access: Access) -> Grouped:
    summary, found = ending
    width = 1 if isinstance(question.grouping, ByShape) else grouping_of(question).width
    bounds = GroupBounds.exact(np.empty((0, width), np.int64), np.empty(0, np.int64))
    if isinstance(found, Exact):
        bounds = found.groups or bounds
    elif found and isinstance(found.tally, GroupTally):
        bounds = found.tally.bounds().widened(found.bias)
        if summary.samples and summary.stopped in ("time", "interrupted"):
            # The proof for coins needs their number fixed beforehand, and not by the clock.
            summary = dataclasses.replace(summary, interval="empirical")
    else:
        bounds = bounds._replace(unmet=math.inf)
    has_marks, held = isinstance(question.grouping, ByClass), access.held
    draws = None if isinstance(found, Exact) else found
    if held and not isinstance(found, QueryDraws):
        marks = held.marked(question).marks if has_marks else None
        return Grouped(bounds, summary, held.graph, marks, draws)
    marks = access.source.marks if has_marks else None
    return Grouped(bounds, summary, access.source.held, marks, draws)


def crawled_groups(
    question: Question, replicates: Sequence[Replicate], total: Estimate, confidence: float
) -> GroupBounds:
    """Each replicate of a crawl is one trial. The groups also share the doubt about the `total`."""
    places = Places(question)
    tally = GroupTally(confidence, places, lambda _: (math.inf, None), taper=0.5)
    most_worth = max((one.worth for one in replicates), default=0.0)
    for one in (one for one in replicates if one.worth):
        none = Trials(1, np.empty(0, np.int64), np.empty(0), np.empty((0, question.size), np.int64))
        found = one.matches or none
        found = found._replace(size=1, positions=np.zeros_like(found.positions))
        sorting = places.keys(found.maps, None)
        credits = run_trusted(sorting, None, np.random.default_rng(0))
        tally.merge(GroupSums.of(Sorted(found, *credits)), one.worth / most_worth)
    return tally.bounds().widened(total.high / total.value if total.value else 1.0)
