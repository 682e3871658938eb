"""The base of oracles that cache or simulate queries, and so must sit above the ledger."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount.oracle._arguments import as_queries
from subcount.oracle._checked import Checked
from subcount.oracle._ledger import Ledger, Metered
from subcount.oracle._rounds import Oracle


class Layered(ABC):
    """Only the queries that reach the source underneath are charged."""

    @abstractmethod
    def _connect(self, ledger: Ledger) -> Oracle: ...

    def degree(self, v: Any) -> Ints:
        return self._connect(Ledger()).degree(*_flat(v))

    def neighbor(self, v: Any, i: Any) -> Ints:
        return self._connect(Ledger()).neighbor(*_flat(v, i))

    def pair(self, u: Any, v: Any) -> Bools:
        return self._connect(Ledger()).pair(*_flat(u, v))

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._connect(Ledger()).sample_edges(count, rng)


def _flat(*arguments: Any) -> list[Ints]:
    return as_queries("a query", *(np.asarray(given, np.int64) for given in arguments))


def connect(source: Any, ledger: Ledger) -> Oracle:
    """A user's oracle, checked, and charging `ledger`."""
    if isinstance(source, Layered):
        return source._connect(ledger)
    return Metered(Checked(source), ledger)
