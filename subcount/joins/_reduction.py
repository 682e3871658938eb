"""Fold a join's tables into each other until only its cycles are left (Yannakakis, VLDB 1981).

A table forgets the variables that nothing else uses, adding up its rows. One whose variables lie
within another's is multiplied into it. An acyclic join folds down to a number. What is left of any
other becomes a network, like a marked pattern in a graph.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._errors import QueryError
from subcount._kernels import kernel
from subcount.joins._encoding import EncodedRows, KeyIndex
from subcount.joins._model import OPERATORS, Comparison
from subcount.matching._network import ANY_ORDER, LOOKUP_COLUMNS, Network
from subcount.patterns._query import ANTI, INNER, LEFT, SEMI

_ROOM = 1 << 62
_MIRRORED = str.maketrans("<>", "><")


class Reduced(NamedTuple):
    """The join's size is the network's count, or `size` if there is no network."""

    size: int
    network: Network | None


def _largest(weights: NDArray[Any]) -> int:
    return int(weights.max(initial=0))


def times(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Return the products of weights, as Python's integers if they may not fit 64 bits."""
    kind = (
        np.int64
        if _largest(first) * _largest(second) < _ROOM
        and max(_largest(first), _largest(second)) < _ROOM
        else object
    )
    return np.asarray(first.astype(kind, copy=False) * second.astype(kind, copy=False))


def _sums(index: KeyIndex, weights: NDArray[Any]) -> NDArray[Any]:
    """For each group, and a last 0 for rows that have none."""
    kind = np.int64 if _largest(weights) * len(weights) < _ROOM else object
    sums = np.zeros(index.size + 1, kind)
    np.add.at(sums, index.groups, np.ascontiguousarray(weights, kind))
    return sums


def _by_role(matches: NDArray[Any], role: int) -> NDArray[Any]:
    if role in (SEMI, ANTI):
        return np.asarray((matches > 0) == (role == SEMI), np.int64)
    return np.maximum(matches, 1) if role == LEFT else matches


def compare(operator: str, left: Ints, right: Ints) -> Bools:
    return np.asarray(OPERATORS[operator] >> 1 + np.sign(left - right) & 1, np.bool_)


@kernel
def _keep_allowed(column: Ints, allowed: Bools, positions: Ints, is_first: bool) -> int:
    """Put first the positions whose codes are allowed. At first they stand for all, in order."""
    count = 0
    for i in range(len(positions)):
        position = i if is_first else positions[i]
        positions[np.uint64(count)] = position
        count += allowed[np.uint64(column[np.uint64(position)])]
    return count


class Reduction:
    def __init__(
        self,
        tables: list[EncodedRows],
        sizes: list[int],
        comparisons: list[Comparison],
        kept: Sequence[int] = (),
    ) -> None:
        """The variables that are `kept` are not summed over, and so stay in the network."""
        self._kept = kept
        self._tables, self._sizes, self._comparisons = list(tables), sizes, list(comparisons)
        self._allowed: dict[int, Bools] = {}
        self._positions = np.empty(max((len(t.weights) for t in tables), default=0), np.int64)
        self._scale, self._is_folded = 1, False

    def fold(self) -> tuple[list[EncodedRows], list[Comparison], int]:
        """Return the tables and comparisons that are left, and what each of their rows is worth."""
        if not self._is_folded:
            self._drop_dangling_rows()
            while self._scale and self._fold_one():
                pass
            self._is_folded = True
        return self._tables, self._comparisons, self._scale

    def run(self) -> Reduced:
        self.fold()
        if not (self._scale and self._tables):
            return Reduced(self._scale, None)
        for _ in range(2):
            self._drop_dangling_rows()
        self._tables = [self._summed(self._allowed_rows(t), t.variables) for t in self._tables]
        return Reduced(0, self._network())

    def variables(self) -> list[int]:
        """Return the variables that are left, in the order in which the network has them."""
        return sorted({x for t in self._tables if t.role == INNER for x in t.variables})

    def _allowed_rows(self, table: EncodedRows) -> EncodedRows:
        kept = self._positions[: len(table.weights)]
        for x, codes in zip(table.variables, table.columns, strict=True):
            if x in self._allowed:
                column = np.require(codes, np.int64, ["C", "W"])
                kept = kept[
                    : _keep_allowed(column, self._allowed[x], kept, len(kept) == len(codes))
                ]
        return table.take(kept)

    def _drop_dangling_rows(self) -> None:
        """One sweep of semi-joins, small tables first, so large ones shrink before any sort."""
        for at in sorted(range(len(self._tables)), key=lambda i: len(self._tables[i].weights)):
            table = self._tables[at] = self._allowed_rows(self._tables[at])
            if table.role == INNER:
                for x, column in zip(table.variables, table.columns, strict=True):
                    self._allowed[x] = np.zeros(self._sizes[x], np.bool_)
                    self._allowed[x][column] = True

    def _index(self, table: EncodedRows, variables: tuple[int, ...], sought: int = 0) -> KeyIndex:
        sizes = [self._sizes[x] for x in variables]
        return KeyIndex(table.of(variables), sizes, len(table.weights), sought)

    def _summed(self, table: EncodedRows, variables: tuple[int, ...]) -> EncodedRows:
        """Its distinct rows on these variables, sorted."""
        index = self._index(table, variables)
        sums, examples = _sums(index, table.weights), np.zeros(index.size + 1, np.int64)
        examples[index.groups] = np.arange(len(table.weights))
        groups = np.flatnonzero(sums)
        return EncodedRows(
            variables, [c[examples[groups]] for c in table.of(variables)], sums[groups], table.role
        )

    def _fold_one(self) -> bool:
        tables = self._tables
        uses = Counter(x for table in tables for x in table.variables)
        uses.update(self._kept)
        uses.update(x for left, _, right in self._comparisons for x in (left, right))
        for at, table in enumerate(tables):
            if not table.variables or (table.role == INNER and not len(table.weights)):
                rows = np.array([sum(tables.pop(at).weights.tolist())], object)
                self._scale *= int(_by_role(rows, table.role)[0])
                return True
            if table.role != INNER:
                continue
            for test in self._comparisons:
                if {test.left, test.right} <= {*table.variables}:
                    holds = compare(test.operator, *table.of((test.left, test.right)))
                    tables[at] = table.take(np.flatnonzero(holds))
                    self._comparisons.remove(test)
                    return True
            if len(shared := tuple(x for x in table.variables if uses[x] > 1)) < len(
                table.variables
            ):
                tables[at] = self._summed(table, shared)
                return True
        for at, part in enumerate(tables):
            for into, whole in enumerate(tables):
                if into == at or whole.role != INNER or not {*part.variables} <= {*whole.variables}:
                    continue
                # On a cycle, one variable's weights guide the sampler better if they stay its own.
                is_unary = part.role == INNER and len(part.variables) == 1 < len(whole.variables)
                if is_unary and uses[part.variables[0]] > 2:
                    continue
                index = self._index(part, part.variables, len(whole.weights))
                matches = _sums(index, part.weights)[
                    index.find(whole.of(part.variables), len(whole.weights))
                ]
                whole = whole._replace(weights=times(whole.weights, _by_role(matches, part.role)))
                tables[into] = whole.take(np.flatnonzero(whole.weights))
                del tables[at]
                return True
        return False

    def _network(self) -> Network:
        """A table of three or more variables gets one more, whose candidates are its rows."""
        inner = [table for table in self._tables if table.role == INNER]
        number = {x: i for i, x in enumerate(self.variables())}
        values = [np.flatnonzero(self._allowed[x]) for x in number]
        ranks = [np.cumsum(self._allowed[x]) - 1 for x in number]
        weights: list[NDArray[Any]] = [np.ones(len(v), np.int64) for v in values]
        links: list[tuple[int, int, Ints, Ints, NDArray[Any]]] = []
        for table in inner:
            ends = [number[x] for x in table.variables]
            places = [ranks[x][column] for x, column in zip(ends, table.columns, strict=True)]
            if len(ends) == 1:
                weights[ends[0]] = table.weights
            elif len(ends) == 2:
                links.append((ends[0], ends[1], places[0], places[1], table.weights))
            else:
                rows = np.arange(len(table.weights))
                links += (
                    (len(values), x, rows, at, np.ones_like(rows))
                    for x, at in zip(ends, places, strict=True)
                )
                values.append(rows)
                weights.append(table.weights)
        weights[0] = times(weights[0], np.array([self._scale], object))

        orders = np.full((len(values), len(values)), ANY_ORDER)
        for left, operator, right in self._comparisons:
            mirrored = operator if operator == "<>" else operator.translate(_MIRRORED)
            orders[number[left], number[right]] &= OPERATORS[operator]
            orders[number[right], number[left]] &= OPERATORS[mirrored]
        starts, none = np.cumsum([0, *map(len, values)]), np.empty(0, np.int64)
        return Network(
            starts,
            np.concatenate(values),
            np.concatenate(weights),
            np.array([link[:2] for link in links], np.int64).reshape(-1, 2),
            np.cumsum([0, *(len(link[2]) for link in links)]),
            np.concatenate([none, *(starts[link[0]] + link[2] for link in links)]),
            np.concatenate([none, *(starts[link[1]] + link[3] for link in links)]),
            np.concatenate([none, *(link[4] for link in links)]),
            orders,
            *self._lookups(number, len(values)),
        )

    def _lookups(self, number: dict[int, int], count: int) -> tuple[Ints, Ints, Ints]:
        factors = [table for table in self._tables if table.role != INNER]
        lookups = np.zeros((len(factors), LOOKUP_COLUMNS + count), np.int64)
        keys = weights = np.empty(0, np.int64)
        for row, table in zip(lookups, factors, strict=True):
            sizes = [self._sizes[x] for x in table.variables]
            if math.prod(sizes) >= _ROOM:
                raise QueryError(
                    "an outer join on so many keys of different tables is not supported"
                )
            multipliers = [math.prod(sizes[i + 1 :]) for i in range(len(sizes))]
            row[:LOOKUP_COLUMNS] = len(keys), len(keys) + len(table.weights), table.role != SEMI
            row[[LOOKUP_COLUMNS + number[x] for x in table.variables]] = multipliers
            keys = np.concatenate((keys, np.array(multipliers) @ np.array(table.columns)))
            weights = np.concatenate((weights, _by_role(table.weights, table.role)))
        return lookups, keys, weights
