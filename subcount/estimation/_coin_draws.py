"""Run a sampler whose trials are coins, in waves of blocks that any number of threads may share."""

from __future__ import annotations

import math
from functools import partial
from operator import methodcaller
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from subcount.estimation._loop import BLOCK, Draws, largest_wave
from subcount.estimation._task import Task, fast_generator
from subcount.intervals._coins import CoinTally

FIRST_WAVE = 1 << 12
PILOT_HITS = 40


class Coin(Protocol):
    """Each trial lands on each map with probability 1 / `total`."""

    total: float

    def hits(self, trials: int, rng: np.random.Generator) -> int: ...

    def sample(self, trials: int, rng: np.random.Generator) -> NDArray[Any]: ...


class CoinDraws(Draws):
    """`maker` is the method of a held graph by which a cluster's workers make the same coin."""

    tally: CoinTally

    def __init__(self, task: Task, coin: Coin, maker: str = "coin") -> None:
        self.task, self._coin, self.most_maps = task, coin, coin.total
        rng = fast_generator(task.new_streams(1)[0])
        self.tally = CoinTally(task.options.epsilon, task.options.confidence, coin.total, rng)
        self._copies = task.copies and task.copies.derived(methodcaller(maker, task.target))

    def is_precise(self) -> bool:
        return self.tally.is_done or super().is_precise()

    def advance(self, allowance: float = math.inf) -> bool:
        tally = self.tally
        # A little over the forecast, since trials past the last hit cost less than another wave.
        wanted = 1.02 * tally.samples_needed() - tally.samples
        most = math.inf if tally.hits >= 4 * PILOT_HITS else 3 * tally.samples
        size = int(min(wanted, most, largest_wave(tally.samples))) + FIRST_WAVE
        count = 1 if size < BLOCK // 4 else 2 * math.ceil(size / (2 * BLOCK))
        each = size // count

        def toss(stream: np.random.SeedSequence) -> int:
            return 0 if tally.is_done else _toss(each, self._coin, stream)

        streams, workers = self.task.new_streams(count), self.task.workers
        for hits in (
            self._copies.map(partial(_toss, each), streams, workers.check_time)
            if self._copies
            else workers.map_short(toss, streams)
        ):
            tally.add(each, hits)
        return True


def _toss(trials: int, coin: Coin, stream: np.random.SeedSequence) -> int:
    return coin.hits(trials, fast_generator(stream))
