"""The one place where queries are counted and the budget is enforced."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import SubcountError
from subcount.oracle._rounds import Oracle

QUERY_KINDS = ("degree", "neighbor", "pair", "edge_sample")


class OverBudget(SubcountError):
    """A batch of queries was refused, whole, because it would pass the budget."""


class Ledger:
    """Counts queries by kind, and refuses those that would pass `budget`.

    Attributes:
        counts: The queries so far: ``degree``, ``neighbor``, ``pair`` and ``edge_sample``.
        spent: Their sum.
        remaining: What is left of the budget.
    """

    def __init__(self, budget: float = math.inf) -> None:
        self.budget = budget
        self.counts = dict.fromkeys(QUERY_KINDS, 0)
        self._has_refused = False
        self._before_charge: Callable[[], None] = lambda: None
        self._parent: Ledger | None = None
        self._lock = threading.Lock()

    @property
    def spent(self) -> int:
        return sum(self.counts.values())

    @property
    def remaining(self) -> float:
        return self.budget - self.spent

    @classmethod
    def _watching(cls, budget: int | None, before_charge: Callable[[], None]) -> Ledger:
        """`before_charge` may raise, to stop a run between two batches."""
        ledger = cls(budget or math.inf)
        ledger._before_charge = before_charge
        return ledger

    def share(self, allowance: float) -> Ledger:
        """A ledger within this one. Threads with fixed shares can't race for the last queries."""
        part = Ledger(allowance)
        part._parent = self
        return part

    def charge(self, kind: str, amount: int) -> None:
        """Call this before the queries are made. It raises `OverBudget` if they don't fit."""
        self._before_charge()
        with self._lock:
            self._require(amount)
            if self._parent:
                self._parent.charge(kind, amount)
            self.counts[kind] += amount

    def _require(self, amount: int) -> None:
        if amount > self.remaining:
            self._has_refused = True
            raise OverBudget(f"{amount:,} more queries would pass the budget of {self.budget:,.0f}")

    def _record(self, kind: str, amount: int) -> None:
        """Queries that were made elsewhere, under a share of this budget."""
        if self._parent:
            self._parent._record(kind, amount)
        self.counts[kind] += amount


class Metered:
    """An oracle that charges a ledger for each query that it passes on."""

    def __init__(self, oracle: Oracle, ledger: Ledger) -> None:
        self.num_edges, self.num_vertices = oracle.num_edges, oracle.num_vertices
        self._oracle, self._ledger = oracle, ledger

    def degree(self, v: Ints) -> Ints:
        self._ledger.charge("degree", len(v))
        return self._oracle.degree(v)

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        self._ledger.charge("neighbor", len(v))
        return self._oracle.neighbor(v, i)

    def pair(self, u: Ints, v: Ints) -> Bools:
        self._ledger.charge("pair", len(u))
        return self._oracle.pair(u, v)

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        self._ledger.charge("edge_sample", count)
        return self._oracle.sample_edges(count, rng)
