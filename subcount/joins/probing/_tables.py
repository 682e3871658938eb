"""A join's tables as an oracle, with what is known of them for planning. Here, those in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount.joins._encoding import EncodedRows, KeyIndex
from subcount.joins._model import Join
from subcount.joins._reduction import compare
from subcount.joins.engines._server import KeySpread
from subcount.oracle._ledger import Ledger
from subcount.oracle._relations import Found, Probe

_COMMONEST = 100


class Start(NamedTuple):
    """A draw of a table's rows is as steady as a coin with this `chance`, and weighs `weight`.

    `listing` is the queries that it takes to list them all, which is done first if `is_listed`.
    """

    chance: float
    weight: float
    listing: float = 0.0
    is_listed: bool = False


class JoinTables(ABC):
    """`reach` is how many rows a query may look at for the price of one."""

    held, parts, edge_tolerance, edge_costs = False, False, 0.0, (0, 1.0)
    reach, least_wave = np.inf, 0

    def __init__(self, join: Join) -> None:
        self.join = join

    def connect(self, ledger: Ledger, is_trusted: bool = True) -> _Charging:
        return _Charging(self, ledger)

    def starting_at(self, atom: int) -> tuple[JoinTables, int]:
        """Return the tables through which to walk from this one, and its number among them."""
        return self, atom

    @abstractmethod
    def answer(self, probe: Probe, ledger: Ledger, rng: np.random.Generator) -> Found: ...

    @abstractmethod
    def size(self, atom: int) -> float:
        """About how many rows pass the filters."""

    def rows(self, atom: int) -> float:
        """About how many rows there are before the filters, if probes have to look at those."""
        return self.size(atom)

    @abstractmethod
    def start(self, atom: int) -> Start: ...

    @abstractmethod
    def spread(self, atom: int, column: int) -> KeySpread:
        """Its frequent values are given by their codes."""

    @abstractmethod
    def most(self, atom: int, bound: tuple[int, ...]) -> float:
        """A proved bound on the rows that agree on these columns. With none, on a draw's weight."""

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return 0

    def is_unique(self, atom: int, bound: tuple[int, ...]) -> bool:
        """Whether an index ensures that no two rows agree on these columns."""
        return False

    def key_range(self, atom: int, column: int) -> range | None:
        """Return a range that holds all the values of an integer key, if it is cheap to learn."""
        return None

    def is_assured(self, atom: int) -> bool:
        """Whether an earlier table's filter has made sure that a walk finds a row in this one."""
        return False

    def row_price(self, atom: int, bound: tuple[int, ...]) -> float:
        """The work of each further row in a list, as a share of a query's."""
        return 0.0

    def has_exact_codes(self, variable: int) -> bool:
        """Whether values are equal only if their codes are."""
        return True


class _Charging(NamedTuple):
    tables: JoinTables
    ledger: Ledger

    def probe(self, probe: Probe, rng: np.random.Generator) -> Found:
        return self.tables.answer(probe, self.ledger, rng)._replace(spare=self.ledger.remaining)


class LocalTables(JoinTables):
    def __init__(self, join: Join, tables: list[EncodedRows], sizes: list[int]) -> None:
        super().__init__(join)
        self._tables, self._sizes = tables, sizes
        self._lists = cache(self._sort)

    def size(self, atom: int) -> float:
        table = self._tables[atom]
        return float(len(table.weights) if table.variables else table.weights.sum())

    def start(self, atom: int) -> Start:
        return Start(1.0, self.size(atom))

    def spread(self, atom: int, column: int) -> KeySpread:
        counts = np.bincount(self._tables[atom].columns[column], minlength=1)
        common = np.argsort(-counts, kind="stable")[:_COMMONEST].tolist()
        shares = {code: counts[code] / self.size(atom) for code in common if counts[code] > 1}
        distinct, most_unlisted = max(1, int(np.count_nonzero(counts))), max(1, counts[common[-1]])
        is_all_listed = len(counts) <= _COMMONEST
        return KeySpread(distinct, shares, most_unlisted=1 if is_all_listed else most_unlisted)

    def most(self, atom: int, bound: tuple[int, ...]) -> float:
        return float(np.diff(self._lists(atom, bound)[1]).max()) if bound else self.size(atom)

    def _sort(self, atom: int, bound: tuple[int, ...]) -> tuple[KeyIndex, Ints, Ints]:
        table = self._tables[atom]
        sizes = [self._sizes[table.variables[i]] for i in bound]
        index = KeyIndex([table.columns[i] for i in bound], sizes, len(table.weights))
        offsets = np.concatenate(
            ([0], np.cumsum(np.bincount(index.groups, minlength=index.size + 1)))
        )
        return index, offsets, np.argsort(index.groups, kind="stable")

    def answer(self, probe: Probe, ledger: Ledger, rng: np.random.Generator) -> Found:
        kind, atom, bound, keys, numbers = probe
        if atom >= len(self._tables):  # A comparison reads no row.
            return Found(
                compare(self.join.comparisons[atom - len(self._tables)].operator, *keys) * 1.0
            )
        table, count = self._tables[atom], len(numbers)
        ledger.charge(kind, count)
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
