"""Count one or several patterns in one graph, under one budget and one time limit."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from subcount._errors import OptionError, PatternError
from subcount._refusals import require
from subcount._workers import Workers
from subcount.crawling._service import Service
from subcount.estimation._access import Access
from subcount.estimation._affordable import require_one_trial
from subcount.estimation._counts import Counts
from subcount.estimation._estimate import Estimate
from subcount.estimation._opening import opened
from subcount.estimation._options import Options, options_among
from subcount.estimation.auto._vertices import goes_by_vertices
from subcount.oracle._source import is_oracle, kind_of, load_for, load_if_told_how
from subcount.patterns._conditional import question_of
from subcount.patterns._question import Question
from subcount.samplers._sampler import Sampler


def count(
    graph: Any,
    pattern: Any,
    *,
    where: str | None = None,
    value: str | None = None,
    window: Any = None,
    ordered: bool = True,
    ties: str = "strict",
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str | type[Sampler] = "auto",
    counting: str = "copies",
    strict: bool | str = False,
    max_degree: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Callable[[Estimate], object] | None = None,
    **reading: Any,
) -> Estimate:
    """Count a pattern in a graph, until the precision, the budget or the time limit is reached.

    Ctrl-C returns the estimate so far.

    Args:
        graph: A `Graph`, an oracle, a `Service`, or anything that `load` takes. A folder is opened
            as `Parts`.
        pattern: Anything that `Pattern` takes, such as ``"house"`` or ``"a-b,b-c,c-a"``.
        where: A SQL condition on the pattern's vertices and edges, by their names, such as
            ``"y.amount >= 0.9 * x.amount AND a.id = 'acme'"``. A vertex has ``id``, ``label`` and
            its attributes, and an edge ``color``, ``time`` and its own.
        value: A SQL expression to sum over the copies, in place of their number.
        window: Count choices of events, the last at most this long after the first: a number in
            the unit of the times, a ``timedelta``, or text such as ``"2h"``.
        ordered: Whether the edges within a window must happen in the order written.
        ties: ``"strict"`` wants their times to rise. With ``"rows"``, equal times follow the order
            of the source's rows.
        epsilon: Stop when both ends of the interval are within this fraction of the value.
        confidence: The chance that the interval holds the true count.
        budget: The most queries that may reach the oracle, or the most calls of a `Service`.
        time_limit: The most seconds to count for. Loading and compiling are not included.
        method: ``"akk"``, ``"walk"`` and any `Sampler` class sample through queries. So do the
            baselines ``"wedge"`` and ``"3-path"``, and with no edge samples, ``"gr"``, ``"grs"``
            and ``"elrs"``. ``"tree"`` samples, and ``"exact"`` counts, in the whole graph.
            ``"auto"`` chooses.
        counting: ``"copies"`` (subgraphs), ``"induced"`` (subgraphs with no further edges),
            ``"embeddings"`` (injective maps) or ``"homomorphisms"`` (all maps).
        strict: Give only an interval that is proved to hold on every graph. ``True`` means
            ``"betting"``. The paper's ``"median-of-means"`` takes far more queries.
        max_degree: A bound on every vertex's neighbours, which makes a proof through queries
            cheaper. A loaded graph supplies its own. A degree above it is an error.
        seed: The same seed gives the same answer on any number of threads, with one version of
            subcount and of NumPy.
        threads: Threads for a graph in memory; all cores by default. A user's oracle is always
            called from the calling thread.
        client: A Dask client, a scheduler's address or ``"local"``. Its workers share the trials,
            or the parts of a folder. The answer is the same as without.
        progress: Called now and then with the estimate that Ctrl-C would return.
        **reading: The options of `load`, such as ``columns``. With any of them, a folder is loaded
            whole. To avoid that, give them to `Parts`.

    Examples:
        >>> count("example:karate", "triangle").value
        45
        >>> estimate = count("example:lesmis", "house", method="walk", budget=1000, seed=1)
        >>> estimate.stopped, sum(estimate.queries.values()) <= 1000
        ('budget', True)
        >>> from subcount import load
        >>> payments = [("a", "b", 1, 50), ("b", "c", 2, 45), ("b", "c", 3, 5), ("c", "a", 9, 40)]
        >>> graph = load(payments, directed=True, time=2, attributes={"amount": 3})
        >>> count(graph, "a->b,b->c,c->a", window=10).value
        2
        >>> count(graph, "(a)-[x]->(b)-[y]->(c)", where="y.amount >= 0.8 * x.amount", window=5,
        ...       value="y.amount").value
        45

    Reference: Assadi, Kapralov and Khanna, "A Simple Sublinear-Time Algorithm for Counting
    Arbitrary Subgraphs via Edge Sampling", ITCS 2019.
    """
    options = options_among(locals())
    question = question_of(pattern, counting, locals(), may_be_loose=True)
    return count_questions(load_if_told_how(graph, reading, question), [question], options)[0]


def count_questions(graph: Any, questions: Sequence[Question], options: Options) -> list[Estimate]:
    """The questions differ only in their patterns."""
    if not all(questions[0].shape):
        require(kind_of(graph), "lone vertices")
        if options.budget or options.sampler or not questions[0].injective:
            raise PatternError(
                "a triad that has a vertex with no edge is counted only with no budget or sampler, "
                "and not as homomorphisms"
            )
        graph = load_for(graph, True)  # A folder too, whose parts don't keep lone vertices.
    if "conditions" in questions[0].needs:
        require(kind_of(graph), "conditions")
    if isinstance(graph, Service):
        from subcount.estimation._service_count import ServiceCount

        return ServiceCount(graph, questions, options).run()
    with counts_in(graph, questions[0], options, questions[1:]) as (counts, warning):
        estimates = counts.estimates(questions)
    if warning and estimates[0].interval != "exact":
        estimates[0] = dataclasses.replace(estimates[0], warning=warning)
    return estimates


@contextmanager
def counts_in(
    graph: Any, question: Question, options: Options, others: Sequence[Question] = ()
) -> Iterator[tuple[Counts, str | None]]:
    """Open a source for questions like this one. The warning is for a budget that buys nothing."""
    is_queried = options.budget or options.sampler or is_oracle(graph)
    if question.grouping and options.strict and is_queried:
        raise OptionError("through queries, sums by group have no proved interval, as strict asks")
    if options.strict and is_queried and not question.is_bounded:
        raise OptionError(
            "through queries nothing bounds a value or a pair's events, so no interval is proved, "
            "as strict asks. For a loaded graph, leave out the budget"
        )
    with opened(graph, question, options) as (source, copies), Workers(options.threads) as workers:
        access = Access(source, options, workers)
        access.by_vertices = goes_by_vertices(source, [question, *others], options)
        warning = None if access.by_vertices else require_one_trial(source, question, options)
        yield Counts(access, copies, options, workers), warning
