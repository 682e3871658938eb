"""The edges that a stream has at present, for as long as they fit."""

from __future__ import annotations

import numpy as np

from subcount._arrays import Bytes, Ints
from subcount._kernels import kernel, prefetch

# What became of a row. A slot is free, or holds an edge that is present or was deleted.
TAKEN, REPEATED, DELETED_AGAIN, NEVER_INSERTED = range(4)
_FREE, _PRESENT, _DELETED = range(3)
_FIRST_SLOTS = 1 << 12


class EdgeSet:
    """By their hashes. It `is_whole` until over `limit` are present, and then holds none."""

    def __init__(self, limit: int) -> None:
        self._limit, self.is_whole = limit, True
        self.restore(np.empty(0, np.int64), np.empty(0, np.uint8), _FIRST_SLOTS)

    def contents(self) -> tuple[Ints, Bytes, int]:
        used = np.flatnonzero(self._states)
        return self._keys[used], self._states[used], len(self._keys)

    def restore(self, keys: Ints, states: Bytes, slots: int) -> None:
        if slots & slots - 1 or not 2 * len(keys) <= slots <= 16 * self._limit + _FIRST_SLOTS:
            raise ValueError
        self._keys, self._states = np.zeros(slots, np.int64), np.zeros(slots, np.uint8)
        self._counts = np.zeros(2, np.int64)  # The slots in use, and the edges present.
        self._apply(keys, np.ones(len(keys), np.int64), np.zeros(len(keys), np.uint8), 0, 1 << 62)
        gone = keys[states == _DELETED]
        self._apply(gone, np.full(len(gone), -1), np.zeros(len(gone), np.uint8), 0, 1 << 62)

    def _apply(self, hashes: Ints, signs: Ints, fates: Bytes, start: int, limit: int) -> int:
        return _apply(self._keys, self._states, self._counts, limit, hashes, signs, fates, start)

    def update(self, hashes: Ints, signs: Ints) -> Bytes:
        """Each row's fate. Those that come once it has overflowed are all TAKEN."""
        fates, at = np.zeros(len(hashes), np.uint8), 0
        signs = np.require(signs, np.int64, ["C", "W"])
        while self.is_whole and (at := self._apply(hashes, signs, fates, at, self._limit)) < len(
            fates
        ):
            keys, states, slots = self.contents()
            self.is_whole = bool(self._counts[1] <= self._limit)
            # Deleted edges are forgotten only when they would make the table grow past its need.
            is_large = slots > 2 * self._limit
            kept = np.flatnonzero(self.is_whole & ((states == _PRESENT) | (not is_large)))
            grown = (
                4 * slots if slots < self._limit else 2 * slots if 3 * len(kept) > slots else slots
            )
            self.restore(keys[kept], states[kept], grown if self.is_whole else _FIRST_SLOTS)
        return fates


@kernel
def _apply(
    keys: Ints,
    states: Bytes,
    counts: Ints,
    limit: int,
    hashes: Ints,
    signs: Ints,
    fates: Bytes,
    start: int,
) -> int:
    """Stops when the table is over half full, or more than `limit` edges are present."""
    mask = len(keys) - 1
    for i in range(start, len(hashes)):
        if 2 * counts[0] > len(keys) or counts[1] > limit:
            return i
        ahead = hashes[min(i + 16, len(hashes) - 1)] & mask
        prefetch(keys, ahead)
        prefetch(states, ahead)
        slot = hashes[i] & mask
        while states[slot] != _FREE and keys[slot] != hashes[i]:
            slot = slot + 1 & mask
        if (states[slot] == _PRESENT) == (signs[i] > 0):
            is_known = states[slot] == _DELETED
            fates[i] = REPEATED if signs[i] > 0 else DELETED_AGAIN if is_known else NEVER_INSERTED
            continue
        counts[0] += states[slot] == _FREE
        counts[1] += signs[i]
        keys[slot], states[slot] = hashes[i], _PRESENT if signs[i] > 0 else _DELETED
    return len(hashes)
