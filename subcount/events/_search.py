"""Run the search of a join in short slices, on any number of threads, in bounded memory.

A condition that the kernel can't test ends a *stage*: the partial matches are put out, tested all
at once, and those that pass are the prefixes of the next stage. The latest work is taken first, so
few prefixes ever wait. The slices depend only on the join, so the results come in a fixed order.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount._errors import SubcountError
from subcount._workers import Workers
from subcount.events._backtracking import OVERFLOW, PLACE, backtrack, new_state
from subcount.events._join import EventJoin, Test
from subcount.events._lists import BY_PAIR, Numbers
from subcount.events._plan import Plan
from subcount.events._planner import Planner

# What is wanted of the matches: their number, their vertices, or their events too.
NUMBER, VERTICES, EVENTS = range(3)
_ROWS, _SLICE_STEPS, _SLICES_AT_ONCE = 1 << 15, 1 << 24, 16
_RUNS, _SHORTEST_RUN = 256, 64
_SHORTEST_STRETCH, _FEWEST_STRETCHES, _MOST_OVERLAP = 1 << 16, 4, 1.5
STEPS_PER_TESTED_ROW, STEPS_PER_TEST = 60, 1e6


class TooMany(SubcountError):
    """One vertex map has more choices of events than the search can count."""


class _Stage(NamedTuple):
    """It goes from `first` steps to `depth`, perhaps counts one more, and then has its `tests`."""

    first: int
    depth: int
    counts_next: bool
    tests: list[Test]


class _Slice(NamedTuple):
    """Prefixes of a stage, or the starts of runs of the first relation's rows that will be those."""

    stage: int
    prefixes: Numbers | None
    state: Ints | None = None
    runs: Ints | None = None
    plan: Plan | None = None  # With its lists. It is None until those of a stretch are built.


class Search:
    """`reduce` takes matches and the number that each stands for. Its results are yielded.

    If only the `NUMBER` is wanted, parts of that are yielded instead. With `VERTICES`, a match's
    events mean nothing. If the `maps` of all variables are given, only their events are sought.

    Attributes:
        steps: The work so far, in steps of about a nanosecond.
        events: The rows of all the edges' relations.
    """

    def __init__(
        self,
        join: EventJoin,
        wanted: int,
        reduce: Callable[[Numbers, Ints], Any] | None = None,
        maps: Numbers | None = None,
        in_order: bool = False,
    ) -> None:
        """With `in_order` the first edge's events are taken as they come, and not spread out."""
        self.steps, self._wanted, self._reduce = 0.0, wanted, reduce
        self._planner = Planner(join, frozenset(range(join.size) if maps is not None else ()))
        self._waiting: list[_Slice] = []
        self._roots = self._run = 0
        self.events = sum(map(len, join.relations))
        if not all(map(len, join.relations)):
            return
        by_pairs = wanted != EVENTS and self._planner.suits_pairs
        self._plan = self._planner.plan(by_pairs)
        self._stages = self._stages_from(int(maps is None), by_pairs)
        if maps is not None:
            whole = self._planner.with_lists(self._plan)
            self._roots, self._waiting = len(maps), [_Slice(0, maps, plan=whole)]
            return
        self._roots = len(join.relations[self._planner.order[0]])
        stretch = self._stretch()
        self._run = stretch or min(max(self._roots // _RUNS, _SHORTEST_RUN), _ROWS)
        runs = np.arange(0, self._roots, self._run)
        if not in_order:  # Then the work so far forecasts the rest, wherever the bursts are.
            runs = runs[np.argsort(np.arange(len(runs)) * 0.6180339887 % 1)]
        each = 1 if stretch else _ROWS // self._run
        plan = None if stretch else self._planner.with_lists(self._plan)
        starts = reversed(range(0, len(runs), each))
        self._waiting = [_Slice(0, None, None, runs[at : at + each], plan) for at in starts]

    def _stretch(self) -> int | None:
        """Return how many roots share lists of just the events within their reach, if that pays.

        Such lists stay in the cache however long the log is. They have a place for every vertex, so
        they need as many events, and they must not overlap by much.
        """
        size = max(_SHORTEST_STRETCH, self._planner.join.relations[0].num_vertices)
        while _FEWEST_STRETCHES * size <= self._roots:
            starts = range(0, self._roots, size)
            reaches = [self._planner.within_reach(slice(at, at + size)) for at in starts]
            rows = sum(own.stop - own.start for reach in reaches for own in reach.values())
            if rows <= _MOST_OVERLAP * sum(map(len, reaches[0])):
                return size
            size *= _FEWEST_STRETCHES
        return None

    def _stages_from(self, first: int, by_pairs: bool) -> list[_Stage]:
        planner, last = self._planner, len(self._planner.order)
        due: dict[int, list[Test]] = {}
        for test in planner.join.tests:
            depth = next(at for at, known in enumerate(planner.known) if test.elements <= known)
            due.setdefault(last if by_pairs else max(depth, first), []).append(test)
        stages = []
        for depth in sorted(due.keys() - {last}):
            stages.append(_Stage(first, depth, False, due[depth]))
            first = depth
        needs_last = self._wanted == EVENTS or last in due or by_pairs or first == last
        needs_last |= self._wanted == VERTICES and planner.views[-1] != BY_PAIR
        return [*stages, _Stage(first, last - (not needs_last), not needs_last, due.get(last, []))]

    @property
    def is_done(self) -> bool:
        return not self._waiting

    def steps_to_go(self) -> float:
        """A forecast, from the share of the first edge's events that are done with."""
        left = 0
        for stage, prefixes, state, runs, _ in self._waiting:
            if runs is not None:
                left += len(runs) * self._run
            elif stage == 0 and prefixes is not None:
                left += len(prefixes) - (0 if state is None else max(0, state[PLACE, 1] - 1))
        return float(self.steps * max(1, left) / max(1, self._roots - left)) * (not self.is_done)

    def run(self, workers: Workers | None = None, until: float = math.inf) -> Iterator[Any]:
        """Go on until it is done, or its `steps` pass `until`. With no workers, in this thread."""
        while self._waiting and self.steps < until:
            count = _SLICES_AT_ONCE if workers else 1
            slices, results = self._waiting[: -count - 1 : -1], []
            done = workers.map_short(self._work, slices) if workers else map(self._work, slices)
            following: list[_Slice] = []
            for result, more, steps in done:
                results += result
                following[:0] = more
                self.steps += steps
            self._waiting[-len(slices) :] = following
            yield from results

    def _work(self, piece: _Slice) -> tuple[list[Any], list[_Slice], float]:
        """Return any result, the slices that follow with the first of them last, and the steps."""
        plan, (first, depth, counts_next, tests) = self._plan_of(piece), self._stages[piece.stage]
        prefixes = self._roots_in(piece.runs) if piece.prefixes is None else piece.prefixes
        state = new_state(plan, first) if piece.state is None else piece.state.copy()
        is_last = piece.stage + 1 == len(self._stages)
        room = 0 if is_last and self._wanted == NUMBER and not tests else _ROWS
        found, counts = np.empty((room, prefixes.shape[1]), np.int32), np.empty(room, np.int64)
        total, rows, work = backtrack(
            plan, first, depth, counts_next, prefixes, state, _SLICE_STEPS, found, counts
        )
        if total == OVERFLOW:
            raise TooMany(
                "some vertices have over 4e18 choices of events, too many to count exactly; "
                "method 'auto' samples them"
            )
        following = self._rest_of(_Slice(piece.stage, prefixes, state, plan=plan))
        if not room:
            return [total], following, work
        found, counts, steps = found[:rows], counts[:rows], work + STEPS_PER_TESTED_ROW * rows * 1.0
        for test in tests:
            if len(found):
                passes, steps = test.passes(found), steps + STEPS_PER_TEST
                found, counts = found[passes], counts[passes]
        if not len(found):
            return [], following, steps
        if not is_last:
            return [], [*following, _Slice(piece.stage + 1, found, plan=plan)], steps
        return (
            [self._reduce(found, counts) if self._reduce else sum(counts.tolist())],
            following,
            steps,
        )

    def _plan_of(self, piece: _Slice) -> Plan:
        if piece.plan is not None:
            return piece.plan
        assert piece.runs is not None
        roots = slice(piece.runs[0], piece.runs[0] + self._run)
        return self._planner.with_lists(self._plan, self._planner.within_reach(roots))

    def _roots_in(self, runs: Ints | None) -> Numbers:
        assert runs is not None
        rows = (runs[:, None] + np.arange(self._run)).ravel()
        return self._planner.roots(rows[rows < self._roots])

    def _rest_of(self, piece: _Slice) -> list[_Slice]:
        """What a slice has left is cut in two, so that other threads can share it."""
        stage, prefixes, state, _, plan = piece
        assert prefixes is not None
        assert state is not None
        step, begun = state[PLACE, :2]
        if begun == len(prefixes) and step < self._stages[stage].first:
            return []
        middle = (begun + len(prefixes) + 1) // 2
        other = [_Slice(stage, prefixes[middle:], plan=plan)] if middle < len(prefixes) else []
        return [*other, piece._replace(prefixes=prefixes[:middle])]
