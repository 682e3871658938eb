"""The main entry point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from subcount.estimation._counting import count_targets
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import check_options
from subcount.patterns._target import Target


def count(
    graph: Any,
    pattern: Any,
    *,
    epsilon: float = 0.05,
    confidence: float = 0.95,
    budget: int | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    counting: str = "copies",
    strict: bool = False,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Callable[[Estimate], object] | None = None,
) -> Estimate:
    """Count a pattern in a graph, until the precision, the budget or the time limit is reached.

    Ctrl-C returns the estimate so far.

    Args:
        graph: A `Graph`, an oracle, or anything that `load` takes. A folder is opened as `Parts`.
        pattern: Anything that `Pattern` takes, such as ``"house"`` or ``"a-b,b-c,c-a"``.
        epsilon: Stop when both ends of the interval are within this fraction of the value.
        confidence: The chance that the interval holds the true count.
        budget: The most queries that may reach the oracle.
        time_limit: The most seconds to count for. Loading and compiling are not included.
        method: ``"akk"`` and ``"walk"`` sample through queries. ``"tree"`` samples, and ``"exact"``
            counts, in the whole graph. These run as named. ``"auto"`` chooses.
        counting: ``"copies"`` (subgraphs), ``"induced"`` (subgraphs with no further edges),
            ``"embeddings"`` (injective maps) or ``"homomorphisms"`` (all maps).
        strict: Give only an interval that is proved to hold on every graph.
        seed: The same seed gives the same answer, on any number of threads.
        threads: Threads for a graph in memory; all cores by default. A user's oracle is always
            called from the calling thread.
        client: A Dask client, a scheduler's address or ``"local"``. Its workers share the trials,
            or the parts of a folder. The answer is the same as without.
        progress: Called now and then with the estimate that Ctrl-C would return.

    >>> count("example:karate", "triangle").value
    45
    >>> estimate = count("example:lesmis", "house", method="walk", budget=5000, seed=1)
    >>> estimate.stopped, sum(estimate.queries.values()) <= 5000
    ('budget', True)

    Reference: Assadi, Kapralov and Khanna, "A Simple Sublinear-Time Algorithm for Counting
    Arbitrary Subgraphs via Edge Sampling", ITCS 2019.
    """
    options = check_options(
        epsilon=epsilon,
        confidence=confidence,
        budget=budget,
        time_limit=time_limit,
        method=method,
        strict=strict,
        seed=seed,
        threads=threads,
        client=client,
        progress=progress,
    )
    return count_targets(graph, [Target.of(pattern, counting)], options)[0]
