"""Answers that have been paid for once, and cost nothing again."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._kernels import helper, kernel, prefetch
from subcount.graphs._hashing import home
from subcount.oracle._marks import MarkSource
from subcount.oracle._relations import MarkQueries
from subcount.oracle._rounds import Answers, Asking, Round
from subcount.patterns._conditions import COLOR, PAIR

# After this many queries, repeats included, all is forgotten. The table is then at most 16 MB.
MOST_QUERIES = 1 << 18
# A row's STATE is 0 if it is empty and 1 if it is known. While the answer is awaited it is minus
# the query's serial number, so that one which never came is simply asked again.
_FIRST, _SECOND, _VALUE, _STATE = range(4)
_AHEAD = 16


class _Table:
    """A hash table of queries: (v, -1) for a degree, (v, i) for a neighbour, (u, ~v) for a pair.

    It has been `asked` so many, and has `kept` so many that differ.
    """

    def __init__(self) -> None:
        self.rows, self.asked, self.kept = np.zeros((1 << 10, 4), np.int64), 0, 0

    def find(self, queries: Round, most_rows: int = 1 << 62) -> tuple[Any, ...]:
        """As `_find`. The table grows to hold the queries, but not past `most_rows`."""
        needed = self.kept + len(queries.degree) + len(queries.neighbor[0]) + len(queries.pair[0])
        if 2 * needed > len(self.rows):
            room = min(most_rows, 1 << (4 * needed).bit_length())
            self.rows = _moved(self.rows, np.zeros((room, 4), np.int64))
        found = _find(self.rows, queries.degree, *queries.neighbor, *queries.pair, self.asked)
        self.asked, self.kept = self.asked + len(found[0]), self.kept + len(found[1])
        return found


class Memory:
    """The plain queries of a walk, for as long as it `is_open`."""

    def __init__(self) -> None:
        self._table: _Table | None = _Table()

    @property
    def is_open(self) -> bool:
        return self._table is not None

    def close(self) -> None:
        self._table = None

    def ask(self, queries: Round) -> Asking[Answers]:
        """It passes on only what is new, and each such query once."""
        sizes = len(queries.degree), len(queries.neighbor[0]), len(queries.pair[0])
        if self._table and self._table.asked + sum(sizes) > MOST_QUERIES:
            self.close()
        if not ((table := self._table) and any(sizes)):
            return (yield queries)
        rows, new, a, b, (i, j) = table.find(queries, 2 * MOST_QUERIES)
        answers = yield Round(a[:i], (a[i:j], b[i:j]), (a[j:], ~b[j:]), queries.edge_samples)
        values = _keep(table.rows, rows, new, np.concatenate((*answers[:2], answers.pair)))
        i, j = sizes[0], sizes[0] + sizes[1]
        return Answers(values[:i], values[i:j], values[j:] > 0, answers.edges, answers.found)


class MarkReader:
    """Asks about marks. If it `remembers`, each query is passed on only once.

    A table that grows past its limit is emptied, which only costs some queries again.
    """

    def __init__(self, marks: MarkSource, remembers: bool = True) -> None:
        self.marks, self._remembers = marks, remembers
        self._tables: dict[str, _Table] = {}

    def ask(self, kind: str, u: Ints, v: Ints) -> Asking[Ints]:
        """The answers as `MarkSource` numbers them."""
        if len(u) == 0:
            return np.empty(0, np.int64)
        if not self._remembers:
            return (yield Round(probe=MarkQueries(kind, u, v))).found.numbers
        if kind not in self._tables or self._tables[kind].kept > MOST_QUERIES:
            self._tables[kind] = _Table()
        if kind in (COLOR, PAIR):
            u, v = np.minimum(u, v), np.maximum(u, v)
        table, none = self._tables[kind], np.empty(0, np.int64)
        ordered = np.ascontiguousarray(u), np.ascontiguousarray(v)
        rows, new, u, v, _ = table.find(Round(none, ordered))
        found = (yield Round(probe=MarkQueries(kind, u, v))).found.numbers if len(new) else none
        return _keep(table.rows, rows, new, found)


@helper
def _home(table: Ints, first: int, second: int) -> int:
    return home(first * 0x2545F4914F6CDD1D + second, len(table))


@helper
def _row(table: Ints, first: int, second: int) -> int:
    row = _home(table, first, second)
    while table[row, _STATE] and (table[row, _FIRST] != first or table[row, _SECOND] != second):
        row = row + 1 & len(table) - 1
    return int(row)


@kernel
def _moved(old: Ints, table: Ints) -> Ints:
    """Put the known rows of `old` into a larger empty table, and return it."""
    known, count = np.empty(len(old), np.int64), 0
    for row in range(len(old)):
        known[count] = row
        count += old[row, _STATE] == 1
    for at in known[:count]:
        row = _row(table, old[at, _FIRST], old[at, _SECOND])
        for column in range(4):
            table[row, column] = old[at, column]
    return table


@kernel
def _find(
    table: Ints, degree: Ints, owners: Ints, places: Ints, u: Ints, v: Ints, asked: int
) -> tuple[Ints, Ints, Ints, Ints, tuple[int, int]]:
    """Each query's row; the rows and the two numbers of the new ones; where their kinds end."""
    total = len(degree) + len(owners) + len(u)
    rows, new = np.empty(total, np.int64), np.empty(total, np.int64)
    firsts, seconds = np.empty(total, np.int64), np.empty(total, np.int64)
    for q in range(total):
        slot, pair = q - len(degree), q - len(degree) - len(owners)
        if slot < 0:
            firsts[q], seconds[q] = degree[q], -1
        elif pair < 0:
            firsts[q], seconds[q] = owners[slot], places[slot]
        else:
            firsts[q], seconds[q] = min(u[pair], v[pair]), ~max(u[pair], v[pair])
    count = degrees = neighbors = 0
    for q in range(total):
        first, second, soon = firsts[q], seconds[q], min(q + _AHEAD, total - 1)
        prefetch(table, 4 * _home(table, firsts[soon], seconds[soon]))
        row = rows[q] = _row(table, first, second)
        if -asked <= table[row, _STATE] <= 0:
            table[row, _FIRST], table[row, _SECOND], table[row, _STATE] = first, second, ~asked - q
            new[count], firsts[count], seconds[count] = row, first, second
            count, degrees = count + 1, degrees + (q < len(degree))
            neighbors += q < total - len(u)
    return rows, new[:count], firsts[:count], seconds[:count], (degrees, neighbors)


@kernel
def _keep(table: Ints, rows: Ints, new: Ints, answers: Ints) -> Ints:
    """Store the answers in the `new` rows, and return the answer in each of `rows`."""
    for q, row in enumerate(new):
        table[row, _VALUE], table[row, _STATE] = answers[q], 1
    values = np.empty(len(rows), np.int64)
    for q, row in enumerate(rows):
        values[q] = table[row, _VALUE]
    return values
