"""The walk over relations, for a marked pattern in a graph."""

from __future__ import annotations

import math

import numpy as np

from subcount.oracle._rounds import Asking
from subcount.samplers._relation_routes import plan_walk
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._sampler import Problem, Trials


class MarkedWalk(RelationWalk):
    """It takes one route through the pattern, and tests each mark as soon as it can.

    It knows nothing of hubs or symmetries. But it draws a rare colour straight from its index,
    and gives all its queries to the few walks that have met a rare label.
    """

    name, _tests_conditions = "walk", True

    def __init__(self, problem: Problem) -> None:
        relations, question = problem._relations, problem._question
        assert relations
        self.problem, steps = problem, plan_walk(relations.atoms, relations)
        super().__init__(
            relations.atoms,
            steps,
            distinct=question.injective,
            strict=problem.strict,
            most_weight=math.prod(max(map(relations.size, step.sources)) for step in steps),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        if self.moment_factor(0):
            return (yield from super().draw(size, rng))
        none = np.empty(0, np.int64)  # One of its colours has no edges.
        return Trials(size, none, np.empty(0), none.reshape(0, self.problem._question.size))
