"""Compile every kernel ahead of use, as `subcount compile` does."""

from __future__ import annotations

import compileall
from collections.abc import Callable
from concurrent.futures import as_completed
from pathlib import Path

from subcount._errors import SubcountError
from subcount._kernels import _cache
from subcount._kernels._jobs import COMPILED, FAILED, Jobs, compile_alone
from subcount._kernels._signatures import kernel_name, signatures_by_work
from subcount._workers import available_threads


def compile_all(
    processes: int | None, progress: Callable[[int, int], None]
) -> tuple[dict[str, str], Path]:
    """Return what became of each line of ``signatures.txt``, and the folder that has the kernels.

    `progress` is told how many are done, and how many there are.
    """
    signatures = [line for lines in signatures_by_work().values() for line in lines]
    folder = _cache.writable_folder()
    if folder is None:
        _require_saved(signatures)

    jobs = Jobs(processes or available_threads())
    try:
        jobs.submit(signatures)
        # Python may have been told to keep no bytecode, or be unable to when it next runs.
        compileall.compile_dir(Path(__file__).parents[1], quiet=2)
        for done, _ in enumerate(as_completed(jobs.outcomes.values()), 1):
            progress(done, len(signatures))
    finally:
        jobs.stop()

    outcomes = {line: job.result() for line, job in jobs.outcomes.items()}
    for line in [line for line in outcomes if outcomes[line] == FAILED]:
        from subcount._kernels._job_server import compile_signature

        compile_alone()
        outcomes[line] = compile_signature(line)
    _require_saved(signatures, was_lost=folder is None and COMPILED in outcomes.values())
    return outcomes, folder or _cache.folders()[0]


def _require_saved(signatures: list[str], was_lost: bool = False) -> None:
    if was_lost or not all(_cache.has_any(kernel_name(line)) for line in signatures):
        raise SubcountError(
            f"can't save kernels in {' or '.join(map(str, _cache.folders()))}. "
            "Set NUMBA_CACHE_DIR to a folder that is writable and has room"
        )
