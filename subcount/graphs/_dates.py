"""Dates in their usual spellings and zones, read a column at a time.

A cell's *shape* is its text with every digit turned to 0. A column has few shapes, so each is
parsed once, and NumPy then takes the digits of all its cells from the same places.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Bytes, Ints

# For each order of a date in numbers: which of its three are the year, the month and the day.
ORDERS = {"day-first": "cba", "month-first": "cab", "year-first": "abc"}
_MONTHS = "january february march april may june july august september october november december"
# Hours east of UTC. CST, IST and BST are left out, since each names several zones.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9}
_ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE = (
    r"(?: ?(?P<zone>[a-z]+(?:/[a-z_-]+)*))?"
    r"(?: ?(?P<sign>[+-])(?P<east>00?)(?::?(?P<east_minutes>00))?(?: ?[(\[].*[)\]])?)?"
)
_CLOCKS = (
    r"(?:[t:_]|(?<!0))(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<part>0+))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?" + _ZONE,
    r"(?<=^0{8})t?(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<part>0+))?)?" + _ZONE,
)
_WEEKDAY, _DAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?", r"(?P<d>00?)(?:st|nd|rd|th)?"
_DAYS = (
    r"(?P<y>0000)[-/.](?P<m>00?)[-/.](?P<d>00?)",
    r"(?P<y>0000)(?P<m>00)(?P<d>00)",
    r"(?P<a>00?)(?P<gap>[-/.])(?P<b>00?)(?P=gap)(?P<c>0000|00)",
    _DAY + r"[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<y>0000|00)",
    r"(?P<month>[a-z]{3,9})\.? +" + _DAY + r"[, ]+(?P<y>0000)",
    r"(?P<y>0000)[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<d>00?)",
)
_NO_DATE = "is neither a number nor a date such as 2024-03-05 14:30:00"
# As in POSIX, a year of two digits is from 1969 to 2068.
_FIRST_SHORT_YEAR = 69
_YEARS_IN_NANOSECONDS = range(1679, 2262)


class BadCell(Exception):
    """The cell at this place in its batch can't be read. `problem` goes on from its text."""

    def __init__(self, at: Any, problem: str) -> None:
        self.at, self.problem = int(at), problem


class UnknownOrder(BadCell):
    """No cell so far has shown whether the day or the month comes first."""


class _Spelling(NamedTuple):
    """`spans` has the start and the end of each number, and `words` the text of the other parts."""

    spans: dict[str, tuple[int, int]]
    words: dict[str, str]


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> _Spelling | None:
    clock = next(filter(None, (re.search(own, shape, re.I) for own in _CLOCKS)), None)
    start, stop = clock.span() if clock else (0, 0)
    rest = shape[:start] + " " * (stop - start) + shape[stop:]
    days = (re.fullmatch(rf"\[? *{_WEEKDAY}{own}[, ]*(?:at +)?\]?", rest, re.I) for own in _DAYS)
    if not (day := next(filter(None, days), None)):
        return None
    spelling = _Spelling({}, {})
    for found in filter(None, (day, clock)):
        for name, text in found.groupdict().items():
            if text and text[0] == "0":
                spelling.spans[name] = found.span(name)
            elif text:
                spelling.words[name] = text
    return spelling


def _by_shape(cells: NDArray[np.bytes_]) -> Iterator[tuple[str, Ints, Bytes]]:
    """Yield each shape, the places of its cells, and their bytes less the code of 0."""
    letters = np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), -1)
    digits = letters - np.uint8(ord("0"))
    shapes = np.where(digits < 10, np.uint8(ord("0")), letters).view(cells.dtype).ravel()
    if (shapes == shapes[0]).all():
        yield shapes[0].decode("latin-1"), np.arange(len(cells)), digits
        return
    distinct, firsts, places = np.unique(shapes, return_index=True, return_inverse=True)
    for number in np.argsort(firsts):
        rows = np.flatnonzero(places == number)
        yield distinct[number].decode("latin-1"), rows, digits[rows]


class DateReader:
    """Reads the batches of one column. A date with no zone is taken as it stands, as if in UTC.

    The cells must agree on the order of day and month, and on having a zone.
    """

    def __init__(self, order: str | None = None) -> None:
        self._orders = [order] if order else list(ORDERS)
        self._is_zoned: bool | None = None

    def read(self, cells: NDArray[np.bytes_]) -> NDArray[np.datetime64]:
        """Return the cells as instants in UTC, or raise `BadCell`."""
        groups = []
        for shape, rows, digits in _by_shape(cells) if len(cells) else ():
            if not (spelling := _spelling(shape)):
                raise BadCell(rows[0], _NO_DATE)
            groups.append(group := _Cells(spelling, rows, digits))
            self._narrow_orders(group)
        seconds, nanoseconds = np.zeros((2, len(cells)), np.int64)
        for group in groups:
            seconds[group.rows] = self._in_utc(group, self._days(group) * 86400 + group.clock())
            nanoseconds[group.rows] = group.nanoseconds()
        years = seconds.view("M8[s]").astype("M8[Y]").astype(np.int64) + 1970
        if (nanoseconds % 1000).any() and np.isin(years, _YEARS_IN_NANOSECONDS).all():
            return (seconds * 10**9 + nanoseconds).view("M8[ns]")
        return (seconds * 10**6 + nanoseconds // 1000).view("M8[us]")

    def _narrow_orders(self, group: _Cells) -> None:
        if "a" not in group.spelling.spans:
            return
        fits = {order: group.days(ORDERS[order])[1] for order in self._orders}
        if len(fits) > 1 and group.spelling.words["gap"] == ".":
            fits.pop("month-first", None)  # No country writes that with full stops.
        if not (left := [order for order in fits if fits[order].all()]):
            at = max(own.argmin() for own in fits.values())
            raise BadCell(group.rows[at], f"is no date if the column is {' or '.join(fits)}")
        self._orders = left

    def _days(self, group: _Cells) -> Ints:
        if "a" not in group.spelling.spans:
            days, is_date = group.days("ymd")
            group.require(is_date, "is no date")
            return days
        days, *others = (group.days(ORDERS[order])[0] for order in self._orders)
        for other in others:
            if (days != other).any():
                raise UnknownOrder(
                    group.rows[np.argmax(days != other)],
                    f"may be {' or '.join(self._orders)}. Say which, as in --dates "
                    f"{self._orders[0]} (dates={self._orders[0]!r} in Python)",
                )
        return days

    def _in_utc(self, group: _Cells, seconds: Ints) -> Ints:
        words = group.spelling.words
        is_zoned = "zone" in words or "sign" in words
        if self._is_zoned not in (None, is_zoned):
            has, others = ("a", "none") if is_zoned else ("no", "one")
            problem = f"has {has} time zone, and earlier cells have {others}. Give all a zone"
            raise BadCell(group.rows[0], problem)
        self._is_zoned, zone = is_zoned, words.get("zone", "UTC")
        if "sign" in words and _ZONES.get(zone.upper()) == 0:
            hours, minutes = group.number("east"), group.number("east_minutes")
            group.require((hours <= 18) & (minutes < 60), "has an offset that no zone has")
            return seconds - (hours * 3600 + minutes * 60) * (1 if words["sign"] == "+" else -1)
        if zone.upper() in _ZONES and "sign" not in words:
            return seconds - 3600 * _ZONES[zone.upper()]
        return seconds - _offsets_in(zone, seconds, group)


class _Cells(NamedTuple):
    """The cells of one shape: their `rows` in the batch, and a row of `digits` for each."""

    spelling: _Spelling
    rows: Ints
    digits: Bytes

    def width(self, name: str) -> int:
        start, stop = self.spelling.spans.get(name, (0, 0))
        return stop - start

    def number(self, name: str, most_digits: int = 9) -> Ints:
        """One of the numbers of each cell, or 0 if the shape lacks it."""
        start, stop = self.spelling.spans.get(name, (0, 0))
        found = np.zeros(len(self.rows), np.int64)
        for place in range(start, min(stop, start + most_digits)):
            found = 10 * found + self.digits[:, place]
        return found

    def require(self, holds: Bools, problem: str) -> None:
        if not holds.all():
            raise BadCell(self.rows[holds.argmin()], problem)

    def days(self, parts: str) -> tuple[Ints, Bools]:
        """The days since 1970, if these parts are the year, month and day; and which exist."""
        year, month, day = map(self.number, parts)
        if name := self.spelling.words.get("month"):
            starts = [own.startswith(name.lower()) for own in _MONTHS.split()]
            month += starts.index(True) + 1 if any(starts) else 0
        if self.width(parts[0]) == 2:
            year += np.where(year < _FIRST_SHORT_YEAR, 2000, 1900)
        months = ((year - 1970) * 12 + month - 1).view("M8[M]")
        first, after = (own.astype("M8[D]").view(np.int64) for own in (months, months + 1))
        exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first)
        return first + day - 1, exists & (self.width(parts[0]) > 1) & (self.width(parts[2]) < 4)

    def clock(self) -> Ints:
        """The seconds since midnight."""
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        is_time = (hour < 24) | ((hour == 24) & (minute + second == 0))
        if half := self.spelling.words.get("half"):
            is_time, hour = hour <= 12, hour % 12 + 12 * (half.lower() == "p")
        self.require(is_time & (minute < 60) & (second <= 60), "has no valid time of day")
        return hour * 3600 + minute * 60 + second

    def nanoseconds(self) -> Ints:
        return np.asarray(self.number("part") * 10 ** max(0, 9 - self.width("part")))


def _offsets_in(name: str, seconds: Ints, group: _Cells) -> Ints:
    """Return the seconds east of UTC that a named zone has at these readings of its clocks."""
    from zoneinfo import ZoneInfo, available_timezones

    if "/" not in name or "sign" in group.spelling.words or name not in available_timezones():
        problem = f"has the zone {name!r}, which is unknown or has several meanings"
        raise BadCell(group.rows[0], f"{problem}. Write its offset, such as +01:00")
    minutes, places = np.unique(seconds // 60, return_inverse=True)
    zone, offsets = ZoneInfo(name), np.empty((len(minutes), 2), np.int64)
    for at, minute in enumerate(minutes.astype("M8[m]").tolist()):
        for fold in (0, 1):
            local: datetime = minute.replace(tzinfo=zone, fold=fold)
            offsets[at, fold] = minute.replace(tzinfo=UTC).timestamp() - local.timestamp()
    first, second = offsets[places].T
    group.require(first == second, "is repeated or skipped as the clocks change. Write its offset")
    return np.asarray(first)
