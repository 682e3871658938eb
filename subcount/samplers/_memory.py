"""Answers that have been paid for once, and cost nothing again."""

from __future__ import annotations

import numpy as np

from subcount._arrays import Ints
from subcount._kernels import helper, kernel, prefetch
from subcount.graphs._hashing import home
from subcount.oracle._rounds import Answers, Asking, Round

# After this many questions, repeats included, all is forgotten. The table is then at most 16 MB.
MOST_QUESTIONS = 1 << 18
# A row's STATE is 0 if it is empty and 1 if it is known. While the answer is awaited it is minus
# the question's serial number, so that one which never came is simply asked again.
_FIRST, _SECOND, _VALUE, _STATE = range(4)
_AHEAD = 16


class Memory:
    """A question is (v, -1) for a degree, (v, i) for a neighbour, and (u, ~v) for a pair."""

    def __init__(self) -> None:
        self._table, self._asked, self._kept = np.zeros((1 << 10, 4), np.int64), 0, 0

    @property
    def is_open(self) -> bool:
        return self._asked <= MOST_QUESTIONS

    def close(self) -> None:
        self._table, self._asked = self._table[:0].copy(), MOST_QUESTIONS + 1

    def ask(self, queries: Round) -> Asking[Answers]:
        """It passes on only what is new, and each such question once."""
        sizes = len(queries.degree), len(queries.neighbor[0]), len(queries.pair[0])
        if self.is_open and self._asked + sum(sizes) > MOST_QUESTIONS:
            self.close()
        if not (self.is_open and any(sizes)):
            return (yield queries)
        if 2 * (self._kept + sum(sizes)) > len(self._table):
            room = min(2 * MOST_QUESTIONS, 1 << (4 * (self._kept + sum(sizes))).bit_length())
            self._table = _moved(self._table, np.zeros((room, 4), np.int64))
        rows, new, a, b, cuts = _find(
            self._table, queries.degree, *queries.neighbor, *queries.pair, self._asked
        )
        self._asked, self._kept = self._asked + len(rows), self._kept + len(new)
        i, j = cuts
        answers = yield Round(a[:i], (a[i:j], b[i:j]), (a[j:], ~b[j:]), queries.edge_samples)
        values = _keep(self._table, rows, new, np.concatenate((*answers[:2], answers.pair)))
        i, j = sizes[0], sizes[0] + sizes[1]
        return Answers(values[:i], values[i:j], values[j:] > 0, answers.edges, answers.found)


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
    """Each question's row; the rows and the two numbers of the new ones; where their kinds end."""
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
    for q, row in enumerate(new):
        table[row, _VALUE], table[row, _STATE] = answers[q], 1
    values = np.empty(len(rows), np.int64)
    for q, row in enumerate(rows):
        values[q] = table[row, _VALUE]
    return values
