"""What an audit runs on: one size of a family, or the user's graph, with the bounds there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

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
from subcount.patterns._shape import is_clique, is_star

EDGE_SAMPLE, STANDARD = MODELS = "edge-sample", "standard"
_REFERENCE_EPSILON = 0.002
# With fewer hiding places than this, a run's fixed costs would hide how its cost falls.
_FEWEST_HIDING_PLACES = 30
_HIDDEN_STEP = 1.1


class Case(NamedTuple):
    """`draw(planted, seed)` gives a graph. `other_count` is the count when it is not planted.

    `copies` may be off by the fraction `slack`. `standard_bounds` are the upper and lower bounds
    with no edge samples and m unknown, and are None where the number of vertices is not known.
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
    standard_bounds: tuple[float, float | None] | None = None

    def in_model(self, model: str | None) -> Case:
        """Return the case with the bounds that hold in a query model."""
        if model != STANDARD:
            return self
        if self.standard_bounds is None:
            raise OptionError("the standard model needs an oracle that states its num_vertices")
        return self._replace(
            upper_bound=self.standard_bounds[0], lower_bound=self.standard_bounds[1]
        )


def family_case(family: str, pattern: Pattern, edges: int, hidden: int | None) -> Case:
    def draw(planted: bool, seed: int) -> Instance:
        return hard_instance(family, pattern, edges, planted=planted, hidden=hidden, seed=seed)

    one = draw(True, 0)
    if one.count > 1e300:
        raise OptionError(f"with {edges:,} edges the count passes 1e300; give smaller sizes")
    standard = None
    if isinstance(one, StreamInstance):
        upper, lower = one._upper_order, one._lower_order
    else:
        # At N / 3 distinct queries, 1/2 + l / (2N) reaches the 2/3 that the theorems ask for.
        upper, lower = _upper_bound(pattern, one.num_edges, one.count), (one.hiding_places or 0) / 3
        standard = (
            _standard_upper_bound(pattern, one.num_vertices, one.num_edges, one.count),
            max(lower, (one._vertex_hiding_places or 0) / 3) or None,
        )
    other = draw(False, 0).count if FAMILIES[family].has_two_cases else None
    facts = one.pattern, one.num_edges, one.count, upper, lower or None, other, one.hiding_places
    return Case(draw, *facts, standard_bounds=standard)


def cases_by_count(
    family: str, pattern: Pattern, edges: int | None, counts: Sequence[int]
) -> list[Case]:
    """The cases of one size whose counts are nearest to these, which rise. No two are the same.

    If no size is given, it is the first at which the greatest count is still hard to find.
    """
    chosen = FAMILIES[family]
    if chosen.is_stream or chosen.least_hidden is None:
        raise OptionError(
            "counts can be swept on the families odd-cycle, colored and hidden-clique, and not on "
            f"{family}"
        )
    for size in [edges] if edges else chosen.sizes():
        cases = list(_rising_counts(family, pattern, size, counts[-1]))
        if edges or (cases[-1].copies >= counts[-1] and _is_hard(cases[-1])):
            break
    if cases[-1].copies < counts[-1] / 2:
        raise OptionError(
            f"with {cases[-1].edges:,} edges the family {family} has at most about "
            f"{cases[-1].copies:,} copies; give a larger size, or smaller counts"
        )
    logs = np.array([math.log(case.copies) for case in cases])
    return [cases[at] for at in sorted({int(abs(logs - math.log(c)).argmin()) for c in counts})]


def _is_hard(case: Case) -> bool:
    return (case.hiding_places or 0) >= _FEWEST_HIDING_PLACES


def _rising_counts(family: str, pattern: Pattern, edges: int, most: int) -> Iterator[Case]:
    """Cases that hide more and more, until the count reaches `most` or can rise no further."""
    hidden = len(pattern.vertices) if family == "hidden-clique" else 1
    case = family_case(family, pattern, edges, hidden)
    yield case
    while case.copies < most:
        hidden, before = math.ceil(hidden * _HIDDEN_STEP), case.copies
        try:
            case = family_case(family, pattern, edges, hidden)
        except OptionError:  # There is no room to hide so much.
            return
        if case.copies <= before:
            return
        yield case


def own_case(graph: Any, pattern: Pattern, true_count: Any, seed: int) -> Case:
    oracle, slack = as_oracle(graph), 0.0
    edges = stated_size(oracle, "num_edges")
    if not edges:
        raise OptionError("an audit needs an oracle that states its num_edges, and has some")
    if pattern._marks and isinstance(oracle, Numbered):
        raise PatternError(
            "a pattern with labels, colours or directions can be audited only on an oracle that "
            "has them"
        )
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
    upper, vertices = _upper_bound(pattern, edges, truth), stated_size(oracle, "num_vertices")
    standard = (_standard_upper_bound(pattern, vertices, edges, truth), None) if vertices else None
    return Case(
        lambda *_: oracle, pattern, edges, truth, upper, slack=slack, standard_bounds=standard
    )


def _upper_bound(pattern: Pattern, edges: int, copies: float) -> float:
    """min{m, m^rho / count}."""
    if copies == 0:
        return edges
    logarithm = float(decompose_shape(pattern._shape).rho) * math.log(edges) - math.log(copies)
    return edges if logarithm >= math.log(edges) else math.exp(logarithm)


def _standard_upper_bound(pattern: Pattern, n: int, m: int, copies: float) -> float:
    """The queries that suffice with no edge samples, without constants. docs/audits.md has them."""
    shape, given_edges = pattern._shape, _upper_bound(pattern, m, copies)
    if copies == 0:
        return n + m
    to_meet_a_copy, petals = n / float(copies) ** (1 / len(shape)), len(shape) - 1
    if is_clique(shape):
        return min(n + m, to_meet_a_copy + given_edges)
    if is_star(shape):
        logarithm = (petals - 1 / petals) * math.log(n) - (1 - 1 / petals) * math.log(copies)
        return min(n, to_meet_a_copy + math.exp(min((1 - 1 / petals) * math.log(n), logarithm)))
    return min(n + m, max(1.0, n / math.sqrt(m)) * given_edges)
