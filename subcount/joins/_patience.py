"""How long the database may take over a statement as it is written, before subcount takes over.

It gets about as long as subcount's own way would take. So a join that explodes costs at most twice
that, and any other at most twice the database's own time.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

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
