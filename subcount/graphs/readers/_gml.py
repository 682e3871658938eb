"""GML: nested lists of keys and values. networkx's reader refuses files with repeated edges."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from subcount._text import decode_utf8
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._directions import MixedEdge, add_mixed_edges, goes_both_ways
from subcount.graphs.readers._input import MAX_LINE_BYTES, Input
from subcount.graphs.readers._numbered import ids_across_parts

_TOKEN = re.compile(rb'\n|"[^"]*"?|#[^\n]*|[\[\]]|[^\s"\[\]]+')


def read_gml(source: Input, collector: Collector) -> None:
    collector.format, collector.mutual = "GML", True
    reader = _Reader(source, collector)
    edges, nodes = reader.edges(), reader.nodes
    if source.has_siblings:
        listed = list(edges)  # The nodes may come after their edges.
        ids = ids_across_parts(reader.names, source)
        edges = ((ids.get(u, u), ids.get(v, v), own, way) for u, v, own, way in listed)
        nodes = {ids.get(vertex, vertex): own for vertex, own in nodes.items()}
    add_mixed_edges(edges, collector)
    collector.add_attributed_vertices(nodes.items())
    collector.check_attributes()
    if not source.has_siblings:
        collector.rename(reader.names)


class _Reader:
    """`names` and `nodes`, their attributes, are by id, and are whole once `edges` has ended."""

    def __init__(self, source: Input, collector: Collector) -> None:
        self._source, self._collector = source, collector
        self.names: dict[Any, Any] = {}
        self.nodes: dict[Any, dict[Any, Any]] = {}
        self._kept = collector.options.kept_keys

    def edges(self) -> Iterator[MixedEdge]:
        options, earlier_rows = self._collector.options, self._collector.edge_rows
        asked = ("color", "weight", options.color, options.weight, *self._kept)
        first_use: dict[Any, int] = {}
        for line, kind, fields in _elements(self._source):
            if kind == b"directed":
                self._set_direction(line, fields[kind], self._collector.edge_rows > earlier_rows)
            elif kind == b"node":
                self._add_node(line, fields)
            else:
                u, v = _field(fields, b"source"), _field(fields, b"target")
                if u is None or v is None:
                    raise self._source.error(line, "an edge lacks its source or its target")
                for end in (u, v):
                    if end not in self.names:
                        first_use.setdefault(end, line)
                yield u, v, _fields(fields, asked), goes_both_ways(fields.get(b"directed"))
        for vertex, line in first_use.items():
            if self.names and vertex not in self.names:
                problem = f"an edge ends at {vertex!r:.60}, which is no node's id"
                raise self._source.error(line, problem)

    def _set_direction(self, line: int, directed: Any, is_late: bool) -> None:
        is_mutual = bool(goes_both_ways(directed))
        if is_late and self._collector.directed and is_mutual != self._collector.mutual:
            raise self._source.error(line, "'directed' comes after many edges; put it before them")
        self._collector.mutual = is_mutual

    def _add_node(self, line: int, fields: dict[bytes, Any]) -> None:
        vertex, key = _field(fields, b"id"), self._collector.options.label or "bipartite"
        if vertex is None or vertex in self.names:
            raise self._source.error(line, "a node has no id, or the id of another")
        self.names[vertex] = _field(fields, b"label", _field(fields, b"name", vertex))
        self.nodes[vertex] = _fields(fields, (key, *self._kept))


def _fields(fields: dict[bytes, Any], names: Iterable[Any]) -> dict[Any, Any]:
    """Return the values of those names that an element has."""
    found = ((name, _field(fields, str(name).encode())) for name in names if name)
    return {name: value for name, value in found if value is not None}


def _field(fields: dict[bytes, Any], key: bytes, default: Any = None) -> Any:
    """`id` and `ID` are two keys, but one will do for the other where that is missing."""
    if key in fields:
        return fields[key]
    lower = key.lower()
    return next((value for own, value in fields.items() if own.lower() == lower), default)


def _tokens(source: Input) -> Iterator[tuple[int, bytes]]:
    line, held = 1, b""
    for piece in chain(source.pieces(), [None]):
        data, held = held + (piece or b""), b""
        for match in _TOKEN.finditer(data):
            token = match[0]
            if piece is not None and match.end() == len(data):  # It may go on in the next piece.
                held = token
            elif token[0] == 34 and (len(token) == 1 or token[-1] != 34):
                raise source.error(line, "a quote is never closed")
            else:
                if token[0] not in b"\n#":
                    yield line, token
                line += token.count(b"\n")
        if len(held) > MAX_LINE_BYTES // 16:
            raise source.error(line, "a quote is never closed")


def _elements(source: Input) -> Iterator[tuple[int, bytes, dict[bytes, Any]]]:
    """The graph's nodes and edges, each with its line and its plain fields."""
    path: list[bytes] = []
    fields: dict[bytes, Any] = {}
    key, line, start, graphs, has_nested = None, 0, 0, 0, False
    for line, token in _tokens(source):
        inside = len(path) == 2 and path[0] == b"graph" and path[1] in (b"node", b"edge")
        if token == b"]" and key is None and path:
            if inside:
                yield start, path[1], fields
            path.pop()
        elif token == b"]" or (key is None and not re.match(rb"\w", token)):
            raise source.error(line, f"expected a key and a value, not {decode_utf8(token)!r:.60}")
        elif key is None:
            key = token
        else:
            if token == b"[":
                path.append(key.lower())
                graphs += path == [b"graph"]
                if graphs > 1:
                    raise source.error(line, "a second graph; only one can be read")
                if len(path) > 2 and path[-2:] == [b"graph", b"edge"] and not has_nested:
                    has_nested = True
                    warn(f"{source.name} has a nested graph, whose edges are not read")
                if len(path) == 2:
                    fields, start = {}, line
            elif inside:
                fields[key] = _value(token)
            elif key.lower() == b"directed" and path == [b"graph"]:
                yield line, b"directed", {b"directed": _value(token)}
            key = None
    if path or key or (line and not graphs):
        raise source.error(line, "the file ends before its graph does. Is it truncated?")


def _value(token: bytes) -> Any:
    text = html.unescape(decode_utf8(token.strip(b'"')))
    whole = re.fullmatch(r"(-?(?:0|[1-9][0-9]{0,99}))(\.0*)?", text)
    return int(whole[1]) if whole and not (whole[2] and token[0] == 34) else text
