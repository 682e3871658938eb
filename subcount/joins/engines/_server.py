"""A database that answers probes from its own indexes, and says what it knows of its tables."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from subcount.joins._model import Join, Table, plainly, quote
from subcount.joins.engines._engine import Engine

Values: TypeAlias = tuple[Any, ...]


class Typed(NamedTuple):
    """A table, and for each key the type in which the server is to send and receive its values."""

    table: Table
    types: tuple[str, ...]


class RowDrawer(NamedTuple):
    """`draw` gives a weight and the keys, or None. Each row that passes has a mean weight of 1.

    A usual draw weighs `size`, and none more than `most`, which therefore bounds the rows.
    """

    size: float
    most: float
    draw: Callable[[int, np.random.Generator], list[tuple[float, Values] | None]]
    is_uniform: bool = False


class Survey(NamedTuple):
    """Estimates of a table's `rows` and of those `passing` its filters, if the server has any.

    `is_indexed` says that an index finds the passing rows. `scanned` names the tables that
    subqueries in the filters scan whenever they are tested.
    """

    rows: float
    passing: float | None
    is_indexed: bool = False
    scanned: tuple[str, ...] = ()


class KeySpread(NamedTuple):
    """How many values a key has, and the share of the rows that each of the commonest holds.

    It `is_sampled` if it comes from a few rows, and `is_clustered` if equal values lie together.
    A value that is not listed has at most about `most_unlisted` rows, as far as that is known.
    """

    distinct: float
    frequent: dict[Any, float]
    is_sampled: bool = False
    is_clustered: bool = False
    most_unlisted: float = math.inf


class Server(ABC):
    """It lasts for one snapshot. Probes see only the rows that pass the filters.

    In each probe, `bound` picks some keys, and each item of `values` gives them values.
    """

    engine: Engine

    @abstractmethod
    def variable_types(self, join: Join) -> list[str]: ...

    @abstractmethod
    def is_canonical(self, kind: str) -> bool:
        """Whether equal values of this type always arrive as equal Python objects."""

    @abstractmethod
    def survey(self, table: Table) -> Survey: ...

    def spread(self, typed: Typed, key: int) -> KeySpread | None:
        return None

    @abstractmethod
    def is_unique(self, table: Table, keys: Sequence[str]) -> bool:
        """Whether an index ensures that no two rows agree on these."""

    @abstractmethod
    def missing_index(self, typed: Typed, bound: Sequence[int]) -> str | None:
        """None if these probes use indexes. Otherwise any statements that would add them."""

    @abstractmethod
    def forecast(self, sql: str, join: Sequence[Table], size: float = 0.0) -> float:
        """Seconds, erring low, for a statement on tables whose join has about `size` rows."""

    @abstractmethod
    def rows_read(self) -> int:
        """The rows and index entries that have been looked at so far."""

    @abstractmethod
    def drawer(self, typed: Typed, window: float) -> RowDrawer | None:
        """Each draw looks at about `window` rows, or at one address if that is 0.

        None if the rows have no addresses.
        """

    @abstractmethod
    def counts(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        indexed: bool,
    ) -> list[int]:
        """Counting may stop at `caps`. With no index, this takes one scan."""

    @abstractmethod
    def matches(
        self,
        typed: Typed,
        bound: Sequence[int],
        values: list[Values],
        caps: list[int],
        indexed: bool,
    ) -> list[Values]:
        """The keys of the rows that `counts` would count, each after the position of its values."""

    @abstractmethod
    def rows_at(
        self, typed: Typed, bound: Sequence[int], values: Values, positions: list[int]
    ) -> list[Values]:
        """From one pass over one list: the keys at these positions, each after its position."""

    @abstractmethod
    def holds(self, kind: str, operator: str, values: list[Values]) -> list[bool]: ...


def numbered(outputs: Sequence[str], rows: str, positions: list[int]) -> str:
    """The statement of `Server.rows_at`."""
    named = "".join(f", {output} AS _k{i}" for i, output in enumerate(outputs))
    listed = f"SELECT row_number() OVER () - 1 AS _n{named} {rows} LIMIT {max(positions) + 1}"
    return f"SELECT * FROM ({listed}) AS r WHERE _n IN ({', '.join(map(str, set(positions)))})"


def index_advice(relation: str, keys: Sequence[str], name: str = "") -> str:
    return (
        f"CREATE INDEX {name and f'{quote(name)} '}ON {relation} ({', '.join(map(plainly, keys))});"
    )
