"""Start the census of a held graph: exactly where that is quick, and else by shared trials."""

from __future__ import annotations

from collections.abc import Sequence

from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._shared_draws import CensusShare, SharedDraws
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._held import ExactTries, TreePolicy
from subcount.patterns._question import Question


class CensusPolicy:
    """What its plan leaves unsettled goes on pattern by pattern, from its share of the trials."""

    def __init__(
        self, task: Task, held: HeldGraph, questions: Sequence[Question], gift: float
    ) -> None:
        self._task, self._held, self._questions, self._gift = task, held, questions, gift
        self.exact: dict[Question, Exact] = {}
        self.shares: dict[Question, CensusShare] = {}

    def _shares_trials(self) -> bool:
        task, held, questions = self._task, self._held, self._questions
        question = task.question
        is_plain = question.injective and not question.marks and task.options.method != "exact"
        return is_plain and len(questions) >= costs.FEWEST_SHARING and held.can_share(question.size)

    def plan(self) -> Plan:
        """It counts no one pattern, so what it returns means nothing."""
        task, held, questions = self._task, self._held, self._questions
        shares_trials = self._shares_trials()
        if task.options.method == "auto":
            TreePolicy(task, held, self._gift).prepare_census(questions, is_shared=shares_trials)
        if not shares_trials:
            return Exact(0)
        tries = {
            question: ExactTries.of(task._replace(question=question), held)
            for question in questions
        }

        def settle(question: Question, steps: float) -> bool:
            if exact := tries[question].within(steps, costs.RETRY_FACTOR):
                self.exact[question] = exact
            return bool(exact)

        def settle_the_quick() -> None:
            for question in questions:
                settle(question, max(costs.NEGLIGIBLE_STEPS, self._gift))

        task.workers.attempt(settle_the_quick, costs.EXACT_SHARE_OF_TIME / 2)
        left = [question for question in questions if question not in self.exact]
        if len(left) < costs.FEWEST_SHARING // 2:
            return Exact(0)
        draws = SharedDraws(task, held.shared_trees(task.question.size), left)
        self.shares = draws.shares
        trial_steps = costs.SHARED_STEPS_PER_VERTEX * task.question.size
        while draws.to_go:
            draws.show_the_furthest()
            yield Wave(draws)
            # A search is weighed against its pattern's part of the cost of going on. The formulas
            # for five vertices share their statistics, and so are weighed against all of it.
            parts = len(draws.to_go) if task.question.size > 5 else 1
            for question, trials in list(draws.to_go.items()):
                steps = min(trial_steps * trials / parts, costs.STEPS_FOR_NOTHING)
                if settle(question, steps):
                    del draws.to_go[question]
        return Exact(0)
