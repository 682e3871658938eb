"""The one loop that draws trials, reports progress and stops.

A *plan* is a generator that decides what to do next. It yields each wave that it wants drawn, is
sent whether the wave fitted its allowance, and returns only with an exact count.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import NamedTuple, TypeAlias

from subcount._clock import working_clock
from subcount._errors import OracleError
from subcount._workers import OutOfTime
from subcount.estimation._estimate import Estimate
from subcount.estimation._forecast import Forecast
from subcount.estimation._task import Task
from subcount.intervals._groups import GroupBounds
from subcount.intervals._tally import Interval, Tally
from subcount.oracle._ledger import OverBudget
from subcount.patterns._conditional import ConditionalQuestion

BLOCK = 1 << 16


def largest_wave(trials_done: int) -> int:
    """Waves grow with the run, so that a long one has blocks enough for a large cluster."""
    return min(max(trials_done // 4, 64 * BLOCK), 8192 * BLOCK)


class Draws(ABC):
    """Trials of one kind. The count is at most `most_maps`, and within `bias` of their mean."""

    task: Task
    tally: Tally
    most_maps: float
    method, bias = "tree", 1.0

    @abstractmethod
    def advance(self, allowance: float = math.inf) -> bool:
        """Draw and tally one wave, within `allowance` queries. False if it didn't fit."""

    def effort(self) -> float:
        return self.tally.samples

    def samples_to_go(self) -> float:
        """A forecast that errs low."""
        bounds = self.bounds()
        margin = max(bounds.high - bounds.value, bounds.value - bounds.low)
        excess = margin / (self.task.options.epsilon * abs(bounds.value)) if bounds.value else 1.0
        return self.tally.samples * max(0.0, min(excess, 1e9) ** 2 - 1)

    def bounds(self) -> Interval:
        """In the user's unit, and not in maps."""
        return self.tally.interval().in_units(
            self.task.question.maps_per_unit, self.most_maps, self.bias
        )

    def is_precise(self) -> bool:
        """A count is a whole number, so an interval below 1 has settled it too."""
        bounds = self.bounds()
        if self.tally.hits:
            return bounds.within(self.task.options.epsilon)
        return bounds.high < 1 and not self.task.question.is_sum


class Wave(NamedTuple):
    """A wave with no `allowance` of its own that doesn't fit has met the budget.

    Trials that have found nothing end after an effort of `patience`, unless there is a time limit.
    A pilot's trials never end the count, and are its answer only until others outnumber them.
    """

    draws: Draws
    allowance: float = math.inf
    patience: float = math.inf
    is_pilot: bool = False

    def is_in_vain(self) -> bool:
        may_tire = not (self.draws.tally.has_found or self.draws.task.options.time_limit)
        return may_tire and self.draws.effort() >= self.patience


class Exact(NamedTuple):
    """For a question with a grouping, `groups` has the maps of each, and `maps` means nothing."""

    maps: int | float
    method: str = "exact"
    groups: GroupBounds | None = None


class Ending(NamedTuple):
    """How a plan ended, and what the estimate was made from."""

    estimate: Estimate
    found: Draws | Exact | None


Plan: TypeAlias = Generator[Wave, bool, Exact]


def carry_out(task: Task, plan: Plan) -> Estimate:
    return follow(task, plan).estimate


def follow(task: Task, plan: Plan) -> Ending:
    """However the work ends, the samples already paid for reach the user."""
    started, progress = working_clock(), task.options.progress
    shown: Wave | None = None
    forecast = Forecast(task)

    def result(stopped: str) -> Ending:
        draws = shown.draws if shown else None
        return Ending(describe(task, draws, stopped, started), draws)

    try:
        wave = next(plan)
        while True:
            shown = _better(shown, wave)
            before = working_clock(), wave.draws.tally.samples
            fitted = not wave.is_in_vain() and wave.draws.advance(wave.allowance)
            forecast.note(wave.draws, working_clock() - before[0], before[1])
            if not wave.is_pilot:
                is_spent = not fitted and wave.allowance == math.inf
                is_precise = (fitted or is_spent) and wave.draws.is_precise()
                shown = wave if is_precise or is_spent else _better(shown, wave)
                if progress:
                    progress(result("interrupted").estimate)
                if is_precise or is_spent:
                    return result("precision" if is_precise else "budget")
            wave = plan.send(fitted)
    except StopIteration as end:
        return Ending(describe(task, end.value, "exact", started), end.value)
    except OverBudget:
        return result("budget")
    except OutOfTime:
        return result("time")
    except KeyboardInterrupt:
        return result("interrupted")
    except OracleError as error:
        error.estimate = result("interrupted").estimate
        raise
    finally:
        task.workers.stop_all()


def _better(shown: Wave | None, wave: Wave) -> Wave:
    is_ahead = shown and shown.is_pilot and shown.draws.tally.samples > wave.draws.tally.samples
    return shown if shown and is_ahead else wave


def describe(task: Task, found: Draws | Exact | None, stopped: str, started: float) -> Estimate:
    question = task.question
    proved_low, carriers, unit = -math.inf if question.is_sum else 0.0, None, question.maps_per_unit
    bounds, kind, samples = Interval(0.0, proved_low, math.inf), "proved", 0
    if isinstance(found, Exact):
        proved_low = found.maps / unit if isinstance(found.maps, float) else found.maps // unit
        bounds, kind = Interval(*[proved_low] * 3), "exact"
    elif found:
        unit = found.task.question.maps_per_unit
        bounds, samples, carriers = found.bounds(), found.tally.samples, found.tally.effective_hits
        kind = found.tally.kind if samples else kind
        proved_low = min(found.tally.proved_low() / found.bias / unit, bounds.low)
    return Estimate(
        **bounds._asdict(),
        proved_low=proved_low,
        effective_samples=carriers,
        interval=kind,
        stopped=stopped,
        gave_up=stopped == "budget" and not task.options.budget,
        method=found.method if found else task.options.method,
        samples=samples,
        seed=task.options.seed,
        confidence=task.options.confidence,
        seconds=working_clock() - started,
        queries=dict(task.ledger.counts) if task.ledger else None,
        symmetries=question.maps_per_unit if isinstance(question, ConditionalQuestion) else None,
    )
