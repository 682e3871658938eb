"""Tree sampling in a network: pick the variables in order, guided by counts of what lies ahead.

The guides come from one backward pass of sum-product messages. A candidate's *guide* is its weight
times a *message* from each later variable that it is linked to, which sums the guides at the far
ends of those links. In a tree, a guide is then the exact count of the candidate's completions. A
variable with p earlier neighbours sends each the p-th root of its sum, so by Hölder's inequality
the guides bound the true counts from above.

A lone trial is rejection sampling. At each step it goes on with the share of its bound that is left
once its neighbours' lists are intersected. So it is a coin, as with ordered trees: it fails, or
lands on a uniform match. Where that share is tiny, a beam does better (see `_beam`).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from subcount._arrays import Floats, Ints, Vertices
from subcount._errors import SubcountError
from subcount._kernels import kernel
from subcount.matching._beam import Beam, send_beam, step_bound
from subcount.matching._network import Network, Steps, extend


class Guided:
    """The sampler of a network with V variables and N candidates, in one order of the variables.

    Its kernels share three arrays:

    - `guides` (N,) has each candidate's guide.
    - `messages` is laid out as `Steps.offsets`. For each link table, it has the later variable's
      message to each candidate of the earlier one.
    - `sums` (V,) has, for a step with no earlier neighbour, the sum of its guides, and otherwise 1.

    Attributes:
        total: An upper bound on the count. A trial hits with the chance count / `total`.
    """

    def __init__(self, network: Network, steps: Steps, order: Ints) -> None:
        self._steps, self._order = steps, order
        self._guides = network.weights.astype(np.float64)
        self._messages, self._sums = _send_messages(steps, self._guides)
        # A lookup may weigh more than 1, and rejection has to allow for the most that it can.
        lookups_by_step = np.diff(steps.rows[:, 2])
        self._coin_sums = self._sums * float(steps.key_weights.max(initial=1)) ** lookups_by_step
        self._most_children = int(np.diff(steps.spans).max()) + 1
        self.total = float(math.prod(self._coin_sums.tolist()))
        if not math.isfinite(self.total):
            raise SubcountError("the estimate may pass 1e308; use method='exact' for such a count")

    def hits(self, trials: int, rng: np.random.Generator) -> int:
        """Run so many lone trials, and return how many land on a match."""
        return self._toss(trials, rng, np.empty((0, len(self._order)), np.uint32))

    def sample(self, trials: int, rng: np.random.Generator) -> Ints:
        """Run so many lone trials, and return a row for each hit, with the variables' values."""
        matches = np.empty((trials, len(self._order)), np.uint32)
        num_hits = self._toss(trials, rng, matches)
        step_of_variable = np.argsort(self._order)
        return self._steps.values.take(matches[:num_hits, step_of_variable])

    def _toss(self, trials: int, rng: np.random.Generator, matches: Vertices) -> int:
        """Draw each trial's first candidate in proportion to its guide, and go on from there."""
        first, last = self._steps.spans[0]
        cumulative = np.cumsum(self._guides[first:last])
        places = np.searchsorted(cumulative, rng.random(trials) * cumulative[-1], side="right")
        roots = (first + places).clip(max=last - 1)
        guidance = self._guides, self._messages, self._coin_sums
        return _toss(self._steps, *guidance, roots, self._most_children, rng, matches)

    def beam(self, width: int, rng: np.random.Generator, halt: Ints) -> Beam:
        """Run one beam of about `width` partial matches."""
        return self.matches(width, rng, halt, ())[0]

    def matches(
        self, width: int, rng: np.random.Generator, halt: Ints, variables: Sequence[int]
    ) -> tuple[Beam, Ints, Floats]:
        """Run one beam, and also return its whole matches.

        Each has a row of its candidates for these `variables`, and the count that it stands for.
        """
        guidance = self._guides, self._messages, self._sums
        found, picks, children, count = send_beam(
            self._steps, *guidance, width, self._most_children, rng, halt
        )
        candidates = np.empty((count, len(variables)), np.int64)
        for column, variable in enumerate(variables):
            step = self._order.tolist().index(variable)
            is_last = step == len(self._order) - 1
            own = children.candidates[:count] if is_last else picks[children.parents[:count], step]
            candidates[:, column] = own
        return Beam(*found), candidates, children.masses[:count].copy()


@kernel
def _send_messages(steps: Steps, guides: Floats) -> tuple[Floats, Floats]:
    """Turn the candidates' weights (N,) into their guides, in place, from the last step backward.

    Returns the `messages` and the `sums` that `Guided` describes.
    """
    messages, sums = np.zeros(len(steps.offsets)), np.ones(len(steps.spans))
    for step in range(len(steps.spans) - 1, -1, -1):
        first_row, last_row = steps.rows[step, 0], steps.rows[step + 1, 0]
        num_parents = last_row - first_row
        if num_parents == 0:
            sums[step] = 0.0
            for candidate in range(steps.spans[step, 0], steps.spans[step, 1]):
                sums[step] += guides[candidate]
        for row in range(first_row, last_row):
            parent, shift = steps.parents[row, 0], steps.parents[row, 1]
            for candidate in range(steps.spans[parent, 0], steps.spans[parent, 1]):
                entry, total = shift + candidate, 0.0
                # A message is a weighted p-norm. Powers are slow, so the trivial ones are skipped.
                for link in range(steps.offsets[entry], steps.offsets[entry + 1]):
                    weight = steps.link_weights[link]
                    power = weight if weight == 1 else weight**num_parents
                    total += guides[steps.children[link]] * power
                message = total if num_parents == 1 else total ** (1 / num_parents)
                messages[entry] = message
                guides[candidate] *= message
    return messages, sums


@kernel
def _toss(
    steps: Steps,
    guides: Floats,
    messages: Floats,
    sums: Floats,
    roots: Ints,
    most_children: int,
    rng: np.random.Generator,
    matches: Vertices,
) -> int:
    """Run a trial from each of the `roots`, and return the number of hits.

    Args:
        guides, messages, sums: As in `Guided`, with the lookups' largest weights in `sums`.
        roots: (trials,) Each trial's candidate for the first step.
        most_children: More than the candidates of any variable.
        matches: (trials, V) Gets a row for each hit, with its candidate at each step. Or (0, V).
    """
    num_steps, num_hits = len(steps.spans), 0
    picks = np.empty(num_steps, np.uint32)
    children, link_weights = np.empty(most_children, np.uint32), np.empty(most_children)
    for root in roots:
        picks[0] = root
        step = 1
        while step < num_steps:
            count = extend(steps, step, picks, children, link_weights, 0, 0.0, True)
            # The children take up part of the bound, and a point in the rest is a rejection.
            point = rng.random() * step_bound(steps, messages, sums, step, picks)
            i = 0
            while i < count:
                point -= link_weights[i] * guides[children[i]]
                if point < 0:
                    break
                i += 1
            if i == count:
                break
            picks[step] = children[i]
            step += 1
        if step == num_steps:
            if num_hits < len(matches):
                for column in range(num_steps):
                    matches[num_hits, column] = picks[column]
            num_hits += 1
    return num_hits
