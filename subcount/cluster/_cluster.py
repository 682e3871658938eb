"""Ordered maps on a Dask cluster.

A task depends on nothing but its arguments, and those stay with the scheduler. So when a worker
dies, Dask runs its tasks again elsewhere, and each result still arrives exactly once.
"""

from __future__ import annotations

import logging
import math
import secrets
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, cycle, pairwise, takewhile
from typing import Any, NamedTuple, TypeVar

from subcount._allocator import reusing_memory
from subcount._errors import ClusterError, SubcountError
from subcount._workers import OutOfTime

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_LONGEST_WAIT = 0.1
_SECONDS_FOR_A_WORKER = 30
# Short tasks travel together, but not so many that a time limit wastes much.
_MOST_IN_A_BUNDLE = 32
_MOST_DERIVED = 3


class Cluster:
    """It maps as `Workers` does, so code that takes one runs on the other."""

    def __init__(self, client: Any) -> None:
        self.client, self.tasks_run = client, 0
        self._slots: list[str] = []
        self._checked_at = -math.inf

    @property
    def threads(self) -> int:
        return len(self._find_slots(lambda: None))

    def map(
        self,
        work: Callable[..., _Result],
        tasks: Sequence[Any],
        *shared: Any,
        check: Callable[[], None] = lambda: None,
    ) -> Iterator[_Result]:
        """``work(task, *shared)`` for each task, in order. `check` may raise, to stop waiting."""
        slots = cycle(self._find_slots(check))
        # Dask would favour the worker that has `shared` already, and leave the others idle.
        waiting = [
            self._submit(partial(work, task), *shared, workers=[slot], allow_other_workers=True)
            for task, slot in zip(tasks, slots, strict=False)
        ]
        try:
            while waiting:
                with self._clear_errors():
                    self._wait_for(waiting[0], check)
                    ready = list(takewhile(lambda future: future.done(), waiting)) or waiting[:1]
                    results = self.client.gather(ready)
                _release(ready)
                waiting, self.tasks_run = waiting[len(ready) :], self.tasks_run + len(ready)
                yield from results
        finally:
            _release(waiting)

    def _submit(self, call: Callable[..., Any], *shared: Any, **placement: Any) -> Any:
        with self._clear_errors(), warnings.catch_warnings():
            # Dask advises scattering large data instead, which a worker's death can lose.
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"subcount-{secrets.token_hex(16)}"
            return self.client.submit(call, *shared, key=key, **placement)

    @contextmanager
    def hold(self, build: Callable[[], Any]) -> Iterator[Remote]:
        """Each worker calls `build` once, and keeps the result until the block ends."""
        resident = self._submit(partial(_Resident, build))
        try:
            yield Remote(self, resident)
        finally:
            resident.release()

    def _wait_for(self, future: Any, check: Callable[[], None]) -> None:
        from distributed import wait

        while not future.done():
            check()
            with suppress(TimeoutError), self.client.as_current():
                wait([future], _LONGEST_WAIT)  # type: ignore[no-untyped-call]
            self._find_slots(check)

    def _find_slots(self, check: Callable[[], None]) -> list[str]:
        """A worker's address for each thread. With no worker at all, it waits a while for one."""
        started, is_said = time.monotonic(), False
        while not self._slots or time.monotonic() > self._checked_at + 1:
            with self._clear_errors():
                threads = self.client.nthreads()
            self._slots = [name for name in sorted(threads) for _ in range(threads[name])]
            self._checked_at = time.monotonic()
            if self._slots:
                break
            if not is_said:
                logging.getLogger("subcount").warning("The cluster has no workers. Waiting.")
            if self._checked_at > started + _SECONDS_FOR_A_WORKER:
                raise ClusterError(f"the cluster has had no workers for {_SECONDS_FOR_A_WORKER} s")
            is_said = True
            check()
            time.sleep(_LONGEST_WAIT)
        return self._slots

    @contextmanager
    def _clear_errors(self) -> Iterator[None]:
        from distributed import KilledWorker

        lost = "the Dask client is closed, or has lost its scheduler"
        if self.client.status != "running":
            raise ClusterError(lost)
        try:
            yield
        except (SubcountError, OutOfTime):
            raise
        except KilledWorker as error:
            raise ClusterError(
                "workers kept dying on one task, perhaps for lack of memory; see their logs"
            ) from error
        except Exception as error:
            is_lost = isinstance(error, CancelledError) or self.client.status != "running"
            raise ClusterError(
                lost
                if is_lost
                else f"a task failed on the cluster: {error!r}. The scheduler and the workers "
                "need the same version of subcount as this machine"
            ) from error


def _release(futures: list[Any]) -> None:
    """Dask then drops their tasks and results, without waiting for the garbage collector."""
    for future in futures:
        future.release()


class Remote(NamedTuple):
    """An object that every worker has a copy of."""

    cluster: Cluster
    resident: Any
    key: str = ""
    make: Callable[[Any], Any] | None = None

    def derived(self, make: Callable[[Any], Any]) -> Remote:
        """The object that `make` gives for this one. Workers keep the latest few."""
        return self._replace(key=secrets.token_hex(8), make=make)

    def probe(self, check: Callable[[], None]) -> None:
        """Have a worker build the object now, so that a fault shows at once."""
        list(self.map(lambda *_: None, [None], check))
        self.cluster.tasks_run -= 1  # It has done none of the work.

    def map(
        self,
        work: Callable[[Any, _Task], _Result],
        tasks: Sequence[_Task],
        check: Callable[[], None],
    ) -> Iterator[_Result]:
        """``work(the object, task)`` for many short tasks, in order."""
        check()
        threads = len(self.cluster._find_slots(check))
        count = min(len(tasks), threads * math.ceil(len(tasks) / (threads * _MOST_IN_A_BUNDLE)))
        cuts = [len(tasks) * i // count for i in range(count + 1)]
        bundles = [tasks[start:stop] for start, stop in pairwise(cuts)]
        run = partial(_run_bundle, self.key, self.make, work)
        return chain.from_iterable(self.cluster.map(run, bundles, self.resident, check=check))


class _Resident:
    """It travels between workers as its recipe, without what has been built from that."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._build, self._lock = build, threading.Lock()
        self._root: Any = None
        self._derived: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Resident, (self._build,)

    def get(self, key: str, make: Callable[[Any], Any] | None) -> Any:
        with self._lock:
            if self._root is None:
                self._root = self._build()
            if make is None:
                return self._root
            if key not in self._derived:
                for old in list(self._derived)[: 1 - _MOST_DERIVED]:
                    del self._derived[old]
                self._derived[key] = make(self._root)
            return self._derived[key]


def _run_bundle(
    key: str,
    make: Callable[[Any], Any] | None,
    work: Callable[[Any, _Task], _Result],
    tasks: Sequence[_Task],
    resident: _Resident,
) -> list[_Result]:
    subject = resident.get(key, make)
    with reusing_memory():
        return [work(subject, task) for task in tasks]
