"""Reading edges without keeping them, with vertex codes that are the same on every host."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._errors import OptionError
from subcount.graphs._collector import Collector
from subcount.graphs._ids import Names, as_text_or_code
from subcount.graphs._options import ReadOptions

# The bit of a code that is flipped for the right side, where the sides are kept apart.
SIDE = 1 << 62


class HashedNames(Names):
    """Any id but an integer becomes a 62-bit hash of its text."""

    remembers = False
    has_sides = False  # Whether the two sides of a bipartite graph have been kept apart.

    def code(self, value: Any) -> int:
        text = as_text_or_code(value)
        if isinstance(text, int):
            return text
        digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
        return ~(int.from_bytes(digest, "little") >> 2)

    def code_of_new(self, value: Hashable) -> int:
        return self.code(value)


class KeptNames(HashedNames):
    """It keeps each name that it hashes, so its memory grows with the names."""

    def __init__(self) -> None:
        super().__init__()
        self._kept: dict[int, Any] = {}

    def code(self, value: Any) -> int:
        if (code := super().code(value)) < 0:
            self._kept[code + (1 << 63)] = value
        return code

    def ids_of(self, numbers: Ints) -> NDArray[Any]:
        """The ids that `load` would give to codes, which come `as_whole_numbers`."""
        if not (self._kept or self.has_sides):
            return numbers
        ids = (id_of(number, self._kept, self.has_sides) for number in numbers.ravel().tolist())
        return np.fromiter(ids, object).reshape(numbers.shape)


def id_of(number: int, names: Mapping[int, Any], has_sides: bool) -> Any:
    """The id that `load` would give a code. `names` has those that were hashed, by whole number."""
    if not has_sides:
        return names.get(number, number)
    mirrored = number ^ SIDE
    if number in names or (number < SIDE and mirrored not in names):
        return f"left:{names.get(number, number)}"
    return f"right:{names.get(mirrored, mirrored)}"


def as_whole_numbers(codes: Ints) -> Ints:
    """The hashes of names are negative, and a graph's or an oracle's vertices can't be."""
    return codes & (1 << 63) - 1


class Passing(Collector):
    """A subclass's `add_edges` hands each batch on."""

    names: HashedNames
    keeps_order = True
    wants_light_edges = False
    takes_events = False

    def __init__(self, options: ReadOptions) -> None:
        if options.labels is not None or options.label is not None:
            raise OptionError("a stream keeps no labels; use count, load or index")
        if options.num_vertices is not None:
            raise OptionError(
                "num_vertices doesn't apply to a stream, which sees only edges; leave it out"
            )
        if options.keeps_more and not self.takes_events:
            raise OptionError(
                "time and attributes don't apply here, since only the edges are kept; use load or "
                "index, or in a stream give last"
            )
        super().__init__([], [], options)
        self.names = HashedNames()

    def add_vertices(self, codes: Ints, labels: Ints | None = None) -> None:
        pass

    def with_sides_apart(self, ends: Ints) -> Ints:
        self.names.has_sides = bool(self.bipartite)
        return ends ^ [0, SIDE] if self.bipartite else ends
