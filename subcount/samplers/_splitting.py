"""Split the partial maps that promise much, and thin those that promise little.

A candidate gets c offspring on average, each with 1 / c of its weight, which is unbiased for any
c > 0. Each offspring comes from a stratum of its own, with an independent die. docs/guarantees.md
shows why that keeps the proved lower end valid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel

# Importance goes as this power of a weight: a walk that is thinned by mistake comes back heavy.
WEIGHT_POWER = 0.6
# This share of the offspring is dealt out evenly, which bounds the harm of a wrong importance.
_EVEN = 0.15
_ONE_AS_BITS = 1023 << 52
BELOW_ONE = 1 - 2.0**-53


class Offspring(NamedTuple):
    """Siblings' `dice` are spread evenly from 0 to 1, so that they seldom make the same choice."""

    parents: Ints
    factors: Floats
    dice: Floats


def split(importance: Floats, caps: Floats, most: int, rng: np.random.Generator) -> Offspring:
    """At most `most` in all, mostly by `importance`, and no more than `caps` on average."""
    return Offspring(*_split(importance, caps, rng.random(most)))


def evenly(children: Ints, dice: Floats) -> Offspring:
    """Just so many for each candidate, with a die for each."""
    parents = np.repeat(np.arange(len(children)), children)
    ranks = np.arange(len(parents)) - (np.cumsum(children) - children)[parents]
    return Offspring(parents, 1 / children[parents], (ranks + dice) / children[parents])


@helper
def rough_power(value: float, exponent: float) -> float:
    """Within about a tenth, which is all that an importance needs, and the same on any machine."""
    bits = np.float64(value).view(np.int64)
    return np.int64((bits - _ONE_AS_BITS) * exponent + _ONE_AS_BITS).view(np.float64)


@kernel
def _split(importance: Floats, caps: Floats, dice: Floats) -> tuple[Ints, Floats, Floats]:
    most, total, hopeful = len(dice), 0.0, 0
    for own_importance in importance:
        total, hopeful = total + own_importance, hopeful + (own_importance > 0)
    importance = importance + (importance > 0) * (total / max(1, hopeful) * _EVEN / (1 - _EVEN))
    scale = most * (1 - _EVEN) / total if total else 0.0
    for _ in range(2):  # The scale rises towards the one that gives `most`, and never passes it.
        capped = rest = 0.0
        for i in range(len(importance)):
            is_capped = scale * importance[i] >= caps[i]
            capped, rest = capped + caps[i] * is_capped, rest + importance[i] * (not is_capped)
        if most - capped < 1.1 * scale * rest or rest == 0:
            break
        scale = (most - capped) / rest

    # The candidates' fractions lie end to end on a line. Its strata take their dice from the back.
    # Neither loop branches, since how many offspring a candidate gets can't be predicted. So each
    # is noted where its first offspring would go, and one that has none is written over.
    owners, wholes_before = np.full(most + 1, -1), np.empty(most + 1, np.int64)
    means, starts = np.empty(most + 1), np.empty(most + 1)
    count, wholes, line = 0, 0, 0.0
    for i in range(len(importance)):
        mean, at = min(caps[i], scale * importance[i]), np.uint64(count)
        owners[at], wholes_before[at], means[at], starts[at] = i, wholes, mean, line
        wholes, line = wholes + int(mean), line + (mean - np.floor(mean))
        stratum = int(line)
        is_passed = stratum + dice[np.uint64(max(0, most - 1 - stratum))] < line
        count = min(most, wholes + stratum + is_passed)

    parents, factors, own, first = np.empty(count, np.int64), np.empty(count), np.empty(count), 0
    for q in range(count):
        first += (q - first) & ~(owners[q] >> 63)
        at, sibling = np.uint64(first), q - first
        mean, whole = means[at], int(means[at])
        stratum = q - wholes_before[at] - whole
        in_whole = sibling + dice[np.uint64(wholes_before[at] + sibling)]
        on_line = whole + (stratum + dice[np.uint64(most - 1 - max(0, stratum))]) - starts[at]
        position = in_whole * (sibling < whole) + on_line * (sibling >= whole)
        parents[q], factors[q], own[q] = owners[at], 1 / mean, min(position / mean, BELOW_ONE)
    return parents, factors, own
