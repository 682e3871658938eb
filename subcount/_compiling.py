"""What the user is told while kernels compile."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from subcount._clock import Stopwatch, working_clock

_stopwatch = Stopwatch()
_waited_for: list[str] = []
_displays: list[Callable[[str | None], None]] = []


@contextmanager
def waiting_for(kernel: str) -> Iterator[None]:
    """Time the wait for one kernel, and show it. A process's first wait is also logged."""
    _waited_for.append(kernel)
    if len(_waited_for) == 1:
        logging.getLogger("subcount").warning(
            "Compiling kernels on their first use. `subcount compile` does them all ahead."
        )
    _show(f"Compiling kernel {len(_waited_for)}, {kernel}; {seconds_waited():.0f} s so far")
    try:
        with _stopwatch.running():
            yield
    finally:
        _show(None)


def seconds_waited() -> float:
    """Return how long this process has waited for kernels to compile."""
    return _stopwatch.seconds_at(working_clock())


@contextmanager
def shown_on(display: Callable[[str | None], None]) -> Iterator[None]:
    """Pass `display` a line of text as each wait begins, and None as it ends."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


def _show(line: str | None) -> None:
    for display in list(_displays):
        display(line)
