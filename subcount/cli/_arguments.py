"""Arguments that several commands share."""

import functools
import inspect
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from typer import Argument, Option

import subcount as sc

GRAPH_HELP = (
    "A file, a folder of parts, a store, - for standard input, or example:karate, lesmis or social."
)
STREAM_METHODS = (
    "auto, reservoir, akk, walk, jg-edge, jg-sign, jg-wedge, mvv, jk, vorotnikova, diamond, kane, "
    "kane-stars or cycle-sketch."
)

_Command = Callable[..., None]
Options = dict[str, Any]
Graph = Annotated[str, Argument(help=GRAPH_HELP, metavar="GRAPH", show_default=False)]
Pattern = Annotated[
    str,
    Argument(
        help="A name (triangle, house, clique:4, cycle:5, ...), edges as a-b,b-c,c-a, or a file.",
        metavar="PATTERN",
        show_default=False,
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Scheduler = Annotated[
    str | None,
    Option(help="A Dask scheduler, or local to start one on this machine.", metavar="ADDRESS"),
]
Scratch = Annotated[
    str | None,
    Option(help="Where a folder's edges are regrouped. All workers must see it.", metavar="FOLDER"),
]


def _checked_table(path: str | None) -> str | None:
    if path is not None:
        from subcount._tables import check_table_path

        check_table_path(path)
    return path


def _checked_plot(path: str | None) -> str | None:
    if path is not None:
        from subcount.patterns._chart import check_chart_path

        check_chart_path(path)
    return path


Output = Annotated[
    str | None,
    Option(
        "--output",
        "-o",
        help="Write the table to a .csv, .tsv or .parquet file.",
        metavar="FILE",
        callback=_checked_table,
    ),
]
RawText = Annotated[
    bool,
    Option(
        "--raw-text", help="In CSV and TSV, put no apostrophe before what looks like a formula."
    ),
]
Plot = Annotated[
    str | None,
    Option(help="Draw it in a .png, .svg or .pdf file.", metavar="FILE", callback=_checked_plot),
]

_QUERIES = Option(help="The most queries to make, such as 30000 or 1e6.", metavar="QUERIES")
_MAX_DEGREE = Option(help="A bound on every degree, which tightens --strict.", metavar="N")
# The library's options, which flags are named after: each one's default, type and help.
_OPTIONS: dict[str, tuple[Any, Any, Any]] = {
    "epsilon": (0.05, float, Option(help="Stop when the interval is within this fraction.")),
    "confidence": (0.95, float, Option(help="The chance that the interval holds the true count.")),
    "budget": (None, float | None, _QUERIES),
    "time_limit": (None, float | None, Option(help="The most time to count.", metavar="SECONDS")),
    "method": (
        "auto",
        str,
        Option(help="auto, akk, walk, tree, exact, or a sampler from the docs."),
    ),
    "counting": ("copies", str, Option(help="copies, induced, embeddings or homomorphisms.")),
    "strict": (False, bool, Option("--strict", help="Give only an interval that is proved.")),
    "proof": (None, str | None, Option(help="As --strict, by betting or median-of-means.")),
    "max_degree": (None, float | None, _MAX_DEGREE),
    "seed": (None, int | None, Option(help="Repeat an earlier run. Drawn if left out.")),
    "threads": (None, int | None, Option(help="All cores if left out.")),
}
COUNTING = tuple(_OPTIONS)
_WINDOW = Option(help="Count events this close in time: 3600, or 2h.", metavar="DURATION")
_OPTIONS |= {
    "where": (None, str | None, Option(help="A condition, as in x.amount > 9.", metavar="SQL")),
    "value": (None, str | None, Option(help="What to sum over the copies.", metavar="SQL")),
    "window": (None, str | None, _WINDOW),
    "ordered": (True, bool, Option(help="Whether a window's edges come in the order written.")),
    "ties": ("strict", str, Option(help="strict, or rows: equal times follow the rows' order.")),
}
CONDITIONS = ("where", "value", "window", "ordered", "ties")
READING: dict[str, Any] = {
    "format": Annotated[
        str | None, Option(help="Such as csv, adjlist or matrix. Found from the file if left out.")
    ],
    "columns": Annotated[
        str | None,
        Option(
            help="The two ends, and perhaps the colour: by name, or by position from 1. An end may "
            "be several columns, as in bank+account.",
            metavar="A,B",
        ),
    ],
    "delimiter": Annotated[str | None, Option(help="One character, tab or space.")],
    "header": Annotated[bool | None, Option(help="Whether the first row names the columns.")],
    "bipartite": Annotated[
        bool | None, Option(help="Whether the columns number different things.")
    ],
    "directed": Annotated[bool | None, Option("--directed", help="Keep the edges' directions.")],
    "ids": Annotated[str | None, Option(help="text keeps 007 and 7 apart; number joins them.")],
    "comments": Annotated[str | None, Option(help="The signs that start a comment, or none.")],
    "member": Annotated[
        str | None, Option(help="The file of an archive, or the sheet or array to read.")
    ],
    "labels": Annotated[
        str | None, Option(help="A table of the vertices' labels.", metavar="FILE")
    ],
    "label": Annotated[str | None, Option(help="The attribute or column that is the label.")],
    "color": Annotated[str | None, Option(help="The attribute or column that is the colour.")],
    "weight": Annotated[
        str | None, Option(help="The attribute or column that --min-weight tests.")
    ],
    "min_weight": Annotated[float | None, Option(help="Leave out the edges that weigh less.")],
    "num_vertices": Annotated[
        float | None,
        Option(help="The vertices are 0 to N - 1, with or without edges.", metavar="N"),
    ],
    "time": Annotated[
        str | None, Option(help="The column of times. Each row is then an event.", metavar="COLUMN")
    ],
    "attributes": Annotated[
        str | None, Option(help="The columns to keep, perhaps as NAME=COLUMN.", metavar="A,B")
    ],
    "dates": Annotated[str | None, Option(help="day-first, month-first or year-first.")],
}


def _check(options: Options) -> None:
    """Before the graph is read, which may take minutes."""
    from subcount.estimation._options import check_options
    from subcount.patterns._question import Question

    asked = ("counting", *CONDITIONS)
    check_options(**{name: value for name, value in options.items() if name not in asked})
    Question.of("edge", options.get("counting", "copies"))


def with_flags(*shared: str) -> Callable[[_Command], _Command]:
    """Give a command the flags of these options, as a dict `options`. `COUNTING` is all of them.

    If it has an argument `reading`, that gets the flags of `load`.
    """

    def decorate(command: _Command) -> _Command:
        own = dict(inspect.signature(command).parameters)
        reads = own.pop("reading", None) is not None
        own.pop("options", None)
        kinds = {name: (_OPTIONS[name][0], Annotated[_OPTIONS[name][1:]]) for name in shared}
        kinds |= {name: (None, kind) for name, kind in READING.items() if reads}

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            if reads:
                reading = arguments["reading"] = {name: arguments.pop(name) for name in READING}
                reading["directed"] = bool(reading["directed"])
            if shared:
                options = arguments["options"] = {name: arguments.pop(name) for name in shared}
                if proof := options.pop("proof", None):
                    options["strict"] = proof
                _check(options)
            command(**arguments)

        flags = [*own.values()] + [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (default, kind) in kinds.items()
        ]
        run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return run

    return decorate


def protect_inputs(
    outputs: Iterable[Any], graph: str | None, reading: Options, pattern: str = "", *others: Any
) -> None:
    """Refuse to write over the graph, its labels, a pattern's file or any of the `others`."""
    from subcount.graphs._overwrites import refuse_overwrites
    from subcount.patterns._names import named_edges

    # A name such as triangle is the pattern, even if a file has that name too.
    is_file = os.path.isfile(pattern) and not named_edges(pattern)
    refuse_overwrites(outputs, [graph, reading["labels"], pattern if is_file else None, *others])


def is_conditional(options: Options) -> bool:
    return any(options.get(name) is not None for name in ("where", "value", "window"))


def pattern_for(text: str, options: Options) -> "sc.Pattern":
    """A question about events may repeat an edge, and says for itself if that was in vain."""
    return sc.Pattern._quietly(text) if is_conditional(options) else sc.Pattern(text)


def reading_for(pattern: "sc.Pattern | None", reading: Options) -> Options:
    """The options that read a source with its directions, if the pattern has some."""
    marks = pattern and pattern._marks
    return {**reading, "directed": True} if marks and marks.has_directions else reading


def load(
    graph: str,
    reading: Options,
    pattern: "sc.Pattern | None" = None,
    options: Options | None = None,
) -> "sc.Graph":
    """With its directions, if the pattern has some, and with whatever the `options` name.

    An example has directions or not.
    """
    from subcount.graphs._options import check_read_options
    from subcount.oracle._source import load_asked
    from subcount.patterns._conditional import question_of

    reading = reading_for(None if graph.startswith("example:") else pattern, reading)
    if not options:
        return sc.load(graph, **reading)
    with unheard():  # The count itself will say what there is to say of the question.
        question = question_of(pattern, "copies", options, may_be_loose=True)
    return load_asked(graph, question, check_read_options(**reading))


@contextmanager
def unheard() -> Iterator[None]:
    logger = logging.getLogger("subcount")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
