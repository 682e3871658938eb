"""A graph in XML, as a stream of events, so that no tree of the whole file is built."""

from __future__ import annotations

import codecs
import re
from typing import Any, NamedTuple, NoReturn
from xml.parsers import expat

from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._directions import MixedEdge, add_mixed_edges
from subcount.graphs._ids import number_or_text
from subcount.graphs.readers._input import Input


class Element(NamedTuple):
    """An element that is open. `values` gathers what its children say about it."""

    name: str
    attributes: dict[str, str]
    values: dict[str, Any]


_DOCUMENT = Element("", {}, {})


class XmlReader:
    """A subclass says what each element means, in `start` and `end`."""

    format: str

    def __init__(self, source: Input, collector: Collector) -> None:
        self.source, self.collector = source, collector
        self._open = [_DOCUMENT]
        self._text: list[str] = []
        self._vertices: list[tuple[Any, dict[str, Any]]] = []
        self._edges: list[MixedEdge] = []
        self._warned: set[str] = set()
        self._parser = expat.ParserCreate("utf-8")
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._text.append
        # Entities can expand without bound, and no graph needs them.
        self._parser.EntityDeclHandler = lambda *_: self.refuse("XML entities are not read")

    def start(self, element: Element, parent: Element) -> None:
        raise NotImplementedError

    def end(self, element: Element, parent: Element) -> None:
        raise NotImplementedError

    def read(self) -> None:
        self.collector.format = self.format
        # Editors re-encode a file and leave its declaration alone, so the bytes are trusted.
        decoder = codecs.getincrementaldecoder("utf-8")("subcount.legacy")
        started = False
        try:
            for piece in self.source.pieces():
                if not started:  # XML allows no blanks before its declaration, but people do.
                    piece = re.sub(rb"^(\s*)<\?xml.*?\?>", rb"\1", piece, flags=re.S)
                    started = bool(piece.strip())
                self._parser.Parse(decoder.decode(piece), False)
                self._hand_over()
            if started:
                self._parser.Parse("", True)
        except expat.ExpatError as error:
            problem = f"the XML is truncated or broken ({expat.ErrorString(error.code)})"
            raise self.source.error(error.lineno, problem) from None
        self._hand_over()
        self.collector.check_attributes()

    @property
    def text(self) -> str:
        """The text of the element that is ending."""
        return "".join(self._text).strip()

    def add_vertex(self, node: Element, values: dict[str, Any]) -> None:
        self._vertices.append((self._id(node, "id"), values))

    def add_edge(self, edge: Element, values: dict[str, Any], is_mutual: bool) -> None:
        self._edges.append((self._id(edge, "source"), self._id(edge, "target"), values, is_mutual))

    def refuse(self, problem: str) -> NoReturn:
        raise self.source.error(self._parser.CurrentLineNumber, problem)

    def warn_once(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            warn(f"{self.source.name} {problem}")

    def _id(self, element: Element, key: str) -> int | str:
        if key not in element.attributes:
            self.refuse("a node lacks its id, or an edge its source or target")
        return number_or_text(element.attributes[key])

    def _hand_over(self) -> None:
        self.collector.add_attributed_vertices(self._vertices)
        add_mixed_edges(self._edges, self.collector)
        self._vertices, self._edges = [], []

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        element, parent = Element(tag.rpartition(":")[2], attributes, {}), self._open[-1]
        if parent is _DOCUMENT and element.name != self.format.lower():
            self.refuse(f"this XML is <{element.name}>, not {self.format}")
        self._text.clear()
        self._open.append(element)
        self.start(element, parent)

    def _end(self, _tag: str) -> None:
        self.end(self._open.pop(), self._open[-1])
