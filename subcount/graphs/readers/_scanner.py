"""Split lines into fields. One grammar serves every line-based format.

A field that is a plain integer becomes its own code. Any other becomes a negative number that
holds where its bytes start and how many they are.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from subcount._arrays import Bools, Bytes, Ints
from subcount._kernels import helper, kernel
from subcount._text import decode_utf8
from subcount.graphs._cells import LONGEST_BYTES, Cells
from subcount.graphs._ids import MISSING
from subcount.graphs.readers._input import MAX_LINE_BYTES, Input

_NEWLINE = 10
SPAN_BITS = 30

# What a byte means. One that ends a row does so only at the start of a later field.
_BLANK, _ENDS_FIELD, _COMMENT, _COMMENT_IF_ALONE, _ENDS_ROW = 1, 2, 4, 8, 16


class Syntax(NamedTuple):
    """A space as the delimiter stands for any run of spaces and tabs."""

    delimiter: str = " "
    comments: str = "#%"
    quote: str = '"'

    def meanings(self) -> Bytes:
        table = np.zeros(256, np.uint8)
        table[list(b" \t\f\v")] = _BLANK | _ENDS_FIELD * (self.delimiter == " ")
        table[ord("#")] = _COMMENT_IF_ALONE
        table[list(self.comments.encode())] = _COMMENT | _ENDS_ROW * (self.delimiter == " ")
        if self.delimiter == " ":
            table[ord("{")] = _ENDS_ROW  # networkx writes an edge's attributes as a dict.
        else:
            table[ord(self.delimiter)] = _ENDS_FIELD
        table[_NEWLINE] = _ENDS_FIELD
        return table


class Rows(NamedTuple):
    """For each row: the fields asked for, its line number, and its fields up to the last filled."""

    fields: Ints
    lines: Ints
    widths: Ints
    data: Bytes

    def where(self, wanted: Bools) -> Rows:
        return Rows(self.fields[wanted], self.lines[wanted], self.widths[wanted], self.data)

    def text(self, field: int) -> bytes:
        start, size = divmod(~int(field), 1 << SPAN_BITS)
        return b"%d" % field if field >= 0 else self.data[start : start + size].tobytes()

    def cells(self, column: int) -> Cells:
        """Return a column as integers if all its fields are, and otherwise as they were written."""
        fields = self.fields[:, column]
        blank = fields == MISSING
        is_text = (fields < 0) & ~blank
        starts, sizes = np.divmod(~fields[is_text], 1 << SPAN_BITS)
        cells: Cells = fields.copy()
        if (width := sizes.max(initial=0)) > LONGEST_BYTES:
            texts = (decode_utf8(self.text(field)) for field in np.where(blank, 0, fields))
            cells = np.fromiter(texts, object, len(fields))
        elif width:
            padded = np.concatenate((self.data, np.zeros(width, np.uint8)))
            letters = np.lib.stride_tricks.sliding_window_view(padded, width)[starts]
            letters *= np.arange(width) < sizes[:, None]
            numbers = fields[fields >= 0]
            cells = np.zeros(len(fields), f"S{max(width, len(str(numbers.max(initial=0))))}")
            cells[fields >= 0], cells[is_text] = numbers, letters.view(f"S{width}").ravel()
        return np.ma.array(cells, mask=blank) if blank.any() else cells

    def equal(self, column: int, text: bytes) -> Bools:
        """Which rows have this text, which is not a number, in a column."""
        fields = self.fields[:, column]
        rows = np.flatnonzero((fields < 0) & (~fields & (1 << SPAN_BITS) - 1 == len(text)))
        for place, byte in enumerate(text):
            rows = rows[self.data[(~fields[rows] >> SPAN_BITS) + place] == byte]
        return np.bincount(rows, minlength=len(fields)).astype(np.bool_)

    def are_zero(self, column: int) -> Bools:
        """Which rows have 0 in a column, spelt in any way such as 0.00 or 0e+00."""
        fields = self.fields[:, column]
        are_zero: Bools = fields == 0
        rows = np.flatnonzero((fields < 0) & (fields != MISSING))
        starts, sizes = np.divmod(~fields[rows], 1 << SPAN_BITS)
        going, place = self.data[starts] == ord("0"), 1
        while going.any():
            rows, starts, sizes = rows[going], starts[going], sizes[going]
            are_zero[rows[sizes == place]] = True
            going = (sizes > place) & np.isin(self.data[starts + place], list(b"0.,e+"))
            place += 1
        return are_zero


def scan(source: Input, syntax: Syntax, columns: Sequence[int], skip: int = 0) -> Iterator[Rows]:
    """The rows after the first `skip` lines. Comments and blank lines give no row."""
    slots = np.full(max(columns) + 1, -1)
    slots[list(columns)] = range(len(columns))
    meanings, line, unfinished = syntax.meanings(), 1, b""
    for chunk in source.chunks():
        chunk, start = unfinished + chunk, 0
        while line <= skip and start < len(chunk):
            line, start = line + 1, chunk.index(b"\n", start) + 1
        data = np.frombuffer(bytearray(chunk), np.uint8)
        most = np.count_nonzero(data == _NEWLINE)
        fields, notes = np.empty((most, len(columns)), np.int64), np.empty((2, most), np.int64)
        count, stop, line = _scan(
            data, start, line, meanings, ord(syntax.quote), slots, fields, notes
        )
        unfinished = chunk[stop:]
        if count:
            yield Rows(fields[:count], notes[0, :count], notes[1, :count], data)
        if len(unfinished) > MAX_LINE_BYTES // 16:
            break
    if unfinished:
        raise source.error(line, "a quote is never closed")


@kernel
def _scan(
    data: Bytes,
    at: int,
    line: int,
    meanings: Bytes,
    quote: int,
    slots: Ints,
    fields: Ints,
    notes: Ints,
) -> tuple[int, int, int]:
    """`data` ends with a line end. Stops early, before a row whose quote closes beyond it."""
    count, spaced = 0, meanings[32] & _ENDS_FIELD
    while at < len(data):
        row_start, notes[0, count] = at, line
        for slot in range(fields.shape[1]):
            fields[count, slot] = MISSING
        column = width = 0
        while True:
            while meanings[data[np.uint64(at)]] & _BLANK:
                at += 1
            meaning = meanings[data[at]]
            if column == 0:
                alone = meaning & _COMMENT_IF_ALONE and meanings[data[at + 1]] & (
                    _BLANK | _ENDS_FIELD
                )
                if meaning & _COMMENT or alone:
                    break
            elif column > 1 and meaning & _ENDS_ROW:
                break
            start, value = at, 0
            while 48 <= data[np.uint64(at)] <= 57:
                value = (value & (1 << 59) - 1) * 10 + data[np.uint64(at)] - 48
                at += 1
            stop = at
            if not (meanings[data[at]] & _ENDS_FIELD and _is_plain(data, start, stop)):
                start, stop, at, lines = _find_field(data, start, meanings, quote, spaced)
                if at < 0:
                    return count, row_start, notes[0, count]
                line += lines
                value = _code(data, start, stop)
            if stop > start:
                width = column + 1
                if column < len(slots) and slots[column] >= 0:
                    fields[count, slots[column]] = value
            column += 1
            if data[at] == _NEWLINE:
                break
            at += 1
        while data[np.uint64(at)] != _NEWLINE:
            at += 1
        at, line, notes[1, count] = at + 1, line + 1, width
        count += width > 0
    return count, at, line


@helper
def _is_plain(data: Bytes, start: int, stop: int) -> bool:
    """Whether these digits are an integer as Python would write it, and short enough."""
    return bool(0 < stop - start <= 18 and (data[start] != 48 or stop - start == 1))


@helper
def _code(data: Bytes, start: int, stop: int) -> int:
    value, plain = 0, _is_plain(data, start, stop)
    for at in range(start, stop if plain else start):
        plain &= 48 <= data[at] <= 57
        value = value * 10 + (data[at] & 15)
    return value if plain else ~(start << SPAN_BITS | stop - start)


@helper
def _find_field(
    data: Bytes, start: int, meanings: Bytes, quote: int, spaced: int
) -> tuple[int, int, int, int]:
    """A field's trimmed content, the delimiter after it (-1 if unclosed), and its line ends."""
    stop, after, lines = -1, start, 0
    if data[start] == quote:
        close = start + 1
        while close < len(data) and (data[close] != quote or data[close + 1] == quote):
            close += 2 if data[close] == quote else 1
        if close >= len(data):
            return 0, 0, -1, 0
        after = close + 1
        while not spaced and meanings[data[after]] & _BLANK:
            after += 1
        if meanings[data[after]] & _ENDS_FIELD:  # Otherwise the quote is part of the text.
            start = stop = at = start + 1
            while at < close:
                lines += data[at] == _NEWLINE
                data[stop] = data[at]
                stop, at = stop + 1, at + (2 if data[at] == quote else 1)
    if stop < 0:
        stop = start
        while not meanings[data[np.uint64(stop)]] & _ENDS_FIELD:
            stop += 1
        after = stop
    while start < stop and _blank_size(data, start, stop, meanings):
        start += _blank_size(data, start, stop, meanings)
    while start < stop:
        if meanings[data[stop - 1]] & _BLANK:
            stop -= 1
        elif stop - start > 1 and _blank_size(data, stop - 2, stop, meanings) == 2:
            stop -= 2
        else:
            break
    return start, stop, after, lines


@helper
def _blank_size(data: Bytes, at: int, stop: int, meanings: Bytes) -> int:
    """1 at a space or a tab, 2 at a no-break space, and otherwise 0."""
    if meanings[data[at]] & _BLANK:
        return 1
    return 2 if data[at] == 0xC2 and at + 1 < stop and data[at + 1] == 0xA0 else 0
