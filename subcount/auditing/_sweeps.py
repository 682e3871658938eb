"""Run an algorithm many times, over rising sizes or budgets.

Whatever the user leaves open is sized by counted work and not by the clock, so a seed fixes the
whole report.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from subcount.auditing._algorithm import Algorithm, Request
from subcount.auditing._cases import Case
from subcount.auditing._points import Point
from subcount.auditing._runs import Measurement, run_once
from subcount.intervals._tally import normal_quantile
from subcount.lowerbounds._families import Family

_TRIALS, _FEWEST_TRIALS = 30, 4
# The work for one point, in queries. It takes a few seconds.
_EFFORT = 40_000_000
_FEWEST_SIZES, _LARGEST_SIZE = 3, 10**12
_BUDGETS = 8
_FIRST_BUDGET = 64
_PROBING_TRIALS = 12
_SURE = 0.99999


@dataclass
class Sweeps:
    """Points are added as they are finished, so that Ctrl-C leaves those."""

    algorithm: Algorithm
    epsilon: float
    confidence: float
    trials: int | None
    most_queries: int
    rng: np.random.Generator
    progress: Callable[[str], object]
    by_size: list[Point] = field(default_factory=list)
    by_budget: list[Point] = field(default_factory=list)

    def over_sizes(
        self, case_of: Callable[[int], Case], family: Family, sizes: Sequence[int] | None
    ) -> None:
        points = self.by_size
        ladder = (family.first_size * family.step**power for power in range(64))
        for size in sizes or (size for size in ladder if size <= _LARGEST_SIZE):
            if not sizes and not self._can_afford_next(family.step):
                break
            case = case_of(size)
            if points and case.edges == points[-1].case.edges:
                continue
            self.progress(f"{case.edges:,} edges")
            budget = self._budget_for_precision(case) if self.algorithm.needs_budget else None
            points.append(Point(case, budget, self._repeat(case, True, budget, self.trials), []))
            if points[-1].is_cut_short or (not sizes and case.copies > 1e200):
                break

    def over_budgets(self, case: Case, budgets: Sequence[int] | None, most: float) -> None:
        """`most` is where the budgets end if none are given."""
        chosen: Sequence[int | None] = budgets or [None]
        if self.algorithm.takes_budget and not budgets:
            least = case.hiding_places / 8 if case.hiding_places else min(most, case.edges) / 100
            least = max(least, 1 if self.algorithm.is_scan else _FIRST_BUDGET / 2)
            most = min(max(most, 8 * least), self.most_queries)
            chosen = sorted({int(float(f"{b:.2g}")) for b in np.geomspace(least, most, _BUDGETS)})
        for budget in chosen:
            self.progress(f"{case.edges:,} edges" + (f", budget {budget:,}" if budget else ""))
            runs = self._repeat(case, True, budget, self.trials)
            has_two = case.other_count is not None
            others = self._repeat(case, False, budget, len(runs)) if has_two else []
            self.by_budget.append(Point(case, budget, runs[: len(others) or None], others))

    def _can_afford_next(self, step: int) -> bool:
        works = [float(np.mean([run.work for run in point.runs])) for point in self.by_size]
        if len(works) < 2:
            return True
        forecast = works[-1] * min(max(1.0, works[-1] / max(1.0, works[-2])), step**2)
        if len(works) < _FEWEST_SIZES:
            return forecast <= self.most_queries
        if self.by_size[-1].misses(self.epsilon, _SURE):  # Larger sizes would show no more.
            return False
        return forecast * _TRIALS / 3 <= _EFFORT

    def _budget_for_precision(self, case: Case) -> int:
        """Where the estimates' spread suits epsilon. A search on their error stalls on a bias."""
        wanted = self.epsilon / normal_quantile(self.confidence)
        budget = max(_FIRST_BUDGET, (self.by_size[-1].budget or 0) // 2 if self.by_size else 0)
        while budget < min(self.most_queries, 1000 * case.edges):
            point = Point(case, budget, self._repeat(case, True, budget, _PROBING_TRIALS), [])
            if point.is_cut_short or point.cost < budget / 4:
                break
            if point.spread <= wanted:
                break
            budget = math.ceil(budget * (2 if point.spread > 2 * wanted else math.sqrt(2)))
        return min(budget, self.most_queries)

    def _repeat(
        self, case: Case, planted: bool, budget: int | None, trials: int | None
    ) -> list[Measurement]:
        runs: list[Measurement] = []
        wanted = trials or _TRIALS
        layout = case.draw(True, 0) if self.algorithm.is_scan else None
        while len(runs) < wanted:
            # The algorithm's seed says nothing of where the graph hides its difference.
            hiding, seed = self.rng.integers(1 << 32, size=2).tolist()
            request = Request(case.pattern, budget, self.epsilon, self.confidence, seed, layout)
            runs.append(
                run_once(self.algorithm, case.draw(planted, hiding), request, self.most_queries)
            )
            if runs[-1].answer is None:
                break
            if trials is None and len(runs) == _FEWEST_TRIALS:
                each = sum(run.work for run in runs) / len(runs)
                wanted = min(wanted, int(_EFFORT / max(1.0, each)))
        return runs
