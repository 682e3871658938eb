"""The choice between interpreting a kernel and waiting for its machine code.

It is the ski-rental rule: a process interprets small calls until they have taken about as long as
the wait that it would otherwise face, and from then on it waits. Both ways give the same result, so
the choice changes no answer.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from subcount import _compiling as compiling
from subcount._clock import waiting_for_kernels
from subcount._garbage import without_collecting
from subcount._kernels import _cache
from subcount._kernels._functions import Function, Routine

# A process's allowance of interpreted steps, which take about a microsecond each. The first holds
# for a saved kernel, which costs only the import of Numba, and the second for one not yet compiled.
_STEPS_IF_SAVED, _STEPS_IF_UNSAVED = 25_000, 1_000_000
# A call with a first argument of more entries than this is not even tried.
_MOST_ENTRIES = 200_000

# Numba's own switch, for a debugger or a coverage tool, has every call interpreted in full.
_IS_JIT_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


def kernel(function: Function) -> Function:
    """Mark a function to be compiled, kept on disk, and run with the GIL released."""
    return cast(Function, Kernel(function))


class Kernel(Routine):
    """A routine that Python calls, with positional arguments."""

    may_interpret = True
    _has_numba = False
    _lock = threading.Lock()

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._dispatcher is not None:
            return self._dispatcher(*arguments)
        from subcount._kernels import _interpreter

        if _IS_JIT_DISABLED:
            return _interpreter.run(self, arguments)
        with waiting_for_kernels.running():
            allowance = self._allowance()
            if _interpreter.steps_taken() < allowance and not _is_large(arguments):
                try:
                    return _interpreter.attempt(self, arguments, allowance)
                except _interpreter.GaveUp:
                    pass
        return self.compiled()(*arguments)

    def compiled(self) -> Any:
        """Return Numba's dispatcher for this kernel, which all later calls then go to."""
        with waiting_for_kernels.running(), self._lock:
            if self._dispatcher is None:
                from subcount._kernels._compiler import dispatcher_of

                self._dispatcher, Kernel._has_numba = dispatcher_of(self, self._watch), True
        return self._dispatcher

    def _allowance(self) -> int:
        if not self.may_interpret:
            return 0
        if not _cache.has_any(self.name):
            # Once there has been one wait, the input is not small, and the rest are on their way.
            return 0 if compiling.seconds_waited() else _STEPS_IF_UNSAVED
        return 0 if self._has_numba else _STEPS_IF_SAVED

    @contextmanager
    def _watch(self, signature: Any, is_saved: Callable[[], bool]) -> Iterator[None]:
        """Stop the clock while a signature is loaded or compiled, and announce a compilation."""
        with waiting_for_kernels.running():
            if is_saved():
                yield
                return
            from subcount._kernels._jobs import compile_others_beside

            with compiling.waiting_for(self.name), without_collecting():
                compile_others_beside(self.name)
                yield


def _is_large(arguments: tuple[Any, ...]) -> bool:
    """A kernel usually goes through its first argument. Others may be tables that it dips into."""
    return isinstance(arguments[0], np.ndarray) and arguments[0].size > _MOST_ENTRIES
