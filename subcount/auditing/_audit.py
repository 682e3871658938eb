"""Audit the cost and accuracy of one algorithm, or of several side by side."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from typing import Any

from subcount._clock import working_clock
from subcount._errors import OptionError, one_of, whole_number
from subcount._text import numbered_apart
from subcount.auditing._algorithm import Algorithm
from subcount.auditing._cases import MODELS, STANDARD, own_case
from subcount.auditing._comparison import Comparison, Swept
from subcount.auditing._result import Audit
from subcount.auditing._rows import results
from subcount.auditing._runs import MOST_QUERIES
from subcount.estimation._options import check_options
from subcount.estimation.auto._vertices import vertex_sampler
from subcount.lowerbounds._families import FAMILIES, family_name
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import Question


def audit(
    pattern: Any,
    graph: Any = None,
    *,
    family: str | None = None,
    algorithm: Any = None,
    method: Any = None,
    model: str | None = None,
    sizes: Iterable[int] | None = None,
    counts: Iterable[int] | None = None,
    epsilons: Iterable[float] | None = None,
    budgets: Iterable[int] | None = None,
    trials: int | None = None,
    epsilon: float = 0.3,
    confidence: float = 0.95,
    hidden: int | None = None,
    true_count: float | None = None,
    max_queries: int = MOST_QUERIES,
    seed: int | None = None,
    progress: Callable[[str], object] | None = None,
) -> Audit:
    """Measure what an algorithm costs and how right it is, beside the upper and lower bounds.

    On a `family`, it is run to the precision `epsilon` at rising sizes, and then at rising budgets
    on both cases of the smallest size. On a `graph`, only the budgets rise. With `counts` or
    `epsilons`, those are swept instead, at one size. Ctrl-C returns the rows that are finished.

    Args:
        pattern: Anything that `Pattern` takes.
        graph: An oracle, or anything that `load` takes. Give this or `family`.
        family: One of those of `hard_instance`.
        algorithm: ``"akk"`` (the default), another method of `count` that makes queries, or
            ``"scan"``; on a stream family, a method of `stream`; a `Sampler` class; a function; or
            ``"module:function"``. A function gets the oracle, and those of `pattern`, `budget`,
            `epsilon`, `confidence`, `seed` and `rng` that it names. It returns a number,
            ``(value, low, high)`` or an `Estimate`. On a stream family it gets an array of edges,
            and `memory` in place of `budget`. A list of these runs each on the same instances and
            seeds, and gives their costs over that of the first.
        method: Another name for `algorithm`, as in `count`.
        model: ``"standard"`` gives every algorithm an oracle with no edge samples and no
            `num_edges`, and the default algorithm is then one that needs neither. Otherwise only a
            sampler whose `query_kinds` leave edge samples out is held to that.
        sizes: The numbers of edges. By default they rise while each takes only seconds.
        counts: The numbers of copies. Each row has the nearest that the family allows.
        epsilons: The precisions to ask for.
        budgets: The budgets to try, in queries or stored edges.
        trials: The runs for each row. By default 30, or fewer if they are slow.
        epsilon: The precision that the algorithm is asked for.
        confidence: The confidence that it is asked for.
        hidden: As in `hard_instance`.
        true_count: The copies in `graph`. It is counted if left out, unless it is an oracle.
        max_queries: A run that passes this is stopped.
        seed: The same seed gives the same report.
        progress: Called with a line of text as each row starts.

    Examples:
        >>> report = audit("triangle", family="agm-tight", sizes=[1e4, 1e8, 1e12], trials=5, seed=1)
        >>> abs(report.exponent["value"]) < 0.05, report.flags
        (True, [])
    """
    options = check_options(epsilon=epsilon, confidence=confidence, seed=seed, progress=progress)
    parsed, started = Pattern(pattern), working_clock()
    if (graph is None) == (family is None):
        raise OptionError(f"give either a graph or a family, one of {', '.join(FAMILIES)}")
    for_families = {"sizes": sizes, "counts": counts, "hidden": hidden}
    unused = {"true_count": true_count} if graph is None else for_families
    for name in (name for name, value in unused.items() if value is not None):
        raise OptionError(f"the option {name} doesn't apply to a {'family' if family else 'graph'}")
    family = None if family is None else family_name(family)
    if algorithm is not None and method is not None:
        raise OptionError("algorithm and method mean the same; give one")
    audited = _algorithms(method if algorithm is None else algorithm, family, model, parsed)
    swept = Swept.checked(sizes, counts, epsilons, budgets, hidden)
    most_queries = whole_number("max_queries", max_queries, 1)
    _check_suits(audited, family, swept.budgets, most_queries)
    trials = None if trials is None else whole_number("trials", trials, 2)
    comparison = Comparison(audited, swept, options, trials, most_queries, progress)

    stopped = "finished"
    try:
        if family:
            comparison.on_family(family, parsed)
        else:
            comparison.on_graph(own_case(graph, parsed, true_count, options.seed))
    except KeyboardInterrupt:
        stopped = "interrupted"

    found = results(comparison.each)
    first_fit = [fit for fit in found.exponents if fit["algorithm"] == audited[0].name]
    return Audit(
        pattern=parsed,
        algorithm=", ".join(own.name for own in audited),
        algorithms=[own.name for own in audited],
        family=family,
        graph=None if family else _name_of(graph),
        unit="queries" if audited[0].model else "stored edges",
        epsilon=options.epsilon,
        confidence=options.confidence,
        sizes=found.to_precision if swept.variable == "edges" else [],
        counts=found.to_precision if swept.variable == "count" else [],
        epsilons=found.to_precision if swept.variable == "epsilon" else [],
        budgets=found.by_budget,
        exponent=first_fit[0] if first_fit else None,
        exponents=found.exponents,
        flags=found.flags,
        notes=comparison.notes + found.notes,
        stopped=stopped,
        seed=options.seed,
        seconds=working_clock() - started,
    )


def _algorithms(
    given: Any, family: str | None, model: str | None, pattern: Pattern
) -> list[Algorithm]:
    """One for each that was given. Those with the same name are numbered."""
    on_streams = bool(family and FAMILIES[family].is_stream)
    if model is not None and on_streams:
        raise OptionError("the option model doesn't apply to a family of streams")
    model = None if model is None else one_of("model", model, MODELS)
    if given is None and model == STANDARD:
        if not (given := vertex_sampler(Question.of(pattern))):
            raise OptionError(
                "the built-in samplers of the standard model count edges, stars and cliques; for "
                "this pattern, give an algorithm"
            )
    elif given is None:
        given = "reservoir" if on_streams else "akk"
    listed = list(given) if isinstance(given, list | tuple) else [given]
    if not listed:
        raise OptionError("algorithm is empty")
    audited = [Algorithm(one, on_streams, model) for one in listed]
    for own, name in zip(audited, numbered_apart([own.name for own in audited]), strict=True):
        own.name = name
    return audited


def _check_suits(
    audited: list[Algorithm], family: str | None, budgets: list[int] | None, most_queries: int
) -> None:
    if any(own.is_scan for own in audited) and not (family and FAMILIES[family].has_two_cases):
        raise OptionError("the scan looks for what a family hides, and nothing is hidden here")
    if budgets and not any(own.takes_budget for own in audited):
        raise OptionError(f"{audited[0].name} takes no budget, so budgets can't be swept")
    if budgets and budgets[-1] > most_queries:
        raise OptionError(f"a budget passes max_queries, {most_queries:,}; raise that too")


def _name_of(graph: Any) -> str:
    return os.fsdecode(graph) if isinstance(graph, str | os.PathLike) else type(graph).__name__
