"""The command `compile`."""

import time
from typing import Annotated

from typer import Option

from subcount._errors import whole_number
from subcount._tables import write_table
from subcount.cli import _arguments as arg
from subcount.cli import _output as output


def compile_kernels(
    threads: Annotated[
        int | None, Option(help="How many to compile at once. One for each core if left out.")
    ] = None,
    table: arg.Output = None,
    json: arg.Json = False,
) -> None:
    """Compile every kernel ahead of use, so that no later command waits for one.

    Run it in an image, on a cluster's workers, or before an installation becomes read-only.
    """
    from subcount._kernels._ahead import compile_all
    from subcount._kernels._jobs import COMPILED

    processes = None if threads is None else whole_number("threads", threads, 1)
    started = time.perf_counter()
    with output.status_line() as show:

        def show_progress(done: int, total: int) -> None:
            if show:
                show(f"Compiling: {done} of {total} kernels are ready")

        outcomes, folder = compile_all(processes, show_progress)
    seconds, compiled = time.perf_counter() - started, list(outcomes.values()).count(COMPILED)
    if table:
        write_table(["kernel", "outcome"], outcomes.items(), table)
    if json:
        facts = {"kernels": len(outcomes), "compiled": compiled, "seconds": seconds}
        output.print_json({**facts, "folder": str(folder)})
    else:
        output.print_text(
            f"All {len(outcomes)} kernels are ready: {compiled} compiled in {seconds:.0f} s, "
            f"{len(outcomes) - compiled} already saved. They are in {folder}"
        )
