"""Sample each of a query's joins, by beams once it has been read, or else by walks."""

from __future__ import annotations

import dataclasses
import math
from contextlib import suppress
from itertools import count

import numpy as np

from subcount._caveats import Caveat
from subcount._workers import Workers
from subcount.estimation._estimate import Estimate, combined, describe_stop
from subcount.estimation._loop import Exact, Plan, Wave, carry_out, describe
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.intervals._cells import Cells, CellTally, Spread, cell_bounds
from subcount.intervals._gamma import Missed
from subcount.intervals._unseen import BY_CHANCE
from subcount.joins._encoding import decode
from subcount.joins._join_size import JOIN_ROWS
from subcount.joins._model import Join
from subcount.joins._policy import read_in_time
from subcount.joins.aggregates._estimated import Literals, equal_groups
from subcount.joins.aggregates._held import CellDraws, HeldJoin, beam_plan
from subcount.joins.aggregates._matches import Decoder, Groups, with_output_variables
from subcount.joins.engines._engine import Engine, TooManyRows
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._sampling import JoinSampling
from subcount.joins.probing._server_tables import ServerTables
from subcount.joins.probing._tables import JoinTables, LocalTables
from subcount.joins.sql._grouping import GroupedQuery
from subcount.oracle._ledger import Ledger, OverBudget
from subcount.patterns._query import INNER


class CellSampling:
    """The joins are sampled apart, and their sums are added. They share the time and the budget."""

    def __init__(self, query: GroupedQuery, engine: Engine, prober: Prober | None) -> None:
        self._query, self._engine, self._prober, self.groups = query, engine, prober, Groups(query)
        self._tallies: list[CellTally] = []  # One for each join that may have rows.
        self._most_groups = math.inf  # Of the join in hand.
        self._may_lack_groups = False  # Whether some join has not met every group that it can have.
        self._lacks_trials = False  # Whether some join ended before it had any trial to show.

    def run(self, options: Options) -> Estimate:
        """Return how the run went. It is exact only if the joins prove to have no rows."""
        joins, parts = self._query.joins, list[Estimate]()
        own = dataclasses.replace(
            options, time_limit=options.time_limit and options.time_limit / max(1, len(joins))
        )
        with Workers(options.threads) as workers:
            ledger = Ledger._watching(options.budget, workers.check_time)
            for number, join in enumerate(joins):
                if parts and parts[-1].stopped == "interrupted":
                    self._may_lack_groups = self._lacks_trials = True
                    break
                workers.allow(own.time_limit or math.inf)
                share = ledger.share(ledger.remaining / (len(joins) - number))
                parts.append(
                    self._sample(Task(JOIN_ROWS, own, workers, share, options.seeds(number)), join)
                )
            idle = Task(JOIN_ROWS, own, workers, None, options.seeds())
            found = combined(parts or [describe(idle, Exact(0), "exact", 0.0)])
        kind = "exact" if found.interval == "exact" else "empirical"
        is_counted = options.budget or ledger.spent
        return dataclasses.replace(
            found, interval=kind, queries=found.queries if is_counted else None
        )

    def _sample(self, task: Task, join: Join) -> Estimate:
        """Return the rows of the join, with the relative margin of its least precise cell."""
        before, self._most_groups = len(self._tallies), math.inf
        join = with_output_variables(join, self.groups.num_keys, self._engine)
        with self._engine.until(task.workers.seconds_left if self._prober else lambda: math.inf):
            found = carry_out(task, self._plan(task, join))
        tally = self._tallies[-1] if len(self._tallies) > before else None
        if tally and tally.is_whole and not tally.hits:
            return describe(task, Exact(0), "exact", 0.0)
        if found.interval != "exact" and not (tally and tally.is_whole):
            self._lacks_trials |= not (tally and tally.samples)
            met = int(np.count_nonzero(tally.rows_by_group())) if tally else 0
            self._may_lack_groups |= met < self._most_groups
        return found

    def cells(self, found: Estimate) -> tuple[list[Literals], Cells, list[str | None]]:
        """Return the keys of each group, its cells, and what is in doubt after such a run."""
        query, met = self._query, list(self.groups.numbers)
        places = np.array(equal_groups(query, self._engine, met), np.int64)
        keys = [met[at] for at in np.unique(places, return_index=True)[1]]
        doubts: list[str | None] = []
        if found.stopped not in ("precision", "exact"):
            text = f"sampling {describe_stop(found)}, so some intervals are wider than epsilon"
            doubts.append(Caveat(text, "short_of_precision"))
        if query.keys and self._may_lack_groups:
            text = "a group that no sample met is left out, so small groups may have been missed"
            doubts.append(Caveat(text, "groups_missed"))
        if not any(tally.hits for tally in self._tallies):
            doubts.append(
                Caveat("nothing was found, which doesn't show that there are no rows", "none_found")
            )
        is_count = np.array(self.groups.functions) == "COUNT"
        values = np.tile(np.where(is_count, 0.0, np.nan), (len(keys), 1))
        cells = Cells(values, values, values)
        if spreads := [own.spread(places, len(keys)) for own in self._tallies if own.samples]:
            cells = cell_bounds(Spread.together(spreads), self.groups.functions, found.confidence)
        if self._lacks_trials:
            cells = cells._replace(low=np.where(is_count, cells.low, np.nan), high=values * np.nan)
        return keys, Cells(*(own[:, 1:] for own in cells)), doubts

    def _plan(self, task: Task, join: Join) -> Plan:
        options = task.options
        is_walked = bool(options.sampler or (options.budget and options.method == "auto"))
        horizon = min(task.ledger.remaining, 1e7) if task.ledger and options.budget else None
        horizon = max(1, costs.USUAL_PROBES if horizon is None else horizon)
        if not (self._prober and is_walked):
            may_walk = self._prober and options.method == "auto"
            with suppress(TooManyRows):
                room = costs.MOST_ROWS_FETCHED if may_walk else math.inf
                return (yield from self._plan_held(task, join, room, horizon if is_walked else 0))
        assert self._prober
        tables = ServerTables(join, self._prober, horizon, bool(options.budget))
        codes = self._prober.codes
        return (
            yield from self._walk(
                task, tables, horizon, lambda _, own: [codes.values[code] for code in own.tolist()]
            )
        )

    def _plan_held(self, task: Task, join: Join, room: float, horizon: float) -> Plan:
        """With a `horizon`, the tables that have been read are probed as a server's would be."""
        read = read_in_time(task, join, self._engine, room)
        first = join.num_variables - len(join.outputs)
        if any(table.role == INNER and not len(table.weights) for table in read[0]):
            return Exact(0)
        values = [decode(join, self._engine, x, read[1][x]) for x in range(first, len(read[1]))]
        if horizon:
            return (
                yield from self._walk(
                    task,
                    LocalTables(join, *read),
                    horizon,
                    lambda at, own: [values[at][code] for code in own.tolist()],
                )
            )
        if task.ledger and task.options.budget:
            task.ledger.charge("neighbor", sum(len(table.weights) for table in read[0]))
        held = HeldJoin(join, read, values, self.groups)
        if not held.network:
            return Exact(0)
        draws, self._most_groups = CellDraws(task, held, held.network), held.most_groups
        self._tallies.append(draws.tally)
        return (yield from beam_plan(draws))

    def _walk(self, task: Task, tables: JoinTables, horizon: float, decoder: Decoder) -> Plan:
        def new_tally(ceiling: float, missed: Missed) -> CellTally:
            functions, read = self.groups.functions, self.groups.reader(decoder)
            tally = CellTally(task.options.confidence, functions, read, BY_CHANCE, ceiling, missed)
            self._tallies.append(tally)
            return tally

        draws = yield from JoinSampling(task, tables, horizon).start(new_tally)
        budget = task.options.budget
        patience = costs.TRIALS_PER_QUERY * budget if budget else costs.query_patience(0)
        for _ in range(costs.MOST_BUDGETED_WAVES) if budget else count():
            if draws.tally.hits >= costs.MOST_CELLS:
                break
            yield Wave(draws, patience=patience)
        raise OverBudget
