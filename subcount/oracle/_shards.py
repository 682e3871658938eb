"""A shard: the whole neighbour lists of a range of vertices, in a file, and the queries on it.

Vertices are ordered by a key, which is their id scrambled, so that equal ranges hold about equal
loads. The file has the keys, the offsets of their lists, and the lists, as sorted 64-bit words.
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
