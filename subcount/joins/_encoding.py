"""Read a join's keys as small integers that compare as the values do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, distinct
from subcount.joins._model import Join, Table
from subcount.joins.engines._engine import Engine, Fetched, Use
from subcount.patterns._query import INNER


class EncodedRows(NamedTuple):
    """A table's rows that pass its filters. `weights` counts the rows that each stands for."""

    variables: tuple[int, ...]
    columns: Sequence[Ints]
    weights: NDArray[Any]
    role: int = INNER

    def take(self, wanted: Ints) -> EncodedRows:
        """The rows at these rising positions."""
        if len(wanted) == len(self.weights):
            return self
        are_alike = self.weights.strides == (0,)
        weights = self.weights[: len(wanted)] if are_alike else self.weights.take(wanted)
        return self._replace(columns=[c.take(wanted) for c in self.columns], weights=weights)

    def of(self, variables: Sequence[int]) -> list[Ints]:
        return [self.columns[self.variables.index(x)] for x in variables]


def encode(
    join: Join, engine: Engine, room: float = math.inf
) -> tuple[list[EncodedRows], list[int]]:
    """The tables, of at most `room` rows in all, and each variable's number of codes.

    The last code is for NULL.
    """
    domains = join.domains()
    # Values other than integers are ranked by the database, over all the keys that they may meet.
    ranks: dict[int, str] = {}
    for group in domains:
        uses = join.uses(group)
        if not all(engine.holds_integers(*use) for use in uses):
            ranks |= dict.fromkeys(group, _ranked(uses))

    read = []
    for table in join.tables:
        read.append(_read(table, ranks, engine, room))
        room -= read[-1][1] if table.keys else 0
    sizes, required = [0] * join.num_variables, join.required()
    # Gaps among the codes spare a sort. But an outer join packs its keys' codes into one word.
    sparsest = 8 if all(table.role == INNER for table in join.tables) else 2
    for group in domains:
        places = [
            (columns, i)
            for t, (columns, _) in zip(join.tables, read, strict=True)
            for i, x in enumerate(t.variables)
            if x in group
        ]
        codes, size = _to_codes([columns[i] for columns, i in places], sparsest)
        for (columns, i), code in zip(places, codes, strict=True):
            columns[i] = code
        for x in group:
            sizes[x] = size + 1

    tables = []
    for table, (columns, count) in zip(join.tables, read, strict=True):
        known = np.ones(count, np.bool_) if any(map(np.ma.is_masked, columns)) else None
        for i, x in enumerate(table.variables):
            if known is not None and (x in required or table.role != INNER):
                known &= ~np.ma.getmaskarray(columns[i])
                columns[i] = np.ma.getdata(columns[i])
            columns[i] = np.ma.filled(columns[i], sizes[x] - 1)
        weights = np.broadcast_to(np.int64(1), count) if columns else np.full(min(1, count), count)
        rows = EncodedRows(table.variables, columns, weights, table.role)
        tables.append(rows if known is None else rows.take(np.flatnonzero(known)))
    return tables, sizes


def _ranked(uses: list[Use]) -> str:
    """Return the SELECT of these keys' distinct values, v, each with its rank, r, from 1."""
    union = " UNION ALL ".join(dict.fromkeys(f"SELECT {key} AS v {t.rows}" for t, key in uses))
    values = f"SELECT DISTINCT v FROM ({union}) AS a"
    return f"SELECT v, dense_rank() OVER (ORDER BY v) AS r FROM ({values}) AS b"


def decode(join: Join, engine: Engine, variable: int, size: int) -> list[Any]:
    """Return the value of each code of a variable that is no integer, and so has its ranks."""
    values: list[Any] = [None] * size
    for value, rank in engine.ask(_ranked(join.uses([variable]))):
        if value is not None:
            values[rank] = value
    return values


def _read(
    table: Table, ranks: dict[int, str], engine: Engine, room: float
) -> tuple[list[Any], int]:
    if not table.keys:
        return [], engine.count(table.rows)
    sql = f"SELECT {', '.join(f'{key} AS c{i}' for i, key in enumerate(table.keys))} {table.rows}"
    if ranks.keys() & table.variables:
        places = list(enumerate(table.variables))
        outputs = (f"d{i}.r AS c{i}" if x in ranks else f"t.c{i}" for i, x in places)
        joins = (
            f" LEFT JOIN ({ranks[x]}) AS d{i} ON t.c{i} = d{i}.v" for i, x in places if x in ranks
        )
        sql = f"SELECT {', '.join(outputs)} FROM ({sql}) AS t{''.join(joins)}"
    columns = list(engine.integers(sql, len(table.keys), room))
    return columns, len(columns[0].values)


def _to_codes(fetched: list[Fetched], sparsest: int) -> tuple[list[Any], int]:
    """Dense integers are their own codes, which saves a copy."""
    columns = [column.values for column in fetched]
    filled = [column for column in dict.fromkeys(fetched) if column.extent[0]]
    counts, lows, highs = zip(*[column.extent for column in filled] or [(0, 0, 0)], strict=True)
    least, most, room = min(lows), max(highs), sparsest * sum(counts) + 1024
    if 0 <= least <= most < room:
        return columns, most + 1
    if most - least < room:
        return [column - least for column in columns], most - least + 1
    values = distinct(np.concatenate([column.known() for column in filled]))
    codes = (np.searchsorted(values, np.ma.getdata(column)) for column in columns)
    return [
        np.ma.array(code, mask=np.ma.getmask(c)) for code, c in zip(codes, columns, strict=True)
    ], len(values)


class KeyIndex:
    """Numbers the distinct rows of some columns, in their sorted order.

    The more rows are to be `sought`, the more gaps its numbers may have, which spares searches.
    """

    def __init__(
        self, columns: Sequence[Ints], sizes: Sequence[int], count: int, sought: int = 0
    ) -> None:
        self.groups, self.size = np.zeros(count, np.int64), 1
        self._stages: list[tuple[int, Ints | None]] = []
        for column, size in zip(columns, sizes, strict=True):
            keys, seen = self.groups * size + column if self._stages else column, None
            self.groups, self.size = keys, self.size * size
            if self.size > 4 * (count + sought) + 1024:
                seen, self.groups = np.unique(keys, return_inverse=True)
                self.size = len(seen)
            self._stages.append((size, seen))

    def find(self, columns: Sequence[Ints], count: int) -> Ints:
        """The group of each row of other columns. Rows that have none may get `size`."""
        if len(columns) == 1 and self._stages[0][1] is None:
            return columns[0]
        groups, lost = np.zeros(count, np.int64), np.zeros(count, np.bool_)
        for column, (size, seen) in zip(columns, self._stages, strict=True):
            groups = groups * size + column
            if seen is not None:
                places = np.searchsorted(seen, groups)
                lost |= np.append(seen, -1)[places] != groups
                groups = places
        return np.where(lost, self.size, groups)
