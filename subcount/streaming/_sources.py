"""One pass over a file, an array or an iterable, as batches of edges. The readers are `load`'s."""

from __future__ import annotations

import dataclasses
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount._errors import GraphError, OptionError
from subcount._interrupts import Interruption, LivePipe
from subcount.graphs._collector import BATCH
from subcount.graphs._examples import example
from subcount.graphs._graph import Graph
from subcount.graphs._ids import MISSING
from subcount.graphs._objects import read_object
from subcount.graphs._options import ReadOptions
from subcount.graphs._parts import Finding, is_folder, list_parts, read_parts
from subcount.graphs._passing import HashedNames, Passing
from subcount.graphs._tables import add_columns, table_columns
from subcount.graphs.readers._files import read_file
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._syntax import choose_syntax

_NAMES = HashedNames()
_PLUS = [_NAMES.code(sign) for sign in ("+", "+1", 1)]
_MINUS = [_NAMES.code(sign) for sign in ("-", -1)]
_SIGNS = [_NAMES.code(sign) for sign in "+-"]
_MOST_HEADING_ROWS = 6
_LONGEST_HOLD = 0.5  # Seconds.
_UNSURE = "-1 in the third column may delete an edge or weigh it; pass --signs 3 or --signs none"


class Batch(NamedTuple):
    """`ends` has no loops. A sign is 1 for an insertion and -1 for a deletion.

    `lines` are those of a file. Where there are none, they are minus the items' numbers.
    """

    ends: Ints
    signs: Ints
    colors: Ints
    lines: Ints

    @classmethod
    def joined(cls, batches: Sequence[Batch]) -> Batch:
        none = np.empty(0, np.int64)
        nothing = cls(none.reshape(0, 2), none, none, none)
        return cls(*map(np.concatenate, zip(nothing, *batches, strict=True)))

    def cut(self, start: int, stop: int | None = None) -> Batch:
        return Batch(*(column[start:stop] for column in self))

    def place(self, row: int) -> str:
        return f"line {self.lines[row]:,}" if self.lines[row] > 0 else f"edge {-self.lines[row]:,}"

    def take(self, wanted: Any) -> Batch:
        rows = np.flatnonzero(wanted) if wanted.dtype == np.bool_ else wanted
        return (
            self if len(rows) == len(self.signs) else Batch(*(c.take(rows, axis=0) for c in self))
        )


def can_be_reread(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        is_kept = not os.path.exists(source) or Path(source).is_file() or is_folder(source)
        return source != "-" and is_kept
    return not (isinstance(source, Iterator) or hasattr(source, "read"))


class _Passing(Passing):
    """Hands each batch on. `third` says what a third column holds: signs, colours, or "unsure"."""

    needs_signs = False

    def __init__(self, consume: Callable[[Batch], None], options: ReadOptions, third: str) -> None:
        super().__init__(options)
        self.third, self._consume = third, consume

    def add_edges(self, ends: Ints, colors: Ints | None = None) -> None:
        signs = np.ones(len(ends), np.int64)
        if ends.min(initial=0) < 0 and np.isin(ends, _SIGNS).any():
            raise GraphError("+ or - was read as a vertex; name the column of signs with --signs")
        if colors is None and self.third == "signs" and self.needs_signs:
            raise OptionError("to find the signs in this format, name the two ends with --columns")
        if colors is not None and self.third in ("signs", "unsure"):
            deleted = np.isin(colors, _MINUS)
            if self.third == "unsure" and deleted.any():
                raise GraphError(_UNSURE)
            if self.third == "signs" and not (valid := deleted | np.isin(colors, _PLUS)).all():
                raise GraphError(
                    f"edge {self.edge_rows + valid.argmin() + 1:,} has no sign, + or -; if the "
                    "third column holds something else, pass --signs none (signs='none' in Python)"
                )
            signs[deleted] = -1
        ends = self.with_sides_apart(ends)
        lines, self.lines = self.lines, None
        if lines is None or len(lines) != len(ends):
            lines = ~np.arange(self.edge_rows, self.edge_rows + len(ends))
        self.edge_rows += len(ends)
        tags = np.full(len(ends), MISSING) if colors is None else colors
        batch = Batch(ends, signs, tags, lines).take(ends[:, 0] != ends[:, 1])
        if self.mutual and self.directed:
            self._consume(batch._replace(ends=batch.ends[:, ::-1]))
        self._consume(batch)


def read_pass(
    source: Any,
    options: ReadOptions,
    signs: Any,
    colored: bool,
    consume: Callable[[Batch], None],
    interruption: Interruption | None = None,
    names: HashedNames | None = None,
) -> set[Finding]:
    """`signs` is the column of signs, "none", or None to look for one. A folder has no findings."""
    if is_folder(source):
        own = options.for_a_part()
        list(
            read_parts(
                lambda p: (p, read_pass(p, own, signs, colored, consume, names=names)),
                list_parts(source),
            )
        )
        return set()
    is_signed = not colored and signs != "none"
    passing = _Passing(consume, options, "signs" if is_signed else "colors")
    passing.names = names or passing.names
    passing.needs_signs = is_signed and signs is not None
    if isinstance(source, Graph):
        raise GraphError("this graph is loaded already, and so is no stream; use count")
    if isinstance(source, str) and source.startswith("example:"):
        source = example(source.removeprefix("example:"))
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        if signs is None:  # Until a text file shows a column of signs.
            passing.third = "colors"
        elif is_signed and options.columns and len(options.columns) == 2:
            options = dataclasses.replace(options, columns=(*options.columns, signs))

        def for_text(file: Input) -> ReadOptions:
            return _with_signs(file, options, signs, passing) if is_signed else options

        with _live(source, interruption) as file:
            read_file(file, options, passing, for_text)
    elif isinstance(source, np.ndarray) and source.shape[1:] == (3,):
        add_columns(list(source.T), passing)
    elif table_columns(source) is not None and signs not in (None, "none"):
        ends = options.columns or [c for c in table_columns(source) or () if c != signs][:2]
        read_object(source, dataclasses.replace(options, columns=(*ends[:2], signs)), passing)
    elif isinstance(source, Iterable) and not any(
        hasattr(source, a) for a in ("shape", "nodes", "columns")
    ):
        if options.min_weight is not None or options.color is not None:
            raise OptionError("color and min_weight don't apply to a stream of Python rows")
        for batch in _in_batches(source, interruption or Interruption()):
            passing.add_named_edges(batch)
    else:
        passing.third = "colors"
        read_object(source, options, passing)
    return Finding.of(passing)


@contextmanager
def _live(source: Any, interruption: Interruption | None) -> Iterator[Any]:
    with ExitStack() as stack:
        file, name = getattr(source, "buffer", source), getattr(source, "name", source)
        if source == "-":
            file, name = getattr(sys.stdin, "buffer", None), "standard input"
        elif interruption and isinstance(source, str | os.PathLike) and Path(source).is_fifo():
            file, name = stack.enter_context(open(source, "rb")), source
        yield (
            LivePipe(file, str(name), interruption)
            if interruption and LivePipe.suits(file)
            else source
        )


def _in_batches(source: Iterable[Any], interruption: Interruption) -> Iterator[list[Any]]:
    """A slow source's rows go on as they come. Those before a Ctrl-C are not lost."""
    rows, batch = enumerate(source), list[Any]()

    def fill() -> bool:
        due = time.monotonic() + _LONGEST_HOLD
        for row in rows:
            batch.append(row)
            if len(batch) == BATCH // 8 or time.monotonic() > due:
                return True
        return False

    has_more = True
    while has_more:
        has_more = bool(interruption.wait(fill))
        yield [_as_edge(*row) for row in batch]
        batch.clear()
    interruption.was_idle = False  # Nothing tells whether an iterator had more to give.


def _as_edge(number: int, row: Any) -> tuple[Any, Any, Any]:
    fields = list(row) if hasattr(row, "__len__") and not isinstance(row, str | bytes) else []
    if len(fields) == 3 and isinstance(fields[0], str) and fields[0] in ("+", "-"):
        fields = [*fields[1:], fields[0]]
    if len(fields) not in (2, 3) or any(end is None or end != end for end in fields[:2]):
        raise GraphError(f"item {number} of the stream, {row!r:.80}, is not an edge")
    if fields[2:] and isinstance(fields[2], Mapping):  # As networkx gives an edge's attributes.
        fields[2] = fields[2].get("color", "+")
    return fields[0], fields[1], fields[2] if fields[2:] else "+"


def _column_of(values: set[str], rows: list[list[str]], is_part: bool = False) -> int | None:
    """The first column that holds only `values`, but for a title or header above and blank rows."""
    rows = [row for row in rows if any(cell.strip("-=_ ") for cell in row)]
    for at in range(max(map(len, rows), default=0)):
        holds = [bool(values.intersection(row[at : at + 1])) for row in rows]
        first = holds.index(True) if any(holds[:_MOST_HEADING_ROWS]) else None
        # A stream opens with an insertion. A column that opens with a dash marks missing values,
        # unless earlier parts have come before it.
        if first is not None and all(holds[first:]) and (is_part or rows[first][at] != "-"):
            return at
    return None


def _with_signs(file: Input, options: ReadOptions, signs: Any, passing: _Passing) -> ReadOptions:
    """The options for an edge list, with its column of signs, if any, as the third."""
    if options.columns and options.columns[2:] == (signs,):
        return options
    passing.third = "signs"
    rows = [
        row.fields for row in choose_syntax(file.sample, options.delimiter, options.comments)[1]
    ]
    if signs is None:
        signs = _column_of({"+", "-"}, rows, options.is_part)
    if signs is None and not options.columns and options.min_weight is None:
        thirds = [row[2:3] for row in rows]
        if _column_of({"1", "+1", "-1"}, thirds) is not None:
            signs, passing.third = 2, "unsure"
    if signs is None:
        passing.third = "colors"
        return options
    if options.columns and len(options.columns) > 2:
        raise OptionError("a stream can't have both signs and colours")
    is_first = signs in (0, "1") or (
        not str(signs).isdecimal() and any(row[0] == signs for row in rows)
    )
    ends = options.columns or ((1, 2) if is_first else (0, 1))
    return dataclasses.replace(options, columns=(*ends, signs))
