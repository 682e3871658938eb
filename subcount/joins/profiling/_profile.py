"""Where a query's joins explode: the size of each sub-join, beside the optimiser's estimate."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any, NamedTuple

from subcount._clock import working_clock
from subcount._errors import QueryError, whole_number
from subcount._workers import OutOfTime
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import Options, options_among
from subcount.joins._database import snapshot_of
from subcount.joins._join_size import Sizer, check_join_options
from subcount.joins._model import Join, plainly
from subcount.joins.profiling._order import Subset, best_order
from subcount.joins.profiling._plan import planned_subsets
from subcount.joins.profiling._profile_result import (
    JoinBlock,
    JoinOrder,
    JoinProfile,
    Misestimate,
    SubJoin,
)
from subcount.joins.profiling._reordering import reordered
from subcount.joins.sql._blocks import Item
from subcount.joins.sql._names import Resolver
from subcount.joins.sql._query import Query, open_statement
from subcount.joins.sql._sub_joins import FoundBlock, JoinGraph, as_sql, blocks_of, equalities
from subcount.joins.sql._terms import joins_of
from subcount.patterns._query import INNER

_MISESTIMATES, _HEAVY_VALUES = 3, 3
_LEAST_FACTOR = 2.0
# The search for an order may measure about so many whole orders, to this precision.
_ORDERS_MEASURED, _ROUGHLY = 4, 0.2
_WORTH_ADVISING = 0.5  # An order must make at most this share of the rows of the plan.


def join_profile(
    sql: str,
    source: Any,
    *,
    max_subjoins: int = 64,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    strict: bool | str = False,
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[Estimate], object] | None = None,
) -> JoinProfile:
    """Size the sub-joins of a query beside the optimiser's estimates, and advise a join order.

    The query may have any select list, GROUP BY, ORDER BY, LIMIT, WITH, set operations and
    subqueries. Each FROM and WHERE with a join in it is a block.

    Args:
        sql: One query, in the dialect of the source.
        source: A `Database`, or anything that it takes.
        max_subjoins: The most sub-joins that are listed for each block: the whole block, the joins
            of the optimiser's plan, and then the smallest. The search for an order may size as many
            again.
        budget: Queries for all the sub-joins together. So is `time_limit`, in seconds. The other
            options are those of `join_size`, and hold for each sub-join alone.

    Examples:
        >>> import pandas as pd
        >>> tables = {"t": pd.DataFrame({"k": [1] * 9 + [2]})}
        >>> sql = "SELECT a.k, count(*) FROM t a JOIN t b USING (k) GROUP BY a.k ORDER BY 2 LIMIT 1"
        >>> (block,) = join_profile(sql, tables).blocks
        >>> [(part.tables, part.size.value) for part in block.sub_joins]
        [(('a',), 10), (('b',), 10), (('a', 'b'), 82)]
    """
    options, started = check_join_options(options_among(locals())), working_clock()
    most = whole_number("max_subjoins", max_subjoins, 1)
    with snapshot_of(source) as engine:
        names, is_accepted = open_statement(sql, engine)
        profiler = _Profiler(names, options, started, is_accepted)
        planned = [profiler.plan(block, most) for block in blocks_of(names)]
        if not is_accepted and (
            not planned or any(plan.found.problem or plan.found.left_out for plan in planned)
        ):
            engine.check(names.statement.text(names.statement.whole))
        blocks = list(map(profiler.block, planned))
        worst = profiler.misestimates()
    advised = (block.order for block in blocks if block.order and block.order.sql)
    best = max(advised, key=lambda order: order.rows_saved, default=None)
    return JoinProfile(
        blocks,
        worst,
        working_clock() - started,
        options.seed,
        profiler.is_interrupted,
        best.sql if best else None,
    )


class _Plan(NamedTuple):
    """The `subsets` of a block that are to be sized, and those that are `planned` by the optimiser.

    The search for an order may size `further` ones.
    """

    found: FoundBlock
    graph: JoinGraph
    subsets: list[Subset]
    is_complete: bool
    planned: list[Subset]
    further: int


def _shape(joins: Sequence[Join]) -> tuple[object, ...]:
    """The same for joins that differ only in their aliases, as far as one ordering can tell."""
    shapes = []
    for join in joins:
        tables = sorted(join.tables, key=lambda t: (t.members, t.role, t.keys, t.filters))
        number = {x: i for i, x in enumerate(dict.fromkeys(x for t in tables for x in t.variables))}
        own = [
            t._replace(alias="", variables=tuple(map(number.__getitem__, t.variables)))
            for t in tables
        ]
        shapes.append((*own, *((number[a], sign, number[b]) for a, sign, b in join.comparisons)))
    return tuple(shapes)


class _Profiler:
    def __init__(
        self, names: Resolver, options: Options, started: float, is_accepted: bool
    ) -> None:
        self._names, self._engine, self._is_accepted = names, names.engine, is_accepted
        self._options, self._sizer = options, Sizer(names.engine, options)
        self._deadline = started + (options.time_limit or math.inf)
        self._queries_left, self._sizes_left = options.budget or math.inf, 0
        self._known: dict[object, Estimate] = {}
        self.is_interrupted = False
        self._surprises: list[tuple[float, str, SubJoin, list[str], list[Join]]] = []

    def _seconds_left(self) -> float:
        return self._deadline - working_clock()

    def plan(self, found: FoundBlock, most: int) -> _Plan:
        graph, statement = JoinGraph(found.items, self._engine), self._names.statement
        planned = planned_subsets(graph, statement.text(statement.whole), self._engine)
        subsets, is_complete = graph.subsets(most, planned) if found.items else ([], False)
        is_searched = planned and {*planned} <= {*subsets} and not is_complete
        further = min(most, _ORDERS_MEASURED * len(graph.units)) if is_searched else 0
        self._sizes_left += len(subsets) + further
        return _Plan(found, graph, subsets, is_complete, planned, further)

    def block(self, plan: _Plan) -> JoinBlock:
        found, parts, problem = plan.found, dict[Subset, SubJoin](), plan.found.problem
        order, sizes_after = None, self._sizes_left - len(plan.subsets) - plan.further
        try:
            for subset in takewhile(lambda _: not self.is_interrupted, plan.subsets):
                parts[subset] = self._sub_join(plan, subset, parts)
            order = self._order(plan, parts)
        except KeyboardInterrupt:
            self.is_interrupted = True
        except QueryError as error:
            if not self._is_accepted:
                raise
            problem = str(error)
        self._sizes_left = sizes_after
        is_complete = plan.is_complete and len(parts) == len(plan.subsets)
        return JoinBlock(found.name, [*parts.values()], is_complete, found.left_out, problem, order)

    def _query(self, items: list[Item]) -> Query:
        joins = joins_of(items, self._engine, self._sizer.access)
        return Query(joins, f"SELECT count(*) {as_sql(items)}", self._names.stored())

    def _sub_join(self, plan: _Plan, subset: Subset, parts: dict[Subset, SubJoin]) -> SubJoin:
        """Size it, and note how much more the optimiser errs here than in the smaller `parts`."""
        graph, items = plan.graph, plan.graph.items(subset)
        query, estimate = (
            self._query(items),
            self._engine.estimated_rows(f"SELECT 1 {as_sql(items)}"),
        )
        size = self._size(query, self._options)
        part = SubJoin(
            graph.aliases(subset), size, estimate, query.counting or "", subset in plan.planned
        )
        # A misestimate is blamed on the step where it arises, and not those that inherit it.
        below = [own for own in parts if own < subset]
        parent = max(below, key=lambda own: (len(own), _wrongness(parts[own])), default=None)
        surprise = _wrongness(part) / (_wrongness(parts[parent]) if parent else 1.0)
        before = equalities(graph.items(parent)) if parent else []
        keys = [c.sql.render().replace('"', "") for c in equalities(items) if c not in before]
        self._surprises.append((surprise, plan.found.name, part, keys, query.joins))
        return part

    def _order(self, plan: _Plan, parts: dict[Subset, SubJoin]) -> JoinOrder | None:
        """Return a better order than the optimiser's, if the sizes show one."""
        graph, further = plan.graph, iter(range(plan.further))
        sizes = {subset: _rows(part.size) for subset, part in parts.items()}
        if not (plan.planned and {*plan.planned} <= sizes.keys()) or self.is_interrupted:
            return None
        rough = dataclasses.replace(self._options, epsilon=max(self._options.epsilon, _ROUGHLY))

        def measure(subset: Subset) -> float | None:
            if next(further, None) is None or self.is_interrupted:
                return None
            return _rows(self._size(self._query(graph.items(subset)), rough))

        best = best_order(graph, sizes, measure)
        # What a plan is known to make is set against what an order may make.
        planned_rows = sum(parts[subset].size.value for subset in plan.planned)
        if not (best and best.rows < _WORTH_ADVISING * planned_rows):
            return None
        sql = None
        with suppress(QueryError):
            text = reordered(self._names, plan.found, graph, best.units)
            sql = text if not plan.found.left_out and self._engine.accepts(text) else None
        tables = tuple(alias for unit in best.units for alias in graph.aliases(frozenset([unit])))
        return JoinOrder(tables, best.rows, planned_rows, sql)

    def _size(self, query: Query, options: Options) -> Estimate:
        """Each gets an even share of what the earlier ones have left."""
        share, self._sizes_left = self._sizes_left, self._sizes_left - 1
        if (shape := _shape(query.joins)) in self._known:
            return self._known[shape]
        budget = options.budget and int(self._queries_left // share)
        seconds = options.time_limit and max(1e-3, self._seconds_left() / share)
        if budget == 0:
            budget, seconds = 1, 1e-9
        own = dataclasses.replace(options, budget=budget, time_limit=seconds)
        size = self._known[shape] = self._sizer.size(query, own, working_clock())
        self._queries_left -= sum((size.queries or {}).values())
        self.is_interrupted = size.stopped == "interrupted"
        return size

    def misestimates(self) -> list[Misestimate]:
        worst, seen = list[Misestimate](), set[int]()
        for surprise, block, part, keys, joins in sorted(self._surprises, key=lambda own: -own[0]):
            if (
                len(worst) < _MISESTIMATES
                and surprise >= _LEAST_FACTOR
                and id(part.size) not in seen
            ):
                seen.add(id(part.size))
                heavy: list[dict[str, Any]] = []
                with suppress(OutOfTime, QueryError), self._engine.until(self._seconds_left):
                    heavy = (
                        self._heavy_values(joins[0]) if joins and not self.is_interrupted else []
                    )
                worst.append(Misestimate(block, part, keys, heavy))
        return worst

    def _heavy_values(self, join: Join) -> list[dict[str, Any]]:
        """The key values with the most pairs of rows. It takes a scan, which a budget rules out."""
        found = []
        for x in (
            range(join.num_variables) if not (self._options.budget and self._sizer.prober) else ()
        ):
            if len(uses := [(t, key) for t, key in join.uses([x]) if t.role == INNER]) < 2:
                continue
            groups = [
                f"(SELECT {key} AS v, count(*) AS n {t.rows} GROUP BY 1) AS g{i}"
                for i, (t, key) in enumerate(uses)
            ]
            tables = groups[0] + "".join(
                f" JOIN {g} ON g0.v = g{i}.v" for i, g in enumerate(groups) if i
            )
            counts = [f"g{i}.n" for i in range(len(uses))]
            pairs = " * ".join(f"CAST({count} AS double precision)" for count in counts)
            sql = (
                f"SELECT CAST(g0.v AS text), {pairs} / sum({pairs}) OVER (), "
                f"{pairs} / avg({pairs}) OVER (), "
                f"{', '.join(counts)} FROM {tables} ORDER BY 2 DESC, 1 LIMIT {_HEAVY_VALUES}"
            )
            key = f"{uses[0][0].alias}.{plainly(uses[0][1])}".replace('"', "")
            found += [
                {
                    "key": key,
                    "value": str(value),
                    "share": share,
                    "rows": {t.alias: n for (t, _), n in zip(uses, rows, strict=True)},
                }
                for value, share, over_mean, *rows in self._engine.execute(sql)
                if (over_mean >= 10 and share >= 0.01) or (over_mean > 1.5 and share >= 0.5)
            ]
        return sorted(found, key=lambda value: -value["share"])[:_HEAVY_VALUES]


def _rows(size: Estimate) -> float:
    """A join in which sampling found nothing may yet be large, and must not look like the best."""
    return size.value or min(size.high, 1e100)


def _wrongness(part: SubJoin) -> float:
    """The factor by which the optimiser is off, at the least."""
    if part.estimate is None:
        return 1.0
    guess = max(1.0, part.estimate)
    return max(1.0, part.size.low / guess, guess / max(1.0, part.size.high))
