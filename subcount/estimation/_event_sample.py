"""Draw exactly uniform copies of a conditional question: by coins, or from a list of them all."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from subcount._errors import SampleError
from subcount._workers import Workers
from subcount.estimation._coin_draws import FIRST_WAVE
from subcount.estimation._loop import BLOCK
from subcount.estimation._options import Options
from subcount.estimation._task import fast_generator
from subcount.estimation.auto import _costs as costs
from subcount.events._binding import Binding
from subcount.events._envelope import Envelope
from subcount.events._lists import Numbers
from subcount.events._search import EVENTS, Search
from subcount.events._trials import EventTrials

_ABSENT = "the pattern does not occur in the graph"


class Reservoir:
    """So many independent uniform choices among all the matches that it has been shown."""

    def __init__(self, size: int, width: int, rng: np.random.Generator) -> None:
        self.matches, self.seen, self._rng = np.zeros((size, width), np.int32), 0, rng

    def add(self, matches: Numbers) -> None:
        self.seen += len(matches)
        size, rng = len(self.matches), self._rng
        slots = rng.choice(size, rng.binomial(size, len(matches) / self.seen), replace=False)
        self.matches[slots] = matches[rng.integers(len(matches), size=len(slots))]


def uniform_matches(
    binding: Binding, wanted: int, options: Options, workers: Workers
) -> Iterator[Numbers]:
    """Yield batches until they hold those `wanted`. Coins and the listing get equal work.

    So a pattern that coins seldom hit costs about its listing, and a common one its coins.
    """
    join, seeds = binding.join(False), np.random.SeedSequence(options.seed)
    coin = EventTrials(join, lambda _: None, Envelope(), workers.check_time)
    if not coin.total:
        raise SampleError(_ABSENT)
    search = Search(join, EVENTS, lambda matches, _: matches)
    reservoir = Reservoir(wanted, join.width, np.random.default_rng(seeds.spawn(1)[0]))
    trials = hits = 0
    while True:
        size = int(min(1.1 * (wanted - hits) * (trials + 1) / (hits + 1), 3 * trials)) + FIRST_WAVE
        each, streams = min(size, BLOCK), seeds.spawn(min(64, math.ceil(size / BLOCK)))
        for found in workers.map_short(
            lambda stream, each=each: coin.sample(each, fast_generator(stream)),  # type: ignore[misc]
            streams,
        ):
            trials, hits = trials + each, hits + len(found)
            yield found
        is_tired = not (hits or options.time_limit) and trials >= costs.EVENT_PATIENCE
        steps = costs.STEPS_FOR_NOTHING if is_tired else trials * coin.steps
        for matches in search.run(workers, steps * (options.method == "auto")):
            reservoir.add(matches)
        if search.is_done and not reservoir.seen:
            raise SampleError(_ABSENT)
        if search.is_done:
            yield reservoir.matches
        if is_tired:
            raise SampleError(f"no copy was found in {trials:,} trials")
