"""What every sampler that works through an oracle is given, and what it provides."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._errors import OptionError, PatternError
from subcount.oracle._marked import MarkedAtoms
from subcount.oracle._rounds import Asking
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of


class Trials(NamedTuple):
    """What `size` trials found. A trial's weights sum to an unbiased estimate of the maps.

    Attributes:
        size: The number of trials, with those that found nothing.
        positions: For each find, its trial, from 0. A trial may have several.
        weights: For each find, the number of maps that it stands for. None is negative.
        maps: If they are kept, a row for each find: the images of the pattern's vertices.
    """

    size: int
    positions: Ints
    weights: Floats
    maps: Ints | None = None

    def totals(self) -> Floats:
        """Each trial's estimate."""
        return np.bincount(self.positions, self.weights, self.size).astype(np.float64, copy=False)


class Problem:
    """All that a sampler knows without asking. `graph` needs only the two sizes of an `Oracle`.

    Attributes:
        pattern: The pattern, with its vertices numbered from 0 in their order.
        counting: As in `count`. The maps of ``"copies"`` and ``"induced"`` are embeddings.
        num_edges: The graph's edges.
        num_vertices: Its vertices, or ``None``.
        keep_maps: Whether the trials should carry their maps.
        strict: Whether the trials must be independent, and keep to `moment_factor`.
    """

    def __init__(
        self,
        pattern: Any,
        graph: Any,
        *,
        counting: str = "copies",
        keep_maps: bool = False,
        strict: bool = False,
    ) -> None:
        self._question = (
            pattern if isinstance(pattern, Question) else Question.of(pattern, counting)
        )
        self.counting, self.keep_maps, self.strict = self._question.counting, keep_maps, strict
        self.num_edges: int = graph.num_edges
        self.num_vertices: int | None = graph.num_vertices
        self._marked: MarkedAtoms | None = getattr(graph, "_marked_atoms", None)

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern(edges_of(self._question.shape))

    @property
    def _largest_degree(self) -> int:
        return min(self.num_edges, (self.num_vertices or self.num_edges + 1) - 1)


class Sampler(ABC):
    """The base of samplers. A subclass needs only `draw`, and can be given as ``method=``.

    Attributes:
        problem: The `Problem` that it was made for.
        name: What results call it. The class's name by default.
        countings: The kinds of count that it knows. Others are refused.
        queries: The most queries that a usual trial makes. Budgets and memory are divided by it.
        edge_samples: The edge samples behind one weight.
    """

    name: ClassVar[str]
    countings: ClassVar[Sequence[str]] = ("copies", "embeddings")
    queries = 16
    edge_samples = 1
    _takes_marks = _finds_hubs = False
    _lessons: Any = None

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def __init__(self, problem: Problem) -> None:
        if problem.counting not in self.countings:
            known = " or ".join(self.countings)
            raise OptionError(
                f"method {self.name!r} takes counting {known}, not {problem.counting}"
            )
        if problem._question.marks and not (self._takes_marks and problem._marked):
            raise PatternError(f"method {self.name!r} can't see labels, colours or directions here")
        self.problem = problem

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        """A generator that yields each `Round`, is sent its `Answers`, and returns the `Trials`.

        Threads may call it at once, so it must not change the sampler.
        """

    def moment_factor(self, maps: float) -> float:
        """For `strict`: a proved B with E[Y^2] <= B * `maps` for a trial Y. It never falls."""
        return math.inf

    @property
    def _edges_held(self) -> int:
        """On a stream, for each trial."""
        return self.queries

    @property
    def _is_learning(self) -> bool:
        """Whether `draw` still changes the sampler, and so must be called here and in turn."""
        return False

    @property
    def _worth(self) -> float:
        """How much each of the next trials counts in the mean, up to 1. It is fixed beforehand."""
        return 1.0

    @property
    def _uniform_share(self) -> float:
        """Of the next trials, those that begin at a uniform edge."""
        return 1.0

    def _adopt(self, lessons: Any) -> None:
        """Take another's `_lessons`, and learn no more."""
        self._lessons = lessons
