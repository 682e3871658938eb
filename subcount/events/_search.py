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
_RUNS, _SHORTEST_RUN, _GOLDEN_RATIO = 256, 64, (1 + 5**0.5) / 2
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
    """Prefixes of a stage, and where their search stands if it has begun.

    In a stretch, the `plan` has lists of its own, and `vertices` has the graph's for each of those.
    """

    stage: int
    prefixes: Numbers
    plan: Plan
    vertices: Numbers | None = None
    state: Ints | None = None


class _Roots(NamedTuple):
    """The starts of some runs of the first relation's rows, which will be a slice's prefixes."""

    runs: Ints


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
        self._waiting: list[_Slice | _Roots] = []
        self._roots = self._run = 0
        self.events = sum(map(len, join.relations))
        if not all(map(len, join.relations)):
            return
        by_pairs = wanted != EVENTS and self._planner.suits_pairs
        self._plan = self._planner.plan(by_pairs)
        self._stages = self._stages_from(int(maps is None), by_pairs)
        self._roots = len(join.relations[self._planner.order[0]] if maps is None else maps)
        self._stretch = self._stretch_length() if maps is None else None
        if not self._stretch:
            self._plan = self._planner.with_lists(self._plan)
        if maps is not None:
            self._waiting = [_Slice(0, maps, self._plan)]
            return
        self._run = self._stretch or min(max(self._roots // _RUNS, _SHORTEST_RUN), _ROWS)
        runs = np.arange(0, self._roots, self._run)
        if not in_order:  # Then the work so far forecasts the rest, wherever the bursts are.
            runs = runs[np.argsort(np.arange(len(runs)) * _GOLDEN_RATIO % 1)]
        each = 1 if self._stretch else _ROWS // self._run
        self._waiting = [_Roots(runs[at : at + each]) for at in reversed(range(0, len(runs), each))]

    def _stretch_length(self) -> int | None:
        """Return how many roots share lists of just the events within their reach, if that pays.

        Such lists stay in the cache however long the log is, but they must not overlap by much.
        """
        size = _SHORTEST_STRETCH
        while _FEWEST_STRETCHES * size <= self._roots:
            starts = range(0, self._roots, size)
            reaches = [self._planner.within_reach(slice(at, at + size)) for at in starts]
            rows = sum(own.stop - own.start for reach in reaches for own in reach.values())
            if rows <= _MOST_OVERLAP * sum(map(len, reaches[0])):
                return size if rows else None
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
        for piece in self._waiting:
            if isinstance(piece, _Roots):
                left += len(piece.runs) * self._run
            elif piece.stage == 0:
                done = 0 if piece.state is None else max(0, piece.state[PLACE, 1] - 1)
                left += len(piece.prefixes) - done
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

    def _work(self, given: _Slice | _Roots) -> tuple[list[Any], list[_Slice], float]:
        """Return any result, the slices that follow with the first of them last, and the steps."""
        piece = self._opened(given.runs) if isinstance(given, _Roots) else given
        (first, depth, counts_next, tests), prefixes = self._stages[piece.stage], piece.prefixes
        state = new_state(piece.plan, first) if piece.state is None else piece.state.copy()
        is_last = piece.stage + 1 == len(self._stages)
        room = 0 if is_last and self._wanted == NUMBER and not tests else _ROWS
        found, counts = np.empty((room, prefixes.shape[1]), np.int32), np.empty(room, np.int64)
        total, rows, work = backtrack(
            piece.plan, first, depth, counts_next, prefixes, state, _SLICE_STEPS, found, counts
        )
        if total == OVERFLOW:
            raise TooMany(
                "some vertices have over 4e18 choices of events, too many to count exactly; "
                "method 'auto' samples them"
            )
        following = self._rest_of(piece, state)
        if not room:
            return [total], following, work
        matches, kept = self._in_graph(found[:rows], piece.vertices), np.arange(rows)
        steps = work + STEPS_PER_TESTED_ROW * rows + STEPS_PER_TEST * len(tests)
        for test in tests:
            if len(kept):
                passes = test.passes(matches)
                matches, kept = matches[passes], kept[passes]
        if not len(kept):
            return [], following, steps
        if not is_last:
            passed = _Slice(piece.stage + 1, found[kept], piece.plan, piece.vertices)
            return [], [*following, passed], steps
        result = self._reduce(matches, counts[kept]) if self._reduce else sum(counts[kept].tolist())
        return [result], following, steps

    def _opened(self, runs: Ints) -> _Slice:
        planner = self._planner
        if self._stretch:
            plan, prefixes, vertices = planner.stretch(
                self._plan, slice(runs[0], runs[0] + self._run)
            )
            return _Slice(0, prefixes, plan, vertices)
        rows = (runs[:, None] + np.arange(self._run)).ravel()
        roots = planner.join.relations[planner.order[0]].take(rows[rows < self._roots])
        return _Slice(0, planner.roots(roots), self._plan)

    def _in_graph(self, matches: Numbers, vertices: Numbers | None) -> Numbers:
        """Return the matches with the graph's own vertices, if they have those of a stretch."""
        if vertices is None:
            return matches
        size = self._plan.size
        return np.column_stack((vertices[matches[:, :size]], matches[:, size:]))

    def _rest_of(self, piece: _Slice, state: Ints) -> list[_Slice]:
        """What a slice has left is cut in two, so that other threads can share it."""
        (step, begun), prefixes = state[PLACE, :2], piece.prefixes
        if begun == len(prefixes) and step < self._stages[piece.stage].first:
            return []
        middle = (begun + len(prefixes) + 1) // 2
        first = piece._replace(prefixes=prefixes[:middle], state=state)
        if middle >= len(prefixes):
            return [first]
        return [piece._replace(prefixes=prefixes[middle:], state=None), first]
