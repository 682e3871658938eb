"""A question: a shape, the conditions on its matches, and the groups in which they are summed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from subcount._errors import one_of
from subcount.patterns._conditions import ARC, ARC_COLOR, COLOR, LABEL, PAIR, Condition
from subcount.patterns._marks import Arc, Marks
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import Shape, edges_of, non_edges, restricted
from subcount.patterns._symmetry import automorphism_count, orbit_of

COUNTINGS = ("copies", "induced", "embeddings", "homomorphisms")


class ByPlace(NamedTuple):
    """A sum for each "vertex" or "edge". With a `role`, only that pattern vertex is credited."""

    per: str
    role: int | None = None


class ByClass(NamedTuple):
    """A sum for each way in which the shape occurs with a "label" or a "color", and directions."""

    mark: str | None
    directed: bool = False


class ByShape(NamedTuple):
    """A sum for each connected shape of this size. The question's own shape is one of them."""

    size: int


@dataclass(frozen=True)
class Question:
    """What is asked of a graph. Engines count maps, and `maps_per_unit` maps make one of the count.

    `marks` are the pattern's, as they were written. They fix its symmetries. Engines read them as
    `plain`, which every engine can answer, and the `conditions` that are then left to test.
    """

    shape: Shape
    counting: str = "copies"
    marks: Marks | None = None
    grouping: ByPlace | ByClass | ByShape | None = None
    # Names in the pattern's text that get a warning if they are also ids. They change no answer.
    telling_names: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    @classmethod
    def of(cls, pattern: Any, counting: object = "copies", may_be_loose: bool = False) -> Question:
        """A *loose* pattern is one of the three triads that have a vertex with no edge."""
        parsed = Pattern(pattern)
        if not may_be_loose:
            parsed._refuse_if_loose()
        kind = one_of("counting", counting, COUNTINGS)
        return cls(parsed._shape, kind, parsed._marks, telling_names=parsed._telling_names)

    @property
    def size(self) -> int:
        return len(self.shape)

    @property
    def injective(self) -> bool:
        return self.counting != "homomorphisms"

    @property
    def maps_per_unit(self) -> int:
        is_subgraph = self.counting in ("copies", "induced")
        return automorphism_count(self.shape, self.marks) if is_subgraph else 1

    @property
    def marked(self) -> Question:
        """The question about the simple graph that has the same marks, and nothing more."""
        return self

    @property
    def is_sum(self) -> bool:
        """Whether it sums values, which may be fractions or negative. Otherwise it counts."""
        return False

    @property
    def is_bounded(self) -> bool:
        """Whether a map of its shape adds at most 1, so that the AGM bound holds."""
        return True

    def orbit_of(self, vertex: int) -> list[int]:
        """Return the vertices that a symmetry of the question can take this one to."""
        return orbit_of(vertex, self.shape, self.marks)

    @property
    def labels(self) -> tuple[str | None, ...]:
        """The label that each vertex needs, or None for any."""
        return self.marks.labels if self.marks else (None,) * self.size

    @property
    def arcs(self) -> tuple[Arc, ...]:
        """The edges that a match needs, with their colours and directions."""
        return self.marks.arcs if self.marks else tuple(Arc(*edge) for edge in edges_of(self.shape))

    @cached_property
    def colors(self) -> list[str]:
        """The colours that it asks for or forbids."""
        return sorted({arc.color for arc in (*self.arcs, *self.absent) if arc.color is not None})

    @cached_property
    def absent(self) -> tuple[Arc, ...]:
        """The edges that a match must lack, whether they were forbidden or it is to be induced."""
        marks = self.marks or Marks(self.labels, self.arcs)
        return tuple(dict.fromkeys(marks.absent_arcs(self.shape, self.counting == "induced")))

    @cached_property
    def induced(self) -> bool:
        """Whether every pair that the shape leaves out is absent, however that was asked for."""
        if self.counting == "induced" or not (self.marks and self.marks.forbidden):
            return self.counting == "induced"
        missing = {Arc(*pair) for pair in non_edges(self.shape)}
        return self.injective and bool(missing) and missing <= set(self.absent)

    @cached_property
    def plain(self) -> Question:
        """The question with no conditions whose matches include all of this one's."""
        return Question(self.shape, "induced" if self.induced else self.counting)

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """What a match of `plain` must also meet."""
        if not self.marks:
            return ()
        labelled = ((a, label) for a, label in enumerate(self.labels) if label is not None)
        found = [Condition(LABEL, a, a, label) for a, label in labelled]
        found += (Condition.of(arc) for arc in self.arcs if arc.directed or arc.color is not None)
        for arc in self.absent:
            if not self.induced or self.shape[arc.tail] >> arc.head & 1:
                found.append(Condition.of(arc, is_wanted=False))
        return tuple(found)

    @cached_property
    def needs(self) -> frozenset[str]:
        """Which of "labels", "colors", "directions" and "absent pairs" a source has to show."""
        kinds = {condition.kind for condition in self.conditions}
        by = self.grouping if isinstance(self.grouping, ByClass) else ByClass(None)
        is_needed = {
            "labels": LABEL in kinds or by.mark == "label",
            "colors": bool(kinds & {COLOR, ARC_COLOR}) or by.mark == "color",
            "directions": self.has_directions or bool(kinds & {ARC, ARC_COLOR}),
            "absent pairs": PAIR in kinds,
        }
        return frozenset(need for need, is_so in is_needed.items() if is_so)

    @cached_property
    def has_directions(self) -> bool:
        is_sorted_by_them = isinstance(self.grouping, ByClass) and self.grouping.directed
        return is_sorted_by_them or bool(self.marks and self.marks.has_directions)

    @property
    def ungrouped(self) -> Self:
        return replace(self, grouping=None) if self.grouping else self

    def with_marks(
        self, labels: Sequence[str | None], arcs: Sequence[Arc], absent: Sequence[Arc]
    ) -> Question:
        """A question about the maps of a pattern on the same vertices, with these marks."""
        shape = [0] * self.size
        for tail, head, _, _ in arcs:
            shape[tail], shape[head] = shape[tail] | 1 << head, shape[head] | 1 << tail
        marks = Marks(tuple(labels), tuple(dict.fromkeys(arcs)), tuple(dict.fromkeys(absent)))
        return Question(tuple(shape), "embeddings" if self.injective else self.counting, marks)

    def among(self, vertices: Sequence[int]) -> Question:
        """A question about the maps of these vertices alone, numbered in this order."""

        def inside(arcs: Sequence[Arc]) -> list[Arc]:
            kept = (arc for arc in arcs if arc.tail in vertices and arc.head in vertices)
            return [Arc(vertices.index(a), vertices.index(b), *rest) for a, b, *rest in kept]  # type: ignore[arg-type]

        part = Question(restricted(self.shape, vertices), self.counting)
        labels = [self.labels[a] for a in vertices]
        return part.with_marks(labels, inside(self.arcs), inside(self.absent))
