"""A beam: branch to all the children of many partial picks, and thin them to a fixed number.

The thinning is unbiased whatever it favours (Fearnhead and Clifford, JRSS B 2003). It mostly
favours a pick's *mass*, the count that it stands for by its guides. But guides overlook cycles, and
that two variables can't take one value. So a beam may be *aimed*: before each thinning, the picks
are reweighted until each candidate has about the share that earlier beams found it to have.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._kernels import helper, is_raised, kernel
from subcount.matching._network import Steps, extend, is_allowed

# This much of an aimed beam still follows the masses, which bounds the harm of a wrong aim.
_UNAIMED_SHARE = 0.15
# This much of any other is spread evenly, since light picks may turn out to hold most of the count.
_EVEN_SHARE = 0.3
# A variable with more candidates than this is not aimed, since their shares would be mostly noise.
_CANDIDATES_PER_PICK = 4


class Beam(NamedTuple):
    """`is_whole` if it kept every pick. `found` may have the estimate's part at each candidate."""

    estimate: float
    steps: int
    is_whole: bool
    found: Floats


@helper
def assumed(steps: Steps, messages: Floats, sums: Floats, step: int, picks: Vertices) -> float:
    """What the earlier guides have assumed for this step."""
    bound: float = sums[step]
    for row in range(steps.rows[step, 0], steps.rows[step + 1, 0]):
        bound *= messages[steps.parents[row, 1] + picks[steps.parents[row, 0]]]
    return bound


class _Brood(NamedTuple):
    """The children of all the picks, side by side, so that one loop can serve them all."""

    candidates: Vertices
    parents: Vertices
    masses: Floats
    scores: Floats


@kernel
def _new_brood(room: int) -> _Brood:
    return _Brood(
        np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room), np.empty(room)
    )


@kernel
def send_beam(
    steps: Steps,
    guides: Floats,
    messages: Floats,
    sums: Floats,
    aims: Floats,
    width: int,
    widest: int,
    dice: Floats,
    halt: Ints,
    found: Floats,
) -> tuple[float, int, bool]:
    size, brood = len(steps.spans), _new_brood(16 * width + 2 * widest)
    picks, masses = np.empty((2, width + 1, size + 7 & -8), np.uint32), np.empty(width + 1)
    # A pick's lean is the factor by which the aims have raised it.
    leans, ratios, spare = np.ones((2, width + 1)), np.empty(len(guides)), np.empty(width + 1)
    chosen, rows = np.empty((2, width + 2), np.int64)
    alive, total, work, is_whole = 1, 1.0, 0, True
    for value in sums:
        total *= value
    masses[0] = total
    most = _CANDIDATES_PER_PICK * width
    for step in range(size):
        old, lean = picks[step & 1], leans[step & 1, :alive]
        listed = _branch(steps, step, old[:alive], widest, brood, chosen)
        while listed < 0:
            brood = _new_brood(4 * len(brood.masses))
            listed = _branch(steps, step, old[:alive], widest, brood, chosen)
        for p in range(alive):
            masses[p] /= assumed(steps, messages, sums, step, old[p])
        count, total = _weigh(steps, step, guides, old[:alive], masses, listed, brood, rows)
        work += 30 * alive + 5 * listed
        if total == 0 or is_raised(halt):
            break
        if step == size - 1 and not len(found):
            break
        if step == size - 1:
            _sum_by_parent(brood, count, spare[:alive])
            for p in range(alive):
                for earlier in range(step):
                    found[old[p, earlier]] += spare[p]
            for i in range(count):
                found[brood.candidates[i]] += brood.masses[i]
            break

        scores, is_aimed = brood.scores[:count], len(aims) > 0 and count > width
        if is_aimed:
            _sum_by_parent(brood, count, spare[:alive])
            _aim(steps.spans, step, aims, old, lean, spare, brood, count, total, most, ratios)
            work += (3 * step + 10) * alive + 4 * count
        else:
            for i in range(count):
                scores[i] = (1 - _EVEN_SHARE) * brood.masses[i] + _EVEN_SHARE * total / count
        threshold = 0.0 if count <= width else _threshold(scores, total, width)
        is_whole &= threshold == 0
        alive = _thin(scores, threshold, dice[step], chosen)
        for k in range(alive):
            rows[k] = brood.parents[np.uint64(chosen[k])]
        new, new_lean = picks[~step & 1], leans[~step & 1]
        _copy_rows(old.view(np.int64), rows[:alive], step + 1 >> 1, new.view(np.int64))
        for k in range(alive):
            at = np.uint64(chosen[k])
            new[k, step], masses[k] = (
                brood.candidates[at],
                brood.masses[at] * max(1.0, threshold / scores[at]),
            )
            new_lean[k] = lean[np.uint64(rows[k])] * (
                ratios[brood.candidates[at]] if is_aimed else 1.0
            )
    return total, work, is_whole


@helper
def _branch(
    steps: Steps, step: int, picks: Vertices, widest: int, brood: _Brood, ends: Ints
) -> int:
    """List the picks' children with their links' weights. Returns how many, or -1 if too many."""
    end = 0
    for p in range(len(picks)):
        if end + widest > len(brood.masses):
            return -1
        ends[p] = end = extend(
            steps, step, picks[p], brood.candidates, brood.masses, end, 0.0, False
        )
    for i in range(end + 1):
        brood.parents[i] = 0
    for p in range(len(picks)):
        brood.parents[np.uint64(ends[p])] = p + 1
    parent = np.uint32(0)
    for i in range(end):
        brood.parents[i] = parent = max(parent, brood.parents[i])
    return end


@helper
def _weigh(
    steps: Steps,
    step: int,
    guides: Floats,
    picks: Vertices,
    scales: Floats,
    count: int,
    brood: _Brood,
    others: Ints,
) -> tuple[int, float]:
    """Give the children their masses, and drop those with none. Returns their number and sum."""
    candidates, parents, masses, _ = brood
    for row in range(steps.rows[step, 1], steps.rows[step + 1, 1]):
        earlier, outcomes = steps.comparisons[row, 0], steps.comparisons[row, 1]
        for p in range(len(picks)):
            others[p] = steps.values[picks[p, earlier]]
        for i in range(count):
            masses[i] *= is_allowed(outcomes, steps.values[candidates[i]], others[parents[i]])
    kept, total = 0, 0.0
    for i in range(count):
        mass, at = masses[i] * scales[parents[i]] * guides[candidates[i]], np.uint64(kept)
        candidates[at], parents[at], masses[at] = candidates[i], parents[i], mass
        kept, total = kept + (mass > 0), total + mass
    return kept, total


@helper
def _sum_by_parent(brood: _Brood, count: int, sums: Floats) -> None:
    for p in range(len(sums)):
        sums[p] = 0.0
    for i in range(count):
        sums[brood.parents[i]] += brood.masses[i]


@helper
def _copy_rows(old: Ints, rows: Ints, words: int, new: Ints) -> None:
    """Four words at a time, for which the rows have room. A loop for each row would cost more."""
    for word in range(0, words, 4):
        for k in range(len(rows)):
            source, at = np.uint64(rows[k]), np.uint64(word)
            for more in range(np.uint64(4)):
                new[k, at + more] = old[source, at + more]


@helper
def _aim(
    spans: Ints,
    step: int,
    aims: Floats,
    picks: Vertices,
    leans: Floats,
    by_parent: Floats,
    brood: _Brood,
    count: int,
    total: float,
    most: int,
    ratios: Floats,
) -> None:
    """One sweep of iterative proportional fitting. The scores have the same sum as the masses."""
    candidates, parents, masses, scores = brood
    is_last_aimed = spans[step, 1] - spans[step, 0] <= most
    for variable in range(step + 1):
        first, last = spans[variable, 0], spans[variable, 1]
        if last - first > most or (last - first == 1 and variable < step):
            continue
        for candidate in range(first, last):
            ratios[candidate] = 0.0
        for p in range(len(leans) if variable < step else 0):
            ratios[picks[p, variable]] += leans[p] * by_parent[p]
        for i in range(count if variable == step else 0):
            ratios[candidates[i]] += leans[parents[i]] * masses[i]
        present = 0.0
        for candidate in range(first, last):
            present += aims[candidate] * (ratios[candidate] > 0)
        for candidate in range(first, last):
            if ratios[candidate] > 0:
                ratios[candidate] = aims[candidate] / present * (total / ratios[candidate])
        for p in range(len(leans) if variable < step else 0):
            leans[p] *= ratios[picks[p, variable]]
    for i in range(count):
        if not is_last_aimed:
            ratios[candidates[i]] = 1.0
        aimed = leans[parents[i]] * masses[i] * ratios[candidates[i]]
        scores[i] = _UNAIMED_SHARE * masses[i] + (1 - _UNAIMED_SHARE) * aimed


@helper
def _threshold(scores: Floats, total: float, width: int) -> float:
    """One step towards the threshold that fills the beam. Any step leaves it no wider than that."""
    threshold, light, heavy = total / width, 0.0, 0
    for i in range(len(scores)):
        light += scores[i] * (scores[i] <= threshold)
        heavy += scores[i] > threshold
    return light / (width - heavy) if light > 0 else threshold


@helper
def _thin(scores: Floats, threshold: float, die: float, chosen: Ints) -> int:
    """Children above the threshold are all kept. The rest are drawn evenly along their sum."""
    kept, passed, scale = 0, die, 1 / threshold if threshold else np.inf
    for i in range(len(scores)):
        chosen[np.uint64(kept)] = i
        passed += min(1.0, scores[i] * scale)
        kept = min(int(passed), kept + 1, len(chosen) - 1)
    return kept
