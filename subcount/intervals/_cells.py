"""Intervals for the cells of a table: each group's counts, sums and averages, from the same trials.

A cell is reduced to three sums that can't be negative: the rows that it takes, and its positive and
its negative values. Each has the gamma interval of a grouped count. A sum is the difference of two
of them, and an average is where that difference less a multiple of the rows is 0. Their margins
are put together with their correlations, by the method of variance estimates recovery (MOVER; Zou
and Donner, 2008).

In the shapes below, F counts the finds, G the groups and A the aggregates.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, distinct_rows
from subcount.intervals._gamma import Missed, filtered_ceiling
from subcount.intervals._tally import Interval, WeightTally
from subcount.intervals._unseen import ROUNDING, gamma_ends, unseen_weight
from subcount.samplers._sampler import Trials

ROWS, GAINS, LOSSES = range(3)
# Sampling aims at the precision for so many of the largest groups, and any with this share of rows.
_LEADING, _AIMED_SHARE = 20, 0.01
# A sum whose terms cancel may be 0, so its precision is relative to at least this much of them.
_LEAST_NET_SHARE = 0.25


class Finds(NamedTuple):
    """What `size` trials found.

    Attributes:
        trials: (F,) Each find's trial.
        groups: (F,) Its group.
        amounts: (F, A, 3) What it adds to each aggregate's ROWS, GAINS and LOSSES.
    """

    size: int
    trials: Ints
    groups: Ints
    amounts: Floats

    def summed(self) -> Finds:
        """Return one find for each trial and group."""
        keys, places = distinct_rows(np.column_stack((self.groups, self.trials)))
        return Finds(self.size, keys[:, 1], keys[:, 0], _sums(places, self.amounts, len(keys)))


def _sums(places: Ints, rows: Floats, count: int) -> Floats:
    columns = rows.reshape(len(rows), math.prod(rows.shape[1:])).T
    sums = np.column_stack([np.bincount(places, own, count) for own in columns])
    return sums.astype(np.float64).reshape(count, *rows.shape[1:])


class Spread(NamedTuple):
    """The estimates of each cell's three sums, with what is known of their errors.

    Attributes:
        totals: (G, A, 3) The estimates.
        covariances: (G, A, 3, 3) Their covariances.
        unseen: (G, A, 3) What one heavy trial that has not come up might add.
        missed: (G, A, 3) What a part of the data that no trial began in might add.
    """

    totals: Floats
    covariances: Floats
    unseen: Floats
    missed: Floats

    @classmethod
    def together(cls, parts: Sequence[Spread]) -> Spread:
        """Return that of the sum of independent estimates."""
        totals, covariances, unseen, missed = map(np.array, zip(*parts, strict=True))
        return cls(totals.sum(0), covariances.sum(0), unseen.max(0), missed.max(0))


class Cells(NamedTuple):
    """Each is (G, A). A sum or an average of no rows is NaN."""

    values: Floats
    low: Floats
    high: Floats


def cell_bounds(spread: Spread, functions: Sequence[str], confidence: float) -> Cells:
    """`functions` has COUNT, SUM or AVG for each aggregate."""
    totals, (below, above) = spread.totals, _margins(spread, confidence)
    is_count, is_average = (np.array(functions) == name for name in ("COUNT", "AVG"))
    rows = np.where(totals[..., ROWS] > 0, totals[..., ROWS], np.nan)
    divisors = np.where(is_average, rows, rows / rows)
    values = (totals[..., GAINS] - totals[..., LOSSES]) / divisors
    # The cell's slope in each of its three sums.
    slopes = np.stack((-values * is_average, np.ones_like(values), -np.ones_like(values)), -1)
    slopes /= divisors[..., None]
    values[:, is_count], slopes[:, is_count] = totals[:, is_count, ROWS], (1, 0, 0)

    deviations = np.sqrt(np.einsum("...ii->...i", spread.covariances))
    scales = deviations[..., None] * deviations[..., None, :]
    correlations = np.divide(spread.covariances, scales, np.zeros_like(scales), where=scales > 0)
    correlations = np.maximum(correlations, 2 * np.eye(3) - 1)

    def reach(if_rising: Floats, if_falling: Floats) -> Floats:
        steps = slopes * np.where(slopes > 0, if_rising, if_falling)
        squares = np.einsum("...i,...ij,...j", steps, correlations, steps)
        rounding = ROUNDING * (abs(slopes) * totals).sum(-1)
        return np.asarray(np.sqrt(np.maximum(squares, 0)) + rounding)

    return Cells(values, values - reach(below, above), values + reach(above, below))


def _margins(spread: Spread, confidence: float) -> tuple[Floats, Floats]:
    """Return how far each sum's interval reaches below it and above it."""
    totals, covariances, unseen, missed = spread
    is_found = totals > 0
    units = np.where(is_found, totals, 1.0)
    variances = np.einsum("...ii->...i", covariances) / units**2
    low, high = gamma_ends(np.ones_like(units), variances, unseen / units, confidence)
    unmet = unseen * -math.log((1 - confidence) / 2)
    above = np.where(is_found, (high - 1) * units, unmet)
    return (1 - low) * totals, np.hypot(above, missed)


class CellTally(WeightTally):
    """The finds of one join's trials. They are all kept, since groups may later prove to be one.

    As a tally, it shows the join's rows, with the relative margin of the least precise cell that
    is aimed at. Aggregate 0 must be the count of those rows.

    Attributes:
        is_whole: Whether each trial has found every row, so that nothing is left to chance.
    """

    kind = "empirical"

    def __init__(
        self,
        confidence: float,
        functions: Sequence[str],
        read: Callable[[Trials], Finds],
        taper: float,
        ceiling: float = math.inf,
        missed: Missed | None = None,
    ) -> None:
        """`read` sorts the trials into groups. One trial finds at most about `ceiling` rows."""
        self._confidence, self._functions, self._read = confidence, functions, read
        self._taper, self._ceiling, self._missed = taper, ceiling, missed
        none = np.empty(0, np.int64)
        self._parts = [Finds(0, none, none, np.empty((0, len(functions), 3)))]
        self._shown: tuple[int, Interval] = 0, Interval(0.0, 0.0, math.inf)
        self.is_whole = False

    @property
    def samples(self) -> int:  # type: ignore[override]
        return sum(part.size for part in self._parts)

    @property
    def hits(self) -> int:  # type: ignore[override]
        """A trial counts once for each group that it has met."""
        return sum(len(part.trials) for part in self._parts)

    @property
    def digest(self) -> Callable[[Trials, int], Trials]:
        """Groups are numbered as they are met, so that is left for `merge`, which keeps order."""
        return lambda trials, _start: trials

    def merge(self, digest: Trials, worth: float = 1.0, uniform: float = 1.0) -> None:
        found = self._read(digest).summed()
        self._parts.append(found._replace(trials=found.trials + self.samples))

    def _finds(self) -> Finds:
        sizes, *arrays = zip(*self._parts, strict=True)
        self._parts = [Finds(sum(sizes), *map(np.concatenate, arrays))]
        return self._parts[0]

    def rows_by_group(self, count: int = 0) -> Floats:
        """Return the estimated rows of at least `count` groups."""
        size, _, groups, amounts = self._finds()
        return np.bincount(groups, amounts[:, 0, ROWS], count) / max(1, size)

    def spread(self, places: Ints, count: int) -> Spread:
        """Return the sums of `count` groups. `places` gives each group met its place, or -1."""
        size, trials, groups, amounts = self._finds()
        totals = np.zeros((count, *amounts.shape[1:]))
        rows = float(amounts[:, 0, ROWS].sum())
        heaviest, means = amounts.max(0, initial=0.0), amounts.sum(0) / (rows or 1)
        kept = np.flatnonzero(places[groups] >= 0)
        _, _, groups, amounts = Finds(
            size, trials[kept], places[groups[kept]], amounts[kept]
        ).summed()
        totals, largest = _sums(groups, amounts, count), np.zeros_like(totals)
        np.maximum.at(largest, groups, amounts)
        products = _sums(groups, amounts[..., None] * amounts[..., None, :], count)
        squares = np.einsum("...ii->...i", products)
        effective_hits = totals**2 / np.where(squares > 0, squares, 1.0)
        ceilings = filtered_ceiling(heaviest, largest)
        unseen = unseen_weight(np.maximum(largest, 1e-150), ceilings, effective_hits, self._taper)
        unseen = np.where(largest > 0, unseen, ceilings)
        # A sum that no trial has added to at all may still have had rows. Its values are unknown.
        unseen[:, heaviest[:, ROWS] == 0, ROWS] = heaviest[0, ROWS] or min(self._ceiling, 1e150)
        missed = self._missed(rows / size, size) * means if self._missed and rows else 0.0 * means
        # As for any count, one more trial that found nothing is imagined.
        covariances = products - totals[..., None] * totals[..., None, :] / (size + 1)
        chance, size = float(not self.is_whole), max(1, size)
        return Spread(
            totals / size,
            chance * covariances / size**2,
            chance * unseen / size,
            np.broadcast_to(missed, totals.shape),
        )

    def interval(self) -> Interval:
        if self._shown[0] != self.samples:
            self._shown = self.samples, self._summarize()
        return self._shown[1]

    def _summarize(self) -> Interval:
        if not (total := float((rows := self.rows_by_group()).sum())):
            return Interval(0.0, 0.0, self._ceiling)
        is_aimed = rows >= least_aimed(rows)
        spread = self.spread(np.where(is_aimed, np.cumsum(is_aimed) - 1, -1), int(is_aimed.sum()))
        values, low, high = cell_bounds(spread, self._functions, self._confidence)
        counts, gains, losses = np.moveaxis(spread.totals, -1, 0)
        divisors = np.where((np.array(self._functions) == "AVG") & (counts > 0), counts, 1.0)
        sizes = np.maximum(abs(values), _LEAST_NET_SHARE * (gains + losses) / divisors)
        is_judged = sizes > 0  # No run could show that a cell is NULL or 0.
        margins = np.maximum(high - values, values - low)[is_judged] / sizes[is_judged]
        margin = float(margins.max())
        return Interval(total, total * max(0.0, 1 - margin), total * (1 + margin))

    def samples_needed(self, epsilon: float) -> float:
        value, _, high = self.interval()
        return self.samples * (min((high / value - 1) / epsilon, 1e6) ** 2 if value else 4.0)


def least_aimed(rows: Floats) -> float:
    """Return the rows of the smallest group that sampling aims at, given those of each group."""
    met = np.sort(rows[rows > 0])
    return float(min(met[-_LEADING:][0], met[met >= _AIMED_SHARE * met.sum()].min(initial=np.inf)))
