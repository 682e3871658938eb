"""What a conditional question is asked of: some vertices and events, and the fields of each.

They are those of a whole graph, or the few that a sampler has asked an oracle about.
"""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from subcount._arrays import Bools
from subcount._errors import PatternError
from subcount.events._lists import Relation
from subcount.graphs._attributes import Attribute, marks_as_attribute
from subcount.graphs._events import Events
from subcount.graphs._vocabulary import NO_MARK
from subcount.patterns._marks import Arc

_MOST_KEPT = 5


@dataclass
class Facts:
    """The vertices are numbered from 0.

    Attributes:
        of_vertices: Their fields by name, "id" and "label" among them if those are needed.
        given_events: The rows of the edges, or None if only the vertices will be asked about.
        colors: The text of each code in the events' colours, with None first.
        kept: Where relations and tables are kept for later questions.
    """

    num_vertices: int
    of_vertices: Mapping[str, Attribute]
    given_events: Events | None
    colors: Sequence[str | None]
    kept: dict[Any, Any] = field(default_factory=dict)

    @property
    def events(self) -> Events:
        assert self.given_events is not None
        return self.given_events

    def vertex_field(self, name: str) -> Attribute:
        return _named(name, self.of_vertices, "vertices", ("id", "label"))

    def edge_field(self, name: str, counts_events: bool) -> Attribute:
        """Return a field by the numbers that a `relation` gives its events."""
        events = self.events
        if name.lower() == "color":
            colors = marks_as_attribute(self.colors)
            codes = np.zeros(len(events), np.uint32) if events.colors is None else events.colors
            return colors.take(codes) if counts_events else colors
        fields = dict(events.attributes)
        if events.times is not None:
            fields |= dict.fromkeys((events.time_name, "time"), Attribute(events.times))
        return _named("time" if name.lower() == "time" else name, fields, "edges", ("color",))

    def relation(self, arc: Arc, counts_events: bool, names_color: bool) -> Relation:
        """Return the events that an edge of a pattern may take.

        Unless it `counts_events`, repeats are merged, and all have the number 0. If the question
        `names_color` of the edge, a pair has a row for each of its colours, numbered by that.
        """
        key = arc.color, arc.directed, names_color and not counts_events
        if key not in self.kept:
            if len(self.kept) >= _MOST_KEPT:
                self.kept.clear()
            found = self._of_kind(arc)
            self.kept[key] = found if counts_events else self._merged(found, names_color)
        relation: Relation = self.kept[key]
        return relation

    def _of_kind(self, arc: Arc) -> Relation:
        events, size = self.events, self.num_vertices
        found = Relation(events.tails, events.heads, np.arange(len(events), dtype=np.int32), size)
        goes_back = events.mutual if arc.directed else np.ones(len(events), np.bool_)
        if goes_back is not None:
            rows = np.repeat(found.events, 1 + goes_back)
            is_back = np.diff(rows, prepend=-1) == 0
            tails, heads = found.tails[rows], found.heads[rows]
            found = Relation(
                np.where(is_back, heads, tails), np.where(is_back, tails, heads), rows, size
            )
        if arc.color is None:
            return found
        # A graph with no colours fits the colour 0, since `tve` patterns write that for none.
        blank = arc.color if arc.color == "0" and len(self.colors) == 1 else NO_MARK
        fits: Bools = np.array(
            [(blank if own is None else own) == arc.color for own in self.colors]
        )
        return found.where(fits[self._color_codes(found)])

    def _color_codes(self, relation: Relation) -> Any:
        colors = self.events.colors
        return np.zeros(len(relation), np.int64) if colors is None else colors[relation.events]

    def _merged(self, relation: Relation, by_color: bool) -> Relation:
        numbers = np.zeros(len(relation), np.int64)
        if by_color:  # Several codes may have one text, as 3 and "3" do.
            firsts = {text: code for code, text in reversed(list(enumerate(self.colors)))}
            numbers = np.array([firsts[text] for text in self.colors])[self._color_codes(relation)]
        pairs = relation.tails.astype(np.int64) << 32 | relation.heads
        order = np.lexsort((pairs, numbers)) if by_color else np.argsort(pairs)
        pairs, numbers = pairs[order], numbers[order]
        is_new = (np.diff(pairs, prepend=-1) != 0) | (np.diff(numbers, prepend=-1) != 0)
        return Relation(
            pairs[is_new] >> 32, pairs[is_new] & 0xFFFFFFFF, numbers[is_new], self.num_vertices
        )


def _named(
    name: str, fields: Mapping[str, Attribute], owners: str, usual: tuple[str, ...]
) -> Attribute:
    """As in SQL, the case of a name matters only where it must."""
    key = name.lower() if name.lower() in usual else name
    alike = [own for own in fields if own.lower() == key.lower()]
    if key in fields or len(alike) == 1:
        return fields[key if key in fields else alike[0]]
    known = list(dict.fromkeys((*usual, *fields)))
    close = "".join(f" Did you mean {own!r}?" for own in difflib.get_close_matches(name, known, 1))
    other = "an edge" if owners == "vertices" else "a vertex"
    raise PatternError(
        f"the graph's {owners} have no attribute {name!r}, only {', '.join(known)}.{close} If it "
        f"is that of {other}, name one. To keep it, load the graph with attributes=[{name!r}] "
        f"(--attributes {name})"
    )
