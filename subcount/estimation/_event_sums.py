"""Exact sums over the matches of a join of events: of all, or at each vertex or edge."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._workers import Workers
from subcount.estimation._loop import Exact
from subcount.events._join import EventJoin
from subcount.events._lists import Numbers
from subcount.events._search import NUMBER, VERTICES, Search
from subcount.graphs._graph import Graph
from subcount.intervals._groups import GroupBounds
from subcount.oracle._marked import MarkedOracle
from subcount.oracle._rounds import run_trusted
from subcount.samplers._groups import Places
from subcount.samplers._memory import MarkReader

Values: TypeAlias = Callable[[Numbers], NDArray[Any] | None]
_ROOM = 1 << 62


class EventSum:
    """The sum of the `values` of a join's matches, each of which stands for `maps_each` maps.

    `wanted` is what the values need of a match, as `Search` names it. Integers never overflow.
    """

    def __init__(self, join: EventJoin, values: Values, wanted: int, maps_each: int) -> None:
        self._values, self._maps_each, self._parts = values, maps_each, list[Any]()
        self.search = Search(join, wanted, None if wanted == NUMBER else self._reduce)

    def run(self, workers: Workers, until: float) -> Exact | None:
        """Go on until the search has taken so many steps. Return the sum once it is whole."""
        for part in self.search.run(workers, until):
            self._add(part)
        return self._result() if self.search.is_done else None

    def _amounts(self, matches: Numbers, counts: Ints) -> NDArray[Any]:
        """Return what each match adds, as Python's integers if their sum might not fit 64 bits."""
        values = self._values(matches)
        if values is not None and values.dtype.kind == "f":
            return np.asarray(values * counts)
        size = counts.astype(np.float64) * (1 if values is None else np.abs(values * 1.0))
        kind = np.int64 if size.sum() < _ROOM else object
        return np.asarray(counts.astype(kind) * (1 if values is None else values.astype(kind)))

    def _reduce(self, matches: Numbers, counts: Ints) -> Any:
        return np.sum(self._amounts(matches, counts), keepdims=True).tolist()[0]

    def _add(self, part: Any) -> None:
        self._parts.append(part)

    def _result(self) -> Exact:
        add = math.fsum if any(isinstance(part, float) for part in self._parts) else sum
        return Exact(add(self._parts) * self._maps_each)


class PlaceSums(EventSum):
    """As `EventSum`, for each of the `places` of a graph. The `oracle` says which arcs exist."""

    def __init__(
        self,
        join: EventJoin,
        values: Values,
        wanted: int,
        maps_each: int,
        places: Places,
        graph: Graph,
        oracle: MarkedOracle,
    ) -> None:
        super().__init__(join, values, max(wanted, VERTICES), maps_each)
        self._places, self._oracle = places, oracle
        self._pairs = graph._edge_keys(places.is_directed) if places.links else None
        size = graph._adjacency.num_vertices if self._pairs is None else len(self._pairs)
        self._sums: NDArray[Any] = np.zeros(size, np.int64)
        self._most = 0.0

    def _reduce(self, matches: Numbers, counts: Ints) -> Any:
        sorting = self._places.keys(matches, MarkReader(self._oracle.marks, remembers=False))
        rows, keys = run_trusted(sorting, self._oracle, np.random.default_rng(0))
        slots = keys[:, 0]
        if self._pairs is not None:
            slots = np.searchsorted(self._pairs, keys[:, 0] << 32 | keys[:, 1])
        return slots, self._amounts(matches, counts)[rows]

    def _add(self, part: Any) -> None:
        slots, amounts = part
        self._most += float(np.abs(amounts.astype(np.float64)).sum()) * self._maps_each
        kind = (
            np.float64 if amounts.dtype.kind == "f" else np.int64 if self._most < _ROOM else object
        )
        self._sums = self._sums.astype(kind, copy=False)
        np.add.at(self._sums, slots, amounts.astype(kind, copy=False))

    def _result(self) -> Exact:
        slots = np.flatnonzero(self._sums)
        keys = slots[:, None]
        if self._pairs is not None:
            keys = np.column_stack((self._pairs[slots] >> 32, self._pairs[slots] & 0xFFFFFFFF))
        return Exact(0, groups=GroupBounds.exact(keys, self._sums[slots] * self._maps_each))
