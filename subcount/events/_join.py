"""What a search among events is given: a join of relations, with limits on their events' numbers.

A graph's conditional question becomes one, and so does a SQL join that bounds a difference. A
*match* is a row of 32-bit integers: a vertex for each variable, an event for each edge, and last a
tag, which the search carries along for its caller. Its columns are called *elements*.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from subcount._arrays import Bools
from subcount.events._lists import Numbers, Relation


class Limit(NamedTuple):
    """A bound on one edge's event, from the event e of the edge `source`.

    The bound is ``table[e + shift]``, or with no table, ``e + shift``. The event must be below it
    if it `is_upper`, and otherwise at least it.
    """

    source: int
    is_upper: bool
    table: Numbers | None = None
    shift: int = 0

    def bounds(self, first: int, last: int) -> Numbers:
        """Return those that the events from the first to the last give."""
        start, stop = first + self.shift, last + self.shift + 1
        return (
            np.arange(start, stop, dtype=np.int32) if self.table is None else self.table[start:stop]
        )


class Limits(Protocol):
    def on(self, edge: int, placed: Sequence[int]) -> list[Limit]:
        """Return the limits on an edge, given events for the edges `placed` that keep their own."""

    def encloses(self, edge: int, placed: Sequence[int]) -> bool:
        """Whether those limits include both a lower and an upper one. It builds no table."""

    def span(self) -> Numbers | None:
        """For each event, the first that is too late to replace it in a match. None if none is."""


class Test(NamedTuple):
    """A condition that is tested on many partial matches at once, when its elements are bound."""

    elements: frozenset[int]
    passes: Callable[[Numbers], Bools]


@dataclass
class EventJoin:
    """Edge i is a row of ``relations[i]``, whose tail and head are the variables ``ends[i]``.

    Attributes:
        size: The number of variables. Each is an end of some edge.
        differing: Pairs of elements, both variables or both edges, whose images must differ.
        rising: Such pairs whose images must rise.
        is_sequence: Whether the limits say only that the edges come in order, within some time of
            the first.
    """

    size: int
    ends: list[tuple[int, int]]
    relations: list[Relation]
    limits: Limits
    differing: list[tuple[int, int]] = field(default_factory=list)
    rising: list[tuple[int, int]] = field(default_factory=list)
    tests: list[Test] = field(default_factory=list)
    is_sequence: bool = False

    @property
    def width(self) -> int:
        """The columns of a match."""
        return self.size + len(self.ends) + 1
