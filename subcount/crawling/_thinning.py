"""Choose which of many wanted lists to pay for, by sampling with unequal but known chances."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.crawling._lists import ReadLists

_Result = TypeVar("_Result")
# A coroutine of the crawl. It yields vertices, and is resumed once their lists have been read.
Crawling: TypeAlias = Generator[Ints, None, _Result]


def inclusion_chances(importance: Floats, size: float) -> Floats:
    """Return chances in proportion to `importance`, but at most 1, that sum to `size` if possible.

    The k most important are certain, for the least k that leaves none of the others above 1.
    """
    if size >= np.count_nonzero(importance):
        return (importance > 0).astype(np.float64)
    ranked = np.sort(importance)[::-1]
    tail_sums = np.cumsum(ranked[::-1])[::-1]
    num_certain = np.arange(int(np.ceil(size)))
    scales = (size - num_certain) / tail_sums[num_certain]
    fits = scales * ranked[num_certain] <= 1
    return np.minimum(1.0, importance * float(scales[np.argmax(fits)]))


def systematic(means: Floats, rng: np.random.Generator) -> Ints:
    """Return how often systematic sampling takes each item, which on average is its mean."""
    return np.diff(np.floor(np.cumsum(means) + rng.random()), prepend=0).astype(np.int64)


def read_sample(
    lists: ReadLists, wanted: Ints, importance: Floats, size: float, rng: np.random.Generator
) -> Crawling[tuple[Floats, int]]:
    """Read about `size` of the `wanted` vertices. One that repeats has its importances summed.

    Returns a Horvitz-Thompson factor for each item of `wanted`, and the number of lists read. The
    factor is 1 for a list that was at hand, 1 / its chance for one that was chosen, and else 0.
    """
    is_unread = ~lists.is_read(wanted)
    vertices, places = np.unique(wanted[is_unread], return_inverse=True)
    summed = np.bincount(places, importance[is_unread]).astype(np.float64)
    chances = inclusion_chances(summed, size)

    # The order stratifies the sample: first by the chance's power of two, and then by the vertex's
    # number, which spreads it over the communities, since those were seen one by one.
    _, exponents = np.frexp(chances)
    order = np.argsort(exponents, kind="stable")
    is_chosen = chances == 1  # Rounding in the running sum must not lose these.
    is_chosen[order] |= systematic(chances[order], rng) > 0

    factors = np.ones(len(wanted))
    factors[is_unread] = np.divide(1, chances, np.zeros(len(chances)), where=is_chosen)[places]
    yield vertices[is_chosen]
    return factors, int(is_chosen.sum())
