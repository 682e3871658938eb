"""Ordered trees of a plain shape, whose matches pass through the filter."""

from __future__ import annotations

import numpy as np

from subcount._arrays import Ints
from subcount.oracle._marked import MarkedOracle
from subcount.oracle._rounds import run_trusted
from subcount.patterns._question import Question
from subcount.samplers._filter import Filter
from subcount.samplers._memory import MarkReader
from subcount.samplers._sampler import Trials
from subcount.trees._ordered_trees import OrderedTrees, Weighed


class FilteredTrees:
    """It serves as `OrderedTrees` do: a trial is a coin, or is split and weighs up to 1.

    No match keeps more than the filter's `most_share`, so that share of it counts as a whole hit.
    """

    def __init__(self, question: Question, plain: OrderedTrees, oracle: MarkedOracle) -> None:
        self._plain, self._oracle, self._filter = plain, oracle, Filter(question)
        self._reader = MarkReader(oracle.marks, remembers=False)
        self.total, self.is_large = plain.total * self._filter.most_share, plain.is_large

    def hits(self, trials: int, rng: np.random.Generator) -> int:
        chances = self._kept(trials, rng, splits=False)[0].weights
        return int(np.count_nonzero(rng.random(len(chances)) < chances))

    def weigh(self, trials: int, rng: np.random.Generator, _allocation: object = None) -> Weighed:
        """Its result has no strata, so there is never an allocation."""
        kept, drawn = self._kept(trials, rng, splits=True)
        totals = kept.totals()
        sums = float(totals.sum()), float((totals * totals).sum())
        return Weighed(int(np.count_nonzero(totals)), *sums, drawn)

    def sample(self, trials: int, rng: np.random.Generator) -> Ints:
        thinning = self._filter.thin(self._plain.sample(trials, rng), self._reader, rng)
        return run_trusted(thinning, self._oracle, rng)

    def _kept(self, trials: int, rng: np.random.Generator, *, splits: bool) -> tuple[Trials, int]:
        positions, weights, maps, drawn = self._plain.matches(trials, rng, splits=splits)
        found = Trials(trials, positions, weights / self._filter.most_share, maps)  # type: ignore[arg-type]
        return run_trusted(self._filter.weigh(found, self._reader, rng), self._oracle, rng), drawn
