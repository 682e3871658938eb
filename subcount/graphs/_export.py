"""Show a user what was loaded: a graph's vertices, edges and events, as columns or in networkx."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import distinct_rows
from subcount._errors import OptionError
from subcount._tables import rows_of

if TYPE_CHECKING:
    from collections.abc import Mapping

    from subcount.graphs._attributes import Attribute


def vertex_columns(graph: Any) -> dict[str, Any]:
    """Return a row for each vertex, by rising degree, and then those that have only an id."""
    ids, degrees = graph._every_id(), graph._adjacency.degrees()
    blanks = [None] * (len(ids) - len(degrees))
    columns = {"vertex": ids, "degree": np.pad(degrees, (0, len(blanks)))}
    if (labels := graph._labels()) is not None and len(labels.values):
        columns["label"] = _decoded(labels.codes, labels.values) + blanks
    return _with_attributes(columns, graph._vertex_attributes, blanks)


def edge_columns(graph: Any) -> dict[str, Any]:
    """Return a row for each edge or arc, and for each further colour that it has."""
    edges = graph._simple_edges
    ends = np.column_stack((edges.tails, edges.heads)).astype(np.int64)
    if not graph.directed:
        ends.sort(axis=1)
    colors = np.zeros(len(ends), np.int64) if edges.colors is None else edges.colors
    tails, heads, colors = distinct_rows(np.column_stack((ends, colors)))[0].T
    return _ends_and_colors(graph, tails, heads, None if edges.colors is None else colors)


def event_columns(graph: Any) -> dict[str, Any]:
    """Return a row for each event, in the order of time."""
    if (events := graph._events) is None:
        raise OptionError("this graph has no events; load it with time or attributes")
    columns = _ends_and_colors(graph, events.tails, events.heads, events.colors)
    if events.times is not None:
        times = events.times
        columns["time"] = times.astype("M8[us]") if times.dtype.kind == "M" else times
    if events.mutual is not None:
        columns["directed"] = ~events.mutual
    return _with_attributes(columns | {"row": events.rows.astype(np.int64)}, events.attributes, [])


def as_networkx(graph: Any) -> Any:
    import networkx as nx

    has_events = graph._events is not None
    edges = event_columns(graph) if has_events else edge_columns(graph)
    if has_events:
        del edges[_own_name("row", graph._events.attributes)]
    arcs, has_mutual = [], has_events and graph._events.mutual is not None
    for source, target, data in _records(edges, 2):
        arcs.append((source, target, data))
        if has_mutual and not data.pop(_own_name("directed", graph._events.attributes)):
            arcs.append((target, source, data))

    is_multiple = has_events or len({arc[:2] for arc in arcs}) < len(arcs)
    kinds: Any = (nx.Graph, nx.MultiGraph), (nx.DiGraph, nx.MultiDiGraph)
    result = kinds[graph.directed][is_multiple]()
    vertices = vertex_columns(graph)
    del vertices[_own_name("degree", graph._vertex_attributes)]
    result.add_nodes_from(_records(vertices, 1))
    result.add_edges_from(arcs)
    return result


def _records(columns: dict[str, Any], keys: int) -> list[Any]:
    """Return each row as its first `keys` cells, and a dict of the others that are not blank."""
    names = list(columns)[keys:]
    return [
        (*row[:keys], {n: v for n, v in zip(names, row[keys:], strict=True) if v is not None})
        for row in rows_of(columns)
    ]


def _ends_and_colors(
    graph: Any, tails: NDArray[Any], heads: NDArray[Any], colors: NDArray[Any] | None
) -> dict[str, Any]:
    columns = {"source": graph._ids_of(tails), "target": graph._ids_of(heads)}
    if colors is not None:
        columns["color"] = _decoded(colors, graph._colors_and_rows()[0])
    return columns


def _decoded(codes: NDArray[Any], values: NDArray[Any]) -> list[Any]:
    """A code is a position in `values` plus 1, or 0 for none."""
    choices = [None, *values.tolist()]
    return [choices[code] for code in codes.tolist()]


def _with_attributes(
    columns: dict[str, Any], attributes: Mapping[str, Attribute], blanks: list[None]
) -> dict[str, Any]:
    ours = {_own_name(name, attributes): values for name, values in columns.items()}
    return ours | {name: own.tolist() + blanks for name, own in attributes.items()}


def _own_name(name: str, attributes: Mapping[str, Attribute]) -> str:
    """One of our columns gives way to an attribute of the same name, by taking an underscore."""
    return _own_name(f"{name}_", attributes) if name in attributes else name
