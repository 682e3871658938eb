"""List a pattern's copies in a held graph, a batch at a time, by resumable backtracking."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import kernel, trailing_zeros
from subcount.graphs._adjacency import first_at_least
from subcount.graphs._mark_index import MarkIndex
from subcount.matching._candidates import candidate_bits, relation_of
from subcount.patterns._marks import Marks
from subcount.patterns._question import Question
from subcount.patterns._shape import mask_of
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
    return list_part(index, question, range(question.size))[0]


def list_part(
    index: MarkIndex, question: Question, vertices: Sequence[int]
) -> tuple[Iterator[tuple[Vertices, int]], int]:
    """As `list_maps`, with only these vertices' columns filled; and the maps that a row stands for.

    Where copies are counted, just one of the maps that a symmetry relates is listed.
    """
    marks = question.marks or Marks(question.labels, question.arcs)
    fits = candidate_bits(index, Question(question.shape, question.counting, marks))
    sizes = [int(np.count_nonzero(fits >> a & 1)) for a in range(question.size)]
    order = _order(question, vertices, sizes)
    steps, tests = np.zeros((len(order), 5), np.int64), list[tuple[int, int, int]]()
    arcs = [(arc, 1) for arc in question.arcs] + [(arc, 0) for arc in question.absent]
    arcs = [(arc, is_wanted) for arc, is_wanted in arcs if {arc.tail, arc.head} <= set(order)]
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
    maps_per_row = 1
    if question.counting in ("copies", "induced"):
        for step, orbit in enumerate(stabilizer_chain(question.shape, order, question.marks)):
            steps[[order.index(a) for a in orbit if a != order[step]], _ABOVE] |= 1 << step
            maps_per_row *= len(orbit)
    plan = fits, steps, np.array(tests, np.int64).reshape(-1, 3)
    batches = _batches(question.size, *index.lists(relations), *plan) if all(sizes) else iter(())
    return batches, maps_per_row


def _order(question: Question, vertices: Sequence[int], candidates: list[int]) -> list[int]:
    shape, order = question.shape, list[int]()

    def promise(a: int) -> tuple[int, ...]:
        rarity = -candidates[a].bit_length() if question.marks else 0
        return (shape[a] & mask_of(order)).bit_count(), rarity, shape[a].bit_count()

    while len(order) < len(vertices):
        order.append(max((a for a in vertices if a not in order), key=promise))
    return order


def _batches(
    width: int, offsets: Ints, neighbors: Vertices, fits: Ints, steps: Ints, tests: Ints
) -> Iterator[tuple[Vertices, int]]:
    state, depth, size = np.zeros((len(steps), 4), np.int64), 0, _FIRST_ROWS
    state[0] = 0, 0, len(fits), -1
    while depth >= 0:
        rows = np.zeros((size, width), np.uint32)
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
    """Go on from `depth` until `rows` is full or the batch has had its time.

    Row r of `offsets` indexes the lists of relation r in `neighbors`. `fits` has a bit for each
    pattern vertex that a graph vertex may stand for. `steps`, `tests` and `state` have a row for
    each step or test, with the columns named above. A step runs along the shortest list that a test
    offers, its `_SOURCE`, or else along all vertices. Returns the depth, rows filled, and work.
    """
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
