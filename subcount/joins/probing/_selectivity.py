"""What the tables' statistics predict of one probe: its selectivity, its fan-out and its skew.

These are an optimiser's usual estimates. Columns and filters are taken to be independent, and a key
with fewer distinct values to be contained in one with more. They only guide the choice of a route,
so an error here costs variance and never causes a bias.

Atoms and variables are given by their numbers. `bound` has those columns of an atom whose variables
have values already, and `known` has those variables.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats
from subcount.joins.engines._server import KeySpread
from subcount.joins.probing._tables import JoinTables
from subcount.patterns._query import ANTI, INNER, LEFT, TEST
from subcount.samplers._relation_routes import bound_columns

# Statistics say nothing of a comparison or an anti-join, so it is taken to pass this often.
_DEFAULT_SELECTIVITY = 0.5
# Estimates stay above this, since they are divided by.
_LEAST_ESTIMATE = 1e-9
# The skew that a repeating key is taken to have apart from its frequent values, and that of a key
# which is known only from a few sampled rows. The product over a variable's atoms is capped.
_HIDDEN_SKEW, _UNKNOWN_SKEW, _MOST_HIDDEN_SKEW = 1.4, 3.0, 1e6
# A key with this many distinct values for each row is as good as unique, and has no skew.
_NEARLY_UNIQUE = 0.95
# A sample may miss a value that has one in so many of the rows.
_SAMPLE_RESOLUTION = 20
# Otherwise, a value that isn't listed as frequent is taken to have at most this times the mean.
_LONGEST_OVER_MEAN = 4


class Selectivity(NamedTuple):
    """The `chance` that a walk outlives a probe, and the mean number of `rows` that it finds."""

    chance: float
    rows: float


class Frequencies(NamedTuple):
    """The histograms of one variable in all its atoms, over the same values.

    Attributes:
        atoms: The atoms whose rows multiply the count.
        codes: The values that are frequent in any of them, with the most joined rows first.
        rows: (atoms, codes + 1) The rows with each of those values, and last with an ordinary one.
        ordinary_values: How many values are not in `codes`.
        hidden_skews: For each atom, the skew that is assumed among the ordinary values.
        most_unlisted: For each atom, the most rows that a value which is not in `codes` may have.
    """

    atoms: list[int]
    codes: list[int]
    rows: Floats
    ordinary_values: float
    hidden_skews: list[float]
    most_unlisted: Floats

    def masses(self) -> Floats:
        """Return each value's rows in the join of the atoms, up to a factor, as (codes + 1,)."""
        return np.asarray(np.prod(self.rows / self.rows.max(axis=1, keepdims=True), axis=0))

    def skew(self, source: int, num_heavy: int) -> float:
        """Return 1 plus the relative variance that comes of drawing the value from `source`.

        The draw follows that atom's rows, and ideally would follow the join's. The first
        `num_heavy` values add nothing, since they are sampled apart.
        """
        if source not in self.atoms:
            return 1.0
        at = self.atoms.index(source)
        repeats = np.append(np.ones(len(self.codes)), self.ordinary_values)
        shares = self.masses() / max(self.masses() @ repeats, 1e-300)
        chances = self.rows[at] / (self.rows[at] @ repeats)
        moments = repeats * shares**2 / chances
        moments[-1] *= min(_MOST_HIDDEN_SKEW, math.prod(self.hidden_skews) / self.hidden_skews[at])
        mean = float((repeats * shares)[num_heavy:].sum())
        return 1 + max(0.0, float(moments[num_heavy:].sum()) - mean**2)


class JoinStatistics:
    """The estimates for one join. Each statistic is asked of `tables` when it is first needed."""

    def __init__(self, tables: JoinTables) -> None:
        self.tables, self.atoms = tables, tables.join.atoms()
        self._spread = cache(tables.spread)
        self.frequencies = cache(self._frequencies)

    def needs_scan(self, atom: int, bound: tuple[int, ...]) -> int:
        """Return 1 if no index serves such a probe, and otherwise 0."""
        return 0 if self.atoms[atom].role == TEST else self.tables.effort(atom, bound)

    def distinct_keys(self, atom: int, bound: tuple[int, ...]) -> float:
        """Estimate how many combinations of values the atom has in these columns."""
        rows = self.tables.rows(atom)
        return min(rows, math.prod(self._spread(atom, column).distinct for column in bound))

    def selectivity(self, atom: int, known: set[int]) -> Selectivity:
        """Estimate the outcome of probing the atom with values for the `known` variables."""
        variables, role = self.atoms[atom]
        if role == LEFT:
            return Selectivity(1.0, 1.0)
        if role in (TEST, ANTI):
            return Selectivity(_DEFAULT_SELECTIVITY, 1.0)
        bound = bound_columns(self.atoms[atom], known)
        keys = self.distinct_keys(atom, bound)
        asked_keys = math.prod(self._distinct_elsewhere(variables[c], atom) for c in bound)
        if self._is_composite_key(atom, bound):
            asked_keys = min(asked_keys, keys)
        has_key = min(1.0, keys / max(1.0, asked_keys))
        passes_filter = self.tables.size(atom) / max(1.0, self.tables.rows(atom))
        rows_per_key = self.tables.rows(atom) / max(1.0, keys)
        any_passes = 1 - (1 - passes_filter) ** rows_per_key
        chance = max(_LEAST_ESTIMATE, has_key * any_passes)
        rows = max(_LEAST_ESTIMATE, has_key * passes_filter * rows_per_key)
        if self.tables.is_assured(atom):
            return Selectivity(1.0, rows / chance)
        return Selectivity(chance, rows)

    def longest_list(
        self, atom: int, bound: tuple[int, ...], num_heavy: Mapping[int, int]
    ) -> float:
        """Estimate the most rows that a probe finds, apart from each variable's heavy keys."""
        rows = self.tables.rows(atom)
        longest = rows
        for column in bound:
            spread, variable = self._spread(atom, column), self.atoms[atom].variables[column]
            skipped = self.frequencies(variable).codes[: num_heavy.get(variable, 0)]
            shares = (share for code, share in spread.frequent.items() if code not in skipped)
            frequent = max(shares, default=0.0) * rows
            longest = min(longest, max(1.0, frequent, _longest_unlisted(spread, rows)))
        return longest

    def _spread_of(self, atom: int, variable: int) -> KeySpread:
        return self._spread(atom, self.atoms[atom].variables.index(variable))

    def _other_inner_atoms(self, atom: int) -> list[int]:
        return [i for i, other in enumerate(self.atoms) if i != atom and other.role == INNER]

    def _distinct_elsewhere(self, variable: int, atom: int) -> float:
        """Return the most distinct values that any other atom could supply for the variable."""
        others = [i for i in self._other_inner_atoms(atom) if variable in self.atoms[i].variables]
        return max((self._spread_of(i, variable).distinct for i in others), default=1.0)

    def _is_composite_key(self, atom: int, bound: tuple[int, ...]) -> bool:
        """Tell whether several columns all join one other atom, and so are not independent."""
        key = {self.atoms[atom].variables[column] for column in bound}
        others = self._other_inner_atoms(atom)
        return len(bound) > 1 and any(key.issubset(self.atoms[i].variables) for i in others)

    def _frequencies(self, variable: int) -> Frequencies:
        atoms = [
            i
            for i, atom in enumerate(self.atoms)
            if variable in atom.variables and atom.role in (INNER, LEFT)
        ]
        spreads = [self._spread_of(atom, variable) for atom in atoms]
        codes = list(dict.fromkeys(code for spread in spreads for code in spread.frequent))
        rows, hidden_skews = np.ones((len(atoms), len(codes) + 1)), []
        for at, (atom, spread) in enumerate(zip(atoms, spreads, strict=True)):
            total = self.tables.rows(atom)
            rows[at] = _histogram(spread, total, codes)
            hidden_skews.append(_hidden_skew(spread, total))
        order = np.argsort(-np.log(rows[:, :-1]).sum(axis=0), kind="stable")
        return Frequencies(
            atoms=atoms,
            codes=[codes[i] for i in order],
            rows=rows[:, [*order, -1]],
            ordinary_values=max(1.0, min(spread.distinct for spread in spreads) - len(codes)),
            hidden_skews=hidden_skews,
            most_unlisted=np.array([spread.most_unlisted for spread in spreads]),
        )


def _histogram(spread: KeySpread, rows: float, codes: list[int]) -> list[float]:
    """Return the rows with each of the `codes`, and last with a value that is not frequent."""
    frequent = spread.frequent
    other_rows = rows * (1 - sum(frequent.values()))
    ordinary = max(1.0, other_rows / max(1.0, spread.distinct - len(frequent)))
    listed = [max(1.0, rows * frequent[code]) if code in frequent else ordinary for code in codes]
    return [*listed, ordinary]


def _hidden_skew(spread: KeySpread, rows: float) -> float:
    """Guess the skew among the values that are not listed as frequent."""
    if spread.is_sampled:
        return _UNKNOWN_SKEW
    return _HIDDEN_SKEW if spread.distinct < _NEARLY_UNIQUE * rows else 1.0


def _longest_unlisted(spread: KeySpread, rows: float) -> float:
    """Guess the most rows of a value that is not listed as frequent."""
    if spread.is_sampled:
        return rows / _SAMPLE_RESOLUTION
    return 1.0 if spread.distinct >= rows else _LONGEST_OVER_MEAN * rows / spread.distinct
