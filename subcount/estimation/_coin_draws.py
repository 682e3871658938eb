"""Run a sampler whose trials are coins, in waves of blocks that any number of threads may share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from subcount.cluster._cluster import Remote
from subcount.estimation._loop import BLOCK, Draws, largest_wave
from subcount.estimation._task import Task, fast_generator
from subcount.intervals._coins import CoinTally

_Result = TypeVar("_Result")

FIRST_WAVE = 1 << 12
PILOT_HITS = 40


class Lander(Protocol):
    """Each trial lands on each map with probability 1 / `total`. `sample` returns those maps."""

    total: float

    def sample(self, trials: int, rng: np.random.Generator) -> NDArray[Any]: ...


class Coin(Lander, Protocol):
    """It can also count its hits, without listing them."""

    def hits(self, trials: int, rng: np.random.Generator) -> int: ...


class CoinDraws(Draws):
    """`maker` is the method of a held graph by which a cluster's workers make the same coin."""

    tally: CoinTally

    def __init__(self, task: Task, coin: Coin, maker: str = "network_coin") -> None:
        self.task, self._coin, self.most_maps = task, coin, coin.total
        rng = fast_generator(task.new_streams(1)[0])
        self.tally = CoinTally(task.options.epsilon, task.options.confidence, coin.total, rng)
        self._copies = task.copies and task.copies.derived(methodcaller(maker, task.question))

    def is_precise(self) -> bool:
        return self.tally.is_done or super().is_precise()

    def samples_to_go(self) -> float:
        return self.tally.samples_needed() - self.tally.samples

    def advance(self, allowance: float = math.inf) -> bool:
        each, count = next_blocks(self)
        for hits in in_blocks(self.task, self._coin, self._copies, partial(_toss, each), count):
            self.tally.add(each, hits)
        return True


def next_blocks(draws: Draws) -> tuple[int, int]:
    """The trials in each block of the next wave, and the blocks."""
    tally = draws.tally
    # A little over the forecast, since a few trials too many cost less than another wave.
    wanted = 1.02 * draws.samples_to_go() + 0.02 * tally.samples
    most = math.inf if tally.hits >= 4 * PILOT_HITS else 3 * tally.samples
    return as_blocks(int(min(wanted, most, largest_wave(tally.samples))) + FIRST_WAVE)


def as_blocks(size: int) -> tuple[int, int]:
    count = 1 if size < BLOCK // 16 + FIRST_WAVE else 2 * math.ceil(size / (2 * BLOCK))
    return size // count, count


def in_blocks(
    task: Task,
    sampler: Any,
    copies: Remote | None,
    work: Callable[[Any, np.random.SeedSequence], _Result],
    count: int,
) -> Iterator[_Result]:
    """On the cluster's copies of the sampler, or else in threads."""
    streams = task.new_streams(count)
    if copies:
        return copies.map(work, streams, task.workers.check_time)
    return task.workers.map_short(partial(work, sampler), streams)


def _toss(trials: int, coin: Coin, stream: np.random.SeedSequence) -> int:
    return coin.hits(trials, fast_generator(stream))
