"""What a count would involve, without making it."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from subcount._errors import OptionError
from subcount._workers import Workers
from subcount.decomposition._decomposition import Decomposition, agm_bound, decompose
from subcount.estimation._access import Access
from subcount.estimation._options import options_among
from subcount.estimation._task import Task
from subcount.estimation.auto._marked import held_policy
from subcount.estimation.auto._queries import QueryPolicy
from subcount.estimation.auto._vertices import goes_by_vertices, vertex_forecast
from subcount.oracle._ledger import Ledger
from subcount.oracle._source import GraphSource, load_if_told_how
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import Question


@dataclasses.dataclass(frozen=True, kw_only=True)
class Explanation:
    """A pattern's structure and, given a graph, what counting it would cost.

    Attributes:
        pattern: The pattern.
        decomposition: Its odd cycles and stars, and rho.
        num_vertices: The graph's vertices, if known. This and all below are ``None`` with no graph.
        num_edges: The graph's edges, if known.
        agm_bound: The largest count that any graph with as many edges could have.
        predicted_queries: The queries to reach the precision by ``"walk"`` and by ``"akk"``, and to
            ``"read"`` the graph. Pilots give the first two, which err low for a rare pattern.
            Where a count would go by uniform vertices, it has only that sampler.
        method: The method that ``auto`` is expected to end with.
        reason: Why.
        queries: The queries that the pilots made, by kind.
    """

    pattern: Pattern
    decomposition: Decomposition
    num_vertices: int | None = None
    num_edges: int | None = None
    agm_bound: float | None = None
    predicted_queries: dict[str, float] | None = None
    method: str | None = None
    reason: str | None = None
    queries: dict[str, int] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON, with the decomposition's at the top level."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        pieces = fields.pop("decomposition")
        structure = {
            "pattern": str(fields.pop("pattern")),
            "edges": [list(edge) for edge in self.pattern.edges],
            "automorphisms": self.pattern.automorphisms,
            "rho": float(pieces.rho),
            "cycles": [list(cycle) for cycle in pieces.cycles],
            "stars": [
                {"center": center, "petals": list(petals)} for center, petals in pieces.stars
            ],
        }
        return structure | _finite(fields)


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _finite(value) if isinstance(value, dict) else None if value == math.inf else value
        for name, value in fields.items()
    }


def explain(
    pattern: Any,
    graph: Any = None,
    *,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    counting: str = "copies",
    strict: bool | str = False,
    max_degree: int | None = None,
    seed: int | None = None,
    **reading: Any,
) -> Explanation:
    """Describe a pattern, and forecast the cost of `count` with the same options.

    The forecast's pilots make queries: no more than `budget`, and no more than 400,000.

    Examples:
        >>> explain("triangle").decomposition.rho
        Fraction(3, 2)
        >>> explain("triangle", "example:karate").predicted_queries["read"]
        190
    """
    options = options_among(locals())
    parsed = Pattern(pattern)
    question = Question.of(parsed, counting)
    structure = Explanation(pattern=parsed, decomposition=decompose(parsed))
    if graph is None:
        if reading:
            raise OptionError(f"there is no option {next(iter(reading))!r} without a graph")
        return structure
    source = GraphSource(load_if_told_how(graph, reading, question), question)
    with Workers() as workers:
        access = Access(source, options, workers)
        ledger = (access.ledger or Ledger()).share(options.budget or math.inf)
        task = Task(question, options, workers, ledger, options.seeds())
        costs: dict[str, float] = {}
        if goes_by_vertices(source, [question], options):
            vertices, edges = source.stated_sizes
            costs, method, reason = vertex_forecast(task, access)
        else:
            policy = QueryPolicy(task, access)
            vertices, edges = policy.oracle.num_vertices, policy.oracle.num_edges
            method, reason = "exact", "the graph has no edges"
            if edges:
                costs, method, reason = policy.forecast()
            if edges and access.held:
                method, reason = held_policy(task, access.held).forecast()
    most = None if edges is None else agm_bound(question.shape, edges) / question.maps_per_unit
    return dataclasses.replace(
        structure,
        num_vertices=vertices,
        num_edges=edges,
        agm_bound=most,
        predicted_queries=costs,
        method=method,
        reason=reason,
        queries=ledger.counts,
    )
