"""How long the database may take over a statement as it is written, before subcount takes over.

It first gets about as long as it would take subcount to read the tables. If sampling then turns out
to be slow, it gets further tries. So neither way holds the other up by more than a small factor.
"""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from subcount._clock import working_clock
from subcount._errors import QueryError
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import Options
from subcount.estimation.auto import _costs as costs
from subcount.joins._model import Join, Relation
from subcount.joins.engines._engine import Engine


def patience_on_files(joins: Sequence[Join], stored: Iterable[Relation], engine: Engine) -> float:
    """Return the seconds that DuckDB gets, which are 0 where it is not worth a try."""
    if engine.is_fragile or engine.has_reread_keys or not joins:
        return 0.0
    tables = [table for join in joins for table in join.tables]
    rows = {relation: engine.count(f"FROM {relation.sql}") for relation in stored}
    largest = max(rows.values(), default=0)
    reads = {(table.members, table.keys, table.filters) for table in tables}
    cells = sum(
        rows.get(member, largest) * (1 + len(keys))
        for members, keys, _ in reads
        for member in members
    )
    seconds = cells * costs.SECONDS_PER_CELL
    # The database would have to run a subquery or a join for us too, and perhaps several times.
    if any(
        table.members[1:]
        or table.members[0] not in rows
        or re.search(r"(?i)\bselect\b", table.condition)
        for table in tables
    ):
        return max(costs.FIRST_TRY_SECONDS, costs.COUNT_PATIENCE * seconds)
    if all(join.folds() is not None for join in joins):
        return max(0.0, seconds - costs.NEGLIGIBLE_SECONDS)
    return max(costs.LEAST_PATIENCE, seconds)


class Answered(Exception):
    """The database has given the `rows` of the statement, and so sampling can stop."""

    def __init__(self, rows: list[Any]) -> None:
        self.rows = rows


def with_further_tries(options: Options, sql: str, engine: Engine) -> Options:
    """Return options under which a slow run of `auto` may be ended by `Answered`.

    Between waves, the database gets as long as sampling still seems to need. Each try is at least
    twice as long as the last.
    """
    if options.method != "auto" or options.budget or engine.is_fragile or engine.has_reread_keys:
        return options
    started, waited, last = working_clock(), 0.0, 0.0
    report: Callable[[Estimate], object] = options.progress or (lambda _: None)

    def after_wave(found: Estimate) -> None:
        nonlocal waited, last
        report(found)
        now = working_clock()
        spent, reach = (
            now - started - waited,
            max(found.high - found.value, found.value - found.low),
        )
        shortfall = min(reach / found.value / options.epsilon, 1e3) if found.value else math.inf
        left = (options.time_limit or math.inf) - (now - started)
        seconds = min(spent * (shortfall**2 - 1), costs.LONGEST_TRY * spent, left / 2)
        if spent >= costs.SLOW_SAMPLING and seconds > 2 * last:
            last = seconds
            with suppress(QueryError):  # It may run out of memory.
                if (rows := engine.ask_within(sql, seconds)) is not None:
                    raise Answered(rows)
            waited += working_clock() - now

    return dataclasses.replace(options, progress=after_wave)
