"""A pattern's copies at each vertex or edge: a count whose matches are sorted by their places."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from typing import Any

from subcount._errors import OptionError, one_of
from subcount._refusals import require
from subcount.analysis._local_counts import LocalCounts
from subcount.analysis._placed import local_result
from subcount.crawling._service import Service
from subcount.estimation._count import counts_in
from subcount.estimation._options import options_among
from subcount.estimation._service_count import ServiceCount
from subcount.graphs._parts import is_folder
from subcount.oracle._source import kind_of, load_asked, load_if_told_how
from subcount.patterns._conditional import question_of
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import ByPlace, Question
from subcount.samplers._sampler import Sampler
from subcount.streaming._local import stream_groups


def local_counts(
    graph: Any,
    pattern: Any,
    *,
    per: str = "vertex",
    role: Hashable | None = None,
    where: str | None = None,
    value: str | None = None,
    window: Any = None,
    ordered: bool = True,
    ties: str = "strict",
    counting: str = "copies",
    method: str | type[Sampler] = "auto",
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    memory: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    **reading: Any,
) -> LocalCounts:
    """Count the copies of a pattern that each vertex, or each edge, is in.

    Args:
        graph: Anything that `count` takes, or with `memory`, anything that `stream` takes.
        pattern: Anything that `Pattern` takes.
        per: ``"vertex"`` or ``"edge"``. For a pattern with directions, the edges are the arcs.
        role: One of the pattern's vertices. Only the copies count in which the vertex is that one,
            or is symmetric to it. Of embeddings and homomorphisms, those that map it there count.
        where: As in `count`.
        value: As in `count`. Each place gets the sum over the copies that it is in.
        window: As in `count`.
        ordered: As in `count`.
        ties: As in `count`.
        counting: As in `count`. A homomorphism counts once at each place that it uses.
        method: As in `count`. In a loaded graph, ``"auto"`` is exact if that takes seconds.
        epsilon: Sampling aims at this precision for the ten largest counts.
        confidence: The chance that each interval, on its own, holds its count.
        budget: The most queries that may reach the oracle, or the most calls of a `Service`.
        memory: Read the graph as a stream, and store at most so many edges.
        time_limit: The most seconds to count for. Ctrl-C too keeps the samples so far.
        seed: As in `count`.
        threads: All cores by default.
        **reading: The options of `load`. With `memory`, also `repeats` and `signs` as in `stream`.

    Examples:
        >>> local_counts("example:karate", "triangle").top(2)
        [(0, 18), (33, 15)]
        >>> local_counts([(1, 2), (1, 3), (2, 3)], "a->b,a->c", role="a").top(1)
        [(1, 1)]
    """
    options = options_among(locals())
    question = local_question(pattern, per, role, counting, locals())
    if "conditions" in question.needs:
        require("stream" if memory is not None else kind_of(graph), "conditions")
    if memory is not None:
        return local_result(question, *stream_groups(graph, question, memory, options, **reading))
    graph = load_if_told_how(graph, reading, question)
    if isinstance(graph, Service):
        return local_result(question, *ServiceCount(graph, [question], options).groups())
    if is_folder(graph):  # Parts keep only the hashes of their ids.
        graph = load_asked(graph, question)
    with counts_in(graph, question, options) as (counts, warning):
        (found,) = counts.groups([question])
        return local_result(question, found, counts.access.source.ids_of, warning)


def local_question(
    pattern: Any, per: object, role: Hashable | None, counting: object, asked: dict[str, Any]
) -> Question:
    """`asked` has the other arguments, as `question_of` takes them."""
    question = question_of(pattern, counting, asked)
    place = ByPlace(one_of("per", per, ("vertex", "edge")))
    if role is not None:
        if per == "edge":
            raise OptionError("a role is one of the pattern's vertices, so per must be 'vertex'")
        place = ByPlace("vertex", role_number(pattern, role))
    return dataclasses.replace(question, grouping=place)


def role_number(pattern: Any, role: Hashable) -> int:
    """Return the place among the pattern's vertices of the one that `role` names."""
    names = list(map(str, Pattern._quietly(pattern).vertices))
    return names.index(one_of("role", str(role), names))
