"""Count through an oracle that has no edge samples, without first asking for every degree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from subcount._errors import OptionError
from subcount.estimation._access import Access
from subcount.estimation._affordable import unaffordable_trial
from subcount.estimation._loop import Exact, Plan, Wave
from subcount.estimation._options import Options
from subcount.estimation._task import Task
from subcount.estimation.auto import _costs as costs
from subcount.oracle._source import GraphSource
from subcount.patterns._question import Question
from subcount.patterns._shape import is_clique, is_star
from subcount.samplers._registry import make_sampler
from subcount.samplers._sampler import Problem, Sampler, needs_edge_samples
from subcount.samplers._vertex_cliques import VertexCliques
from subcount.samplers._vertex_stars import VertexEdges, VertexStars

if TYPE_CHECKING:
    from subcount.estimation._query_draws import QueryDraws


def goes_by_vertices(source: GraphSource, questions: Sequence[Question], options: Options) -> bool:
    """Whether such a sampler was named, or the budget leaves `auto` no other."""
    if not source.is_adapted or "conditions" in source.needs or questions[0].grouping:
        return False
    if options.sampler:
        return not needs_edge_samples(options.sampler)
    needs_all_degrees = source.edge_costs[0] > 0
    is_too_dear = needs_all_degrees and unaffordable_trial(source, questions[0], options)
    return bool(is_too_dear) and all(map(vertex_sampler, questions))


def vertex_sampler(question: Question) -> type[Sampler] | None:
    """Return our sampler for the question in the standard model, if there is one."""
    if question.conditions:
        return None
    if is_clique(question.shape):
        return VertexEdges if question.size == 2 else VertexCliques
    return VertexStars if is_star(question.shape) and not question.induced else None


def vertex_plan(task: Task, access: Access, patterns_left: int) -> Plan:
    """It never reads the graph. `patterns_left` counts this pattern and those after it."""
    if (known := _known_maps(task, access)) is not None:
        return Exact(known)
    draws, ledger = _draws(task, access), task.ledger
    assert ledger
    ledger.budget = ledger.spent + ledger.remaining / patterns_left
    vertices, edges = access.source.stated_sizes
    patience = task.options.budget or costs.query_patience((vertices or 0) + 2 * (edges or 0))
    while True:
        yield Wave(draws, patience=patience)


def vertex_forecast(task: Task, access: Access) -> tuple[dict[str, float], str, str]:
    """Return what `QueryPolicy.forecast` does, for a count that goes by vertices."""
    from subcount.estimation.auto._queries import queries_by_pilot

    if _known_maps(task, access) is not None:
        return {}, "exact", "the oracle's sizes give the count"
    pilot = _draws(task, access)
    reason = "the budget is too small for every degree, which edge samples would need here"
    return (
        {pilot.method: queries_by_pilot(pilot, 10 * costs.MOST_PILOT_QUERIES)},
        pilot.method,
        reason,
    )


def _known_maps(task: Task, access: Access) -> int | None:
    vertices, edges = access.source.stated_sizes
    if edges == 0 or (vertices or 0) < 2:
        return 0
    return 2 * edges if edges and task.question.size == 2 and not task.options.sampler else None


def _draws(task: Task, access: Access) -> QueryDraws:
    from subcount.estimation._query_draws import QueryDraws

    question, options = task.question, task.options
    kind = options.sampler or vertex_sampler(question)
    source = access.source.unadapted().about(question)
    assert kind
    assert task.ledger
    oracle, strict = source.connect(task.ledger), bool(options.strict)
    problem = Problem(question, oracle, strict=strict, max_degree=access.max_degree())
    problem.num_edges = access.source.stated_sizes[1]
    sampler = make_sampler(kind, problem)
    if options.budget and options.budget < sampler.queries:
        raise OptionError(
            f"a budget of {options.budget:,} can't buy one trial, which takes {sampler.queries:,} "
            "queries. Raise the budget"
        )
    most_maps = problem._most_maps * sampler._most_share
    return QueryDraws(task, source, sampler, most_maps)
