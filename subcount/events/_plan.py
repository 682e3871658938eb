"""The steps of a search as arrays, so that a new question compiles nothing, and how to take one.

Each *step* finds the events of one edge. It *opens* if neither end is bound yet, *extends* if one
is, and *closes* if both are.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Ints
from subcount._kernels import helper, trailing_zeros
from subcount.events._lists import (
    BY_PAIR,
    BY_TIME,
    Numbers,
    filter_bit,
)

# The columns of `Plan.steps`. VIEW is the one that is read, and START where it begins in `keys`.
# ANCHOR is the variable whose list is read, through row OFFSETS, and OTHER the edge's other end. A
# step that opens reads all its ROWS. EVENT is the edge's column in a match. Its limits are those
# from LOWER up to UPPER, and from there up to END. Any step can look up the pair of its TAIL and
# HEAD, in the view at PAIRS through row PAIR_OFFSETS. Its relation's filter has so many WORDS,
# from FILTER on.
VIEW, START, OFFSETS, ANCHOR, OTHER, ROWS, EVENT, LOWER, UPPER, END = range(10)
TAIL, HEAD, PAIRS, PAIR_OFFSETS, FILTER, WORDS, COLUMNS = range(10, 17)
# The columns of `Plan.checks`. Each has a bit for every earlier variable, or for an edge every
# earlier edge, whose image this one's must differ from, be above, or be below.
DIFFERS, ABOVE, BELOW = range(3)
NO_LIMIT = 2**31 - 1


class Plan(NamedTuple):
    """The `Lists` of all relations, end to end, and the steps through them.

    Attributes:
        steps: A row for each step.
        limits: A row for each limit: the column of its source in a match, the shift that is added
            to that event, and 1 if the sum is then looked up in `tables`.
        checks: A row for each element.
        sequence: If the search is by pairs, a row for each edge in the order of time. It has the
            edge's step, and then the shift and the 1 or 0 that give the first event after an event.
        size: The number of variables.
    """

    offsets: Ints
    keys: Ints
    extra: Numbers
    pairs: Ints
    most_repeats: int
    tables: Numbers
    steps: Ints
    limits: Ints
    checks: Ints
    sequence: Ints
    size: int


@helper
def looked_up(plan: Plan, event: int, shift: int, has_table: int) -> int:
    """Return the bound that a limit gives for its source's event."""
    return int(plan.tables[np.uint64(event + shift)]) if has_table else event + shift


@helper
def event_range(plan: Plan, step: Any, match: Ints) -> tuple[int, int]:
    """Return the least event that a step may take, and one beyond the greatest."""
    steps, limits, low, high = plan.steps, plan.limits, 0, NO_LIMIT
    # As `for` loops these would be vectorised, which for one or two limits is much slower.
    at = np.uint64(steps[step, LOWER])
    while at != np.uint64(steps[step, END]):
        bound = looked_up(plan, match[np.uint64(limits[at, 0])], limits[at, 1], limits[at, 2])
        if at < np.uint64(steps[step, UPPER]):
            low = max(low, bound)
        else:
            high = min(high, bound)
        at += np.uint64(1)
    return low, high


@helper
def list_of(plan: Plan, step: Any, match: Ints, low: int, high: int) -> tuple[int, int, int, int]:
    """Return where a step's list starts and ends, and the keys at which its range does."""
    steps = plan.steps
    start, stop = steps[step, START], steps[step, START] + steps[step, ROWS]
    if steps[step, VIEW] != BY_TIME:
        row, anchor = np.uint64(steps[step, OFFSETS]), match[np.uint64(steps[step, ANCHOR])]
        stop = start + plan.offsets[row, np.uint64(anchor + 1)]
        start += plan.offsets[row, np.uint64(anchor)]
    first, last = low << 32, high << 32
    if steps[step, VIEW] == BY_PAIR:
        head = match[np.uint64(steps[step, OTHER])] << 32
        first, last = head | low, head | high
    return start, stop, first, last


@helper
def bind(plan: Plan, step: Any, match: Ints, at: int) -> None:
    """Put the event at this place of the keys into a match, with the vertices that it brings."""
    steps, key = plan.steps, plan.keys[np.uint64(at)]
    if steps[step, VIEW] == BY_PAIR:
        match[np.uint64(steps[step, EVENT])] = key & 0xFFFFFFFF
        return
    match[np.uint64(steps[step, EVENT])] = key >> 32
    match[np.uint64(steps[step, OTHER])] = key & 0xFFFFFFFF
    if steps[step, VIEW] == BY_TIME:
        match[np.uint64(steps[step, ANCHOR])] = plan.extra[np.uint64(at)]


@helper
def may_close(plan: Plan, step: Any, match: Ints) -> bool:
    """False if the step after this one closes, and its two ends are surely not joined."""
    steps, at = plan.steps, step + np.uint64(1)
    if at == np.uint64(len(steps)) or steps[at, VIEW] != BY_PAIR:
        return True
    tail, head = match[np.uint64(steps[at, TAIL])], match[np.uint64(steps[at, HEAD])]
    word, bit = filter_bit(tail, head, steps[at, WORDS])
    return bool(plan.pairs[np.uint64(steps[at, FILTER] + word)] & bit)


@helper
def _checks_hold(plan: Plan, element: int, match: Ints, shift: int) -> bool:
    """Bit i of the element's checks stands for column ``shift + i``."""
    own, holds = match[np.uint64(element)], True
    others = plan.checks[np.uint64(element), DIFFERS]
    while others:
        holds &= own != match[np.uint64(shift + trailing_zeros(others))]
        others &= others - 1
    above = plan.checks[np.uint64(element), ABOVE]
    others = above | plan.checks[np.uint64(element), BELOW]
    while others:
        other = match[np.uint64(shift + trailing_zeros(others))]
        holds &= own > other if above & others & -others else own < other
        others &= others - 1
    return bool(holds)


@helper
def fits(plan: Plan, step: Any, match: Ints) -> bool:
    """Whether what a step has just bound differs from, and is ordered with, what came before."""
    steps = plan.steps
    if steps[step, VIEW] != BY_PAIR and not _checks_hold(plan, steps[step, OTHER], match, 0):
        return False
    if steps[step, VIEW] == BY_TIME and not _checks_hold(plan, steps[step, ANCHOR], match, 0):
        return False
    return _checks_hold(plan, steps[step, EVENT], match, plan.size)
