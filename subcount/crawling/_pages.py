"""What a service's `fetch` returns or raises, and the checks on it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

from subcount._errors import OptionError, OracleError, whole_number

# What the service calls a vertex.
Name: TypeAlias = str | int


class Page(NamedTuple):
    """One page of a vertex's neighbours, as a `Service`'s `fetch` returns it.

    Attributes:
        neighbors: Strings or integers. Repeats, and the vertex itself, are passed over.
        cursor: What `fetch` needs to get the next page, or ``None`` on the last one.
        total: The length of the whole list, or ``None`` if that is unknown.
    """

    neighbors: Iterable[Name]
    cursor: Any = None
    total: int | None = None


class Unavailable(Exception):
    """Raise it from `fetch` for a vertex that is private or deleted. It is left out of counts."""


class Retry(Exception):
    """Raise it from `fetch` to have the page asked for again, after at least `seconds`."""

    def __init__(self, seconds: float | str | None = 0.0) -> None:
        try:
            wait = float(seconds or 0)  # A Retry-After header is text, or is absent.
        except (TypeError, ValueError):
            wait = math.nan
        if math.isnan(wait):
            raise OptionError(f"Retry takes a number of seconds, not {seconds!r:.80}")
        super().__init__(wait)
        self.seconds = max(0.0, wait)  # A reset time may have just passed.


def as_name(vertex: object) -> Name | None:
    """Return a vertex as a plain string or integer, or None if it is neither."""
    if isinstance(vertex, str):
        return str(vertex)
    return int(vertex) if isinstance(vertex, Integral) and not isinstance(vertex, bool) else None


def checked_page(answer: object, vertex: Name) -> Page:
    """Check what `fetch` returned, and return it with the neighbours as a tuple of plain names."""
    if not isinstance(answer, Page):
        raise OracleError(f"fetch must return a Page, and for {vertex!r} gave {answer!r:.80}")
    given: Any = answer.neighbors
    if isinstance(given, str | bytes | Mapping | Real) or not isinstance(given, Iterable):
        raise OracleError(f"the neighbors of {vertex!r} must be a list, not {given!r:.80}")
    names = tuple(given.tolist() if hasattr(given, "tolist") else given)
    if not set(map(type, names)) <= {str, int}:
        for name in names:
            if as_name(name) is None:
                raise OracleError(
                    f"vertices must be strings or integers, and {vertex!r} lists {name!r:.80}"
                )
        names = tuple(map(as_name, names))
    try:
        total = None if answer.total is None else whole_number("total", answer.total, 0)
    except OptionError as error:
        raise OracleError(f"in a page of {vertex!r}, {error}") from None
    return Page(names, answer.cursor, total)
