"""The process that `_jobs` starts. It reads signatures, and answers each with what became of it."""

from __future__ import annotations

import sys

from subcount._kernels import _jobs
from subcount._kernels._compiler import compile_for, set_up
from subcount._kernels._signatures import example_call


def compile_signature(signature: str) -> str:
    """Compile one line of ``signatures.txt`` in this process, unless it is saved."""
    kernel, arguments = example_call(signature)
    return _jobs.COMPILED if compile_for(kernel.compiled(), arguments) else _jobs.ALREADY_SAVED


def serve() -> None:
    """An empty line is answered once the compiler is set up. The end of the input ends it."""
    _jobs.compile_alone()
    set_up()
    for line in map(str.strip, sys.stdin):
        print(compile_signature(line) if line else "ready", flush=True)
