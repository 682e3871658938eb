"""Run one sampler through the ledger, in waves of blocks.

The size of a wave depends only on the waves before it, and each block has its own random stream and
its own share of the budget. So a seed gives the same answer on any number of threads, or of
a cluster's workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from subcount._errors import OptionError
from subcount._kernels import working_clock
from subcount.cluster._cluster import Remote
from subcount.estimation._loop import BLOCK, Draws, largest_wave
from subcount.estimation._task import Task
from subcount.intervals._gamma import FEWEST_SAMPLES, GammaTally
from subcount.intervals._median_of_means import MedianOfMeans
from subcount.intervals._tally import WeightTally
from subcount.oracle._ledger import Ledger, OverBudget
from subcount.samplers._registry import draw_trials, is_ours
from subcount.samplers._sampler import Sampler, Trials

_FIRST_WAVE = 16


class Connectable(Protocol):
    @property
    def held(self) -> object:
        """True if the data is in memory, so that threads may query it at once."""

    @property
    def parts(self) -> object:
        """True if the data is in parts, where every round is slow."""

    @property
    def edge_tolerance(self) -> float: ...

    def connect(self, ledger: Ledger, is_trusted: bool) -> Any: ...


class _Block(NamedTuple):
    """`start` is the number of trials before it, and `share` the most queries that it may make."""

    size: int
    start: int
    share: float
    stream: np.random.SeedSequence


class QueryDraws(Draws):
    """`copies` is the source and the sampler on the workers of a cluster.

    One trial is not expected to weigh more than `ceiling`, or else than `most_maps`.
    """

    tally: WeightTally

    def __init__(
        self,
        task: Task,
        source: Connectable,
        sampler: Sampler,
        most_maps: float,
        ceiling: float = math.inf,
        copies: Remote | None = None,
    ) -> None:
        assert task.ledger
        self.task, self.sampler, self.method, self.most_maps = (
            task,
            sampler,
            sampler.name,
            most_maps,
        )
        self._source, self._ledger, self._copies = source, task.ledger, copies
        self.spent, self._seconds_per_sample = 0, 0.0

        options = task.options
        self.bias = (1 - source.edge_tolerance) ** -sampler.edge_samples
        if self.bias > 1 and options.strict:
            raise OptionError("strict needs exactly uniform edge samples; leave out tolerance")
        if self.bias - 1 >= options.epsilon:
            raise OptionError(
                f"near-uniform edge samples allow a bias of {self.bias - 1:.1%} here, which is "
                "more than epsilon; lower the tolerance or raise epsilon"
            )
        if not options.strict:
            ceiling = min(ceiling, most_maps, sampler.moment_factor(most_maps))
            self.tally = GammaTally(options.confidence, ceiling)
        elif type(sampler).moment_factor is Sampler.moment_factor:
            raise OptionError(f"strict needs a moment_factor, and method {self.method!r} has none")
        else:
            self.tally = MedianOfMeans(options.confidence, sampler.moment_factor, most_maps)

    def is_precise(self) -> bool:
        return self.tally.samples >= FEWEST_SAMPLES and super().is_precise()

    def queries_needed(self) -> float:
        """A low forecast of the queries from the first trial to the precision asked for."""
        each = self.spent / self.tally.samples if self.tally.samples else self.sampler.queries / 2
        return each * self.tally.samples_needed(self.task.options.epsilon)

    def effort(self) -> int:
        """Queries, or trials if those are more: a cache can answer a trial for nothing."""
        return max(self.spent, self.tally.samples)

    def seconds_per_query(self) -> float:
        return self._seconds_per_sample * self.tally.samples / max(1, self.spent)

    def advance(self, allowance: float = math.inf) -> bool:
        allowance = min(allowance, self._ledger.remaining)
        size = self._wave_size(allowance)
        if size == 0:
            return False
        # Several blocks let threads share a wave. An even number suits two of them.
        count = 1 if size < BLOCK // 8 else 2 * math.ceil(size / (2 * BLOCK))
        if self._source.parts:  # Large blocks ask the same queries in fewer rounds.
            count = math.ceil(size / (8 * BLOCK))
        sizes = [(size + block) // count for block in range(count)]
        parallel = bool(self._source.held)
        shares = [allowance * own / size if parallel else allowance for own in sizes]
        starts = accumulate(sizes, initial=self.tally.samples)
        blocks = list(map(_Block, sizes, starts, shares, self.task.new_streams(count)))
        wave, started, whole = self._ledger.share(allowance), working_clock(), True
        for digest in self._draw_blocks(blocks, wave, parallel):
            # Blocks after an unfinished one are dropped: the trials kept must be a prefix.
            whole = whole and digest is not None
            if whole:
                self.tally.merge(digest)
        self._seconds_per_sample = (working_clock() - started) / size
        self.spent += wave.spent
        return whole

    def _draw_blocks(self, blocks: list[_Block], wave: Ledger, parallel: bool) -> Iterator[Any]:
        workers, digest = self.task.workers, self.tally.digest
        if self._copies is None:
            draw = partial(_draw, self._source, self.sampler, digest, wave)
            yield from workers.map_short(draw, blocks, parallel=parallel)
            return
        # A block is charged when its result arrives, and so once, however often it was started.
        for found, counts in self._copies.map(
            partial(_draw_apart, digest), blocks, workers.check_time
        ):
            for kind, queries in counts.items():
                wave._record(kind, queries)
            yield found

    def _wave_size(self, allowance: float) -> int:
        done = self.tally.samples
        wanted = self.tally.samples_needed(self.task.options.epsilon) - done
        # Waves at most double the trials, which also bounds what a failing oracle can waste.
        size = min(max(wanted, done / 24), done, largest_wave(done)) + _FIRST_WAVE
        if self._seconds_per_sample:
            in_time = self.task.workers.seconds_left() / self._seconds_per_sample
            size = min(size, max(1.0, in_time * 0.7))
        # Most trials cost less than `queries`. Those that branch or simulate samples can cost more.
        each = max(self.sampler.queries, 1.5 * self.spent / max(1, done))
        if self._source.edge_tolerance and not done:
            size = 1
        return int(max(0, min(size, allowance / each)))


@cache
def _keep_freed_memory() -> None:
    """Once glibc has seen a large array freed, it stops returning smaller ones to the system.

    Otherwise every block faults its arrays in anew, which takes a quarter of its time.
    """
    np.empty(31 << 20, np.uint8)


def _draw(
    source: Connectable,
    sampler: Sampler,
    digest: Callable[[Trials, int], Any],
    ledger: Ledger,
    block: _Block,
) -> Any:
    """The digest of the block's trials, or None if they ran past its share."""
    _keep_freed_memory()
    oracle = source.connect(ledger.share(block.share), is_ours(sampler))
    try:
        trials = draw_trials(sampler, block.size, oracle, np.random.default_rng(block.stream))
    except OverBudget:
        return None
    return digest(trials, block.start)


def _draw_apart(
    digest: Callable[[Trials, int], Any], own: tuple[Connectable, Sampler], block: _Block
) -> tuple[Any, dict[str, int]]:
    ledger = Ledger()
    return _draw(*own, digest, ledger, block), ledger.counts
