"""A shard: the whole neighbour lists of a range of vertices, in a file, and the queries on it.

Vertices are ordered by a key, which is their id scrambled, so that equal ranges hold about equal
loads. The file has the keys, the offsets of their lists, and the lists, as sorted 64-bit words.
Directions and colours are in shards of their own, so that a graph with neither pays nothing.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints

Keys = NDArray[np.uint64]
# Odd, so that multiplying by it can be undone.
_SCRAMBLE = 0x9E3779B97F4A7C15


def keys_of(vertices: Ints) -> Keys:
    return vertices.view(np.uint64) * np.uint64(_SCRAMBLE)


def vertices_of(keys: Keys) -> Ints:
    return (keys * np.uint64(pow(_SCRAMBLE, -1, 1 << 64))).view(np.int64)


class Shard(NamedTuple):
    """`arcs` counts each edge once from each of its ends that is here."""

    path: Path
    first_key: int
    vertices: int
    arcs: int

    @classmethod
    def write(cls, path: Path, keys: Keys, others: Ints) -> Shard:
        """Every listing of an edge from one vertex is among these arcs, so repeats end here."""
        keys, owners = np.unique(keys, return_inverse=True)
        # One sort of single words is several times as fast as a sort of pairs.
        width, ids = 63 - len(keys).bit_length(), None
        if others.max() >> width:
            ids, others = np.unique(others, return_inverse=True)
        owners <<= width
        owners |= others
        owners.sort()
        arcs = owners[np.diff(owners, prepend=-1) != 0]
        offsets = np.append(np.searchsorted(arcs, np.arange(len(keys)) << width), len(arcs))
        arcs &= (1 << width) - 1
        with path.open("xb") as file:
            for array in (keys, offsets, arcs if ids is None else ids[arcs]):
                file.write(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
        return cls(path, int(keys[0]), len(keys), len(arcs))

    def answer(self, kind: str, first: Ints, second: Ints) -> NDArray[Any]:
        """For "edges", `first` has positions among the arcs. A missing neighbour is -1."""
        keys, offsets, neighbors = self._open()
        if kind == "edges":
            owners = np.searchsorted(offsets, first, side="right") - 1
            return np.column_stack((vertices_of(keys[owners]), neighbors[first]))
        wanted = keys_of(first)
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        starts = offsets[places]
        stops = np.where(keys[places] == wanted, offsets[places + 1], starts)
        if kind == "degree":
            return np.asarray(stops - starts)
        if kind == "neighbor":
            exists = (second >= 0) & (second < stops - starts)
            return np.where(exists, neighbors[starts + second * exists], -1)
        lengths = stops - starts
        while lengths.max() > 1:  # All the binary searches advance together.
            halves = lengths >> 1
            starts += halves * (neighbors[starts + halves] <= second)
            lengths -= halves
        return np.asarray((lengths > 0) & (neighbors[starts] == second))

    def edges(self) -> Ints:
        """Those whose lesser end is here. So each edge is in just one shard's."""
        keys, offsets, neighbors = self._open()
        owners = np.repeat(vertices_of(keys), np.diff(offsets))
        lesser = owners < neighbors
        return np.column_stack((owners[lesser], neighbors[lesser]))

    def _open(self) -> tuple[Keys, Ints, Ints]:
        """Mapped anew each time, since pages that stay mapped count against a worker's memory."""
        n = self.vertices
        words = np.asarray(np.memmap(self.path, "<i8", "r", shape=2 * n + 1 + self.arcs))
        return words[:n].view("<u8"), words[n : 2 * n + 1], words[2 * n + 1 :]


class MarkShard(NamedTuple):
    """The distinct rows of tail, head and colour code for a range of tails.

    The file has the sorted pairs, as `_pair_keys` makes them, and then their colours.
    """

    path: Path
    first_key: int
    arcs: int

    @classmethod
    def write(cls, path: Path, keys: Keys, heads: Ints, colors: Ints) -> MarkShard:
        order = np.lexsort((colors, heads, keys))
        pairs, colors = _pair_keys(keys[order], heads[order]), colors[order]
        is_new = np.append(True, (pairs[1:] != pairs[:-1]) | (colors[1:] != colors[:-1]))
        with path.open("xb") as file:
            file.write(pairs[is_new].data)
            file.write(colors[is_new].astype("<i8", copy=False).data)
        return cls(path, int(keys.min()), int(is_new.sum()))

    def answer(self, kind: str, tails: Ints, heads: Ints) -> NDArray[Any]:
        """For "arc", whether each pair has a row. For "color", a list of its rows' colour codes."""
        pairs, colors = self._open()
        wanted = _pair_keys(keys_of(tails), heads)
        starts, stops = np.searchsorted(pairs, wanted), np.searchsorted(pairs, wanted, "right")
        if kind == "arc":
            return np.asarray(starts < stops)
        spans = zip(starts.tolist(), stops.tolist(), strict=True)
        return np.fromiter((colors[a:b].tolist() for a, b in spans), object, len(wanted))

    def rows(self) -> Ints:
        pairs, colors = self._open()
        keys, heads = pairs.view(">u8").astype(np.uint64).reshape(-1, 2).T
        return np.column_stack((vertices_of(keys), heads.view(np.int64), colors))

    def _open(self) -> tuple[NDArray[np.bytes_], Ints]:
        words = np.asarray(np.memmap(self.path, "<i8", "r", shape=3 * self.arcs))
        return words[: 2 * self.arcs].view("S16"), words[2 * self.arcs :]


def _pair_keys(keys: Keys, heads: Ints) -> NDArray[np.bytes_]:
    """Two big-endian words as one string, which NumPy orders as it would the pair."""
    return np.column_stack((keys, heads.view(np.uint64))).astype(">u8").view("S16").ravel()
