"""What shared trials weigh for each pattern, and how to share them out among the trees.

Any mix that leaves no tree out gives unbiased and bounded weights, so tuning affects only speed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount._kernels import kernel
from subcount.patterns._codes import code_count, codes_of, connected_shapes
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of
from subcount.trees._shared_trees import SharedTrees, oriented_trees

_LEAST_SHARE = 1e-6
_TUNING_ROUNDS, _TUNING_POWER = 12, 0.35
# The bound is a maximum over codes. Its slope is spread over those near it, by this power.
_SHARPNESS = 8


class PatternSums(NamedTuple):
    """For each pattern: the trials that hit it, their weights' sum and squares over the bound."""

    hits: Ints
    totals: Floats
    squares: Floats


@cache
def _codes_by_shape(size: int) -> tuple[Ints, Ints]:
    """The connected codes in order of shape, and where each shape's begin."""
    groups = [np.unique(codes_of(edges_of(shape), size)) for shape in connected_shapes(size)]
    return np.concatenate(groups), np.cumsum([0, *map(len, groups[:-1])])


class Mixture:
    """`shares` is each tree's chance, and `bounds` the most that a trial weighs for a pattern."""

    def __init__(self, trees: SharedTrees, questions: Sequence[Question]) -> None:
        self._size, self._totals, self._trees = trees.size, trees.totals, oriented_trees(trees.size)
        self._codes, self._starts = _codes_by_shape(trees.size)
        self._lengths = np.diff(self._starts, append=len(self._codes))
        self._maps = np.array(
            [self._maps_into_shapes(question) for question in questions], np.float64
        )
        # The sets of vertices found with each code, and the sum of the chances that one had.
        self._found, self._exposure = np.zeros((2, len(self._codes)))
        self._use((self._totals > 0).astype(np.float64))

    def _maps_into_shapes(self, question: Question) -> Ints:
        codes, shapes = (
            codes_of(edges_of(question.shape), self._size),
            self._codes[self._starts, None],
        )
        return np.asarray((codes == (shapes if question.induced else codes & shapes)).sum(axis=1))

    def _use(self, shares: Floats) -> None:
        shares = np.maximum(shares, _LEAST_SHARE * shares.sum()) * (self._totals > 0)
        self.shares = shares / (shares.sum() or 1.0)
        trees, chances = self._trees, np.zeros(code_count(self._size))
        chances[trees.codes] = (self.shares / self._totals.clip(min=1))[trees.kinds] * trees.ways
        _sum_over_subsets(chances, self._size * (self._size - 1) // 2, False)
        self._chances = chances[self._codes]
        # A code with no chance has only trees that the graph lacks, so it can't occur.
        self._weights = (self._chances > 0) / self._chances.clip(min=1e-300)
        self._heaviest = np.maximum.reduceat(self._weights, self._starts)
        self.bounds: Floats = (self._maps * self._heaviest).max(axis=1)

    def _over_shapes(self, values: Floats, power: int) -> Floats:
        return np.asarray((self._maps**power * np.add.reduceat(values, self._starts)).sum(axis=1))

    def weigh(self, code_counts: Ints) -> PatternSums:
        counts, bounds = code_counts[self._codes].astype(np.float64), self.bounds.clip(min=1)
        self._found += counts
        self._exposure += self._chances * code_counts.sum()
        hits = ((self._maps > 0) * np.add.reduceat(counts, self._starts)).sum(axis=1)
        totals, squares = (self._over_shapes(counts * self._weights**p, p) for p in (1, 2))
        return PatternSums(hits.astype(np.int64), totals / bounds, squares / bounds**2)

    def _guesses(self) -> tuple[Floats, Floats]:
        """The sets of vertices with each code, and each pattern's maps."""
        sets = self._found / self._exposure.clip(min=1e-300)
        return sets, self._over_shapes(sets, 1)

    def spreads(self) -> Floats:
        """Guesses at the variance over the mean, with half a trial imagined at the bound."""
        sets, means = self._guesses()
        imagined = self.bounds / 2 / max(1.0, self._found.sum())
        squares = self._over_shapes(sets * self._weights, 2) + imagined * self.bounds
        return np.asarray((squares / (means + imagined).clip(min=1e-300) - means).clip(min=0))

    def tune(self, is_wanted: Bools, epsilon: float) -> None:
        """Lower the product of the trials that the wanted patterns need.

        Those grow as E[Y^2] + εμB. Each round raises the trees that lower that product the most.
        """
        (sets, means), maps, trees = self._guesses(), self._maps, self._trees
        for _ in range(_TUNING_ROUNDS):
            weights, bounds = self._weights, self.bounds.clip(min=1)
            ranges = epsilon * means.clip(min=1) * bounds
            urges = is_wanted / (self._over_shapes(sets * weights, 2) + ranges)
            gains = (
                sets * weights * np.repeat((urges[:, None] * maps**2).sum(axis=0), self._lengths)
            )

            near = weights / np.repeat(self._heaviest.clip(min=1), self._lengths)
            for _ in range(_SHARPNESS.bit_length() - 1):
                near *= near
            nearness = (maps * self._heaviest / bounds[:, None]) ** _SHARPNESS
            wholes = (nearness * np.add.reduceat(near, self._starts)).sum(axis=1).clip(min=1)
            pulls = (nearness * (urges * ranges / wholes)[:, None]).sum(axis=0)
            gains += near * np.repeat(pulls, self._lengths)

            slopes = np.zeros(code_count(self._size))
            slopes[self._codes] = gains * weights
            _sum_over_subsets(slopes, self._size * (self._size - 1) // 2, True)
            merits = np.bincount(trees.kinds, slopes[trees.codes] * trees.ways)
            merits = merits / self._totals.clip(min=1)
            self._use(self.shares * (merits / merits.max()).clip(min=1e-9) ** _TUNING_POWER)


@kernel
def _sum_over_subsets(values: Floats, bits: int, of_supersets: bool) -> None:
    """In place, each entry becomes the sum over the subsets of its index, or over the supersets."""
    for bit in range(bits):
        half = 1 << bit
        for start in range(0, len(values), 2 * half):
            into, added = start + half * (not of_supersets), start + half * of_supersets
            for i in range(half):
                values[np.uint64(into + i)] += values[np.uint64(added + i)]
