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
from subcount.trees._strata import Allocation

Trees: TypeAlias = OrderedTrees | FilteredTrees
# These two are for a small graph, and for a large one, where splitting draws more leaves.
_PILOT_TRIALS = 2048, 512
# A coin's variance over its mean is about 1. Its trials are cheaper, and its exact interval needs
# half as many for the same variance. So splitting must bring that ratio below this, before its
# allocation lowers it further.
_MOST_SPREADS = 0.5, 0.12


def tree_draws(task: Task, coin: Trees, tally: BoundedTally | None = None) -> Draws:
    """The pilot that chooses is in neither tally, so the choice adds nothing to the risk."""
    pilot = _weigh(trials := _PILOT_TRIALS[coin.is_large], None, coin, task.new_streams(1)[0])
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
        self._strata = trees.strata() if isinstance(trees, OrderedTrees) else None
        self._allocation: Allocation | None = None
        self._own, self._drawn = Moments(), 0
        self._learn_from(_PILOT_TRIALS[trees.is_large], pilot)
        self._allocate()

    def trial_steps(self) -> float:
        drawn, size = self._drawn / self._own.size, self.task.question.size
        again = max(0.0, drawn - size) * (1 - costs.REDRAW_SHARE) * self._trees.is_large
        return costs.TRIAL_STEPS_PER_VERTEX * (drawn - again)

    def samples_to_go(self) -> float:
        return self.tally.samples_to_go(self._bound, self._spread(imagined=1e-300))

    def advance(self, allowance: float = math.inf) -> bool:
        (each, count), spread = next_blocks(self), self._spread()
        work = partial(_weigh, each, self._allocation)
        for found in in_blocks(self.task, self._trees, self._copies, work, count):
            self.tally.add(self._learn_from(each, found), spread)
        self._allocate()
        return True

    @property
    def _bound(self) -> float:
        """The most that a trial of the next wave can weigh."""
        return self.most_maps * (self._allocation.most if self._allocation else 1)

    def _spread(self, imagined: float = 0.5) -> float:
        """Guess the next wave's variance over its mean, as `spread_of` does."""
        own = self._own
        if self._allocation:
            scale = self.most_maps / own.unit
            own = own._replace(squares=own.size * self._allocation.mean_square * scale**2)
        return spread_of(own, imagined)

    def _learn_from(self, trials: int, found: Weighed) -> Moments:
        """Note a block that was drawn under the present allocation, and return its moments."""
        block = Moments(trials, found.hits, self._bound, found.total, found.squares)
        self._own, self._drawn = self._own.plus(block), self._drawn + found.drawn
        if self._strata and found.strata is not None:
            self._strata.add(found.strata)
        return block

    def _allocate(self) -> None:
        if self._strata:
            self._allocation = self._strata.allocate(self.task.options.epsilon)


def _weigh(
    trials: int, allocation: Allocation | None, trees: Trees, stream: np.random.SeedSequence
) -> Weighed:
    return trees.weigh(trials, fast_generator(stream), allocation)
