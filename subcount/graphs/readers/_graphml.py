"""GraphML, as a stream of XML events, so that no tree of the whole file is built."""

from __future__ import annotations

import codecs
import re
from typing import Any
from xml.parsers import expat

from subcount.graphs._collector import Collector
from subcount.graphs._ids import number_or_text
from subcount.graphs.readers._input import Input

_KINDS = ("node", "edge")


def read_graphml(source: Input, collector: Collector) -> None:
    collector.format = "GraphML"
    reader = _Reader(source)
    # Editors re-encode a file and leave its declaration alone, so the bytes are trusted instead.
    decoder = codecs.getincrementaldecoder("utf-8")("subcount.legacy")
    started = False
    try:
        for piece in source.pieces():
            if not started:  # XML allows nothing before its declaration, but people leave blanks.
                piece = re.sub(rb"^(\s*)<\?xml.*?\?>", rb"\1", piece, flags=re.S)
                started = bool(piece.strip())
            reader.parser.Parse(decoder.decode(piece), False)
            collector.mutual = reader.is_undirected
            collector.add_attributed_vertices(reader.take("node"))
            collector.add_attributed_edges(reader.take("edge"))
        if started:
            reader.parser.Parse("", True)
    except expat.ExpatError as error:
        problem = f"the XML is truncated or broken ({expat.ErrorString(error.code)})"
        raise source.error(error.lineno, problem) from None
    collector.add_attributed_vertices(reader.take("node"))
    collector.add_attributed_edges(reader.take("edge"))
    collector.check_attributes()


class _Reader:
    def __init__(self, source: Input) -> None:
        self._source = source
        self._found: dict[str, list[Any]] = {"node": [], "edge": []}
        # For each open element: its name, its attributes, and the data that it has been given.
        self._open: list[list[Any]] = []
        self._keys: dict[tuple[str, str | None], dict[str, str]] = {}
        self._defaults: dict[str, dict[str, Any]] = {kind: {} for kind in _KINDS}
        self._text: list[str] = []
        self._graphs = 0
        self.is_undirected = False
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text.append
        # Entities can expand without bound, and no graph needs them.
        self.parser.EntityDeclHandler = lambda *_: self._refuse("XML entities are not read")

    def take(self, kind: str) -> list[Any]:
        found, self._found[kind] = self._found[kind], []
        return found

    def _refuse(self, problem: str) -> None:
        raise self._source.error(self.parser.CurrentLineNumber, problem)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        self._text.clear()
        if not self._open and name != "graphml":
            self._refuse(f"this XML is <{name}>, not GraphML")
        self._graphs += name == "graph" and len(self._open) == 1
        if self._graphs > 1 or name == "hyperedge":
            self._refuse("a hyperedge or a second graph; only one plain graph can be read")
        if name == "graph":
            self.is_undirected = attributes.get("edgedefault") == "undirected"
        if name == "key":
            for kind in _KINDS:
                if "attr.name" in attributes and attributes.get("for", "all") in (kind, "all"):
                    self._keys[kind, attributes.get("id")] = attributes
        self._open.append([name, attributes, dict(self._defaults.get(name, ()))])

    def _end(self, _tag: str) -> None:
        name, attributes, data = self._open.pop()
        parent = self._open[-1] if self._open else [None, {}, {}]
        if name in _KINDS and parent[0] == "graph":
            ends = [
                attributes.get(key) for key in (["id"] if name == "node" else ["source", "target"])
            ]
            if None in ends:
                self._refuse("a node lacks its id, or an edge its source or target")
            self._found[name].append((*map(number_or_text, ends), data))
        elif name == "data" and (key := self._keys.get((parent[0], attributes.get("key")))):
            parent[2][key["attr.name"]] = self._value(key)
        elif name == "default":
            for (kind, _), key in self._keys.items():
                if key is parent[1]:
                    self._defaults[kind][key["attr.name"]] = self._value(key)

    def _value(self, key: dict[str, str]) -> Any:
        text = "".join(self._text).strip()
        return number_or_text(text) if key.get("attr.type") in ("int", "long") else text
