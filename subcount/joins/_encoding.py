"""Read a join's keys as small integers that compare as the values do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount.joins._engine import INTEGER, Engine
from subcount.joins._model import Join, Table
from subcount.patterns._query import INNER


class EncodedRows(NamedTuple):
    """A table's rows that pass its filters. `weights` counts the rows that each stands for."""

    variables: tuple[int, ...]
    columns: Sequence[Ints]
    weights: NDArray[Any]
    role: int = INNER

    def take(self, wanted: Ints) -> EncodedRows:
        return self._replace(
            columns=[c[wanted] for c in self.columns], weights=self.weights[wanted]
        )

    def of(self, variables: Sequence[int]) -> list[Ints]:
        return [self.columns[self.variables.index(x)] for x in variables]


def encode(join: Join, engine: Engine) -> tuple[list[EncodedRows], list[int]]:
    """The tables, and each variable's number of codes. The last code is for NULL."""
    domains = join.domains()
    # Values other than integers are ranked by the database, over all the keys that they may meet.
    ranked: dict[tuple[Table, int], tuple[str, str]] = {}
    for group in domains:
        uses = join.uses(group)
        if any(engine.kind(*use) not in (INTEGER, "") for use in uses):
            keys = engine.comparable(uses)
            selects = (
                f"SELECT {key} AS v FROM {t.source}" for (t, _), key in zip(uses, keys, strict=True)
            )
            union = " UNION ALL ".join(dict.fromkeys(selects))
            values = f"SELECT DISTINCT v FROM ({union}) AS a"
            ranks = f"SELECT v, dense_rank() OVER (ORDER BY v) AS r FROM ({values}) AS b"
            owners = [(t, x) for t in join.tables for x in t.variables if x in group]
            ranked |= {owner: (ranks, key) for owner, key in zip(owners, keys, strict=True)}

    read = [_read(table, ranked, engine) for table in join.tables]
    sizes, required = [0] * join.num_variables, join.required()
    for group in domains:
        places = [
            (columns, i)
            for t, (columns, _) in zip(join.tables, read, strict=True)
            for i, x in enumerate(t.variables)
            if x in group
        ]
        codes, size = _to_codes([columns[i] for columns, i in places])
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
            columns[i] = np.ma.filled(columns[i], sizes[x] - 1)
        weights = np.broadcast_to(np.int64(1), count) if columns else np.full(min(1, count), count)
        rows = EncodedRows(table.variables, columns, weights, table.role)
        tables.append(rows if known is None else rows.take(np.flatnonzero(known)))
    return tables, sizes


def _read(
    table: Table, ranked: dict[tuple[Table, int], tuple[str, str]], engine: Engine
) -> tuple[list[Any], int]:
    outputs, source = [], table.source
    for i, (x, key) in enumerate(zip(table.variables, table.keys, strict=True)):
        if (table, x) in ranked:
            ranks, comparable = ranked[table, x]
            source += f" LEFT JOIN ({ranks}) AS _d{i} ON {comparable} = _d{i}.v"
            key = f"_d{i}.r"
        outputs.append(f"{key} AS c{i}")
    sql = f"SELECT {', '.join(outputs) or 'count(*)'} FROM {source} WHERE {table.condition}"
    columns = list(engine.integers(sql, max(1, len(outputs))))
    return (columns, len(columns[0])) if outputs else ([], int(columns[0][0]))


def _to_codes(columns: list[Any]) -> tuple[list[Any], int]:
    """Dense integers are their own codes, which saves a copy."""
    distinct = {id(column): column for column in columns}
    known = [
        np.ma.compressed(c) if np.ma.is_masked(c) else np.ma.getdata(c) for c in distinct.values()
    ]
    filled = [values for values in known if len(values)]
    least = min((int(values.min()) for values in filled), default=0)
    most = max((int(values.max()) for values in filled), default=0)
    room = 2 * sum(map(len, filled)) + 1024
    if 0 <= least <= most < room:
        return columns, most + 1
    if most - least < room:
        return [column - least for column in columns], most - least + 1
    values = np.unique(np.concatenate(filled))
    codes = (np.searchsorted(values, np.ma.getdata(column)) for column in columns)
    return [
        np.ma.array(code, mask=np.ma.getmask(c)) for code, c in zip(codes, columns, strict=True)
    ], len(values)


class KeyIndex:
    """Numbers the distinct rows of some columns, in their sorted order."""

    def __init__(self, columns: Sequence[Ints], sizes: Sequence[int], count: int) -> None:
        self.groups, self.size = np.zeros(count, np.int64), 1
        self._stages: list[tuple[int, Ints | None]] = []
        for column, size in zip(columns, sizes, strict=True):
            keys, seen = self.groups * size + column, None
            self.groups, self.size = keys, self.size * size
            if self.size > 4 * count + 1024:
                seen, self.groups = np.unique(keys, return_inverse=True)
                self.size = len(seen)
            self._stages.append((size, seen))

    def find(self, columns: Sequence[Ints], count: int) -> Ints:
        """The group of each row of other columns. Rows that have none may get `size`."""
        groups, lost = np.zeros(count, np.int64), np.zeros(count, np.bool_)
        for column, (size, seen) in zip(columns, self._stages, strict=True):
            groups = groups * size + column
            if seen is not None:
                places = np.searchsorted(seen, groups)
                lost |= np.append(seen, -1)[places] != groups
                groups = places
        return np.where(lost, self.size, groups)
