"""Count in a graph that is held whole: by ordered trees, or exactly where that is no slower.

Costs are compared in steps of about a nanosecond, from counts of work and not from the clock, so a
seed always leads to the same choice.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from subcount._workers import Workers
from subcount.estimation._coins import CoinTally
from subcount.estimation._estimate import Estimate
from subcount.estimation._networks import Arranged, NetworkCount
from subcount.estimation._run import BLOCK, Run
from subcount.estimation._tally import normal_quantile
from subcount.estimation._tossing import PILOT_HITS, Coin, Tossing
from subcount.exact._counter import ExactCounter
from subcount.exact._work import TooMuchWork
from subcount.graphs._graph import Graph
from subcount.patterns._shape import is_clique
from subcount.patterns._target import Target
from subcount.samplers._candidates import candidate_network
from subcount.samplers._ordered_trees import OrderedTrees
from subcount.samplers._tree_counts import TreeCounts

_CENSUS_TRIALS_PER_HIT = 10
# Nobody minds this much work for an exact answer.
_NEGLIGIBLE_STEPS = 8e6
# The most that `auto` spends on settling exactly a count for which sampling has found nothing.
MOST_STEPS_FOR_NOTHING = 3e10


class HeldGraph:
    """A graph, and the tables that the patterns of one call share."""

    def __init__(self, graph: Graph, workers: Workers) -> None:
        self.graph, self._workers = graph, workers
        self._networks: dict[Target, Arranged] = {}
        # With no time limit, sampling that has found nothing ends after this many trials.
        self.patience = min(max(200 * graph._num_pairs, 4_000_000), 200_000_000)

    def exact_maps(self, target: Target, step_limit: float = math.inf) -> int | None:
        if target.marks:
            return self._arranged(target).exact(step_limit)
        try:
            return self._counter.maps(target, step_limit)
        except TooMuchWork:
            return None

    def prepare_exact(self, targets: Sequence[Target], step_limit: float) -> None:
        with suppress(TooMuchWork):
            self._counter.prepare([target.shape for target in targets], step_limit)

    def coin(self, target: Target) -> Coin | None:
        """None if not even a spanning tree of the pattern occurs."""
        if self.graph._num_pairs == 0 or (target.marks and self._arranged(target).is_empty):
            return None
        coin = (
            self._arranged(target).guided
            if target.marks
            else OrderedTrees(target, self._tree_counts)
        )
        return coin if coin.total else None

    def counting(self, run: Run, exact_steps: float = 0.0) -> HeldCount | NetworkCount:
        if run.target.marks:
            return NetworkCount(run, self._arranged(run.target), exact_steps)
        return HeldCount(run, self, exact_steps)

    def _arranged(self, target: Target) -> Arranged:
        if target not in self._networks:
            network = candidate_network(self.graph._mark_index, target)
            self._networks[target] = Arranged(network, self._workers)
        return self._networks[target]

    @cached_property
    def _counter(self) -> ExactCounter:
        return ExactCounter(self.graph._adjacency, self._workers)

    @cached_property
    def _tree_counts(self) -> TreeCounts:
        return TreeCounts(self.graph._adjacency, self._workers)


class HeldCount:
    """`exact_steps` is work that the caller will gladly spend on an exact count."""

    def __init__(self, run: Run, held: HeldGraph, exact_steps: float = 0.0) -> None:
        self._run, self._held = run, held
        options, graph = run.options, held.graph
        clique = is_clique(run.target.shape)
        self._trial_steps = 30 if clique else 14 * run.target.size
        tables = 12 * graph.num_vertices
        if not clique:
            tables = run.target.size * (tables + 3 * graph._num_pairs)
        # A pilot comes later. This is sampling at its best: tables, and a hit every other trial.
        self._hits = (normal_quantile(options.confidence) / max(options.epsilon, 1e-9)) ** 2
        best_case = tables + 2 * self._trial_steps * self._hits
        self._first_steps = max(best_case + _NEGLIGIBLE_STEPS, exact_steps)
        # An exact count that ran out of time would leave nothing.
        self._most_steps = (options.time_limit or math.inf) * 3e8
        self._steps_tried = 0.0

    def try_exact_for_all(self, targets: Sequence[Target]) -> None:
        """Exact statistics serve a whole census, so they are weighed against sampling all of it.

        A pilot for every pattern would cost much of what it could save, so a hit rate is assumed.
        """
        trials = _CENSUS_TRIALS_PER_HIT * self._hits
        steps = len(targets) * (self._first_steps + trials * self._trial_steps)
        self._held.prepare_exact(targets, min(steps, self._most_steps))

    def count(self) -> Estimate:
        run, method = self._run, self._run.options.method
        if method != "tree":
            maps = self._try_exact(math.inf if method == "exact" else self._first_steps)
            if maps is not None:
                return run.exactly(maps)
        if not (tossing := self._start_trees()):
            return run.exactly(0, "tree")
        while not (stopped := tossing.reason_to_stop()):
            tossing.advance()
            is_open = method == "auto" and tossing.reason_to_stop() != "precision"
            if is_open and (maps := self._try_exact_if_cheaper(tossing.tally)) is not None:
                return run.exactly(maps)
        return run.so_far(stopped)

    def forecast(self, most_steps: float) -> tuple[str, str]:
        """What `auto` would choose and why, spending at most about `most_steps` to find out."""
        self._most_steps = most_steps
        if self._try_exact(self._first_steps) is not None or not (tossing := self._start_trees()):
            return "exact", "counting exactly takes no longer than setting up a sampler"
        tally = tossing.tally
        while tally.hits < PILOT_HITS and tally.samples < BLOCK * 4:
            tossing.advance()
        steps = self._steps_to_go(tally)
        pilot = f"a pilot hit {tally.hits:,} times in {tally.samples:,} trials"
        sampling = f"{pilot}, so sampling would take about {steps / 1e9:.2g} s"
        if self._try_exact(steps) is not None:
            return "exact", f"{sampling}, and counting exactly takes less"
        if steps > most_steps:
            return "tree", f"{sampling}; an exact count is tried first, but it is not quick"
        return "tree", f"{sampling}, and counting exactly takes more"

    def _try_exact(self, steps: float) -> int | None:
        self._steps_tried = steps
        if self._run.options.method == "auto":
            steps = min(steps, self._most_steps)
        return self._held.exact_maps(self._run.target, steps)

    def _try_exact_if_cheaper(self, tally: CoinTally) -> int | None:
        """A failed try wastes a share of its limit, so the limits rise steeply."""
        steps = self._steps_to_go(tally)
        if not tally.hits:
            steps = min(steps, MOST_STEPS_FOR_NOTHING)
        is_known = tally.hits >= PILOT_HITS or steps == MOST_STEPS_FOR_NOTHING
        is_due = steps > self._steps_tried * (1.5 if is_known else 8)
        return self._try_exact(steps) if is_due and self._steps_tried < self._most_steps else None

    def _steps_to_go(self, tally: CoinTally) -> float:
        return self._trial_steps * (tally.samples_needed() - tally.samples)

    def _start_trees(self) -> Tossing | None:
        self._run.method = "tree"
        coin = self._held.coin(self._run.target)
        return Tossing(self._run, coin, self._held.patience) if coin else None
