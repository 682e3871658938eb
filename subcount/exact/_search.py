"""Count the maps of any pattern by backtracking, without listing them.

Symmetries are broken as by Grochow and Kellis (RECOMB 2007), and the last vertices are counted from
set sizes (see `_search_plan`). Candidates come from the shortest list that they must be in. Their
other edges are tested by binary search until that has cost as much as marking the other vertex's
neighbours would, so a hub is never scanned for the sake of a few tests.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import helper, is_raised, kernel, trailing_zeros
from subcount.exact._search_plan import APART, BELOW, BESIDE, DEGREE, SearchPlan, search_plans
from subcount.exact._work import Work
from subcount.graphs._adjacency import Adjacency, first_at_least, has_edge
from subcount.patterns._question import Question
from subcount.patterns._shape import components

# Totals are kept in digits of this many bits, so that they can't overflow.
_DIGIT_BITS = 31
_DIGIT_MASK = (1 << _DIGIT_BITS) - 1
_SEARCH_STEPS = 8

# The rows of the search's state, which has a column for each row of the plan's rules.
_IMAGE, _MARKED, _DEBT, _NEXT, _COUNT, _CHANGED = range(6)


def count_by_search(graph: Adjacency, question: Question, work: Work) -> int:
    degrees = graph.degrees()
    longest = graph.num_vertices if len(components(question.shape)) > 1 else int(degrees[-1])

    def count_slice(plan: SearchPlan, roots: Ints, limit: int) -> tuple[int, int]:
        rules = plan.rules.copy()
        rules[:, DEGREE] = np.searchsorted(degrees, rules[:, DEGREE])  # Now the lowest rank.
        roots = roots[roots >= rules[0, DEGREE]]
        totals = np.zeros((len(plan.terms), question.size + 1), np.int64)
        lists = np.empty((plan.core_size + 1, longest + 1), np.uint32)
        steps = _search(
            *graph, rules, plan.terms, question.injective, roots, lists, totals, limit, work.halt
        )
        maps = sum(
            coefficient * digit << _DIGIT_BITS * place
            for coefficient, digits in zip(plan.coefficients, totals.tolist(), strict=True)
            for place, digit in enumerate(digits)
        )
        return maps, steps

    return work.in_slices(graph, [partial(count_slice, plan) for plan in search_plans(question)])


@kernel
def _search(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    rules: Ints,
    terms: Ints,
    injective: bool,
    roots: Ints,
    lists: Vertices,
    totals: Ints,
    step_limit: int,
    halt: Ints,
) -> int:
    """Add up the maps that start at `roots`, and return the steps, or one over the limit if cut.

    The first three arrays are the graph's. `rules` and `terms` are a `SearchPlan`'s: a row for each
    core vertex and then each set of the tail, and a row for each product of those sets' sizes.
    `lists` has room for each core vertex's candidates, and one spare row. `totals` has a row for
    each term, which gets its sum as digits, the lowest first. Raising `halt` stops the search.
    """
    core = len(lists) - 1
    state = np.zeros((6, len(rules)), np.int64)
    marks = np.zeros(len(upper), np.uint32)
    product = np.zeros(totals.shape[1], np.int64)
    for position in range(core):
        state[_MARKED, position] = -1
    steps = 0
    for root in roots:
        lists[0, 0] = root
        depth, state[_NEXT, 0], state[_COUNT, 0] = 0, 0, 1
        while depth >= 0:
            if steps > step_limit or is_raised(halt):
                return step_limit + 1
            if state[_NEXT, depth] == state[_COUNT, depth]:
                depth -= 1
                continue
            state[_IMAGE, depth] = lists[depth, state[_NEXT, depth]]
            state[_NEXT, depth] += 1
            steps += _SEARCH_STEPS
            state[_DEBT, depth], state[_CHANGED, depth] = 0, steps
            depth += 1
            for row in range(depth, depth + 1 if depth < core else len(rules)):
                # A tail set lasts for as long as the core vertices that define it.
                if depth < core or _is_stale(state, rules, row):
                    steps += _list_candidates(
                        offsets, upper, neighbors, rules, row, depth, state, marks, lists
                    )
                    state[_CHANGED, row] = steps
                if depth < core and injective:
                    _drop_placed(state, depth, lists[depth])
            if depth < core:
                state[_NEXT, depth] = 0
                continue
            depth -= 1
            for row in range(core, len(rules)):
                state[_NEXT, row] = state[_COUNT, row]
                if injective and state[_COUNT, row]:
                    state[_NEXT, row] -= _placed_in(
                        offsets, upper, neighbors, rules, row, core, state, marks
                    )
            for term in range(len(terms)):
                _add_product(totals[term], product, terms[term], state[_NEXT])
            steps += _SEARCH_STEPS * len(terms)
    return steps


@helper
def _is_stale(state: Ints, rules: Ints, row: int) -> bool:
    defining = rules[row, BESIDE] | rules[row, APART]
    while defining & (defining - 1):
        defining &= defining - 1
    return bool(state[_CHANGED, trailing_zeros(defining)] > state[_CHANGED, row])


@helper
def _list_candidates(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    rules: Ints,
    row: int,
    placed: int,
    state: Ints,
    marks: Vertices,
    lists: Vertices,
) -> int:
    """Count the vertices that meet a rule, and for a core vertex list them too."""
    found, is_tail = lists[placed], placed == len(lists) - 1
    beside, start, stop = rules[row, BESIDE], rules[row, DEGREE], len(upper)
    anchor = -1
    for position in range(placed):
        image = state[_IMAGE, position]
        if rules[row, BELOW] >> position & 1:
            stop = min(stop, image)
        if beside >> position & 1 and (anchor < 0 or image < state[_IMAGE, anchor]):
            anchor = position
    tested = beside | rules[row, APART]
    if anchor >= 0:
        tested &= ~(1 << anchor)
        first, last = offsets[state[_IMAGE, anchor]], offsets[state[_IMAGE, anchor] + 1]
        if is_tail and not tested:
            state[_COUNT, row] = last - first
            return 1
        start = first_at_least(neighbors, first, last, start) if start else first
        stop = first_at_least(neighbors, start, last, stop) if stop < len(upper) else last

    steps, marked = _SEARCH_STEPS + max(0, stop - start), 0
    for position in range(placed):
        if tested >> position & 1:
            steps += _mark_if_due(offsets, neighbors, state, marks, position, stop - start)
            marked |= (state[_MARKED, position] == state[_IMAGE, position]) << position
    count = 0
    for slot in range(start, stop):
        vertex = neighbors[np.uint64(slot)] if anchor >= 0 else np.uint32(slot)
        found[np.uint64(count)] = vertex
        count += marks[vertex] & marked == beside & marked
    for position in range(placed):
        if (tested & ~marked) >> position & 1:
            steps += _SEARCH_STEPS * count
            listed, count = count, 0
            for vertex in found[:listed]:
                found[count] = vertex
                is_edge = has_edge(offsets, upper, neighbors, vertex, state[_IMAGE, position])
                count += is_edge == beside >> position & 1
    state[_COUNT, row] = count
    return steps


@helper
def _mark_if_due(
    offsets: Ints, neighbors: Vertices, state: Ints, marks: Vertices, position: int, tests: int
) -> int:
    """Bit `position` of `marks` is set on the neighbours of the position's marked vertex."""
    new, old = state[_IMAGE, position], state[_MARKED, position]
    state[_DEBT, position] += _SEARCH_STEPS * tests
    cost = offsets[new + 1] - offsets[new]
    if new == old or state[_DEBT, position] < 2 * cost:
        return 0
    if old >= 0:
        for vertex in neighbors[offsets[old] : offsets[old + 1]]:
            marks[vertex] ^= 1 << position
    for vertex in neighbors[offsets[new] : offsets[new + 1]]:
        marks[vertex] ^= 1 << position
    state[_MARKED, position] = new
    return int(2 * cost)


@helper
def _drop_placed(state: Ints, placed: int, found: Vertices) -> None:
    count = 0
    for vertex in found[: state[_COUNT, placed]]:
        fresh = True
        for position in range(placed):
            fresh &= state[_IMAGE, position] != vertex
        found[count] = vertex
        count += fresh
    state[_COUNT, placed] = count


@helper
def _placed_in(
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    rules: Ints,
    row: int,
    core: int,
    state: Ints,
    marks: Vertices,
) -> int:
    """How many of the core's images lie in a tail set."""
    beside, count = rules[row, BESIDE], 0
    for position in range(core):
        image = state[_IMAGE, position]
        inside = not beside >> position & 1
        others = (beside | rules[row, APART]) & ~(1 << position)
        while inside and others:
            other = trailing_zeros(others)
            others &= others - 1
            if rules[max(position, other), BESIDE] >> min(position, other) & 1:
                is_edge = True
            elif state[_MARKED, other] == state[_IMAGE, other]:
                is_edge = marks[image] >> other & 1 == 1
            else:
                is_edge = has_edge(offsets, upper, neighbors, image, state[_IMAGE, other])
            inside = is_edge == beside >> other & 1
        count += inside
    return count


@helper
def _add_product(total: Ints, product: Ints, factors: Ints, sizes: Ints) -> None:
    product[0], digits = 1, 1
    for row in factors:
        if row >= 0:
            carry = 0
            for place in range(digits):
                carry += product[place] * sizes[row]
                product[place], carry = carry & _DIGIT_MASK, carry >> _DIGIT_BITS
            product[digits] = carry
            digits += carry > 0
    carry = place = 0
    while place < digits or carry:
        carry += total[place] + (product[place] if place < digits else 0)
        total[place], carry = carry & _DIGIT_MASK, carry >> _DIGIT_BITS
        place += 1
