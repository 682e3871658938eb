"""Count among the edges of the last stretch of time, in fixed memory.

The stream's clock is the latest time that any row has had. An edge is in the window while its own
latest row is at most `last` behind that clock. So the order of the rows doesn't matter: one that
comes late counts as if it had come in time, unless it has expired already.

The edges with the lowest hashes are held. Each that had to be dropped lowers the rate of the sample
to its own level, until it would have expired. So the rate recovers after a burst, and the count is
exact again once nothing in the window was dropped.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Floats, Ints
from subcount._clock import working_clock
from subcount._durations import Duration
from subcount._errors import OptionError, PatternError
from subcount._interrupts import Interruption
from subcount._warnings import saying_once, warn
from subcount._workers import Workers
from subcount.estimation._estimate import Estimate
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._options import Options
from subcount.graphs._hashing import Levels, edge_hashes, pair_hashes
from subcount.graphs._options import ReadOptions
from subcount.graphs._passing import HashedNames
from subcount.graphs._times import Ticks
from subcount.intervals._fixed import Spread
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of
from subcount.streaming._edges import HEAD_ROWS
from subcount.streaming._fitting import count_held, graph_of
from subcount.streaming._outcome import Outcome
from subcount.streaming._reservoir import from_sample, suits_reservoir
from subcount.streaming._sources import Batch, can_be_reread
from subcount.streaming._timed_rows import TimedReader

_MOST_DROPS = 256


class Sample(NamedTuple):
    """The edges that are held, and what is remembered of those that were dropped.

    Attributes:
        edges: The latest row of each. One that deletes its edge stays, to outdate late insertions.
        times: Those rows' times.
        drop_times: With `drop_levels`, a staircase: until such a time expires, the sample lacks
            some edge of that level. The later the time, the higher the level.
        peak: The most edges that were held at once.
    """

    edges: Batch
    times: NDArray[Any]
    drop_times: NDArray[Any]
    drop_levels: Floats
    peak: int = 0

    @property
    def rate(self) -> float:
        return float(self.drop_levels.min(initial=1.0))


class SlidingWindow:
    """Rows wait, and are sorted in so many at a time, at a row that batches have no say in."""

    def __init__(self, question: Question, last: Duration, memory: int, seed: int) -> None:
        self._question, self._last, self._memory = question, last, memory
        self._levels = Levels(np.random.default_rng(seed))
        self._sample: Sample | None = None
        self._waiting: list[tuple[Batch, NDArray[Any]]] = []
        self._room = self._full_room = max(HEAD_ROWS, memory // 4)
        self.clock: Any = None
        self.expired_rows = 0

    def advance(self, times: NDArray[Any]) -> None:
        """Note the times of the next rows, loops too, before `add` gets their edges."""
        clocks = np.maximum.accumulate(times)
        self._clocks = clocks if self.clock is None else np.maximum(clocks, self.clock)
        self.expired_rows += int((~self._is_live(times, self._clocks)).sum())
        self.clock = self._clocks[-1]

    def add(self, edges: Batch, times: NDArray[Any]) -> None:
        while len(times):
            taken = min(self._room, len(times))
            self._waiting.append((edges.cut(0, taken), times[:taken]))
            edges, times, self._room = edges.cut(taken), times[taken:], self._room - taken
            if not self._room:
                self._sample = self._settled(None)
                self._waiting, self._room = [], self._full_room

    def _is_live(self, times: NDArray[Any], clock: Any) -> Bools:
        ticks = Ticks.of(np.concatenate((np.atleast_1d(clock), times)))
        ends, own = np.split(ticks.values, [np.size(clock)])
        most = ticks.length_of(self._last)
        return np.asarray(
            ends - own <= (most // 1 if own.dtype.kind == "i" and most < 2**62 else float(most))
        )

    def _settled(self, clock: Any) -> Sample | None:
        """Return the sample once the waiting rows are in, at this clock or at their own."""
        old = self._sample
        parts = [(old.edges, old.times)] if old else []
        if not (parts := parts + self._waiting):
            return None
        edges = Batch.joined([own for own, _ in parts])
        times = np.concatenate([own for _, own in parts])
        drop_times, drop_levels = (
            (old.drop_times, old.drop_levels) if old else (times[:0], np.empty(0))
        )
        clock = np.concatenate((times, drop_times)).max() if clock is None else clock
        kept = self._latest_rows(edges, times)
        kept = kept[self._is_live(times[kept], clock)]
        levels = self._levels.of_edges(edges.ends[kept])
        if len(kept) > self._memory:
            is_dropped = levels >= np.partition(levels, self._memory)[self._memory]
            drop_times = np.concatenate((drop_times, times[kept[is_dropped]]))
            drop_levels, kept = np.concatenate((drop_levels, levels[is_dropped])), kept[~is_dropped]
        live = self._is_live(drop_times, clock)
        drops = _staircase(drop_times[live], drop_levels[live])
        peak = max(len(kept), old.peak if old else 0)
        return Sample(edges.take(kept), times[kept], *drops, peak)

    def _latest_rows(self, edges: Batch, times: NDArray[Any]) -> Ints:
        """Return each edge's latest row, in their order. Of equal times, the last to come wins."""
        hashes = edge_hashes(edges.ends, ordered=self._question.has_directions)
        if self._question.colors:
            hashes = pair_hashes(hashes, edges.colors, ordered=True)
        backwards = np.argsort(times, kind="stable")[::-1]
        return np.sort(backwards[np.unique(hashes[backwards], return_index=True)[1]])

    def outcome(self, options: Options) -> Outcome:
        question, sample = self._question, self._settled(self.clock)
        if sample is None:
            return Outcome.exact(0, 0)
        levels = self._levels.of_edges(sample.edges.ends)
        is_in = (levels < sample.rate) & (sample.edges.signs > 0)
        edges, levels = sample.edges.take(is_in), levels[is_in]
        if sample.rate == 1:
            found = count_held(edges, question, replace(options, progress=None))
            return Outcome.restating(found)._replace(stored_edges=sample.peak)
        if not suits_reservoir(question.plain) or question.absent:
            raise PatternError(
                f"the window has more edges than the memory of {self._memory:,}, and a sample "
                "serves only connected patterns of up to 5 vertices that forbid no edge; raise the "
                "memory"
            )

        def count(wanted: Bools) -> int:
            with Workers() as workers:
                maps = HeldGraph(graph_of(edges.take(wanted), question), workers).exact_maps(
                    question
                )
            return (maps or 0) // question.maps_per_unit

        found_in_sample = from_sample(count, levels, len(edges_of(question.shape)), sample.rate)
        spread = Spread(found_in_sample, options.confidence)
        return Outcome.of(spread, sample.peak).at_least(found_in_sample.hits)


def _staircase(times: NDArray[Any], levels: Floats) -> tuple[NDArray[Any], Floats]:
    """Keep the drops that no later one is below. Merging too many only lowers the rate."""
    order = np.lexsort((-levels, times))[::-1]
    times, levels = times[order], levels[order]
    steps = np.flatnonzero(levels < np.minimum.accumulate(np.append(np.inf, levels))[:-1])
    times, levels = times[steps], levels[steps]
    while len(times) > _MOST_DROPS:
        times, levels = times[::2], np.minimum.reduceat(levels, np.arange(0, len(levels), 2))
    return times, levels


class SlidingCount:
    """One pass over a source, with the running estimates that `progress` asks for."""

    def __init__(
        self, question: Question, last: Any, memory: int, reading: ReadOptions, options: Options
    ) -> None:
        if memory < (least := 2 * len(question.arcs)):
            raise OptionError(f"a sliding window needs a memory of at least {least} edges")
        self._last, self._options = Duration.of("last", last), options
        self._window = SlidingWindow(question, self._last, memory, options.seed)
        reading = replace(reading, takes_signs=not question.colors, finds_time=reading.time is None)
        self._reader = TimedReader(reading, self._window.advance, self._add)
        self._unseen = {HashedNames().code(color): color for color in question.colors}
        self._started, self._report_due, self._reported_rows = working_clock(), 0.0, 0
        self._interruption, self._is_pipe = Interruption(self._report), False

    def run(self, source: Any) -> Estimate:
        interruption, self._is_pipe = self._interruption, not can_be_reread(source)
        with saying_once(set()):
            try:
                with interruption.deferred():
                    self._reader.read(source, interruption)
            except KeyboardInterrupt:
                if not interruption.is_asked:
                    raise
            self._warn()
            if interruption.is_asked:
                return self._estimate("interrupted", is_all_counted=interruption.was_idle)
            return self._estimate(None)

    def _add(self, edges: Batch, times: NDArray[Any]) -> None:
        self._window.add(edges, times)
        self._unseen = {code: own for code, own in self._unseen.items() if code not in edges.colors}
        if self._interruption.is_asked and not self._is_pipe:
            raise KeyboardInterrupt
        if working_clock() >= self._report_due:
            self._report()

    def _report(self) -> None:
        """A running count can be slow, and is kept to a fifth of the busy time."""
        progress, now = self._options.progress, working_clock()
        if progress and self._reported_rows != self._reader.edge_rows:
            estimate, self._reported_rows = self._estimate("interrupted"), self._reader.edge_rows
            self._report_due = now + 5 * (working_clock() - now)
            progress(estimate)

    def _warn(self) -> None:
        if late := self._window.expired_rows:
            warn(
                f"{late:,} of the {self._reader.edge_rows:,} rows came when they had expired, and "
                "were never in the window. Is the stream out of order, or a time in the future?"
            )
        for color in self._unseen.values() if self._reader.edge_rows else ():
            warn(f"the stream has no colour {color!r}, so nothing matches it")

    def _estimate(self, stopped: str | None, is_all_counted: bool = True) -> Estimate:
        outcome, clock = self._window.outcome(self._options), self._window.clock
        outcome = outcome if is_all_counted else outcome.of_a_part(has_deletions=True)
        shown = np.datetime_as_string(clock, "auto") if isinstance(clock, np.datetime64) else clock
        return Estimate(
            **outcome._asdict(),
            stopped=stopped or ("exact" if outcome.interval == "exact" else "memory"),
            method="reservoir",
            seed=self._options.seed,
            confidence=self._options.confidence,
            seconds=working_clock() - self._started,
            queries=None,
            passes=1,
            rows_read=self._reader.edge_rows or None,
            scope=None if clock is None else f"the last {self._last} up to {shown}",
        )
