"""The sums behind the linear sketches, and their hash functions.

Each pattern edge (a, b) has a complex sum of F_a(u) F_b(v) over the stream's edges. The factors are
random roots of unity, arranged so that in the product of the sums, all terms but the embeddings
have mean zero. They come from random polynomials modulo 2^61 - 1, with 4k coefficients for k
pattern edges, which is the 4k-wise independence that the proofs ask for.
"""

from __future__ import annotations

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel
from subcount.graphs._hashing import mix

_PRIME = (1 << 61) - 1


def random_words(seed: int, shape: tuple[int, ...]) -> Ints:
    """Below the prime. SHAKE gives every host and every version of NumPy the same."""
    data = hashlib.shake_256(f"subcount sketch {seed}".encode()).digest(8 * math.prod(shape))
    return np.asarray(np.frombuffer(data, "<u8") % np.uint64(_PRIME), np.int64).reshape(shape)


@helper
def _polynomial(coefficients: Ints, x: Any) -> int:
    value, x_high, x_low = 0, x >> 31, x & 0x7FFFFFFF
    for coefficient in coefficients:
        high, low = value >> 31, value & 0x7FFFFFFF
        middle, least = high * x_low + low * x_high, low * x_low
        value = 2 * high * x_high + (middle >> 30) + ((middle & 0x3FFFFFFF) << 31)
        value = (value & _PRIME) + (value >> 61) + (least & _PRIME) + (least >> 61) + coefficient
        value = (value & _PRIME) + (value >> 61)
        value -= _PRIME * (value >= _PRIME)
    return value


@kernel
def add_edges(
    sums: NDArray[np.complex128],
    words: Ints,
    spins: Floats,
    odds: Floats,
    digits: Ints,
    arcs: Ints,
    directed: bool,
    vertices: Ints,
    ends: Ints,
    signs: Ints,
) -> None:
    """`sums` is by copy, group and arc, and `words` by copy and function.

    A vertex's first hash gives pattern vertex c the digit ``hash // digits[c, 0] % digits[c, 1]``,
    which picks a root of unity. Its second picks y by `odds`, which turns that root by
    ``spins[copy, y] / digits[c, 1]``. An edge adds to the group of its first end.
    """
    size, widest = len(digits), digits[:, 1].max()
    factors = np.empty((len(vertices), size), np.complex128)
    roots, groups = (
        np.empty((size, len(odds), widest), np.complex128),
        np.empty(len(vertices), np.int64),
    )
    for copy in range(len(sums)):
        for c in range(size):
            for y in range(len(odds)):
                for digit in range(digits[c, 1]):
                    angle = 2 * np.pi * (digit + spins[copy, y]) / digits[c, 1]
                    roots[c, y, digit] = complex(np.cos(angle), np.sin(angle))
        for at, vertex in enumerate(vertices):
            x = np.int64(mix(vertex) % np.uint64(_PRIME))
            first, y = _polynomial(words[copy, 0], x), 0
            second = _polynomial(words[copy, 1], x) / _PRIME if len(odds) > 1 else 0.0
            while y < len(odds) - 1 and second >= odds[y]:
                y += 1
            groups[at] = x % sums.shape[1]
            for c in range(size):
                factors[at, c] = roots[c, y, first // digits[c, 0] % digits[c, 1]]
        for row in range(len(ends)):
            u, v = ends[row, 0], ends[row, 1]
            for arc in range(len(arcs)):
                a, b = arcs[arc, 0], arcs[arc, 1]
                sums[copy, groups[u], arc] += signs[row] * factors[u, a] * factors[v, b]
                if not directed:
                    sums[copy, groups[v], arc] += signs[row] * factors[v, a] * factors[u, b]
