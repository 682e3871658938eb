"""The state of one count: its clock, its random streams, its ledger and its answer so far."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from subcount._errors import OracleError
from subcount._workers import OutOfTime, Workers
from subcount.cluster._cluster import Remote
from subcount.decomposition._decomposition import decompose_shape
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import Options
from subcount.estimation._tally import Interval, Summary
from subcount.oracle._ledger import Ledger, OverBudget
from subcount.patterns._target import Target

BLOCK = 1 << 16
_LARGEST_FLOAT_POWER = 1023


def largest_wave(trials_done: int) -> int:
    """Waves grow with the run, so that a long one has blocks enough for a large cluster."""
    return min(max(trials_done // 4, 64 * BLOCK), 8192 * BLOCK)


def agm_bound(target: Target, num_edges: int) -> float:
    """No graph with this many edges has more maps: (2m)^rho."""
    rho = float(decompose_shape(target.shape).rho)
    fits = rho * math.log2(max(1, 2 * num_edges)) < _LARGEST_FLOAT_POWER
    return float(2 * num_edges) ** rho if fits else math.inf


class Run:
    """`copies` is the graph as the workers of a cluster hold it, if they share the trials."""

    def __init__(
        self,
        target: Target,
        options: Options,
        workers: Workers,
        number: int = 0,
        copies: Remote | None = None,
    ) -> None:
        self.target, self.options, self.workers, self.copies = target, options, workers, copies
        self.ledger: Ledger | None = None
        self.method = options.method
        self._tally: Summary | None = None
        self._most_maps, self._bias = math.inf, 1.0
        self._streams = np.random.SeedSequence(options.seed, spawn_key=(number,))
        self._started = time.perf_counter()

    def new_streams(self, count: int) -> list[np.random.SeedSequence]:
        """Streams go to blocks of work in a fixed order, whichever threads then run them."""
        return self._streams.spawn(count)

    def rely_on(self, method: str, tally: Summary, most_maps: float, bias: float = 1.0) -> None:
        """Make `tally` the answer so far. Its mean may be too low or high by the factor `bias`."""
        self.method, self._tally, self._most_maps, self._bias = method, tally, most_maps, bias

    def bounds(self, tally: Summary | None, bias: float) -> Interval:
        value, low, high = tally.interval() if tally else (0.0, 0.0, math.inf)
        scale = self.target.maps_per_unit
        high = max(value, min(high * bias, self._most_maps))
        return Interval(value / scale, min(low / bias, self._most_maps) / scale, high / scale)

    def so_far(self, stopped: str) -> Estimate:
        tally = self._tally
        kind = tally.kind if tally and tally.samples else "proved"
        samples = tally.samples if tally else 0
        return self._estimate(self.bounds(tally, self._bias), kind, stopped, self.method, samples)

    def exactly(self, maps: int, method: str = "exact") -> Estimate:
        value = maps // self.target.maps_per_unit
        return self._estimate(Interval(value, value, value), "exact", "exact", method, 0)

    def report_progress(self) -> None:
        if self.options.progress:
            self.options.progress(self.so_far("interrupted"))

    def finish(self, work: Callable[[], Estimate]) -> Estimate:
        """However `work` ends, the samples already paid for reach the user."""
        try:
            return work()
        except OverBudget:
            return self.so_far("budget")
        except OutOfTime:
            return self.so_far("time")
        except KeyboardInterrupt:
            return self.so_far("interrupted")
        except OracleError as error:
            error.estimate = self.so_far("interrupted")
            raise
        finally:
            self.workers.stop_all()

    def _estimate(
        self, bounds: Interval, kind: str, stopped: str, method: str, samples: int
    ) -> Estimate:
        return Estimate(
            **bounds._asdict(),
            interval=kind,
            stopped=stopped,
            method=method,
            samples=samples,
            seed=self.options.seed,
            confidence=self.options.confidence,
            seconds=time.perf_counter() - self._started,
            queries=dict(self.ledger.counts) if self.ledger else None,
        )
