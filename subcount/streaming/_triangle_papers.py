"""The papers' triangle algorithms. Their rates fall until the samples fit the memory.

Jowhari and Ghodsi, "New Streaming Algorithms for Counting Triangles in Graphs", COCOON 2005.
McGregor, Vorotnikova and Vu, PODS 2016, and Jayaram and Kallaugher, APPROX 2021, both as given in
Singal and Fang's survey, "Subgraph Counting in Data Streams", 2023.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Ints
from subcount.graphs._hashing import Levels
from subcount.intervals._fixed import Share
from subcount.oracle._rounds import Round
from subcount.streaming._first_pass import FirstPass, heavy_threshold, least_level_at
from subcount.streaming._held_sample import LevelSample, Paths, count_exactly
from subcount.streaming._outcome import Jackknife, Job, Outcome
from subcount.streaming._sources import Batch
from subcount.streaming._stratified_triangles import Degrees
from subcount.streaming._stream_oracle import StreamOracle


def timed(batch: Batch, job: Job) -> Ints:
    """Rows of the two ends and the edge's place in the stream."""
    last = job.edges.num_edges
    return np.column_stack((batch.ends, np.arange(last - len(batch.ends), last)))


def _widest_book(rows: Ints) -> float:
    """The second greatest degree seen. One edge that was missed might be in so many triangles."""
    degrees = np.sort(np.unique(rows[:, :2], return_counts=True)[1])
    return float(degrees[-2]) if len(degrees) else 1.0


def jg_edge(job: Job) -> Outcome:
    """Sample edges, and count each one's common neighbours in the rest of the stream."""
    levels, sample = Levels(job.rng), LevelSample(job.memory, job.parameter("p", 1, 1), width=3)

    def update(batch: Batch) -> None:
        rows = np.concatenate((sample.rows, timed(batch, job)))
        own = levels.of_edges(rows)
        needed = least_level_at(rows[own < sample.rate], own[own < sample.rate], rows)
        sample.rows, sample.levels = rows[:0], own[:0]
        sample.add(rows, needed)

    job.edges.insertions(job.method, update)
    if sample.rate == 1:
        return Outcome.exact(count_exactly(sample.rows, job.question), sample.peak)
    own, times, spread = levels.of_edges(sample.rows), sample.rows[:, 2], Jackknife()
    seeds = np.flatnonzero(own < sample.rate)
    for pair, _, left, right in Paths(sample.rows).wedges(sample.rows[seeds]):
        is_first = np.minimum(times[left], times[right]) > times[seeds[pair]]
        spread.add(is_first / sample.rate, own[seeds[pair]])
    return spread.outcome(job, _widest_book(sample.rows) / sample.rate, sample.peak, sample.rate)


def jg_wedge(job: Job) -> Outcome:
    """Learn every degree, draw uniform wedges, and see which are closed."""
    job.edges.require(3, job.method)
    job.need_memory(3)
    degrees, rng, size = Degrees(), job.rng, job.memory // 3
    job.edges.insertions(job.method, degrees.update)
    counts = degrees.counts[: degrees.numbering.count]
    job.note_table(len(counts))
    wedges = counts * (counts - 1.0) / 2
    if not (total := float(wedges.sum())):
        return Outcome.exact(0, 0)
    centers = rng.choice(len(counts), size, p=wedges / total)
    first, second = rng.integers(counts[centers]), rng.integers(counts[centers] - 1)
    places = np.concatenate((first, second + (second >= first)))
    oracle = StreamOracle(job, pool=0)
    asked = Round(neighbor=(np.tile(degrees.numbering.codes[centers], 2), places))
    hits = int(oracle.pair(*oracle.answer(asked, rng).neighbor.reshape(2, -1)).sum())
    return Outcome.of(Share(hits, size, job.confidence, total / 3), oracle.held)


def jk(job: Job) -> Outcome:
    """Keep an edge at rate q if an end is sampled at rate p. Count the wedges that edges close."""
    fixed = job.parameter("q", 0, 1)
    if "delta_v" in job.parameters:
        most = job.parameter("delta_v", 1)
        fixed = fixed or min(1.0, max(job.parameter("delta_e", 1) / most, 1 / math.sqrt(most)))
    vertices, edges, spread = Levels(job.rng), Levels(job.rng), Jackknife()
    sample = LevelSample(job.memory, job.parameter("p", 1, 1), width=3)

    def update(batch: Batch) -> None:
        rows, own = timed(batch, job), edges.of_edges(batch.ends)
        # With no q given, it falls along with p.
        sample.add(rows, np.maximum(vertices.of_either_end(rows), own >= fixed if fixed else own))
        p, q, kept = sample.rate, fixed or sample.rate, sample.rows
        for pair, middle, left, right in Paths(kept).wedges(rows):
            level = vertices.of_vertices(middle)
            closes = (level < p) & (np.maximum(kept[left, 2], kept[right, 2]) < rows[pair, 2])
            spread.add(
                closes / (p * q * q), level, *(edges.of_edges(kept[e]) for e in (left, right))
            )

    job.edges.insertions(job.method, update)
    p, q = sample.rate, fixed or sample.rate
    if p == q == 1:
        return Outcome.exact(round(spread.value), sample.peak)
    # The edge of a wide book counts, at each of its ends, if it is kept and that end is sampled.
    unit = max(1 / q, 2 * _widest_book(sample.rows)) / (p * q)
    return spread.outcome(job, unit, sample.peak, min(p, q))


def mvv(job: Job) -> Outcome:
    """Triangles of light edges come from an edge sample, and the others from a vertex sample."""
    job.edges.require(2, job.method)
    first = FirstPass(job, job.memory)
    if (p := first.sample.rate) == 1:
        return Outcome.exact(count_exactly(first.uniform, job.question), first.sample.peak)
    edges, uniform, judge, counter = first.edge_levels, first.uniform, first.judge, first.counter
    threshold, paths, spread = heavy_threshold(job, p, 1 / 2), Paths(uniform), Jackknife()
    uniform_heavy, counter_heavy = (judge.has_many(e, threshold) for e in (uniform, counter.ends))

    def second_pass(batch: Batch) -> None:
        heavy = judge.has_many(batch.ends, threshold)
        for _, _, left, right in paths.wedges(batch.ends[~heavy]):
            all_light = ~(uniform_heavy[left] | uniform_heavy[right])
            spread.add(
                all_light / (3 * p * p), *(edges.of_edges(uniform[e]) for e in (left, right))
            )
        _, level, left, right = counter.wedges(batch.ends[heavy])
        spread.add(1 / (p * (1.0 + counter_heavy[left] + counter_heavy[right])), level)

    job.edges.insertions(job.method, second_pass)
    return spread.outcome(job, 1 / (p * p), first.sample.peak, p)
