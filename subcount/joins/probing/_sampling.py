"""Choose a sampler and a route for a join, and start its trials."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from subcount._errors import OptionError
from subcount.estimation._loop import Exact, Wave
from subcount.estimation._query_draws import QueryDraws
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.intervals._gamma import Missed
from subcount.intervals._tally import WeightTally, normal_quantile
from subcount.joins._model import Join
from subcount.joins.probing._route_cost import Route
from subcount.joins.probing._routes import RoutePlanner
from subcount.joins.probing._tables import JoinTables
from subcount.joins.probing._unseen_keys import UnseenKeys
from subcount.oracle._ledger import OverBudget
from subcount.oracle._rounds import run_trusted
from subcount.patterns._query import INNER
from subcount.samplers._akk import Akk
from subcount.samplers._relation_akk import RelationAkk
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._sampler import Sampler

# It makes the tally of a walk, from its largest likely weight and what it may have missed.
NewTally: TypeAlias = Callable[[float, Missed], WeightTally]


class JoinSampling:
    """`horizon` is about how many queries the trials will make."""

    def __init__(self, task: Task, tables: JoinTables, horizon: float) -> None:
        self._task, self._tables, self._horizon = task, tables, horizon
        self._strict, self._atoms = bool(task.options.strict), tables.join.atoms()
        self._planner = RoutePlanner(tables, horizon, not self._strict)
        # A method that is asked for by name probes one table at a time.
        self.routes = self._planner.routes(may_look_up=not task.options.sampler)

    def _draws(
        self, sampler: Sampler, ceiling: float, route: Route, new_tally: NewTally | None = None
    ) -> QueryDraws:
        most = sampler.moment_factor(0)  # The square of the count is at most this times the count.
        missed = UnseenKeys(route).rows
        return QueryDraws(
            *(self._task, route.statistics.tables, sampler, most, ceiling),
            least_wave=self._tables.least_wave,
            missed=missed,
            tally=new_tally(ceiling, missed) if new_tally else None,
        )

    def _walk(self, route: Route, new_tally: NewTally | None = None) -> QueryDraws:
        most = self._planner.most_weight(route.steps) if self._strict else math.inf
        walk = RelationWalk(
            route.statistics.atoms,
            route.steps,
            heavy=route.heavy,
            strict=self._strict,
            most_weight=most,
        )
        walk._keeps_maps = bool(new_tally)
        # It thins itself to fit its allowance, so it needs no room for the worst.
        if not self._strict:
            walk.queries = math.ceil(max(3.0, 1.5 * route.queries) + len(route.heavy))
        return self._draws(walk, route.ceiling, route, new_tally)

    def start(self, new_tally: NewTally | None = None) -> Generator[Wave, bool, QueryDraws]:
        """The estimate is made of fresh trials, since a pilot is kept for having been lucky."""
        if self._task.options.sampler is Akk:
            akk = RelationAkk(
                self._atoms, self._tables, self._tables.most if self._strict else None
            )
            inner = [i for i, atom in enumerate(self._atoms) if atom.role == INNER]
            # Where most addresses are empty, one draw may weigh more than all the rows.
            draws = (self._tables.start(i).weight for i in inner)
            ceiling = max([math.prod(map(self._tables.size, inner)), *draws])
            return self._draws(akk, min(1e300, ceiling), self.routes[0]._replace(heavy=()))
        if self._strict:
            walks = map(self._walk, self.routes[: costs.ROUTES_TRIED])
            return min(walks, key=lambda draws: draws.sampler.moment_factor(0))
        allowance = min(self._horizon * costs.PILOT_SHARE, costs.MOST_ROUTE_PILOT)
        scores: list[float] = []
        for route in self.routes[: costs.ROUTES_TRIED] if self._is_in_doubt() else ():
            expected = allowance / max(1.0, route.queries) / (1 + route.variance)
            if not scores and expected < 2:  # A pilot would find nothing, and show nothing by that.
                break
            pilot = self._walk(route)
            while (
                pilot.tally.effective_hits or 0
            ) < costs.PILOT_HITS and pilot.effort() < allowance:
                if not (yield Wave(pilot, allowance - pilot.effort(), is_pilot=True)):
                    break
            hits = pilot.tally.effective_hits or 0
            scores.append(
                (hits + min(1.0, self.routes[0].cost / route.cost)) / max(1, pilot.effort())
            )
            if hits >= min(costs.PILOT_HITS / 2, expected / 3) and len(scores) == 1:
                break
        return self._walk(self.routes[int(np.argmax(scores or [0]))], new_tally)

    def _is_in_doubt(self) -> bool:
        """With no budget, a bad route costs only time, and a count then takes over."""
        lead = math.inf if self._task.options.budget else costs.CLEAR_LEAD
        return len(self.routes) > 1 and self.routes[1].cost < lead * self.routes[0].cost

    def work(self) -> float:
        """A forecast of the queries to the precision, with long lists counted as several."""
        options = self._task.options
        return self.routes[0].cost * (normal_quantile(options.confidence) / options.epsilon) ** 2

    def count_all(self, allowance: float) -> Exact | None:
        """Follow every row, if that looks cheap. What is asked in vain serves the walk."""

        def starts_small(route: Route) -> bool:
            tables, root = route.statistics.tables, route.steps[0].sources[0]
            return tables.size(root) <= max(costs.CHEAPEST_SAMPLING, tables.rows(root) / 10)

        route = min(filter(starts_small, self.routes), key=lambda own: own.whole, default=None)
        sampling = costs.CHEAPEST_SAMPLING + costs.EXACTNESS_PREMIUM * self.work()
        if route and route.whole <= min(allowance / 2, sampling) and self._task.ledger:
            oracle = route.statistics.tables.connect(self._task.ledger.share(allowance))
            counting = RelationWalk(route.statistics.atoms, route.steps).count_all()
            with suppress(OverBudget):
                size = run_trusted(counting, oracle, np.random.default_rng(0))
                return Exact(int(size)) if size < 2**53 else None
        return None


def check_for_akk(join: Join) -> None:
    for table in join.tables:
        if table.role == INNER and len(table.variables) > 2:
            raise OptionError(
                f"method 'akk' takes tables that are joined on at most two keys, and {table.alias} "
                f"has {len(table.variables)}; use method 'walk'"
            )
