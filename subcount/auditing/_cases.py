"""What an audit runs on: one size of a family, or the user's graph, with the bounds there."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from subcount._errors import OptionError, PatternError, number_between
from subcount.decomposition._decomposition import decompose_shape
from subcount.estimation._count import count
from subcount.estimation._forecast import advising
from subcount.lowerbounds._families import FAMILIES, hard_instance
from subcount.lowerbounds._instance import Instance
from subcount.lowerbounds._stream_graphs import StreamInstance
from subcount.oracle._checked import stated_size
from subcount.oracle._counted import Numbered, as_oracle
from subcount.patterns._pattern import Pattern

_REFERENCE_EPSILON = 0.002


class Case(NamedTuple):
    """`draw(planted, seed)` gives a graph. `other_count` is the count when it is not planted.

    `copies` may be off by the fraction `slack`.
    """

    draw: Callable[[bool, int], Any]
    pattern: Pattern
    edges: int
    copies: float
    upper_bound: float
    lower_bound: float | None = None
    other_count: int | None = None
    hiding_places: float | None = None
    slack: float = 0.0


def family_case(family: str, pattern: Pattern, edges: int, hidden: int | None) -> Case:
    def draw(planted: bool, seed: int) -> Instance:
        return hard_instance(family, pattern, edges, planted=planted, hidden=hidden, seed=seed)

    one = draw(True, 0)
    if one.count > 1e300:
        raise OptionError(f"with {edges:,} edges the count passes 1e300; give smaller sizes")
    if isinstance(one, StreamInstance):
        upper, lower = one._upper_order, one._lower_order
    else:
        # At N / 3 distinct queries, 1/2 + l / (2N) reaches the 2/3 that the theorems ask for.
        upper, lower = _upper_bound(pattern, one.num_edges, one.count), (one.hiding_places or 0) / 3
    other = draw(False, 0).count if FAMILIES[family].has_two_cases else None
    facts = one.pattern, one.num_edges, one.count, upper, lower or None, other, one.hiding_places
    return Case(draw, *facts)


def own_case(graph: Any, pattern: Pattern, true_count: Any, seed: int) -> Case:
    oracle, slack = as_oracle(graph), 0.0
    edges = stated_size(oracle, "num_edges")
    if not edges:
        raise OptionError("an audit needs an oracle that states its num_edges, and has some")
    if pattern._marks and isinstance(oracle, Numbered):
        raise PatternError("a pattern with marks can be audited only on an oracle that has them")
    if true_count is not None:
        truth = 0 if true_count == 0 else number_between("true_count", true_count, 0, math.inf)
    elif isinstance(graph, Instance) and graph.pattern == pattern:
        truth = graph.count
    elif isinstance(oracle, Numbered):
        with advising(
            "The audit needs this count first, unless true_count (--true-count) gives it."
        ):
            found = count(
                oracle.graph, pattern, epsilon=_REFERENCE_EPSILON, confidence=0.99, seed=seed
            )
        if found.stopped == "interrupted":
            raise KeyboardInterrupt
        if found.stopped not in ("exact", "precision"):
            raise OptionError("the true count could not be found; pass true_count")
        truth, slack = found.value, _REFERENCE_EPSILON * (found.interval != "exact")
    else:
        raise OptionError("an audit on your own oracle needs the true count; pass true_count")
    upper = _upper_bound(pattern, edges, truth)
    return Case(lambda *_: oracle, pattern, edges, truth, upper, slack=slack)


def _upper_bound(pattern: Pattern, edges: int, copies: float) -> float:
    """min{m, m^rho / count}."""
    if copies == 0:
        return edges
    logarithm = float(decompose_shape(pattern._shape).rho) * math.log(edges) - math.log(copies)
    return edges if logarithm >= math.log(edges) else math.exp(logarithm)
