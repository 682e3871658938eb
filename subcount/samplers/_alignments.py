"""The test at a leaf: in how many ways do the sampled pieces sit in the pattern?

An alignment turns or reflects each cycle and orders each star's petals. It fits when the pattern's
remaining edges exist (and, for induced copies, no others do).
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.oracle._rounds import Asking
from subcount.patterns._question import Question
from subcount.patterns._shape import Edge
from subcount.samplers._pieces import CyclePiece, StarPiece, adjacent

_MOST_TRIED = 72


class Alignments:
    """All alignments where they are few. Otherwise one, which the sampler must make random."""

    def __init__(
        self, question: Question, pieces: Sequence[CyclePiece | StarPiece], tries_one: bool
    ) -> None:
        count = math.prod(piece.alignment_count for piece in pieces)
        self.tries_all = count <= _MOST_TRIED and not tries_one
        vertices: list[int] = []
        known: set[Edge] = set()
        choices = []
        for piece in pieces:
            start = len(vertices)
            orders = piece.alignments() if self.tries_all else [tuple(range(len(piece.vertices)))]
            choices.append([[start + row for row in order] for order in orders])
            known |= {(start + a, start + b) for a, b in piece.known_edges}
            vertices += piece.vertices

        demands: Counter[frozenset[tuple[Edge, bool]]] = Counter()
        for choice in product(*choices):
            rows = [row for order in choice for row in order]
            wanted = (
                ((row, other_row), bool(question.shape[a] >> b & 1))
                for (row, a), (other_row, b) in combinations(
                    sorted(zip(rows, vertices, strict=True)), 2
                )
                if (row, other_row) not in known
            )
            demands[frozenset(item for item in wanted if item[1] or question.induced)] += 1
        self.pairs = sorted({pair for demand in demands for pair, _ in demand})
        self._demands = [
            ([(self.pairs.index(pair), is_edge) for pair, is_edge in demand], n / demands.total())
            for demand, n in demands.items()
        ]

    def share_that_fits(self, profiles: Ints) -> Asking[Floats]:
        """For each column of graph vertices, the share of the tried alignments that fit."""
        if not self.pairs:
            return np.ones(profiles.shape[1])
        first, second = np.array(self.pairs).T
        answers = yield from adjacent(profiles[first].ravel(), profiles[second].ravel())
        answers = answers.reshape(len(self.pairs), -1)
        shares = np.zeros(profiles.shape[1])
        for demand, share in self._demands:
            fits = np.ones(len(shares), np.bool_)
            for pair, is_edge in demand:
                fits &= answers[pair] == is_edge
            shares += share * fits
        return shares
