"""The `subcount` command."""

import atexit
import errno
import gc
import logging
import os
import re
import secrets
import sys
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

import typer

import subcount as sc
from subcount._errors import one_of, whole_number
from subcount.cli import _arguments as arg
from subcount.cli import _output as output
from subcount.cli._analysis import census_of_window, features, local, matches, orbits
from subcount.cli._audit import audit
from subcount.cli._compile import compile_kernels
from subcount.cli._help import Command
from subcount.cli._joins import Types, join, open_tables, profile, query
from subcount.cli._motifs import motifs

_BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# A URL given in the wrong place comes back in the message about it.
_PASSWORD = re.compile(r"(?<=://)[^\s/]*:\S*(?=@)|(?<=password=)[^\s&']*")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_command = partial(app.command, cls=Command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"subcount {sc.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Count small patterns in large graphs while looking at little of the data.

    Each command has examples in its own help, as in: subcount count --help
    """


@_command()
@arg.with_flags(*arg.CONDITIONS, *arg.COUNTING)
def count(
    options: arg.Options,
    reading: arg.Options,
    graph: arg.Graph,
    pattern: arg.Pattern,
    scheduler: arg.Scheduler = None,
    scratch: arg.Scratch = None,
    edge_table: Annotated[
        str | None,
        typer.Option(
            "--table", help="The table of edges, if GRAPH is SQLite or a postgresql:// URL."
        ),
    ] = None,
    json: arg.Json = False,
) -> None:
    """Count a pattern in a graph. Ctrl-C gives the estimate so far."""
    parsed = arg.pattern_for(pattern, options)
    with (
        output.keeping_the_estimate(json),
        output.progress_display() as show_progress,
        ExitStack() as stack,
    ):
        client = _connect(scheduler, stack)
        loaded = (
            stack.enter_context(_open_table(graph, edge_table, arg.reading_for(parsed, reading)))
            if edge_table
            else _open(
                graph,
                reading,
                parsed,
                stack,
                options,
                client=client,
                scratch=scratch,
                threads=options["threads"],
            )
        )
        estimate = sc.count(loaded, parsed, client=client, progress=show_progress, **options)
    output.show(estimate, json, output.print_estimate, parsed, options["counting"], loaded, options)


@_command()
@arg.with_flags("window", "ties", *arg.COUNTING)
def census(
    context: typer.Context,
    options: arg.Options,
    reading: arg.Options,
    graph: arg.Graph,
    size: Annotated[int, typer.Option(help="The vertices in each pattern, from 3 to 6.")],
    by: Annotated[
        str | None, typer.Option(help="label or color: count each labelled or coloured form apart.")
    ] = None,
    per: Annotated[
        str, typer.Option(help="graph, or with --window, vertex: a row of motifs for each.")
    ] = "graph",
    scheduler: arg.Scheduler = None,
    scratch: arg.Scratch = None,
    table: arg.Output = None,
    raw_text: arg.RawText = False,
    plot: arg.Plot = None,
    json: arg.Json = False,
) -> None:
    """Count every connected pattern of a size. The budget and the time limit are for all.

    With --directed, count the 16 triads or the 199 classes of size 4, as induced copies.
    With --window, count the 36 motifs of three events.
    """
    from subcount.estimation._census import check_size

    check_size(size)
    arg.protect_inputs([table, plot], graph, reading)
    options["by"] = by and one_of("by", by, ("label", "color"))
    options["directed"] = reading["directed"] and size < 5
    if (source := context.get_parameter_source("counting")) and source.name == "DEFAULT":
        del options["counting"]
    if one_of("per", per, ("graph", "vertex")) == "vertex" and (plot or not options["window"]):
        raise sc.OptionError(
            "--per vertex has no plot" if plot else "--per vertex needs --window; see also orbits"
        )
    if options["window"] is not None or options["ties"] != "strict":
        options["client"] = scheduler
        census_of_window(graph, size, per, options, reading, table, plot, raw_text, json)
        return
    with output.progress_display() as show_progress, ExitStack() as stack:
        client = _connect(scheduler, stack)
        spreading = {"client": client, "scratch": scratch, "threads": options["threads"]}
        loaded = (
            arg.load(graph, reading)
            if options["directed"]
            else _open(graph, reading, None, stack, {}, **spreading)
        )
        counts = sc.census(loaded, size, client=client, progress=show_progress, **options)
    output.print_census(counts, loaded, json)
    output.save(counts, table, plot, raw_text)
    output.exit_if_interrupted(*counts.values(), *filter(None, [counts._summary]))


_command()(motifs)
_command()(local)
_command()(orbits)
_command()(features)
_command()(matches)


@_command()
@arg.with_flags(*arg.CONDITIONS, "budget", "time_limit", "counting", "seed", "threads")
def sample(
    options: arg.Options,
    reading: arg.Options,
    graph: arg.Graph,
    pattern: arg.Pattern,
    n: Annotated[int, typer.Option("-n", help="How many copies to draw.")] = 1,
    method: Annotated[str, typer.Option(help="auto, tree or fgp.")] = "auto",
    raw_text: arg.RawText = False,
    json: arg.Json = False,
) -> None:
    """Draw exactly uniform copies of a pattern: one on each line, its vertices apart by tabs."""
    seed = options["seed"] = secrets.randbits(32) if options["seed"] is None else options["seed"]
    parsed = arg.pattern_for(pattern, options)
    whole_number("n", n, 0)
    one_of("method", method, ("auto", "tree", "fgp"))
    try:
        loaded = arg.load(graph, reading, parsed, options)
        copies = sc.sample(loaded, parsed, n, method=method, **options)
    except sc.SampleError as error:
        if error.samples:
            output.print_copies(error.samples, parsed, seed, json, raw_text)
        raise
    output.print_copies(copies, parsed, seed, json, raw_text)


@_command()
@arg.with_flags("confidence", "seed")
def stream(
    options: arg.Options,
    reading: arg.Options,
    source: Annotated[
        str,
        typer.Argument(
            help="A file of edges, a folder of parts, or - for standard input.", metavar="FILE"
        ),
    ],
    pattern: arg.Pattern,
    last: Annotated[
        str | None,
        typer.Option(help="Count only the edges of the last 86400, or 1d.", metavar="DURATION"),
    ] = None,
    method: Annotated[str, typer.Option(help=arg.STREAM_METHODS)] = "auto",
    memory: Annotated[
        float | None,
        typer.Option(help="The most edges to store. 1e6 if left out.", metavar="EDGES"),
    ] = None,
    passes: Annotated[int | None, typer.Option(help="The most passes.")] = None,
    repeats: Annotated[
        str | None, typer.Option(help="How edges repeat: none, both (directions) or any.")
    ] = None,
    signs: Annotated[str | None, typer.Option(help="The column of + and -, or none.")] = None,
    parameter: Annotated[
        list[str] | None, typer.Option(help="A parameter of the paper.", metavar="NAME=VALUE")
    ] = None,
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Pass over the deletion of a missing edge.")
    ] = False,
    state: Annotated[
        str | None,
        typer.Option(help="Resume the reservoir from here, and save it here.", metavar="FILE"),
    ] = None,
    scheduler: arg.Scheduler = None,
    json: arg.Json = False,
    json_lines: Annotated[
        bool, typer.Option("--json-lines", help="Print each running estimate as a line of JSON.")
    ] = False,
) -> None:
    """Count a pattern in a stream of edges, in bounded memory."""
    arg.protect_inputs([state], source, reading, pattern)
    try:
        given = {name: float(value) for name, value in (p.split("=") for p in parameter or [])}
    except ValueError:
        raise sc.OptionError("--parameter takes a name and a number, such as p=0.1") from None
    options |= {"method": method, "memory": memory, "passes": passes, "parameters": given}
    options |= {"repeats": repeats, "signs": signs, "client": scheduler}
    options |= {"skip_missing": skip_missing, "state": state, "last": last}
    if not json_lines:
        with output.keeping_the_estimate(json), output.progress_display() as show_progress:
            estimate = sc.stream(source, pattern, progress=show_progress, **options, **reading)
        output.show(estimate, json, output.print_stream)
        return
    try:
        estimate = sc.stream(source, pattern, progress=output.print_json_line, **options, **reading)
    except sc.GraphError as error:
        if error.estimate:
            output.print_json_line(error.estimate, is_final=True)
        raise
    output.show(estimate, False, partial(output.print_json_line, is_final=True))


_command()(join)
_command()(query)
_command()(profile)


@_command()
@arg.with_flags(
    "epsilon", "confidence", "budget", "counting", "strict", "proof", "max_degree", "seed"
)
def explain(
    options: arg.Options,
    reading: arg.Options,
    pattern: arg.Pattern,
    graph: Annotated[str | None, typer.Argument(help=arg.GRAPH_HELP, metavar="[GRAPH]")] = None,
    scan: Annotated[
        bool, typer.Option(help="For a join, scan each key to find its upper bound.")
    ] = True,
    types: Types = None,
    json: arg.Json = False,
) -> None:
    """Show how a pattern decomposes, and what counting it would cost.

    Given a SELECT and a source in their place, show the join's variables and its upper bound.
    """
    if re.match(r"[\s(]*(select|with)\s+[^\s<>:-]", pattern, re.I):
        if graph is None:
            raise sc.OptionError("explaining a join needs its source too, after the SQL")
        if given := [name for name, value in reading.items() if value not in (None, False)]:
            output.warn(f"--{given[0].replace('_', '-')} applies to a graph, and not to a join")
        with open_tables(graph, types) as tables:
            output.print_join_explanation(sc.explain_join(pattern, tables, scan=scan), json)
        return
    parsed = sc.Pattern(pattern)
    explanation = sc.explain(
        parsed, None if graph is None else arg.load(graph, reading, parsed), **options
    )
    if json:
        output.print_json(explanation.to_dict())
    else:
        output.print_explanation(explanation, options["counting"], options["epsilon"])


@_command()
@arg.with_flags()
def index(
    reading: arg.Options,
    graph: arg.Graph,
    store: Annotated[str, typer.Argument(help="The file to write.", metavar="STORE")],
    json: arg.Json = False,
) -> None:
    """Write a graph to a store, which every command then opens at once."""
    with output.progress_display():
        stored = sc.index(graph, store, **reading)
    if json:
        facts = ("num_vertices", "num_edges", "report")
        output.print_json({"store": store, **{name: getattr(stored, name) for name in facts}})
    else:
        output.print_text(f"Wrote {store}, a {stored.report}")


_command()(audit)
_command("compile")(compile_kernels)


def _open_table(source: str, table: str, reading: dict[str, Any]) -> "sc.EdgeTable":
    usable = ("columns", "directed", "color", "labels", "label")
    for name, value in reading.items():
        if value and name not in usable:
            flag = name.replace("_", "-")
            raise sc.OptionError(f"--{flag} doesn't apply to a table in a database")
    return sc.EdgeTable(source, table, **{name: reading[name] for name in usable})


def _connect(scheduler: str | None, stack: ExitStack) -> Any:
    """Before the graph is read, so that a wrong address is found at once."""
    if scheduler is None:
        return None
    from subcount.cluster._connect import connected

    cluster = stack.enter_context(connected(scheduler))
    return cluster and cluster.client


def _open(
    graph: str,
    reading: dict[str, Any],
    pattern: "sc.Pattern | None",
    stack: ExitStack,
    options: arg.Options,
    **spreading: Any,
) -> "sc.Graph | sc.Parts":
    # Parts keep no vertex that has no edge, so a question about those loads the folder.
    has_lone_vertices = reading["num_vertices"] is not None or (pattern and not all(pattern._shape))
    keeps_more = arg.is_conditional(options) or reading["time"] or reading["attributes"]
    if os.path.isdir(graph) and not (has_lone_vertices or keeps_more):
        return stack.enter_context(
            sc.Parts(graph, **spreading, **arg.reading_for(pattern, reading))
        )
    if spreading["scratch"]:
        raise sc.OptionError("--scratch applies only to a folder of parts")
    return arg.load(graph, reading, pattern, options)


def main() -> None:
    # Imports make a great many objects that stay. By default the collector would visit them again
    # and again, and once more at exit, which takes a quarter of a short command.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    output.escape_what_cannot_be_encoded()
    notices = logging.getLogger("subcount")
    notices.handlers = [output.Notices()]
    notices.setLevel(logging.INFO)
    logging.getLogger("distributed.client").disabled = True  # It logs tracebacks as it reconnects.
    try:
        try:
            with output.showing_compilation():
                app(prog_name="subcount")
        finally:
            sys.stdout.flush()
    except sc.SubcountError as error:
        output.print_notice(f"subcount: {_PASSWORD.sub('***', str(error))}")
        sys.exit(_BAD_INPUT)
    except OSError as error:
        if error.filename or error.errno not in (
            errno.ENOSPC,
            errno.EPIPE,
            errno.EIO,
            errno.EDQUOT,
            errno.EBADF,
            errno.EFBIG,
        ):
            raise
        # Python would try to write it again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(
            1
            if error.errno == errno.EPIPE
            else f"subcount: can't write the output: {error.strerror}"
        )
    except MemoryError:
        sys.exit("subcount: out of memory")
