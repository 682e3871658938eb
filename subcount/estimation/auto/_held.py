"""Count what is held whole: by sampling, or exactly where that is no slower."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from subcount._workers import Workers
from subcount.estimation._coin_draws import PILOT_HITS, CoinDraws
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import BLOCK, Draws, Exact, Plan, Wave
from subcount.estimation._split_draws import SplitDraws, tree_draws
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.intervals._tally import normal_quantile
from subcount.patterns._question import Question
from subcount.patterns._shape import is_clique

if TYPE_CHECKING:
    from subcount.estimation._shared_draws import CensusShare
    from subcount.matching._arranged import Arranged

_Result = TypeVar("_Result")


class ExactTries:
    """Method "exact" has no limit, and "tree" never tries.

    Under a time limit a try is abandoned while there is still time to sample.
    """

    def __init__(self, task: Task, count: Callable[[float], int | None]) -> None:
        self._count, self._method, self._workers = count, task.options.method, task.workers
        self.last, self.most = 0.0, math.inf

    @classmethod
    def of(cls, task: Task, held: HeldGraph) -> ExactTries:
        return cls(task, partial(held.exact_maps, task.question))

    def within(self, steps: float, retry_factor: float = 0.0) -> Exact | None:
        if self._method == "exact":
            maps = self._count(math.inf)
        elif self._method == "tree" or steps <= retry_factor * self.last:
            return None
        else:
            self.last = steps
            maps = in_time(self._workers, self._count, min(steps, self.most))
        return None if maps is None else Exact(maps)


def in_time(workers: Workers, count: Callable[[float], _Result], steps: float) -> _Result | None:
    """What an exact count returns within these steps, unless it would leave no time to sample."""
    hopeless = costs.MOST_STEPS_A_SECOND * workers.threads * workers.seconds_left()
    return workers.attempt(partial(count, min(steps, hopeless)), costs.EXACT_SHARE_OF_TIME)


class TreePolicy:
    """Ordered trees, with the filter if need be. An exact count is tried where it is no slower."""

    def __init__(
        self, task: Task, held: HeldGraph, gift: float, exact: ExactTries | None = None
    ) -> None:
        self._task, self._held = task, held
        self._exact = exact or ExactTries.of(task, held)
        options, graph, size = task.options, held.graph, task.question.size
        self._trial_steps = costs.CLIQUE_TRIAL_STEPS
        tables = costs.TABLE_STEPS_PER_VERTEX * graph.num_vertices
        if not is_clique(task.question.shape):
            self._trial_steps = costs.TRIAL_STEPS_PER_VERTEX * size
            tables = size * (tables + costs.TABLE_STEPS_PER_EDGE * graph._num_pairs)
        # A pilot comes later. This is sampling at its best: tables, and a hit every other trial.
        self._hits = (normal_quantile(options.confidence) / max(options.epsilon, 1e-9)) ** 2
        best_case = tables + 2 * self._trial_steps * self._hits
        self._first_steps = max(best_case + costs.NEGLIGIBLE_STEPS, gift)

    def prepare_census(self, questions: Sequence[Question], *, is_shared: bool = False) -> None:
        """Exact statistics serve a whole census, so they are weighed against sampling all of it."""
        sampling = costs.CENSUS_TRIALS_PER_HIT * self._hits * self._trial_steps
        steps = len(questions) * (self._first_steps + sampling * (not is_shared))
        if questions[0].marks:  # Some of the directed classes are always too rare to sample.
            steps = math.inf
        in_time(self._task.workers, partial(self._held.prepare_exact, questions), steps)

    def plan(self, share: CensusShare | None = None) -> Plan:
        """`share` has the trials that a census has already drawn for this pattern."""
        if share:
            yield Wave(share)
        elif exact := self._exact.within(self._first_steps):
            return exact
        self._task.workers.check_time()
        if not (coin := self._held.tree_coin(self._task.question)):
            return Exact(0, "tree")
        coins, exact = tree_draws(self._task, coin, share.tally if share else None), None
        while not exact:
            yield Wave(coins, patience=costs.tree_patience(self._held.graph._num_pairs))
            steps, hits = self._steps_to_go(coins), coins.tally.hits
            # However bleak the forecast, sampling gets its turns, so that Ctrl-C has an answer.
            spent = self._trial_steps * coins.tally.samples * (hits > 0)
            most = max(costs.STEPS_FOR_NOTHING, costs.EXACT_LEAD * spent)
            is_known, steps = hits >= PILOT_HITS and steps <= most, min(steps, most)
            is_known |= steps == costs.STEPS_FOR_NOTHING
            factor = costs.INFORMED_RETRY_FACTOR if is_known else costs.RETRY_FACTOR
            exact = self._exact.within(steps, factor)
        return exact

    def forecast(self) -> tuple[str, str]:
        """What `plan` would choose, and why."""
        self._exact.most, question = costs.STEPS_TO_EXPLAIN, self._task.question
        if self._exact.within(self._first_steps) or not (coin := self._held.tree_coin(question)):
            return "exact", "counting exactly takes no longer than setting up a sampler"
        coins = tree_draws(self._task, coin)
        while coins.tally.hits < PILOT_HITS and coins.tally.samples < BLOCK * 4:
            coins.advance()
        steps = self._steps_to_go(coins)
        pilot = f"a pilot hit {coins.tally.hits:,} times in {coins.tally.samples:,} trials"
        sampling = f"{pilot}, so sampling would take about {steps / 1e9:.2g} s"
        if self._exact.within(steps):
            return "exact", f"{sampling}, and counting exactly takes less"
        if steps > self._exact.most:
            return "tree", f"{sampling}; an exact count is tried first, but it is not quick"
        return "tree", f"{sampling}, and counting exactly takes more"

    def _steps_to_go(self, draws: Draws) -> float:
        if isinstance(draws, SplitDraws):
            return draws.trial_steps() * draws.samples_to_go()
        return self._trial_steps * draws.samples_to_go()


class NetworkPolicy:
    """Search if that is quick. Otherwise toss coins if they often land, and else send beams."""

    def __init__(
        self,
        task: Task,
        arranged: Arranged,
        gift: float,
        count: Callable[[float], int | None] | None = None,
    ) -> None:
        """`count` takes the place of the network's own search."""
        self._task, self._arranged = task, arranged
        self._exact = ExactTries(task, count or arranged.exact)
        self._first_steps = max(
            gift, costs.NETWORK_STEPS + costs.NETWORK_STEPS_EACH * arranged.size
        )

    def try_at_once(self) -> Exact | None:
        """The exact count, if that takes no longer than setting up a sampler. It is tried once."""
        return self._exact.within(self._first_steps, retry_factor=1)

    def plan(self) -> Plan:
        from subcount.estimation._beam_draws import BeamDraws

        task, arranged = self._task, self._arranged
        if exact := self.try_at_once():
            return exact
        if arranged.is_empty or arranged.guided.total == 0:
            return Exact(0, "tree")
        beams = BeamDraws(task, arranged, costs.COIN_RATES[task.options.method])
        while not task.options.strict:
            yield Wave(beams, patience=costs.BEAM_PATIENCE)
            if beams.found_none:
                return Exact(0, "tree")
            if beams.suits_coins():
                break
            if exact := self._exact.within(beams.effort(), costs.RETRY_FACTOR):
                return exact
        wave = Wave(CoinDraws(task, arranged.guided), patience=costs.NETWORK_PATIENCE)
        while not exact:
            yield wave
            if not wave.is_in_vain():
                steps = costs.NETWORK_TRIAL_STEPS * wave.draws.effort()
                exact = self._exact.within(steps, costs.RETRY_FACTOR)
        return exact

    def forecast(self) -> tuple[str, str]:
        if self._exact.within(min(costs.STEPS_TO_EXPLAIN, self._first_steps)):
            return "exact", "filtering leaves few enough candidates to search"
        return "tree", "filtering leaves too many candidates to search them all"
