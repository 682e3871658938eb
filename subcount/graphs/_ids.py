"""Vertex ids as 64-bit codes, and codes as vertex numbers in the order first seen.

An integer id from 0 to 2^63 - 1 is its own code. Any other value gets a negative one.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, Vertices
from subcount._kernels import helper, kernel, prefetch
from subcount._text import id_text
from subcount.graphs._adjacency import check_vertex_count

MISSING = -(1 << 63)
_INTEGER = re.compile("0|[1-9][0-9]{0,18}")
_SIGNED = re.compile("0|-?[1-9][0-9]{0,99}")
_LOOKAHEAD = 24
_SMALL_TABLE = 1 << 22


class Names:
    """The values behind the negative codes: code -1 is ``values[0]``."""

    # Whether a value's code depends on the values before it.
    remembers = True

    def __init__(self) -> None:
        self.values: list[Hashable] = []
        self._codes: dict[Hashable, int] = {}

    def code(self, value: Any) -> int:
        if isinstance(value, float | np.floating) and float(value).is_integer():
            value = int(value)
        if isinstance(value, int | np.integer) and 0 <= value < -MISSING:
            return int(value)
        if value not in self._codes:
            self._codes[value] = Names.code_of_new(self, value)
        return self._codes[value]

    def code_of_new(self, value: Hashable) -> int:
        """For a value that will never be given again, which saves remembering it."""
        self.values.append(value)
        return -len(self.values)

    def codes(self, values: Iterable[Any]) -> Ints:
        known, code = self._codes.get, self.code
        return np.fromiter((known(value) or code(value) for value in values), np.int64)

    def decode(self, codes: Ints) -> NDArray[Any]:
        named = codes < 0
        if not named.any():
            return codes
        values = codes.astype(object)
        values[named] = np.fromiter(self.values, object, len(self.values))[~codes[named]]
        return values


def id_array(ids: list[Any]) -> NDArray[Any]:
    """Return an array of integers if all are, and otherwise of the objects themselves."""
    if all(issubclass(kind, int | np.integer) for kind in {*map(type, ids)}):
        with suppress(OverflowError):
            return np.fromiter(ids, np.int64, len(ids))
    return np.fromiter(ids, object, len(ids))


def sorting(ids: NDArray[Any]) -> Ints:
    """Return the places of the ids in rising order. Among mixed ids, the integers come first."""
    try:
        return np.argsort(ids)
    except TypeError:
        keys = [(0, one, "") if isinstance(one, int) else (1, 0, str(one)) for one in ids.tolist()]
        return np.array(sorted(range(len(ids)), key=keys.__getitem__), np.int64)


def number_or_text(text: str) -> int | str:
    return int(text) if _SIGNED.fullmatch(text) else text


def as_text_or_code(value: Any) -> str | int:
    """The one form of an id that files of any format agree on."""
    text = id_text(value) or ""
    return int(text) if _INTEGER.fullmatch(text) and int(text) < -MISSING else text


class NamesAcrossFiles(Names):
    """A name that is new to one file may be known from another, and "7" in one be 7 in another."""

    def code(self, value: Any) -> int:
        return super().code(as_text_or_code(value))

    def code_of_new(self, value: Hashable) -> int:
        return self.code(value)


class Numbering:
    """A table with a slot for each code while the codes are dense, and a hash table otherwise."""

    def __init__(self) -> None:
        self.count = 0
        self._codes = np.empty(0, np.int64)
        self._slots = np.zeros(0, np.uint32)  # A vertex's number plus 1, or 0 if free.
        self._least, self._most = 0, 0
        self._base: int | None = 0

    @property
    def codes(self) -> Ints:
        return self._codes[: self.count]

    def number(self, codes: Ints) -> Vertices:
        flat = np.require(codes, np.int64, ["C", "W"]).ravel()
        numbers = np.empty(len(flat), np.uint32)
        if len(flat):
            self._make_room(flat)
            self.count = self._look_up(flat, self.count, numbers)
            check_vertex_count(self.count)
        return numbers.reshape(codes.shape)

    def _look_up(self, codes: Ints, count: int, numbers: Vertices) -> int:
        hashed, base = self._base is None, self._base or 0
        return _number(codes, hashed, base, self._slots, self._codes, count, numbers)

    def _make_room(self, codes: Ints) -> None:
        needed = self.count + len(codes)
        if needed > len(self._codes):
            self._codes = np.concatenate((self.codes, np.empty(needed + len(codes), np.int64)))
        least = self._least = min(self._least, int(codes.min()))
        most = self._most = max(self._most, int(codes.max()))
        if self._base is None:
            if 2 * needed <= len(self._slots):
                return
        elif self._base <= least and most - self._base < len(self._slots):
            return
        if most - least < max(_SMALL_TABLE, 8 * needed):
            self._base, size = 2 * least, (most * 3 // 2 - 2 * least) + 1
        else:
            self._base, size = None, 1 << (3 * needed).bit_length()
        self._slots = np.zeros(size, np.uint32)
        self._look_up(self.codes, 0, np.empty(self.count, np.uint32))


@helper
def scatter(code: Any, size: int) -> int:
    """A well-mixed slot in a table whose size is a power of two."""
    mixed = np.uint64(np.uint64(code) * np.uint64(0x9E3779B97F4A7C15))
    mixed = np.uint64((mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93))
    return int(np.int64(mixed >> np.uint64(30))) & size - 1


@kernel
def _number(
    codes: Ints,
    hashed: bool,
    base: int,
    slots: Vertices,
    known: Ints,
    count: int,
    numbers: Vertices,
) -> int:
    """Write the number of each of the `codes` in `numbers`, and return how many are now known.

    `known` has the code of each of the `count` numbers so far. A slot has a number plus 1, or 0 if
    it is free. A code's slot is found by probing if the table is `hashed`, and is otherwise the
    code less `base`.
    """
    last = len(codes) - 1
    for i, code in enumerate(codes):
        ahead = codes[min(i + _LOOKAHEAD, last)]
        if hashed:
            prefetch(slots, scatter(ahead, len(slots)))
            prefetch(known, slots[scatter(codes[min(i + _LOOKAHEAD // 2, last)], len(slots))] - 1)
            slot = scatter(code, len(slots))
            while slots[slot] and known[slots[slot] - 1] != code:
                slot = slot + 1 & len(slots) - 1
        else:
            prefetch(slots, ahead - base)
            slot = code - base
        if slots[slot] == 0:
            known[count] = code
            count += 1
            slots[slot] = count
        numbers[i] = slots[slot] - 1
    return count
