"""The proved interval of `strict=True`, which holds at all times at once by Ville's inequality.

A non-negative Y with E[Y^2] <= B μ has a light lower tail, so a low mean rules out a high μ. The
lower end is the one that every estimate has. docs/guarantees.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from subcount.intervals._moments import Moments, MomentTally
from subcount.intervals._tally import Interval

# The upper end's bet that suits `epsilon` gets this much of the risk. Bolder ones share the rest.
_MAIN_SHARE = 0.9


def _upper_bets(epsilon: float) -> list[tuple[float, float]]:
    """Each bet, as λB, and its share of the risk."""
    main = max(epsilon / (1 + epsilon), 1e-9)
    bolder = [0.5**k for k in range(max(1, math.ceil(-math.log2(main))))]
    return [(main, _MAIN_SHARE), *((bet, (1 - _MAIN_SHARE) / len(bolder)) for bet in bolder)]


class BettingTally(MomentTally):
    """`moment_factor` gives a B with E[Y^2] <= B μ, which doesn't fall as μ rises."""

    kind = "proved"

    def __init__(
        self,
        confidence: float,
        epsilon: float,
        moment_factor: Callable[[float], float],
        most_maps: float,
    ) -> None:
        super().__init__(confidence)
        tail = (1 - confidence) / 2
        self._bets = [(bet, -math.log(tail * share)) for bet, share in _upper_bets(epsilon)]
        self._moment_factor, self._low, self._high = moment_factor, 0.0, most_maps

    def merge(self, digest: Moments, worth: float = 1.0, uniform: float = 1.0) -> None:
        self._seen = self._seen.plus(digest)
        self._low = max(self._low, super().proved_low())
        mean, before = self._seen.mean, math.inf
        # The count is at most the bound so far, so the B of that bound gives a new one.
        while self._high < before * (1 - 1e-4):
            before, each = self._high, self._moment_factor(self._high) / self.samples
            bounds = ((mean + goal * each / bet) / (1 - bet / 2) for bet, goal in self._bets)
            self._high = min(before, *bounds)

    def proved_low(self) -> float:
        return self._low

    def interval(self) -> Interval:
        high = max(self._low, self._high)
        return Interval(max(self._low, min(self._seen.mean, high)), self._low, high)

    def samples_needed(self, epsilon: float) -> float:
        """What the count would call for if it were as high as it still may be."""
        bet, goal = self._bets[0]
        likely = self._seen.mean * (1 + 3 / math.sqrt(self._seen.effective_hits or 1e-30))
        guess = max(1.0, min(self._high, likely or math.inf))
        return 2 * goal * (self._moment_factor(guess) / guess) / (bet * epsilon)
