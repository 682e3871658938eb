"""Edges that each say whether they have a direction, as those of a mixed graph do."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, TypeAlias

from subcount._arrays import Bools, Ints
from subcount.graphs._collector import BATCH, Collector

# Two ends, the attributes, and whether it goes both ways. None leaves that to the graph.
MixedEdge: TypeAlias = tuple[Any, Any, Mapping[Any, Any], bool | None]

_ONE_WAY = ("true", "1", "directed")
BOTH_WAYS = ("false", "0", "undirected", "mutual")


def goes_both_ways(directed: Any) -> bool | None:
    """Read a flag named "directed", or a word such as "undirected". Anything else gives None."""
    word = str(directed).strip().lower()
    return True if word in BOTH_WAYS else False if word in _ONE_WAY else None


def each_way(are_mutual: Bools, collector: Collector) -> Iterator[Bools]:
    """Yield a mask of the arcs and then of the mutual edges, with the collector set for each."""
    usual = collector.mutual
    for is_mutual in (False, True):
        if (rows := are_mutual == is_mutual).any():
            collector.mutual = is_mutual
            yield rows
    collector.mutual = usual


def add_mixed_codes(ends: Ints, are_mutual: Bools, collector: Collector) -> None:
    """Add edges by the codes of their ends. Those that `are_mutual` go both ways."""
    if not collector.directed:
        collector.add_edges(ends)
        return
    collector.mutual = False
    for rows in each_way(are_mutual, collector):
        collector.add_edges(ends[rows])


def add_mixed_edges(edges: Iterable[MixedEdge], collector: Collector) -> None:
    """Add the edges. Those that don't say which way they go follow `collector.mutual`."""
    remaining = iter(edges)
    while batch := list(islice(remaining, BATCH)):
        usual = collector.mutual
        edges_by_way = [
            (usual if is_mutual is None or not collector.directed else is_mutual, (u, v, own))
            for u, v, own, is_mutual in batch
        ]
        if not collector.log:  # Only events need the order of the rows.
            edges_by_way.sort(key=itemgetter(0), reverse=edges_by_way[0][0])
        for way, group in groupby(edges_by_way, itemgetter(0)):
            collector.mutual = way
            collector.add_attributed_edges(edge for _, edge in group)
        collector.mutual = usual
