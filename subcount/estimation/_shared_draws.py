"""Run the trials that the patterns of a census share, and keep a tally for each pattern."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from operator import methodcaller

import numpy as np

from subcount._arrays import Floats, Vertices
from subcount.estimation._coin_draws import FIRST_WAVE, as_blocks, in_blocks
from subcount.estimation._loop import Draws, largest_wave
from subcount.estimation._task import Task, fast_generator
from subcount.intervals._bounded import BoundedTally
from subcount.intervals._moments import Moments
from subcount.patterns._question import Question
from subcount.trees._mixture import Mixture
from subcount.trees._shared_trees import SharedTrees

# Trials of one pattern's own go about so many times as far as shared ones.
_SOLO_LEAD = 5
_FIRST_TRIALS_PER_TREE = 256


class CensusShare(Draws):
    """One pattern's part of the shared trials. It draws none itself."""

    tally: BoundedTally

    def __init__(self, task: Task, most_maps: float) -> None:
        self.task, self.most_maps = task, most_maps
        self.tally = BoundedTally(task.options.epsilon, task.options.confidence, most_maps)

    def advance(self, allowance: float = math.inf) -> bool:
        return True


class SharedDraws(Draws):
    """It shows the share that is furthest from precise, and ends once sharing no longer pays.

    `to_go` has the trials that each open pattern still needs.
    """

    def __init__(self, task: Task, trees: SharedTrees, questions: Sequence[Question]) -> None:
        self._trees, self._questions, self._mixture = trees, questions, Mixture(trees, questions)
        self._copies = task.copies and task.copies.derived(methodcaller("shared_trees", trees.size))
        self.shares = {
            question: CensusShare(task._replace(question=question), bound)
            for question, bound in zip(questions, self._mixture.bounds.tolist(), strict=True)
            if bound
        }
        self.to_go, self._done = dict.fromkeys(self.shares, 0.0), 0

    def is_precise(self) -> bool:
        """True once no number of trials would finish some patterns for less than their own."""
        needs = np.sort([n for t, n in self.to_go.items() if self.shares[t].tally.hits])
        return self._done > 0 and not (needs.cumsum() > _SOLO_LEAD * needs).any()

    def samples_to_go(self) -> float:
        """For half of the open patterns. The mix then turns to the rest."""
        return float(np.median(list(self.to_go.values()) or [0]))

    def show_the_furthest(self) -> None:
        share = self.shares[max(self.to_go, key=self.to_go.__getitem__)]
        self.task, self.tally, self.most_maps = share.task, share.tally, share.most_maps

    def advance(self, allowance: float = math.inf) -> bool:
        mixture, size = self._mixture, _FIRST_TRIALS_PER_TREE * len(self._trees.totals)
        if self._done:
            wanted = self.samples_to_go() + self._done / 20
            size = int(min(wanted, 3 * self._done, largest_wave(self._done))) + FIRST_WAVE
        (each, count), spreads = as_blocks(size), mixture.spreads().tolist()
        work = partial(_codes, each, mixture.shares)
        code_counts = np.zeros((), np.int64)
        for found in in_blocks(self.task, self._trees, self._copies, work, count):
            code_counts = code_counts + found
        self._done += each * count
        sums = (column.tolist() for column in (mixture.bounds, *mixture.weigh(code_counts)))
        for question, spread, bound, hits, *both in zip(
            self._questions, spreads, *sums, strict=True
        ):
            if question in self.to_go:
                self.shares[question].tally.add(Moments(each * count, hits, bound, *both), spread)
                if self.shares[question].is_precise():
                    del self.to_go[question]
        if self.to_go:
            mixture.tune(
                np.array([t in self.to_go for t in self._questions]), self.task.options.epsilon
            )
            self._forecast()
        return True

    def _forecast(self) -> None:
        bounds, spreads = self._mixture.bounds.tolist(), self._mixture.spreads().tolist()
        for question, bound, spread in zip(self._questions, bounds, spreads, strict=True):
            if question in self.to_go:
                self.to_go[question] = 1 + self.shares[question].tally.samples_to_go(bound, spread)
        self.show_the_furthest()


def _codes(
    trials: int, shares: Floats, trees: SharedTrees, stream: np.random.SeedSequence
) -> Vertices:
    return trees.codes(trials, shares, fast_generator(stream))
