"""Run ordered trees whose trials split, where those promise to beat plain coins."""

from __future__ import annotations

import math
from functools import partial
from operator import methodcaller
from typing import TypeAlias

import numpy as np

from subcount.estimation._coin_draws import CoinDraws, in_blocks, next_blocks
from subcount.estimation._filtered_trees import FilteredTrees
from subcount.estimation._loop import Draws
from subcount.estimation._task import Task, fast_generator
from subcount.estimation.auto import _costs as costs
from subcount.intervals._bounded import BoundedTally, spread_of
from subcount.intervals._moments import Moments
from subcount.trees._ordered_trees import OrderedTrees, Weighed

Trees: TypeAlias = OrderedTrees | FilteredTrees
# These two are for a small graph, and for a large one, where splitting draws more leaves.
_PILOT_TRIALS = 2048, 512
# A coin's variance over its mean is about 1. Its trials are cheaper, and its exact interval needs
# half as many for the same variance. So splitting must bring that ratio below this.
_MOST_SPREADS = 0.3, 0.12


def tree_draws(task: Task, coin: Trees, tally: BoundedTally | None = None) -> Draws:
    """The pilot that chooses is in neither tally, so the choice adds nothing to the risk."""
    pilot = _weigh(trials := _PILOT_TRIALS[coin.is_large], coin, task.new_streams(1)[0])
    seen = Moments(trials, pilot.hits, 1.0, pilot.total, pilot.squares)
    spread = spread_of(seen, imagined=0) if pilot.hits else 0.0
    if tally or spread + task.options.epsilon < _MOST_SPREADS[coin.is_large]:
        return SplitDraws(task, coin, pilot, tally)
    return CoinDraws(task, coin, "tree_coin")


class SplitDraws(Draws):
    """It may go on with the `tally` of other trials, such as those of a census."""

    tally: BoundedTally

    def __init__(
        self, task: Task, trees: Trees, pilot: Weighed, tally: BoundedTally | None
    ) -> None:
        self.task, self._trees, self.most_maps = task, trees, trees.total
        options = task.options
        self.tally = tally or BoundedTally(options.epsilon, options.confidence, trees.total)
        self._copies = task.copies and task.copies.derived(methodcaller("tree_coin", task.question))
        self._own, self._drawn = self._moments(_PILOT_TRIALS[trees.is_large], pilot), pilot.drawn

    def trial_steps(self) -> float:
        drawn, size = self._drawn / self._own.size, self.task.question.size
        again = max(0.0, drawn - size) * (1 - costs.REDRAW_SHARE) * self._trees.is_large
        return costs.TRIAL_STEPS_PER_VERTEX * (drawn - again)

    def samples_to_go(self) -> float:
        return self.tally.samples_to_go(self.most_maps, spread_of(self._own, imagined=1e-300))

    def advance(self, allowance: float = math.inf) -> bool:
        each, count = next_blocks(self)
        for found in in_blocks(self.task, self._trees, self._copies, partial(_weigh, each), count):
            block = self._moments(each, found)
            self.tally.add(block, spread_of(self._own))
            self._own, self._drawn = self._own.plus(block), self._drawn + found.drawn
        return True

    def _moments(self, trials: int, found: Weighed) -> Moments:
        return Moments(trials, found.hits, self.most_maps, found.total, found.squares)


def _weigh(trials: int, trees: Trees, stream: np.random.SeedSequence) -> Weighed:
    return trees.weigh(trials, fast_generator(stream))
