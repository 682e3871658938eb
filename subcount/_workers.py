"""Threads for one call, with a deadline and a flag that stops running kernels."""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from subcount._clock import working_clock

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# Windows delivers Ctrl-C only between waits.
_LONGEST_WAIT = 0.1


class OutOfTime(Exception):
    """The time limit has passed."""


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A context manager. Leaving it raises `halt`, which long kernels watch, and joins them."""

    def __init__(self, threads: int | None = None, time_limit: float | None = None) -> None:
        self.threads = threads or available_threads()
        self.halt = np.zeros(1, np.int64)
        self._has_abandoned = False
        self.allow(time_limit or math.inf)
        self._pool = ThreadPoolExecutor(self.threads, "subcount")
        self._reminder: Callable[[], bool] | None = None
        self._remind_at = self._remind_every = math.inf

    def __enter__(self) -> Workers:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop_all()
        self._reminder = None  # It refers back here, and would keep a count's tables alive.

    def stop_all(self) -> None:
        """Abandon all work in hand. New work may follow."""
        self.halt[0] = 1
        self._pool.shutdown(cancel_futures=True)
        self.halt[0] = 0
        self._pool = ThreadPoolExecutor(self.threads, "subcount")

    def allow(self, seconds: float) -> None:
        self._deadline = working_clock() + seconds

    def attempt(self, work: Callable[[], _Result], share: float) -> _Result | None:
        """What `work` returns, or None if it takes more than this share of the time left.

        Once one attempt has been abandoned, no other is made, so that the rest of the time is kept.
        """
        self.check_time()
        if self._has_abandoned:
            return None
        deadline = self._deadline
        self.allow(share * self.seconds_left())
        try:
            return work()
        except OutOfTime:
            self.stop_all()
            self._has_abandoned = True
            return None
        finally:
            self._deadline = deadline

    def seconds_left(self) -> float:
        return self._deadline - working_clock()

    def remind(self, seconds: float, reminder: Callable[[], bool]) -> None:
        """Have `check_time` call the latest reminder every so often, until one returns True."""
        if self._reminder is None:
            self._remind_at, self._remind_every = working_clock() + seconds, seconds
        self._reminder = reminder

    def check_time(self) -> None:
        if self._reminder and (now := working_clock()) >= self._remind_at:
            self._remind_at = math.inf
            if not self._reminder():
                self._remind_at = now + self._remind_every
        if self.seconds_left() <= 0:
            raise OutOfTime

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> Iterator[_Result]:
        """Results in order. The caller only waits, so it hears Ctrl-C and sees the deadline."""
        futures = [self._pool.submit(work, task) for task in tasks]
        yield from map(self._wait_for, futures)

    def map_short(
        self, work: Callable[[_Task], _Result], tasks: Sequence[_Task], *, parallel: bool = True
    ) -> Iterator[_Result]:
        """As `map`, for tasks so short that the caller takes them too, and checks between them.

        A caller that only waited would leave its core idle: threads that it wakes are put on other
        cores, and may share one for some milliseconds.
        """
        results: list[Future[_Result]] = [Future() for _ in tasks]
        left = deque(zip(tasks, results, strict=True))

        def take_task(caught: type[BaseException] = Exception) -> bool:
            try:
                task, result = left.popleft()
            except IndexError:
                return False
            try:
                result.set_result(work(task))
            except caught as error:
                result.set_exception(error)
                left.clear()
            return True

        def take_tasks() -> None:
            while not self.halt[0] and take_task(BaseException):
                pass

        for _ in range(min(self.threads, len(tasks)) - 1 if parallel else 0):
            self._pool.submit(take_tasks)
        try:
            for result in results:
                while left and not result.done():
                    self.check_time()
                    take_task()
                yield self._wait_for(result)
        finally:
            left.clear()

    def _wait_for(self, future: Future[_Result]) -> _Result:
        while not future.done():
            self.check_time()
            wait([future], min(_LONGEST_WAIT, self.seconds_left()))
        return future.result()
