"""Stochastic beam search: extend many partial matches in every way, and resample to a fixed width.

A *partial match* has picked a candidate for each of the first few variables of a network. Its
*mass* is the count that it stands for: its importance weight, times the guides' bound on its
completions (see `_guided`). At each step all the matches' children are listed, and then thinned by
the resampling of Fearnhead and Clifford (JRSS B 2003). That is unbiased for any positive *scores*,
so the scores affect only the variance.

Scores mostly follow the masses. But guides overlook cycles, and that two variables can't take one
value. So a beam may be *aimed* at the marginals that earlier beams found, which are each
candidate's share of the count. The scores are then fitted to those marginals before each thinning.

In the shapes below, V counts the variables, N the candidates, and P the matches in the beam.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, is_raised, kernel
from subcount.matching._network import Steps, extend, is_allowed

# Scores are defensive mixtures. This much of an aimed beam still follows the masses, which bounds
# the harm of a wrong aim.
_UNAIMED_SHARE = 0.15
# This much of any other is spread evenly, since light matches may turn out to hold most of the sum.
_EVEN_SHARE = 0.3
# A variable is not aimed if it has more candidates than this for each match in the beam, since
# their shares would be mostly noise.
_CANDIDATES_PER_MATCH = 4

# The list of children starts with room for so many for each match, and grows by this factor.
_FIRST_ROOM, _ROOM_GROWTH = 16, 4
# Matches are copied in blocks of four 64-bit words, so their rows are padded to whole blocks.
_BLOCK_WORDS, _PICKS_PER_WORD = 4, 2
_BLOCK_PICKS = _BLOCK_WORDS * _PICKS_PER_WORD

# The cost model, in the steps of work that `auto` compares: of branching, and then of aiming.
_WORK_PER_MATCH, _WORK_PER_CHILD = 30, 5
_AIM_WORK_PER_MATCH, _AIM_WORK_PER_PICK, _AIM_WORK_PER_CHILD = 10, 3, 4


class Beam(NamedTuple):
    """What one beam found.

    Attributes:
        estimate: An unbiased estimate of the network's count.
        steps: The steps of work that it took.
        is_whole: Whether it was never thinned, so that the estimate is exact.
        found: (N,) The part of the estimate that uses each candidate. Empty if it can't be aimed.
    """

    estimate: float
    steps: int
    is_whole: bool
    found: Floats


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
    aims: Floats,
    width: int,
    most_children: int,
    dice: Floats,
    halt: Ints,
    found: Floats,
) -> tuple[float, int, bool]:
    """Run one beam of about `width` matches, and return the first three fields of `Beam`.

    Args:
        guides, messages, sums: As in `Guided`.
        aims: (N,) Each candidate's target marginal, up to a factor for each variable. Or empty.
        most_children: More than any one match can have.
        dice: (V,) A uniform number in [0, 1) for each step's thinning.
        halt: A flag that ends the beam early. Its estimate then means nothing.
        found: (N,) Zeros, which become `Beam.found`. Or empty.
    """
    num_steps = len(steps.spans)
    row_length = (num_steps + _BLOCK_PICKS - 1) // _BLOCK_PICKS * _BLOCK_PICKS
    # These two are double buffers, with one half for the even steps and one for the odd.
    all_picks = np.empty((2, width + 1, row_length), np.uint32)
    all_tilts = np.ones((2, width + 1))  # The factor by which aiming has raised a match's score.
    masses, family_masses = np.empty(width + 1), np.empty(width + 1)
    chosen, scratch = np.empty((2, width + 2), np.int64)
    ratios = np.empty(len(guides))
    children = _new_children(_FIRST_ROOM * width + 2 * most_children)

    # The beam starts as one empty match, whose mass is the guides' bound on the whole count.
    total = 1.0
    for value in sums:
        total *= value
    masses[0] = total
    alive, work, is_whole = 1, 0, True
    for step in range(num_steps):
        now, later = step & 1, (step + 1) & 1
        picks, tilts = all_picks[now, :alive], all_tilts[now, :alive]
        listed = _branch(steps, step, picks, most_children, children, scratch)
        while listed < 0:
            children = _new_children(_ROOM_GROWTH * len(children.masses))
            listed = _branch(steps, step, picks, most_children, children, scratch)
        for p in range(alive):  # The children's own guides take the place of this bound.
            masses[p] /= step_bound(steps, messages, sums, step, picks[p])
        count, total = _weigh(steps, step, guides, picks, masses, listed, children, scratch)
        work += _WORK_PER_MATCH * alive + _WORK_PER_CHILD * listed
        if total == 0 or is_raised(halt):
            break
        if step == num_steps - 1:
            if len(found):
                _sum_by_parent(children, count, family_masses[:alive])
                _add_marginals(step, picks, family_masses, children, count, found)
            break

        scores, is_aimed = children.scores[:count], len(aims) > 0 and count > width
        if is_aimed:
            _sum_by_parent(children, count, family_masses[:alive])
            most = _CANDIDATES_PER_MATCH * width
            _fit_earlier(steps.spans, step, aims, most, total, picks, family_masses, tilts, ratios)
            _fit_and_score(steps.spans[step], aims, most, total, children, count, tilts, ratios)
            work += (_AIM_WORK_PER_PICK * step + _AIM_WORK_PER_MATCH) * alive
            work += _AIM_WORK_PER_CHILD * count
        else:
            for i in range(count):
                scores[i] = (1 - _EVEN_SHARE) * children.masses[i] + _EVEN_SHARE * total / count
        threshold = 0.0 if count <= width else _threshold(scores, total, width)
        is_whole &= threshold == 0
        alive = _thin(scores, threshold, dice[step], chosen)

        # The survivors become the next matches.
        parents, new_picks, new_tilts = scratch[:alive], all_picks[later], all_tilts[later]
        for k in range(alive):
            parents[k] = children.parents[np.uint64(chosen[k])]
        _copy_rows(all_picks[now].view(np.int64), parents, step, new_picks.view(np.int64))
        for k in range(alive):
            child = np.uint64(chosen[k])
            candidate, inverse_chance = children.candidates[child], threshold / scores[child]
            new_picks[k, step] = candidate
            masses[k] = children.masses[child] * max(1.0, inverse_chance)
            new_tilts[k] = tilts[np.uint64(parents[k])] * (ratios[candidate] if is_aimed else 1.0)
    return total, work, is_whole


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
def _sum_by_parent(children: _Children, count: int, family_masses: Floats) -> None:
    """Set `family_masses` (P,) to the total mass of each match's children."""
    for p in range(len(family_masses)):
        family_masses[p] = 0.0
    for i in range(count):
        family_masses[children.parents[i]] += children.masses[i]


@helper
def _add_marginals(
    step: int,
    picks: Vertices,
    family_masses: Floats,
    children: _Children,
    count: int,
    found: Floats,
) -> None:
    """At the last step, add each child's mass to `found` (N,), at every candidate that it uses."""
    for p in range(len(picks)):
        for earlier in range(step):
            found[picks[p, earlier]] += family_masses[p]
    for i in range(count):
        found[children.candidates[i]] += children.masses[i]


@helper
def _fit_earlier(
    spans: Ints,
    step: int,
    aims: Floats,
    most_candidates: int,
    total: float,
    picks: Vertices,
    family_masses: Floats,
    tilts: Floats,
    ratios: Floats,
) -> None:
    """Rescale `tilts` (P,) so that each earlier variable in turn has the marginals in `aims` (N,).

    With `_fit_and_score`, this is one sweep of iterative proportional fitting. It keeps the sum of
    tilts times `family_masses` (P,) at `total`. `spans` (V, 2) has each variable's range of
    candidates, and `ratios` (N,) is scratch space.
    """
    for variable in range(step):
        first, last = spans[variable, 0], spans[variable, 1]
        if last - first > most_candidates or last - first == 1:
            continue
        for candidate in range(first, last):
            ratios[candidate] = 0.0
        for p in range(len(tilts)):
            ratios[picks[p, variable]] += tilts[p] * family_masses[p]
        _marginals_to_ratios(ratios, first, last, aims, total)
        for p in range(len(tilts)):
            tilts[p] *= ratios[picks[p, variable]]


@helper
def _fit_and_score(
    span: Ints,
    aims: Floats,
    most_candidates: int,
    total: float,
    children: _Children,
    count: int,
    tilts: Floats,
    ratios: Floats,
) -> None:
    """Fit the new variable, whose range of candidates is `span`, and set the children's scores.

    A child's tilt is its parent's in `tilts` (P,), times what this leaves at its candidate in
    `ratios` (N,). The scores have the same `total` as the masses.
    """
    candidates, parents, masses, scores = children
    first, last = span[0], span[1]
    is_fitted = last - first <= most_candidates
    if is_fitted:
        for candidate in range(first, last):
            ratios[candidate] = 0.0
        for i in range(count):
            ratios[candidates[i]] += tilts[parents[i]] * masses[i]
        _marginals_to_ratios(ratios, first, last, aims, total)
    for i in range(count):
        if not is_fitted:
            ratios[candidates[i]] = 1.0
        aimed = tilts[parents[i]] * masses[i] * ratios[candidates[i]]
        scores[i] = _UNAIMED_SHARE * masses[i] + (1 - _UNAIMED_SHARE) * aimed


@helper
def _marginals_to_ratios(values: Floats, first: int, last: int, aims: Floats, total: float) -> None:
    """Turn one variable's marginals, ``values[first:last]``, into the ratios of its aims to them.

    The aims are first scaled to sum to `total` over the candidates that are still in the beam.
    """
    present = 0.0
    for candidate in range(first, last):
        present += aims[candidate] * (values[candidate] > 0)
    for candidate in range(first, last):
        if values[candidate] > 0:
            values[candidate] = aims[candidate] / present * (total / values[candidate])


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


@helper
def _thin(scores: Floats, threshold: float, die: float, chosen: Ints) -> int:
    """Keep each child with chance min(1, score / threshold), by systematic sampling from `die`.

    The survivors' positions go to the front of `chosen` (width + 2,). Returns their number.
    """
    scale = 1 / threshold if threshold else np.inf
    kept, cumulative = 0, die
    for i in range(len(scores)):
        chosen[np.uint64(kept)] = i  # It stays there only if the sum now passes an integer.
        cumulative += min(1.0, scores[i] * scale)
        kept = min(int(cumulative), kept + 1, len(chosen) - 1)  # The limits are for rounding.
    return kept


@helper
def _copy_rows(old: Ints, rows: Ints, num_picks: int, new: Ints) -> None:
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
