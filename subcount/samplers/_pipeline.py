"""A sampler's weighted matches, passed through the filter and sorted into groups."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import PatternError
from subcount.oracle._rounds import Asking
from subcount.patterns._shape import Shape
from subcount.samplers._filter import Filter
from subcount.samplers._groups import Sorted, grouping_of
from subcount.samplers._memory import MarkReader
from subcount.samplers._sampler import Problem, Sampler, Trials, checked_draw, made
from subcount.samplers._walk import Walk

# The walk's partial matches are tested at a step unless, of this many, nearly all have passed.
_TESTED_TO_JUDGE, _WORTH_PRUNING = 24, 0.8


class Pipeline(Sampler):
    """Runs a sampler of `kind` on the plain shape. With a grouping, `draw` returns `Sorted`.

    The walk also drops a partial match as soon as its marks rule it out, so that its splitting
    spends the queries on those that are left. That changes no weight: every route to a match that
    fits is still open.
    """

    def __init__(self, kind: type[Sampler], problem: Problem) -> None:
        self.problem, question = problem, problem._question
        is_filtered = bool(question.conditions) and not kind._tests_conditions
        asked = question.plain if is_filtered else question.marked.ungrouped
        self.sampler = inner = made(kind, problem._about(asked))
        self.name = inner.name  # type: ignore[misc]
        self.edge_samples, self._finds_hubs = inner.edge_samples, inner._finds_hubs
        self._filter = Filter(question, inner._maps_are_placed) if is_filtered else None
        self._grouping = grouping_of(question) if question.grouping else None
        self._needs_maps = bool(self._grouping)
        self._most_share = self._filter.most_share if self._filter else 1.0
        sorting = self._grouping.width * bool(question.needs) if self._grouping else 0
        self.queries = inner.queries + sorting + (self._filter.queries if self._filter else 0)
        self._reader = MarkReader(problem._marks) if problem._marks else None
        # For each size of a partial match: how many were tested, and how many passed.
        self._tested, self._passed = np.zeros((2, question.size + 1), np.int64)
        self._lessons = inner._lessons, self._tested, self._passed

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Any]:
        inner, learns, marks = self.sampler, self._is_learning, self.problem._marks
        # Threads may share a sampler that has stopped learning, so each draw has its own memory.
        reader = MarkReader(marks) if marks and not learns else self._reader
        if self._filter and reader and type(inner) is Walk:
            trials = yield from inner._draw(size, rng, _Pruning(self, reader, learns).survivors)
        else:
            trials = yield from checked_draw(inner, size, rng)
        self._lessons = inner._lessons, self._tested, self._passed
        if trials.maps is None:
            raise PatternError(
                f"method {self.name!r} can't see labels, colours or directions, or count by "
                "group, since its trials have no maps"
            )
        if self._filter and reader:
            if learns:
                heaviest = self._most_share * float(trials.totals().max(initial=0))
                self._heaviest_unfiltered = max(self._heaviest_unfiltered, heaviest)
            test = self._filter.arrange if self._needs_maps else self._filter.weigh
            trials = yield from test(trials, reader, rng)
        trials = yield from self._weighed(trials, rng)
        if not self._grouping:
            return trials
        return Sorted(trials, *(yield from self._grouping.keys(trials.maps, reader)))

    def _weighed(self, trials: Trials, rng: np.random.Generator) -> Asking[Trials]:
        """Return the matches that have passed the filter, as a subclass weighs them."""
        yield from ()
        return trials

    def moment_factor(self, maps: float) -> float:
        """The plain shape may have far more maps than the question, so its factor is the worst."""
        if not self._filter:
            return self.sampler.moment_factor(maps)
        return self._most_share * self.sampler.moment_factor(self.problem._most_maps)

    @property
    def _source(self) -> Sampler:
        return self.sampler

    @property
    def _least_new_weight(self) -> float:
        return self._most_share * self.sampler._least_new_weight

    @property
    def _eligible_share(self) -> float:
        return float((self._passed[2] + 1) / (self._tested[2] + 1))

    @property
    def _edges_held(self) -> int:
        return self.sampler._edges_held + (self._filter.pair_queries if self._filter else 0)

    @property
    def _is_learning(self) -> bool:
        return self.sampler._is_learning

    @property
    def _worth(self) -> float:
        return self.sampler._worth

    @property
    def _uniform_share(self) -> float:
        return self.sampler._uniform_share

    def _adopt(self, lessons: Any) -> None:
        self._lessons, (own, self._tested, self._passed) = lessons, lessons
        self.sampler._adopt(own)


class _Pruning:
    """One draw's tests of partial matches. Which steps are tested is fixed before it starts."""

    def __init__(self, pipeline: Pipeline, reader: MarkReader, learns: bool) -> None:
        self._pipeline, self._reader, self._learns = pipeline, reader, learns
        tested, passed = pipeline._tested, pipeline._passed
        self._is_due = (tested < _TESTED_TO_JUDGE) | (passed < _WORTH_PRUNING * tested)

    def survivors(self, partial: Shape, images: Ints) -> Asking[Bools]:
        """Which columns of `images`, whose vertices have the edges of `partial`, may go on."""
        pipeline, size = self._pipeline, len(partial)
        assert pipeline._filter
        if not (self._is_due[size] and pipeline._filter.can_prune(partial)):
            return np.ones(images.shape[1], np.bool_)
        passes = yield from pipeline._filter.may_fit(partial, images, self._reader)
        if self._learns:
            pipeline._tested[size] += len(passes)
            pipeline._passed[size] += passes.sum()
        return passes
