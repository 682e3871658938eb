"""List a pattern's copies in a held graph, a batch at a time, by resumable backtracking."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import kernel, trailing_zeros
from subcount.graphs._adjacency import first_at_least
from subcount.graphs._mark_index import MarkIndex
from subcount.matching._candidates import candidate_bits, relation_of
from subcount.patterns._marks import Arc, Marks
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of, mask_of
from subcount.patterns._symmetry import stabilizer_chain

# A batch ends after about this many nanoseconds, so that Ctrl-C is heard.
_STEPS_PER_BATCH = 20_000_000
_FIRST_ROWS, _MOST_ROWS = 64, 1 << 15
# A step places a VERTEX after the steps in the mask ABOVE, APART from some, under a range of tests.
_VERTEX, _ABOVE, _APART, _FIRST_TEST, _LAST_TEST = range(5)
_EARLIER, _RELATION, _IS_WANTED = range(3)
_PICK, _CURSOR, _STOP, _SOURCE = range(4)


def list_maps(index: MarkIndex, question: Question) -> Iterator[tuple[Vertices, int]]:
    """Yield batches of the matches that are counted, each with the steps that it took."""
    plain = Marks((None,) * question.size, tuple(Arc(*edge) for edge in edges_of(question.shape)))
    marks = question.marks or plain
    fits = candidate_bits(index, Question(question.shape, question.counting, marks))
    sizes = [int(np.count_nonzero(fits >> a & 1)) for a in range(question.size)]
    order = _order(question, sizes)
    steps, tests = np.zeros((question.size, 5), np.int64), list[tuple[int, int, int]]()
    arcs = [(arc, 1) for arc in marks.arcs]
    arcs += [(arc, 0) for arc in marks.absent_arcs(question.shape, question.induced)]
    relations = list(
        dict.fromkeys(r for arc, _ in arcs for r in (relation_of(arc), relation_of(arc).reversed()))
    )
    for step, vertex in enumerate(order):
        first = len(tests)
        for arc, is_wanted in arcs:
            tail, head, kind = order.index(arc.tail), order.index(arc.head), relation_of(arc)
            if max(tail, head) == step:
                relation = relations.index(kind if tail < head else kind.reversed())
                tests.append((min(tail, head), relation, is_wanted))
        steps[step] = vertex, 0, mask_of(range(step)) * question.injective, first, len(tests)
    if question.counting in ("copies", "induced"):  # Of a copy's maps, just one is in this order.
        for step, orbit in enumerate(stabilizer_chain(question.shape, order, question.marks)):
            steps[[order.index(a) for a in orbit if a != order[step]], _ABOVE] |= 1 << step
    return (
        _batches(*index.lists(relations), fits, steps, np.array(tests)) if all(sizes) else iter(())
    )


def _order(question: Question, candidates: list[int]) -> list[int]:
    shape, order = question.shape, list[int]()

    def promise(a: int) -> tuple[int, ...]:
        rarity = -candidates[a].bit_length() if question.marks else 0
        return (shape[a] & mask_of(order)).bit_count(), rarity, shape[a].bit_count()

    while len(order) < question.size:
        order.append(max((a for a in range(question.size) if a not in order), key=promise))
    return order


def _batches(
    offsets: Ints, neighbors: Vertices, fits: Ints, steps: Ints, tests: Ints
) -> Iterator[tuple[Vertices, int]]:
    state, depth, size = np.zeros((len(steps), 4), np.int64), 0, _FIRST_ROWS
    state[0] = 0, 0, len(fits), -1
    while depth >= 0:
        rows = np.empty((size, len(steps)), np.uint32)
        depth, count, work = _resume(offsets, neighbors, fits, steps, tests, state, depth, rows)
        size = min(_MOST_ROWS, 4 * size)
        yield rows[:count], work


@kernel
def _resume(
    offsets: Ints,
    neighbors: Vertices,
    fits: Ints,
    steps: Ints,
    tests: Ints,
    state: Ints,
    depth: int,
    rows: Vertices,
) -> tuple[int, int, int]:
    """A step runs along the shortest list that a test offers, its `_SOURCE`, or all vertices."""
    count = work = 0
    while depth >= 0 and count < len(rows) and work < _STEPS_PER_BATCH:
        cursor, source = state[depth, _CURSOR], state[depth, _SOURCE]
        if cursor >= state[depth, _STOP]:
            depth -= 1
            continue
        state[depth, _CURSOR], work = cursor + 1, work + 8
        v = np.int64(neighbors[cursor]) if source >= 0 else cursor
        passes, apart = fits[v] >> steps[depth, _VERTEX] & 1 == 1, steps[depth, _APART]
        while apart and passes:
            passes, apart = state[trailing_zeros(apart), _PICK] != v, apart & (apart - 1)
        for test in range(steps[depth, _FIRST_TEST], steps[depth, _LAST_TEST]):
            if passes and test != source:
                owner, relation = state[tests[test, _EARLIER], _PICK], tests[test, _RELATION]
                stop, work = offsets[relation, owner + 1], work + 15
                slot = first_at_least(neighbors, offsets[relation, owner], stop, v)
                passes = (slot < stop and neighbors[slot] == v) == (tests[test, _IS_WANTED] == 1)
        if not passes:
            continue
        state[depth, _PICK] = v
        if depth == len(steps) - 1:
            for step in range(len(steps)):
                rows[count, steps[step, _VERTEX]] = state[step, _PICK]
            count += 1
            continue
        depth, least, above = depth + 1, 0, steps[depth + 1, _ABOVE]
        while above:
            least, above = max(least, state[trailing_zeros(above), _PICK] + 1), above & (above - 1)
        cursor, stop, source = least, len(fits), -1
        for test in range(steps[depth, _FIRST_TEST], steps[depth, _LAST_TEST]):
            if tests[test, _IS_WANTED]:
                owner, relation = state[tests[test, _EARLIER], _PICK], tests[test, _RELATION]
                end, work = offsets[relation, owner + 1], work + 15
                start = first_at_least(neighbors, offsets[relation, owner], end, least)
                if source < 0 or end - start < stop - cursor:
                    cursor, stop, source = start, end, test
        state[depth, _CURSOR], state[depth, _STOP], state[depth, _SOURCE] = cursor, stop, source
    return depth, count, work
