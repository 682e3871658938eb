"""What has been learnt in one snapshot of a server. Every join on the same rows shares it."""

from __future__ import annotations

import logging
import math
from functools import cache

import numpy as np

from subcount.joins._model import Table
from subcount.joins.engines._server import KeySpread, Server, Survey, Typed
from subcount.joins.probing._lists import Codes, Lists
from subcount.oracle._relations import NO_CAP

# Under a budget, a draw looks at about this many rows at most. With none, only time matters.
REACH, REACH_WITH_NO_BUDGET = 16, 128
# Where the server has no statistics, so many rows are drawn, and their keys counted up to so many.
_SAMPLED_ROWS, _SAMPLED_CAP = 24, 200
_MOST_REMEMBERED = 300_000  # Values, counts and rows.
_SECONDS_FOR_TWO_PROBES = 1e-3  # A forecast above this is that of a scan.


class Prober:
    def __init__(self, server: Server, seed: int) -> None:
        self.server, self.codes = server, Codes()
        self._rng = np.random.default_rng([seed, 1])
        self.survey, self.spread = cache(self._survey), cache(self._spread)
        self.drawer, self.missing_index = cache(server.drawer), cache(server.missing_index)
        self.count, self.is_unique = cache(self._count), cache(server.is_unique)
        self.key_range = cache(self._key_range)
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
        listed = sum(own.size for own in self._lists.values())
        if len(self.codes.values) + listed > _MOST_REMEMBERED:
            self.codes.forget()
            for own in self._lists.values():
                own.forget()

    def _count(self, typed: Typed) -> int:
        return self.server.counts(typed, (), [()], [NO_CAP], True)[0]

    def _key_range(self, table: Table, key: str) -> range | None:
        """Return a range that holds all the values of an integer key, from an index's two ends."""
        ends = (f"(SELECT {end}({key}) FROM {table.source})" for end in ("min", "max"))
        sql, engine = f"SELECT {', '.join(ends)}", self.server.engine
        if not engine.arithmetic_of(table, key):
            return None
        if self.server.forecast(sql, [table]) > _SECONDS_FOR_TWO_PROBES:
            return None
        ((low, high),) = engine.execute(sql)
        return range(low, high + 1) if isinstance(low, int) and isinstance(high, int) else None

    def _survey(self, typed: Typed) -> Survey:
        survey = self.server.survey(typed.table)
        if survey.passing is not None:
            return survey
        if not (drawer := self.drawer(typed, REACH)):
            return survey._replace(passing=survey.rows / 10)
        weights = [row[0] for row in drawer.draw(_SAMPLED_ROWS, self._rng) if row]
        return survey._replace(passing=(sum(weights) or drawer.size / 2) / _SAMPLED_ROWS)

    def _spread(self, typed: Typed, key: int) -> KeySpread:
        rows, table = max(1.0, self.survey(typed).rows), typed.table
        if self.is_unique(table, (table.keys[key],)):
            return KeySpread(rows, {}, most_unlisted=1.0)
        filters = table.filters if table.members[1:] else ()
        alone = Typed(table._replace(keys=(table.keys[key],), filters=filters), (typed.types[key],))
        if alone != typed:  # Uses of the key that differ in their filters share the answer.
            return self.spread(alone, 0)
        found = self.server.spread(typed, 0) or self._sampled_spread(typed, rows)
        frequent = {self.codes.lasting(value): share for value, share in found.frequent.items()}
        return found._replace(frequent=frequent)

    def _sampled_spread(self, typed: Typed, rows: float) -> KeySpread:
        is_column = typed.table.column(typed.table.keys[0])
        drawer = (
            self.drawer(typed, 1) if is_column and self.missing_index(typed, (0,)) is None else None
        )
        drawn = drawer.draw(_SAMPLED_ROWS, self._rng) if drawer else []
        if not (values := [row[1] for row in drawn if row and row[1] != (None,)]):
            return KeySpread(math.sqrt(rows) if rows < 100 else rows / 10, {}, True)
        counts = self.server.counts(typed, (0,), values, [_SAMPLED_CAP] * len(values), True)
        frequent, usual = {}, 2 * np.median(counts) + 2
        for value, count in zip(values, counts, strict=True):
            if count == _SAMPLED_CAP:
                frequent[value[0]] = max(count / rows, (values.count(value) - 1) / len(values))
            elif count > usual:
                frequent[value[0]] = count / rows
        # A key is drawn in proportion to its rows.
        return KeySpread(max(1.0, rows * float(np.mean(1 / np.maximum(counts, 1)))), frequent, True)
