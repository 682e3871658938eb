"""An attribute of the vertices or of the edges: numbers, instants or text, with blanks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools
from subcount._text import mark_text
from subcount._warnings import warn
from subcount.graphs._cells import (
    Cells,
    as_numbers,
    as_texts,
    typed,
    with_decimal_commas,
    without_value,
)
from subcount.graphs._dates import BadCell, DateReader, UnknownOrder
from subcount.graphs._ids import number_or_text
from subcount.graphs._vocabulary import NO_MARK

_FRACTION = re.compile(r"-?\d+\.\d+")
_LIKE_A_NUMBER = re.compile(r"[-+(]?\W? ?(0|[1-9][\d,.' ]*)([.,]\d+)? ?\W?")
_SAMPLED_TEXTS = 1000
_DIGITS_OF_A_FLOAT, _MOST_PLACES = 15, 9


class Attribute(NamedTuple):
    """One value for each vertex or edge.

    Attributes:
        values: Numbers, truth values or instants in UTC. For text, positions in `texts`.
        known: Which of them are not blank, or None if all are.
        texts: The distinct texts, or None if it is not text.
        decimals: If the source's type was decimal, its places. SQL then sees it as one again.
    """

    values: NDArray[Any]
    known: Bools | None = None
    texts: NDArray[Any] | None = None
    decimals: int | None = None

    def take(self, rows: Any) -> Attribute:
        known = None if self.known is None else self.known[rows]
        return self._replace(values=self.values[rows], known=known)

    def scattered(self, rows: NDArray[Any], size: int) -> Attribute:
        """Return an attribute of `size` blanks, with these values at `rows`."""
        values, known = np.zeros(size, self.values.dtype), np.zeros(size, np.bool_)
        values[rows], known[rows] = self.values, True if self.known is None else self.known
        return self._replace(values=values, known=None if known.all() else known)

    def tolist(self) -> list[Any]:
        """Return Python's values, with None for a blank."""
        values = self.values.astype("M8[us]") if self.values.dtype.kind == "M" else self.values
        items: list[Any] = (values if self.texts is None else self.texts[values]).tolist()
        for at in () if self.known is None else np.flatnonzero(~self.known):
            items[at] = None
        return items

    def is_among(self, wanted: Sequence[str]) -> Bools:
        """Return which of these ids are among some others. They are compared as text."""
        texts = {*wanted, *(mark_text(text) or "" for text in wanted)}
        if self.texts is not None:
            found: Bools = np.array([own in texts for own in self.texts.tolist()], np.bool_)
            return found.take(self.values)
        numbers = (own for own in map(number_or_text, texts) if isinstance(own, int))
        return np.isin(self.values, [own for own in numbers if abs(own) < 1 << 63])

    @classmethod
    def of_texts(cls, batches: Sequence[Cells]) -> Attribute:
        numbers: dict[str, int] = {"": 0}  # A blank has a place too, so that any row can be taken.
        parts = [np.empty(0, np.uint32)]
        for texts, places in map(as_texts, batches):
            codes = [numbers.setdefault(text, len(numbers)) for text in texts]
            parts.append(np.array([*codes, 0], np.uint32)[places])
        values = np.concatenate(parts)
        return cls(values, None if values.all() else values > 0, np.array(list(numbers), object))

    @classmethod
    def as_given(cls, values: NDArray[Any]) -> Attribute:
        """Return Python's values with their own type, so that text stays text."""
        if (
            values.dtype == object
            and len(values)
            and all(type(own) is str for own in values.tolist())
        ):
            return cls(np.arange(len(values), dtype=np.uint32), None, values)
        cells = typed(values)
        if cells.dtype.kind in "SO":
            return cls.of_texts([cells])
        blank = np.ma.getmaskarray(cells)
        known = ~blank if blank.any() else None
        return cls(np.ma.getdata(cells), known, None, _decimal_places([values]))

    @classmethod
    def of(cls, batches: Sequence[Cells], name: str, dates: str | None = None) -> Attribute:
        """Numbers if all cells are numbers, and instants if all are dates. Otherwise text."""
        decimals, batches = _decimal_places(batches), list(map(typed, batches))
        blanks = list(map(without_value, batches))
        given = [np.ma.getdata(own)[~blank] for own, blank in zip(batches, blanks, strict=True)]
        given = [own for own in given if len(own)]
        values = _numbers(given)
        values = _truths(given) if values is None else values
        values = _instants(given, name, dates) if values is None else values
        if values is None:
            text = cls.of_texts(batches)
            _warn_if_like_numbers([] if text.texts is None else text.texts[1:].tolist(), name)
            return text
        known = ~np.concatenate([np.empty(0, np.bool_), *blanks])
        found = cls(values, decimals=decimals)
        return found if known.all() else found.scattered(np.flatnonzero(known), len(known))


def marks_as_attribute(texts: Sequence[str | None]) -> Attribute:
    """Return labels or colours as numbers if all are, and else as text. No mark is a blank."""
    values: list[Any] = [number_or_text(own) if own and own != NO_MARK else None for own in texts]
    if all(_FRACTION.fullmatch(own) for own in values if isinstance(own, str)):
        values = [float(own) if isinstance(own, str) else own for own in values]
    return Attribute.as_given(np.array(values, object))


def _numbers(batches: Sequence[Cells]) -> NDArray[Any] | None:
    """A code such as 007 is text, since its zeros would be lost."""
    found = []
    for own in batches:
        if own.dtype.kind == "S":
            is_padded = np.strings.startswith(own, b"0") & np.strings.isdigit(own) & (own != b"0")
            numbers = None if is_padded.any() else as_numbers(own)
            if numbers is None and (
                is_padded.any() or (numbers := with_decimal_commas(own)) is None
            ):
                return None
            own = numbers
        if own.dtype.kind not in "ifb":
            return None
        found.append(own)
    return np.concatenate(found) if found else np.empty(0, np.int64)


def _truths(batches: Sequence[Cells]) -> Bools | None:
    """Return texts as truth values, if all are true or false in any case."""
    if any(own.dtype.kind != "S" or own.itemsize > len("false") for own in batches):
        return None
    words = np.strings.lower(np.concatenate(batches))
    return np.asarray(words == b"true") if np.isin(words, [b"true", b"false"]).all() else None


def _decimal_places(batches: Sequence[Cells]) -> int | None:
    """Return the most places of the cells, if all are Python's decimals that floats can hold."""
    if any(own.dtype != object for own in batches):
        return None
    places = None
    for cell in (cell for own in batches for cell in own.tolist() if cell is not None):
        if not (isinstance(cell, Decimal) and cell.is_finite()):
            return None
        _, digits, exponent = cell.normalize().as_tuple()
        if (
            len(digits) + max(0, int(exponent)) > _DIGITS_OF_A_FLOAT
            or int(exponent) < -_MOST_PLACES
        ):
            return None
        places = max(places or 0, -int(exponent))
    return places


def _instants(batches: Sequence[Cells], name: str, order: str | None) -> NDArray[Any] | None:
    if any(own.dtype.kind not in "SM" for own in batches):
        return None
    reader = DateReader(order)
    for is_last_try in (False, True):  # A later batch may show the order of an earlier one.
        found = []
        for own in batches:
            try:
                found.append(own if own.dtype.kind == "M" else reader.read(own))
            except BadCell as fault:
                is_doubt = isinstance(fault, UnknownOrder)
                if is_doubt and not is_last_try:
                    continue
                if is_doubt or found or _is_date(own[:1], order):
                    text = own[fault.at].decode(errors="replace")
                    warn(f"the attribute {name!r} is kept as text, since {text!r} {fault.problem}")
                return None
        if len(found) == len(batches):
            break
    return np.concatenate(found)


def _is_date(cell: Cells, order: str | None) -> bool:
    try:
        DateReader(order).read(cell)
    except BadCell as fault:
        return isinstance(fault, UnknownOrder)
    return True


def _warn_if_like_numbers(texts: list[str], name: str) -> None:
    sample = texts[:: len(texts) // _SAMPLED_TEXTS + 1]
    if 2 * sum(bool(_LIKE_A_NUMBER.fullmatch(own)) for own in sample) > len(sample):
        odd = next((own for own in texts if as_numbers(np.array([own.encode()])) is None), None)
        if odd is not None:
            warn(
                f"the attribute {name!r} is kept as text, and so compares as text, since "
                f"{odd!r:.60} is no plain number. Mend it, or use TRY_CAST in the question"
            )
