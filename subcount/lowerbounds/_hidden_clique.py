"""A perfect matching in which, if planted, some edges have been gathered into a clique.

The vertices are shuffled. Before that, edge e joins 2e and 2e + 1, and the clique takes the place
of the first C(s, 2) edges, leaving most of their ends isolated. An answer differs between the two
cases only if the query's first vertex, or the sampled edge, belongs to those.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import OptionError, PatternError
from subcount._kernels import kernel
from subcount.graphs._hashing import mix
from subcount.lowerbounds._instance import Implicit, pair_at
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import components

_FEISTEL_ROUNDS = 8


class HiddenClique(Implicit):
    def __init__(
        self,
        pattern: Pattern,
        num_edges: int,
        planted: bool,
        rng: np.random.Generator,
        size: int | None = None,
    ) -> None:
        if any(part.bit_count() == 2 for part in components(pattern._shape)):
            raise PatternError("the family hidden-clique takes no pattern with a lone edge")
        least = len(pattern.vertices)
        size = size or max(least, round(2 * num_edges**0.25))
        gathered = math.comb(size, 2)
        if size < least or gathered > num_edges:
            raise OptionError(
                f"the hidden clique needs at least {least} vertices and at most {num_edges:,} "
                f"edges, and has {size:,} and {gathered:,}"
            )
        self.pattern, self.planted, self.hiding_places = pattern, planted, num_edges / gathered
        self.num_edges, self.num_vertices = num_edges, 2 * num_edges
        self._size, self._gathered = size * planted, gathered * planted
        self._keys = rng.integers(1 << 62, size=_FEISTEL_ROUNDS)

    @property
    def count(self) -> int:
        return math.perm(self._size, len(self.pattern.vertices)) // self.pattern.automorphisms

    def _shuffle(self, v: Ints, undo: bool = False) -> Ints:
        keys = self._keys[::-1].copy() if undo else self._keys
        half_bits = (self.num_vertices.bit_length() + 1) // 2
        return _permute(np.ascontiguousarray(v), keys, half_bits, self.num_vertices)

    def _degree(self, v: Ints) -> Ints:
        place = self._shuffle(v, undo=True)
        return np.where(place < self._size, self._size - 1, place >= 2 * self._gathered)

    def _neighbor(self, v: Ints, i: Ints) -> Ints:
        place = self._shuffle(v, undo=True)
        return self._shuffle(np.where(place < self._size, i + (i >= place), place ^ 1))

    def _pair(self, u: Ints, v: Ints) -> Bools:
        a, b = self._shuffle(u, undo=True), self._shuffle(v, undo=True)
        in_clique = (np.maximum(a, b) < self._size) & (a != b)
        return np.asarray(in_clique | (a == b ^ 1) & (a >= 2 * self._gathered))

    def _edges_at(self, slots: Ints) -> tuple[Ints, Ints]:
        u, v = 2 * slots, 2 * slots + 1
        inside = np.flatnonzero(slots < self._gathered)
        u[inside], v[inside] = pair_at(slots[inside])
        return self._shuffle(u), self._shuffle(v)

    def _look(self, oracle: Any, places: Ints) -> Bools:
        return np.asarray(oracle.degree(places) != 1)


@kernel
def _permute(values: Ints, keys: Ints, half_bits: int, size: int) -> Ints:
    """A Feistel network, repeated until it lands below `size`. The keys reversed undo it."""
    mask = (1 << half_bits) - 1
    images = np.empty(len(values), np.int64)
    for q, value in enumerate(values):
        while True:
            left, right = value >> half_bits, value & mask
            for key in keys:
                left, right = right, left ^ np.int64(mix(right ^ key)) & mask
            value = right << half_bits | left
            if value < size:
                break
        images[q] = value
    return images
