"""The filter: it tests a question's conditions on the matches of a sampler of the plain shape.

Each match is tested under every placement of the conditions at once. It carries a word with a bit
for each placement that it may still fit, and a mark is asked about only while some such placement
depends on it. A match that fits f of P placements keeps f / P of its weight.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount.oracle._rounds import Asking
from subcount.patterns._conditions import (
    KINDS,
    MOST_PLACEMENTS,
    PAIR,
    Condition,
    Placements,
    partial_placements,
    placements,
)
from subcount.patterns._question import Question
from subcount.patterns._shape import Shape
from subcount.patterns._symmetry import shuffled
from subcount.samplers._memory import MarkReader
from subcount.samplers._sampler import Trials


class _Tests:
    """Several sets of conditions, arranged by the queries that settle them."""

    def __init__(self, alternatives: Sequence[frozenset[Condition]]) -> None:
        self._all = (1 << len(alternatives)) - 1
        # For each query, and each answer that is asked of it, the sets that ask for it, as bits.
        askers: dict[Any, dict[Any, int]] = defaultdict(lambda: defaultdict(int))
        for bit, conditions in enumerate(alternatives):
            for condition in conditions:
                askers[condition[:3]][condition[3:]] |= 1 << bit
        # Labels go first, since they are the likeliest to be remembered.
        order = sorted(askers, key=lambda query: (KINDS.index(query[0]), query[1:]))
        self.queries = {query: dict(askers[query]) for query in order}

    def fitting(self, images: Ints, reader: MarkReader) -> Asking[Ints]:
        """For each column of graph vertices, a bit for each set of conditions that it meets."""
        fits = np.full(images.shape[1], self._all)
        pairs = []
        for (kind, first, second), wanted in self.queries.items():
            rows = np.flatnonzero(fits & np.bitwise_or.reduce(list(wanted.values())))
            if kind == PAIR:
                pairs.append((rows, images[first, rows], images[second, rows], wanted))
                continue
            answers = yield from reader.ask(kind, images[first, rows], images[second, rows])
            fits[rows] &= self._left_after(reader, kind, wanted)[answers]
        if pairs:  # These share a round, since on a stream each round is a pass.
            u, v = (np.concatenate([pair[end] for pair in pairs]) for end in (1, 2))
            answers = yield from reader.ask(PAIR, u, v)
            for rows, _, _, wanted in pairs:
                fits[rows] &= self._left_after(reader, PAIR, wanted)[answers[: len(rows)]]
                answers = answers[len(rows) :]
        return fits

    def _left_after(self, reader: MarkReader, kind: str, wanted: dict[Any, int]) -> Ints:
        """For each answer that a query may get, the sets of conditions that it leaves standing."""
        failed = [
            (reader.marks.meaning(kind, text) != is_wanted) * askers
            for (text, is_wanted), askers in wanted.items()
        ]
        return np.asarray(~np.bitwise_or.reduce(failed))


class Filter:
    """The conditions of one question.

    Attributes:
        most_share: The most of its weight that any match can keep.
        queries: The most queries that testing one match takes.
        pair_queries: Those of them that ask whether two vertices are joined.
    """

    def __init__(self, question: Question, as_found: bool = False) -> None:
        """With `as_found`, a match is tested only as it stands, and under no symmetry."""
        self._question = question
        found = placements(question.shape, question.conditions)
        if as_found:
            found = Placements(found.columns[:1], found.conditions[:1], True)
        self._columns, self._is_complete = np.array(found.columns), found.is_complete
        self._tests = _Tests(found.conditions)
        self._most_fits = _most_at_once(found.conditions)
        self.most_share = self._most_fits / len(found.columns)
        self.queries = len(self._tests.queries)
        self.pair_queries = sum(kind == PAIR for kind, _, _ in self._tests.queries)
        self._partial_tests: dict[Shape, _Tests | None] = {}

    def weigh(self, trials: Trials, reader: MarkReader, rng: np.random.Generator) -> Asking[Trials]:
        """The finds that fit, with their shares of their weights, and without their maps."""
        _, fits = yield from self._test(trials.maps, reader, rng)
        kept = np.flatnonzero(fits)
        shares = np.bitwise_count(fits[kept]) / len(self._columns)
        return Trials(trials.size, trials.positions[kept], trials.weights[kept] * shares)

    def arrange(
        self, trials: Trials, reader: MarkReader, rng: np.random.Generator
    ) -> Asking[Trials]:
        """As `weigh`, with a find for each placement that fits, and its map of the pattern."""
        maps, fits = yield from self._test(trials.maps, reader, rng)
        rows, arranged = self._arranged(maps, fits)
        weights = trials.weights[rows] / len(self._columns)
        return Trials(trials.size, trials.positions[rows], weights, arranged)

    def thin(
        self, maps: NDArray[Any], reader: MarkReader, rng: np.random.Generator
    ) -> Asking[Ints]:
        """At most one map of the pattern for each of the shape's, so that a coin stays a coin.

        Uniform maps give uniform ones, at the rate of the shares that they keep over `most_share`.
        """
        maps, fits = yield from self._test(maps, reader, rng)
        rows, arranged = self._arranged(maps, fits)
        ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
        return np.asarray(arranged[ranks == rng.integers(self._most_fits, size=len(maps))[rows]])

    def can_prune(self, partial: Shape) -> bool:
        """Whether the marks of a partial match with these edges could rule it out."""
        if partial not in self._partial_tests:
            question = self._question
            marks = tuple(one for one in question.conditions if one.kind != PAIR)
            alternatives = partial_placements(question.shape, marks, partial)
            self._partial_tests[partial] = _Tests(alternatives) if alternatives else None
        return self._partial_tests[partial] is not None

    def may_fit(self, partial: Shape, images: Ints, reader: MarkReader) -> Asking[Bools]:
        """For each column of a partial match's vertices, whether some completion might fit."""
        tests = self._partial_tests[partial]
        assert tests
        return np.asarray((yield from tests.fitting(images, reader)) != 0)

    def _test(self, maps: Any, reader: MarkReader, rng: np.random.Generator) -> Asking[Any]:
        if not self._is_complete:
            maps = shuffled(maps, self._question.shape, rng)
        return maps, (yield from self._tests.fitting(maps.T.astype(np.int64, order="C"), reader))

    def _arranged(self, maps: NDArray[Any], fits: Ints) -> tuple[Ints, Ints]:
        """For each placement that fits a map: the map's row, and its images in pattern order."""
        kept = np.flatnonzero(fits)
        rows, which = np.nonzero(fits[kept, None] >> np.arange(len(self._columns)) & 1)
        return kept[rows], maps[kept[rows, None], self._columns[which]].astype(np.int64)


def _most_at_once(alternatives: Sequence[frozenset[Condition]]) -> int:
    """A bound on the placements that one match fits: those that the first doesn't exclude.

    Any placement would give the same, since a symmetry takes the first to it. If the list is not
    complete, that doesn't hold, and each is tried.
    """

    def agree(ours: frozenset[Condition], theirs: frozenset[Condition]) -> bool:
        asked = {condition[:3]: condition for condition in ours}
        return not any(asked.get(other[:3], other).excludes(other) for other in theirs)

    firsts = alternatives if len(alternatives) == MOST_PLACEMENTS else alternatives[:1]
    return max(sum(agree(first, other) for other in alternatives) for first in firsts)
