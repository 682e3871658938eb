"""The commands `join`, `query` and `profile`."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import subcount as sc
from subcount._tables import write_table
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
Types = Annotated[
    list[str] | None,
    Option(
        "--type",
        help="Read a CSV column as text, number, decimal-comma or a date such as %m/%d/%Y.",
        metavar="COLUMN=TYPE",
    ),
]


def open_tables(source: str, types: list[str] | None) -> "sc.Database":
    if not all("=" in text for text in types or ()):
        raise sc.OptionError("--type takes a column and a type, such as zip=text")
    return sc.Database(source, types=dict(text.rsplit("=", 1) for text in types or ()))


@arg.with_flags(*_FLAGS)
def join(
    options: arg.Options,
    source: _Source,
    sql: Annotated[str, Argument(help="One SELECT.", metavar="SQL")],
    method: _Method = "auto",
    types: Types = None,
    json: arg.Json = False,
) -> None:
    """Count the rows of a query's FROM and WHERE, by the cheapest way to the precision."""
    with (
        output.keeping_the_estimate(json),
        output.progress_display() as show,
        open_tables(source, types) as tables,
    ):
        estimate = sc.join_size(sql, tables, method=method, progress=show, **options)
    output.show(estimate, json, output.print_join)


@arg.with_flags(*_FLAGS)
def query(
    options: arg.Options,
    source: _Source,
    sql: Annotated[str, Argument(help="One SELECT with COUNT, SUM or AVG.", metavar="SQL")],
    method: Annotated[str, Option(help="auto, walk, tree or exact.")] = "auto",
    types: Types = None,
    table: arg.Output = None,
    raw_text: arg.RawText = False,
    json: arg.Json = False,
) -> None:
    """Answer a query with sums and groups over a join, exactly or with an interval for each cell.

    A terminal gets the first rows, and a pipe gets all, as CSV.
    """
    from subcount.graphs._overwrites import refuse_overwrites

    refuse_overwrites([table], Path(source).iterdir() if os.path.isdir(source) else [source])
    with output.progress_display() as show, open_tables(source, types) as tables:
        found = sc.join_query(sql, tables, method=method, progress=show, **options)
    output.warn(found.warning)
    if table:
        write_table(found.columns, found.rows, table, raw_text)
    if json:
        output.print_json(found.to_dict())
    elif table:
        output.print_text(f"Wrote {len(found.rows):,} rows to {table}")
    elif sys.stdout.isatty():
        output.print_text(str(found))
    else:
        output.print_table(found.columns, found.rows, ",", raw_text)
    if found.stopped == "interrupted":
        raise Exit(output.INTERRUPTED)


@arg.with_flags(*_FLAGS)
def profile(
    options: arg.Options,
    source: _Source,
    sql: Annotated[str, Argument(help="Any one query.", metavar="SQL")],
    max_subjoins: Annotated[int, Option(help="The most sub-joins for each block.")] = 64,
    method: _Method = "auto",
    types: Types = None,
    json: arg.Json = False,
) -> None:
    """Show where a query's joins explode, and advise an order for them.

    The budget and the time limit are for all the sub-joins together.
    """
    with output.progress_display() as show, open_tables(source, types) as tables:
        found = sc.join_profile(
            sql, tables, max_subjoins=max_subjoins, method=method, progress=show, **options
        )
    if json:
        output.print_json(found.to_dict())
    else:
        output.print_text(str(found))
    if found.interrupted:
        raise Exit(output.INTERRUPTED)
