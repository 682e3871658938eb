"""The cells of a column that is kept, as readers hand them over, and what they turn out to hold.

A batch of cells is a NumPy array, masked where a cell is blank. It holds numbers, instants, short
texts as bytes, or any Python objects.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools
from subcount._text import decode_utf8, id_text

Cells: TypeAlias = NDArray[Any]

# A longer text is neither a number nor a date, and in an array of bytes would widen every cell.
LONGEST_BYTES = 80
_NO_VALUE = [text.encode() for text in ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT", "\\N")]
_NO_VALUE += [b"", b"NULL", b"null", b"None", b"-"]
_THOUSANDS = re.compile(rb"[+-]?[1-9]\d{0,2},\d{3}")
_IN_A_NUMBER = np.isin(np.arange(256), list(b"\x000123456789+-.eE"))


def of_objects(values: Sequence[Any]) -> Cells:
    """Return Python's values as cells. None and NaN are blank."""
    return np.fromiter(values, object, len(values))


def typed(cells: Cells) -> Cells:
    """Return any array as one of int64, float64, bool, instants or bytes, or else of `str`."""
    values, blank = np.ma.getdata(cells), np.ma.getmaskarray(cells)
    kind = values.dtype.kind
    if kind == "m":
        values, kind = values / np.timedelta64(1, "s"), "f"
    if kind in "fM":
        blank = blank | np.isnan(values)
    if kind == "M" and values.dtype != "M8[ns]":
        values = values.astype("M8[us]")
    elif kind == "f" and values.dtype != np.float64:  # By way of text, 0.1 stays 0.1.
        values = values.astype("S32").astype(np.float64)
    elif kind in "iu" and values.max(initial=0) < 1 << 63:
        values = values.astype(np.int64, copy=False)
    elif kind not in "bfMS":
        items = values.tolist()
        blank = blank | np.array([_is_blank(item) for item in items], np.bool_)
        given = _of_one_type([item for item, lacks in zip(items, blank, strict=True) if not lacks])
        values = np.zeros(len(items), given.dtype)
        values[~blank] = given
    return np.ma.array(values, mask=blank) if blank.any() else values


def _is_blank(item: Any) -> bool:
    if isinstance(item, str):
        return not item
    return item is None or type(item).__name__ in ("NAType", "NaTType") or (item != item) is True


def _of_one_type(items: list[Any]) -> Cells:
    kinds = set(map(type, items))

    def are(*wanted: type) -> bool:
        return all(issubclass(kind, wanted) for kind in kinds)

    if items and are(bool, np.bool_):
        return np.array(items, np.bool_)
    if are(Integral):
        with suppress(OverflowError):
            return np.array(items, np.int64)
    elif are(Real, Decimal):
        return np.array(items, np.float64)
    elif are(timedelta):
        return np.array([item.total_seconds() for item in items])
    elif are(np.datetime64):
        return typed(np.array(items))
    elif are(date) and len({getattr(item, "tzinfo", None) is None for item in items}) == 1:
        return np.array(list(map(_without_zone, items)), "M8[us]")
    texts = [item if isinstance(item, str) else str(item) for item in items]
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    is_short = max(map(len, encoded)) <= LONGEST_BYTES
    return np.array(encoded) if is_short else np.array(texts, object)


def _without_zone(instant: date) -> date:
    if isinstance(instant, datetime) and instant.tzinfo:
        return instant.astimezone(UTC).replace(tzinfo=None)
    return instant


def without_value(cells: Cells) -> Bools:
    """Which cells are blank, or have a word such as NA, which among numbers means the same."""
    values, blank = np.ma.getdata(cells), np.ma.getmaskarray(cells)
    return blank | np.isin(values, _NO_VALUE) if values.dtype.kind == "S" else blank


def as_numbers(texts: NDArray[np.bytes_]) -> NDArray[Any] | None:
    """Return texts as integers or as floats, or None unless all are plain numbers."""
    letters = np.ascontiguousarray(texts).view(np.uint8)
    if not _IN_A_NUMBER[letters].all():
        return None
    is_whole = not np.isin(letters, list(b".eE")).any()
    with suppress(ValueError, OverflowError):
        return texts.astype(np.int64 if is_whole else np.float64)
    return None


def with_decimal_commas(texts: NDArray[np.bytes_]) -> NDArray[Any] | None:
    """As `as_numbers`, for texts such as 1,5. None if every comma may be that of 1,500."""
    if (np.strings.find(texts, b".") >= 0).any():
        return None
    numbers = as_numbers(np.strings.replace(texts, b",", b".", 1))
    commas = texts[np.strings.find(texts, b",") >= 0] if numbers is not None else ()
    return None if all(map(_THOUSANDS.fullmatch, commas)) else numbers


def as_texts(cells: Cells) -> tuple[list[str], NDArray[Any]]:
    """Return the distinct texts of the cells, and each cell's place among them, or -1 if blank."""
    given = ~np.ma.getmaskarray(cells)
    distinct, places = np.unique(np.ma.getdata(cells)[given], return_inverse=True)
    numbers = np.full(len(cells), -1)
    numbers[given] = places
    items = list(distinct) if distinct.dtype.kind == "M" else distinct.tolist()
    return [decode_utf8(v) if isinstance(v, bytes) else id_text(v) or "" for v in items], numbers


def text_at(cells: Cells, at: int) -> str:
    """Return one cell, for a message."""
    return "".join(as_texts(cells[at : at + 1])[0])


def joined(parts: Sequence[Cells], gap: str) -> tuple[list[str], NDArray[Any]]:
    """As `as_texts`, for rows of several cells with `gap` between them. Each must be given.

    A backslash goes before any `gap` within a cell, so that different rows stay different.
    """
    texts, numbers = zip(*map(as_texts, parts), strict=True)
    if gap != " ":
        texts = tuple(
            [text.replace("\\", "\\\\").replace(gap, "\\" + gap) for text in own] for own in texts
        )
    whole, places = texts[0], numbers[0]
    for own, more in zip(texts[1:], numbers[1:], strict=True):
        given = (places >= 0) & (more >= 0)
        pairs, found = np.unique(places[given] * len(own) + more[given], return_inverse=True)
        whole = [whole[pair // len(own)] + gap + own[pair % len(own)] for pair in pairs.tolist()]
        places = np.full(len(given), -1)
        places[given] = found
    return whole, places
