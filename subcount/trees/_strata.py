"""Send more of the split trials to where their weights are large: Neyman's allocation.

A *stratum* is a forest with one of `SLICES` equal slices of the distribution of its root. Roots are
in order of degree, so a slice is a range of degrees, or a part of one hub. Left alone, a trial
falls in stratum s with a chance q(s). If it is sent there with a chance π(s), and its weight is
multiplied by q(s) / π(s), the mean is unchanged. The variance is least where π is proportional to q
times the root mean square of the stratum's weights.

The chances are learnt from earlier waves only, and so can affect nothing but speed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats

SLICES = 32
# A stratum's mean square is shrunk towards its forest's, and that towards the whole's, as if there
# had been this many further hits of the usual size.
_IMAGINED_HITS = 4
# The most by which a stratum may be drawn less often than it would be if left alone.
_THINNINGS = (1, 1.5, 2, 3, 5, 8, 16)


class Allocation(NamedTuple):
    """`chances` (forests, slices) is π, and `most` is the greatest q / π, which bounds a weight.

    `mean_square` is a forecast for a trial whose weight is at most 1 before it is multiplied.
    """

    chances: Floats
    most: float
    mean_square: float


def natural_chances(shares: Floats) -> Floats:
    """Return q (forests, slices), from each forest's share of the trials."""
    return np.repeat(shares[:, None] / SLICES, SLICES, axis=1)


class Strata:
    """What the trials so far have shown of each stratum."""

    def __init__(self, shares: Floats) -> None:
        self._natural = natural_chances(shares)
        self._sums = np.zeros((3, *self._natural.shape))

    def add(self, sums: Floats) -> None:
        """`sums` (3, forests, slices) has the trials, and their plain weights' sums and squares."""
        self._sums += sums

    def allocate(self, epsilon: float) -> Allocation | None:
        """Return the allocation that promises the fewest trials, or None if nothing has hit.

        A proved interval takes trials in proportion to E[Y^2] + εμB, where B is the bound. So the
        strata that seem poor can be thinned only so far.
        """
        (trials, totals, squares), natural = self._sums, self._natural
        if not squares.any():
            return None
        imagined = _IMAGINED_HITS * trials.sum() * squares.sum() / totals.sum() ** 2
        mean, mean_squares = (_shrunk(sums, trials, imagined) for sums in (totals, squares))
        range_term, scores = epsilon * float((natural * mean).sum()), natural * mean_squares**0.5

        options = []
        for thinning in _THINNINGS:
            chances = _filled_up(natural / thinning, scores)
            mean_square = float((natural**2 / chances * mean_squares).sum())
            options.append(Allocation(chances, float((natural / chances).max()), mean_square))
        return min(options, key=lambda own: own.mean_square + range_term * own.most)


def _shrunk(sums: Floats, trials: Floats, imagined: float) -> Floats:
    """Return each stratum's mean. One that has had few trials takes after its forest."""
    overall = sums.sum() / trials.sum()
    by_forest = (sums.sum(axis=1) + imagined * overall) / (trials.sum(axis=1) + imagined)
    return np.asarray((sums + imagined * by_forest[:, None]) / (trials + imagined))


def _filled_up(floors: Floats, scores: Floats) -> Floats:
    """Return chances that sum to 1, and follow the `scores` where those are above the `floors`."""
    order = np.argsort(floors / scores, axis=None, kind="stable")
    lifted_scores, lifted_floors = (
        np.cumsum(scores.ravel()[order]),
        np.cumsum(floors.ravel()[order]),
    )
    # Lifting the first k strata would leave them this much chance for each unit of score.
    scale = ((1 - floors.sum() + lifted_floors) / lifted_scores).min()
    chances = np.maximum(floors, scale * scores)
    return np.asarray(chances / chances.sum())
