"""Exact counts for each graph of a collection, or for each vertex, from their union.

A question takes the first of these that suits it:

1. A connected pattern of up to 5 vertices, with no marks, is a fixed sum of the orbit counts.
2. Homomorphisms are a product over the pattern's components, and go by variable elimination.
3. The matches are listed, with a formula for the leaves, and each is credited to its graph.

Where only a graph's total is wanted, one that is large, or has too many matches to list, is counted
on its own, as `count` would.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._refusals import require
from subcount._workers import Workers
from subcount.analysis._graphlet_sums import BLOCK_SIZE, from_orbits, is_graphlet, narrowed
from subcount.estimation._exact_groups import ExactGroups
from subcount.estimation._held_graph import HeldGraph
from subcount.exact._elimination import elimination_order, rooted_homomorphisms
from subcount.exact._work import TooMuchWork
from subcount.graphs._collection import Collection, grouped
from subcount.graphs._collector import Tags
from subcount.graphs._mark_index import ABSENT, EdgeKind
from subcount.matching._leaves import weighted_cores
from subcount.patterns._marks import Arc, Marks
from subcount.patterns._question import ByPlace, Question
from subcount.patterns._shape import components, members
from subcount.samplers._groups import Places

# To list so many matches takes several times as long as to set up a count in one graph.
_MOST_LISTED = 300_000
# The label of an apex. No text file can hold it.
_APEX = "\0apex"


def count_in_each(
    graphs: Collection, questions: Sequence[Question], workers: Workers
) -> NDArray[Any]:
    """Return a column for each question, and a row for each graph.

    If the questions are grouped by vertex, there is a row for each vertex instead. The counts are
    Python's integers if any passes 64 bits.
    """
    counter = _Counter(graphs, workers)
    small = [at for at, question in enumerate(questions) if is_graphlet(question)]
    height = len(graphs.ids if questions[0].grouping else graphs)
    parts = [(small, counter.graphlets([questions[at] for at in small]))] if small else []
    for at in sorted({*range(len(questions))} - {*small}):
        parts.append(([at], counter.count(questions[at])[:, None]))
    parts = [(columns, narrowed(part)) for columns, part in parts]
    if len(parts) == 1:
        return parts[0][1]
    values = np.zeros((height, len(questions)), np.result_type(*{part.dtype for _, part in parts}))
    for columns, part in parts:
        values[:, columns] = part
    return values


class _Counter:
    def __init__(self, graphs: Collection, workers: Workers) -> None:
        self._graphs, self._workers = graphs, workers
        self._last_rest: tuple[bytes, Collection] | None = None

    def graphlets(self, questions: Sequence[Question]) -> NDArray[Any]:
        """Return a column for each of these questions, which the orbits answer."""
        graphs = self._graphs
        is_large = np.diff(graphs.starts + graphs.edge_starts) > BLOCK_SIZE
        if questions[0].grouping or not is_large.any():
            return from_orbits(graphs, questions, self._workers)
        rest = from_orbits(self._without(is_large), questions, self._workers)
        return self._with_lone_counts(rest, is_large, questions)

    def count(self, question: Question) -> NDArray[Any]:
        """Return the column of one question."""
        graphs, place = self._graphs, question.grouping
        if is_graphlet(question):
            return self.graphlets([question])[:, 0]
        if not self._may_match(question):
            return np.zeros(len(graphs.ids if place else graphs), np.int64)
        role = place.role if isinstance(place, ByPlace) else None
        # With no role, a homomorphism counts once at a vertex however often it uses it.
        if not (question.injective or question.absent or (place and role is None)):
            if len(components(question.shape)) > 1:
                return self._product(question, role)
            if elimination_order(question.shape, role or 0) is not None:
                return self._by_elimination(question, role)
        return self._by_search(question)

    def _may_match(self, question: Question) -> bool:
        """Refuse a kind of mark that no graph has, and warn of a label or colour that none has."""
        if not (self._graphs.union._num_pairs if question.arcs else len(self._graphs.ids)):
            return False
        index = self._graphs.union._mark_index
        if "colors" in question.needs and question.colors != ["0"]:
            require("graph", "colors", index.shows("colors"))
        for color in question.colors:
            index.keys(EdgeKind(color))
        return ABSENT not in [index.label_number(label) for label in question.labels]

    def _product(self, question: Question, role: int | None) -> NDArray[Any]:
        """Homomorphisms place each component freely, in the same graph."""
        product: Any = 1
        for part in map(members, components(question.shape)):
            own = question.among(part)
            if role in part:
                factor = self.count(replace(own, grouping=ByPlace("vertex", part.index(role))))
            else:
                factor = self.count(own)[slice(None) if role is None else self._graphs.owners]
            product = product * factor.astype(object)
        return np.asarray(product)

    def _by_elimination(self, question: Question, role: int | None) -> NDArray[Any]:
        parts = []
        for _, block in self._graphs.blocks(BLOCK_SIZE):
            index, largest = block.union._mark_index, int(np.diff(block.starts).max())
            counts = None
            with suppress(TooMuchWork):
                counts = rooted_homomorphisms(index, question, role or 0, largest, self._workers)
            if counts is None:
                parts.append(_Counter(block, self._workers)._by_search(question))
            elif role is None:
                parts.append(
                    _added(np.zeros(len(block), np.int64), block.owners[block.rows], counts)
                )
            else:
                parts.append(counts[np.argsort(block.rows)])
        return np.concatenate(parts)

    def _by_search(self, question: Question) -> NDArray[Any]:
        if question.grouping:
            return _listed(self._graphs, question, self._workers)
        is_rich = self._most_maps(question) > _MOST_LISTED * question.maps_per_unit
        rest = _listed(self._without(is_rich), question, self._workers)
        return self._with_lone_counts(rest[:, None], is_rich, [question])[:, 0]

    @cached_property
    def _degrees(self) -> NDArray[Any]:
        """The degree of each row."""
        degrees = np.zeros(len(self._graphs.ids))
        degrees[self._graphs.rows] = self._graphs.union._adjacency.degrees()
        return degrees

    def _most_maps(self, question: Question) -> NDArray[Any]:
        """Bound each graph's maps. By Sidorenko's inequality, no tree has more than a star."""
        graphs, bound = self._graphs, np.ones(len(self._graphs))
        with np.errstate(over="ignore"):
            for part in components(question.shape):
                stars = self._degrees ** (part.bit_count() - 1)
                bound *= np.bincount(graphs.owners, stars, len(graphs))
        return bound

    def _without(self, is_left_out: Bools) -> Collection:
        """Return the other graphs. Patterns often leave out the same ones, and share the union."""
        if self._last_rest is None or self._last_rest[0] != is_left_out.tobytes():
            rest = self._graphs.select(np.flatnonzero(~is_left_out))
            self._last_rest = is_left_out.tobytes(), rest
        return self._last_rest[1]

    def _with_lone_counts(
        self, rest: NDArray[Any], is_alone: Bools, questions: Sequence[Question]
    ) -> NDArray[Any]:
        """Return the rows of the `rest`, with those of the graphs that are counted on their own."""
        if not is_alone.any():
            return rest
        values = np.zeros((len(is_alone), len(questions)), object)
        values[~is_alone] = rest
        for number in np.flatnonzero(is_alone):
            held = HeldGraph(self._graphs.select(np.array([number])).union, self._workers)
            for at, question in enumerate(questions):
                self._workers.check_time()
                values[number, at] = (held.exact_maps(question) or 0) // question.maps_per_unit
        return values


def _listed(graphs: Collection, question: Question, workers: Workers) -> NDArray[Any]:
    """Return the counts from listing the matches in the union."""
    rows = np.arange(len(graphs.ids))
    if not len(rows):
        return np.zeros(0 if question.grouping else len(graphs), np.int64)
    if len(components(question.shape)) > 1:
        graphs, question = _with_apexes(graphs), _with_apex(question)
        rows = np.flatnonzero(graphs.ids >= 0)
    if question.grouping:
        found = ExactGroups(HeldGraph(graphs.union, workers), question, workers).by_listing(
            math.inf
        )
        return np.asarray(
            found.values[np.argsort(graphs.rows)][rows] // Places(question).maps_per_unit
        )
    # The leaves may be left to their formula, so a match is known by another vertex.
    anchor = max(range(question.size), key=lambda a: (question.shape[a].bit_count(), a))
    totals, owners = np.zeros(len(graphs), np.int64), graphs.owners[graphs.rows]
    for maps, weights, _ in weighted_cores(graphs.union._mark_index, question):
        workers.check_time()
        totals = _added(totals, owners[maps[:, anchor]], weights)
    return totals // question.maps_per_unit


def _with_apex(question: Question) -> Question:
    """Return the question with one more vertex, the *apex*, which is joined to all the others.

    Each graph gets an apex too. The pattern is then connected, so no match can span two graphs, and
    it has the same matches and symmetries as before.
    """
    size, forbidden = question.size, question.marks.forbidden if question.marks else ()
    shape = (*(mask | 1 << size for mask in question.shape), (1 << size) - 1)
    arcs = (*question.arcs, *(Arc(a, size) for a in range(size)))
    return replace(question, shape=shape, marks=Marks((*question.labels, _APEX), arcs, forbidden))


def _with_apexes(graphs: Collection) -> Collection:
    """Return the graphs with an apex each. Its id is -1, and that of any other vertex its row."""
    size, numbers = len(graphs.ids), np.arange(len(graphs))
    labels = graphs.labels or Tags(np.zeros(size, np.uint32), np.empty(0, object))
    codes = np.append(labels.codes, np.full(len(graphs), len(labels.values) + 1, np.uint32))
    colors = graphs.colors
    return grouped(
        graphs.names,
        np.append(graphs.owners, numbers),
        np.append(np.arange(size), np.full(len(graphs), -1)),
        np.concatenate((graphs.ends, np.column_stack((np.arange(size), size + graphs.owners)))),
        Tags(codes, np.array([*labels.values.tolist(), _APEX], object)),
        colors and Tags(np.pad(colors.codes, (0, size)), colors.values),
        graphs.directed,
    )


def _added(totals: NDArray[Any], places: Ints, amounts: NDArray[Any]) -> NDArray[Any]:
    """Add the amounts at their places, in Python's integers if a sum might pass 64 bits."""
    if totals.dtype != object and len(places):
        most = np.abs(totals[places]).max() + np.abs(amounts).sum(dtype=np.float64)
        totals = totals if most < 2**62 else totals.astype(object)
    np.add.at(totals, places, np.asarray(amounts, totals.dtype))
    return totals
