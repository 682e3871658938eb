"""Graphlet orbits, and the local clustering coefficient."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from subcount._errors import OptionError, one_of
from subcount._refusals import require
from subcount._workers import Workers
from subcount.analysis._graphlet_sums import edge_orbits, narrowed, vertex_orbits
from subcount.analysis._local_counts import LocalCounts, in_user_ids
from subcount.estimation._census import note_directions
from subcount.estimation._options import check_options
from subcount.exact._work import Work
from subcount.exact.graphlets._orbits import count_orbits
from subcount.graphs._collection import Collection, Wanted
from subcount.graphs._edge_index import is_edge_index
from subcount.graphs._ids import id_array
from subcount.graphs._load_many import load_many
from subcount.graphs._options import check_read_options
from subcount.oracle._source import kind_of, load_for, load_if_told_how
from subcount.patterns._question import Question


def orbits(
    graph: Any,
    size: int,
    *,
    per: str = "vertex",
    graph_column: str | int | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Any:
    """Count, exactly, the induced graphlets that each vertex or edge is in, by its role in them.

    The columns are in ORCA's order: for vertices 15 at size 4 and 73 at size 5, and for edges 12 at
    size 4. The result is a `LocalCounts`, or a list of them if `graph` is a list or other iterable
    of graphs. A data set, a table or a dict of graphs gives one, with the rows of each in turn.

    Args:
        graph: Anything that `load` or `features` takes. Marks and directions are ignored.
        size: The most vertices in a graphlet: 4 or 5.
        per: ``"vertex"`` or ``"edge"``.
        graph_column: The column of a table that names each edge's graph. Without it, a table is
            one graph.
        threads: All cores by default.
        reading: The options of `load`, for every graph.

    Examples:
        >>> orbits("example:karate", 4)[0].tolist()
        [16, 17, 102, 18, 81, 197, 13, 352, 10, 6, 34, 171, 2, 30, 7]

    Reference: Hočevar and Demšar, "A combinatorial approach to graphlet counting", 2014.
    """
    check_orbit_options(size, per)
    threads = check_options(threads=threads).threads
    require(kind_of(graph), "whole graph")
    wanted = Wanted(check_read_options(**reading), by_id=True)
    loaded, items = load_many(graph, wanted, graph_column, guesses=False)
    for own in items or [loaded]:
        # An edge_index doesn't say if it is directed, and takes long to work that out.
        if type(own) is not np.ndarray and not is_edge_index(own) and note_directions(own):
            break
    with Workers(threads) as workers:
        if isinstance(loaded, Collection):
            is_list = items is not None and not isinstance(graph, Mapping)
            return _of_many(loaded, int(size), per, is_list, workers)
        counts = count_orbits(loaded._adjacency, int(size), per, Work(workers))
    if per == "vertex":
        return in_user_ids(loaded, "orbit", counts)
    return in_user_ids(loaded, "orbit", counts[:, 1:], loaded._edge_keys())


def check_orbit_options(size: object, per: object) -> None:
    sizes = (4, 5) if one_of("per", per, ("vertex", "edge")) == "vertex" else (4,)
    if size not in sizes:
        allowed = " or ".join(map(str, sizes))
        raise OptionError(f"the size of {per} orbits must be {allowed}, not {size!r}")


def _of_many(graphs: Collection, size: int, per: str, is_list: bool, workers: Workers) -> Any:
    """Return a result for each graph if they came as a list, and otherwise one for all."""
    ends: tuple[Any, ...]
    if per == "vertex":
        values, ends, owners = vertex_orbits(graphs, size, workers), (graphs.ids,), graphs.owners
    else:
        rows, values = edge_orbits(graphs, size, workers)
        ends, owners = tuple(graphs.ids[rows.T]), graphs.owners[rows[:, 0]]

    def result(own: Any, **facts: Any) -> LocalCounts:
        return LocalCounts(values=own, low=own, high=own, _name="orbit", **facts)

    if not is_list:
        # Where ids say nothing of their graph, and there is only one, it goes unmentioned.
        names = graphs.names[owners] if graphs.has_own_ids or len(graphs) > 1 else None
        return result(values, _ends=ends, _graphs=names, _has_own_ids=graphs.has_own_ids)
    found = []
    for first, stop in pairwise(np.searchsorted(owners, np.arange(len(graphs) + 1)).tolist()):
        # One graph's huge counts, or its ids of text, don't change the types of another's.
        own = [end[first:stop] for end in ends]
        own = [id_array(end.tolist()) for end in own] if graphs.ids.dtype == object else own
        found.append(result(narrowed(values[first:stop]), _ends=tuple(own)))
    return found


def local_clustering(graph: Any, *, threads: int | None = None, **reading: Any) -> LocalCounts:
    """For each vertex, the share of the pairs of its neighbours that are joined. 0 if it has none.

    Examples:
        >>> local_clustering("example:karate")[0].item()
        0.15
    """
    loaded = load_for(load_if_told_how(graph, reading, Question.of("triangle")), False)
    note_directions(loaded)
    with Workers(check_options(threads=threads).threads) as workers:
        counts = count_orbits(loaded._adjacency, 3, "vertex", Work(workers)).astype(np.float64)
    _, _, open_pairs, closed = counts.T
    return in_user_ids(loaded, "clustering", closed / np.maximum(1, open_pairs + closed))
