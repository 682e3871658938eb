"""`reservoir`: a hard memory limit, deletions, and an exact count while everything fits."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from subcount._arrays import Bools, Floats
from subcount._errors import PatternError
from subcount.graphs._hashing import Levels, edge_hashes
from subcount.intervals._fixed import Sampled
from subcount.patterns._question import Question
from subcount.patterns._shape import components, edges_of, is_clique
from subcount.streaming._edges import HEAD_ROWS
from subcount.streaming._held_sample import LevelSample, count_exactly
from subcount.streaming._outcome import GROUPS, Job, Outcome, group_of, jackknife_spread
from subcount.streaming._saved import SavedStream
from subcount.streaming._sources import Batch
from subcount.streaming._stratified_triangles import Degrees, stratified_triangles
from subcount.streaming._triangle_reservoir import TriangleReservoir


def is_triangle(question: Question) -> bool:
    return question.size == 3 and is_clique(question.shape) and not question.marks


def suits_reservoir(question: Question) -> bool:
    return question.size <= 5 and len(components(question.shape)) == 1 and not question.marks


class UniformReservoir:
    """The edges with the lowest hashes. Repeats can't change it, and it is counted when asked."""

    def __init__(self, job: Job) -> None:
        self._job, self._levels = job, Levels(job.rng)
        self._sample = LevelSample(job.memory)
        self._waiting: list[Batch] = []
        self.counters = 0

    def update(self, batch: Batch) -> None:
        """Rows are sorted in once they might not fit, at a row that batches have no say in."""
        sample, memory = self._sample, self._job.memory
        while len(batch.signs):
            batch = batch.take(self._levels.of_edges(batch.ends) < sample.rate)
            room = max(memory - len(sample.levels), min(8 * memory, HEAD_ROWS))
            room -= sum(len(own.signs) for own in self._waiting)
            self._waiting.append(batch.cut(0, room + 1))
            if len(batch.signs) > room:
                sample = self._sample = self.settled()
                self._waiting = []
            batch = batch.cut(room + 1)

    def settled(self) -> LevelSample:
        """The sample once the waiting rows are in. Both arcs between two vertices share a level."""
        sample, waiting = copy.copy(self._sample), Batch.joined(self._waiting)
        ends = np.concatenate((sample.rows, waiting.ends))
        signs = np.concatenate((np.ones(len(sample.rows)), waiting.signs))
        levels = np.concatenate((sample.levels, self._levels.of_edges(waiting.ends)))
        # An edge's last row says whether it is there.
        hashes = edge_hashes(ends, ordered=self._job.question.has_directions)
        lasts = len(ends) - 1 - np.unique(hashes[::-1], return_index=True)[1]
        lasts = lasts[signs[lasts] > 0]
        sample.rows, sample.levels = ends[:0], levels[:0]
        sample.add(ends[lasts], levels[lasts])
        if len(lasts) > sample.memory > 1000:  # Room for arrivals, so that sorts stay rare.
            sample.lower(0.95 * sample.rate)
        return sample

    def state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        sample, waiting = self._sample, Batch.joined(self._waiting)
        arrays = {"ends": sample.rows, "waiting": waiting.ends, "waiting_signs": waiting.signs}
        return {"rate": sample.rate, "peak": sample.peak, "salt": self._levels.salt}, arrays

    def restore(self, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        sample, signs = self._sample, arrays["waiting_signs"]
        sample.rate, sample.peak, self._levels.salt = (
            float(facts["rate"]),
            int(facts["peak"]),
            int(facts["salt"]),
        )
        sample.add(arrays["ends"], self._levels.of_edges(arrays["ends"]))
        self._waiting = [Batch(arrays["waiting"].reshape(len(signs), 2), signs, signs, signs)]

    def outcome(self) -> Outcome:
        sample, question = self.settled(), self._job.question
        if sample.rate == 1:
            return Outcome.exact(count_exactly(sample.rows, question), sample.peak)

        def count(wanted: Bools) -> int:
            return count_exactly(sample.rows[wanted], question)

        found = from_sample(count, sample.levels, len(edges_of(question.shape)), sample.rate)
        return self._job.around(found, sample.peak)


def from_sample(count: Callable[[Bools], int], levels: Floats, size: int, rate: float) -> Sampled:
    """As `scaled_up`, for the edges with these `levels`. `count` gives the copies among some."""
    copies, groups = count(np.ones(len(levels), np.bool_)), group_of(levels)
    without = np.array([count(groups != group) for group in range(GROUPS)], float)
    found = scaled_up(float(copies), without, size, rate)
    return found._replace(variance=float(found.variance), hits=copies)


def scaled_up(copies: Any, without: Floats, size: int, rate: float) -> Sampled:
    """Return what a uniform sample of the edges says of a pattern that has `size` edges.

    The sample holds `copies`, which may be an array of counts. `without` has a row for each group
    of the jackknife, with the copies that are left when that group's edges are taken out.
    """
    weight, missed = rate**-size, 1 - rate
    variance, heaviest = jackknife_spread(without * weight / (1 - 1 / GROUPS) ** size, rate)
    # Copies share edges, so a missed edge scales the count down. To have taken as great a share as
    # the heaviest group holds, it must have been heavier, by the whole over what that group leaves.
    left = np.maximum(copies - heaviest / weight, np.maximum(copies / GROUPS, 1))
    heaviest = heaviest * np.maximum(copies / left, 1)
    # An edge that is seldom missed still takes all its copies with it, and a copy is missed far
    # more often than an edge is.
    allowances = (weight - 1) / missed**0.5, heaviest * missed**0.5
    return Sampled(copies * weight, variance, *allowances, 0, GROUPS)


def reservoir(job: Job, saved: SavedStream | None = None) -> Outcome:
    if not suits_reservoir(job.question):
        raise PatternError("method 'reservoir' takes a plain connected pattern of up to 5 vertices")
    job.need_memory(2 * len(edges_of(job.question.shape)))
    if is_triangle(job.question) and job.edges.offers(3):
        return _in_three_passes(job)
    return _one_pass(job, lambda _: None, saved)


def _one_pass(job: Job, also: Callable[[Batch], None], saved: SavedStream | None = None) -> Outcome:
    chosen: list[TriangleReservoir | UniformReservoir] = []
    edges = job.edges

    def start() -> TriangleReservoir | UniformReservoir:
        on_arrival = is_triangle(job.question) and edges.repeats != "any"
        chosen.append(TriangleReservoir(job) if on_arrival else UniformReservoir(job))
        return chosen[0]

    def update(batch: Batch) -> None:
        # How the stream repeats its edges is known by the first batch.
        (chosen[0] if chosen else start()).update(batch)
        also(batch)
        job.report()

    def so_far() -> Outcome:
        if chosen:
            return chosen[0].outcome()
        held = edges.held().ends
        return Outcome.exact(count_exactly(held, job.question), len(held))

    job.so_far = so_far
    if saved:
        saved.resume(edges, start)
        edges.snapshot = lambda: saved.snapshot(edges, chosen[0] if chosen else None)
    edges.while_held = job.report if edges.is_pipe else lambda: None
    edges.run_until_asked(update)
    outcome = so_far()
    if outcome.interval != "exact" and chosen and chosen[0].counters:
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
