"""A join's tables as an oracle: in memory, or inside the database that holds them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount.joins._encoding import EncodedRows, KeyIndex
from subcount.joins._model import Join, quote
from subcount.joins._reduction import compare
from subcount.joins._server import Row, RowDrawer, Server, Typed, Values
from subcount.oracle._ledger import Ledger
from subcount.oracle._relations import Found, Probe

# What a view is taken to hold, since counting its rows would scan it.
_UNKNOWN_SIZE = 1e9


class _Charging:
    def __init__(self, tables: LocalTables | ServerTables, ledger: Ledger) -> None:
        self._tables, self._ledger = tables, ledger

    def probe(self, probe: Probe, rng: np.random.Generator) -> Found:
        if probe.atom < len(self._tables.join.tables):  # A comparison reads no row.
            self._ledger.charge(probe.kind, len(probe.numbers))
        return self._tables.answer(probe, rng)


class _Tables:
    held, parts, edge_tolerance = False, False, 0.0

    def __init__(self, join: Join) -> None:
        self.join = join

    def connect(self: Any, ledger: Ledger, is_trusted: bool = True) -> _Charging:
        return _Charging(self, ledger)


class LocalTables(_Tables):
    def __init__(self, join: Join, tables: list[EncodedRows], sizes: list[int]) -> None:
        super().__init__(join)
        self._tables, self._sizes = tables, sizes
        self._lists = cache(self._sort)

    def size(self, atom: int) -> float:
        table = self._tables[atom]
        return float(len(table.weights) if table.variables else table.weights.sum())

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return 0

    def _sort(self, atom: int, bound: tuple[int, ...]) -> tuple[KeyIndex, Ints, Ints]:
        table = self._tables[atom]
        sizes = [self._sizes[table.variables[i]] for i in bound]
        index = KeyIndex([table.columns[i] for i in bound], sizes, len(table.weights))
        offsets = np.concatenate(
            ([0], np.cumsum(np.bincount(index.groups, minlength=index.size + 1)))
        )
        return index, offsets, np.argsort(index.groups, kind="stable")

    def answer(self, probe: Probe, rng: np.random.Generator) -> Found:
        kind, atom, bound, keys, numbers = probe
        if atom >= len(self._tables):
            return Found(
                compare(self.join.comparisons[atom - len(self._tables)].operator, *keys) * 1.0
            )
        table, count = self._tables[atom], len(numbers)
        if not table.variables:
            return Found(np.full(count, self.size(atom)), np.empty((0, count), np.int64))
        if kind == "edge_sample":
            rows, weight = rng.integers(len(table.weights), size=count), self.size(atom)
        else:
            index, offsets, order = self._lists(atom, bound)
            groups = index.find(list(keys), count)
            if kind != "neighbor":
                return Found((offsets[groups + 1] - offsets[groups]) * 1.0)
            rows, weight = order[offsets[groups] + numbers], 1.0
        return Found(np.full(count, weight), np.array([column[rows] for column in table.columns]))


class ServerTables(_Tables):
    """Values get codes as they arrive, and go back to the server as they came."""

    def __init__(self, join: Join, server: Server) -> None:
        super().__init__(join)
        self._server, self._types = server, server.variable_types(join)
        self.typed = [Typed(t, tuple(self._types[x] for x in t.variables)) for t in join.tables]
        self._indexed = [server.indexed_columns(table) for table in join.tables]
        self._addressed = cache(lambda atom: server.drawer(self.typed[atom]))
        self._scanning = cache(self._start_scanning)
        self._codes: dict[Any, int] = {}
        self._values: list[Any] = []
        self._notices: set[str] = set()

    def size(self, atom: int) -> float:
        drawer = self._addressed(atom)
        return drawer.size if drawer else _UNKNOWN_SIZE

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        if not bound:
            return 0 if self._addressed(atom) else 2
        indexed, table = self._indexed[atom], self.join.tables[atom]
        return 1 if indexed is None else 0 if any(table.column(i) in indexed for i in bound) else 2

    def drawer(self, atom: int, uniform: bool = False) -> RowDrawer:
        drawer = self._addressed(atom)
        return drawer if drawer and (drawer.is_uniform or not uniform) else self._scanning(atom)

    def _start_scanning(self, atom: int) -> RowDrawer:
        name = self.join.tables[atom].relation.sql
        self._notice(
            f"The rows of {name} can't be drawn by address, so each batch of draws scans it."
        )
        return self._server.scanning_drawer(self.typed[atom])

    def _notice(self, message: str) -> None:
        if message not in self._notices:
            self._notices.add(message)
            logging.getLogger("subcount").warning(message)

    def matching(
        self, atom: int, bound: tuple[int, ...], values: Sequence[Values]
    ) -> dict[Values, list[Row]]:
        """All the rows for each of these values, in one statement."""
        table, effort = self.join.tables[atom], self.effort(atom, bound)
        if effort == 2 and bound:
            columns = [table.column(i) for i in bound]
            name = quote(
                "_".join([table.relation.sql.split('"')[-2], *filter(None, columns), "idx"])
            )
            keys = ", ".join(table.keys[i].replace('"_row".', "") for i in bound)
            self._notice(
                f"No index serves these probes, so each batch scans the table. To add one: "
                f"CREATE INDEX {name} ON {table.relation.sql} ({keys});"
            )
        rows: dict[Values, list[Row]] = {key: [] for key in values}
        distinct = list(rows)
        for position, *row in self._server.matches(self.typed[atom], bound, distinct, effort == 0):
            rows[distinct[position]].append(row)
        return rows

    def answer(self, probe: Probe, rng: np.random.Generator) -> Found:
        kind, atom, bound, keys, _ = probe
        numbers, server = probe.numbers.tolist(), self._server
        values = [tuple(self._values[code] for code in key) for key in keys.T.tolist()]
        if atom >= len(self.typed):
            test = self.join.comparisons[atom - len(self.typed)]
            return Found(
                np.array(server.holds(self._types[test.left], test.operator, values), float)
            )
        rows: list[Row | None]
        if kind == "edge_sample":
            drawer = self.drawer(atom)
            rows = drawer.draw(len(numbers), rng) if drawer.size else [None] * len(numbers)
        elif not bound or self.effort(atom, bound):
            found = self.matching(atom, bound, values)
            if kind != "neighbor":
                counts = {
                    key: len(own) if kind == "degree" else sum(r[0] for r in own)
                    for key, own in found.items()
                }
                return Found(np.array([counts[key] for key in values], float))
            rows = [found[key][at] for key, at in zip(values, numbers, strict=True)]
        elif kind == "neighbor":
            rows = server.rows_at(self.typed[atom], bound, values, numbers)
        else:
            return Found(
                np.array(
                    server.counts(self.typed[atom], bound, values, numbers, kind == "pair"), float
                )
            )
        width = len(self.typed[atom].types)
        filled = [row or (0, *[None] * width) for row in rows]
        codes = np.array([[self.code(value) for value in row[1:]] for row in filled], np.int64)
        return Found(np.array([row[0] for row in filled], float), codes.reshape(len(rows), width).T)

    def code(self, value: Any) -> int:
        if value not in self._codes:
            self._codes[value] = len(self._values)
            self._values.append(value)
        return self._codes[value]

    def value(self, code: int) -> Any:
        return self._values[code]
