"""One pass over a file, an array or an iterable, as batches of edges. The readers are `load`'s."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._errors import GraphError, OptionError
from subcount._interrupts import Interruption, LivePipe
from subcount._warnings import warn
from subcount.graphs._collector import BATCH
from subcount.graphs._examples import example
from subcount.graphs._graph import Graph
from subcount.graphs._ids import MISSING
from subcount.graphs._objects import read_object
from subcount.graphs._options import ReadOptions
from subcount.graphs._parts import is_folder
from subcount.graphs._passing import HashedNames, Passing
from subcount.graphs._signs import DELETIONS, INSERTIONS
from subcount.graphs._table_layout import TableLayout
from subcount.graphs._tables import add_columns
from subcount.graphs.readers._files import read_file, read_folder

_NAMES = HashedNames()
_PLUS, _MINUS = (
    [_NAMES.code(spell(sign)) for sign in signs for spell in (str.lower, str.upper, str.title)]
    for signs in ((*INSERTIONS, "1", "+1"), (*DELETIONS, "-1"))
)
_SIGNS = [_NAMES.code(sign) for sign in "+-"]
_LONGEST_HOLD = 0.5  # Seconds.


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


class EdgeReader(Passing):
    """Reads a source once, and hands each batch to `consume`."""

    def __init__(
        self,
        options: ReadOptions,
        consume: Callable[[Batch], None],
        names: HashedNames | None = None,
    ) -> None:
        super().__init__(options)
        self.names, self._consume = names or self.names, consume
        # Python's rows have no layout. Their third item is a sign, if signs are taken.
        self._third_is_sign = False
        self._is_file = self._has_doubted_signs = False

    def read(self, source: Any, interruption: Interruption | None = None) -> None:
        options = self.options
        if isinstance(source, Graph):
            raise GraphError("this graph is loaded already, and so is no stream; use count")
        if isinstance(source, str) and source.startswith("example:"):
            source = example(source.removeprefix("example:"))
        self._is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
        if is_folder(source):
            read_folder(source, options, self)
        elif self._is_file:
            with _live(source, interruption) as file:
                read_file(file, options, self)
        elif isinstance(source, np.ndarray) and source.shape[1:] == (3,):
            self._read_array(source)
        elif isinstance(source, Iterable) and not any(
            hasattr(source, a) for a in ("shape", "nodes", "columns")
        ):
            self._read_rows(source, interruption or Interruption())
        else:
            read_object(source, options, self)

    def _read_array(self, array: NDArray[Any]) -> None:
        self._third_is_sign = self.options.takes_signs and self.options.signs != "none"
        add_columns(list(array.T), self)

    def _read_rows(self, rows: Iterable[Any], interruption: Interruption) -> None:
        options = self.options
        if options.min_weight is not None or options.color is not None:
            raise OptionError("color and min_weight don't apply to a stream of Python rows")
        self._third_is_sign = options.takes_signs and options.signs != "none"
        for batch in in_batches(rows, interruption):
            self.add_named_edges([_as_edge(*row) for row in batch])

    def add_edges(self, ends: Ints, colors: Ints | None = None) -> None:
        is_named = self.options.takes_signs and self.options.signs not in (None, "none")
        if colors is not None and (self._third_is_sign or (is_named and self._is_file)):
            self._hand_on(ends, self._signs_of(colors), colors)
        elif is_named and self._is_file:
            raise OptionError(f"signs names a column, but this {self.format} is not a table")
        else:
            self._hand_on(ends, np.ones(len(ends), np.int64), colors)

    def add_signed_edges(self, ends: Ints, signs: Ints | None) -> None:
        codes = np.full(len(ends), MISSING) if signs is None else signs
        self._hand_on(ends, self._signs_in(codes), codes)

    def _signs_in(self, codes: Ints) -> Ints:
        """Return the signs in a table's column, which may turn out to hold weights."""
        if self.layout is None or self.layout.is_sign_sure:
            return self._signs_of(codes)
        if not self._has_doubted_signs and np.isin(codes, _MINUS).any():
            self._doubt_signs(self.layout)
        return np.ones(len(codes), np.int64)

    def _doubt_signs(self, layout: TableLayout) -> None:
        """A third column of text is so often one of signs that no count is given."""
        column = (layout.sign or 0) + 1
        doubt = (
            f"-1 in column {layout.title(column - 1)} may delete an edge or weigh it; pass "
            f"--signs {column} or --signs none"
        )
        if column == 3 and layout.delimiter and not self.options.columns:
            raise GraphError(doubt)
        warn(f"{doubt}. It is read as a weight")
        self._has_doubted_signs = True

    def _signs_of(self, codes: Ints) -> Ints:
        deleted = np.isin(codes, _MINUS)
        if not (valid := deleted | np.isin(codes, _PLUS)).all():
            raise GraphError(
                f"edge {self.edge_rows + valid.argmin() + 1:,} has no sign, + or -; if that "
                "column holds something else, pass --signs none (signs='none' in Python)"
            )
        return np.where(deleted, -1, 1)

    def _hand_on(self, ends: Ints, signs: Ints, colors: Ints | None) -> None:
        if ends.min(initial=0) < 0 and np.isin(ends, _SIGNS).any():
            raise GraphError("+ or - was read as a vertex; name the column of signs with --signs")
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


def in_batches(source: Iterable[Any], interruption: Interruption) -> Iterator[list[Any]]:
    """Rows come with their numbers. A slow source's go on as they come, and Ctrl-C loses none."""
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
        yield batch[:]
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
