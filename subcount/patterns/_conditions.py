"""Conditions on a match, and the ways in which they can lie on the vertices that a sampler found.

A sampler of the plain shape finds a copy in only some of its symmetric forms, and not in each
equally often. So the conditions are tested under every symmetry of the shape. Symmetries that put
the same conditions on the same vertices are one *placement*.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from subcount.patterns._marks import Arc
from subcount.patterns._shape import Shape, mask_of, members
from subcount.patterns._symmetry import Permutation, stabilizer_chain

# What can be asked about a vertex or a pair. COLOR is that of an edge, whichever way it points.
LABEL, COLOR, ARC_COLOR, ARC, PAIR = KINDS = "label", "color", "arc color", "arc", "pair"
# The placements that a match may still fit are the bits of one 64-bit word.
MOST_PLACEMENTS = 63
_MOST_EMBEDDINGS = 2000


class Condition(NamedTuple):
    """That two vertices have, or lack, an edge, an arc or the colour `text`. For a label, the two
    are one vertex.
    """

    kind: str
    first: int
    second: int
    text: str | None = None
    is_wanted: bool = True

    @classmethod
    def of(cls, arc: Arc, is_wanted: bool = True) -> Condition:
        kinds = (PAIR, ARC) if arc.color is None else (COLOR, ARC_COLOR)
        return cls(kinds[arc.directed], arc.tail, arc.head, arc.color, is_wanted)

    def moved(self, columns: Sequence[int]) -> Condition:
        """The same condition, with pattern vertex a in column ``columns[a]``."""
        first, second = columns[self.first], columns[self.second]
        if self.kind in (PAIR, COLOR) and first > second:
            first, second = second, first
        return Condition(self.kind, first, second, self.text, self.is_wanted)

    def excludes(self, other: Condition) -> bool:
        """Whether no match can meet both. A vertex has one label, but an edge may have several
        colours.
        """
        if self[:3] != other[:3]:
            return False
        if self.text == other.text:
            return self.is_wanted != other.is_wanted
        return self.kind == LABEL


class Placements(NamedTuple):
    """Placement p puts pattern vertex a in column ``columns[p][a]``, and asks ``conditions[p]``.

    Unless the list `is_complete`, a match must be given a uniform symmetry before it is tested.
    """

    columns: list[Permutation]
    conditions: list[frozenset[Condition]]
    is_complete: bool


@lru_cache(maxsize=1024)
def placements(shape: Shape, conditions: tuple[Condition, ...]) -> Placements:
    """The placements on a whole match, by a breadth-first search through the symmetries."""
    size = len(shape)
    generators = {way for level in stabilizer_chain(shape, range(size)) for way in level.values()}
    identity = tuple(range(size))
    found = {frozenset(condition.moved(identity) for condition in conditions): identity}
    waiting = [identity]
    for columns in waiting:
        for way in sorted(generators):
            moved = tuple(way[column] for column in columns)
            asked = frozenset(condition.moved(moved) for condition in conditions)
            if asked not in found:
                if len(found) == MOST_PLACEMENTS:
                    return Placements(list(found.values()), list(found), False)
                found[asked] = moved
                waiting.append(moved)
    return Placements(list(found.values()), list(found), True)


@lru_cache(maxsize=4096)
def partial_placements(
    shape: Shape, conditions: tuple[Condition, ...], partial: Shape
) -> list[frozenset[Condition]]:
    """The sets of conditions of which a partial match must meet one, if it is to be completed.

    `partial` has the edges that are known among its columns. The list is empty if it could rule
    nothing out, or would be too long.
    """
    found: dict[frozenset[Condition], None] = {}
    embeddings = list(islice(_embeddings(partial, shape, ()), _MOST_EMBEDDINGS))
    for vertices in embeddings:
        columns = [vertices.index(a) if a in vertices else -1 for a in range(len(shape))]
        moved = (condition.moved(columns) for condition in conditions)
        found[frozenset(one for one in moved if min(one.first, one.second) >= 0)] = None
    is_usable = len(embeddings) < _MOST_EMBEDDINGS and len(found) <= MOST_PLACEMENTS
    return list(found) if is_usable and all(found) else []


def _embeddings(partial: Shape, shape: Shape, placed: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Yield each way to read the columns as pattern vertices that begins with those `placed`."""
    column = len(placed)
    if column == len(partial):
        yield placed
        return
    beside = mask_of(placed[earlier] for earlier in members(partial[column]) if earlier < column)
    for vertex, neighbors in enumerate(shape):
        if vertex not in placed and neighbors & beside == beside:
            yield from _embeddings(partial, shape, (*placed, vertex))
