"""How one join is counted: read, probed, or left to its server. The costs are in `auto/_costs`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator
from contextlib import suppress
from functools import cached_property, partial
from itertools import count
from typing import Any

from subcount._clock import working_clock
from subcount.estimation._estimate import Estimate
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._query_draws import QueryDraws
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.estimation.auto._reading import Reading
from subcount.joins._encoding import EncodedRows, encode
from subcount.joins._model import Join
from subcount.joins._pushdown import ServerCount, with_semi_joins
from subcount.joins._ranges import RangeJoin, as_range_join
from subcount.joins._reduction import Reduction
from subcount.joins._upper_bound import held_degrees, upper_bound
from subcount.joins.engines._engine import Engine, TooManyRows
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._sampling import JoinSampling
from subcount.joins.probing._server_tables import ServerTables
from subcount.joins.probing._tables import LocalTables
from subcount.oracle._ledger import OverBudget
from subcount.patterns._query import INNER

# Files get this long to be read, however short the time limit, which then starts afresh.
_LEAST_READING_SECONDS = 2.0


def _count_held(task: Task, join: Join, read: tuple[list[EncodedRows], list[int]]) -> Plan:
    reduction = Reduction(*read, join.comparisons)
    tables, comparisons, scale = reduction.fold()
    if scale and (ranges := as_range_join(tables, comparisons, scale)):
        return (yield from _count_ranges(task, ranges))
    size, network = reduction.run()
    if network is None:
        return Exact(size)
    from subcount.estimation.auto._held import NetworkPolicy
    from subcount.matching._arranged import Arranged

    policy = NetworkPolicy(task, Arranged(network, task.workers), costs.STEPS_AFTER_FETCHING)
    return (yield from policy.plan())


def _count_ranges(task: Task, ranges: RangeJoin) -> Plan:
    from subcount.estimation._event_sums import EventSum
    from subcount.estimation.auto._events import EventPolicy
    from subcount.events._search import EVENTS, NUMBER
    from subcount.events._trials import EventTrials

    exact = EventSum(ranges.join, ranges.values, EVENTS if ranges.weights else NUMBER, ranges.scale)
    trials = partial(
        EventTrials, ranges.join, ranges.scaled_values, ranges.envelope(), task.workers.check_time
    )
    return EventPolicy(task, exact, trials, 0).plan()


def read_in_time(
    task: Task, join: Join, engine: Engine, room: float = math.inf
) -> tuple[list[EncodedRows], list[int]]:
    """As `encode`. A server's reading counts against the time limit, and that of files doesn't."""
    if engine.dialect != "duckdb":
        return encode(join, engine, room)
    end = working_clock() + max(task.workers.seconds_left(), _LEAST_READING_SECONDS)
    with engine.until(lambda: end - working_clock()):
        read = encode(join, engine)
    task.workers.allow(task.options.time_limit or math.inf)
    return read


class HeldBound:
    """A join's upper bound, which is at hand once its tables have been read."""

    def __init__(self, join: Join) -> None:
        self._join = join
        self.read: tuple[list[EncodedRows], list[int]] | None = None

    def applied(self, found: Estimate, is_strict: bool) -> Estimate:
        """Cut the interval off at the bound, unless it is so narrow that the LP is not worth it."""
        is_wanted = is_strict or found.stopped in ("budget", "time")
        if not (self.read and is_wanted and found.interval != "exact"):
            return found
        most = upper_bound(self._join, held_degrees(*self.read))
        ends: dict[str, Any] = {
            end: min(most, getattr(found, end)) for end in ("value", "low", "high", "proved_low")
        }
        return dataclasses.replace(found, **ends)


def local_plan(task: Task, join: Join, engine: Engine, bound: HeldBound) -> Plan:
    options, ledger = task.options, task.ledger
    read = bound.read = read_in_time(task, join, engine)
    if ledger:
        tables = LocalTables(join, *read)
        sizes = [tables.size(atom) for atom in range(len(join.tables))]
        reading, is_auto = Reading(sum(sizes), True, ledger, options), options.method == "auto"
        if not (is_auto or options.sampler):
            reading.require()
        elif any(size == 0 and t.role == INNER for size, t in zip(sizes, join.tables, strict=True)):
            return Exact(0)
        elif not (is_auto and reading.is_cheapest):
            horizon = min(ledger.remaining, reading.cost if is_auto else math.inf, 1e7)
            draws = yield from JoinSampling(task, tables, max(1, horizon)).start()
            yield from reading.sample_first(draws, is_auto and reading.is_an_option)
        ledger.charge("neighbor", sum(len(table.weights) for table in read[0]))
    return (yield from _count_held(task, join, read))


class ServerPolicy:
    """A plan that ends with the `counter` having a value has counted the whole query instead.

    `has_read` says that the data was counted or fetched, and not seen only through queries.
    """

    def __init__(
        self, task: Task, join: Join, prober: Prober, counter: ServerCount, bound: HeldBound
    ) -> None:
        assert task.ledger
        self._task, self._ledger, self._join = task, task.ledger, join
        self._prober, self._server, self._counter = prober, prober.server, counter
        self._horizon = (
            max(1, min(self._ledger.remaining, 1e7)) if task.options.budget else costs.USUAL_PROBES
        )
        self._bound, self.has_read = bound, False

    @cached_property
    def _tables(self) -> ServerTables:
        self._server.rows_read()  # Its count starts here.
        options = self._task.options
        return ServerTables(
            self._join, self._prober, self._horizon, bool(options.budget), bool(options.strict)
        )

    def plan(self) -> Plan:
        options, counter = self._task.options, self._counter
        if options.budget or options.sampler:
            return (yield from self._probe())
        if options.method == "tree":
            return (yield from self._fetch(self._join))
        if counter.try_quickly() or (counter.seconds() <= costs.QUICK_COUNT and counter.run(0)):
            return Exact(0)
        return (yield from self._cheapest())

    def _fetch(self, join: Join, room: float = math.inf) -> Plan:
        read = self._bound.read = encode(join, self._server.engine, room)
        if self._task.options.budget:
            self._ledger.charge("neighbor", sum(len(table.weights) for table in read[0]))
        else:
            self.has_read = True
        return (yield from _count_held(self._task, join, read))

    def _probe(self) -> Plan:
        options, tables, ledger = self._task.options, self._tables, self._ledger
        atoms = range(len(self._join.tables))
        reading = Reading(sum(map(tables.rows, atoms)), True, ledger, options)
        if not options.sampler and options.method != "auto":
            counts = (
                self._server.counts(t, (), [()], [int(ledger.remaining) + 1], True)
                for t in tables.typed
            )
            Reading(sum(rows for (rows,) in counts), True, ledger, options).require()
            return (yield from self._fetch(self._join))
        if not options.sampler and reading.is_cheapest:
            with suppress(TooManyRows):
                return (yield from self._fetch(self._join, ledger.remaining - len(atoms)))
        sampling = JoinSampling(self._task, tables, self._horizon)
        allowance = 0 if options.sampler else self._horizon * costs.FOLLOWING_SHARE
        if allowance and (exact := sampling.count_all(allowance)):
            return exact
        if self._starts_empty(sampling):
            return Exact(0)
        draws = yield from sampling.start()
        patience = costs.TRIALS_PER_QUERY * options.budget if options.budget else reading.patience()
        for _ in range(costs.MOST_BUDGETED_WAVES) if options.budget else count():
            yield Wave(draws, patience=patience)
        raise OverBudget

    def _starts_empty(self, sampling: JoinSampling) -> bool:
        """The first table is listed now, if it is to be, since that may cost more than a wave."""
        route = sampling.routes[0]
        tables, root = route.statistics.tables, route.steps[0].sources[0]
        assert isinstance(tables, ServerTables)
        return tables.start(root).is_listed and not tables.listed(root, self._ledger)

    def _cheapest(self) -> Plan:
        """Probe while that looks cheaper than a count. A count gets as long as the next way."""
        counter, (fetching, narrowed) = self._counter, self._fetching()
        if self._task.options.method == "exact" or fetching <= costs.QUICK_COUNT:
            is_counted = counter.run(costs.SLOWEST_FORECAST * fetching)
            return Exact(0) if is_counted else (yield from self._fetch(narrowed))
        sampling = JoinSampling(self._task, self._tables, self._horizon)
        size, to_go = sampling.routes[0].size, sampling.work() * costs.SECONDS_PER_PROBE
        probes = min(counter.seconds(size) / costs.SECONDS_PER_PROBE, 2 * self._horizon)
        if exact := sampling.count_all(probes):
            return exact
        worth = costs.PROBING_SHARE * counter.seconds(size)
        # Statistics can't see how often cycles close, so before a long wait a wave takes a look.
        if to_go > worth < costs.LONG_WAIT and self._has_time(worth) and counter.run(0, size):
            return Exact(0)
        if self._starts_empty(sampling):
            return Exact(0)
        draws = yield from sampling.start()
        while True:
            to_go = yield from self._probe_while_cheap(draws, min(fetching, worth))
            if counter.run(costs.SLOWEST_FORECAST * min(to_go, fetching), draws.bounds().low):
                return Exact(0)
            if fetching <= to_go and self._has_time(fetching):
                with suppress(TooManyRows):
                    return (yield from self._fetch(narrowed, costs.MOST_ROWS_FETCHED))
                fetching = math.inf
            worth = max(4 * worth, 2 * to_go)

    def _has_time(self, forecast: float) -> bool:
        """What a time limit cuts short leaves nothing, unless it is probing."""
        left = self._task.workers.seconds_left()
        return left == math.inf or costs.SLOWEST_FORECAST * forecast < left

    def _probe_while_cheap(self, draws: QueryDraws, worth: float) -> Generator[Wave, bool, float]:
        """It ends with the seconds that probing would still take, if that is not worth it."""

        def seconds() -> float:
            return (
                self._ledger.spent * costs.SECONDS_PER_PROBE
                + self._server.rows_read() * costs.SECONDS_PER_ROW_READ
            )

        spent, patience = seconds(), costs.query_patience(0)
        while True:
            trials = draws.tally.samples
            yield Wave(draws, patience=patience)
            before, spent = spent, seconds()
            each = (spent - before) / max(1, draws.tally.samples - trials) + costs.SECONDS_PER_TRIAL
            to_go = each * (draws.trials_needed() - draws.tally.samples)
            if self._has_time(worth) and (to_go > worth or spent > 2 * worth):
                return max(to_go, 0.0)

    def _fetching(self) -> tuple[float, Join]:
        """The seconds that it takes to fetch the join's keys, if they fit in memory, and how."""
        join, tables = self._join, self._tables
        sizes = [tables.size(atom) for atom in range(len(join.tables))]
        if sum(sizes) > costs.MOST_ROWS_FETCHED:
            shares = [size / tables.rows(atom) for atom, size in enumerate(sizes)]
            for atom, table in enumerate(join.tables):
                others = (
                    i
                    for i, t in enumerate(join.tables)
                    if t.role == INNER and {*t.variables} & {*table.variables}
                )
                sizes[atom] *= math.prod(shares[i] for i in others if i != atom)
            join = with_semi_joins(join)
        if sum(sizes) > costs.MOST_ROWS_FETCHED and self._task.options.method == "auto":
            return math.inf, join
        rows = sum(map(tables.rows, range(len(sizes))))
        return sum(sizes) * costs.SECONDS_PER_ROW_FETCHED + rows * costs.SECONDS_PER_ROW_READ, join
