"""One pass over a source whose rows have times."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._errors import OptionError
from subcount._interrupts import Interruption
from subcount.graphs._events import Kept
from subcount.graphs._ids import MISSING
from subcount.graphs._objects import checked_edges, read_object, read_rows
from subcount.graphs._options import ReadOptions
from subcount.graphs._times import TimeReader
from subcount.streaming._sources import Batch, EdgeReader, in_batches


class TimedReader(EdgeReader):
    """`note_times` gets the times of each batch of rows, and then `consume` its timed edges."""

    takes_events = True

    def __init__(
        self,
        options: ReadOptions,
        note_times: Callable[[NDArray[Any]], None],
        consume: Callable[[Batch, NDArray[Any]], None],
    ) -> None:
        if options.attributes:
            raise OptionError("a stream keeps no attributes; use count, load or index")
        super().__init__(options, lambda _: None)
        self._note_times, self._take, self._times = note_times, consume, TimeReader(options.dates)

    def _read_array(self, array: NDArray[Any]) -> None:
        read_object(array, self.options, self)

    def _read_rows(self, rows: Iterable[Any], interruption: Interruption) -> None:
        self.format = "stream"
        for batch in filter(None, in_batches(rows, interruption)):
            first, own = batch[0][1], [row for _, row in batch]
            if (
                isinstance(first, tuple | list)
                and len(first) == 3
                and isinstance(first[2], Mapping)
            ):
                self.add_attributed_edges(checked_edges(own))
            else:
                read_rows(own, self, batch[0][0])

    def add_events(self, ends: Ints, colors: Ints | None, mutual: Bools | None, kept: Kept) -> None:
        assert kept.times
        if not len(times := self._times.read(kept.times)):
            return
        tags = np.full(len(ends), MISSING) if colors is None else colors
        has_signs = self.layout is not None and self.layout.sign is not None
        signs = self._signs_in(tags) if has_signs else np.ones(len(ends), np.int64)
        edges = Batch(self.with_sides_apart(ends), signs, tags, kept.rows)
        goes_back = (
            np.full(len(ends), self.mutual) | (False if mutual is None else mutual)
        ) & self.directed
        rows = np.repeat(
            np.arange(len(ends)), (1 + goes_back) * (edges.ends[:, 0] != edges.ends[:, 1])
        )
        edges = Batch(*(column[rows] for column in edges))
        is_back = np.diff(rows, prepend=-1) == 0
        edges.ends[is_back] = edges.ends[is_back, ::-1]
        self.edge_rows += len(ends)
        self._note_times(times)
        self._take(edges, times[rows])

    def add_edges(self, ends: Ints, colors: Ints | None = None) -> None:
        """`add_events` has had them."""

    def add_signed_edges(self, ends: Ints, signs: Ints | None) -> None:
        """`add_events` has had them."""
