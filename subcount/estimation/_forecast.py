"""Tell a user who has set no limit how long a slow count will take, and how to bound it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from subcount.estimation._task import Task
from subcount.intervals._tally import Tally

PATIENT_SECONDS = 5.0
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))
_other_advice: ContextVar[str | None] = ContextVar("advice", default=None)


@contextmanager
def advising(advice: str) -> Iterator[None]:
    """For a caller that offers no time limit: its own way out, or "" for no forecast."""
    token = _other_advice.set(advice)
    try:
        yield
    finally:
        _other_advice.reset(token)


class Sampling(Protocol):
    tally: Tally

    def samples_to_go(self) -> float: ...


class Forecast:
    """It speaks once in a call at most, from `Workers.check_time`, so even in an exact count."""

    def __init__(self, task: Task) -> None:
        self._task, self._seconds_each = task, 0.0
        self._draws: Sampling | None = None
        self._advice = _other_advice.get()
        if not (task.options.time_limit or task.options.budget or self._advice == ""):
            task.workers.remind(PATIENT_SECONDS, self._speak)

    def note(self, draws: Sampling, seconds: float, trials_before: int) -> None:
        """After each wave."""
        if draws.tally.samples > trials_before:
            self._draws, self._seconds_each = draws, seconds / (draws.tally.samples - trials_before)

    def _speak(self) -> bool:
        """False if there is nothing to say yet, so that it is asked again later."""
        if news := self._news():
            ways = "Ctrl-C gives the interval so far. " * bool(self._draws)
            ways += "time_limit=SECONDS (--time-limit) bounds the wait."
            logging.getLogger("subcount").warning("Note: %s. %s", news, self._advice or ways)
        return bool(news)

    def _news(self) -> str:
        draws, options = self._draws, self._task.options
        if not draws:
            slow = "this exact count is slow. The method auto samples where that is quicker"
            return slow * (options.method == "exact")
        left, goal = self._seconds_each * draws.samples_to_go(), f"±{100 * options.epsilon:g}%"
        is_long = left >= PATIENT_SECONDS
        if draws.tally.hits:
            return f"sampling needs about {in_words(left)} more to reach {goal}" * is_long
        forecast = f", so {goal} would take over {in_words(left)}" * is_long
        return f"nothing was found in {draws.tally.samples:,} trials{forecast}"


def in_words(seconds: float) -> str:
    name, length = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{float(f'{seconds / length:.2g}'):,.0f} {name}"
