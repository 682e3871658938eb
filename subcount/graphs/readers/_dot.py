"""DOT. pydot parses the text, and the statements are carried out here as Graphviz would."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from itertools import accumulate, product
from typing import Any, TypeAlias

import numpy as np

from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._directions import MixedEdge, add_mixed_edges
from subcount.graphs._ids import number_or_text
from subcount.graphs.readers._documents import reading_as, text_of
from subcount.graphs.readers._input import Input

_MOST_NESTING = 8
# A quote that never closes is matched too, so as to be scanned only once.
_QUOTED = r'"(?:[^"\\]|\\.)*+"?'
_ATTRIBUTE_LISTS = re.compile(rf'{_QUOTED}|\[(?:{_QUOTED}|[^"<\[\]])*+\]?', re.S)
_Attributes: TypeAlias = dict[str, Any]


def read_dot(source: Input, collector: Collector) -> None:
    collector.format, parsed = "DOT", _parse(source)
    collector.mutual = parsed.get_type() != "digraph"
    graph = _Graph(collector.mutual, parsed.obj_dict["strict"])
    with reading_as(source, "DOT"):
        graph.run(parsed.obj_dict, _Subgraph(), {"node": {}, "edge": {"weight": 1}})
    usual = "none" if collector.mutual else "forward"
    if collector.directed and any(own.get("dir") not in (None, usual) for *_, own in graph.edges):
        warn(f"some edges of {source.name} have dir=, and are read as their arrowheads point")
    collector.add_attributed_vertices(graph.labelled_vertices())
    add_mixed_edges((_as_drawn(*edge) for edge in graph.edges), collector)
    collector.check_attributes()


def _parse(source: Input) -> Any:
    import pydot

    text = text_of(source, "DOT")
    # A quote that never closes is matched, so as to be scanned once, but its text is kept.
    bare = re.sub(r'"(?:[^"\\]|\\.)*+("?)', lambda m: "" if m[1] else m[0], text, flags=re.S)
    signs = np.frombuffer(bare.encode(), np.uint8)
    if np.cumsum((signs == ord("{")) * 1 - (signs == ord("}"))).max(initial=0) > _MOST_NESTING:
        raise GraphError(f"{source.name} is nested more than {_MOST_NESTING} deep")
    with reading_as(source, "DOT"), redirect_stdout(said := io.StringIO()):
        graphs = pydot.graph_from_dot_data(text)
        if not graphs and (mended := _ATTRIBUTE_LISTS.sub(_with_commas, text)) != text:
            graphs = pydot.graph_from_dot_data(mended)
    if not graphs or len(graphs) > 1:
        cause = "it has several graphs" if graphs else said.getvalue().strip().rpartition("\n")[2]
        raise GraphError(f"{source.name} can't be read as DOT: {cause}")
    return graphs[0]


def _with_commas(found: re.Match[str]) -> str:
    """DOT may part attributes with semicolons, but pydot takes only commas."""
    if not found[0].endswith("]"):
        return found[0]
    return re.sub(f"({_QUOTED})|;", lambda sign: sign[1] or ",", found[0], flags=re.S)


@dataclass
class _Subgraph:
    """What a subgraph remembers, since one with a name may be opened again."""

    vertices: dict[Any, None] = field(default_factory=dict)
    defaults: dict[str, _Attributes] = field(default_factory=lambda: {"node": {}, "edge": {}})
    children: dict[str, _Subgraph] = field(default_factory=dict)


class _Graph:
    """The vertices and edges that the statements have made so far."""

    def __init__(self, is_mutual: bool, is_strict: bool) -> None:
        self._is_mutual, self._is_strict = is_mutual, is_strict
        self._vertices: dict[Any, _Attributes] = {}
        self.edges: list[tuple[Any, Any, _Attributes]] = []
        # The attributes of the edges that a later statement can name again, by ends and key.
        self._named_edges: dict[Any, _Attributes] = {}

    def run(self, parsed: Any, subgraph: _Subgraph, inherited: dict[str, _Attributes]) -> None:
        """Carry out the statements of a graph or a subgraph, in their order."""
        defaults = {kind: own | subgraph.defaults[kind] for kind, own in inherited.items()}
        groups = (own for kind in ("nodes", "edges", "subgraphs") for own in parsed[kind].values())
        statements = (statement for group in groups for statement in group)
        for statement in sorted(statements, key=lambda own: own["sequence"] or 0):
            given = statement["attributes"].items()
            attributes = {_unquoted(key): _unquoted(value) or None for key, value in given}
            if statement["type"] == "edge":
                tails, heads = (self._meet(end, subgraph, defaults) for end in statement["points"])
                for u, v in product(tails, heads):
                    self._edge(u, v, attributes.get("key"), defaults["edge"]).update(attributes)
            elif statement["type"] != "node":
                self._meet(statement, subgraph, defaults)
            elif (keyword := statement["name"].lower()) in defaults:
                defaults[keyword].update(attributes)
                subgraph.defaults[keyword].update(attributes)
            elif keyword != "graph":
                # pydot takes any colon for the start of a port, even one inside <...>.
                name = statement["name"] + (statement.get("port") or "")
                self._vertices[self._meet(name, subgraph, defaults)[0]].update(attributes)

    def _meet(self, end: Any, parent: _Subgraph, defaults: dict[str, _Attributes]) -> list[Any]:
        """Return the vertices that an id or a subgraph stands for, and make those that are new."""
        if isinstance(end, Mapping):
            name, child = _unquoted(end["name"]), _Subgraph()
            child = parent.children.setdefault(name, child) if name else child
            self.run(end, child, defaults)
            found = list(child.vertices)
        else:
            found = [number_or_text(_unquoted(end))]
            self._vertices.setdefault(found[0], dict(defaults["node"]))
        parent.vertices.update(dict.fromkeys(found))
        return found

    def _edge(self, u: Any, v: Any, key: str | None, defaults: _Attributes) -> _Attributes:
        """Return the attributes of a new edge, or of the one that is named again.

        A strict graph has one edge for each pair of ends, and any graph has one for each key.
        """
        name = frozenset((u, v)) if self._is_mutual else (u, v), None if self._is_strict else key
        if name in self._named_edges:
            return self._named_edges[name]
        self.edges.append((u, v, attributes := dict(defaults)))
        if self._is_strict or key is not None:
            self._named_edges[name] = attributes
        return attributes

    def labelled_vertices(self) -> Iterator[tuple[Any, _Attributes]]:
        r"""Yield each vertex with its attributes. In a label, \N stands for the vertex's id."""
        for vertex, attributes in self._vertices.items():
            if label := attributes.get("label"):
                attributes["label"] = label.replace(r"\N", str(vertex))
            yield vertex, attributes


def _as_drawn(u: Any, v: Any, attributes: _Attributes) -> MixedEdge:
    way = attributes.get("dir")
    is_mutual = {"forward": False, "back": False, "both": True, "none": True}.get(way or "")
    return (v, u, attributes, is_mutual) if way == "back" else (u, v, attributes, is_mutual)


def _unquoted(written: Any) -> str:
    """Return an id without its quotes or angle brackets, and without any port."""
    text = str(written)
    if quoted := re.match(r'"((?:[^"\\]|\\.)*)"', text, re.S):
        return quoted[1].replace('\\"', '"')
    if text.startswith("<"):
        depths = accumulate((sign == "<") - (sign == ">") for sign in text)
        return text[1 : next((at for at, depth in enumerate(depths) if not depth), None)]
    return text.partition(":")[0]
