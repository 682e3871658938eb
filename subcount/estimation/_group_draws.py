"""Toss a number of coins that was fixed beforehand, and sort their matches into groups."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subcount.estimation._coin_draws import Lander
from subcount.estimation._loop import BLOCK, Draws
from subcount.estimation._task import Task, fast_generator
from subcount.intervals._groups import CoinGroupTally, GroupSums
from subcount.oracle._marked import MarkedOracle
from subcount.oracle._rounds import run_trusted
from subcount.samplers._groups import Sorted, grouping_of
from subcount.samplers._memory import MarkReader
from subcount.samplers._sampler import Trials

_BLOCKS_PER_WAVE = 16


class GroupCoinDraws(Draws):
    """It makes `trials` trials. They count as precise if a pilot has found them to be `enough`."""

    tally: CoinGroupTally

    def __init__(
        self, task: Task, coin: Lander, oracle: MarkedOracle, trials: float, *, enough: bool = False
    ) -> None:
        self.task, self._coin, self._oracle, self.most_maps = task, coin, oracle, coin.total
        self._trials, self._is_enough = math.ceil(trials), enough
        self._grouping = grouping_of(task.question)
        self.tally = CoinGroupTally(task.options.confidence, self._grouping, coin.total)

    def samples_to_go(self) -> float:
        return max(0, self._trials - self.tally.samples)

    def is_precise(self) -> bool:
        return self._is_enough and not self.samples_to_go()

    def advance(self, allowance: float = math.inf) -> bool:
        if not (left := int(self.samples_to_go())):
            return False
        each = min(left, BLOCK)
        streams = self.task.new_streams(min(_BLOCKS_PER_WAVE, left // each))
        blocks: list[Any] = []
        try:
            for maps in self.task.workers.map_short(
                lambda stream: self._coin.sample(each, fast_generator(stream)), streams
            ):
                blocks.append(maps)  # Those in hand are kept if the time runs out.
        finally:
            if blocks:
                self.tally.merge(self._sums(each * len(blocks), np.concatenate(blocks)))
        return True

    def _sums(self, trials: int, maps: Any) -> GroupSums:
        sorting = self._grouping.keys(maps, MarkReader(self._oracle.marks, remembers=False))
        rows, keys = run_trusted(sorting, self._oracle, np.random.default_rng(0))
        if self._grouping.most_credits == 1:
            return GroupSums.of_coins(trials, len(maps), keys, self._coin.total)
        hits = Trials(trials, np.arange(len(maps)), np.full(len(maps), self._coin.total))
        return GroupSums.of(Sorted(hits, rows, keys))
