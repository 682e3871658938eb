"""The labels, colours and directions that a pattern asks for."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from subcount.patterns._shape import Shape, shape_of


class Arc(NamedTuple):
    """An edge of the pattern. With no colour it matches any, and undirected, either way."""

    tail: int
    head: int
    color: str | None = None
    directed: bool = False


class Marks(NamedTuple):
    """Two vertices may have several arcs. Labels and colours are compared as text."""

    labels: tuple[str | None, ...]
    arcs: tuple[Arc, ...]
    forbidden: tuple[Arc, ...] = ()

    @property
    def has_directions(self) -> bool:
        """The triad 003 has no arcs, and is a directed pattern all the same."""
        return not self.arcs or any(arc.directed for arc in (*self.arcs, *self.forbidden))

    def absent_arcs(self, shape: Shape, induced: bool) -> list[Arc]:
        """An induced copy also lacks edges between other pairs, and arcs against one-way ones."""
        if not induced:
            return list(self.forbidden)
        size = len(shape)
        absent = list(self.forbidden)
        absent += [
            Arc(a, b) for a in range(size) for b in range(a + 1, size) if not shape[a] >> b & 1
        ]
        ways = {(arc.tail, arc.head) for arc in self.arcs}
        ways |= {(arc.head, arc.tail) for arc in self.arcs if not arc.directed}
        return absent + [Arc(b, a, None, True) for a, b in sorted(ways) if (b, a) not in ways]


@lru_cache(maxsize=256)
def as_colored_shape(shape: Shape, marks: Marks | None) -> tuple[Shape, tuple[int, ...]]:
    """A plain shape with coloured vertices that has the same symmetries.

    Each edge gains two inner vertices, each coloured by the arcs that leave its own end.
    """
    if marks is None:
        return shape, (0,) * len(shape)
    colors, edges = [hash(repr(label)) for label in marks.labels], []
    arcs = [(arc, True) for arc in marks.arcs] + [(arc, False) for arc in marks.forbidden]
    for a, b in sorted({(min(arc[:2]), max(arc[:2])) for arc, _ in arcs}):
        near = len(colors)
        edges += [(a, near), (near, near + 1), (near + 1, b)]
        between = [(arc, is_wanted) for arc, is_wanted in arcs if {arc.tail, arc.head} == {a, b}]
        for end in (a, b):
            leaving = (
                repr((*arc[2:], is_wanted))
                for arc, is_wanted in between
                if arc.tail == end or not arc.directed
            )
            colors.append(hash(repr(sorted(leaving))))
    return (shape_of(edges) if edges else shape), tuple(colors)
