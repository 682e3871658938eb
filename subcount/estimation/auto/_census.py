"""Start the census of a held graph: exactly where that is quick, and else by shared trials."""

from __future__ import annotations

from collections.abc import Sequence

from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._shared_draws import CensusShare, SharedDraws
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._held import ExactTries, TreePolicy
from subcount.patterns._target import Target


class CensusPolicy:
    """What its plan leaves unsettled goes on pattern by pattern, from its share of the trials."""

    def __init__(self, task: Task, held: HeldGraph, targets: Sequence[Target], gift: float) -> None:
        self._task, self._held, self._targets, self._gift = task, held, targets, gift
        self.exact: dict[Target, Exact] = {}
        self.shares: dict[Target, CensusShare] = {}

    @staticmethod
    def suits(task: Task, held: HeldGraph, targets: Sequence[Target]) -> bool:
        target = task.target
        is_plain = target.injective and not target.marks and task.options.method != "exact"
        return is_plain and len(targets) >= costs.FEWEST_SHARING and held.can_share(target.size)

    def plan(self) -> Plan:
        """It counts no one pattern, so what it returns means nothing."""
        task, held, targets = self._task, self._held, self._targets
        if task.options.method == "auto":
            TreePolicy(task, held, self._gift).prepare_census(targets, is_shared=True)
        tries = {target: ExactTries.of(task._replace(target=target), held) for target in targets}
        for own in tries.values():
            own.most /= len(targets)

        def settle(target: Target, steps: float) -> bool:
            if exact := tries[target].within(steps, costs.RETRY_FACTOR):
                self.exact[target] = exact
            return bool(exact)

        left = [t for t in targets if not settle(t, max(costs.NEGLIGIBLE_STEPS, self._gift))]
        if len(left) < costs.FEWEST_SHARING // 2:
            return Exact(0)
        draws = SharedDraws(task, held.shared_trees(task.target.size), left)
        self.shares = draws.shares
        trial_steps = costs.SHARED_STEPS_PER_VERTEX * task.target.size
        while draws.to_go:
            draws.show_the_furthest()
            yield Wave(draws)
            # A search is weighed against its pattern's part of the cost of going on. The formulas
            # for five vertices share their statistics, and so are weighed against all of it.
            parts = len(draws.to_go) if task.target.size > 5 else 1
            for target, trials in list(draws.to_go.items()):
                steps = min(trial_steps * trials / parts, costs.STEPS_FOR_NOTHING)
                if tries[target].last < tries[target].most and settle(target, steps):
                    del draws.to_go[target]
        return Exact(0)
