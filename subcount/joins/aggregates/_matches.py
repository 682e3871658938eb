"""From a join's sampled rows to their groups and their aggregates' values.

A sampler knows only variables. So each output of the join becomes a variable of its own table,
which nothing joins: a group key as the text of its literal, and a leaf as a double.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints, distinct_rows
from subcount._errors import QueryError
from subcount.intervals._cells import GAINS, LOSSES, ROWS, Finds
from subcount.joins._model import Join
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._grouping import GroupedQuery
from subcount.samplers._sampler import Trials

# From an output's number and some of its codes to their values. NULL is None.
Decoder = Callable[[int, Ints], Sequence[Any]]


def with_output_variables(join: Join, num_keys: int, engine: Engine) -> Join:
    """Return the join with one more variable for each output, in their order."""
    tables = list(join.tables)
    for at, (home, sql) in enumerate(join.outputs):
        key = engine.as_literal(sql) if at < num_keys else f"CAST({sql} AS double precision)"
        keys, variables = tables[home].keys, tables[home].variables
        tables[home] = tables[home]._replace(
            keys=(*keys, key), variables=(*variables, join.num_variables + at)
        )
    return join._replace(tables=tables, num_variables=join.num_variables + len(join.outputs))


def as_numbers(values: Sequence[Any]) -> Floats:
    """Return a leaf's values as doubles, with NaN for NULL."""
    numbers = np.array([0.0 if own is None else float(own) for own in values])
    if not np.isfinite(numbers).all():
        raise QueryError("a sum with an infinity or a NaN can't be estimated; use method 'exact'")
    return np.where([own is None for own in values], np.nan, numbers)


class Groups:
    """The groups that a query's joins have met. The aggregates are its own, after a COUNT(*).

    Attributes:
        numbers: For the literals of each group's keys, its number.
    """

    def __init__(self, query: GroupedQuery) -> None:
        self._query, self.num_keys = query, len(query.keys)
        self.functions = ["COUNT", *(own.function for own in query.aggregates)]
        self.numbers: dict[tuple[str, ...], int] = {} if query.keys else {(): 0}

    def number(self, codes: Ints, decode: Decoder) -> Ints:
        """Return the group of each row of `codes`, whose first columns are those of the keys."""
        if not self.num_keys:
            return np.zeros(len(codes), np.int64)
        distinct, places = distinct_rows(codes[:, : self.num_keys])
        literals = zip(*(decode(at, own) for at, own in enumerate(distinct.T)), strict=True)
        numbers = [self.numbers.setdefault(own, len(self.numbers)) for own in literals]
        return np.array(numbers, np.int64)[places]

    def finds(self, trials: Trials, groups: Ints, leaves: Sequence[Floats]) -> Finds:
        """`groups` and each of `leaves` have an entry for each of the trials' finds."""
        amounts = np.zeros((len(groups), len(self.functions), 3))
        amounts[:, 0, ROWS] = trials.weights
        for at, aggregate in enumerate(self._query.aggregates, 1):
            weights, values = trials.weights.copy(), np.zeros(len(groups))
            for leaf in aggregate.known:
                weights[np.isnan(leaves[leaf])] = 0
            for sign, factors in aggregate.terms:
                values += sign * np.prod([np.nan_to_num(leaves[own]) for own in factors], axis=0)
            amounts[:, at, ROWS] = weights
            amounts[:, at, GAINS] = weights * np.maximum(values, 0)
            amounts[:, at, LOSSES] = weights * np.maximum(-values, 0)
        return Finds(trials.size, trials.positions, groups, amounts)

    def reader(self, decode: Decoder) -> Callable[[Trials], Finds]:
        """Return what sorts a walk's trials, whose maps end with the codes of the outputs."""
        count = self.num_keys + len(self._query.kinds)

        def read(trials: Trials) -> Finds:
            assert trials.maps is not None
            codes = trials.maps[:, trials.maps.shape[1] - count :]
            leaves = [as_numbers(decode(at, codes[:, at])) for at in range(self.num_keys, count)]
            return self.finds(trials, self.number(codes, decode), leaves)

        return read
