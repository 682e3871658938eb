"""A join's tables as an oracle, inside the database that holds them."""

from __future__ import annotations

import logging
import math
from functools import cache
from typing import Any

import numpy as np

from subcount.joins._lists import Codes, Key, Lists
from subcount.joins._model import Join
from subcount.joins._tables import JoinTables, Start
from subcount.joins.engines._server import RowDrawer, Server, Spread, Survey, Typed, Values
from subcount.oracle._ledger import Ledger
from subcount.oracle._relations import NO_CAP, Found, Probe

# Under a budget, a draw looks at no more rows than the first. With none, only time matters.
_REACH, _REACH_WITH_NO_BUDGET = 16, 128
_PASSING_PER_DRAW, _ROWS_ON_A_PAGE = 8, 60
_SCATTERED_ROW = 1 / 4  # Of a query, for a row on a page of its own.
# Where the server has no statistics, so many rows are drawn, and their keys counted up to so many.
_SAMPLED_ROWS, _SAMPLED_CAP = 24, 200
_ROWS_WORTH_A_NOTICE = 1000
_MOST_REMEMBERED = 300_000
_NO_ADDRESSES = "The rows of {} can't be drawn by address"


class Prober:
    """What has been learnt in one snapshot of a server. Every join on the same rows shares it."""

    def __init__(self, server: Server, seed: int) -> None:
        self.server, self.codes = server, Codes()
        self._rng = np.random.default_rng([seed, 1])
        self.survey, self.spread = cache(self._survey), cache(self._spread)
        self.drawer, self.missing_index = cache(server.drawer), cache(server.missing_index)
        self.count = cache(self._count)
        self._lists: dict[tuple[Typed, tuple[int, ...]], Lists] = {}
        self._notices: set[str] = set()

    def notice(self, message: str) -> None:
        if message not in self._notices:
            self._notices.add(message)
            logging.getLogger("subcount").warning(message)

    def lists(self, typed: Typed, bound: tuple[int, ...], is_indexed: bool) -> Lists:
        if (typed, bound) not in self._lists:
            self._lists[typed, bound] = Lists(self.server, typed, bound, self.codes, is_indexed)
        return self._lists[typed, bound]

    def tidy(self) -> None:
        """Between waves, when no walk holds a code."""
        if (
            len(self.codes.values) + sum(own.size for own in self._lists.values())
            > _MOST_REMEMBERED
        ):
            self.codes.forget()
            for own in self._lists.values():
                own.forget()

    def _count(self, typed: Typed) -> int:
        return self.server.counts(typed, (), [()], [NO_CAP], True)[0]

    def _survey(self, typed: Typed) -> Survey:
        survey = self.server.survey(typed.table)
        if survey.passing is not None:
            return survey
        if not (drawer := self.drawer(typed, _REACH)):
            return survey._replace(passing=survey.rows / 10)
        weights = [row[0] for row in drawer.draw(_SAMPLED_ROWS, self._rng) if row]
        return survey._replace(passing=(sum(weights) or drawer.size / 2) / _SAMPLED_ROWS)

    def _spread(self, typed: Typed, key: int) -> Spread:
        rows, table = max(1.0, self.survey(typed).rows), typed.table
        if self.server.is_unique(table, [table.keys[key]]):
            return Spread(rows, {})
        if len(table.members) == 1 and table.filters:
            return self.spread(typed._replace(table=table._replace(filters=())), key)
        found = self.server.spread(typed, key) or self._sampled_spread(typed, key, rows)
        return found._replace(
            frequent={self.codes.lasting(v): s for v, s in found.frequent.items()}
        )

    def _sampled_spread(self, typed: Typed, key: int, rows: float) -> Spread:
        is_cheap = (
            typed.table.column(typed.table.keys[key]) and self.missing_index(typed, (key,)) is None
        )
        drawer = self.drawer(typed, 1) if is_cheap else None
        drawn = drawer.draw(_SAMPLED_ROWS, self._rng) if drawer else []
        if not (values := [(row[1][key],) for row in drawn if row and row[1][key] is not None]):
            return Spread(math.sqrt(rows) if rows < 100 else rows / 10, {}, True)
        counts = self.server.counts(typed, (key,), values, [_SAMPLED_CAP] * len(values), True)
        frequent = {
            value[0]: max(
                count, (values.count(value) - 1) * rows / len(values) * (count == _SAMPLED_CAP)
            )
            / rows
            for value, count in zip(values, counts, strict=True)
            if count > 2 * np.median(counts) + 2 or count == _SAMPLED_CAP
        }
        # A key is drawn in proportion to its rows.
        return Spread(max(1.0, rows * float(np.mean(1 / np.maximum(counts, 1)))), frequent, True)


class ServerTables(JoinTables):
    """Lists and draws are planned for `horizon` queries, which `is_budget` or only a guess."""

    least_wave = 400  # A wave's statements cost as much as a hundred probes.

    def __init__(
        self, join: Join, prober: Prober, horizon: float, is_budget: bool, strict: bool = False
    ) -> None:
        super().__init__(join)
        self.prober, self._server, self._horizon = prober, prober.server, horizon
        self._is_strict = strict
        self._types = self._server.variable_types(join)
        self.reach = _REACH if is_budget else _REACH_WITH_NO_BUDGET
        # Aliases and variables are left out, so that every use of the same rows is one.
        self.typed = [
            Typed(
                t._replace(alias="", role=0, variables=()),
                tuple(self._types[x] for x in t.variables),
            )
            for t in join.tables
        ]
        self._starts = cache(self._plan_start)

    def connect(self, ledger: Ledger, is_trusted: bool = True) -> Any:
        self.prober.tidy()
        return super().connect(ledger)

    def size(self, atom: int) -> float:
        return max(1.0, self.prober.survey(self.typed[atom]).passing or 0)

    def rows(self, atom: int) -> float:
        return max(self.size(atom), self.prober.survey(self.typed[atom]).rows)

    def spread(self, atom: int, column: int) -> Spread:
        return self.prober.spread(self.typed[atom], column)

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return int(bool(bound) and self.prober.missing_index(self.typed[atom], bound) is not None)

    def row_price(self, atom: int, bound: tuple[int, ...]) -> float:
        table = self.typed[atom].table
        is_in_index = len(bound) == len(table.keys) and not table.filters
        is_together = any(self.spread(atom, column).is_clustered for column in bound)
        return (
            1 / _REACH_WITH_NO_BUDGET
            if is_in_index
            else 1 / _REACH
            if is_together
            else _SCATTERED_ROW
        )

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

    def _plan_start(self, atom: int) -> Start:
        size, rows = self.size(atom), self.rows(atom)
        listing = (size if self.prober.survey(self.typed[atom]).is_indexed else rows) / self.reach
        window = min(self._window(atom), _ROWS_ON_A_PAGE)
        chance = 1 / (1.05 + (rows / size - 1) / window)
        misses = min(size, self._horizon / 3) * (1 / chance - 1)
        if listing > max(self._horizon / 40, min(misses, self._horizon / 2)) and (
            drawer := self._drawer(atom)
        ):
            return Start(chance, drawer.size, listing)
        return Start(1.0, size, listing, True)

    def most(self, atom: int, bound: tuple[int, ...]) -> float:
        typed = self.typed[atom]
        if bound and self._server.is_unique(typed.table, [typed.table.keys[k] for k in bound]):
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
        advice = self.prober.missing_index(typed, bound) if bound else None
        if advice is not None and self.rows(atom) > _ROWS_WORTH_A_NOTICE:
            self.prober.notice(
                f"No index serves the probes of {alias}, so each batch scans it, outside the budget."
                + f" To add one: {advice}" * bool(advice)
            )
        return self.prober.lists(typed, bound, advice is None)

    def answer(self, probe: Probe, ledger: Ledger, rng: np.random.Generator) -> Found:
        kind, atom, bound, _, _ = probe
        numbers, codes = probe.numbers.tolist(), self.prober.codes
        keys: list[Key] = [()] * len(numbers)
        keys = list(zip(*probe.keys.tolist(), strict=True)) if bound else keys
        if atom >= len(self.typed):  # A comparison reads no row.
            test, pairs = self.join.comparisons[atom - len(self.typed)], list(set(keys))
            values = [(codes.values[left], codes.values[right]) for left, right in pairs]
            holds = dict(
                zip(
                    pairs,
                    self._server.holds(self._types[test.left], test.operator, values),
                    strict=True,
                )
            )
            return Found(np.array([holds[key] for key in keys], float))
        for name in self.prober.survey(self.typed[atom]).scanned:
            self.prober.notice(
                f"A subquery in the conditions on {self.join.tables[atom].alias} scans {name} for "
                "each batch or each row, outside the budget."
            )
        width, weights = len(self.typed[atom].types), np.ones(len(numbers))
        if kind == "edge_sample" and (
            drawer := None if self.start(atom).is_listed else self._drawer(atom)
        ):
            ledger.charge(kind, len(numbers))
            drawn = [row or (0.0, (None,) * width) for row in drawer.draw(len(numbers), rng)]
            weights = np.array([weight for weight, _ in drawn])
            rows = [tuple(map(codes.of, values)) for _, values in drawn]
        elif kind == "edge_sample":
            weights *= (size := self.listed(atom, ledger))
            positions = rng.integers(size or 1, size=len(numbers)).tolist()
            rows = (
                self.lists(atom, ()).rows(kind, keys, positions, ledger)
                if size
                else [(0,) * width] * len(keys)
            )
        elif kind == "neighbor":
            rows = self.lists(atom, bound).rows(kind, keys, numbers, ledger)
        elif kind == "degree" and not bound:
            return Found(weights * self.listed(atom, ledger))
        else:
            return Found(
                np.array(self.lists(atom, bound).counts(kind, keys, numbers, ledger), float)
            )
        return Found(weights, np.array(rows, np.int64).reshape(len(numbers), width).T)

    def listed(self, atom: int, ledger: Ledger) -> int:
        """How many rows pass. Listing them is charged as the draws that would look at as many."""
        lists, price = self.lists(atom, ()), self.start(atom).listing
        if not lists.size:
            is_charged = price <= min(self._horizon / 2, ledger.remaining - 1)
            if not self.prober.survey(self.typed[atom]).is_indexed and not self._drawer(atom):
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
