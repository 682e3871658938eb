"""Tree sampling in a network: pick the variables in order, guided by counts of what lies ahead.

A candidate's *guide* is its weight times a message from each later variable that it is linked to.
In a tree those are the tree counts. A variable with p earlier neighbours sends each the p-th root
of its sum, so by Hölder's inequality the guides bound the true counts from above.

A lone trial goes on with the share of its bound that survives the intersection: a coin, as with
ordered trees. Where that share is tiny, a *beam* branches to all the children of many partial picks
and thins them to a fixed number, without bias (Fearnhead and Clifford, JRSS B 2003).
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._errors import SubcountError
from subcount._kernels import helper, is_raised, kernel
from subcount.matching._network import Network, Steps, extend


class Guided:
    def __init__(self, network: Network, steps: Steps, order: Ints) -> None:
        self._steps, self._order = steps, order
        # A lookup may weigh more than 1, and a coin has to allow for the most that it can.
        self._tops = float(steps.key_weights.max(initial=1)) ** np.diff(steps.rows[:, 2])
        self._guides = network.weights.astype(np.float64)
        self._messages, self._sums = _send_messages(steps, self._guides)
        self._widest = int(np.diff(steps.spans).max()) + 1
        self.total = float(math.prod((self._sums * self._tops).tolist()))
        if not math.isfinite(self.total):
            raise SubcountError("the estimate may pass 1e308; use method='exact' for such a count")

    def hits(self, trials: int, rng: np.random.Generator) -> int:
        return self._toss(trials, rng, np.empty((0, len(self._order)), np.uint32))

    def sample(self, trials: int, rng: np.random.Generator) -> Ints:
        """The hits, each as the values of the variables."""
        found = np.empty((trials, len(self._order)), np.uint32)
        picks = found[: self._toss(trials, rng, found), np.argsort(self._order)]
        return self._steps.values.take(picks)

    def _toss(self, trials: int, rng: np.random.Generator, found: Vertices) -> int:
        first, last = self._steps.spans[0]
        running = np.cumsum(self._guides[first:last])
        roots = first + np.searchsorted(running, rng.random(trials) * running[-1], side="right")
        guidance = self._guides, self._messages, self._sums * self._tops
        return _toss(self._steps, *guidance, roots.clip(max=last - 1), self._widest, rng, found)

    def beam(self, width: int, rng: np.random.Generator, halt: Ints) -> tuple[float, int, bool]:
        """An unbiased estimate, the steps that it took, and whether it kept every pick."""
        guidance = self._guides, self._messages, self._sums
        return _beam(
            self._steps, *guidance, width, self._widest, rng.random(len(self._order)), halt
        )


@kernel
def _send_messages(steps: Steps, guides: Floats) -> tuple[Floats, Floats]:
    """Also returns each step's sum of guides if it has no parent, or else 1."""
    messages, sums = np.zeros(len(steps.offsets)), np.ones(len(steps.spans))
    for step in range(len(steps.spans) - 1, -1, -1):
        first, last = steps.rows[step, 0], steps.rows[step + 1, 0]
        if first == last:
            sums[step] = 0.0
            for candidate in range(steps.spans[step, 0], steps.spans[step, 1]):
                sums[step] += guides[candidate]
        for row in range(first, last):
            parent, shift = steps.parents[row, 0], steps.parents[row, 1]
            for candidate in range(steps.spans[parent, 0], steps.spans[parent, 1]):
                total = 0.0
                for slot in range(
                    steps.offsets[shift + candidate], steps.offsets[shift + candidate + 1]
                ):
                    weight = steps.link_weights[slot]
                    total += guides[steps.children[slot]] * (
                        weight if weight == 1 else weight ** (last - first)
                    )
                message = total if last - first == 1 else total ** (1 / (last - first))
                messages[shift + candidate] = message
                guides[candidate] *= message
    return messages, sums


@helper
def _bound(steps: Steps, messages: Floats, sums: Floats, step: int, picks: Vertices) -> float:
    """What the earlier guides have assumed for this step."""
    bound: float = sums[step]
    for row in range(steps.rows[step, 0], steps.rows[step + 1, 0]):
        bound *= messages[steps.parents[row, 1] + picks[steps.parents[row, 0]]]
    return bound


@kernel
def _toss(
    steps: Steps,
    guides: Floats,
    messages: Floats,
    sums: Floats,
    roots: Ints,
    widest: int,
    rng: np.random.Generator,
    hits: Vertices,
) -> int:
    size, count = len(steps.spans), 0
    picks, found, factors = np.empty(size, np.uint32), np.empty(widest, np.uint32), np.empty(widest)
    for root in roots:
        picks[0], step = root, 1
        while step < size:
            end = extend(steps, step, picks, found, factors, 0, 0.0)
            left, i = rng.random() * _bound(steps, messages, sums, step, picks), 0
            while i < end:
                left -= factors[i] * guides[found[i]]
                if left < 0:
                    break
                i += 1
            if i == end:
                break
            picks[step] = found[i]
            step += 1
        if step == size:
            for x in range(size if count < len(hits) else 0):
                hits[count, x] = picks[x]
            count += 1
    return count


@kernel
def _beam(
    steps: Steps,
    guides: Floats,
    messages: Floats,
    sums: Floats,
    width: int,
    widest: int,
    dice: Floats,
    halt: Ints,
) -> tuple[float, int, bool]:
    """A partial pick's mass is the count that it stands for, by its guides."""
    size = len(steps.spans)
    picks, masses = np.empty((2, width + 1, size), np.uint32), np.empty((2, width + 1))
    ends = np.zeros(width + 2, np.int64)
    found, factors = np.empty(8 * width + widest, np.uint32), np.empty(8 * width + widest)
    alive, total, work, is_whole = 1, 1.0, 0, True
    for value in sums:
        total *= value
    masses[0, 0] = total
    for step in range(size):
        old, new, mass = picks[step & 1], picks[~step & 1], masses[step & 1]
        total, nonzero = 0.0, 0
        for p in range(alive):
            at = ends[p]
            if at + widest > len(found):
                found, factors = np.concatenate((found, found)), np.concatenate((factors, factors))
            ends[p + 1] = extend(steps, step, old[p], found, factors, at, 0.0)
            scale = mass[p] / _bound(steps, messages, sums, step, old[p])
            for i in range(at, ends[p + 1]):
                factors[np.uint64(i)] *= scale * guides[found[np.uint64(i)]]
                total += factors[np.uint64(i)]
                nonzero += factors[np.uint64(i)] > 0
        work += 40 * alive + 6 * ends[alive]
        if total == 0 or step == size - 1 or is_raised(halt):
            break

        # Children above the threshold are all kept. The rest are drawn evenly along their sum.
        threshold = 0.0 if nonzero <= width else _threshold(factors, ends[alive], total, width)
        is_whole &= threshold == 0
        kept, due = 0, dice[step] * threshold
        for p in range(alive):
            for i in range(ends[p], ends[p + 1]):
                weight = factors[np.uint64(i)]
                due -= weight if weight <= threshold else 0.0
                if (weight > threshold or due < 0) and kept <= width:
                    due += threshold if weight <= threshold else 0.0
                    for earlier in range(step):
                        new[kept, earlier] = old[p, earlier]
                    new[kept, step], masses[~step & 1, kept] = found[i], max(weight, threshold)
                    kept += 1
        alive = kept
    return total, work, is_whole


@helper
def _threshold(masses: Floats, count: int, total: float, width: int) -> float:
    """One step towards the threshold that fills the beam. Any step leaves it no wider than that."""
    threshold, light, heavy = total / width, 0.0, 0
    for i in range(count):
        light += masses[np.uint64(i)] * (masses[np.uint64(i)] <= threshold)
        heavy += masses[np.uint64(i)] > threshold
    return light / (width - heavy) if light > 0 else threshold
