"""4-cycles (Vorotnikova, 2020) and diamonds, after Algorithms 3 and 4 of Singal and Fang's survey.

As printed, both are biased. docs/streams.md lists the corrections.
"""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bools, Ints
from subcount.streaming._first_pass import (
    FirstPass,
    VertexSample,
    heavy_threshold,
    least_level_at,
)
from subcount.streaming._held_sample import LevelSample, Paths, count_exactly
from subcount.streaming._outcome import Jackknife, Job, Outcome
from subcount.streaming._sources import Batch


def _heavy_crystals(sample: VertexSample, threshold: float) -> Ints:
    """The pairs that have at least `threshold` sampled common neighbours."""
    from scipy.sparse import csr_array, triu

    arcs = np.concatenate((sample.ends, sample.ends[:, ::-1]))
    arcs = arcs[sample.levels.of_vertices(arcs[:, 0]) < sample.rate]
    vertices = sample.paths.vertices
    centers, ends = np.searchsorted(vertices, arcs).T
    busy = np.bincount(ends, minlength=len(vertices))[ends] >= threshold
    shape = len(vertices), len(vertices)
    lists = csr_array((np.ones(busy.sum()), (centers[busy], ends[busy])), shape)
    common = triu(lists.T @ lists, 1).tocoo()
    return np.asarray(vertices[np.column_stack(common.coords)[common.data >= threshold]])


def vorotnikova(job: Job) -> Outcome:
    """Cycles in heavy crystals come from pairs of sampled wedges, the rest from sampled paths."""
    job.edges.require(2, job.method)
    first = FirstPass(job, job.memory)
    sample, uniform, judge, counter = first.sample, first.uniform, first.judge, first.counter
    if (p := sample.rate) == 1:
        return Outcome.exact(count_exactly(uniform, job.question), sample.peak)
    edges, judging = first.edge_levels, judge.levels
    threshold, spread = heavy_threshold(job, p, 1 / 3), Jackknife()
    if len(judge.ends):
        spread.add_pairs(*counter.wedges(_heavy_crystals(judge, threshold))[:2], p)

    def is_heavy_edge(ends: Ints) -> Bools:
        """By its 4-cycles whose other two vertices are both sampled."""
        cycles = np.zeros(len(ends))
        for pair, middles, _ in judge.paths.detours(ends):
            sampled = np.maximum(*map(judging.of_vertices, middles)) < p
            cycles += np.bincount(pair, sampled, len(ends))
        return cycles >= threshold**2

    paths, uniform_heavy = Paths(uniform), is_heavy_edge(uniform)

    def second_pass(batch: Batch) -> None:
        for pair, (y, x), rows in paths.detours(batch.ends):
            closers, which = np.unique(pair, return_inverse=True)
            own, others = is_heavy_edge(batch.ends[closers])[which], uniform_heavy[rows].sum(axis=0)
            # Only its heavy edges count a cycle that has any, so that they need not be sampled.
            share = np.where(own, 1 / (1 + others), (others == 0) / 4)
            u, v = batch.ends[pair].T
            # A cycle in two heavy crystals was counted twice above, and is taken off once here.
            crystals = sum(
                judge.has_many(np.column_stack(d), threshold) * 1 for d in ((u, x), (y, v))
            )
            spread.add(share * (1 - crystals) / p**3, *(edges.of_edges(uniform[e]) for e in rows))

    job.edges.insertions(job.method, second_pass)
    return spread.outcome(job, p**-3 / 4, sample.peak, p)


def diamond(job: Job) -> Outcome:
    """A heavy middle edge counts its pairs of sampled petals. A sampled light one counts all."""
    job.edges.require(3, job.method)
    job.need_memory(8)
    seeds = LevelSample(job.memory // 8)
    first = FirstPass(job, job.memory - seeds.memory, samples_edges=False)
    sample, edges, judge, counter = first.sample, first.edge_levels, first.judge, first.counter
    if (p := sample.rate) == 1:
        return Outcome.exact(count_exactly(sample.rows, job.question), sample.peak)
    threshold, spread = heavy_threshold(job, p, 3 / 4), Jackknife()

    def second_pass(batch: Batch) -> None:
        heavy = judge.has_many(batch.ends, threshold)
        spread.add_pairs(*counter.wedges(batch.ends[heavy])[:2], p)
        seeds.add(batch.ends[~heavy], edges.of_edges(batch.ends[~heavy]))

    job.edges.insertions(job.method, second_pass)
    held = len(sample.rows) + seeds.peak
    sample.lower(0.0)
    around = LevelSample(job.memory - len(seeds.rows), seeds.rate)
    job.edges.insertions(
        job.method,
        lambda batch: around.add(batch.ends, least_level_at(seeds.rows, seeds.levels, batch.ends)),
    )
    held = max(held, sample.peak, len(seeds.rows) + around.peak)
    seeds.lower(around.rate)
    petals = np.zeros(len(seeds.rows))
    for pair, *_ in Paths(around.rows).wedges(seeds.rows):
        petals += np.bincount(pair, minlength=len(petals))
    spread.add(petals * (petals - 1) / 2 / around.rate, seeds.levels)
    # An edge can pass for light with about threshold / p petals, and then go unsampled.
    unit = (threshold / p) ** 2 / 2 / around.rate
    return spread.outcome(job, unit, held, min(p, around.rate))
