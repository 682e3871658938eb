"""What is to be counted: a shape, and which of its maps into the graph count."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from subcount._errors import one_of
from subcount.patterns._marks import Marks
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import Shape
from subcount.patterns._symmetry import automorphism_count

COUNTINGS = ("copies", "induced", "embeddings", "homomorphisms")


@dataclass(frozen=True)
class Question:
    """Samplers and counters count maps. Dividing by `maps_per_unit` gives the user's count."""

    shape: Shape
    counting: str = "copies"
    marks: Marks | None = None

    @classmethod
    def of(cls, pattern: Any, counting: object = "copies", may_be_loose: bool = False) -> Question:
        """A *loose* pattern is one of the three triads that have a vertex with no edge."""
        parsed = Pattern(pattern)
        if not may_be_loose:
            parsed._refuse_if_loose()
        return cls(parsed._shape, one_of("counting", counting, COUNTINGS), parsed._marks)

    @property
    def size(self) -> int:
        return len(self.shape)

    @property
    def has_directions(self) -> bool:
        return bool(self.marks and self.marks.has_directions)

    @property
    def injective(self) -> bool:
        return self.counting != "homomorphisms"

    @property
    def induced(self) -> bool:
        return self.counting == "induced"

    @property
    def maps_per_unit(self) -> int:
        is_subgraph = self.counting in ("copies", "induced")
        return automorphism_count(self.shape, self.marks) if is_subgraph else 1
