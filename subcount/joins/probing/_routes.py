"""Choose the orders in which a walk could take a join's tables, and rank them by their cost.

A few tables are tried as the start, and the order from each is greedy. A route may also sample the
*heavy keys* apart, which are the values of a variable that hold much of the join. `_selectivity`
has the estimates that guide these choices, and `_route_cost` the cost of a whole route.
"""

from __future__ import annotations

import math
from itertools import chain
from operator import attrgetter

import numpy as np

from subcount.joins.probing._route_cost import Route, forecast_route
from subcount.joins.probing._selectivity import JoinStatistics
from subcount.joins.probing._tables import JoinTables
from subcount.patterns._query import INNER, LEFT, TEST
from subcount.samplers._relation_routes import Step, bound_columns, drawn_from, steps_from
from subcount.samplers._relation_walk import HeavyKeys

# Only so many tables are tried as the start, which bounds the time to plan a large join.
_MOST_ROOTS = 20
# A value is heavy if it has this many times the joined rows of an ordinary one.
_HEAVY_FACTOR = 4
# At most this share of the queries goes to first looks at a variable's heavy keys.
_HEAVY_SHARE = 1 / 8
# A heavy key's chance is its joined rows to this power. It is below 1, as those are only estimates.
_HEAVY_POWER = 0.8

# Look-ups in a long list could make a few queries do the work of a scan. A route is not taken in
# which a query would stand for more work than so many ordinary ones.
_MOST_READING = 16
# A run that finds fewer rows than this may well find none.
_FEW_HITS = 10

_by_cost = attrgetter("cost")


class RoutePlanner:
    """Plans walks through a join, for a run of about `horizon` queries."""

    def __init__(self, tables: JoinTables, horizon: float, uses_heavy_keys: bool) -> None:
        self._statistics = JoinStatistics(tables)
        self._tables, self._atoms = tables, self._statistics.atoms
        self._horizon, self._uses_heavy_keys = horizon, uses_heavy_keys

    def routes(self, may_look_up: bool = False) -> list[Route]:
        """Return the best route from each table that is tried as the start, cheapest first."""
        routes, has_look_ups = [], False
        for atom in self._roots():
            tables, root = self._tables.starting_at(atom) if may_look_up else (self._tables, atom)
            is_same = tables is self._tables
            planner = (
                self if is_same else RoutePlanner(tables, self._horizon, self._uses_heavy_keys)
            )
            route = planner._route_from(root)
            has_look_ups |= not is_same
            routes += [route] * (is_same or route.reading <= _MOST_READING)
        if not routes:
            return self.routes()
        routes.sort(key=_by_cost)
        # Where little would be found, long lists are worth reading, up to the same limit.
        if has_look_ups and _FEW_HITS * routes[0].query_cost > self._horizon:
            return sorted(routes, key=lambda own: (own.reading > _MOST_READING, own.query_cost))
        return routes

    def most_weight(self, steps: list[Step]) -> float:
        """Return a proved bound on the weight of a trial that takes these steps with no splits."""
        tables, atoms = self._tables, self._atoms
        known: set[int] = set()
        most = 1.0
        for step in steps:
            shortest = min(tables.most(i, bound_columns(atoms[i], known)) for i in step.sources)
            known.update(step.variables)
            # Where there are several sources, any of them may be among those that only weigh.
            weighing = [i for i in step.checks if atoms[i].role in (INNER, LEFT)]
            if len(step.sources) > 1:
                weighing += step.sources
            repeats = (max(1.0, tables.most(i, self._all_columns(i))) for i in weighing)
            most *= shortest * math.prod(repeats)
        return most

    def _roots(self) -> list[int]:
        """Return the starts to try: in turn, the tables with the strongest filters and the largest.

        Among the large, those that join on several keys go first, as their rows fix more values.
        """
        tables = self._tables

        def by_filter(atom: int) -> tuple[float, float]:
            return tables.size(atom) / tables.rows(atom), tables.size(atom)

        def by_size(atom: int) -> tuple[int, float]:
            return -min(2, len(self._atoms[atom].variables)), -tables.size(atom)

        inner = [i for i, atom in enumerate(self._atoms) if atom.role == INNER]
        pairs = zip(sorted(inner, key=by_filter), sorted(inner, key=by_size), strict=True)
        return list(dict.fromkeys(chain.from_iterable(pairs)))[:_MOST_ROOTS]

    def _route_from(self, root: int) -> Route:
        """Return the route from this table, with the heavy keys of each variable where they pay.

        The variable whose keys save the most is taken first, and so on while any saves something.
        """
        steps = self._greedy_steps(drawn_from(self._atoms, root))
        route = forecast_route(self._statistics, self._horizon, steps, {})
        left = set(range(self._tables.join.num_variables) if self._uses_heavy_keys else ())
        while better := {x: own for x in sorted(left) if (own := self._with_heavy_keys(route, x))}:
            best = min(better, key=lambda x: better[x].cost)
            route, left = better[best], left - {best}
        return route

    def _with_heavy_keys(self, plain: Route, variable: int) -> Route | None:
        """Return the route with this variable's heavy keys sampled apart too, if that pays."""
        frequencies = self._statistics.frequencies(variable)
        masses = frequencies.masses()
        affordable = int(self._horizon * _HEAVY_SHARE / len(self._atoms))
        count = min(affordable, int((masses > _HEAVY_FACTOR * masses[-1]).sum()))
        if not count or not self._tables.has_exact_codes(variable):
            return None
        num_heavy = {**plain.num_heavy(), variable: count}
        route = forecast_route(self._statistics, self._horizon, plain.steps, num_heavy)
        if not route.cost < plain.cost:
            return None
        steps = self._greedy_steps(Step([], [variable], []))
        if self._needs_scan(steps):
            return None
        tempered = masses[:count] ** _HEAVY_POWER
        keys = HeavyKeys(np.array(frequencies.codes[:count]), tempered / tempered.sum(), steps)
        return route._replace(heavy=(*plain.heavy, keys))

    def _greedy_steps(self, first: Step) -> list[Step]:
        """Return the steps from this one on, with each one's probes in their best order.

        The shortest list is asked for first. Comparisons, which are free, go before the other
        checks, and of those the most selective goes first.
        """
        selectivity = self._statistics.selectivity
        steps = steps_from(self._atoms, self._tables, first, self._step_cost)
        known: set[int] = set()
        for step in steps:
            step.sources.sort(key=lambda i: selectivity(i, known).rows)
            known.update(step.variables)
            step.checks.sort(
                key=lambda i: (self._atoms[i].role != TEST, selectivity(i, known).chance)
            )
        return steps

    def _step_cost(self, step: Step, known: set[int]) -> tuple[int, float]:
        """Prefer a step that has an index, and then the one that leaves the fewest rows."""
        statistics = self._statistics
        (source,) = step.sources
        needs_scan = statistics.needs_scan(source, bound_columns(self._atoms[source], known))
        after = known.union(step.variables)
        passing = math.prod(statistics.selectivity(atom, after).chance for atom in step.checks)
        return needs_scan, statistics.selectivity(source, known).rows * passing

    def _needs_scan(self, steps: list[Step]) -> bool:
        """Tell whether any probe of these steps lacks an index."""
        known: set[int] = set()
        for step in steps:
            probes = [(i, bound_columns(self._atoms[i], known)) for i in step.sources]
            probes += [(i, self._all_columns(i)) for i in step.checks]
            if any(self._statistics.needs_scan(atom, bound) for atom, bound in probes):
                return True
            known.update(step.variables)
        return False

    def _all_columns(self, atom: int) -> tuple[int, ...]:
        return tuple(range(len(self._atoms[atom].variables)))
