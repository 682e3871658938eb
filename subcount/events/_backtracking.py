"""The kernel that searches among events: backtracking, in which each step reads one range.

This is the chronological search of Mackey, Porterfield, Fitzhenry, Choudhury and Chin (IEEE Big
Data 2018), with the edges in any order. Two things keep it from listing each match:

- The last step may be *counted*, from the length of its range.
- A *search by pairs* takes, after the first step, only the earliest event between two vertices.
  That finds each vertex map once for each first event. Dynamic programming over the pairs' events
  then counts the ways to choose them in order. So repeated events add to the work, and don't
  multiply it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.events._lists import BY_PAIR, BY_TIME, LOW_HALF, Numbers, galloping
from subcount.events._plan import (
    ABOVE,
    BELOW,
    DIFFERS,
    EVENT,
    HEAD,
    OTHER,
    PAIR_OFFSETS,
    PAIRS,
    TAIL,
    VIEW,
    Plan,
    bind,
    event_range,
    fits,
    list_of,
    looked_up,
    may_close,
)
from subcount.graphs._adjacency import first_at_least

# The rows of a search's state. For each step: its next key, the end of its list, the key at which
# it stops, and its range of events. MATCH is the partial match, and PLACE has the step under way
# and the number of prefixes begun.
AT, STOP, LAST, LOW, HIGH, MATCH, PLACE = range(7)
# What the kernel returns as its total if one vertex map has more choices of events than 62 bits.
OVERFLOW, _ROOM = -1, 1 << 62
# Work in steps of about a nanosecond: to find a range, and to look at one key.
_STEPS_TO_OPEN, _STEPS_PER_KEY = 30, 3
_SHORT_RANGE, _FINGERS = 24, 1 << 12


def new_state(plan: Plan, first: int) -> Ints:
    """Return the state of a search that has not begun, and whose prefixes have `first` steps."""
    state = np.zeros((PLACE + 1, len(plan.checks)), np.int64)
    state[PLACE, 0] = first - 1
    return state


@kernel
def backtrack(
    plan: Plan,
    first: int,
    depth: int,
    counts_next: bool,
    prefixes: Numbers,
    state: Ints,
    allowance: int,
    found: Numbers,
    counts: Ints,
) -> tuple[int, int, int]:
    """Extend partial matches from `first` steps to `depth`, until the allowance or `found` is full.

    Each then stands for one match, or for those that the next step gives it if it `counts_next`, or
    in a search by pairs for its choices of events. If `found` has rows, each is put there, with
    that number in `counts`. It returns the sum of the numbers, the rows found, and the work done.
    Another call with the same `state` goes on from there.
    """
    match, by_pairs = state[MATCH], len(plan.sequence) > 0
    ways = np.empty((2, plan.most_repeats * by_pairs), np.int64)
    fingers = np.zeros(_FINGERS, np.int64)
    step, begun = state[PLACE, 0], state[PLACE, 1]
    total = rows = work = 0
    while work < allowance and total < _ROOM and (rows < len(found) or rows == 0):
        if step >= first:
            scanned = state[AT, np.uint64(step)]
            has_more = _advance(plan, np.uint64(step), state, match, by_pairs and step > 0)
            work += _STEPS_PER_KEY * (state[AT, np.uint64(step)] - scanned)
            if not has_more:
                step -= 1
                continue
        elif begun < len(prefixes):
            for column in range(len(match)):
                match[column] = prefixes[np.uint64(begun), column]
            begun += 1
        else:
            break
        work += _STEPS_TO_OPEN
        if (step + 1 < depth or counts_next) and not _open(
            plan, np.uint64(step + 1), state, match, fingers
        ):
            continue
        if step + 1 < depth:
            step += 1
            continue
        count, effort = 1, 0
        if counts_next:
            count, effort = _count_range(plan, depth, state, match, fingers)
        elif by_pairs:
            count, effort = _count_sequences(plan, state, match, ways, fingers)
        if count == OVERFLOW:
            return OVERFLOW, rows, work
        total, work = total + count, work + effort
        if count and len(found):
            for column in range(len(match)):
                found[rows, column] = match[column]
            counts[rows] = count
            rows += 1
    state[PLACE, 0], state[PLACE, 1] = step, begun
    return total, rows, work


@helper
def _finger_search(keys: Ints, start: int, stop: int, key: int, fingers: Ints, head: int) -> int:
    """As `first_at_least`, from where the last search of this list, for this `head`, ended.

    The first events come in the order of time, so that is seldom far off.
    """
    slot = np.uint64((start + head * 0x9E3779B1) * 0x9E3779B1 >> 16 & _FINGERS - 1)
    at = fingers[slot]
    if at < start or at > stop:
        at = first_at_least(keys, start, stop, key)
    elif at == start or keys[np.uint64(at - 1)] < key:
        at = galloping(keys, at, stop, key)
    else:
        reach = 2
        while at - reach >= start and keys[np.uint64(at - reach)] >= key:
            reach *= 2
        at = first_at_least(keys, max(start, at - reach + 1), at - reach // 2, key)
    fingers[slot] = at
    return int(at)


@helper
def _open(plan: Plan, step: Any, state: Ints, match: Ints, fingers: Ints) -> bool:
    """Find a step's range, and say whether it has any event."""
    low, high = event_range(plan, step, match)
    state[LOW, step], state[HIGH, step] = low, high
    start, stop, first, last = list_of(plan, step, match, low, high)
    head = first >> 32 if plan.steps[step, VIEW] == BY_PAIR else 0
    at = _finger_search(plan.keys, start, stop, first, fingers, head)
    state[AT, step], state[STOP, step], state[LAST, step] = at, stop, last
    return bool(at < stop and plan.keys[np.uint64(at)] < last)


@helper
def _advance(plan: Plan, step: Any, state: Ints, match: Ints, only_earliest: bool) -> bool:
    """Bind a step's next event that fits, and say whether there was one."""
    at, stop, last, low = state[AT, step], state[STOP, step], state[LAST, step], state[LOW, step]
    closes = plan.steps[step, VIEW] == BY_PAIR
    while at < stop and plan.keys[np.uint64(at)] < last:
        at += 1
        if only_earliest and not closes and plan.extra[np.uint64(at - 1)] >= low:
            continue
        bind(plan, step, match, at - 1)
        if may_close(plan, step, match) and fits(plan, step, match):
            state[AT, step] = at
            if only_earliest and closes:
                state[STOP, step] = at
            return True
    state[AT, step] = at
    return False


@helper
def _pair_range(
    plan: Plan, step: Any, match: Ints, low: int, high: int, fingers: Ints
) -> tuple[int, int]:
    """Return where the events from `low` up to `high` lie, for the two ends that a step has now."""
    steps = plan.steps
    row, tail = np.uint64(steps[step, PAIR_OFFSETS]), match[np.uint64(steps[step, TAIL])]
    start = steps[step, PAIRS] + plan.offsets[row, np.uint64(tail)]
    stop = steps[step, PAIRS] + plan.offsets[row, np.uint64(tail + 1)]
    head = match[np.uint64(steps[step, HEAD])]
    start = _finger_search(plan.keys, start, stop, head << 32 | low, fingers, head)
    return start, galloping(plan.keys, start, stop, head << 32 | high)


@helper
def _count_range(plan: Plan, step: int, state: Ints, match: Ints, fingers: Ints) -> tuple[int, int]:
    """Return how many events of an opened step fit, and the work that this took."""
    steps, checks, start = plan.steps, plan.checks, state[AT, step]
    length = galloping(plan.keys, start, state[STOP, step], state[LAST, step]) - start
    view, event, other = steps[step, VIEW], steps[step, EVENT], steps[step, OTHER]
    is_checked = checks[event, DIFFERS] | checks[event, ABOVE] | checks[event, BELOW] != 0
    if view != BY_PAIR:
        is_checked |= checks[other, ABOVE] | checks[other, BELOW] != 0
        is_checked |= length < _SHORT_RANGE or view == BY_TIME
    if is_checked:
        count = 0
        for at in range(start, start + length):
            bind(plan, step, match, at)
            count += fits(plan, step, match)
        return count, _STEPS_PER_KEY * length
    # The events that lead to a vertex which is taken are a range of that pair's.
    taken, work = checks[other, DIFFERS] * (view != BY_PAIR), 0
    while taken:
        match[other], work = match[trailing_zeros(taken)], work + _STEPS_TO_OPEN
        taken &= taken - 1
        later, is_new = taken, True
        while later:
            is_new &= match[trailing_zeros(later)] != match[other]
            later &= later - 1
        first, last = _pair_range(plan, step, match, state[LOW, step], state[HIGH, step], fingers)
        length -= (last - first) * is_new
    return length, work


@helper
def _count_sequences(
    plan: Plan, state: Ints, match: Ints, ways: Ints, fingers: Ints
) -> tuple[int, int]:
    """Return the ways to choose an event for each edge in order, and the work that this took.

    The first edge's event is given. The two rows of `ways` take turns to hold, for each event of an
    edge, the choices up to that edge that end with it.
    """
    sequence, keys, work = plan.sequence, plan.keys, 0
    before = stop_before = total = 0
    for edge in range(1, len(sequence)):
        step, shift, has_table = np.uint64(sequence[edge, 0]), sequence[edge, 1], sequence[edge, 2]
        earliest = match[np.uint64(plan.steps[step, EVENT])]
        start, stop = _pair_range(plan, step, match, earliest, state[HIGH, step], fingers)
        own, theirs = ways[edge & 1], ways[1 - edge & 1]
        # The second edge's range starts after the first event, so each of its events has one way.
        earlier, reached, total, at = before, int(edge == 1), 0, start
        while at < stop:
            if earlier < stop_before and keys[np.uint64(at)] & LOW_HALF >= looked_up(
                plan, keys[np.uint64(earlier)] & LOW_HALF, shift, has_table
            ):
                reached, earlier = reached + theirs[np.uint64(earlier - before)], earlier + 1
                continue
            own[np.uint64(at - start)], total, at = reached, total + reached, at + 1
            if total >= _ROOM:
                return OVERFLOW, work
        before, stop_before = start, stop
        work += _STEPS_TO_OPEN + _STEPS_PER_KEY * (stop - start)
        if total == 0:
            break
    return total, work
