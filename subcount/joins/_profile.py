"""Where a query's joins explode: the size of each sub-join, beside the optimiser's estimate."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from subcount._errors import QueryError, whole_number
from subcount._workers import OutOfTime
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import Options, options_among
from subcount.joins._database import snapshot_of
from subcount.joins._join_size import Sizer, check_join_options
from subcount.joins._model import Join, plainly
from subcount.joins._profile_result import JoinBlock, JoinProfile, Misestimate, SubJoin
from subcount.joins.engines._engine import Engine
from subcount.joins.sql._query import Query, open_statement
from subcount.joins.sql._sub_joins import FoundBlock, JoinGraph, as_sql, blocks_of, equalities
from subcount.joins.sql._terms import joins_of
from subcount.patterns._query import INNER

_MISESTIMATES, _HEAVY_VALUES = 3, 3
_LEAST_FACTOR = 2.0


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
    """Size the connected sub-joins of every join in a query, beside the optimiser's estimates.

    The query may have any select list, GROUP BY, ORDER BY, LIMIT, WITH, set operations and
    subqueries. Each FROM and WHERE with a join in it is a block.

    Args:
        sql: One query, in the dialect of the source.
        source: A `Database`, or anything that it takes.
        max_subjoins: The most sub-joins for each block. The smallest come first, and the whole
            block is always among them.
        budget: Queries for all the sub-joins together. So is `time_limit`, in seconds. The other
            options are those of `join_size`, and hold for each sub-join alone.

    >>> import pandas as pd
    >>> tables = {"t": pd.DataFrame({"k": [1] * 9 + [2]})}
    >>> sql = "SELECT a.k, count(*) FROM t a JOIN t b ON a.k = b.k GROUP BY a.k ORDER BY 2 LIMIT 1"
    >>> [(part.tables, part.size.value) for part in join_profile(sql, tables).blocks[0].sub_joins]
    [(('a',), 10), (('b',), 10), (('a', 'b'), 82)]
    """
    options, started = check_join_options(options_among(locals())), time.perf_counter()
    most = whole_number("max_subjoins", max_subjoins, 1)
    with snapshot_of(source) as engine:
        names, is_accepted = open_statement(sql, engine)
        profiler = _Profiler(engine, options, started, is_accepted)
        planned = [profiler.plan(block, most) for block in blocks_of(names)]
        if not is_accepted and (
            not planned or any(plan[0].problem or plan[0].left_out for plan in planned)
        ):
            engine.check(names.statement.text(names.statement.whole))
        blocks = [profiler.block(*plan, names.stored()) for plan in planned]
        worst = profiler.misestimates()
    return JoinProfile(
        blocks, worst, time.perf_counter() - started, options.seed, profiler.is_interrupted
    )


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
    def __init__(self, engine: Engine, options: Options, started: float, is_accepted: bool) -> None:
        self.is_accepted = is_accepted
        self._engine, self._options, self._sizer = engine, options, Sizer(engine, options)
        self._deadline = started + (options.time_limit or math.inf)
        self._queries_left, self._sizes_left = options.budget or math.inf, 0
        self._known: dict[object, Estimate] = {}
        self.is_interrupted = False
        self._surprises: list[tuple[float, str, SubJoin, list[str], list[Join]]] = []

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def plan(
        self, block: FoundBlock, most: int
    ) -> tuple[FoundBlock, JoinGraph, list[frozenset[int]], bool]:
        graph = JoinGraph(block.items, self._engine)
        subsets, is_complete = graph.subsets(most) if block.items else ([], False)
        self._sizes_left += len(subsets)
        return block, graph, subsets, is_complete

    def block(
        self,
        block: FoundBlock,
        graph: JoinGraph,
        subsets: list[frozenset[int]],
        is_complete: bool,
        stored: Any,
    ) -> JoinBlock:
        parts: dict[frozenset[int], SubJoin] = {}
        problem = block.problem
        for subset in subsets:
            if self.is_interrupted:
                break
            items = graph.items(subset)
            rows = as_sql(items)
            counting = f"SELECT count(*) {rows}"
            try:
                joins, estimate = (
                    joins_of(items, self._engine, self._sizer.access),
                    self._engine.estimated_rows(f"SELECT 1 {rows}"),
                )
                size = self._size(Query(joins, counting, stored))
            except KeyboardInterrupt:
                self.is_interrupted = True
                break
            except QueryError as error:
                if not self.is_accepted:
                    raise
                problem = str(error)
                break
            parts[subset] = part = SubJoin(graph.aliases(subset), size, estimate, counting)
            # A misestimate is blamed on the step where it arises, and not those that inherit it.
            below = [subset - {at} for at in subset if subset - {at} in parts]
            parent = max(below, key=lambda own: _wrongness(parts[own]), default=None)
            surprise = _wrongness(part) / (_wrongness(parts[parent]) if parent else 1.0)
            before = equalities(graph.items(parent)) if parent else []
            keys = [c.sql.render().replace('"', "") for c in equalities(items) if c not in before]
            self._surprises.append((surprise, block.name, part, keys, joins))
        is_complete &= len(parts) == len(subsets)
        return JoinBlock(block.name, list(parts.values()), is_complete, block.left_out, problem)

    def _size(self, query: Query) -> Estimate:
        """Each gets an even share of what the earlier ones have left."""
        share, self._sizes_left = self._sizes_left, self._sizes_left - 1
        if (shape := _shape(query.joins)) in self._known:
            return self._known[shape]
        options = self._options
        budget = options.budget and int(self._queries_left // share)
        seconds = options.time_limit and max(1e-3, self._seconds_left() / share)
        if budget == 0:
            budget, seconds = 1, 1e-9
        own = dataclasses.replace(options, budget=budget, time_limit=seconds)
        size = self._known[shape] = self._sizer.size(query, own, time.perf_counter())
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


def _wrongness(part: SubJoin) -> float:
    """The factor by which the optimiser is off, at the least."""
    if part.estimate is None:
        return 1.0
    guess = max(1.0, part.estimate)
    return max(1.0, part.size.low / guess, guess / max(1.0, part.size.high))
