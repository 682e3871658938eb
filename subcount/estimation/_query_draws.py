"""Run one sampler through the ledger, in waves of blocks.

The size of a wave depends only on the waves before it, and each block has its own random stream and
its own share of the budget. So a seed gives the same answer on any number of threads, or of
a cluster's workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from subcount._allocator import keep_freed_memory
from subcount._clock import working_clock
from subcount._errors import OptionError
from subcount.cluster._cluster import Remote
from subcount.decomposition._decomposition import rho_of
from subcount.estimation._loop import BLOCK, Draws, largest_wave
from subcount.estimation._task import Task
from subcount.intervals._betting import BettingTally
from subcount.intervals._bounded_weights import LARGEST_BOUND, BoundedWeights
from subcount.intervals._gamma import (
    FEWEST_SAMPLES,
    GammaTally,
    Missed,
    dense_spot,
    undrawn_vertices,
)
from subcount.intervals._groups import group_tally
from subcount.intervals._median_of_means import MedianOfMeans
from subcount.intervals._signed import SignedTally
from subcount.intervals._tally import WeightTally
from subcount.oracle._ledger import Ledger, OverBudget
from subcount.samplers._registry import draw_trials
from subcount.samplers._sampler import Sampler, Trials, is_ours, needs_edge_samples

_FIRST_WAVE = 16
# An empirical interval must still be precise after its trials have grown by this factor.
_CONFIRMING = 1.5
_MISSED_TRIALS = 3  # A kind of trial that is due this often is missed one time in twenty.


class Connectable(Protocol):
    @property
    def held(self) -> object:
        """True if the data is in memory, so that threads may query it at once."""

    @property
    def parts(self) -> object:
        """True if the data is in parts, where every round is slow."""

    @property
    def edge_tolerance(self) -> float: ...

    @property
    def edge_costs(self) -> tuple[int, float]: ...

    def connect(self, ledger: Ledger, is_trusted: bool) -> Any: ...


class _Block(NamedTuple):
    """`start` is the number of trials before it, and `share` the most queries that it may make."""

    size: int
    start: int
    share: float
    stream: np.random.SeedSequence


class QueryDraws(Draws):
    """The trials of one sampler, each of whose queries is charged to the task's ledger.

    Attributes:
        has_dropped_trials: Whether a wave ran past its allowance. Its trials were dropped for being
            dear, and dear trials may be the heavy ones. So no more may join the tally after that.
    """

    tally: WeightTally

    def __init__(
        self,
        task: Task,
        source: Connectable,
        sampler: Sampler,
        most_maps: float,
        ceiling: float = math.inf,
        copies: Callable[[Any], Remote] | None = None,
        least_wave: int = 0,
        missed: Missed | None = None,
        tally: WeightTally | None = None,
    ) -> None:
        """Choose the tally that suits the options. No query is made yet.

        Args:
            task: The question, its options and its ledger.
            source: What gives each block an oracle.
            sampler: What draws the trials.
            most_maps: A bound on the count, in maps.
            ceiling: The most that one trial is expected to weigh, if that is below `most_maps`.
            copies: Puts the source and the sampler, with what it has learnt, on a cluster.
            least_wave: The trials in the first wave, which should be many where rounds are slow.
            missed: What a part that no trial began in may hold. A pattern has its own bound.
            tally: One that the caller has chosen.
        """
        assert task.ledger
        self.task, self.most_maps, self._least_wave = task, most_maps, least_wave
        self.sampler, self.method = sampler, sampler.name
        self._source, self._ledger, self._copies = source, task.ledger, copies
        self.spent, self._seconds_per_sample = 0, 0.0
        self._remote: Remote | None = None
        self.has_dropped_trials = False

        options = task.options
        self.bias = (1 - source.edge_tolerance) ** -sampler.edge_samples
        if self.bias > 1 and options.strict:
            raise OptionError("strict needs exactly uniform edge samples; leave out tolerance")
        if self.bias - 1 >= options.epsilon:
            raise OptionError(
                f"near-uniform edge samples allow a bias of {self.bias - 1:.1%} here, which is "
                "more than epsilon; lower the tolerance or raise epsilon"
            )
        if tally:
            self.tally = tally
        elif sampler._grouping:
            self.tally = group_tally(options.confidence, sampler)
        elif not options.strict:
            ceiling_or_all = min(ceiling, most_maps)
            if not needs_edge_samples(sampler._source):
                missed = undrawn_vertices(sampler, options.confidence)
            missed = missed or dense_spot(sampler, ceiling_or_all, rho_of(task.question.shape))
            new = partial(GammaTally, sampler=sampler, ceiling=ceiling_or_all, missed=missed)
            confidence = options.confidence
            self.tally = SignedTally(new, confidence) if task.question.is_sum else new(confidence)
        elif type(sampler._source).moment_factor is Sampler.moment_factor:
            raise OptionError(f"strict needs a moment_factor, and method {self.method!r} has none")
        elif options.strict == "median-of-means":
            self.tally = MedianOfMeans(options.confidence, sampler.moment_factor, most_maps)
        else:
            bound = sampler.moment_factor
            is_bounded = sampler._source._weights_are_bounded and is_ours(sampler._source)
            is_bounded = is_bounded and 0 < bound(most_maps) < LARGEST_BOUND
            proof = BoundedWeights if is_bounded else BettingTally
            self.tally = proof(options.confidence, options.epsilon, bound, most_maps)
        self._ceiling, self._confirmed_at = ceiling, math.inf

    @property
    def _confirming(self) -> float:
        """There is nothing to confirm if no weight that could have been missed would matter."""
        options, tally = self.task.options, self.tally
        if options.strict or self._ceiling == math.inf:
            return 1.0 if options.strict else _CONFIRMING
        total = tally.interval().value * tally.samples
        return 1.0 if _MISSED_TRIALS * self._ceiling <= options.epsilon * total else _CONFIRMING

    def is_precise(self) -> bool:
        return self.tally.samples >= self._confirmed_at

    def _note_precision(self) -> None:
        """A run that has missed the heavy weights is the first to look precise."""
        if self.tally.samples >= FEWEST_SAMPLES and super().is_precise():
            self._confirmed_at = min(self._confirmed_at, self._confirming * self.tally.samples)
        elif self.is_precise():
            self._confirmed_at = math.inf

    def trials_needed(self) -> float:
        """A low forecast of the trials from the first to the precision asked for."""
        needed = self._confirming * self.tally.samples_needed(self.task.options.epsilon)
        return needed if self._confirmed_at == math.inf else self._confirmed_at

    def queries_needed(self) -> float:
        each = self.spent / self.tally.samples if self.tally.samples else self.sampler.queries / 2
        return each * self.trials_needed()

    def effort(self) -> int:
        """Queries, or trials if those are more: a cache can answer a trial for nothing."""
        return max(self.spent, self.tally.samples)

    def seconds_per_query(self) -> float:
        """What reading would take for each query. What is held already is read in no time."""
        if self._source.held:
            return 0.0
        return self._seconds_per_sample * self.tally.samples / max(1, self.spent)

    def advance(self, allowance: float = math.inf) -> bool:
        allowance = min(allowance, self._ledger.remaining)
        size = self._wave_size(allowance)
        if size == 0 or self.has_dropped_trials:
            return False
        # Several blocks let threads share a wave. An even number suits two of them.
        count = 1 if size < BLOCK // 8 else 2 * math.ceil(size / (2 * BLOCK))
        sampler = self.sampler
        # Large blocks ask the same queries in fewer rounds. A learner takes its trials in turn.
        if self._source.parts or sampler._is_learning:
            count = math.ceil(size / (8 * BLOCK))
        emphasis = sampler._worth, sampler._uniform_share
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
                self.tally.merge(digest, *emphasis)
                self._note_precision()
        self._seconds_per_sample = (working_clock() - started) / size
        self.spent += wave.spent
        self.has_dropped_trials = not whole
        return whole

    def _draw_blocks(self, blocks: list[_Block], wave: Ledger, parallel: bool) -> Iterator[Any]:
        workers, digest = self.task.workers, self.tally.digest
        if self._copies is None or self.sampler._is_learning:
            draw = partial(_draw, self._source, self.sampler, digest, wave)
            yield from workers.map_short(draw, blocks, parallel=parallel)
            return
        # A block is charged when its result arrives, and so once, however often it was started.
        self._remote = self._remote or self._copies(self.sampler._lessons)
        for found, counts in self._remote.map(
            partial(_draw_apart, digest), blocks, workers.check_time
        ):
            for kind, queries in counts.items():
                wave._record(kind, queries)
            yield found

    def _wave_size(self, allowance: float) -> int:
        done = self.tally.samples
        wanted = self.tally.samples_needed(self.task.options.epsilon) - done
        if self._confirmed_at < math.inf:
            wanted = self._confirmed_at - done
        # Waves at most double the trials, which also bounds what a failing oracle can waste.
        size = min(max(wanted, done / 24), done, largest_wave(done)) + _FIRST_WAVE
        size = max(size, self._least_wave / (4 if done else 1))
        if self._seconds_per_sample:
            in_time = self.task.workers.seconds_left() / self._seconds_per_sample
            size = min(size, max(1.0, in_time * 0.7))
        # Most trials cost less than `queries`. Those that branch or simulate samples can cost more.
        each = max(self.sampler.queries, 1.5 * self.spent / max(1, done))
        if self._source.edge_tolerance and not done:
            size = 1
            each += self.sampler.edge_samples * (self._source.edge_costs[1] - 1)
        return int(max(0, min(size, allowance / each)))


def _draw(
    source: Connectable,
    sampler: Sampler,
    digest: Callable[[Trials, int], Any],
    ledger: Ledger,
    block: _Block,
) -> Any:
    """The digest of the block's trials, or None if they ran past its share."""
    keep_freed_memory()
    oracle = source.connect(ledger.share(block.share), is_ours(sampler._source))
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
