"""Hard streams for triangles. Alice's edges come first, and then Bob's.

Whatever an algorithm remembers in between is a message from her to him, so the communication that
their problem needs is a lower bound on its memory, in bits and up to a constant.
"""

from __future__ import annotations

import math

import numpy as np

from subcount._arrays import Ints
from subcount._errors import OptionError, PatternError
from subcount.lowerbounds._instance import Instance
from subcount.patterns._pattern import Pattern


class StreamInstance(Instance):
    """`lower_order` is the bits that one pass needs, and `upper_order` the edges that suffice."""

    def __init__(
        self,
        pattern: Pattern,
        planted: bool,
        count: int,
        parts: list[tuple[Ints | int, Ints]],
        lower_order: float,
        upper_order: float,
    ) -> None:
        if pattern != Pattern("triangle"):
            raise PatternError(f"the stream families are for the triangle, not {pattern}")
        self._ends = np.concatenate([np.broadcast_arrays(*part) for part in parts], axis=1)
        self.pattern, self.planted, self._count = pattern, planted, count
        self.num_edges, self.num_vertices = self._ends.shape[1], int(self._ends.max()) + 1
        self._lower_order, self._upper_order = lower_order, min(upper_order, self.num_edges)

    @property
    def count(self) -> int:
        return self._count

    def __array__(self, *_: object, **__: object) -> Ints:
        """So that `stream` and `count` take it as they take an array."""
        return self.edges()

    def _edges_at(self, slots: Ints) -> tuple[Ints, Ints]:
        return self._ends[0, slots], self._ends[1, slots]


def disjointness(
    pattern: Pattern,
    num_edges: int,
    planted: bool,
    rng: np.random.Generator,
    triangles: int | None = None,
) -> StreamInstance:
    """Jowhari and Ghodsi's Theorem 4: T triangles if two sets are disjoint, and otherwise 2T.

    Three rows of vertices are cut into parts of T. The first two rows are matched, and hold T / 2
    triangles each. For each part in her set Alice matches rows 1 and 3, and Bob rows 2 and 3.
    """
    triangles = triangles or 2 * max(1, round(num_edges**0.25))
    if triangles % 2:
        raise OptionError(f"this family needs an even number of triangles, not {triangles}")
    held = max(1, round((num_edges / triangles - 3) / 5))
    n = 3 * held * triangles
    order = rng.permutation(3 * held)
    alice, bob = order[:held], order[held : 2 * held].copy()
    if planted:
        bob[0] = alice[0]
    hers, his = (
        (np.sort(parts)[:, None] * triangles + np.arange(triangles)).ravel()
        for parts in (alice, bob)
    )
    corners = np.arange(3 * triangles // 2)
    onward = corners - corners % 3 + (corners + 1) % 3
    row = np.arange(n)
    parts: list[tuple[Ints | int, Ints]] = [(corners, onward), (corners + n, onward + n)]
    parts += [(row, row + n), (hers, hers + 2 * n), (his + n, his + 2 * n)]
    count = triangles * (1 + planted)
    return StreamInstance(pattern, planted, count, parts, n / triangles, 2 * num_edges / triangles)


def index(
    pattern: Pattern, num_edges: int, planted: bool, rng: np.random.Generator
) -> StreamInstance:
    """Braverman, Ostrovsky and Vilenchik's graphs, as Singal and Fang's survey gives them.

    Alice has an edge for each 1 among her n bits. Bob joins n new vertices to both ends of the
    edge that stands for his index, which makes n triangles on it if it is there.
    """
    n = 2 * max(1, round(num_edges / 5))
    order = rng.permutation(n)
    ones, asked = np.sort(order[: n // 2]), int(order[0 if planted else -1])
    new = np.arange(2 * n, 3 * n)
    parts: list[tuple[Ints | int, Ints]] = [(2 * ones, 2 * ones + 1)]
    parts += [(2 * asked, new), (2 * asked + 1, new)]
    return StreamInstance(pattern, planted, n * planted, parts, n, math.inf)


def one_vertex(
    pattern: Pattern, num_edges: int, planted: bool, rng: np.random.Generator
) -> StreamInstance:
    """n triangles that share a vertex and no edge, or none, from Boolean hidden matching.

    Each of Alice's 2n bits has two vertices, and she joins the hub to the one that its value names.
    Bob matches the bits, and joins their vertices straight or crossed, as he is told their parity.
    What he is told is true of every pair, or of none.
    """
    n = max(1, round(num_edges / 4))
    chosen = 2 * np.arange(2 * n) + rng.integers(2, size=2 * n)
    first, second = chosen[rng.permutation(2 * n)].reshape(2, n)
    # Bob's edges start from each bit's even vertex, so that their order says nothing of the bits.
    across = second ^ (first & 1) ^ (not planted)
    parts: list[tuple[Ints | int, Ints]] = [(4 * n, chosen)]
    parts += [(first & ~1, across), (first | 1, across ^ 1)]
    return StreamInstance(pattern, planted, n * planted, parts, n**0.5, 4 * (1 + n**0.5))
