"""Compile kernels in other processes, since Numba compiles only one at a time in each.

A job passes its result through the cache. It only saves time: if it fails, whoever needs the kernel
compiles it.
"""

from __future__ import annotations

import atexit
import multiprocessing
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress

from subcount._kernels import _cache
from subcount._kernels._signatures import kernel_name, signatures_by_work
from subcount._workers import available_threads

# A process takes most of a second to start, so it stays for the next kind of work of the same call.
_IDLE_SECONDS = 5.0
# One kind of work has too few kernels to keep more processes busy.
_MOST_BESIDE_A_CALL = 4
_START = """import sys
sys.path[:] = sys.argv[1:]
from subcount._kernels._job_server import serve
serve()"""

# What became of a job.
COMPILED, ALREADY_SAVED, FAILED = "compiled", "already saved", "failed"


class Jobs:
    """A queue of lines of ``signatures.txt``, and up to `size` processes that compile them."""

    def __init__(self, size: int) -> None:
        self.outcomes: dict[str, Future[str]] = {}
        self._free_places = size
        self._queue: deque[str] = deque()
        self._changed = threading.Condition()
        self._processes: list[subprocess.Popen[str]] = []

    def submit(self, signatures: Iterable[str]) -> None:
        """Put these at the front of the queue, but for any that were submitted before."""
        with self._changed:
            new = [own for own in signatures if own not in self.outcomes]
            self.outcomes |= {own: Future() for own in new}
            self._queue.extendleft(reversed(new))
            for _ in range(min(self._free_places, len(new))):
                self._free_places -= 1
                threading.Thread(target=self._feed_a_process, daemon=True).start()
            self._changed.notify_all()

    def take_over(self, kernel: str) -> None:
        """Withdraw a kernel's jobs, and wait for any that a process has already begun."""
        with self._changed:
            own = [job for line, job in self.outcomes.items() if kernel_name(line) == kernel]
        for job in [job for job in own if not job.cancel()]:
            job.result()

    def stop(self) -> None:
        """Drop the queue and end the processes. What they have saved stays."""
        with self._changed:
            self._queue.clear()
            for process in self._processes:
                process.kill()

    def _next_job(self) -> str | None:
        with self._changed:
            while self._changed.wait_for(lambda: self._queue, _IDLE_SECONDS):
                signature = self._queue.popleft()
                if self.outcomes[signature].set_running_or_notify_cancel():
                    return signature
            self._free_places += 1
            return None

    def _feed_a_process(self) -> None:
        """A job is taken only once the process is ready, so that no caller waits for its start."""
        process = self._start_process()
        _ask(process, "")
        while signature := self._next_job():
            self.outcomes[signature].set_result(_ask(process, signature))
        if process:
            with suppress(OSError):
                process.communicate()  # It ends when its input does.

    def _start_process(self) -> subprocess.Popen[str] | None:
        # Where Python is embedded or frozen, the executable is some other program.
        if not os.path.basename(sys.executable or "").lower().startswith("python"):
            return None
        try:
            process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(os.path.abspath, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the caller, which may carry on.
            )
        except (OSError, TypeError, ValueError):
            return None
        with self._changed:
            self._processes.append(process)
        return process


def _ask(process: subprocess.Popen[str] | None, line: str) -> str:
    if process and process.stdin and process.stdout:
        with suppress(OSError, ValueError):
            print(line, file=process.stdin, flush=True)
            return process.stdout.readline().strip() or FAILED
    return FAILED


class _Beside:
    """The jobs that run beside this process's own compilations."""

    lock = threading.Lock()
    is_wanted = True
    jobs: Jobs | None = None


def compile_others_beside(kernel: str) -> None:
    """Start on the kernels that usually come with this one, and wait if it has been begun itself.

    The caller will meet them from first to last, so the other processes go from last to first.
    """
    with _Beside.lock:
        if _Beside.jobs is None and _Beside.is_wanted and (size := _spare_cores()):
            _Beside.jobs = Jobs(size)
        if (jobs := _Beside.jobs) is None:
            return
    for work, signatures in signatures_by_work().items():
        if work != "other" and kernel in map(kernel_name, signatures):
            names = {line: kernel_name(line) for line in reversed(signatures)}
            jobs.submit(
                line for line, name in names.items() if name != kernel and not _cache.has_any(name)
            )
    jobs.take_over(kernel)


def compile_alone() -> None:
    """Have this process start no others from now on."""
    _Beside.lock, _Beside.jobs, _Beside.is_wanted = threading.Lock(), None, False


def _spare_cores() -> int:
    """A pool's or a cluster's worker has none, and with no cache they would be of no use."""
    if multiprocessing.parent_process() or not _cache.writable_folder():
        return 0
    return min(available_threads() - 1, _MOST_BESIDE_A_CALL)


@atexit.register
def _stop_those_beside() -> None:
    if _Beside.jobs:
        _Beside.jobs.stop()


# A forked child has none of the threads that feed its parent's processes.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=compile_alone)
