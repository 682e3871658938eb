"""Count a network exactly, by backtracking.

The last steps, if they don't depend on each other, are summed and multiplied rather than searched.
Doubles hold the count exactly below 2^53. A larger one is found again modulo several primes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import is_raised, kernel
from subcount._workers import Workers
from subcount.matching._network import LOOKUP_COLUMNS, Network, Steps, extend

_SHORT = 20_000_000


def count_network(
    network: Network, steps: Steps, links: Ints, workers: Workers, step_limit: float = math.inf
) -> int | None:
    """None if it takes more than `step_limit` steps."""
    limit, tail = int(min(step_limit, 2**62)), _first_of_tail(steps)
    widest = int(np.diff(steps.spans).max()) + 1

    def search(modulus: int) -> float:
        arranged, weights = steps, network.weights
        if modulus:
            weights = weights % modulus
            arranged = steps._replace(
                link_weights=(network.link_weights % modulus).astype(np.float64)[links],
                key_weights=steps.key_weights % modulus,
            )
        return _search(
            arranged, weights.astype(np.float64), tail, widest, modulus * 1.0, limit, workers.halt
        )

    rough = search(0) if limit < _SHORT else next(workers.map(search, [0]))
    if rough < 2**53:
        return None if rough < 0 else int(rough)
    bits = math.log2(rough) if math.isfinite(rough) else _most_bits(network)
    primes = [prime for prime, _ in zip(_primes(), range(int(bits / 25) + 2), strict=False)]
    product = math.prod(primes)
    residues = zip(primes, workers.map(search, primes), strict=True)
    return sum(int(r) * (product // p) * pow(product // p, -1, p) for p, r in residues) % product


def _primes() -> Iterator[int]:
    """Below 2^26, so that the product of two residues is exact."""
    return (n for n in range(2**26 - 1, 0, -2) if all(n % d for d in range(3, 2**13, 2)))


def _most_bits(network: Network) -> int:
    largest = (int(weights.max(initial=1)) for weights in (network.weights, network.link_weights))
    terms = len(network.starts) + len(network.pairs) + len(network.lookups)
    return terms * (max(largest).bit_length() + 64)


def _first_of_tail(steps: Steps) -> int:
    """The first step that no later one looks back to."""
    used = [steps.parents[:, 0].max(initial=-1), steps.comparisons[:, 0].max(initial=-1)]
    used += [np.flatnonzero(row[LOOKUP_COLUMNS:])[-2:][0] for row in steps.lookups]
    return min(int(max(used)) + 1, len(steps.spans) - 1)


@kernel
def _search(
    steps: Steps, weights: Floats, tail: int, widest: int, modulus: float, limit: int, halt: Ints
) -> float:
    size = len(steps.spans)
    picks, products = np.zeros(size, np.uint32), np.ones(size + 1)
    found, factors = np.empty((tail + 1) * widest, np.uint32), np.empty((tail + 1) * widest)
    cursors, ends = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    total, depth, work = 0.0, 0, 0
    while True:
        at, product = depth * widest, products[depth]
        for step in range(depth, depth + 1 if depth < tail else size):
            cursors[depth], ends[depth] = (
                at,
                extend(steps, step, picks, found, factors, at, modulus, True),
            )
            work += 30 + 3 * (ends[depth] - at)
            if depth == tail:
                choices = 0.0
                for i in range(at, ends[depth]):
                    choice = factors[i] * weights[found[i]]
                    choices += choice % modulus if modulus else choice
                product = product * (choices % modulus) % modulus if modulus else product * choices
        if depth == tail:
            total = (total + product) % modulus if modulus else total + product
            depth -= 1
        while depth >= 0 and cursors[depth] == ends[depth]:
            depth -= 1
        if depth < 0:
            return total
        if work > limit or is_raised(halt):
            return -1.0
        i = cursors[depth]
        picks[depth], cursors[depth] = found[i], i + 1
        choice = factors[i] * weights[found[i]]
        product = products[depth] * (choice % modulus if modulus else choice)
        depth += 1
        products[depth] = product % modulus if modulus else product
