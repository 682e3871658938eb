"""Graphlet orbits, and the local clustering coefficient."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from subcount._errors import OptionError, one_of
from subcount._workers import Workers
from subcount.analysis._local_counts import LocalCounts, in_user_ids
from subcount.estimation._census import note_directions
from subcount.estimation._options import check_options
from subcount.exact._work import Work
from subcount.exact.graphlets._orbits import count_orbits, side_by_side
from subcount.graphs._graph import Graph
from subcount.oracle._source import load_for

# Small graphs are counted together, about so many edges at a time.
_EDGES_TOGETHER = 1 << 16


def orbits(graph: Any, size: int, *, per: str = "vertex", threads: int | None = None) -> Any:
    """Count, exactly, the induced graphlets that each vertex or edge is in, by its role in them.

    The columns are in ORCA's order: for vertices 15 at size 4 and 73 at size 5, and for edges 12 at
    size 4. The result is a `LocalCounts`, or a list of them if `graph` is a list of graphs.

    Args:
        graph: Anything that `load` takes, or a list of such. Marks and directions are ignored.
        size: The most vertices in a graphlet: 4 or 5.
        per: ``"vertex"`` or ``"edge"``.
        threads: All cores by default.

    >>> orbits("example:karate", 4)[0].tolist()
    [16, 17, 102, 18, 81, 197, 13, 352, 10, 6, 34, 171, 2, 30, 7]

    Reference: Hočevar and Demšar, "A combinatorial approach to graphlet counting", 2014.
    """
    check_orbit_options(size, per)
    is_many = _is_list_of_graphs(graph)
    found: list[LocalCounts] = []
    with Workers(check_options(threads=threads).threads) as workers:
        group: list[Graph] = []
        edges, is_noted = 0, False
        for place, source in enumerate(sources := graph if is_many else [graph], 1):
            group.append(load_for(source, False))
            edges, is_noted = edges + group[-1]._num_pairs, is_noted or note_directions(group[-1])
            if edges > _EDGES_TOGETHER or place == len(sources):
                found += _together(group, int(size), per, Work(workers))
                group, edges = [], 0
    return found if is_many else found[0]


def check_orbit_options(size: object, per: object) -> None:
    sizes = (4, 5) if one_of("per", per, ("vertex", "edge")) == "vertex" else (4,)
    if size not in sizes:
        allowed = " or ".join(map(str, sizes))
        raise OptionError(f"the size of {per} orbits must be {allowed}, not {size!r}")


def _together(graphs: list[Graph], size: int, per: str, work: Work) -> list[LocalCounts]:
    lists = [graph._adjacency for graph in graphs]
    counts = count_orbits(side_by_side(lists), size, per, work)
    lengths = [own.num_vertices if per == "vertex" else own.num_edges for own in lists]
    parts = zip(graphs, np.split(counts, np.cumsum(lengths)[:-1]), strict=True)
    if per == "vertex":
        return [in_user_ids(graph, "orbit", part) for graph, part in parts]
    return [in_user_ids(graph, "orbit", part[:, 1:], graph._edge_keys()) for graph, part in parts]


def _is_list_of_graphs(given: Any) -> bool:
    """Rather than of edges, or of the rows of a matrix."""

    def is_graph(item: Any) -> bool:
        if isinstance(item, list):  # An edge's ends may be tuples, but not lists of them.
            return bool(item) and all(isinstance(edge, list | tuple) for edge in item)
        if isinstance(item, Graph | str | os.PathLike) or len(getattr(item, "shape", ())) == 2:
            return True
        return hasattr(item, "nodes") or hasattr(item, "get_edgelist")

    return isinstance(given, list | tuple) and (not given or any(map(is_graph, given[:100])))


def local_clustering(graph: Any, *, threads: int | None = None) -> LocalCounts:
    """For each vertex, the share of the pairs of its neighbours that are joined. 0 if it has none.

    >>> local_clustering("example:karate")[0].item()
    0.15
    """
    loaded = load_for(graph, False)
    note_directions(loaded)
    with Workers(check_options(threads=threads).threads) as workers:
        counts = count_orbits(loaded._adjacency, 3, "vertex", Work(workers)).astype(np.float64)
    _, _, open_pairs, closed = counts.T
    return in_user_ids(loaded, "clustering", closed / np.maximum(1, open_pairs + closed))
