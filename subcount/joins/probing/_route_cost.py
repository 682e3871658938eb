"""The cost model of a route through a join: a trial's relative variance, times its work.

A walk that is still alive with probability a, and then passes a test with probability p, adds about
(1/p - 1) / a to the relative variance of a trial. A key whose values have unequal numbers of rows
adds its skew in the same way.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from subcount.joins.probing._selectivity import JoinStatistics, Selectivity
from subcount.patterns._query import INNER, LEFT, TEST
from subcount.samplers._relation_routes import Step, bound_columns
from subcount.samplers._relation_walk import HeavyKeys

# No route is taken to be steadier than this, since statistics are blind to much.
_LEAST_VARIANCE = 0.3
# A trial that asks nothing new still takes some time, which is counted as this much of a query.
_LEAST_WORK = 0.05
# The share of the walks that are alive stays above this, since it is divided by.
_LEAST_ALIVE = 1e-12
# Answers are remembered, so each is paid for once. A run has about horizon / this many trials.
_QUERIES_PER_TRIAL = 3
# A run sends about this many batches of probes, and each scans a table that has no index.
_BATCHES = 12
# Work that is done once for a run, as a share of the horizon, raises the cost by this times that.
_SETUP_PENALTY = 2
# Walks are taken to split where a list that isn't empty has more rows than this on average.
_SPLITTING_FANOUT = 1.2
# Walks from a variable's heavy keys mostly ask what is remembered, so they add only this factor.
_HEAVY_OVERHEAD = 1.3
_LARGEST_CEILING = 1e300


class Route(NamedTuple):
    """An order in which to walk through a join's atoms, and what the statistics predict of it.

    Attributes:
        statistics: What is known of the tables that it walks through.
        steps: The order.
        heavy: For some variables, the frequent values that get walks of their own.
        cost: About the work to reach a relative variance of 1. Routes are ranked by it.
        query_cost: The same in queries, however long the lists that they read.
        variance: The relative variance of one trial.
        queries: The queries of one trial.
        reading: The work of all the lists that a run would read, for each query of its horizon.
        whole: The queries that it would take to follow every row, and so count exactly.
        size: The rows of the join.
        ceiling: The largest weight that a trial is likely to have.
    """

    statistics: JoinStatistics
    steps: list[Step]
    heavy: tuple[HeavyKeys, ...]
    cost: float
    query_cost: float
    variance: float
    queries: float
    reading: float
    whole: float
    size: float
    ceiling: float

    def num_heavy(self) -> dict[int, int]:
        """Return how many heavy keys each variable has, if it has any."""
        return {keys.variable: len(keys.codes) for keys in self.heavy}


def forecast_route(
    statistics: JoinStatistics,
    horizon: float,
    steps: list[Step],
    num_heavy: Mapping[int, int],
) -> Route:
    """Predict how these steps would do in a run of about `horizon` queries.

    For each variable in `num_heavy`, so many of its most frequent values are taken to be sampled
    apart. It is for the caller to plan that, and to fill in `Route.heavy`.
    """
    forecast = _Forecast(statistics, horizon, num_heavy)
    known: set[int] = set()
    for step in steps:
        forecast.draw(step.sources[0], known, step.variables)
        known.update(step.variables)
        for atom in (*step.sources[1:], *step.checks):
            forecast.check(atom, known)
    return forecast.route(steps)


class _Forecast:
    """Running totals along a route. Those that `Route` has too mean the same, for its start."""

    def __init__(
        self, statistics: JoinStatistics, horizon: float, num_heavy: Mapping[int, int]
    ) -> None:
        self._statistics, self._horizon = statistics, horizon
        self._tables, self._atoms = statistics.tables, statistics.atoms
        self._num_heavy = num_heavy
        self._alive = 1.0  # The walks that get this far, for each trial.
        self._partial_rows = 1.0  # The rows that an exact count would have to follow from here.
        self._work = 0.0  # A trial's queries, with a long list counted as several.
        self._setup = 0.0  # The work that is done once for a run: listings and scans.
        self._variance = _LEAST_VARIANCE
        self._queries = self._whole = self._reading = 0.0
        self._size = self._ceiling = 1.0

    def draw(self, atom: int, known: set[int], variables: list[int]) -> None:
        """Account for drawing a row of the atom, which gives values to these new `variables`."""
        is_joined = bool(bound_columns(self._atoms[atom], known))
        outcome = self._probe(atom, known, is_source=True) if is_joined else self._start(atom)
        self._survive(atom, outcome)
        self._partial_rows *= outcome.rows
        if is_joined and outcome.rows > _SPLITTING_FANOUT * outcome.chance:
            # The walks split among the rows, and so make up for those that have failed.
            self._alive = min(1.0, self._alive * outcome.rows / outcome.chance)
            self._ask(self._not_remembered(self._tables.size(atom)))
        for variable in variables:
            num_heavy = self._num_heavy.get(variable, 0)
            skew = self._statistics.frequencies(variable).skew(atom, num_heavy)
            self._variance += (skew - 1) / self._alive

    def check(self, atom: int, known: set[int]) -> None:
        """Account for probing an atom whose variables all have values."""
        outcome = self._probe(atom, known, is_source=False)
        self._survive(atom, outcome)
        self._partial_rows *= outcome.chance

    def route(self, steps: list[Step]) -> Route:
        """Return the totals, once all the `steps` are accounted for."""
        trials = self._variance * (1 + _SETUP_PENALTY * self._setup / self._horizon)
        trials *= _HEAVY_OVERHEAD ** len(self._num_heavy)
        return Route(
            statistics=self._statistics,
            steps=steps,
            heavy=(),
            cost=trials * (self._work + _LEAST_WORK),
            query_cost=trials * (self._queries + _LEAST_WORK),
            variance=self._variance,
            queries=self._queries,
            reading=self._reading / self._horizon,
            whole=self._whole,
            size=self._size,
            ceiling=min(self._ceiling, _LARGEST_CEILING),
        )

    def _start(self, atom: int) -> Selectivity:
        """Add the costs of drawing from a whole table, and return the outcome."""
        start = self._tables.start(atom)
        if start.is_listed:
            self._setup += start.listing
        else:
            self._ask(self._alive)
        self._whole += start.listing
        # A draw that seldom finds a row may find several at once, up to all that it looks at.
        self._ceiling *= start.weight * min(1 / start.chance, self._tables.reach)
        return Selectivity(start.chance, self._tables.size(atom))

    def _probe(self, atom: int, known: set[int], is_source: bool) -> Selectivity:
        """Add the costs of looking up the rows that agree with a walk, and return the outcome."""
        statistics, tables = self._statistics, self._tables
        role, bound = self._atoms[atom].role, bound_columns(self._atoms[atom], known)
        outcome = statistics.selectivity(atom, known)
        if role == TEST:  # A comparison reads no row.
            return outcome

        keys = statistics.distinct_keys(atom, bound)
        further_rows = tables.rows(atom) / max(1.0, keys) - 1
        price = 1 + further_rows * tables.row_price(atom, bound)
        self._ask(self._not_remembered(keys), price)
        # A filter tends to name a frequent value, so the longest list is taken to be among them.
        longest = statistics.longest_list(atom, bound, {}) * tables.row_price(atom, bound)
        self._reading += (
            min(self._partial_rows, keys, self._alive * self._horizon) * price + longest
        )
        fetched = max(0.0, outcome.rows - 1) if is_source else 0.0
        self._whole += min(self._partial_rows, keys) * (price + fetched)

        scan = statistics.needs_scan(atom, bound) * tables.rows(atom) / tables.reach
        self._setup += _BATCHES * scan
        self._whole += scan
        if role in (INNER, LEFT):
            self._ceiling *= statistics.longest_list(atom, bound, self._num_heavy)
        return outcome

    def _survive(self, atom: int, outcome: Selectivity) -> None:
        """Lose the walks for which a probe finds nothing."""
        self._variance += (1 / outcome.chance - 1) / self._alive
        self._size *= outcome.rows if self._atoms[atom].role == INNER else outcome.chance
        self._alive = max(_LEAST_ALIVE, self._alive * outcome.chance)

    def _not_remembered(self, possible: float) -> float:
        """Return a trial's new queries, if each walk makes one of so many `possible` ones."""
        return min(self._alive, _QUERIES_PER_TRIAL * possible / self._horizon)

    def _ask(self, queries: float, price: float = 1.0) -> None:
        self._queries += queries
        self._work += queries * price
