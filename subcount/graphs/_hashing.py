"""Hashes and random levels that need no table, and so are the same on every pass and every host."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel

EDGE_SALT = 1


@helper
def mix(value: Any) -> Any:
    """SplitMix64's finaliser: a bijection of 64-bit words that passes for a random one."""
    word = np.uint64(value)
    word = np.uint64((word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9))
    word = np.uint64((word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB))
    return word ^ word >> np.uint64(31)


@helper
def home(code: Any, size: int) -> int:
    """Its first slot in a hash table whose size is a power of two."""
    return int(np.int64(mix(code) >> np.uint64(8))) & size - 1


@helper
def pair_hash(u: Any, v: Any, salt: int, ordered: bool) -> Any:
    first, second = (u, v) if ordered else (min(u, v), max(u, v))
    return np.int64(mix(mix(first ^ salt) + np.uint64(second)) >> np.uint64(1))


@kernel
def _pair_hashes(u: Ints, v: Ints, salt: int, ordered: bool) -> Ints:
    hashes = np.empty(len(u), np.int64)
    for i in range(len(u)):
        hashes[i] = pair_hash(u[i], v[i], salt, ordered)
    return hashes


def pair_hashes(u: Ints, v: Ints, salt: int = EDGE_SALT, ordered: bool = False) -> Ints:
    """From 0 to 2^63."""
    u, v = (np.require(end, np.int64, ["C", "W"]) for end in (u, v))
    return _pair_hashes(u, v, salt, ordered)


def edge_hashes(ends: Ints, ordered: bool = False) -> Ints:
    return pair_hashes(ends[:, 0], ends[:, 1], ordered=ordered)


class Levels:
    """A uniform level for each edge and vertex. Those below p are a sample at rate p."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.salt = int(rng.integers(1 << 63))

    def of_edges(self, ends: Ints) -> Floats:
        return (pair_hashes(ends[:, 0], ends[:, 1], self.salt) >> 10) / 2.0**53

    def of_vertices(self, vertices: Ints) -> Floats:
        return (pair_hashes(vertices, vertices, self.salt) >> 10) / 2.0**53

    def of_either_end(self, ends: Ints) -> Floats:
        return np.minimum(self.of_vertices(ends[:, 0]), self.of_vertices(ends[:, 1]))
