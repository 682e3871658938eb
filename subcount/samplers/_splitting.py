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

    parents, factors, own = np.empty(most, np.int64), np.empty(most), np.empty(most)
    # The candidates' fractions lie end to end on a line. Its strata take their dice from the back.
    count, shared, line, point = 0, 1, 0.0, dice[-1]
    for i in range(len(importance)):
        mean = min(caps[i], scale * importance[i])
        whole = int(mean)
        for sibling in range(min(whole, most - count)):
            position = sibling + dice[count - shared + 1]
            parents[count], factors[count], own[count] = i, 1 / mean, position / mean
            count += 1
        while point < line + (mean - whole) and count < most:
            parents[count], factors[count], own[count] = i, 1 / mean, (whole + point - line) / mean
            count, shared = count + 1, shared + 1
            point = shared - 1 + dice[max(0, most - shared)]
        line += mean - whole
    return parents[:count], factors[:count], np.minimum(own[:count], BELOW_ONE)
