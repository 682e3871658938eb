"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

GRAPH_HELP = (
    "A file, a folder of parts, a store, - for standard input, or example:karate, lesmis or social."
)
STREAM_METHODS = (
    "auto, reservoir, akk, walk, jg-edge, jg-sign, jg-wedge, mvv, jk, vorotnikova, diamond, kane, "
    "kane-stars or cycle-sketch."
)

Graph = Annotated[str, Argument(help=GRAPH_HELP, metavar="GRAPH", show_default=False)]
Pattern = Annotated[
    str,
    Argument(
        help="A name (triangle, house, clique:4, cycle:5, ...), edges as a-b,b-c,c-a, or a file.",
        metavar="PATTERN",
        show_default=False,
    ),
]
Epsilon = Annotated[float, Option(help="Stop when the interval is within this fraction.")]
Confidence = Annotated[float, Option(help="The chance that the interval holds the true count.")]
Budget = Annotated[
    float | None, Option(help="The most queries to make, such as 30000 or 1e6.", metavar="QUERIES")
]
TimeLimit = Annotated[float | None, Option(help="The most time to count for.", metavar="SECONDS")]
Method = Annotated[str, Option(help="auto, akk, walk, tree or exact.")]
Counting = Annotated[str, Option(help="copies, induced, embeddings or homomorphisms.")]
Strict = Annotated[bool, Option("--strict", help="Give only an interval that is proved.")]
Seed = Annotated[int | None, Option(help="Repeat an earlier run. Drawn and reported if left out.")]
Threads = Annotated[int | None, Option(help="All cores if left out.")]
Scheduler = Annotated[
    str | None,
    Option(
        help="A Dask scheduler, or local to start a cluster on this machine.", metavar="ADDRESS"
    ),
]
Scratch = Annotated[
    str | None,
    Option(help="Where a folder's edges are regrouped. All workers must see it.", metavar="FOLDER"),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]

_FORMATS = "edgelist, csv, tsv, parquet, mtx, metis, dimacs, pajek, gml, graphml, tve or store"
_READING: dict[str, Any] = {
    "format": Annotated[str | None, Option(help=f"{_FORMATS}. Found from the file if left out.")],
    "columns": Annotated[
        str | None,
        Option(
            help="The two ends, and perhaps the colour: by name, or by position from 1.",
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
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's argument `reading` by the flags of `load`, and pass them on as a dict."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _READING}
        reading["directed"] = bool(reading["directed"])
        command(reading=reading, **arguments)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    flags = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _READING.items()
    ]
    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
    return run


def library_options(arguments: dict[str, Any], *others: str) -> dict[str, Any]:
    """A command's flags have the names of the library's options."""
    return {name: value for name, value in arguments.items() if name not in ("reading", *others)}
