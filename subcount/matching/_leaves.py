"""Count a marked pattern's leaves by a formula, instead of trying each neighbour for each.

Only the rest of the pattern, its *core*, is listed. Given the core's images, each leaf has a set of
vertices to choose from, and the number of ways to choose different ones is a polynomial in the
sizes of those sets and of their intersections. A star's core is its centre, so a star takes one
pass over the edges. An edge that is forbidden between two leaves goes by inclusion and exclusion.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints, Vertices
from subcount._kernels import helper, kernel
from subcount.graphs._adjacency import first_at_least
from subcount.graphs._mark_index import EdgeKind, MarkIndex
from subcount.matching._candidates import relation_of
from subcount.matching._listing import list_part
from subcount.patterns._question import Question
from subcount.patterns._relatives import distinct_choices
from subcount.patterns._shape import is_star, members

# A leaf joins the core if it could take the polynomial past so many terms. The sum doubles with
# each edge that is forbidden between two leaves, and beyond so many, those join the core too.
_MOST_TERMS, _MOST_EXCLUDED = 2000, 3
# A test asks whether the leaf is in the list of a core vertex, its OWNER, under a RELATION.
_OWNER, _RELATION, _IS_WANTED = range(3)
_SLICE = 1 << 10


def weighted_cores(
    index: MarkIndex, question: Question, placed: Sequence[int] = ()
) -> Iterator[tuple[Vertices, NDArray[Any], int]]:
    """Yield batches of partial maps, the maps that each stands for, and the steps taken.

    The vertices that are `placed` have images. A weight may be negative. If the question counts
    copies, only one of the partial maps that a symmetry relates is listed, so what is done with
    them must not tell the vertices of an orbit apart.
    """
    for sign, term in _terms(question):
        leaves = leaves_of(term, tuple(placed))
        core = [a for a in range(term.size) if a not in leaves]
        (batches, maps_per_row), formula = (
            list_part(index, term, core),
            _Formula(index, term, leaves),
        )
        for rows, steps in batches:
            yield rows[:0], np.empty(0, np.int64), steps
            # Short slices let the caller watch its limits, since each row may scan a hub's list.
            for start in range(0, len(rows), size := _SLICE if leaves else len(rows) + 1):
                part = rows[start : start + size]
                yield part, *formula.choices(part, sign * maps_per_row)


def core_size(question: Question) -> int:
    """The most vertices that `weighted_cores` has to list."""
    return max(term.size - len(leaves_of(term)) for _, term in _terms(question))


def has_one_in_core(question: Question) -> bool:
    """Whether it is a star whose leaves the formula takes, all of them."""
    is_simple = not question.absent and math.factorial(question.size - 1) <= _MOST_TERMS
    return is_star(question.shape) and (is_simple or core_size(question) == 1)


@lru_cache(maxsize=256)
def _terms(question: Question) -> list[tuple[int, Question]]:
    """Questions whose signed sum is this one, and in which no edge is forbidden between leaves."""
    ends = {a for a, mask in enumerate(question.shape) if mask.bit_count() == 1}
    between = [
        arc
        for arc in question.absent
        if {arc.tail, arc.head} <= ends and not question.shape[arc.tail] >> arc.head & 1
    ]
    if not 0 < len(between) <= _MOST_EXCLUDED:
        return [(1, question)]
    others = [arc for arc in question.absent if arc not in between]
    return [
        ((-1) ** count, question.with_marks(question.labels, [*question.arcs, *added], others))
        for count in range(len(between) + 1)
        for added in combinations(between, count)
    ]


@lru_cache(maxsize=1024)
def leaves_of(question: Question, placed: tuple[int, ...] = ()) -> tuple[int, ...]:
    """The vertices with one neighbour that are left to the formula. No arc joins two of them."""
    arcs, kinds = (*question.arcs, *question.absent), dict[int, Any]()
    for a, mask in enumerate(question.shape):
        is_apart = not any(a in arc[:2] and kinds.keys() & arc[:2] for arc in arcs)
        if mask.bit_count() == 1 and is_apart and a not in placed:
            kind = question.labels[a], frozenset(_tests_of(question, a))
            if _most_terms([*kinds.values(), kind]) <= _MOST_TERMS:
                kinds[a] = kind
    return tuple(kinds)


def _most_terms(kinds: list[tuple[str | None, Any]]) -> int:
    """A bound on the polynomial of leaves with these labels and tests.

    It has a variable for each subset of the kinds. Leaves with different labels never meet.
    """
    labels = {label for label, _ in kinds}
    groups = [kinds] if None in labels else [[k for k in kinds if k[0] == own] for own in labels]
    return math.prod(
        min(
            math.factorial(len(group)), math.comb(len(group) + 2 ** len(set(group)) - 1, len(group))
        )
        for group in groups
    )


class _Formula:
    """A set of vertices is named by a mask: of `_labels`, and then of `_tests`."""

    def __init__(self, index: MarkIndex, question: Question, leaves: tuple[int, ...]) -> None:
        self._index = index
        core = [a for a in range(question.size) if a not in leaves]
        self._taken = np.array(core * question.injective, np.int64)
        asked = {leaf: _tests_of(question, leaf) for leaf in leaves}
        labels = {leaf: index.label_number(question.labels[leaf]) for leaf in leaves}
        self._labels = sorted(set(labels.values()) - {0})
        tests = list(dict.fromkeys(test for own in asked.values() for test in own))
        relations = list(dict.fromkeys(relation for _, relation, _ in tests))
        self._lists = index.lists(relations)
        rows = [(owner, relations.index(kind), is_wanted) for owner, kind, is_wanted in tests]
        self._tests = np.array(rows, np.int64)
        names: list[Any] = [*self._labels, *tests]
        sets = sorted(
            sum(1 << names.index(name) for name in {labels[leaf], *asked[leaf]} - {0})
            for leaf in leaves
        )
        exclusive = (1 << len(self._labels)) - 1
        self._polynomial = (
            distinct_choices(tuple(sets), exclusive) if question.injective else {tuple(sets): 1}
        )
        self._known: dict[int, Ints] = {}

    def choices(self, rows: Vertices, factor: int) -> tuple[NDArray[Any], int]:
        """For each row, `factor` times the ways to place the leaves; and the steps taken."""
        sizes, steps = {}, 0
        for mask in {mask for term in self._polynomial for mask in term}:
            sizes[mask], more = self._sizes(mask, rows)
            steps += more
        most = sum(
            abs(factor * times) * math.prod(int(sizes[mask].max(initial=1)) for mask in term)
            for term, times in self._polynomial.items()
        )
        # Python's own integers take over wherever the sum of these rows might pass 64 bits.
        total = np.zeros(len(rows), np.int64 if most * len(rows) < 1 << 62 else object)
        for term, times in self._polynomial.items():
            total += math.prod((sizes[m].astype(total.dtype) for m in term), start=factor * times)
        return total, steps + len(rows) * len(self._polynomial) * (
            40 if total.dtype == object else 2
        )

    def _sizes(self, mask: int, rows: Vertices) -> tuple[Ints, int]:
        label = next((own for bit, own in enumerate(self._labels) if mask >> bit & 1), 0)
        tests = self._tests[list(members(mask >> len(self._labels)))]
        if mask not in self._known:
            has_one_owner = len(set(tests[:, _OWNER])) == 1
            self._known[mask] = np.full(self._index.graph.num_vertices * has_one_owner, -1)
        fixed = *self._lists, self._index.labels, label, tests, self._taken, self._known[mask]
        return _set_sizes(*fixed, rows)


def _tests_of(question: Question, leaf: int) -> list[tuple[int, EdgeKind, int]]:
    return [
        (arc.tail, relation_of(arc), is_wanted)
        if arc.head == leaf
        else (arc.head, relation_of(arc).reversed(), is_wanted)
        for arcs, is_wanted in ((question.arcs, 1), (question.absent, 0))
        for arc in arcs
        if leaf in arc[:2]
    ]


@helper
def _passes(
    offsets: Ints, neighbors: Vertices, tests: Ints, skipped: int, images: Vertices, v: int
) -> bool:
    """Whether v passes all the tests but the one that is `skipped`."""
    for test in range(len(tests)):
        if test != skipped:
            owner, relation = images[tests[test, _OWNER]], tests[test, _RELATION]
            stop = offsets[relation, owner + 1]
            slot = first_at_least(neighbors, offsets[relation, owner], stop, v)
            if (slot < stop and neighbors[slot] == v) != (tests[test, _IS_WANTED] == 1):
                return False
    return True


@kernel
def _set_sizes(
    offsets: Ints,
    neighbors: Vertices,
    labels: Ints,
    label: int,
    tests: Ints,
    taken: Ints,
    known: Ints,
    rows: Vertices,
) -> tuple[Ints, int]:
    """For each row of images, the vertices that have `label` (0 for any) and pass the `tests`.

    The images in the columns `taken` don't count. If all tests have one owner, `known` has an entry
    for each vertex, where its count is kept, or -1. Otherwise it is empty. Also returns the steps.
    """
    sizes, steps = np.empty(len(rows), np.int64), 0
    for row, images in enumerate(rows):
        count = known[images[tests[0, _OWNER]]] if len(known) else -1
        if count < 0:
            count, shortest, start, stop = 0, -1, 0, 0
            for test in range(len(tests)):
                owner, relation = images[tests[test, _OWNER]], tests[test, _RELATION]
                first, last = offsets[relation, owner], offsets[relation, owner + 1]
                if tests[test, _IS_WANTED] and (shortest < 0 or last - first < stop - start):
                    shortest, start, stop = test, first, last
            for v in neighbors[start:stop]:
                if label == 0 or labels[v] == label:
                    count += _passes(offsets, neighbors, tests, shortest, images, v)
            steps += (stop - start) * (15 * len(tests) - 13)
            if len(known):
                known[images[tests[0, _OWNER]]] = count
        for column in taken:
            if label == 0 or labels[images[column]] == label:
                count -= _passes(offsets, neighbors, tests, -1, images, images[column])
        sizes[row] = count
    return sizes, steps + 15 * len(rows) * len(taken)
