"""Rank the routes through a join by what its tables' statistics predict of each.

A walk that is still alive with probability a, and then passes a test with probability p, adds about
(1/p - 1) / a to the relative variance of a trial. A key whose values have unequal numbers of rows
adds its skew in the same way. A route costs its relative variance times its queries for a trial.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from subcount.joins.probing._tables import JoinTables
from subcount.patterns._query import ANTI, INNER, LEFT, TEST
from subcount.samplers._relation_routes import Step, bound_columns, drawn_from, steps_from
from subcount.samplers._relation_walk import HeavyKeys

_MOST_ROOTS = 8
# No route is taken to be steadier than this, since statistics are blind to much.
_LEAST_VARIANCE = 0.3
# The skew that a repeating key is taken to have apart from its listed values, and where few are.
_HIDDEN_SKEW, _UNKNOWN_SKEW = 1.4, 3.0
_HEAVY_OVERHEAD = 1.3  # Walks from the heavy keys mostly ask what is remembered.
_HEAVY_SHARE = 1 / 8  # Of the queries, for first looks at the heavy keys.
_BATCHES = 12  # Each of which scans a table that has no index.


class Route(NamedTuple):
    """`variance` is relative, and `queries` for one trial. `whole` queries would follow every row.

    If the statistics are right, the join has `size` rows, and no trial weighs over `ceiling`.
    """

    steps: list[Step]
    heavy: HeavyKeys | None
    cost: float
    variance: float
    queries: float
    whole: float
    size: float
    ceiling: float


class _Frequencies(NamedTuple):
    """The rows of each of `atoms` for each of a variable's `codes`, and last for a usual value."""

    atoms: list[int]
    codes: list[int]
    rows: np.ndarray
    usual_values: float
    hidden: list[float]

    def masses(self) -> np.ndarray:
        return np.asarray(np.prod(self.rows / self.rows.max(axis=1, keepdims=True), axis=0))

    def skew(self, source: int, left_out: int) -> float:
        """The relative second moment that the other atoms add, less that of the heaviest values."""
        if source not in self.atoms:
            return 1.0
        at, times = self.atoms.index(source), np.append(np.ones(len(self.codes)), self.usual_values)
        shares = self.masses() / max(self.masses() @ times, 1e-300)
        moments = times * shares**2 / (self.rows[at] / (self.rows[at] @ times))
        moments[-1] *= min(1e6, math.prod(self.hidden) / self.hidden[at])
        light = float((times * shares)[left_out:].sum())
        return 1 + max(0.0, float(moments[left_out:].sum()) - light**2)


class RoutePlanner:
    def __init__(self, tables: JoinTables, horizon: float, uses_heavy_keys: bool) -> None:
        self._tables, self._atoms, self._horizon = tables, tables.join.atoms(), horizon
        self._uses_heavy_keys = uses_heavy_keys
        self._spread, self._frequencies = cache(tables.spread), cache(self._gather)

    def routes(self) -> list[Route]:
        """The best from each table that is tried as the start, cheapest first."""
        tables, inner = self._tables, [i for i, a in enumerate(self._atoms) if a.role == INNER]
        # Either a strong filter or a large table makes a good start.
        by_filter = sorted(inner, key=lambda i: (tables.size(i) / tables.rows(i), tables.size(i)))
        by_size = sorted(
            inner, key=lambda i: (-min(2, len(self._atoms[i].variables)), -tables.size(i))
        )
        roots = list(
            dict.fromkeys(i for pair in zip(by_filter, by_size, strict=True) for i in pair)
        )
        found = (
            min(self._from(root), key=lambda route: route.cost) for root in roots[:_MOST_ROOTS]
        )
        return sorted(found, key=lambda route: route.cost)

    def _steps(self, first: Step) -> list[Step]:
        steps = steps_from(self._atoms, self._tables, first, self._step_cost)
        known = set[int]()
        for step in steps:  # The shortest list is asked for first, and the strictest test.
            step.sources.sort(key=lambda atom: self._passing(atom, known)[1])
            known |= {*step.variables}
            step.checks.sort(
                key=lambda i: (self._atoms[i].role != TEST, self._passing(i, known)[0])
            )
        return steps

    def _from(self, root: int) -> Iterator[Route]:
        steps = self._steps(drawn_from(self._atoms, root))
        yield (plain := self._forecast(steps, -1, 0))
        most = int(self._horizon * _HEAVY_SHARE / len(self._atoms))
        for x in range(self._tables.join.num_variables if self._uses_heavy_keys else 0):
            own = self._frequencies(x)
            masses = own.masses()
            count = min(most, int((masses > 4 * masses[-1]).sum()))
            if (
                count
                and self._tables.has_exact_codes(x)
                and (route := self._forecast(steps, x, count)).cost < plain.cost
            ):
                heavy_steps, known = self._steps(Step([], [x], [])), {x}
                for step in heavy_steps:
                    sources = [bound_columns(self._atoms[i], known) for i in step.sources]
                    known |= {*step.variables}
                    probes = [
                        *zip(step.sources, sources, strict=True),
                        *((i, self._all(i)) for i in step.checks),
                    ]
                    if any(self._effort(*probe) for probe in probes):
                        break
                else:
                    chances = masses[:count] ** 0.8 / (masses[:count] ** 0.8).sum()
                    yield route._replace(
                        heavy=HeavyKeys(np.array(own.codes[:count]), chances, heavy_steps)
                    )

    def _all(self, atom: int) -> tuple[int, ...]:
        return tuple(range(len(self._atoms[atom].variables)))

    def _effort(self, atom: int, bound: tuple[int, ...]) -> int:
        return 0 if self._atoms[atom].role == TEST else self._tables.effort(atom, bound)

    def _step_cost(self, step: Step, known: set[int]) -> tuple[int, float]:
        """Indexes first, and then the step after which the fewest walks are left."""
        after, (source,) = known | {*step.variables}, step.sources
        effort = self._effort(source, bound_columns(self._atoms[source], known))
        passing = math.prod(self._passing(atom, after)[0] for atom in step.checks)
        return effort, self._passing(source, known)[1] * passing

    def _values_of(self, x: int, besides: int) -> float:
        others = (
            (i, a)
            for i, a in enumerate(self._atoms)
            if i != besides and a.role == INNER and x in a.variables
        )
        return max((self._spread(i, a.variables.index(x)).distinct for i, a in others), default=1.0)

    def _keys(self, atom: int, bound: tuple[int, ...]) -> float:
        return min(
            self._tables.rows(atom), math.prod(self._spread(atom, c).distinct for c in bound)
        )

    def _passing(self, atom: int, known: set[int]) -> tuple[float, float]:
        """The chance that a walk outlives a probe of the atom, and the mean rows that it finds."""
        (variables, role), tables = self._atoms[atom], self._tables
        if role in (TEST, LEFT, ANTI):
            return (1.0 if role == LEFT else 0.5), 1.0
        bound = bound_columns(self._atoms[atom], known)
        keys, asked = (
            self._keys(atom, bound),
            math.prod(self._values_of(variables[c], atom) for c in bound),
        )
        for i, other in enumerate(
            self._atoms
        ):  # A key of several columns takes few of their pairs.
            if (
                i != atom
                and other.role == INNER
                and bound[1:]
                and {variables[c] for c in bound} <= {*other.variables}
            ):
                asked = min(asked, keys)
        has_key, share = (
            min(1.0, keys / max(1.0, asked)),
            tables.size(atom) / max(1.0, tables.rows(atom)),
        )
        rows = tables.rows(atom) / max(1.0, keys)
        return max(1e-9, has_key * (1 - (1 - share) ** rows)), max(1e-9, has_key * share * rows)

    def _gather(self, x: int) -> _Frequencies:
        atoms = [
            i for i, a in enumerate(self._atoms) if x in a.variables and a.role in (INNER, LEFT)
        ]
        spreads = [self._spread(i, self._atoms[i].variables.index(x)) for i in atoms]
        codes = list(dict.fromkeys(code for spread in spreads for code in spread.frequent))
        rows, hidden = np.ones((len(atoms), len(codes) + 1)), []
        for row, atom, (distinct, frequent, is_sampled, _) in zip(
            rows, atoms, spreads, strict=True
        ):
            total = self._tables.rows(atom)
            usual = max(
                1.0, total * (1 - sum(frequent.values())) / max(1.0, distinct - len(frequent))
            )
            row[:] = [
                *(max(1.0, total * frequent[c]) if c in frequent else usual for c in codes),
                usual,
            ]
            hidden.append(
                _UNKNOWN_SKEW if is_sampled else _HIDDEN_SKEW if distinct < 0.95 * total else 1.0
            )
        order = np.argsort(-np.log(rows[:, :-1]).sum(axis=0), kind="stable")
        usual_values = max(1.0, min(spread.distinct for spread in spreads) - len(codes))
        return _Frequencies(
            atoms, [codes[i] for i in order], rows[:, [*order, -1]], usual_values, hidden
        )

    def _largest(self, atom: int, bound: tuple[int, ...], heavy: int, left_out: int) -> float:
        """The longest list that is likely."""
        rows, longest = self._tables.rows(atom), []
        for column in bound:
            spread, x = self._spread(atom, column), self._atoms[atom].variables[column]
            skipped = self._frequencies(x).codes[:left_out] if x == heavy else ()
            listed = max(
                (s for code, s in spread.frequent.items() if code not in skipped), default=0.0
            )
            # A sample misses any key that has under a few hundredths of the rows.
            unlisted = (
                rows / 20
                if spread.is_sampled
                else 1.0
                if spread.distinct >= rows
                else 4 * rows / spread.distinct
            )
            longest.append(max(1.0, listed * rows, unlisted))
        return min([rows, *longest])

    def _forecast(self, steps: list[Step], heavy: int, left_out: int) -> Route:
        tables, known = self._tables, set[int]()
        alive, every, size, variance, ceiling = 1.0, 1.0, 1.0, _LEAST_VARIANCE, 1.0
        queries = work = once = whole = 0.0
        for step in steps:
            probes = [(step.sources[0], set(known))]
            known |= {*step.variables}
            for atom, given in probes + [
                (atom, known) for atom in (*step.sources[1:], *step.checks)
            ]:
                role, bound = self._atoms[atom].role, bound_columns(self._atoms[atom], given)
                is_source = atom == step.sources[0]
                if is_source and not bound:
                    start = tables.start(atom)
                    chance, found, price = (
                        start.chance,
                        tables.size(atom),
                        float(not start.is_listed),
                    )
                    once, whole = once + start.listing * start.is_listed, whole + start.listing
                    queries, work, ceiling = (
                        queries + alive * price,
                        work + alive * price,
                        ceiling * start.weight / chance,
                    )
                else:
                    chance, found = self._passing(atom, given)
                    if role != TEST:
                        keys = self._keys(atom, bound)
                        # Few keys are soon all remembered.
                        new = min(alive, 3 * keys / self._horizon)
                        length = (tables.rows(atom) / max(1.0, keys) - 1) * tables.row_price(
                            atom, bound
                        )
                        queries, work = queries + new, work + new * (1 + length)
                        whole += min(every, keys) * (1 + length + max(0.0, found - 1) * is_source)
                        scan = self._effort(atom, bound) * tables.rows(atom) / tables.reach
                        once, whole = once + _BATCHES * scan, whole + scan
                    if role in (INNER, LEFT):
                        ceiling *= self._largest(atom, bound, heavy, left_out)
                variance += (1 / chance - 1) / alive
                size *= found if role == INNER else chance
                alive, every = max(1e-12, alive * chance), every * (found if is_source else chance)
                if is_source:
                    if bound and found > 1.2 * chance:  # Its rows are split among the walks.
                        alive = min(1.0, alive * found / chance)
                        new = min(alive, 3 * tables.size(atom) / self._horizon)
                        queries, work = queries + new, work + new
                    for x in step.variables:
                        variance += (
                            self._frequencies(x).skew(atom, left_out * (x == heavy)) - 1
                        ) / alive
        # A trial that asks nothing new still takes some time.
        cost = (
            variance
            * (work + 0.05)
            * (1 + 2 * once / self._horizon)
            * (_HEAVY_OVERHEAD if left_out else 1)
        )
        return Route(steps, None, cost, variance, queries, whole, size, min(ceiling, 1e300))

    def most_weight(self, steps: list[Step]) -> float:
        """A proved bound on a trial that doesn't split."""
        known, most = set[int](), 1.0
        for step in steps:
            lists = [
                self._tables.most(i, bound_columns(self._atoms[i], known)) for i in step.sources
            ]
            known |= {*step.variables}
            weighing = [i for i in step.checks if self._atoms[i].role in (INNER, LEFT)]
            weighing += step.sources if step.sources[1:] else []
            most *= min(lists) * math.prod(
                max(1.0, self._tables.most(i, self._all(i))) for i in weighing
            )
        return most
