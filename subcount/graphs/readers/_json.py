"""JSON: node-link as networkx, D3 and their kin write it, Cytoscape's, and plain lists."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from subcount._errors import GraphError
from subcount._garbage import without_collecting
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._columns import named_ends
from subcount.graphs._directions import MixedEdge, add_mixed_edges, goes_both_ways
from subcount.graphs._ids import number_or_text
from subcount.graphs._matrices import read_array
from subcount.graphs._objects import as_array, checked_edges
from subcount.graphs._options import ATTRIBUTES
from subcount.graphs.readers._documents import reading_as, text_of
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._json_tables import JsonTable


@without_collecting()
def read_json(source: Input, collector: Collector) -> None:
    collector.format, text = "JSON", text_of(source, "JSON")
    with reading_as(source, "JSON"):
        document = _parsed(text)
    try:
        if not collector.options.keeps_times and (array := as_array(document)) is not None:
            read_array(array, collector)
        elif table := JsonTable.of(document):
            table.read(source.name, collector)
        else:
            _read_graph(document, source.name, collector)
    except (AttributeError, LookupError, TypeError, RecursionError):
        raise GraphError(
            f"{source.name} is JSON, but not a graph: expected a table, or lists of nodes and of "
            "links or edges, each with a source and a target"
        ) from None


def _parsed(text: str) -> Any:
    """JSON Lines come as a list."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in text.split("\n") if line.strip()]


class _Graph(NamedTuple):
    """The records of the nodes and the edges, and whether edges go both ways, if it says so."""

    nodes: list[Any]
    edges: list[Any]
    is_mutual: bool | None = None


def _read_graph(document: Any, name: str, collector: Collector) -> None:
    collector.options.refuse_unused("a graph in JSON", "format", "member", *ATTRIBUTES)
    graph = _graph_in(document, name)
    collector.mutual = bool(graph.is_mutual)
    ids, edges = _ids_and_edges(graph)
    collector.add_attributed_vertices(zip(ids, map(_flat, graph.nodes), strict=True))
    add_mixed_edges(edges, collector)
    collector.check_attributes()


def _id(value: Any) -> Any:
    if isinstance(value, dict):  # D3 puts the node itself in place of its id.
        return _id(value["id"])
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        raise TypeError
    return (
        tuple(map(_id, value))
        if isinstance(value, list)
        else number_or_text(value)
        if isinstance(value, str)
        else value
    )


def _flat(record: Any) -> dict[str, Any]:
    if not isinstance(record, dict):
        return {"id": record}
    inner = (record.get(key) for key in ("attributes", "metadata", "data"))
    return {k: v for own in (*inner, record) if isinstance(own, dict) for k, v in own.items()}


def _says_mutual(record: dict[str, Any]) -> bool | None:
    """Whether a graph or an edge says that it is undirected, in any dialect's words."""
    if (is_undirected := record.get("undirected")) is True:
        return True
    if (is_mutual := goes_both_ways(record.get("directed"))) is not None:
        return is_mutual
    kind = record.get("type")
    if isinstance(kind, str) and kind.lower() in ("directed", "undirected"):
        return goes_both_ways(kind)
    return False if is_undirected is False else None


def _records(document: dict[str, Any], key: str) -> list[Any]:
    """Return the objects listed under a key. A list of other things is a vertex's neighbours."""
    listed = document.get(key)
    return [own for own in listed if isinstance(own, dict)] if isinstance(listed, list) else []


def _graph_in(document: Any, name: str) -> _Graph:
    if isinstance(document, list):
        return _graph_of_elements(document)
    if _records(document, "hyperedges"):
        raise GraphError(f"{name} has hyperedges; only edges with two ends can be read")
    graphs = _records(document, "graphs") if "nodes" not in document else []
    if len(graphs) > 1:
        raise GraphError(f"{name} has {len(graphs):,} graphs; only one can be read")
    settings = (document, document.get("options"), document.get("graph"))
    said = (_says_mutual(own) for own in settings if isinstance(own, dict))
    is_mutual = next((own for own in said if own is not None), None)
    inner = graphs[0] if graphs else document.get("elements", document.get("graph"))
    has_own = not {"nodes", "links", "edges"}.isdisjoint(document)
    has_inner = isinstance(inner, dict) and not {"nodes", "links", "edges"}.isdisjoint(inner)
    if "elements" in document or (has_inner and not has_own):
        graph = _graph_in(inner, name)
        return graph if is_mutual is None else graph._replace(is_mutual=is_mutual)
    lists = [document[key] for key in ("links", "edges") if isinstance(document.get(key), list)]
    if not lists and "nodes" not in document:
        return _graph_of_neighbors(document)
    nodes = document.get("nodes", [])
    if isinstance(nodes, dict):
        nodes = [{**_flat(own), "id": key} for key, own in nodes.items()]
    if not lists:
        beside = zip(map(_flat, nodes), document["adjacency"], strict=False)
        lists = [[[node["id"], other["id"], other] for node, others in beside for other in others]]
    if len(lists) > 1 and all(lists) and lists[0] != lists[1]:
        warn(f'{name} has both "links" and "edges", and only the links are read')
    return _Graph(nodes, lists[0] or lists[-1], is_mutual)


def _graph_of_elements(records: list[Any]) -> _Graph:
    """Read a list of edges, or Cytoscape's one list of both nodes and edges."""
    nodes, edges = list[Any](), list[Any]()
    for element in (_flat(own) for own in records if isinstance(own, dict) and "data" in own):
        is_edge = "source" in element and "target" in element and element.get("group") != "nodes"
        (edges if is_edge else nodes).append(element)
    return (
        _Graph(nodes, edges) if edges or any("id" in own for own in nodes) else _Graph([], records)
    )


def _graph_of_neighbors(document: dict[str, Any]) -> _Graph:
    """Read an object in which each vertex has a list or a dict of its neighbours."""
    if not all(isinstance(own, list | dict) for own in document.values()):
        raise TypeError
    pairs = [
        [u, v, own[v] if isinstance(own, dict) else None]
        for u, own in document.items()
        for v in own
    ]
    return _Graph(list(document), pairs)


def _stated_id(node: Any) -> Any:
    """Return a node's id or key, or None. Its own come before any among its attributes."""
    if not isinstance(node, dict):
        return node
    for record in (node, _flat(node)):
        for key in ("id", "key"):
            if record.get(key) is not None:
                return record[key]
    return None


def _ids_and_edges(graph: _Graph) -> tuple[list[Any], Iterator[MixedEdge]]:
    """Return the nodes' ids, and the edges between them. Older files give ends by position."""
    stated = list(map(_stated_id, graph.nodes))
    ids = [
        _id(_name_or(at, node) if own is None else own)
        for at, (own, node) in enumerate(zip(stated, graph.nodes, strict=True))
    ]
    if not (graph.edges and isinstance(graph.edges[0], dict)):
        rows = ([*map(_id, edge[:2]), *edge[2:]] for edge in graph.edges if edge.append)
        return ids, ((u, v, own, None) for u, v, own in checked_edges(rows))
    records = list(map(_flat, graph.edges))
    names = list(records[0])
    keys = (
        ["source", "target"] if "source" in names else [names[at] for at in named_ends(names) or ()]
    )
    written = [record[key] for record in records for key in (keys[0], keys[1])]
    ends = list(map(_id, written))
    strays = {*ends} - {*ids}
    # Where nodes have only names, a number is a position, and a string is a name.
    may_count = all(own is None for own in stated) and not isinstance(written[0], str)
    if (strays or may_count) and all(isinstance(end, int) and 0 <= end < len(ids) for end in ends):
        ids = ids if len({*ids}) == len(ids) else list(range(len(ids)))
        ends = [ids[end] for end in ends]
    elif strays and ids:
        warn(f"some edges have an end that is not among the nodes, such as {strays.pop()!r:.60}")
    return ids, zip(ends[::2], ends[1::2], records, map(_says_mutual, records), strict=True)


def _name_or(position: int, node: Any) -> Any:
    name = _flat(node).get("name")
    return position if name is None or isinstance(name, dict) else name
