"""JSON: node-link as networkx, D3 and their kin write it, Cytoscape's, and plain lists."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from subcount._errors import GraphError
from subcount.graphs._collector import Collector, warn
from subcount.graphs._columns import named_ends
from subcount.graphs._ids import number_or_text
from subcount.graphs._matrices import read_array
from subcount.graphs._objects import as_array, checked_edges
from subcount.graphs._options import ATTRIBUTES
from subcount.graphs.readers._documents import reading_as, text_of, without_collecting
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._json_tables import JsonTable


@without_collecting()
def read_json(source: Input, collector: Collector) -> None:
    collector.format, text = "JSON", text_of(source, "JSON")
    with reading_as(source, "JSON"):
        document = _parsed(text)
    try:
        if (array := as_array(document)) is not None:
            read_array(array, collector)
        elif table := JsonTable.of(document):
            table.read(source.name, collector)
        else:
            _read_graph(document, collector)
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


def _read_graph(document: Any, collector: Collector) -> None:
    collector.options.refuse_unused("a graph in JSON", "format", "member", *ATTRIBUTES)
    nodes, edges, is_directed = _parts(document)
    collector.mutual = is_directed is False
    ids = [_id(own.get("id", own.get("key", own.get("name", at)))) for at, own in enumerate(nodes)]
    collector.add_attributed_vertices(zip(ids, nodes, strict=True))
    collector.add_attributed_edges(_edges(edges, ids, any("id" in node for node in nodes)))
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


def _parts(document: Any) -> tuple[list[dict[str, Any]], list[Any], Any]:
    """The nodes, the edges, and whether it says that they are directed."""
    if isinstance(document, list):
        elements = [_flat(own) for own in document if isinstance(own, dict) and "data" in own]
        edges = [own for own in elements if "source" in own and "target" in own]
        return (
            ([own for own in elements if "source" not in own], edges, None)
            if elements
            else ([], document, None)
        )
    is_directed = document.get("directed")
    if "elements" in document or ("nodes" not in document and "nodes" in document.get("graph", ())):
        nodes, edges, inner = _parts(document.get("elements", document.get("graph")))
        return nodes, edges, inner if is_directed is None else is_directed
    lists = [document[key] for key in ("links", "edges") if isinstance(document.get(key), list)]
    if not lists and "nodes" not in document:  # Each vertex has a list or a dict of its neighbours.
        if not all(isinstance(own, list | dict) for own in document.values()):
            raise TypeError
        pairs = [
            [u, v, own[v] if isinstance(own, dict) else None]
            for u, own in document.items()
            for v in own
        ]
        return [{"id": vertex} for vertex in document], pairs, None
    listed = document.get("nodes", [])
    nodes = (
        [{**_flat(own), "id": key} for key, own in listed.items()]
        if isinstance(listed, dict)
        else list(map(_flat, listed))
    )
    if not lists:
        beside = zip(nodes, document["adjacency"], strict=False)
        lists = [[[node["id"], other["id"], other] for node, others in beside for other in others]]
    return nodes, lists[0], is_directed


def _edges(
    edges: list[Any], ids: list[Any], has_ids: bool
) -> Iterator[tuple[Any, Any, Mapping[Any, Any]]]:
    if not (edges and isinstance(edges[0], dict)):
        yield from checked_edges([*map(_id, edge[:2]), *edge[2:]] for edge in edges if edge.append)
        return
    records = list(map(_flat, edges))
    names = list(records[0])
    keys = (
        ["source", "target"] if "source" in names else [names[at] for at in named_ends(names) or ()]
    )
    ends, known = [[_id(record[keys[0]]), _id(record[keys[1]])] for record in records], set(ids)
    strays = {end for pair in ends for end in pair} - known
    # Older files give the positions of the nodes.
    are_positions = all(
        isinstance(end, int) and 0 <= end < len(ids) for pair in ends for end in pair
    )
    if are_positions and (strays or not has_ids):
        ends = [[ids[u], ids[v]] for u, v in ends]
    elif strays and ids:
        warn(f"some edges have an end that is not among the nodes, such as {strays.pop()!r:.60}")
    yield from ((u, v, record) for (u, v), record in zip(ends, records, strict=True))
