"""Test the filters of several tables in one probe, by semi-joins that are made row by row.

A row is of use only if its neighbours have rows for it that pass their filters. So each neighbour
gives the table a further filter, a subquery that *looks up* such a row in an index. Every draw and
every list then keeps only the rows that pass all those filters together, where a walk would have
met them one by one, and have paid a query for each. This is the first pass of Yannakakis's
algorithm, for only the rows that are looked at.

A table that is looked up by a unique key needs no filter of its own after that. If nothing else is
wanted of it, as of most dimensions, the walk leaves it out. An OR across such tables is tested in
the same way, by looking up their masks.

The first table is also cut to the range of keys that its neighbours have, as a *data-induced
predicate* (Kandula, Orr and Chaudhuri, 2019). A calendar of centuries can then be listed cheaply.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from subcount.joins._model import MASKS, Comparison, Join, Table
from subcount.joins.probing._tables import JoinTables
from subcount.patterns._query import INNER

_LEAST_SHARE = 1e-12  # It is divided by.
_OR_CHANCE = 1 / 3  # Statistics say nothing of an OR across tables, so this is a guess.


class Forecast(NamedTuple):
    """What the statistics predict of a table with look-ups.

    Attributes:
        own_filters: Its filters that are not look-ups.
        share: The share of its rows that pass all its filters.
        further_rows: The rows that look-ups read, for each of its own that is looked at.
        is_assured: Whether its parent has looked it up, so that a walk always finds a row in it.
        rows_in_range: The most rows that an index finds in the range to which it has been cut.
    """

    own_filters: tuple[str, ...]
    share: float
    further_rows: float = 0.0
    is_assured: bool = False
    rows_in_range: float = math.inf


class LookUps(NamedTuple):
    """A `join` with the same rows as another, each table's number there, and its forecast."""

    join: Join
    atoms: list[int]
    forecasts: list[Forecast]


class _LookUp(NamedTuple):
    """A test of a parent's row, the `chance` that it passes, and the `rows` that it reads."""

    sql: str
    chance: float
    rows: float


def with_look_ups(plain: JoinTables, root: int) -> LookUps | None:
    """Have each table look up those beyond it, as seen from `root`. Return None if none can."""
    join, parents = plain.join, _parents(plain.join, root)
    tables = dict(enumerate(join.tables))
    forecasts = {
        at: Forecast(t.filters, plain.size(at) / plain.rows(at)) for at, t in tables.items()
    }
    look_ups: dict[int, list[_LookUp]] = {atom: [] for atom in tables}
    compared = [x for left, _, right in join.comparisons for x in (left, right)]
    uses = Counter([*compared, *(x for table in join.tables for x in table.variables)])
    tables[root], forecasts[root] = _within_range(plain, root, forecasts[root])
    for atom, masks in enumerate(join.tables):
        if masks.alias == MASKS and (found := _test_of_masks(plain, masks, root, parents)):
            look_ups[found[0]].append(found[1])
            del tables[atom]
            uses.subtract(masks.variables)
            unused = [x for x in masks.variables if uses[x] == 1]
            tables = {at: _without(table, unused) for at, table in tables.items()}
    for atom in reversed([root, *parents]):
        table, forecast = _with_tests(tables[atom], forecasts[atom], look_ups[atom])
        tables[atom], forecasts[atom] = table, forecast
        if atom == root:
            break
        parent = parents[atom]
        shared = [x for x in table.variables if x in tables[parent].variables]
        columns = tuple(map(join.tables[atom].variables.index, shared))
        is_unique = plain.is_unique(atom, columns)
        is_settled = is_unique and len(shared) == len(table.variables)
        keys = _distinct_keys(plain, atom, shared)
        fanout = 1.0 if is_unique else plain.rows(atom) / keys
        has_key = min(1.0, keys / _distinct_keys(plain, parent, shared))
        chance = has_key * (1 - (1 - forecast.share) ** fanout)
        is_cheap = _is_cheap(plain, atom, columns)
        if not (is_cheap and fanout <= plain.reach and (is_settled or table.filters)):
            continue
        rows = min(fanout, 1 / forecast.share) * (1 + forecast.further_rows)
        test = f"{_looked_up('1', table, tables[parent])} IS NOT NULL"
        look_ups[parent].append(_LookUp(test, chance, rows))
        forecasts[atom] = forecast._replace(is_assured=True)
        if is_settled:
            del tables[atom]
            uses.subtract(shared)
            tables[parent] = _without(tables[parent], [x for x in shared if uses[x] == 1])
        elif is_unique:
            tables[atom] = table._replace(filters=())
            forecasts[atom] = Forecast((), 1.0, is_assured=True)
    if tables[root] == join.tables[root] and not any(look_ups.values()):
        return None
    renumbered = _renumbered(list(tables.values()), join.comparisons)
    return LookUps(renumbered, list(tables), [forecasts[atom] for atom in tables])


def _within_range(plain: JoinTables, root: int, forecast: Forecast) -> tuple[Table, Forecast]:
    """Cut a filtered table to a neighbour's range of a unique key, if that at least halves it."""
    table, ranges = plain.join.tables[root], []
    for column, x in enumerate(table.variables if table.filters else ()):
        if not plain.is_unique(root, (column,)):
            continue
        for atom, other in enumerate(plain.join.tables):
            is_beside = atom != root and other.role == INNER and x in other.variables
            if is_beside and (own := plain.key_range(atom, other.variables.index(x))):
                ranges.append((own.stop - own.start, column, own.start))
    count, column, low = min(ranges, default=(math.inf, 0, 0))
    if 2 * count > plain.rows(root) or not plain.key_range(root, column):
        return table, forecast
    test = f"{table.keys[column]} BETWEEN {low} AND {low + count - 1}"
    return table._replace(filters=(*table.filters, test)), forecast._replace(rows_in_range=count)


def _is_cheap(plain: JoinTables, atom: int, columns: tuple[int, ...]) -> bool:
    return plain.rows(atom) <= plain.reach or not plain.effort(atom, columns)


def _test_of_masks(
    plain: JoinTables, masks: Table, root: int, parents: dict[int, int]
) -> tuple[int, _LookUp] | None:
    """Return the last table whose row decides all these masks, and its test that they share a bit.

    Return None unless unique keys lead from that table to each of them.
    """
    tables, order = plain.join.tables, [root, *parents]
    values: dict[int, list[str]] = {}
    for atom in order:
        own = zip(tables[atom].variables, tables[atom].keys, strict=True)
        if keys := [key for x, key in own if x in masks.variables]:
            values[atom] = keys
    if sum(map(len, values.values())) < len(masks.variables):
        return None
    rows = 0
    while len(values) > 1:
        atom = max(values, key=order.index)
        table, above = tables[atom], tables[parents[atom]]
        columns = tuple(at for at, x in enumerate(table.variables) if x in above.variables)
        if not (plain.is_unique(atom, columns) and _is_cheap(plain, atom, columns)):
            return None
        common = _looked_up(" & ".join(values.pop(atom)), table, above)
        values.setdefault(parents[atom], []).append(common)
        rows += 1
    ((atom, keys),) = values.items()
    return atom, _LookUp(f"({' & '.join(keys)}) <> 0", _OR_CHANCE, max(1, rows))


def _distinct_keys(plain: JoinTables, atom: int, variables: list[int]) -> float:
    columns = map(plain.join.tables[atom].variables.index, variables)
    return min(plain.rows(atom), math.prod(plain.spread(atom, c).distinct for c in columns))


def _with_tests(
    table: Table, forecast: Forecast, look_ups: list[_LookUp]
) -> tuple[Table, Forecast]:
    """Add the look-ups as one filter, with those first that reject the most for what they read."""
    if not look_ups:
        return table, forecast
    share, rows = forecast.share, 0.0
    ordered = sorted(look_ups, key=lambda own: (own.chance - 1) / own.rows)
    for own in ordered:
        share, rows = max(_LEAST_SHARE, share * own.chance), rows + share * own.rows
    # CASE keeps their order.
    test = f"CASE WHEN {' AND '.join(own.sql for own in ordered)} THEN 1 END = 1"
    return (
        table._replace(filters=(*table.filters, test)),
        forecast._replace(share=share, further_rows=rows),
    )


def _renumbered(tables: list[Table], comparisons: list[Comparison]) -> Join:
    """Return the join with no gaps among its variables, which keep their order."""
    kept = sorted({x for table in tables for x in table.variables})
    return Join(
        [table._replace(variables=tuple(map(kept.index, table.variables))) for table in tables],
        [Comparison(kept.index(a), sign, kept.index(b)) for a, sign, b in comparisons],
        len(kept),
    )


def _parents(join: Join, root: int) -> dict[int, int]:
    """Return each inner table's parent in a breadth-first search from the root, nearest first."""
    parents, queue = {}, [root]
    for parent in queue:
        for atom, table in enumerate(join.tables):
            is_beside = {*table.variables} & {*join.tables[parent].variables}
            if table.role == INNER and is_beside and atom not in queue:
                parents[atom] = parent
                queue.append(atom)
    return parents


def _looked_up(value: str, table: Table, above: Table) -> str:
    """Return the `value` of a row of `table` that matches a row of `above`, or NULL if none does.

    It is a scalar subquery, since a planner could turn an EXISTS into a scan.
    """
    own, outer = (dict(zip(t.variables, t.keys, strict=True)) for t in (table, above))
    shared = [x for x in own if x in outer]
    keys = ", ".join(f"{own[x]} AS k{at}" for at, x in enumerate(shared))
    tests = " AND ".join(f"_d.k{at} = {outer[x]}" for at, x in enumerate(shared))
    rows = f"SELECT {value} AS v, {keys} {table.rows}"
    return f"(SELECT _d.v FROM ({rows}) AS _d WHERE {tests} LIMIT 1)"


def _without(table: Table, variables: list[int]) -> Table:
    kept = [at for at, x in enumerate(table.variables) if x not in variables]
    return table._replace(
        keys=tuple(table.keys[at] for at in kept),
        variables=tuple(table.variables[at] for at in kept),
    )
