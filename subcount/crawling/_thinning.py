"""Choose which of many wanted lists to pay for, with known chances."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.crawling._lists import ReadLists

_Result = TypeVar("_Result")
# Yields vertices, and is resumed once their lists have been read.
Crawling: TypeAlias = Generator[Ints, None, _Result]


def chances(importance: Floats, size: float) -> Floats:
    """In proportion to `importance`, but at most 1. They sum to `size` if they can."""
    if size >= np.count_nonzero(importance):
        return (importance > 0).astype(np.float64)
    ranked = np.sort(importance)[::-1]
    certain = np.arange(int(np.ceil(size)))
    scales = (size - certain) / np.cumsum(ranked[::-1])[::-1][certain]
    return np.minimum(1.0, importance * float(scales[np.argmax(scales * ranked[certain] <= 1)]))


def systematic(means: Floats, rng: np.random.Generator) -> Ints:
    """So many of each on average, and evenly spread along the order."""
    return np.diff(np.floor(np.cumsum(means) + rng.random()), prepend=0).astype(np.int64)


def thinned(
    lists: ReadLists, wanted: Ints, importance: Floats, size: float, rng: np.random.Generator
) -> Crawling[tuple[Floats, int]]:
    """Read about `size` of the wanted vertices, which may repeat, and say how many were read.

    Each gets a factor of mean 1, which is 0 unless its list is at hand. The choice is spread evenly
    over the sizes of the chances, and then over the communities, which were seen one by one.
    """
    factors, is_unread = np.ones(len(wanted)), ~lists.is_read(wanted)
    vertices, places = np.unique(wanted[is_unread], return_inverse=True)
    own = chances(np.bincount(places, importance[is_unread]).astype(np.float64), size)
    order, is_chosen = np.argsort(np.frexp(own)[1], kind="stable"), own == 1
    is_chosen[order] |= systematic(own[order], rng) > 0
    factors[is_unread] = np.divide(1, own, np.zeros(len(own)), where=is_chosen)[places]
    yield vertices[is_chosen]
    return factors, int(is_chosen.sum())
