"""The general counter's plan: which vertices to search for, and a formula for the rest.

The *tail* is an independent set of the pattern. Once the other vertices, the *core*, are placed,
each tail vertex has a set of candidates, and the ways to pick distinct ones follow from the sizes
of those sets and their intersections.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount.patterns._question import Question
from subcount.patterns._relatives import distinct_choices
from subcount.patterns._shape import Shape, components, mask_of, members
from subcount.patterns._symmetry import stabilizer_chain

# The formula grows like the partitions of the tail, so it takes only so many different sets.
_MOST_TAIL_SETS = 4

# The columns of `SearchPlan.rules`. All but DEGREE are masks of earlier core positions.
BESIDE, APART, BELOW, DEGREE = range(4)


class SearchPlan(NamedTuple):
    """`rules` has a row for each core vertex in search order, and then one for each tail set.

    Each row of `terms` lists the rows of `rules` whose set sizes are multiplied, padded with -1.
    The maps number the sum of `coefficients` times each term's total over all placed cores.
    """

    core_size: int
    rules: Ints
    terms: Ints
    coefficients: tuple[int, ...]


@lru_cache(maxsize=1024)
def search_plans(question: Question) -> list[SearchPlan]:
    """A long tail saves the most, unless it leaves a core so loose that hubs multiply it."""
    short = _choose_tail(question.shape, most=1)
    long = short if question.induced else _choose_tail(question.shape, most=question.size)
    return [_plan(question, tail) for tail in ([long, short] if len(long) > 1 else [short])]


def _plan(question: Question, tail: list[int]) -> SearchPlan:
    shape = question.shape
    core = _search_order(shape, mask_of(range(len(shape))) & ~mask_of(tail))

    def positions(mask: int, before: int) -> int:
        return mask_of(i for i, vertex in enumerate(core[:before]) if mask >> vertex & 1)

    def rule(beside: int, before: int, below: int = 0, degree: int = 0) -> list[int]:
        apart = ~beside & ((1 << before) - 1) if question.induced else 0
        return [beside, apart, below, degree]

    # The first vertex of each orbit takes the highest rank, so the search runs away from hubs.
    chain = stabilizer_chain(shape, core) if question.injective else [{a: ()} for a in core]
    rules, symmetries = [], 1
    for i, vertex in enumerate(core):
        below = mask_of(j for j in range(i) if vertex in chain[j])
        degree = shape[vertex].bit_count() if question.injective else 1
        rules.append(rule(positions(shape[vertex], i), i, below, degree))
        symmetries *= len(chain[i])

    sets = tuple(sorted(positions(shape[vertex], len(core)) for vertex in tail))
    formula = distinct_choices(sets) if question.injective else {sets: 1}
    needed = sorted({beside for term in formula for beside in term})
    terms = np.full((len(formula), len(tail)), -1)
    for row, term in zip(terms, formula, strict=True):
        row[: len(term)] = [len(core) + needed.index(beside) for beside in term]
    rules += [rule(beside, len(core)) for beside in needed]
    coefficients = tuple(symmetries * coefficient for coefficient in formula.values())
    return SearchPlan(len(core), np.array(rules), terms, coefficients)


def _choose_tail(shape: Shape, most: int) -> list[int]:
    """A large independent set whose removal leaves each part of the pattern connected."""
    by_degree = sorted(range(len(shape)), key=lambda vertex: shape[vertex].bit_count())
    everything, parts = mask_of(by_degree), len(components(shape))

    def greedy(first: int) -> list[int]:
        tail: list[int] = []
        for vertex in (first, *by_degree):
            if len(tail) == most or vertex in tail or shape[vertex] & mask_of(tail):
                continue
            larger = [*tail, vertex]
            connected = len(components(shape, everything & ~mask_of(larger))) == parts
            if connected and len({shape[a] for a in larger}) <= _MOST_TAIL_SETS:
                tail = larger
        return tail

    return max(map(greedy, by_degree), key=len)


def _search_order(shape: Shape, core: int) -> list[int]:
    order: list[int] = []
    while left := members(core & ~mask_of(order)):
        placed = mask_of(order)
        order.append(
            max(left, key=lambda a: [(shape[a] & mask).bit_count() for mask in (placed, core, -1)])
        )
    return order
