"""GML: nested lists of keys and values. networkx's reader refuses files with repeated edges."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from subcount._text import decode_utf8
from subcount.graphs._collector import Collector
from subcount.graphs.readers._input import MAX_LINE_BYTES, Input

_TOKEN = re.compile(rb'\n|"[^"]*"?|#[^\n]*|[\[\]]|[^\s"\[\]]+')


def read_gml(source: Input, collector: Collector) -> None:
    collector.format, collector.mutual = "GML", True
    names: dict[Any, Any] = {}
    first_use: dict[Any, int] = {}
    labels: dict[Any, Any] = {}
    key = collector.options.label

    def edges() -> Iterator[tuple[Any, Any, dict[str, Any]]]:
        for line, kind, fields in _elements(source):
            if kind == b"directed":
                collector.mutual = not fields[kind]
                continue
            if kind == b"node":
                if b"id" not in fields or fields[b"id"] in names:
                    raise source.error(line, "a node has no id, or the id of another")
                names[fields[b"id"]] = fields.get(b"label", fields.get(b"name", fields[b"id"]))
                labels[fields[b"id"]] = fields.get(str(key).lower().encode()) if key else None
                continue
            ends = fields.get(b"source"), fields.get(b"target")
            if None in ends:
                raise source.error(line, "an edge lacks its source or its target")
            first_use.update(
                (end, line) for end in ends if end not in names and end not in first_use
            )
            yield *ends, {name: fields.get(spelt) for name, spelt in wanted.items()}

    names_asked = ("color", "weight", collector.options.color, collector.options.weight)
    wanted: dict[Any, bytes] = {name: str(name).lower().encode() for name in names_asked if name}
    collector.add_attributed_edges(edges())
    for vertex, line in first_use.items():
        if names and vertex not in names:
            raise source.error(line, f"an edge ends at {vertex!r:.60}, which is no node's id")
    collector.add_attributed_vertices((vertex, {key: label}) for vertex, label in labels.items())
    collector.check_attributes()
    collector.rename(names)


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
    key, line, start, graphs = None, 0, 0, 0
    for line, token in _tokens(source):
        inside = len(path) == 2 and path[0] == b"graph" and path[1] in (b"node", b"edge")
        if token == b"]" and key is None and path:
            if inside:
                yield start, path[1], fields
            path.pop()
        elif token == b"]" or (key is None and not re.match(rb"\w", token)):
            raise source.error(line, f"expected a key and a value, not {decode_utf8(token)!r:.60}")
        elif key is None:
            key = token.lower()
        else:
            if token == b"[":
                path.append(key)
                graphs += path == [b"graph"]
                if graphs > 1:
                    raise source.error(line, "a second graph; only one can be read")
                if len(path) == 2:
                    fields, start = {}, line
            elif inside:
                fields[key] = _value(token)
            elif key == b"directed" and path == [b"graph"]:
                yield line, key, {key: _value(token)}
            key = None
    if path or key or (line and not graphs):
        raise source.error(line, "the file ends before its graph does. Is it truncated?")


def _value(token: bytes) -> Any:
    text = html.unescape(decode_utf8(token.strip(b'"')))
    whole = re.fullmatch(r"(-?(?:0|[1-9][0-9]{0,99}))(\.0*)?", text)
    return int(whole[1]) if whole and not (whole[2] and token[0] == 34) else text
