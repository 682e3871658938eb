"""Evaluate a user's expressions on arrays. DuckDB does it, so they mean what they do in SQL."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

import duckdb
import numpy as np
from numpy.typing import NDArray
from sqlglot import exp

from subcount._arrays import Bools
from subcount._errors import PatternError
from subcount._text import mark_text
from subcount.graphs._attributes import Attribute
from subcount.graphs._dates import BadCell, DateReader
from subcount.patterns._expressions import Field, Node, field_of

Columns = Mapping[Field, Attribute]
_COMPARING = exp.EQ, exp.NEQ, exp.NullSafeEQ, exp.NullSafeNEQ, exp.In
_ORDERING = exp.LT, exp.LTE, exp.GT, exp.GTE, exp.Between
_KINDS = {"i": "an integer", "f": "a number", "b": "true or false", "M": "a date and time"}


@cache
def _database() -> Any:
    """It can reach no file, and its clock is in UTC. Each evaluation has a cursor of its own."""
    database = duckdb.connect(config={"threads": 1, "enable_external_access": False})
    with suppress(duckdb.Error):  # A build with no time zones is in UTC already.
        database.execute("SET GLOBAL TimeZone = 'UTC'")
    return database


def holds(condition: Node, columns: Columns, size: int) -> Bools:
    """Return which of `size` rows meet a condition. As in SQL, NULL doesn't."""
    values, kind = _evaluate(condition, columns, size)
    if kind != "BOOLEAN" and not np.ma.getmaskarray(values).all():
        raise PatternError(f"where needs conditions, and {_shown(condition)} is a {kind}")
    return np.asarray(
        np.ma.filled(values, False) if kind == "BOOLEAN" else np.zeros(size, np.bool_)
    )


def numbers(value: Node, columns: Columns, size: int) -> NDArray[Any]:
    """Return a value for each of `size` rows, as int64 or float64. NULL adds nothing, so it is 0.

    True is 1, and an interval is its seconds.
    """
    values, kind = _evaluate(value, columns, size)
    blank, values = np.ma.getmaskarray(values), np.ma.getdata(values)
    if values.dtype.kind == "m":
        values = values / np.timedelta64(1, "s")
    if values.dtype.kind not in "biuf":
        if blank.all():
            return np.zeros(size, np.int64)
        raise PatternError(f"value needs a number, and {_shown(value)} is a {kind}")
    values = np.where(blank, 0, values).astype(np.float64 if values.dtype.kind == "f" else np.int64)
    if not np.isfinite(values).all():
        raise PatternError(f"{_shown(value)} is infinite or undefined for some copy; see where")
    return values


def constant(node: Node, is_interval: bool) -> Fraction | None:
    """Return a constant number, or the seconds of a constant interval. None for anything else."""
    sql = node.sql("duckdb")
    parts = "datepart('year', c) = 0 AND datepart('month', c) = 0 THEN epoch_us(c)"
    selected = f"CASE WHEN {parts} END" if is_interval else "c"
    with suppress(duckdb.Error, ValueError, TypeError), _database().cursor() as cursor:
        found, kind = cursor.execute(
            f"SELECT {selected}, typeof(c) FROM (SELECT {sql} AS c)"
        ).fetchone()
        if (kind == "INTERVAL") == is_interval and kind != "VARCHAR":
            return Fraction(str(found)) / (10**6 if is_interval else 1)
    return None


def _evaluate(node: Node, columns: Columns, size: int) -> tuple[NDArray[Any], str]:
    """Return the values, masked where they are NULL, and the name of their type."""
    if len(columns) == 1:
        ((field, own),) = columns.items()
        if own.texts is not None and len(own.texts) < size and own.known is None:
            # Each distinct text that occurs is enough.
            used = np.bincount(own.values, minlength=len(own.texts)) > 0
            distinct = {field: Attribute(np.flatnonzero(used), None, own.texts)}
            values, kind = _evaluate(node, distinct, int(used.sum()))
            return values[(np.cumsum(used) - 1)[own.values]], kind
    arrays, names = {"row": np.zeros(size, np.bool_)}, {}
    for number, (field, (values, known, texts, decimals)) in enumerate(columns.items()):
        names[field] = f"c{number}"
        arrays[f"c{number}"] = values if texts is None else texts[values]
        if decimals is not None:
            names[field] = f"CAST(c{number} AS DECIMAL(28, {decimals}))"
        if known is not None:
            arrays[f"k{number}"] = known
            # With nothing known it has no type, and so fits any.
            names[field] = (
                f"(CASE WHEN k{number} THEN {names[field]} END)" if known.any() else "NULL"
            )
    tree = _with_fitting_constants(exp.Paren(this=node.copy()), columns)
    for column in list(tree.find_all(exp.Column)):
        column.replace(exp.Var(this=names[column.meta["field"]]))
    try:
        with _database().cursor() as cursor:
            cursor.register(
                "matches", {name: np.ascontiguousarray(a) for name, a in arrays.items()}
            )
            cursor.execute(f"SELECT {tree.sql('duckdb')} AS v FROM matches")
            kind = str(cursor.description[0][1])
            return cursor.fetchnumpy()["v"], kind
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise PatternError(_explained(error, node, columns)) from None


def _with_fitting_constants(tree: Node, columns: Columns) -> Node:
    """Rewrite the constants that a field is compared with, where DuckDB would misread them.

    Ids, labels and colours are compared as text, so 3 is '3' beside one. DuckDB drops the zone of a
    date beside a column that has none, so it is turned to UTC.
    """
    for comparison in tree.find_all(*_COMPARING, *_ORDERING):
        operands = [own.unnest() for own in comparison.iter_expressions()]
        for field in filter(None, map(field_of, operands)):
            column, is_mark = columns[field], field.name.lower() in ("id", "label", "color")
            for literal in (own for own in operands if isinstance(own, exp.Literal)):
                if is_mark and column.texts is not None and isinstance(comparison, _COMPARING):
                    if not literal.is_string:
                        literal.set("this", mark_text(literal.name))
                        literal.set("is_string", True)
                elif column.values.dtype.kind == "M" and literal.is_string:
                    with suppress(BadCell):
                        instant = DateReader().read(np.array([literal.name.encode()]))[0]
                        literal.set("this", str(instant))
    return tree


def _shown(node: Node) -> str:
    return f"{node.sql('duckdb')!r:.200}"


def _explained(error: Exception, node: Node, columns: Columns) -> str:
    """Return DuckDB's reason, with the type of each field, since that is the usual cause."""
    reason = re.sub(r"^[\w ]*Error: ", "", str(error).partition("\n")[0]).rstrip(". ")
    kinds = {}
    for column in node.find_all(exp.Column):
        own = columns[column.meta["field"]]
        kinds[column.sql("duckdb")] = (
            "text" if own.texts is not None else _KINDS[own.values.dtype.kind]
        )
    advice = ". Write a length of time as INTERVAL 1 HOUR" * (_KINDS["M"] in kinds.values())
    advice += ". To allow larger numbers, write x.amount::DOUBLE" * ("verflow" in reason)
    listed = ", ".join(f"{name} is {kind}" for name, kind in kinds.items())
    return f"{_shown(node)} can't be evaluated: {reason}{'. Here ' * bool(kinds)}{listed}{advice}"
