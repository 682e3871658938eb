"""Exactly uniform maps through an oracle (Fichtenberger, Gao and Peng, ICALP 2020).

The pieces are those of `akk`, but each is drawn, or thinned afterwards, so that every profile has
the same probability. No degree then enters a map's probability.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Ints
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._question import Question
from subcount.samplers._akk import Akk
from subcount.samplers._filter import Filter
from subcount.samplers._memory import MarkReader
from subcount.samplers._pieces import CyclePiece, Leaves, StarPiece, adjacent, oriented_edges
from subcount.samplers._sampler import Problem


class _EvenlyDrawnCycle(CyclePiece):
    """Each possible last vertex w is drawn with probability 1 / threshold.

    Where u1 has at most that many neighbours, w is the one at a position below the threshold.
    Otherwise w, which must rank above u1, has more too, and is found at the end of a sampled edge.
    """

    def draw(self, count: int, rng: np.random.Generator) -> Asking[Leaves]:
        threshold = math.isqrt(2 * self._edges) + 1
        roots = yield from self._draw_roots(count, rng)
        positions = rng.integers(threshold, size=count)
        light = np.flatnonzero((positions < roots[-2]) & (roots[-2] <= threshold))
        near = (yield Round(neighbor=(roots[0][light], positions[light]))).neighbor

        heavy = np.flatnonzero(roots[-2] > threshold)
        far = (yield from oriented_edges(len(heavy), rng))[0]
        degrees = (yield Round(degree=far)).degree
        chosen = np.flatnonzero(rng.integers(threshold * degrees) < 2 * self._edges)
        chosen = chosen[(yield from adjacent(roots[0][heavy[chosen]], far[chosen]))]

        trees = np.concatenate((light, heavy[chosen]))
        roots, ones = roots.take(trees, axis=1), np.ones(len(trees))
        profiles = np.concatenate((roots[:-2], [np.concatenate((near, far[chosen]))]))
        siblings = np.ones(len(trees), np.int64)
        return Leaves(trees, profiles, ones, ones, siblings, roots[-2:])


class UniformSampler(Akk):
    def __init__(self, question: Question, oracle: object) -> None:
        super().__init__(problem := Problem(question.plain, oracle, keep_maps=True))
        self._filter = Filter(question) if question.conditions else None
        self._pieces = [
            _EvenlyDrawnCycle(p.vertices, problem) if isinstance(p, CyclePiece) else p
            for p in self._pieces
        ]
        self.queries += 2 * len(self._pieces) + (self._filter.queries if self._filter else 0)

    def maps(self, size: int, rng: np.random.Generator) -> Asking[Ints]:
        """The maps that `size` trials find, one in each row, in random order."""
        paths = np.empty((0, size), np.int64)
        for piece in self._pieces:
            if paths.shape[1] == 0:
                return np.empty((0, self._question.size), np.int64)
            leaves = yield from piece.draw(paths.shape[1], rng)
            kept, paths, shares = yield from self._extend(paths, piece, leaves, rng)
            weights = (leaves.root_values * leaves.leaf_values)[kept] * shares
            largest = (
                piece.moment_factor() if isinstance(piece, StarPiece) else piece.alignment_count
            )
            paths = paths[:, rng.random(len(kept)) < weights / largest]
        fits = yield from self._alignments.share_that_fits(paths)
        maps = rng.permutation(self._in_pattern_order(paths)[:, fits > 0].T)
        if self._filter and (marks := self.problem._marks):
            return (yield from self._filter.thin(maps, MarkReader(marks), rng))
        return maps
