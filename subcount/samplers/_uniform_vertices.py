"""Weighted edges from uniform vertices: the first step of each sampler in the standard model.

A trial draws a uniform vertex v, and then a neighbour u. That finds the edge from either end with
the chance (1 / d(v) + 1 / d(u)) / n in all, and the edge is weighed by the inverse. So an edge at a
hub, which a run may never draw, is found through its other end and weighs little.

A vertex of high degree needs more neighbours drawn than one of low degree, but what is high is not
known beforehand. So the trials of one draw are resampled by degree, to a fixed number of offspring,
each of which draws one neighbour.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._errors import OptionError
from subcount.oracle._rounds import Asking, Round, check_ends_of_edges
from subcount.samplers._sampler import Problem, Sampler
from subcount.samplers._splitting import Offspring, split_unless

# A neighbour costs two queries or more, and a vertex one, so each step then costs about the same.
_TRIALS_PER_OFFSPRING = 2


class FoundEdges(NamedTuple):
    """The edges that some trials found, with an entry or a column for each.

    Attributes:
        trials: The trial that found it.
        ends: A row for the trial's vertex, and one for its neighbour.
        degrees: Their degrees.
        factors: 1 over the number of offspring that the vertex gets on average.
    """

    trials: Ints
    ends: Ints
    degrees: Floats
    factors: Floats


class VertexSampler(Sampler):
    """A sampler whose trials begin at uniform vertices. It needs n, but not m."""

    query_kinds: Sequence[str] = ("degree", "neighbor", "pair")
    edge_samples = 0
    _weights_are_bounded = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if problem.num_vertices is None:
            raise OptionError(
                f"method {self.name!r} draws uniform vertices, so it needs a loaded graph, or an "
                "oracle that states num_vertices"
            )
        self._vertices = problem.num_vertices

    def _edges(self, size: int, least_degree: int, rng: np.random.Generator) -> Asking[FoundEdges]:
        """Draw `size` vertices, and edges at those that have at least this degree."""
        v = rng.integers(self._vertices, size=size)
        degrees = (yield Round(degree=v)).degree.astype(np.float64)
        importance = degrees * (degrees >= least_degree)
        trials, factors, dice = self._resample(importance, degrees, size, rng)
        v, degrees = v[trials], degrees[trials]
        u = (yield Round(neighbor=(v, (dice * degrees).astype(np.int64)))).neighbor
        both = np.stack((degrees, (yield from degrees_of_neighbors(u))))
        return FoundEdges(trials, np.stack((v, u)), both, factors)

    def _chances(self, degrees: Floats) -> Floats:
        """For a column of two degrees for each edge, the chance that one plain trial finds it."""
        return np.asarray((1 / degrees).sum(axis=0) / self._vertices)

    def _resample(
        self, importance: Floats, caps: Floats, size: int, rng: np.random.Generator
    ) -> Offspring:
        """Draw the offspring of one step of `size` trials."""
        most = -(-size // _TRIALS_PER_OFFSPRING)
        return split_unless(self.problem.strict, importance, caps, most, rng)


def degrees_of_neighbors(vertices: Ints) -> Asking[Floats]:
    """Ask for the degrees of vertices that were found in a list, and so have an edge."""
    degrees = (yield Round(degree=vertices)).degree
    check_ends_of_edges(vertices, degrees)
    return degrees.astype(np.float64)
