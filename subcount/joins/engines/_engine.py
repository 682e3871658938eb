"""What a kind of database has to provide."""

from __future__ import annotations

import difflib
import math
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subcount._clock import working_clock
from subcount._errors import OracleError, QueryError
from subcount._workers import OutOfTime
from subcount.joins._model import Relation, Table

# A table, and an expression of its row.
Use: TypeAlias = tuple[Table, str]
AS_IT_IS = "{}"
BATCH_ROWS = 50_000
_CACHED_BYTES = 1 << 30
_WATCH_SECONDS = 0.005


class TooManyRows(Exception):
    """A result is larger than the room that it was given."""


class StatementTimeout(OracleError):
    """The server has cancelled a statement, by a time limit of its own."""


class KeyMismatch(QueryError):
    """Two columns of CSV files were read in ways that don't let them be compared."""


class Fetched:
    """A column of integers, masked where it is NULL. Many queries may read it."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values

    def known(self) -> NDArray[Any]:
        values = self.values
        return np.ma.compressed(values) if np.ma.is_masked(values) else np.ma.getdata(values)

    @cached_property
    def extent(self) -> tuple[int, int, int]:
        """How many values are known, and the least and greatest of them."""
        known = self.known()
        return (len(known), int(known.min()), int(known.max())) if len(known) else (0, 0, 0)


class Engine(ABC):
    dialect: str
    widest_integer: str  # SQLite has none beyond 64 bits, and goes over to doubles.
    system_columns: tuple[str, ...] = ()
    catalog: str | None = None  # The database's name, if a query may put it before a table's.
    # Whether a statement that fails or is cancelled would abort a transaction of the user's.
    is_fragile = False
    # Whether `align` has read a key of a CSV file anew, as the statement itself would not.
    has_reread_keys = False

    def __init__(self) -> None:
        self._results: dict[str, list[Fetched]] = {}
        self._alarms: set[threading.Event] = set()

    @abstractmethod
    def relation(self, name: str, schema: str | None) -> Relation: ...

    @abstractmethod
    def definition_of(self, view: Relation) -> str | None:
        """Return a view's CREATE statement, if its query would give this user the same rows."""

    @abstractmethod
    def describe(self, subquery: str) -> tuple[str, ...]:
        """The names of its columns."""

    @abstractmethod
    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]: ...

    @abstractmethod
    def align(self, left: Use, right: Use) -> tuple[str, str] | None:
        """Forms, with {} for each key, that are of one kind and compare as the two keys do.

        None if that is not known, and only the database can compare them.
        """

    @abstractmethod
    def holds_integers(self, table: Table, key: str) -> bool:
        """Whether every value is NULL or fits 64 bits."""

    @abstractmethod
    def arithmetic_of(self, table: Table, key: str) -> str | None:
        """How a column's values subtract, or None if that is not known.

        It is "integer", "decimal", "double", "date", "timestamp" or "timestamp by the calendar".
        """

    @abstractmethod
    def type_of_sum(self, table: Table, value: str) -> str:
        """Return the name of the type of ``sum(value)``."""

    @abstractmethod
    def as_literal(self, value: str) -> str:
        """Return an expression whose text is a literal of the value, or the word NULL."""

    @abstractmethod
    def _fetch(self, sql: str, width: int, room: float) -> list[NDArray[Any]]: ...

    @abstractmethod
    def _interrupt(self) -> None:
        """Cancel the running statement, if any, from another thread."""

    @abstractmethod
    def close(self) -> None: ...

    def ask(self, sql: str) -> list[Any]:
        """Run a statement as the user's own would be run, and not as a probe."""
        return self.execute(sql)

    def ask_within(self, sql: str, seconds: float) -> list[Any] | None:
        """As `ask`, but return None if it is cancelled, after these seconds or by the server."""
        end = working_clock() + seconds
        try:
            with self.until(lambda: end - working_clock()):
                return self.ask(sql)
        except (OutOfTime, StatementTimeout):
            return None

    def accepts(self, sql: str) -> bool:
        try:
            self.check(sql)
        except QueryError:
            return False
        return True

    def check(self, sql: str) -> None:
        """Raise the database's own `QueryError`, without running the statement."""
        self.execute(f"EXPLAIN {sql}")

    def estimated_rows(self, sql: str) -> float | None:
        """The optimiser's estimate, if it makes any."""
        return None

    @abstractmethod
    def planned_joins(self, sql: str) -> list[set[str]]:
        """Return the aliases under each join of the optimiser's plan.

        DuckDB's plans show no aliases, so there each column must have been named by `tagged`.
        """

    def warn_of_doubts(self, relations: Iterable[Relation], names: set[str]) -> None:  # noqa: B027
        """Say where columns of these names were read by a guess."""

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """All statements within see the same data, and none can change it."""
        yield

    @contextmanager
    def until(self, seconds_left: Callable[[], float]) -> Iterator[None]:
        """Once no time is left, a statement within is cancelled, and raises `OutOfTime`."""
        if seconds_left() == math.inf or self.is_fragile:
            yield
            return
        done = threading.Event()

        def watch() -> None:
            # A cancel that falls between two statements is lost, so it is repeated.
            while not done.wait(_WATCH_SECONDS * (10 if done in self._alarms else 1)):
                if seconds_left() <= 0:
                    self._alarms.add(done)
                    self._interrupt()

        (watcher := threading.Thread(target=watch, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            if done in self._alarms:
                self._alarms.discard(done)
                self._forget_interrupt()

    def _forget_interrupt(self) -> None:  # noqa: B027
        """Clear a cancel that came too late for its statement, if the database would keep it."""

    def _cancelled(self) -> BaseException:
        """What an interrupted statement raises. If no watcher did it, Ctrl-C did."""
        return OutOfTime() if self._alarms else KeyboardInterrupt()

    def integers(self, sql: str, width: int, room: float = math.inf) -> list[Fetched]:
        """The columns of at most `room` rows."""
        if sql not in self._results:
            columns = self._fetch(sql, width, room)
            kept = (column for result in self._results.values() for column in result)
            if sum(column.values.nbytes for column in kept) > _CACHED_BYTES:
                self._results.clear()
            self._results[sql] = list(map(Fetched, columns))
        if len(self._results[sql][0].values) > room:
            raise TooManyRows
        return self._results[sql]

    def count(self, rows: str) -> int:
        """Of a FROM clause, with any WHERE."""
        return int(self.integers(f"SELECT count(*) {rows}", 1)[0].values[0])


def to_columns(batches: Iterable[list[Any]], width: int, room: float) -> list[NDArray[Any]]:
    """Only one batch at a time is held as Python objects."""
    parts: list[Any] = [np.ma.zeros((0, width), np.int64)]
    for batch in batches:
        if (room := room - len(batch)) < 0:
            raise TooManyRows
        cells = np.array(batch, object)
        nulls = np.equal(cells, np.array(None))
        parts.append(np.ma.array(np.where(nulls, 0, cells).astype(np.int64), mask=nulls))
    concatenate: Any = np.ma.concatenate
    return [concatenate([part[:, i] for part in parts]) for i in range(width)]


def tagged(alias: str, column: str) -> str:
    """Return a name for the column by which `tags_in` finds the alias again."""
    return f"{column}@{alias.encode().hex()}@"


def tags_in(text: str) -> set[str]:
    return {bytes.fromhex(tag).decode() for tag in re.findall(r"@((?:[0-9a-f]{2})+)@", text)}


def find_table(name: str, known: Sequence[str]) -> str:
    for match in [name] if name in known else [k for k in known if k.lower() == name.lower()]:
        return match
    close = difflib.get_close_matches(name, known, 8, 0.0)
    raise QueryError(
        f"there is no table {name!r}; the nearest names are: {', '.join(close) or 'none'}"
    )
