"""Resampling: split the particles of high importance, and thin those of low importance.

A *candidate* is a particle with one way to go on. It gets c offspring on average, each with 1 / c
of its weight, which is unbiased for any c > 0. So the *importance*, which sets c, affects only the
variance.

The scheme is residual resampling with stratified residuals. A candidate gets floor(c) offspring for
certain. The fractions that are left lie end to end on a line, and one point is drawn in each unit
of it. So each offspring comes from a stratum of its own, with an independent *die*, a uniform
number in [0, 1). docs/guarantees.md shows why that keeps the proved lower end valid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel

# Tempering: importance goes as this power of a weight, since a particle that is thinned by mistake
# comes back heavy.
WEIGHT_POWER = 0.6
# A defensive mixture: this share of the offspring is dealt out evenly, which bounds the harm of a
# wrong importance.
_DEFENSIVE_SHARE = 0.15
# What the caps hold back is dealt out again, so many times, if that raises the rest by this factor.
_REFILLS, _LEAST_REFILL = 2, 1.1
_ONE_AS_BITS = 1023 << 52
BELOW_ONE = 1 - 2.0**-53


class Offspring(NamedTuple):
    """The result of resampling, with an entry for each offspring.

    Attributes:
        parents: The candidate that it comes from.
        factors: What its weight is multiplied by, which is 1 / c.
        dice: A die for its next proposal. Siblings' dice are spread evenly from 0 to 1, so that
            they seldom make the same choice.
    """

    parents: Ints
    factors: Floats
    dice: Floats


def split(importance: Floats, caps: Floats, most: int, rng: np.random.Generator) -> Offspring:
    """Draw at most `most` offspring, mostly in proportion to the candidates' `importance`.

    No candidate gets more than its entry in `caps` on average, and one of importance 0 gets none.
    """
    return Offspring(*_split(importance, caps, rng.random(most)))


def split_unless(
    is_strict: bool, importance: Floats, caps: Floats, most: int, rng: np.random.Generator
) -> Offspring:
    """Do as `split` does, unless a proof needs independent trials.

    Then each candidate whose importance is above 0 gets one offspring.
    """
    if is_strict or not importance.any():
        parents = np.flatnonzero(importance)
        return Offspring(parents, np.ones(len(parents)), rng.random(len(parents)))
    return split(importance, caps, most, rng)


def evenly(children: Ints, dice: Floats) -> Offspring:
    """Give candidate i exactly ``children[i]`` offspring. `dice` has one for each offspring."""
    parents = np.repeat(np.arange(len(children)), children)
    ranks = np.arange(len(parents)) - (np.cumsum(children) - children)[parents]
    return Offspring(parents, 1 / children[parents], (ranks + dice) / children[parents])


@helper
def rough_power(value: float, exponent: float) -> float:
    """Return a positive value's power to within about a tenth, which is all an importance needs.

    A float's bits are nearly linear in its logarithm, so scaling them takes a power. Unlike `pow`,
    this gives the same result on any machine.
    """
    bits = np.float64(value).view(np.int64)
    return np.int64((bits - _ONE_AS_BITS) * exponent + _ONE_AS_BITS).view(np.float64)


@kernel
def _split(importance: Floats, caps: Floats, dice: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the fields of `Offspring`, with at most one offspring for each of the `dice`.

    `importance` and `caps` have an entry for each candidate. The certain offspring take their dice
    from the front, and the strata of the line take theirs from the back.
    """
    most, total, positive = len(dice), 0.0, 0
    for own in importance:
        total += own
        positive += own > 0
    even_part = total / max(1, positive) * _DEFENSIVE_SHARE / (1 - _DEFENSIVE_SHARE)
    mixed = np.empty(len(importance))
    for i in range(len(importance)):
        mixed[i] = importance[i] + (importance[i] > 0) * even_part
    scale = most * (1 - _DEFENSIVE_SHARE) / total if total else 0.0
    scale = _refilled(scale, mixed, caps, most)

    room = most + 1
    parents = np.empty(room, np.int64)
    for place in range(room):
        parents[place] = -1
    families = _Families(parents, np.empty(room), np.empty(room, np.int64), np.empty(room))
    count = _count_offspring(scale, mixed, caps, dice, families)
    offspring = Offspring(np.empty(count, np.int64), np.empty(count), np.empty(count))
    _fill_offspring(families, dice, offspring)
    return offspring.parents, offspring.factors, offspring.dice


@helper
def _refilled(scale: float, importance: Floats, caps: Floats, most: int) -> float:
    """Raise the offspring per unit of importance, to make up for what the caps hold back.

    The scale rises towards the one that gives `most` offspring in all, and never passes it.
    """
    for _ in range(_REFILLS):
        capped_offspring = free_importance = 0.0
        for i in range(len(importance)):
            is_capped = scale * importance[i] >= caps[i]
            capped_offspring += caps[i] * is_capped
            free_importance += importance[i] * (not is_capped)
        room = most - capped_offspring
        if room < _LEAST_REFILL * scale * free_importance or free_importance == 0:
            break
        scale = room / free_importance
    return scale


class _Families(NamedTuple):
    """The candidates that have offspring, each noted at the position of its first.

    Attributes:
        parents: (most + 1,) The candidate, or -1 at the position of a later sibling.
        means: Its mean number of offspring, c.
        certain_before: How many certain offspring the earlier candidates have.
        line_starts: Where its fraction begins on the line.
    """

    parents: Ints
    means: Floats
    certain_before: Ints
    line_starts: Floats


@helper
def _count_offspring(
    scale: float, importance: Floats, caps: Floats, dice: Floats, families: _Families
) -> int:
    """Fill in `families`, whose parents must all be -1, and return the number of offspring.

    How many a candidate gets can't be predicted, so the loop doesn't branch on it. Every candidate
    is noted where its first offspring would go, and the next writes over one that has none.
    """
    parents, means, certain_before, line_starts = families
    most, count, certain, line = len(dice), 0, 0, 0.0
    for i in range(len(importance)):
        mean, at = min(caps[i], scale * importance[i]), np.uint64(count)
        parents[at], means[at], certain_before[at], line_starts[at] = i, mean, certain, line
        certain += int(mean)
        line += mean - np.floor(mean)
        stratum = int(line)
        point = stratum + dice[np.uint64(max(0, most - 1 - stratum))]
        count = min(most, certain + stratum + (point < line))
    return count


@helper
def _fill_offspring(families: _Families, dice: Floats, offspring: Offspring) -> None:
    """Write out each offspring of the `families`, which were counted with the same `dice`.

    A family covers a range of length c: a unit for each certain offspring, and then its fraction of
    the line. An offspring's new die is its position in that range, over c.
    """
    parents, means, certain_before, line_starts = families
    most, eldest = len(dice), 0
    for q in range(len(offspring.parents)):
        if_eldest = ~(parents[q] >> 63)  # All ones where a family begins, and otherwise 0.
        eldest += (q - eldest) & if_eldest
        at, sibling = np.uint64(eldest), q - eldest
        mean, certain = means[at], int(means[at])
        if_certain = sibling + dice[np.uint64(certain_before[at] + sibling)]
        stratum = q - certain_before[at] - certain
        point = stratum + dice[np.uint64(most - 1 - max(0, stratum))]
        if_on_line = certain + point - line_starts[at]
        position = if_certain * (sibling < certain) + if_on_line * (sibling >= certain)
        offspring.parents[q], offspring.factors[q] = parents[at], 1 / mean
        offspring.dice[q] = min(position / mean, BELOW_ONE)
