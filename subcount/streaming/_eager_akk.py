"""`akk` in four rounds, for an oracle whose rounds are dear and whose answers are remembered.

The pieces are drawn side by side, and one piece's leaves share the next piece's tree instead of
growing their own. That is as unbiased, and with at most one odd cycle it has the same variance
bound. Every pair that a leaf might need is then asked at once, so that the usual tests ask nothing
new.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount.oracle._rounds import Asking, Round
from subcount.samplers._akk import Akk
from subcount.samplers._pieces import CyclePiece, Leaves
from subcount.samplers._sampler import Problem, Trials


def together(askings: Sequence[Asking[Any]]) -> Asking[list[Any]]:
    """Run samplers that ask no pairs in shared rounds. Edge samples go first, to keep step."""
    results: list[Any] = [None] * len(askings)
    waiting = {i: next(asking) for i, asking in enumerate(askings)}
    while waiting:
        early = {i: r for i, r in waiting.items() if not (len(r.degree) or len(r.neighbor[0]))}
        rounds = early or dict(waiting)
        parts = [(r.degree, *r.neighbor) for r in rounds.values()]
        degree, owners, places = map(np.concatenate, zip(*parts, strict=True))
        answers = yield Round(
            degree, (owners, places), edge_samples=sum(r.edge_samples for r in rounds.values())
        )
        d = n = e = 0
        for i, asked in rounds.items():
            own = answers._replace(
                degree=answers.degree[d : (d := d + len(asked.degree))],
                neighbor=answers.neighbor[n : (n := n + len(asked.neighbor[0]))],
                edges=tuple(np.array(answers.edges)[:, e : (e := e + asked.edge_samples)]),
            )
            try:
                waiting[i] = askings[i].send(own)
            except StopIteration as finished:
                results[i] = finished.value
                del waiting[i]
    return results


def _of_trees(leaves: Leaves, trees: Ints) -> Leaves:
    """The leaves of each of `trees`, which may repeat, as if each had been drawn afresh."""
    starts = np.searchsorted(leaves.trees, trees)
    counts = np.searchsorted(leaves.trees, trees, side="right") - starts
    parents = np.repeat(np.arange(len(trees)), counts)
    rows = starts[parents] + np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
    fields: list[Any] = [field[..., rows] for field in leaves[1:]]
    return Leaves(parents, *fields)


class EagerAkk(Akk):
    """Trials are left out if their leaves would take the edges held past the problem's memory."""

    name = "akk"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        # Where a cycle's alignment is left to chance, any two of the vertices may be asked about.
        is_random = not self._alignments.tries_all and isinstance(self._pieces[0], CyclePiece)
        self._pairs, start = set(self._alignments.pairs), 0
        for piece in self._pieces:
            self._pairs |= {(start + a, start + b) for a, b in piece.known_edges}
            start += len(piece.vertices)
        if is_random:
            self._pairs = set(combinations(range(self._question.size), 2))
        self._memory = problem._memory

    @property
    def _edges_held(self) -> int:
        return len(self._pairs) + sum(
            len(p.vertices) > 2 and p.root_size == 1 for p in self._pieces
        )

    def draw(self, size: int, rng: np.random.Generator) -> Asking[Trials]:
        drawn: list[Leaves] = yield from together([piece.draw(size, rng) for piece in self._pieces])
        trees, paths = np.arange(size), np.empty((0, size), np.int64)
        for leaves in drawn:
            own = _of_trees(leaves, trees)
            trees, paths = trees[own.trees], np.concatenate((paths[:, own.trees], own.profiles))
        held = size * self.edge_samples
        for leaves, piece in zip(drawn, self._pieces, strict=True):
            if len(piece.vertices) > 2:
                held += len(leaves.trees) * (len(piece.vertices) - piece.root_size)
        asked = len(self._pairs) - sum(
            p.root_size // 2 + len(p.vertices) - p.root_size for p in self._pieces
        )
        if asked and (room := max(0, self._memory - held) // asked) < len(trees):
            size = int(trees[room])
            trees, paths = trees[trees < size], paths[:, trees < size]

        first, second = np.array(sorted(self._pairs)).T
        cycles = sum(len(p.vertices) for p in self._pieces if isinstance(p, CyclePiece))
        u, v = paths[first].ravel(), paths[second].ravel()
        yield Round(degree=paths[:cycles].ravel(), pair=(u[u != v], v[u != v]))
        self._drawn = iter(drawn)
        return (yield from super().draw(size, rng))

    def _leaves_for(self, piece: Any, trees: Ints, rng: np.random.Generator) -> Asking[Leaves]:
        yield from ()
        return _of_trees(next(self._drawn), trees)
