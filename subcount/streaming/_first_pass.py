"""The samples of vertices and edges that the papers' methods take in a first pass."""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount.graphs._hashing import Levels
from subcount.streaming._held_sample import LevelSample, Paths, positions
from subcount.streaming._outcome import Job


def least_level_at(seeds: Ints, levels: Floats, ends: Ints) -> Floats:
    """For each edge, the lowest level of a seed edge that touches it."""
    vertices, numbers = np.unique(seeds[:, :2], return_inverse=True)
    least = np.ones(len(vertices) + 1)
    np.minimum.at(least, numbers.ravel(), np.repeat(levels, 2))
    return np.asarray(least[positions(vertices, ends[:, :2])].min(axis=1, initial=1.0))


class FirstPass:
    """Two vertex samples at one rate, and an edge sample if asked. No edge is stored twice.

    The vertices that judge which edges are heavy are not those that count their copies: with one
    sample for both, an edge is called heavy just when its count happens to be high.
    """

    def __init__(self, job: Job, memory: int, samples_edges: bool = True) -> None:
        self.edge_levels, judging, counting = (Levels(job.rng) for _ in range(3))
        kinds = [judging.of_either_end, counting.of_either_end]
        kinds += [self.edge_levels.of_edges] * samples_edges
        self.sample = sample = LevelSample(memory, job.parameter("p", 1, 1))
        job.edges.insertions(
            job.method,
            lambda batch: sample.add(batch.ends, np.min([f(batch.ends) for f in kinds], axis=0)),
        )
        self.uniform = sample.rows[self.edge_levels.of_edges(sample.rows) < sample.rate]
        self.judge, self.counter = (VertexSample(own, sample) for own in (judging, counting))


def heavy_threshold(job: Job, rate: float, power: float) -> float:
    """The paper's p * T^power if T is given, or else the fewest sampled hits that show anything."""
    return rate * job.parameter("T", 1) ** power if "T" in job.parameters else 3.0


class VertexSample:
    """All the edges of the vertices below a rate, and so all wedges through those vertices."""

    def __init__(self, levels: Levels, held: LevelSample) -> None:
        self.levels, self.rate = levels, held.rate
        self.ends = held.rows[levels.of_either_end(held.rows) < held.rate]
        self.paths = Paths(self.ends)

    def wedges(self, pairs: Ints) -> tuple[Ints, Floats, Ints, Ints]:
        """The pair, the middle's level, and the rows of the two edges."""
        none = np.empty(0, np.int64)
        parts = [(none, none, none, none), *self.paths.wedges(pairs)]
        pair, middle, left, right = map(np.concatenate, zip(*parts, strict=True))
        level = self.levels.of_vertices(middle)
        sampled = level < self.rate
        return pair[sampled], level[sampled], left[sampled], right[sampled]

    def has_many(self, pairs: Ints, threshold: float) -> Bools:
        return np.bincount(self.wedges(pairs)[0], minlength=len(pairs)) >= threshold
