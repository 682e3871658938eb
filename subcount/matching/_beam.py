"""Stochastic beam search: extend many partial matches in every way, and resample to a fixed width.

A *partial match* has picked a candidate for each of the first few variables of a network. Its
*mass* is the count that it stands for: its importance weight, times the guides' bound on its
completions (see `_guided`). At each step all the matches' children are listed, and then thinned by
the resampling of Fearnhead and Clifford (JRSS B 2003). That is unbiased for any positive *scores*,
so the scores affect only the variance.

Guides overlook cycles, and that two variables can't take one value. So the matches that hold most
of the count may look light for several steps, and must outlive them all. One wide beam therefore
does far better than many narrow ones, and each estimates its own error (see `_lineage`).

In the shapes below, V counts the variables and P the matches in the beam.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, is_raised, kernel
from subcount.matching._lineage import new_lineage, thinning_error
from subcount.matching._network import Steps, extend, is_allowed

# Scores are a defensive mixture. They follow the masses, but for this share that is spread evenly.
_EVEN_SHARE = 0.3

# The list of children starts with room for so many for each match, and grows by this factor.
_FIRST_ROOM, _ROOM_GROWTH = 16, 4
# Matches are copied in blocks of four 64-bit words, so their rows are padded to whole blocks.
_BLOCK_WORDS, _PICKS_PER_WORD = 4, 2
_BLOCK_PICKS = _BLOCK_WORDS * _PICKS_PER_WORD

# The cost model, in the steps of work that `auto` compares.
_WORK_PER_MATCH, _WORK_PER_CHILD = 30, 5


class Beam(NamedTuple):
    """What one beam found.

    Attributes:
        estimate: An unbiased estimate of the network's count.
        error: Its standard error, as a share of it.
        heaviest: The largest share of it that hung on the luck of one partial match.
        steps: The steps of work that it took.
        is_whole: Whether it was never thinned, so that the estimate is exact.
    """

    estimate: float
    error: float
    heaviest: float
    steps: int
    is_whole: bool


class _Children(NamedTuple):
    """The children of all the matches in flat arrays, so that one loop can serve them all.

    Attributes:
        candidates: (room,) What each child picks for the new variable.
        parents: The match that it extends. They are in rising order.
        masses: Its mass. Between `_branch` and `_weigh`, only its links' and lookups' weight.
        scores: What its chance to survive the thinning is proportional to.
    """

    candidates: Vertices
    parents: Vertices
    masses: Floats
    scores: Floats


@kernel
def _new_children(room: int) -> _Children:
    candidates, parents = np.empty(room, np.uint32), np.empty(room, np.uint32)
    return _Children(candidates, parents, np.empty(room), np.empty(room))


@helper
def step_bound(steps: Steps, messages: Floats, sums: Floats, step: int, picks: Vertices) -> float:
    """Return the factor that a match's guides have allowed for this step's variable.

    It is the product of that variable's messages to the earlier `picks` (V,), and bounds the total
    of guides times link weights over the match's children. `Guided` describes the other arrays.
    """
    bound: float = sums[step]
    for row in range(steps.rows[step, 0], steps.rows[step + 1, 0]):
        earlier, shift = steps.parents[row, 0], steps.parents[row, 1]
        bound *= messages[shift + picks[earlier]]
    return bound


@kernel
def send_beam(
    steps: Steps,
    guides: Floats,
    messages: Floats,
    sums: Floats,
    width: int,
    most_children: int,
    rng: np.random.Generator,
    halt: Ints,
) -> tuple[tuple[float, float, float, int, bool], Vertices, _Children, int]:
    """Run one beam of about `width` matches.

    It returns the fields of `Beam`, the picks (P, V) of the last matches, their children, which
    are whole matches, and the number of those.

    Args:
        guides, messages, sums: As in `Guided`.
        most_children: More than any one match can have.
        halt: A flag that ends the beam early. Its estimate then means nothing.
    """
    num_steps = len(steps.spans)
    row_length = (num_steps + _BLOCK_PICKS - 1) // _BLOCK_PICKS * _BLOCK_PICKS
    # A double buffer, with one half for the even steps and one for the odd.
    all_picks = np.empty((2, width + 1, row_length), np.uint32)
    masses = np.empty(width + 1)
    chosen, scratch = np.empty((2, width + 2), np.int64)
    children = _new_children(_FIRST_ROOM * width + 2 * most_children)
    lineage = new_lineage(num_steps, width + 1)

    # The beam starts as one empty match, whose mass is the guides' bound on the whole count.
    total = 1.0
    for value in sums:
        total *= value
    masses[0] = total
    alive, count, work, is_whole = 1, 0, 0, True
    for step in range(num_steps):
        now, later = step & 1, (step + 1) & 1
        picks = all_picks[now, :alive]
        listed = _branch(steps, step, picks, most_children, children, scratch)
        while listed < 0:
            children = _new_children(_ROOM_GROWTH * len(children.masses))
            listed = _branch(steps, step, picks, most_children, children, scratch)
        for p in range(alive):  # The children's own guides take the place of this bound.
            masses[p] /= step_bound(steps, messages, sums, step, picks[p])
        count, total = _weigh(steps, step, guides, picks, masses, listed, children, scratch)
        work += _WORK_PER_MATCH * alive + _WORK_PER_CHILD * listed
        if total == 0 or is_raised(halt):
            return (0.0, 0.0, 0.0, work, is_whole and total == 0), all_picks[now], children, 0
        if step == num_steps - 1:
            break

        scores = children.scores[:count]
        for i in range(count):
            scores[i] = (1 - _EVEN_SHARE) * children.masses[i] + _EVEN_SHARE * total / count
        threshold = 0.0 if count <= width else _threshold(scores, total, width)
        is_whole &= threshold == 0
        alive = lineage.sizes[step] = _thin(scores, threshold, rng, chosen)

        # The survivors become the next matches.
        parents, new_picks = lineage.parents[step, :alive], all_picks[later]
        for k in range(alive):
            parents[k] = children.parents[np.uint64(chosen[k])]
        _copy_rows(all_picks[now].view(np.int64), parents, step, new_picks.view(np.int64))
        for k in range(alive):
            child = np.uint64(chosen[k])
            inverse_chance = max(1.0, threshold / scores[child])
            new_picks[k, step] = children.candidates[child]
            masses[k] = children.masses[child] * inverse_chance
            lineage.chances[step, k] = 1 / inverse_chance

    shares = np.zeros(alive)
    for i in range(count):
        shares[children.parents[i]] += children.masses[i] / total
    error, heaviest = thinning_error(lineage, num_steps - 1, shares)
    return (total, error, heaviest, work, is_whole), all_picks[(num_steps - 1) & 1], children, count


@helper
def _branch(
    steps: Steps, step: int, picks: Vertices, most_children: int, children: _Children, ends: Ints
) -> int:
    """List the children of the matches in `picks` (P, V), each with its links' weight.

    Returns their number, or -1 if `children` may lack room. `ends` (P,) is scratch space.
    """
    candidates, parents, masses, _ = children
    end = 0
    for p in range(len(picks)):
        if end + most_children > len(masses):
            return -1
        end = extend(steps, step, picks[p], candidates, masses, end, 0.0, False)
        ends[p] = end
    # Mark where each family begins, and fill the gaps with a running maximum. A loop over each
    # family would be mispredicted at its end.
    for i in range(end + 1):
        parents[i] = 0
    for p in range(len(picks)):
        parents[np.uint64(ends[p])] = p + 1
    parent = np.uint32(0)
    for i in range(end):
        parent = max(parent, parents[i])
        parents[i] = parent
    return end


@helper
def _weigh(
    steps: Steps,
    step: int,
    guides: Floats,
    picks: Vertices,
    parent_masses: Floats,
    count: int,
    children: _Children,
    compared: Ints,
) -> tuple[int, float]:
    """Give `count` children their masses, and drop those with none. Return their number and sum.

    A child that fails one of the step's comparisons has no mass. `picks` is (P, V), `parent_masses`
    (P,) has been divided by the `step_bound`, and `compared` (P,) is scratch space.
    """
    candidates, parents, masses, _ = children
    for row in range(steps.rows[step, 1], steps.rows[step + 1, 1]):
        earlier, outcomes = steps.comparisons[row, 0], steps.comparisons[row, 1]
        for p in range(len(picks)):
            compared[p] = steps.values[picks[p, earlier]]
        for i in range(count):
            masses[i] *= is_allowed(outcomes, steps.values[candidates[i]], compared[parents[i]])
    kept, total = 0, 0.0
    for i in range(count):
        candidate, parent = candidates[i], parents[i]
        mass = masses[i] * parent_masses[parent] * guides[candidate]
        at = np.uint64(kept)  # The next child writes over one with no mass, which saves a branch.
        candidates[at], parents[at], masses[at] = candidate, parent, mass
        kept += mass > 0
        total += mass
    return kept, total


@helper
def _threshold(scores: Floats, total: float, width: int) -> float:
    """Return the score from which a child is sure to survive. The `scores` sum to `total`.

    This is one step of the iteration towards the threshold that just fills the beam. Stopping
    early leaves the beam a little narrower, and never wider.
    """
    threshold = total / width
    light_total, num_heavy = 0.0, 0
    for i in range(len(scores)):
        light_total += scores[i] * (scores[i] <= threshold)
        num_heavy += scores[i] > threshold
    return light_total / (width - num_heavy) if light_total > 0 else threshold


@kernel
def _thin(scores: Floats, threshold: float, rng: np.random.Generator, chosen: Ints) -> int:
    """Keep each child with chance min(1, score / threshold), by Deville's systematic sampling.

    The chances below 1 are laid end to end, and each stratum of length 1 takes the child under a
    point of its own. With one die for all strata, families of equal size would all err alike.

    The survivors' positions go to the front of `chosen` (width + 2,). Returns their number.
    """
    scale = 1 / threshold if threshold else np.inf
    kept, start, point = 0, 0.0, rng.random()
    for i in range(len(scores)):
        chance = scores[i] * scale
        end = start + chance * (chance < 1)
        is_kept = (chance >= 1) | (start <= point) & (point < end)
        if end >= 1:  # The child reaches into the next stratum, which mustn't take it again.
            end -= 1
            second_chance, die = end / start * (not is_kept), rng.random()
            is_kept |= die < second_chance
            onward = end + (1 - end) * (die - second_chance) / (1 - second_chance)
            point = -1.0 if die < second_chance else onward
        chosen[np.uint64(kept)], start = i, end  # The next child writes over one that is not kept.
        kept = min(kept + is_kept, len(chosen) - 1)  # The limit is for rounding.
    return kept


@helper
def _copy_rows(old: Ints, rows: Vertices, num_picks: int, new: Ints) -> None:
    """Copy at least the first `num_picks` picks of each of these `rows` of `old` to `new`.

    Both are matches viewed as words. The loop over the blocks is outermost, since a short loop for
    each row would cost more.
    """
    words = (num_picks + _PICKS_PER_WORD - 1) // _PICKS_PER_WORD
    for block in range(0, words, _BLOCK_WORDS):
        for k in range(len(rows)):
            source, at = np.uint64(rows[k]), np.uint64(block)
            for word in range(np.uint64(_BLOCK_WORDS)):
                new[k, at + word] = old[source, at + word]
