"""A join's tables as an oracle, inside the database that holds them."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from subcount._arrays import Floats
from subcount.joins._model import Comparison, Join, Table
from subcount.joins.engines._server import KeySpread, RowDrawer, Survey, Typed, Values
from subcount.joins.probing._lists import Key, Lists
from subcount.joins.probing._look_ups import LookUps, with_look_ups
from subcount.joins.probing._prober import REACH, REACH_WITH_NO_BUDGET, Prober
from subcount.joins.probing._tables import JoinTables, Start
from subcount.oracle._ledger import Ledger
from subcount.oracle._relations import NO_CAP, Found, Probe

_PASSING_PER_DRAW, _ROWS_ON_A_PAGE = 8, 60
_SCATTERED_ROW = 1 / 4  # Of a query, for a row on a page of its own.
_ROWS_WORTH_A_NOTICE = 1000
_NO_ADDRESSES = "The rows of {} can't be drawn by address"


class ServerTables(JoinTables):
    """Lists and draws are planned for `horizon` queries, which `is_budget` or only a guess."""

    least_wave = 400  # A wave's statements cost as much as a hundred probes.

    def __init__(
        self, join: Join, prober: Prober, horizon: float, is_budget: bool, strict: bool = False
    ) -> None:
        super().__init__(join)
        self.prober, self._server, self._horizon = prober, prober.server, horizon
        self._is_budget, self._is_strict = is_budget, strict
        self._types = self._server.variable_types(join)
        self.reach = REACH if is_budget else REACH_WITH_NO_BUDGET
        self._listed_at_once = self.reach
        # Aliases and variables are left out, so that every use of the same rows is one.
        self.typed = [
            Typed(
                t._replace(alias="", role=0, variables=()),
                tuple(self._types[x] for x in t.variables),
            )
            for t in join.tables
        ]
        # What the server is asked about each table's statistics and indexes.
        self._described = self.typed
        self._starts = cache(self._plan_start)

    def connect(self, ledger: Ledger, is_trusted: bool = True) -> Any:
        self.prober.tidy()
        return super().connect(ledger)

    def starting_at(self, atom: int) -> tuple[JoinTables, int]:
        """Look-ups save queries and not time, so they are made only under a budget."""
        has_scans = any(self._survey(own).scanned for own in range(len(self.typed)))
        is_wanted = self._is_budget and not (self._is_strict or has_scans)
        if not (is_wanted and (moved := with_look_ups(self, atom))):
            return self, atom
        return _LookingUp(self, moved), moved.atoms.index(atom)

    def is_unique(self, atom: int, bound: tuple[int, ...]) -> bool:
        table = self._described[atom].table
        return self.prober.is_unique(table, tuple(table.keys[column] for column in bound))

    def key_range(self, atom: int, column: int) -> range | None:
        table = self._described[atom].table
        if table.members[1:] or not table.column(key := table.keys[column]):
            return None
        if self.effort(atom, (column,)):
            return None
        return self.prober.key_range(Table("", table.members), key)

    def _survey(self, atom: int) -> Survey:
        return self.prober.survey(self._described[atom])

    def size(self, atom: int) -> float:
        return max(1.0, self._survey(atom).passing or 0)

    def rows(self, atom: int) -> float:
        return max(1.0, self.size(atom), self._survey(atom).rows)

    def spread(self, atom: int, column: int) -> KeySpread:
        return self.prober.spread(self._described[atom], column)

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return int(self._missing_index(atom, bound) is not None)

    def _missing_index(self, atom: int, bound: tuple[int, ...]) -> str | None:
        return self.prober.missing_index(self._described[atom], bound) if bound else None

    def row_price(self, atom: int, bound: tuple[int, ...]) -> float:
        table = self.typed[atom].table
        is_in_index = len(bound) == len(table.keys) and not table.filters
        if is_in_index:
            return 1 / REACH_WITH_NO_BUDGET
        is_together = any(self.spread(atom, column).is_clustered for column in bound)
        return 1 / REACH if is_together else _SCATTERED_ROW

    def has_exact_codes(self, variable: int) -> bool:
        return self._server.is_canonical(self._types[variable])

    def _drawer(self, atom: int) -> RowDrawer | None:
        """A proof rests on the largest weight, which is least for single addresses."""
        return self.prober.drawer(self.typed[atom], 0 if self._is_strict else self._window(atom))

    def _window(self, atom: int) -> float:
        """It is wide enough for the number of rows that pass to vary little, if it can be."""
        share = self.size(atom) / self.rows(atom)
        return min(self.reach, max(1.0, _PASSING_PER_DRAW * (1 - share) / share))

    def start(self, atom: int) -> Start:
        return self._starts(atom)

    def _rows_to_list(self, atom: int) -> float:
        """Return the rows that must be looked at, to list those that pass."""
        survey = self._survey(atom)
        return max(1.0, survey.passing or 0) if survey.is_indexed else self.rows(atom)

    def _plan_start(self, atom: int) -> Start:
        size, rows = self.size(atom), self.rows(atom)
        listing = self._rows_to_list(atom) / self._listed_at_once
        window = min(self._window(atom), _ROWS_ON_A_PAGE)
        chance = 1 / (1.05 + (rows / size - 1) / window)
        misses = min(max(1.0, size), self._horizon / 3) * (1 / chance - 1)
        is_worth_listing = listing <= max(self._horizon / 40, min(misses, self._horizon / 2))
        if not is_worth_listing and (drawer := self._drawer(atom)):
            return Start(chance, drawer.size, listing)
        return Start(1.0, size, listing, True)

    def most(self, atom: int, bound: tuple[int, ...]) -> float:
        typed = self.typed[atom]
        if bound and self.is_unique(atom, bound):
            return 1.0
        drawer = None if self.start(atom).is_listed else self._drawer(atom)
        if drawer and drawer.most < math.inf:
            return drawer.most
        if self.start(atom).is_listed and self.prober.lists(typed, (), True).size:
            return self.listed(atom, Ledger())
        self._warn_of_scan(atom, "A proof needs the number of rows of {}")
        return self.prober.count(typed) * (drawer.size if drawer and not bound else 1.0)

    def _warn_of_scan(self, atom: int, why: str, is_charged: bool = False) -> None:
        if self.rows(atom) > _ROWS_WORTH_A_NOTICE:
            alias, outside = self.join.tables[atom].alias, ", outside the budget" * (not is_charged)
            self.prober.notice(f"{why.format(alias)}, so the server scans it{outside}.")

    def lists(self, atom: int, bound: tuple[int, ...]) -> Lists:
        typed, alias = self.typed[atom], self.join.tables[atom].alias
        advice = self._missing_index(atom, bound)
        if advice is not None and self.rows(atom) > _ROWS_WORTH_A_NOTICE:
            self.prober.notice(
                f"No index serves the probes of {alias}, so each batch scans it, outside the "
                "budget." + f" To add one: {advice}" * bool(advice)
            )
        return self.prober.lists(typed, bound, advice is None)

    def answer(self, probe: Probe, ledger: Ledger, rng: np.random.Generator) -> Found:
        kind, atom, bound, _, _ = probe
        numbers = probe.numbers.tolist()
        keys: list[Key] = [()] * len(numbers)
        keys = list(zip(*probe.keys.tolist(), strict=True)) if bound else keys
        if atom >= len(self.typed):
            return Found(self._compare(self.join.comparisons[atom - len(self.typed)], keys))
        for name in self._survey(atom).scanned:
            self.prober.notice(
                f"A subquery in the conditions on {self.join.tables[atom].alias} scans {name} for "
                "each batch or each row, outside any budget."
            )
        if kind == "edge_sample":
            weights, rows = self._draw(atom, len(numbers), ledger, rng)
        elif kind == "neighbor":
            rows = self.lists(atom, bound).rows(kind, keys, numbers, ledger)
            weights = [1.0] * len(rows)
        elif kind == "degree" and not bound:
            return Found(np.full(len(numbers), float(self.listed(atom, ledger))))
        else:
            counts = self.lists(atom, bound).counts(kind, keys, numbers, ledger)
            return Found(np.array(counts, float))
        shape = len(rows), len(self.typed[atom].types)
        return Found(np.array(weights, float), np.array(rows, np.int64).reshape(shape).T)

    def _compare(self, test: Comparison, keys: list[Key]) -> Floats:
        """It reads no row, and so is not charged."""
        pairs, value = list(set(keys)), self.prober.codes.values
        values = [(value[left], value[right]) for left, right in pairs]
        found = self._server.holds(self._types[test.left], test.operator, values)
        holds = dict(zip(pairs, found, strict=True))
        return np.array([holds[key] for key in keys], float)

    def _draw(
        self, atom: int, count: int, ledger: Ledger, rng: np.random.Generator
    ) -> tuple[list[float], list[Key]]:
        miss, code = (0,) * len(self.typed[atom].types), self.prober.codes.of
        if not self.start(atom).is_listed and (drawer := self._drawer(atom)):
            ledger.charge("edge_sample", count)
            drawn = drawer.draw(count, rng)
            rows = [tuple(map(code, row[1])) if row else miss for row in drawn]
            return [row[0] if row else 0.0 for row in drawn], rows
        if not (size := self.listed(atom, ledger)):
            return [0.0] * count, [miss] * count
        positions = rng.integers(size, size=count).tolist()
        return [size] * count, self.lists(atom, ()).rows(
            "edge_sample", [()] * count, positions, ledger
        )

    def listed(self, atom: int, ledger: Ledger) -> int:
        """How many rows pass. Listing them is charged as the draws that would look at as many."""
        lists, price = self.lists(atom, ()), self.start(atom).listing
        if not lists.size:
            is_charged = price <= min(self._horizon / 2, ledger.remaining - 1)
            if not self._survey(atom).is_indexed and not self._drawer(atom):
                self._warn_of_scan(atom, _NO_ADDRESSES, is_charged)
            ledger.charge("edge_sample", int(price) * is_charged)
        return lists.counts("degree", [()], [NO_CAP], ledger)[0]

    def uniform_rows(self, atom: int, count: int, rng: np.random.Generator) -> list[Values] | None:
        """At most `count` rows, each as likely as any other. None if it is known to have none."""
        typed = self.typed[atom]
        if (drawer := self.prober.drawer(typed, 0)) and drawer.is_uniform:
            return [row[1] for row in drawer.draw(count, rng) if row]
        self._warn_of_scan(atom, _NO_ADDRESSES)
        if not (size := self.prober.count(typed)):
            return None
        positions = rng.integers(size, size=count).tolist()
        found = {row[0]: row[1:] for row in self._server.rows_at(typed, (), (), positions)}
        return [found[at] for at in positions]


class _LookingUp(ServerTables):
    """The tables of a join with look-ups, whose effect the server's planner could only guess."""

    def __init__(self, plain: ServerTables, moved: LookUps) -> None:
        super().__init__(moved.join, plain.prober, plain._horizon, True)
        # Beside look-ups, which are scattered, reading a whole page is as good as one query.
        self._forecasts, self._listed_at_once = moved.forecasts, _ROWS_ON_A_PAGE
        self._described = [
            typed._replace(table=typed.table._replace(filters=forecast.own_filters))
            for typed, forecast in zip(self.typed, moved.forecasts, strict=True)
        ]

    def size(self, atom: int) -> float:
        """It may be far below 1, which keeps apart the routes through a very selective join."""
        return max(1.0, self._survey(atom).rows) * self._forecasts[atom].share

    def _rows_to_list(self, atom: int) -> float:
        return min(super()._rows_to_list(atom), self._forecasts[atom].rows_in_range)

    def is_assured(self, atom: int) -> bool:
        return self._forecasts[atom].is_assured

    def row_price(self, atom: int, bound: tuple[int, ...]) -> float:
        return super().row_price(atom, bound) + self._forecasts[atom].further_rows * _SCATTERED_ROW
