"""Sum by group in a held graph: exactly if that takes seconds, and else by coins."""

from __future__ import annotations

import math
from contextlib import suppress

from subcount.estimation._coin_draws import FIRST_WAVE, Lander
from subcount.estimation._exact_groups import STEPS_PER_MATCH, ExactGroups
from subcount.estimation._group_draws import GroupCoinDraws
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import BLOCK, Exact, Plan, Wave
from subcount.estimation._task import Task, fast_generator
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._held import in_time
from subcount.exact._work import TooMuchWork
from subcount.intervals._coins import hits_needed
from subcount.intervals._groups import GroupBounds
from subcount.oracle._marked import MarkedOracle
from subcount.patterns._symmetry import automorphism_count


class GroupPolicy:
    """`counts_left` counts this question and those that follow it in the same call."""

    def __init__(self, task: Task, held: HeldGraph, counts_left: int = 1) -> None:
        self._task, self._held, self._steps = task, held, costs.STEPS_FOR_GROUPS / counts_left
        self._exact = ExactGroups(held, task.question, task.workers)

    def plan(self) -> Plan:
        task, method, found = self._task, self._task.options.method, None
        if method == "exact":
            found = self._exactly(math.inf)
        elif method != "tree":
            found = in_time(task.workers, self._exactly, self._steps)
        if found:
            return Exact(0, groups=found)
        task.workers.check_time()
        if not (coin := self._held.coin(task.question)):
            return Exact(0, "tree")
        return (yield from sample_groups(task, coin, self._held.marked(task.question)))

    def _exactly(self, steps: float) -> GroupBounds | None:
        with suppress(TooMuchWork):
            return self._exact.from_orbits(steps)
        with suppress(TooMuchWork):
            if steps == math.inf or STEPS_PER_MATCH * self._rows_to_list() < steps / 2:
                return self._exact.by_listing(steps / 2)
        return None

    def _rows_to_list(self) -> float:
        """A forecast, from a pilot on the largest part of the pattern that has to be listed."""
        question, listings = self._task.question, self._exact.listings()
        placed = max(listings, key=len)
        listed = [a for a, mask in enumerate(question.shape) if mask.bit_count() > 1 or a in placed]
        is_whole = len(listed) == question.size
        part = question.ungrouped if is_whole else question.among(listed)
        # A part with a lone vertex is a star's centre, or several, and is simply tried.
        if not (len(listed) > 1 and all(part.shape) and (coin := self._held.coin(part))):
            return 0.0
        hits = coin.hits(BLOCK // 4, fast_generator(self._task.new_streams(1)[0]))
        is_each_copy_once = is_whole and question.counting in ("copies", "induced")
        twins = automorphism_count(part.shape, part.marks) if is_each_copy_once else 1
        return len(listings) * coin.total * hits / (BLOCK // 4) / twins


def sample_groups(task: Task, coin: Lander, oracle: MarkedOracle) -> Plan:
    """Pilots fix the number of fresh trials, so that the hits in each group are binomial."""
    options = task.options
    most = math.inf if options.time_limit else costs.GROUP_PATIENCE
    goal, trials, hits = hits_needed(options.epsilon, options.confidence), FIRST_WAVE * 1.0, 0.0
    while hits < costs.GROUP_PILOT_HITS and trials <= most:
        pilot = GroupCoinDraws(task, coin, oracle, trials)
        while pilot.samples_to_go():
            yield Wave(pilot, is_pilot=True)
        hits = pilot.tally.effective_hits
        trials *= 1.1 * goal / hits if hits >= costs.GROUP_PILOT_HITS else 8
    draws = GroupCoinDraws(task, coin, oracle, min(trials, most), enough=trials <= most)
    while True:
        yield Wave(draws)
