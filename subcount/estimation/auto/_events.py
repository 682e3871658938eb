"""Sum over a join of events: exactly where that is quick, and otherwise by trials.

The search can be paused, and its progress forecasts its cost. So no work on it is ever wasted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from subcount._errors import OptionError
from subcount.estimation._event_draws import EventDraws
from subcount.estimation._event_sums import EventSum, PlaceSums
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._groups import sample_groups
from subcount.estimation.auto._held import in_time
from subcount.events._search import TooMany
from subcount.events._trials import STEPS_PER_WEIGHT, EventTrials
from subcount.patterns._conditional import ConditionalQuestion
from subcount.samplers._groups import Places


def conditional_plan(task: Task, held: HeldGraph, gift: float = 0.0) -> Plan:
    """`gift` is the steps that the caller will gladly spend on an exact answer."""
    question = task.question
    assert isinstance(question, ConditionalQuestion)
    binding = held.binding(question)
    maps_each = question.symmetries if question.injective else 1
    summing = binding.join(question.injective), binding.values, binding.wanted, maps_each

    def trials() -> EventTrials | None:
        envelope = binding.envelope()
        if envelope is None or (envelope.is_signed and question.grouping):
            return None
        return EventTrials(binding.join(False), binding.values, envelope, task.workers.check_time)

    if not question.grouping:
        return (yield from EventPolicy(task, EventSum(*summing), trials, gift).plan())
    oracle = held.marked(question)
    exact = PlaceSums(*summing, Places(question), held.graph, oracle)
    policy = EventPolicy(task, exact, trials, costs.STEPS_FOR_GROUPS)
    if isinstance(found := policy.exact_or_trials(), Exact):
        return found
    return (yield from sample_groups(task, found, oracle))


class EventPolicy:
    """`trials` builds the sampler. It gives None for a sum that has no bound, which is exact."""

    def __init__(
        self, task: Task, exact: EventSum, trials: Callable[[], EventTrials | None], gift: float
    ) -> None:
        self._task, self._exact, self._trials = task, exact, trials
        self._may_search = task.options.method != "tree"
        tables = costs.EXACTNESS_PREMIUM * STEPS_PER_WEIGHT * exact.search.events
        self._quick = max(gift, costs.QUICK_EVENT_SEARCH, tables)

    def exact_or_trials(self) -> Exact | EventTrials:
        """Return the exact sum if it is quick or is the only way, and otherwise the sampler."""
        method, workers = self._task.options.method, self._task.workers
        if method == "auto":
            found = self._search(self._quick * costs.FORECASTING_SHARE)
            if not found and self._exact.search.steps_to_go() <= self._quick:
                found = self._search(costs.SLOWEST_FORECAST * self._quick)
            if found:
                return found
        trials = None if method == "exact" else self._trials()
        if trials is None and method == "tree":
            raise OptionError(
                "method 'tree' needs a bound on the value, which must be made of sums, products "
                "and choices, and for local counts must not be negative; use method 'auto'"
            )
        if trials is None:
            found = self._exact.run(workers, math.inf)
            assert found
            return found
        return trials if trials.total else Exact(0, "tree")

    def plan(self) -> Plan:
        if isinstance(trials := self.exact_or_trials(), Exact):
            return trials
        draws, search = EventDraws(self._task, trials), self._exact.search
        while True:
            yield Wave(draws, patience=costs.EVENT_PATIENCE)
            # Both forecasts may be far off, so neither way gets far ahead of the other.
            spent, to_go = (
                trials.steps * own for own in (draws.tally.samples, draws.samples_to_go())
            )
            is_cheaper = self._may_search and search.steps_to_go() <= to_go
            is_last_wave = Wave(draws, patience=costs.EVENT_PATIENCE).is_in_vain()
            steps = costs.STEPS_FOR_NOTHING if is_last_wave else costs.EXACT_LEAD * spent
            if (is_cheaper or is_last_wave) and (found := self._search(self._quick + steps)):
                return found

    def _search(self, until: float) -> Exact | None:
        if not self._may_search:
            return None
        workers = self._task.workers
        try:
            return in_time(workers, partial(self._exact.run, workers), until)
        except TooMany:
            self._may_search = False
            return None
