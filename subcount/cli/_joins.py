"""The commands `join`, `query` and `profile`."""

from typing import Annotated

from typer import Argument, Exit, Option

import subcount as sc
from subcount.cli import _arguments as arg
from subcount.cli import _output as output

_FLAGS = ("epsilon", "confidence", "budget", "time_limit", "strict", "proof", "seed", "threads")
_Source = Annotated[
    str,
    Argument(
        help="A folder of CSV or Parquet, a DuckDB or SQLite file, or a postgresql:// URL.",
        metavar="SOURCE",
    ),
]
_Method = Annotated[str, Option(help="auto, walk, akk, tree or exact.")]
_Types = Annotated[
    list[str] | None,
    Option(
        "--type",
        help="Read a CSV column as text, number, decimal-comma or a date such as %m/%d/%Y.",
        metavar="COLUMN=TYPE",
    ),
]


def _open(source: str, types: list[str] | None) -> "sc.Database":
    if not all("=" in text for text in types or ()):
        raise sc.OptionError("--type takes a column and a type, such as zip=text")
    return sc.Database(source, types=dict(text.rsplit("=", 1) for text in types or ()))


@arg.with_flags(*_FLAGS)
def join(
    options: arg.Options,
    source: _Source,
    sql: Annotated[str, Argument(help="One SELECT.", metavar="SQL")],
    method: _Method = "auto",
    types: _Types = None,
    json: arg.Json = False,
) -> None:
    """Count the rows of a query's FROM and WHERE, by the cheapest way to the precision."""
    with (
        output.keeping_the_estimate(json),
        output.progress_display() as show,
        _open(source, types) as tables,
    ):
        estimate = sc.join_size(sql, tables, method=method, progress=show, **options)
    output.show(estimate, json, output.print_join)


@arg.with_flags(*_FLAGS)
def profile(
    options: arg.Options,
    source: _Source,
    sql: Annotated[str, Argument(help="Any one query.", metavar="SQL")],
    max_subjoins: Annotated[int, Option(help="The most sub-joins for each block.")] = 64,
    method: _Method = "auto",
    types: _Types = None,
    json: arg.Json = False,
) -> None:
    """Show where a query's joins explode, and advise an order for them.

    The budget and the time limit are for all the sub-joins together.
    """
    with output.progress_display() as show, _open(source, types) as tables:
        found = sc.join_profile(
            sql, tables, max_subjoins=max_subjoins, method=method, progress=show, **options
        )
    if json:
        output.print_json(found.to_dict())
    else:
        output.print_text(str(found))
    if found.interrupted:
        raise Exit(output.INTERRUPTED)
