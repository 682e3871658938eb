"""The times of events: how a column of them is read, and how far a duration reaches among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._durations import Duration
from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._cells import (
    Cells,
    as_numbers,
    text_at,
    typed,
    with_decimal_commas,
    without_value,
)
from subcount.graphs._dates import BadCell, DateReader, UnknownOrder

_MOST_DECIMALS = 9
# The years 1973 to 2286, in seconds. A thousand times that is taken for milliseconds, and so on.
_UNIX_SECONDS = 10**8, 10**10
_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


class TimeCells(NamedTuple):
    """A batch of times as they were written. `place` names the cell at a position, in words."""

    cells: Cells
    place: Callable[[int], str]


class TimeReader:
    """Reads the batches of one column, as numbers or as instants in UTC."""

    def __init__(self, order: str | None) -> None:
        self._order, self._dates = order, DateReader(order)
        self._are_dates: bool | None = None

    def read_all(self, batches: Sequence[TimeCells]) -> NDArray[Any]:
        """As `read`. Any batch may show the order of the day and the month in the others."""
        found: dict[int, NDArray[Any]] = {}
        for at, batch in enumerate(batches):
            try:
                found[at] = self._parsed(batch.cells)
            except UnknownOrder:
                continue
            except BadCell as fault:
                raise _naming_the_cell(batch, fault) from None
        parts = [found[at] if at in found else self.read(own) for at, own in enumerate(batches)]
        return np.concatenate([own for own in parts if len(own)] or [np.empty(0, np.int64)])

    def read(self, batch: TimeCells) -> NDArray[Any]:
        """Return the times, or raise `GraphError` with the first cell that has none."""
        try:
            return self._parsed(batch.cells)
        except BadCell as fault:
            raise _naming_the_cell(batch, fault) from None

    def _parsed(self, cells: Cells) -> NDArray[Any]:
        cells = typed(cells)
        if (blank := without_value(cells)).any():
            raise BadCell(blank.argmax(), "is no time. Give each row one, or remove the row")
        values = np.ma.getdata(cells)
        if not len(values):
            return np.empty(0, np.int64)
        if values.dtype.kind == "i" and self._order == "year-first":
            values = values.astype(np.bytes_)
        if values.dtype.kind == "S":
            values = self._from_text(values)
        if values.dtype.kind not in "ifM":
            longest = np.argmax([len(str(own)) for own in values.tolist()])
            raise BadCell(longest, "is neither a number nor a date")
        if values.dtype.kind == "f" and not (is_finite := np.isfinite(values)).all():
            raise BadCell(is_finite.argmin(), "is no time")
        are_dates = values.dtype.kind == "M"
        if self._are_dates is None and not are_dates:
            _warn_of_compact_dates(values)
        if self._are_dates not in (None, are_dates):
            kinds = ("a date", "numbers") if are_dates else ("a number", "dates")
            raise BadCell(0, "is {}, and earlier times are {}".format(*kinds))
        self._are_dates = are_dates
        return values

    def _from_text(self, texts: NDArray[np.bytes_]) -> NDArray[Any]:
        if self._order != "year-first":
            numbers = as_numbers(texts)
            if numbers is None and (numbers := with_decimal_commas(texts)) is None:
                self._refuse_odd_number(texts)
            else:
                return numbers
        return self._dates.read(texts)

    @staticmethod
    def _refuse_odd_number(texts: NDArray[np.bytes_]) -> None:
        if as_numbers(texts[:1]) is not None:
            at = next(at for at in range(len(texts)) if as_numbers(texts[at : at + 1]) is None)
            raise BadCell(at, "is no plain number, as earlier times are")


def _naming_the_cell(batch: TimeCells, fault: BadCell) -> GraphError:
    text = text_at(typed(batch.cells), fault.at)
    shown = f"{text!r:.80}" if text else "a blank"
    return GraphError(f"{batch.place(fault.at)}: {shown} {fault.problem}")


def _warn_of_compact_dates(numbers: NDArray[Any]) -> None:
    digits = len(str(numbers[0]))
    if numbers.dtype.kind == "i" and digits in (8, 12, 14) and str(numbers[0])[:2] in ("19", "20"):
        try:
            DateReader().read(numbers[:1000].astype(np.bytes_))
        except BadCell:
            return
        warn(
            f"times such as {numbers[0]} are read as plain numbers. If they are dates, pass "
            "--dates year-first (dates='year-first' in Python)"
        )


class Ticks(NamedTuple):
    """Times on a scale on which differences are exact: `values` has `per_unit` for each unit.

    The unit is the column's own, or for instants a second. Decimals become integers, so that 0.4 is
    within 0.3 of 0.1. Only times with over nine decimals stay floats.
    """

    values: NDArray[Any]
    per_unit: int
    are_dates: bool = False

    @classmethod
    def of(cls, times: NDArray[Any]) -> Ticks:
        if times.dtype.kind == "M":
            return cls(times.view(np.int64), 10**9 if times.dtype == "M8[ns]" else 10**6, True)
        largest = np.abs(times).max(initial=0) if times.dtype.kind == "f" else math.inf
        for scale in (10**places for places in range(_MOST_DECIMALS + 1)):
            if largest * scale < 2**53 and all(
                (np.rint(part * scale) / scale == part).all() for part in (times[:100], times)
            ):
                return cls(np.rint(times * scale).astype(np.int64), scale)
        return cls(times, 1)

    def length_of(self, duration: Duration) -> Fraction | float:
        """Return a duration in ticks. One in seconds needs the unit of times that are numbers."""
        if self.are_dates or not (duration.is_in_seconds and len(self.values)):
            return duration.amount * self.per_unit
        typical = abs(self.values[len(self.values) // 2]) / self.per_unit
        low, high = _UNIX_SECONDS
        unit = next((name for name, size in _UNITS.items() if low <= typical / size < high), None)
        if unit != "seconds":
            reading = f"{unit} since 1970" if unit else "seconds"
            warn(
                f"the times are plain numbers, and are taken for {reading}. If they are not, give "
                "the duration as a number in their own unit"
            )
        return duration.amount * _UNITS[unit or "seconds"] * self.per_unit
