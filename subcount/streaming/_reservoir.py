"""`reservoir`: a hard memory limit, deletions, and an exact count while everything fits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from subcount._arrays import Floats
from subcount._errors import PatternError
from subcount.graphs._hashing import Levels, edge_hashes
from subcount.patterns._shape import components, edges_of, is_clique
from subcount.patterns._target import Target
from subcount.streaming._held_sample import LevelSample, count_exactly
from subcount.streaming._outcome import GROUPS, Jackknife, Job, Outcome, group_of
from subcount.streaming._sources import Batch
from subcount.streaming._stratified_triangles import Degrees, stratified_triangles
from subcount.streaming._triangle_reservoir import TriangleReservoir


def is_triangle(target: Target) -> bool:
    return target.size == 3 and is_clique(target.shape) and not target.marks


def suits_reservoir(target: Target) -> bool:
    return target.size <= 5 and len(components(target.shape)) == 1 and not target.marks


class UniformReservoir:
    """The edges with the lowest hashes. Repeats can't change it, and it is counted when asked."""

    def __init__(self, job: Job) -> None:
        self._job, self._levels = job, Levels(job.rng)
        self._sample = LevelSample(job.memory)
        self._waiting: list[tuple[Batch, Floats]] = []
        self.counters = 0

    def update(self, batch: Batch) -> None:
        levels = self._levels.of_edges(batch.ends)
        wanted = levels < self._sample.rate
        self._waiting.append((batch.take(wanted), levels[wanted]))
        # Sorting them in waits for as long as they would fit even if all were new.
        waiting = sum(len(own) for _, own in self._waiting)
        if len(self._sample.levels) + waiting > self._job.memory:
            self._settle()

    def _settle(self) -> None:
        sample = self._sample
        ends = np.concatenate((sample.rows, *(batch.ends for batch, _ in self._waiting)))
        signs = np.concatenate((np.ones(len(sample.rows)), *(b.signs for b, _ in self._waiting)))
        levels = np.concatenate((sample.levels, *(own for _, own in self._waiting)))
        # An edge's last row says whether it is there.
        lasts = len(ends) - 1 - np.unique(edge_hashes(ends)[::-1], return_index=True)[1]
        lasts = lasts[signs[lasts] > 0]
        sample.rows, sample.levels, self._waiting = ends[:0], levels[:0], []
        sample.add(ends[lasts], levels[lasts])
        if len(lasts) > sample.memory > 1000:  # Room for arrivals, so that sorts stay rare.
            sample.lower(0.95 * sample.rate)

    def outcome(self) -> Outcome:
        self._settle()
        sample, target = self._sample, self._job.target
        count = count_exactly(sample.rows, target)
        if sample.rate == 1:
            return Outcome.exact(count, sample.peak)
        size, groups = len(edges_of(target.shape)), group_of(sample.levels)
        without = [count_exactly(sample.rows[groups != g], target) for g in range(GROUPS)]
        unit, spread = sample.rate**-size, Jackknife()
        spread.add_whole(
            count * unit, np.array(without, float) * unit / (1 - 1 / GROUPS) ** size, count
        )
        # A copy is missed far more often than an edge is, and the upper end must allow for it.
        return spread.outcome(self._job, (unit - 1) / (1 - sample.rate), sample.peak, sample.rate)


def reservoir(job: Job) -> Outcome:
    if not suits_reservoir(job.target):
        raise PatternError("method 'reservoir' takes a plain connected pattern of up to 5 vertices")
    job.need_memory(2 * len(edges_of(job.target.shape)))
    if is_triangle(job.target) and job.edges.offers(3):
        return _in_three_passes(job)
    return _one_pass(job, lambda _: None)


def _one_pass(job: Job, also: Callable[[Batch], None]) -> Outcome:
    chosen: list[TriangleReservoir | UniformReservoir] = []

    def update(batch: Batch) -> None:
        if not chosen:  # How the stream repeats its edges is known by the first batch.
            on_arrival = is_triangle(job.target) and job.edges.repeats != "any"
            chosen.append(TriangleReservoir(job) if on_arrival else UniformReservoir(job))
            job.so_far = chosen[0].outcome
        chosen[0].update(batch)
        also(batch)
        job.report()

    job.edges.run(update)
    outcome = chosen[0].outcome() if chosen else Outcome.exact(0, 0)
    if outcome.interval != "exact" and chosen[0].counters:
        job.note_table(chosen[0].counters)
    return outcome


def _in_three_passes(job: Job) -> Outcome:
    """The first pass learns the degrees, and is the only one if it is exact or meets deletions."""
    degrees = Degrees()

    def first_pass(batch: Batch) -> None:
        if not job.edges.has_deletions:
            degrees.update(batch)

    outcome = _one_pass(job, first_pass)
    if outcome.interval == "exact" or job.edges.has_deletions or job.edges.repeats == "any":
        return outcome
    job.so_far = lambda: outcome
    job.note_table(degrees.numbering.count)
    return stratified_triangles(job, degrees, outcome.stored_edges)
