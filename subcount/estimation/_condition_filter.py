"""Test a window, a `where` and a `value` on the matches that a sampler finds through queries.

The sampler finds maps of the marked shape in the simple graph. Their vertices' attributes and their
pairs' events are then asked for, and each map's weight is multiplied by what it is worth: the sum
of the values of its choices of events that pass.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subcount._arrays import Ints, distinct_rows
from subcount._errors import OptionError
from subcount._warnings import saying_once
from subcount.estimation._loop import BLOCK
from subcount.events._binding import Binding
from subcount.events._facts import Facts
from subcount.oracle._relations import DetailQueries
from subcount.oracle._rounds import Asking, Round
from subcount.patterns._conditional import ConditionalQuestion
from subcount.patterns._shape import edges_of
from subcount.patterns._symmetry import automorphism_count, automorphisms, shuffled
from subcount.samplers._pipeline import Pipeline
from subcount.samplers._sampler import Problem, Sampler, Trials

# A map is tried under each symmetry of the marked shape, or if those are more, so many at random.
_MOST_SYMMETRIES = 24
_DRAWN_ALONE = BLOCK // 16  # A wave is not cut into blocks of fewer trials.


class ConditionFilter(Pipeline):
    def __init__(self, kind: type[Sampler], problem: Problem) -> None:
        super().__init__(kind, problem)
        assert isinstance(problem._question, ConditionalQuestion)
        assert problem._details
        self._question, self._said = problem._question, set[str]()
        self._edges = np.array(edges_of(self._question.shape))
        details, self._needs_maps = problem._details, True
        self.queries += details.queries_per_vertex * self._question.size
        self.queries += details.queries_per_pair * len(self._edges)
        # The walk seeks out hubs, but meets a busy pair or a huge amount only by chance.
        self._finds_hubs &= self._question.is_bounded

    def moment_factor(self, maps: float) -> float:
        if not self._question.is_bounded:
            return math.inf
        return self._most_share * self.sampler.moment_factor(self.problem._most_maps)

    def _weighed(self, trials: Trials, rng: np.random.Generator) -> Asking[Trials]:
        assert trials.maps is not None
        if not len(trials.maps):
            return trials
        vertices, places = np.unique(trials.maps, return_inverse=True)
        maps = places.reshape(trials.maps.shape)
        pairs, _ = distinct_rows(np.sort(maps[:, self._edges].reshape(-1, 2), axis=1))
        answers = yield Round(probe=DetailQueries(vertices.astype(np.int64), pairs))
        maps, copies = self._under_symmetries(maps, rng)
        distinct, places = distinct_rows(maps)
        with saying_once(self._said):
            binding = Binding(self._question, Facts(len(vertices), *answers.found.excerpt))
            worths = binding.sums(distinct)
        if self._grouping and worths.min() < 0:
            raise OptionError(
                "through queries, local sums need values of at least 0. Sum GREATEST(v, 0) and "
                "GREATEST(-v, 0) apart, or leave out the budget"
            )
        if trials.size < _DRAWN_ALONE or self._is_learning:  # So that threads can't race to it.
            most = trials.totals().max() * max(binding.most_worth(), abs(worths).max())
            self._heaviest_unfiltered = max(self._heaviest_unfiltered, most)
        kept = np.flatnonzero(worths[places])
        finds = kept // copies
        weights = trials.weights[finds] * worths[places[kept]] / copies
        return Trials(trials.size, trials.positions[finds], weights, vertices[maps[kept]])

    def _under_symmetries(self, maps: Ints, rng: np.random.Generator) -> tuple[Any, int]:
        """Return so many forms of each map, one after another, and that number."""
        shape, marks = self._question.shape, self._question.marks
        if self.sampler._maps_are_placed:
            return maps, 1
        if automorphism_count(shape, marks) > _MOST_SYMMETRIES:
            repeated = np.repeat(maps, _MOST_SYMMETRIES, axis=0)
            return shuffled(repeated, shape, rng, marks), _MOST_SYMMETRIES
        ways = automorphisms(shape, marks)
        return maps[:, ways].reshape(-1, len(shape)), len(ways)
