"""The `subcount motifs` command."""

import dataclasses
import math
from typing import Annotated, Any

import typer

import subcount as sc
from subcount.cli import _arguments as arg
from subcount.cli import _output as output

_CONDITIONS = ("where", "window", "ordered", "ties")
_NULLS = "degrees, triads or label-degrees to rewire; labels, colors or times to shuffle those."
_SHOWN = "null", "description", "nulls", "seed", "swaps_per_edge", "warning", "warning_codes"


@arg.with_flags(*_CONDITIONS, "seed", "threads")
def motifs(
    options: arg.Options,
    reading: arg.Options,
    graph: arg.Graph,
    patterns: Annotated[
        list[str] | None,
        typer.Argument(help="The patterns to test, in place of --size.", metavar="[PATTERN]..."),
    ] = None,
    size: Annotated[
        int | None, typer.Option(help="3, 4 or 5. With --directed, 3 or 4. With --window, 3.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="label or color: test each labelled or coloured form.")
    ] = None,
    nulls: Annotated[int, typer.Option(help="How many random graphs to compare with.")] = 1000,
    null: Annotated[str, typer.Option(help=_NULLS)] = "degrees",
    counting: Annotated[
        str | None, typer.Option(help="induced if left out, or with a condition, copies.")
    ] = None,
    table: arg.Output = None,
    raw_text: arg.RawText = False,
    plot: arg.Plot = None,
    json: arg.Json = False,
) -> None:
    """Find the patterns that are commoner, or rarer, than in random graphs."""
    from subcount.analysis._motifs import counter_for
    from subcount.graphs._options import check_read_options
    from subcount.oracle._source import load_asked

    if (size is None) == (not patterns):
        raise sc.OptionError("give either --size, or the patterns to test")
    tested, directed = patterns or size, reading["directed"]
    conditions = {name: options[name] for name in _CONDITIONS}
    with arg.unheard():  # The options are checked before the graph is read, and again later.
        counter = counter_for(tested, directed, by, nulls, null, counting, conditions)
    for pattern in patterns or [""]:
        arg.protect_inputs([table, plot], graph, reading, pattern)
    reading["directed"] |= counter.is_directed and not graph.startswith("example:")
    loaded = load_asked(graph, counter.questions[0], check_read_options(**reading))

    options |= {"directed": directed, "by": by, "nulls": nulls, "null": null, "counting": counting}
    with output.status_line() as show:
        progress = (lambda done: show(f"{done:,} of {nulls:,} nulls")) if show else None
        found = sc.motifs(loaded, tested, progress=progress, **options)
    output.warn(found.warning)
    try:
        _print(found, json)
    finally:  # A long table is often piped to a reader that stops early.
        output.save(found, table, plot, raw_text)


def _print(found: "sc.Motifs", json: bool) -> None:
    if json:
        about = {name: getattr(found, name) for name in (*_SHOWN, "ignored", "counting")}
        columns = found.null_counts.T.tolist()
        rows = [_entry(*own, column) for own, column in zip(found.items(), columns, strict=True)]
        output.print_json({**about, "patterns": rows})
    else:
        output.print_text(f"{found._title()}; seed {found.seed}")
        output.print_text(found._text())


def _entry(pattern: "sc.Pattern", motif: "sc.Motif", null_counts: list[int]) -> dict[str, Any]:
    entry = {"pattern": str(pattern), "edges": pattern.edges, **dataclasses.asdict(motif)}
    return entry | {"z": motif.z if math.isfinite(motif.z) else None, "null_counts": null_counts}
