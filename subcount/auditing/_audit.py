"""Audit an algorithm's cost and accuracy."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from subcount._errors import OptionError, whole_number
from subcount.auditing import _findings as findings
from subcount.auditing._algorithm import Algorithm
from subcount.auditing._cases import family_case, own_case
from subcount.auditing._points import fit_exponent
from subcount.auditing._result import Audit
from subcount.auditing._runs import MOST_QUERIES
from subcount.auditing._sweeps import Sweeps
from subcount.estimation._options import check_options
from subcount.lowerbounds._families import FAMILIES, family_name
from subcount.patterns._pattern import Pattern

# On the user's graph the budgets end at its edges, kept within these so that a bias can show.
_LAST_BUDGET = (20_000, 300_000)


def audit(
    pattern: Any,
    graph: Any = None,
    *,
    family: str | None = None,
    algorithm: Any = None,
    method: Any = None,
    sizes: Iterable[int] | None = None,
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
    on both cases of the smallest size. On a `graph`, only the budgets rise. Ctrl-C returns the
    rows that are finished.

    Args:
        pattern: Anything that `Pattern` takes.
        graph: An oracle, or anything that `load` takes. Give this or `family`.
        family: One of those of `hard_instance`.
        algorithm: ``"akk"`` (the default), ``"walk"``, ``"auto"``, ``"exact"`` or ``"scan"``; on a
            stream family, a method of `stream`; a `Sampler` class; a function; or
            ``"module:function"``. A function gets the oracle, and those of `pattern`, `budget`,
            `epsilon`, `confidence`, `seed` and `rng` that it names. It returns a number,
            ``(value, low, high)`` or an `Estimate`. On a stream family it gets an array of edges,
            and `memory` in place of `budget`.
        method: Another name for `algorithm`, as in `count`.
        sizes: The numbers of edges. By default they rise while each takes only seconds.
        budgets: The budgets to try, in queries or stored edges.
        trials: The runs for each row. By default 30, or fewer if they are slow.
        epsilon: The precision that the algorithm is asked for.
        confidence: The confidence that it is asked for.
        hidden: As in `hard_instance`.
        true_count: The copies in `graph`. It is counted if left out, unless it is an oracle.
        max_queries: A run that passes this is stopped.
        seed: The same seed gives the same report.
        progress: Called with a line of text as each row starts.

    >>> report = audit("triangle", family="agm-tight", sizes=[1e4, 1e8, 1e12], trials=5, seed=1)
    >>> abs(report.exponent["value"]) < 0.05, report.flags
    (True, [])
    """
    options = check_options(epsilon=epsilon, confidence=confidence, seed=seed, progress=progress)
    parsed, started = Pattern(pattern), time.perf_counter()
    if (graph is None) == (family is None):
        raise OptionError(f"give either a graph or a family, one of {', '.join(FAMILIES)}")
    unused = {"true_count": true_count} if graph is None else {"sizes": sizes, "hidden": hidden}
    for name in (name for name, value in unused.items() if value is not None):
        raise OptionError(f"the option {name} doesn't apply to a {'family' if family else 'graph'}")
    family = None if family is None else family_name(family)
    on_streams = bool(family and FAMILIES[family].is_stream)
    if algorithm is not None and method is not None:
        raise OptionError("algorithm and method mean the same; give one")
    default = method if method is not None else "reservoir" if on_streams else "akk"
    audited = Algorithm(default if algorithm is None else algorithm, on_streams)
    size_list, budget_list = _rising("sizes", sizes), _rising("budgets", budgets)
    most_queries = whole_number("max_queries", max_queries, 1)
    _check_suits(audited, family, budget_list, most_queries)
    trials = None if trials is None else whole_number("trials", trials, 2)
    rng, report = np.random.default_rng(options.seed), progress or (lambda _: None)
    sweeps = Sweeps(audited, options.epsilon, options.confidence, trials, most_queries, rng, report)

    stopped = "finished"
    try:
        if family:
            case_of = partial(family_case, family, parsed, hidden=hidden)
            sweeps.over_sizes(case_of, FAMILIES[family], size_list)
            first = sweeps.by_size[0]
            most = first.case.edges if on_streams else first.cost
            if not first.is_cut_short or audited.takes_budget:
                sweeps.over_budgets(first.case, budget_list, most)
        else:
            case = own_case(graph, parsed, true_count, options.seed)
            sweeps.over_budgets(case, budget_list, float(np.clip(case.edges, *_LAST_BUDGET)))
    except KeyboardInterrupt:
        stopped = "interrupted"

    by_size, by_budget = (
        [point.row(options.epsilon) for point in points]
        for points in (sweeps.by_size, sweeps.by_budget)
    )
    exponent = _exponent(by_size, by_budget)
    return Audit(
        pattern=parsed,
        algorithm=audited.name,
        family=family,
        graph=None if family else _name_of(graph),
        unit="stored edges" if on_streams else "queries",
        epsilon=options.epsilon,
        confidence=options.confidence,
        sizes=by_size,
        budgets=by_budget,
        exponent=exponent,
        flags=findings.flags(sweeps, exponent),
        notes=list(findings.notes(sweeps, exponent)),
        stopped=stopped,
        seed=options.seed,
        seconds=time.perf_counter() - started,
    )


def _rising(name: str, given: Any) -> list[int] | None:
    if given is None:
        return None
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise OptionError(f"{name} is empty")
    return sorted({whole_number(f"each of {name}", value, 1) for value in values})


def _check_suits(
    algorithm: Algorithm, family: str | None, budgets: list[int] | None, most_queries: int
) -> None:
    if algorithm.is_scan and not (family and FAMILIES[family].has_two_cases):
        raise OptionError("the scan looks for what a family hides, and nothing is hidden here")
    if budgets and not algorithm.takes_budget:
        raise OptionError(f"{algorithm.name} takes no budget, so budgets can't be swept")
    if budgets and budgets[-1] > most_queries:
        raise OptionError(f"a budget passes max_queries, {most_queries:,}; raise that too")


def _exponent(sizes: list[dict[str, Any]], budgets: list[dict[str, Any]]) -> dict[str, Any] | None:
    of, against, rows = ("cost", "edges", sizes) if sizes else ("error", "cost", budgets)
    rows = [row for row in rows if not row["unfinished_runs"]]

    def fit(name: str) -> tuple[Any, Any, Any]:
        return fit_exponent([row[against] for row in rows], [row[name] for row in rows])

    value, low, high = fit(of)
    if value is None:
        return None
    bounds = {name: fit(name)[0] if sizes else None for name in ("upper_bound", "lower_bound")}
    return {"of": of, "against": against, "value": value, "low": low, "high": high, **bounds}


def _name_of(graph: Any) -> str:
    return os.fsdecode(graph) if isinstance(graph, str | os.PathLike) else type(graph).__name__
