"""How much of a join may lie at one heavy key that no walk has met.

After n uniform draws, a key with a share of 3 / n of a table may still have had none. If it
has that share of each table that it joins, as a placeholder does, it holds the product of those
rows. A unique index rules that out, and statistics limit it to the size that they would have
listed. Keys that get walks of their own are not missed.
"""

from __future__ import annotations

import numpy as np

from subcount._arrays import Floats
from subcount.intervals._unseen import believed_share
from subcount.joins.probing._route_cost import Route
from subcount.joins.probing._selectivity import Frequencies, JoinStatistics

# A key that is due this many draws is missed one time in twenty.
_MISSED_DRAWS = 3.0
# These only keep the arithmetic finite.
_LEAST_REST, _MOST_LOG = 1e-12, 600.0


class UnseenKeys:
    """The allowance for the walks of one route."""

    def __init__(self, route: Route) -> None:
        statistics, num_heavy = route.statistics, route.num_heavy()
        self._variables = [
            _Variable(statistics, frequencies, step.sources[0], num_heavy.get(variable, 0))
            for step in route.steps
            for variable in step.variables
            if len((frequencies := statistics.frequencies(variable)).atoms) > 1
        ]

    def rows(self, estimate: float, draws: float) -> float:
        """Return the joined rows that such a key may add to the estimate, after so many draws."""
        unseen_share = _MISSED_DRAWS / max(draws, _MISSED_DRAWS)
        share = max((own.joined_share(unseen_share) for own in self._variables), default=0.0)
        return estimate * min(share, max(1.0, believed_share(draws)))


class _Variable:
    """One variable, whose values the walks take from the `source` atom.

    Products of rows are kept as logarithms, since a key may join dozens of tables.
    """

    def __init__(
        self, statistics: JoinStatistics, frequencies: Frequencies, source: int, num_heavy: int
    ) -> None:
        rows = frequencies.rows
        self._sizes = np.array([statistics.tables.rows(atom) for atom in frequencies.atoms])
        self._ordinary, self._most_unlisted = rows[:, -1], frequencies.most_unlisted
        listed = self._listed = rows[:, num_heavy:-1]
        at = frequencies.atoms.index(source)
        self._listed_shares = listed[at] / max(1.0, self._sizes[at])
        # Statistics come from a sample too. The rows that it can't see give the size of its error.
        self._errors = np.sqrt(listed * np.minimum(listed, self._most_unlisted[:, None]))
        repeats = np.append(np.ones(len(frequencies.codes)), frequencies.ordinary_values)
        self._log_total = np.logaddexp.reduce(np.log(rows).sum(axis=0) + np.log(repeats))

    def joined_share(self, unseen_share: float) -> float:
        """Return the most that a value with this share of the source adds, over the rest.

        A listed value that has more is scaled down to it, so that its allowance fades as it is met.
        """
        fading = np.minimum(1.0, unseen_share / self._listed_shares)
        unlisted = np.minimum(self._most_unlisted, unseen_share * self._sizes)
        most = self._excess(np.column_stack(((self._listed + self._errors) * fading, unlisted)))
        # An estimate that has missed a listed value lacks its part of the statistics' total.
        lacking = np.append(self._excess(self._listed * fading), 0.0)
        return float((most / np.maximum(1 - lacking, _LEAST_REST)).max())

    def _excess(self, rows: Floats) -> Floats:
        """Return the share of the join that values with these `rows` (atoms, values) have.

        What an ordinary value would have in their place is taken off.
        """
        rows = np.column_stack((np.maximum(rows, self._ordinary[:, None]), self._ordinary))
        shares = np.exp(np.minimum(_MOST_LOG, np.log(rows).sum(axis=0) - self._log_total))
        return np.asarray(shares[:-1] - shares[-1])
