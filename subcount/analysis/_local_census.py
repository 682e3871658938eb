"""The 36 motifs of three events at each vertex."""

from __future__ import annotations

from typing import Any

from subcount.analysis._local_counts import LocalCounts, in_user_ids
from subcount.estimation._options import check_options
from subcount.estimation._temporal_census import count_triples, triples_question
from subcount.oracle._source import load_if_told_how
from subcount.patterns._temporal import NAMES


def local_census(
    graph: Any,
    size: int = 3,
    *,
    window: Any,
    ties: str = "strict",
    threads: int | None = None,
    **reading: Any,
) -> LocalCounts:
    """Count, for each vertex, the copies that it is in of each of the 36 motifs of three events.

    A vertex's row has them in the order of ``census(graph, 3, window=window).grid.ravel()``, and
    they are exact. `window` and `ties` are as in `count`, and it takes the options of `load`.

    Examples:
        >>> from subcount import load
        >>> graph = load([("a", "b", 1), ("b", "c", 2), ("c", "a", 3)], directed=True, time=2)
        >>> local_census(graph, window=10)["b"].reshape(6, 6)[1].tolist()
        [0, 0, 0, 1, 0, 0]
    """
    options = check_options(threads=threads)
    question = triples_question(size, window, ties, options)
    found = count_triples(load_if_told_how(graph, reading, question), question, True, options)
    if found.counts is None:  # With no time limit, only Ctrl-C can have ended it.
        raise KeyboardInterrupt
    return in_user_ids(found.graph, "count", found.counts, _titles=tuple(NAMES))
