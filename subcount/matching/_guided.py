"""Tree sampling in a network: pick the variables in order, guided by counts of what lies ahead.

A candidate's *guide* is its weight times a message from each later variable that it is linked to.
In a tree those are the tree counts. A variable with p earlier neighbours sends each the p-th root
of its sum, so by Hölder's inequality the guides bound the true counts from above.

A lone trial goes on with the share of its bound that survives the intersection: a coin, as with
ordered trees. Where that share is tiny, a beam does better.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._errors import SubcountError
from subcount._kernels import kernel
from subcount.matching._beam import Beam, assumed, send_beam
from subcount.matching._network import Network, Steps, extend

# Each beam that is to be learnt from returns a number for every candidate.
_MOST_AIMED_CANDIDATES = 1 << 16


class Guided:
    def __init__(self, network: Network, steps: Steps, order: Ints) -> None:
        self._steps, self._order = steps, order
        # A lookup may weigh more than 1, and a coin has to allow for the most that it can.
        self._tops = float(steps.key_weights.max(initial=1)) ** np.diff(steps.rows[:, 2])
        self._guides = network.weights.astype(np.float64)
        self._messages, self._sums = _send_messages(steps, self._guides)
        self.can_aim = len(self._guides) <= _MOST_AIMED_CANDIDATES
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

    def beam(
        self, width: int, rng: np.random.Generator, halt: Ints, aims: Floats | None = None
    ) -> Beam:
        """`aims` may give the share of the count that each candidate is thought to be in."""
        guidance = self._guides, self._messages, self._sums, np.empty(0) if aims is None else aims
        dice, found = rng.random(len(self._order)), np.zeros(len(self._guides) * self.can_aim)
        return Beam(
            *send_beam(self._steps, *guidance, width, self._widest, dice, halt, found), found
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
            end = extend(steps, step, picks, found, factors, 0, 0.0, True)
            left, i = rng.random() * assumed(steps, messages, sums, step, picks), 0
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
