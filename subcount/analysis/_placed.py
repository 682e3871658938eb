"""From sums by place, in a source's own numbers, to the `LocalCounts` that users get."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._caveats import NONE_FOUND, Caveat, joined, without
from subcount.analysis._local_counts import LocalCounts, in_user_ids, of_places_met
from subcount.estimation._estimate import Estimate
from subcount.estimation._grouped import Grouped
from subcount.graphs._graph import Graph
from subcount.patterns._question import Question
from subcount.samplers._groups import Places

_CAUSES = {"time": "the time limit", "interrupted": "Ctrl-C"}


def local_result(
    question: Question,
    found: Grouped,
    ids_of: Callable[[Ints], Any] | None,
    warning: str | None = None,
) -> LocalCounts:
    """With no `ids_of`, the graph is the user's, and every place in it gets a row."""
    places, bounds, summary = Places(question), found.bounds, found.summary
    facts: dict[str, Any] = _facts(summary, warning) | {"_is_directed": places.is_directed}
    unit, is_exact = places.maps_per_unit, summary.interval == "exact"
    if summary.samples and not (is_exact or bounds.values.any()):
        facts["warning"] = joined((without(facts["warning"], "none_found"), NONE_FOUND))
    is_whole = is_exact and bounds.values.dtype.kind != "f"
    columns = {"values": bounds.values // unit if is_whole else bounds.values / unit}
    if (
        is_exact
        and columns["values"].dtype == object
        and abs(columns["values"]).max(initial=0) < 1 << 63
    ):
        columns["values"] = columns["values"].astype(np.int64)
    if not is_exact:
        columns |= {"low": bounds.low / unit, "high": bounds.high / unit}
    if ids_of:
        ids = ids_of(found.graph._ids_of(bounds.keys) if found.graph else bounds.keys)
        return of_places_met(ids, columns, **facts)
    assert found.graph
    pairs, rows, size = _rows(found.graph, places, bounds.keys)
    for name, column in columns.items():
        columns[name] = np.full(size, bounds.unmet / unit if name == "high" else 0, column.dtype)
        columns[name][rows] = column
    return in_user_ids(found.graph, "count", columns.pop("values"), pairs, **columns, **facts)


def _rows(graph: Graph, places: Places, keys: Ints) -> tuple[Ints | None, Any, int]:
    """The graph's pairs, if the places are edges; each key's row; and the number of rows."""
    if not places.links:
        return None, keys[:, 0], graph._adjacency.num_vertices
    pairs = graph._edge_keys(places.is_directed)
    is_every = len(keys) == len(pairs)
    rows = slice(None) if is_every else np.searchsorted(pairs, keys[:, 0] << 32 | keys[:, 1])
    return pairs, rows, len(pairs)


def _facts(summary: Estimate, warning: str | None) -> dict[str, Any]:
    names = "interval", "stopped", "method", "queries", "calls", "passes"
    facts = {name: getattr(summary, name) for name in names}
    kept = summary.warning if summary.calls is not None else None  # A crawl's is about all places.
    if summary.interval == "exact":
        return facts | {"warning": kept}
    shortfall = None
    if summary.gave_up:
        shortfall = Caveat("sampling gave up short of the precision", "short_of_precision")
    elif summary.stopped == "budget" and not (summary.samples or warning or kept):
        shortfall = Caveat("the budget bought no trial, so nothing is known", "budget_too_small")
    elif cause := _CAUSES.get(summary.stopped):
        text = "stopped the sampling short of the precision"
        text = text if summary.samples else "came before any sample, so nothing is known"
        shortfall = Caveat(f"{cause} {text}", "short_of_precision")
    facts |= {name: getattr(summary, name) for name in ("confidence", "samples", "seed")}
    return facts | {"warning": joined((warning, kept, shortfall))}
