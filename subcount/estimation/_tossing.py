"""Run a sampler whose trials are coins, in waves of blocks that any number of threads may share."""

from __future__ import annotations

import math
from functools import partial
from operator import methodcaller
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from subcount.estimation._coins import CoinTally
from subcount.estimation._run import BLOCK, Run, largest_wave

FIRST_WAVE = 1 << 12
PILOT_HITS = 40


class Coin(Protocol):
    """Each trial lands on each map with probability 1 / `total`."""

    total: float

    def hits(self, trials: int, rng: np.random.Generator) -> int: ...

    def sample(self, trials: int, rng: np.random.Generator) -> NDArray[Any]: ...


def fast_generator(stream: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(stream))


class Tossing:
    """With no time limit, it tires after `patience` trials that have found nothing."""

    def __init__(self, run: Run, coin: Coin, patience: float) -> None:
        self._run, self._coin, self._patience = run, coin, patience
        rng = fast_generator(run.new_streams(1)[0])
        self.tally = CoinTally(run.options.epsilon, run.options.confidence, coin.total, rng)
        self._copies = run.copies and run.copies.derived(methodcaller("coin", run.target))
        run.rely_on("tree", self.tally, coin.total)

    def reason_to_stop(self) -> str | None:
        tally, options = self.tally, self._run.options
        bounds = self._run.bounds(tally, 1.0)
        if tally.hits:
            return "precision" if tally.is_done or bounds.within(options.epsilon) else None
        if bounds.high < 1 and tally.samples:
            return "precision"
        return "budget" if tally.samples >= self._patience and not options.time_limit else None

    def advance(self) -> None:
        tally = self.tally
        # A little over the forecast, since trials past the last hit cost less than another wave.
        wanted = 1.02 * tally.samples_needed() - tally.samples
        most = math.inf if tally.hits >= 4 * PILOT_HITS else 3 * tally.samples
        size = int(min(wanted, most, largest_wave(tally.samples))) + FIRST_WAVE
        count = 1 if size < BLOCK // 4 else 2 * math.ceil(size / (2 * BLOCK))
        each = size // count

        def toss(stream: np.random.SeedSequence) -> int:
            return 0 if tally.is_done else _toss(each, self._coin, stream)

        streams, workers = self._run.new_streams(count), self._run.workers
        for hits in (
            self._copies.map(partial(_toss, each), streams, workers.check_time)
            if self._copies
            else workers.map_short(toss, streams)
        ):
            tally.add(each, hits)
        self._run.report_progress()


def _toss(trials: int, coin: Coin, stream: np.random.SeedSequence) -> int:
    return coin.hits(trials, fast_generator(stream))
