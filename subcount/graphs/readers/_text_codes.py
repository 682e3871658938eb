"""Codes for the fields that are not plain integers. Python sees each distinct text only once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from subcount._arrays import Bytes, Floats, Ints, Vertices
from subcount._kernels import kernel
from subcount._text import decode_utf8
from subcount.graphs._ids import MISSING, scatter
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._scanner import SPAN_BITS, Rows
from subcount.graphs.readers._spelling import BadId


def bits_of_number(text: bytes) -> int:
    try:
        return int(np.float64(decode_utf8(text).replace(",", ".")).view(np.int64))
    except ValueError:
        raise BadId(f"the weight {decode_utf8(text)!r:.60} is no number; see --weight") from None


class TextCodes:
    """Remembers the code that `code_of` gave to each text."""

    def __init__(self, source: Input, code_of: Callable[[bytes], int]) -> None:
        self._source, self._code_of = source, code_of
        self._count = 0
        self._slots = np.zeros(0, np.uint32)
        self._texts = np.empty(0, np.uint8)
        self._entries = np.zeros((1, 3), np.int64)  # Where the text starts, its hash, its code.
        self._faults: dict[int, str] = {}  # Why an entry's text has no code.

    def __len__(self) -> int:
        return self._count

    def resolve(self, rows: Rows, columns: slice, lenient: bool = False) -> Ints:
        """The codes of some columns. Missing fields stay missing.

        A text that `code_of` refuses is an error, or if `lenient` is missing too.
        """
        fields = np.ascontiguousarray(rows.fields[:, columns])
        if fields.size == 0 or fields.min() >= 0:
            return fields
        is_text = (fields < 0) & (fields != MISSING)
        spans, known = fields[is_text], self._count
        self._make_room(len(spans), len(rows.data))
        numbers = np.empty(len(spans), np.int64)
        self._count = _intern(
            rows.data, spans, self._slots, self._texts, self._entries, known, numbers
        )

        starts = self._entries[known : self._count + 1, 0]
        texts, bounds = self._texts[starts[0] : starts[-1]].tobytes(), (starts - starts[0]).tolist()
        codes: list[int] = []
        for start, stop in pairwise(bounds):
            try:
                codes.append(self._code_of(texts[start:stop]))
            except BadId as error:
                self._faults[known + len(codes)] = str(error)
                codes.append(MISSING)
        self._entries[known : self._count, 2] = codes
        if self._faults and not lenient:
            for at in np.flatnonzero(self._entries[numbers, 2] == MISSING).tolist():
                if fault := self._faults.get(int(numbers[at])):
                    raise self._source.error(rows.lines[np.nonzero(is_text)[0][at]], fault)
        fields = fields.copy()
        fields[is_text] = self._entries[numbers, 2]
        return fields

    def numbers(self, rows: Rows, column: int) -> Floats:
        """A column of weights, if the codes are those of `bits_of_number`."""
        fields = rows.fields[:, column]
        if (fields == MISSING).any():
            raise self._source.error(
                rows.lines[np.argmax(fields == MISSING)], "the edge has no weight"
            )
        bits = self.resolve(rows, slice(column, column + 1))[:, 0]
        return np.where(fields < 0, bits.view(np.float64), fields)

    def _make_room(self, texts: int, size: int) -> None:
        needed, used = self._count + texts + 1, self._entries[self._count, 0]
        if used + size > len(self._texts):
            self._texts = np.concatenate((self._texts[:used], np.empty(used + 2 * size, np.uint8)))
        if needed > len(self._entries):
            self._entries = np.concatenate((self._entries, np.empty((needed, 3), np.int64)))
        if 2 * needed > len(self._slots):
            self._slots = np.zeros(1 << (3 * needed).bit_length(), np.uint32)
            _rehash(self._slots, self._entries, self._count)


@kernel
def _rehash(slots: Vertices, entries: Ints, count: int) -> None:
    for entry in range(count):
        slot = scatter(entries[entry, 1], len(slots))
        while slots[slot]:
            slot = slot + 1 & len(slots) - 1
        slots[slot] = entry + 1


@kernel
def _intern(
    data: Bytes,
    spans: Ints,
    slots: Vertices,
    texts: Bytes,
    entries: Ints,
    count: int,
    numbers: Ints,
) -> int:
    """Put each span's entry in `numbers`, adding the texts that are new. Returns the new `count`.

    A span is the complement of a field's start and size in `data`. `texts` has the distinct texts
    end to end, and `entries` a row for each of the `count`: its start, its hash and its code.
    `slots` is a hash table of entry numbers plus 1, with 0 for a free slot.
    """
    for i, span in enumerate(spans):
        start, size = ~span >> SPAN_BITS, ~span & (1 << SPAN_BITS) - 1
        mixed = np.uint64(0xCBF29CE484222325)  # FNV-1a
        for at in range(start, start + size):
            mixed = np.uint64((mixed ^ np.uint64(data[np.uint64(at)])) * np.uint64(0x100000001B3))
        slot = scatter(mixed, len(slots))
        while slots[slot]:
            entry = slots[slot] - 1
            first = entries[entry, 0]
            same = entries[entry, 1] == np.int64(mixed) and entries[entry + 1, 0] - first == size
            for at in range(size if same else 0):
                same &= texts[first + at] == data[start + at]
            if same:
                break
            slot = slot + 1 & len(slots) - 1
        if not slots[slot]:
            first = entries[count, 0]
            for at in range(size):
                texts[first + at] = data[start + at]
            entries[count, 1], entries[count + 1, 0] = np.int64(mixed), first + size
            count += 1
            slots[slot] = count
        numbers[i] = slots[slot] - 1
    return count
