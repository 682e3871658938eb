"""The protocol that turns a query algorithm for odd cycles into one for set disjointness."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools
from subcount._errors import OptionError
from subcount.auditing._algorithm import Algorithm, Request
from subcount.auditing._runs import MOST_QUERIES, run_once
from subcount.estimation._options import check_options
from subcount.lowerbounds._instance import pair_at
from subcount.lowerbounds._odd_cycle import OddCycleInstance
from subcount.patterns._pattern import Pattern


class Conversation(NamedTuple):
    """The outcome of `two_party`.

    Attributes:
        intersect: The players' answer: whether the algorithm found a cycle.
        bits: The bits that they exchanged, which are at most two for each query.
        queries: The algorithm's queries by kind.
    """

    intersect: bool
    bits: int
    queries: dict[str, int]


def two_party(
    algorithm: Any,
    pattern: Any,
    alice: Any,
    bob: Any,
    *,
    budget: int | None = None,
    seed: int | None = None,
) -> Conversation:
    """Decide whether two bit vectors share a 1, by counting odd cycles in a graph made from both.

    Both players run `algorithm`, which is anything that `audit` takes, with the same seed. When
    an answer depends on their inputs, each sends the other one bit. Disjointness needs bits in
    proportion to the vectors' length, and so the algorithm needs as many queries. The vectors may
    share at most one 1.

    Examples:
        >>> two_party("scan", "triangle", [1, 0, 1, 0, 0, 1], [0, 1, 1, 0, 0, 0])[:2]
        (True, 12)

    Reference: Assadi, Kapralov and Khanna, ITCS 2019, Theorem 3.
    """
    options = check_options(budget=budget, seed=seed)
    hers, his = _as_bits("alice", alice), _as_bits("bob", bob)
    if len(hers) != len(his):
        raise OptionError(f"alice has {len(hers):,} bits and bob {len(his):,}; they must agree")
    if (hers & his).sum() > 1:
        raise OptionError("alice and bob share more than one 1, which the reduction rules out")
    width = max(3, int(pair_at(np.array([len(hers) - 1]))[1][0]) + 1)
    hers, his = (np.pad(bits, (0, width * (width - 1) // 2 - len(bits))) for bits in (hers, his))
    graph = OddCycleInstance(Pattern(pattern), width, True, lambda pairs: hers[pairs] & his[pairs])
    request = Request(graph.pattern, options.budget, 0.5, options.confidence, options.seed, graph)
    run = run_once(Algorithm(algorithm), graph, request, max(MOST_QUERIES, options.budget or 0))
    return Conversation(bool(run.answer and run.answer.value > 0), graph._bits, run.queries)


def _as_bits(name: str, given: Any) -> Bools:
    bits = np.asarray(given, object)
    if bits.ndim != 1 or len(bits) == 0 or not ((bits == 0) | (bits == 1)).all():
        raise OptionError(f"{name} must be a sequence of 0s and 1s")
    return bits.astype(np.bool_)
