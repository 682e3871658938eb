"""Triangles in two passes more, once every degree is known.

Edges fall into strata by the degrees of their ends. One pass samples them, favouring those whose
lesser degree is high, and counts each stratum. In the next, every edge closes the sample's wedges.
Weighing by the strata's known sizes removes most of the variance.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.graphs._hashing import Levels
from subcount.graphs._ids import Numbering
from subcount.intervals._fixed import Sampled
from subcount.streaming._held_sample import LevelSample, Paths
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._sources import Batch

# A stratum is a half-octave of the lesser degree, and an octave of the greater.
_OCTAVES = 64
_MERITS = np.repeat(2 ** (np.arange(2 * _OCTAVES) / 3), _OCTAVES)
# A stratum that expects fewer samples might get none, and so is weighed by its rate alone.
_FEWEST_EXPECTED = 16


class Degrees:
    """An exact table, with an entry for each vertex."""

    def __init__(self) -> None:
        self.numbering, self.counts = Numbering(), np.zeros(1024, np.int64)

    def update(self, batch: Batch) -> None:
        numbers = self.numbering.number(batch.ends)
        if self.numbering.count > len(self.counts):
            self.counts = np.concatenate((self.counts, np.zeros(self.numbering.count, np.int64)))
        np.add.at(self.counts, numbers, 1)

    def strata(self, ends: Ints) -> Ints:
        """Negative for an edge to a leaf, which is in no triangle."""
        # A vertex that has appeared since is clipped here. The pass will end by saying so.
        first, second = self.counts.take(self.numbering.number(ends), mode="clip").T.clip(min=1)
        low, high = np.minimum(first, second), np.maximum(first, second)
        half_octaves = np.floor(2 * np.log2(np.maximum(low - 1, 0.5)))
        return np.asarray(half_octaves * _OCTAVES + np.floor(np.log2(high)), np.int64)


def stratified_triangles(job: Job, degrees: Degrees, stored_before: int) -> Outcome:
    levels, sample = Levels(job.rng), LevelSample(job.memory, np.inf)
    sizes = np.zeros(len(_MERITS))

    def sample_edges(batch: Batch) -> None:
        strata = degrees.strata(batch.ends)
        ends, strata = batch.ends[strata >= 0], strata[strata >= 0]
        np.add.at(sizes, strata, 1.0)
        sample.add(ends, levels.of_edges(ends) / _MERITS[strata])

    job.edges.insertions(job.method, sample_edges)
    paths, strata = Paths(sample.rows), degrees.strata(sample.rows)
    taken, rates = np.bincount(strata, minlength=len(sizes)), np.minimum(1, sample.rate * _MERITS)
    is_large = (rates * sizes >= _FEWEST_EXPECTED) & (taken > 1)
    chances = np.where(is_large, taken / sizes.clip(min=1), rates)
    second_chances = np.where(is_large, (taken - 1) / (sizes - 1).clip(min=1), rates)
    # For each stored edge, the weight of the triangles that rest on it. Then the sum of weights,
    # the variance that the two edges of a wedge would otherwise both claim, and the hits.
    resting, sums = np.zeros(len(strata)), np.zeros(3)

    def chance_of_both(first: Ints, second: Ints) -> Floats:
        return chances[first] * np.where(first == second, second_chances[second], chances[second])

    def close_wedges(batch: Batch) -> None:
        """A triangle's three wedges share its count, in inverse proportion to their variances."""
        for pair, _, left, right in paths.wedges(batch.ends):
            a, b, own = strata[left], strata[right], degrees.strata(batch.ends[pair])
            wedges = [chance_of_both(*two) for two in ((a, b), (a, own), (b, own))]
            odds = [chance / (1 + 1e-9 - chance) for chance in wedges]
            counted = odds[0] / sum(odds) / wedges[0]
            np.add.at(resting, left, counted)
            np.add.at(resting, right, counted)
            twice = counted**2 * (1 - chances[a]) * (1 - chances[b])
            sums[:] += counted.sum(), twice.sum(), len(pair)

    job.edges.insertions(job.method, close_wedges)
    means = np.bincount(strata, resting, len(sizes)) / taken.clip(min=1) * is_large
    factors = (1 - chances) * np.where(is_large, taken / (taken - 1).clip(min=1), 1)
    apart = float(((resting - means[strata]) ** 2 * factors[strata]).sum())
    # The difference is unbiased but noisy, and the true variance is at least what is taken off.
    variance = max(apart - sums[1], sums[1])
    heaviest = float(((resting - means[strata]) * (1 - chances[strata])).max(initial=0))
    unit = job.typical_weight()
    if not sums[2]:
        unit = 1 / float(rates[sizes > 0].min(initial=1)) ** 2
    # Each of a triangle's three wedges may be closed.
    hits, stored = math.ceil(sums[2] / 3), max(stored_before, sample.peak)
    return job.around(Sampled(float(sums[0]), variance, unit, heaviest, hits), stored)
