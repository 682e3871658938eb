"""The clock of time limits and of `seconds`, which stands still while kernels are made ready."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    """The time during which at least one thread was inside `running`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        # The seconds of the spells that have ended, and the start of the present one, if any. They
        # are replaced together, so that a reader needs no lock.
        self._state: tuple[float, float | None] = (0.0, None)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._change_depth(1)
        try:
            yield
        finally:
            self._change_depth(-1)

    def seconds_at(self, now: float) -> float:
        """Return the reading at `now`, which is a recent value of `time.perf_counter`."""
        ended, since = self._state
        return ended if since is None else ended + max(0.0, now - since)

    def _change_depth(self, change: int) -> None:
        with self._lock:
            self._depth += change
            now = time.perf_counter()
            self._state = self.seconds_at(now), (now if self._depth else None)


waiting_for_kernels = Stopwatch()


def working_clock() -> float:
    """Return the seconds on a clock that leaves out the wait for kernels."""
    now = time.perf_counter()
    return now - waiting_for_kernels.seconds_at(now)
