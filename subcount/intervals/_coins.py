"""The proved interval for trials that are coins, valid wherever the run stops.

The number of trials up to the h-th hit is negative binomial. At each of a fixed list of hit counts,
the *checkpoints*, that gives exact (Clopper-Pearson) bounds: a lower one once it is reached, and an
upper one for as long as it is not. The last checkpoint is the one that brings the precision asked
for, and it gets most of the risk. The others share the rest, for runs that end early.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.intervals._tally import Interval, Tally, normal_quantile

_FINAL_SHARE = 0.96
_CHECKPOINT_RATIO = 1.25


@lru_cache
def hits_needed(epsilon: float, confidence: float) -> int:
    """Enough hits for any coin: rare hits are the worst case, and their waiting time is gamma."""
    from scipy.special import gammainccinv, gammaincinv

    tail = _FINAL_SHARE * (1 - confidence) / 2
    hits = max(2, int((normal_quantile(1 - 2 * tail) / max(epsilon, 1e-7)) ** 2))
    while epsilon > 1e-7 and (
        gammainccinv(hits, tail) > (1 + epsilon) * (hits - 1)
        or gammaincinv(hits, tail) < (1 - epsilon) * hits
    ):
        hits += 1 + hits // 2000
    return hits


class CoinTally(Tally):
    """Each hit stands for `total` maps. Trials after the last checkpoint are ignored."""

    kind = "proved"

    def __init__(
        self, epsilon: float, confidence: float, total: float, rng: np.random.Generator
    ) -> None:
        self.samples = self.hits = 0
        self._total, self._rng, self._risk = total, rng, 1 - confidence
        self._goal = hits_needed(epsilon, confidence)
        self._checkpoints = [1]
        while (last := self._checkpoints[-1]) < self._goal:
            self._checkpoints.append(min(self._goal, math.ceil(last * _CHECKPOINT_RATIO)))
        self._reached = 0
        self._low, self._high = 0.0, 1.0

    @property
    def is_done(self) -> bool:
        return self.hits == self._goal

    def add(self, trials: int, hits: int) -> None:
        while not self.is_done:
            wanted = self._checkpoints[self._reached] - self.hits
            if hits < wanted:
                self.samples, self.hits = self.samples + trials, self.hits + hits
                return
            # Kernels don't say where in a block the hits fell. Every arrangement is equally likely,
            # so the misses before this hit are drawn from their beta-binomial law.
            misses = self._rng.binomial(trials - hits, self._rng.beta(wanted, hits - wanted + 1))
            used = wanted + int(misses)
            self.samples, self.hits = self.samples + used, self.hits + wanted
            trials, hits = trials - used, hits - wanted
            self._low = max(self._low, self._bound(self.samples, upper=False))
            self._high = min(self._high, self._bound(self.samples - 1, upper=True))
            self._reached += 1

    def _bound(self, trials: int, *, upper: bool) -> float:
        """On the coin's chance, if the next checkpoint was (not) reached within `trials`."""
        from scipy.special import betainccinv, betaincinv

        hits = self._checkpoints[self._reached]
        early = (1 - _FINAL_SHARE) / (len(self._checkpoints) - 1)
        tail = self._risk / 2 * (_FINAL_SHARE if hits == self._goal else early)
        if trials < hits:
            return 1.0
        return float((betainccinv if upper else betaincinv)(hits, trials - hits + 1, tail))

    def interval(self) -> Interval:
        if self.is_done:  # Unbiased, where the run ends on a hit.
            chance, high = (self.hits - 1) / (self.samples - 1), self._high
        else:
            chance = self.hits / max(1, self.samples)
            high = min(self._high, self._bound(self.samples, upper=True))
        ends = chance, min(self._low, chance), max(high, chance)
        return Interval(*(self._total * end for end in ends))

    def samples_needed(self) -> float:
        """A forecast that errs low."""
        return self._goal * max(1.0, self.samples / (self.hits + 3))


def binomial_bounds(hits: Ints, trials: int, confidence: float) -> tuple[Floats, Floats]:
    """Clopper and Pearson's, on each of many coins' chances, after a fixed number of trials."""
    from scipy.special import betainccinv, betaincinv

    (seen, places), tail = np.unique(hits, return_inverse=True), (1 - confidence) / 2
    low = np.where(seen > 0, betaincinv(np.maximum(1, seen), trials - seen + 1, tail), 0.0)
    high = np.where(seen < trials, betainccinv(seen + 1, np.maximum(1, trials - seen), tail), 1.0)
    return low[places], high[places]
