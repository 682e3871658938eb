"""GEXF of any version. A hierarchy is read flat, and a graph that changes as all that it ever has.

networkx's reader refuses mixed graphs and some types of attribute, and leaves out defaults.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from subcount._errors import GraphError
from subcount.graphs._collector import Collector
from subcount.graphs._directions import goes_both_ways
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._xml import Element, XmlReader

_INTEGERS = ("integer", "int", "long", "short", "byte", "biginteger")
_FRACTIONS = ("float", "double", "bigdecimal")
_TIMES = frozenset(("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"))


def read_gexf(source: Input, collector: Collector) -> None:
    reader = _Reader(source, collector)
    reader.read()
    if not reader.has_graph:
        raise GraphError(f"{source.name} can't be read as GEXF: it has no <graph>")


class _Reader(XmlReader):
    format = "GEXF"

    def __init__(self, source: Input, collector: Collector) -> None:
        super().__init__(source, collector)
        self.has_graph, self._is_mutual = False, True
        # By the kind of element and the attribute's id: the attributes of the <attribute>.
        self._declared: dict[tuple[str, str], dict[str, str]] = {}
        self._defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {"weight": 1.0}}
        # The kind of element that the open <attributes> are for.
        self._kind = "node"
        # The nodes and edges that are open, since a node may hold others.
        self._owners: list[Element] = []
        options = collector.options
        weight = None if options.min_weight is None else options.weight or "weight"
        kept = options.kept_keys
        self._asked = {"node": (options.label, *kept), "edge": (options.color, weight, *kept)}

    def start(self, element: Element, parent: Element) -> None:
        name, attributes, _ = element
        if name in ("node", "edge"):
            self._owners.append(element)
        elif name == "attvalue" and self._owners:
            self._take_value(attributes, self._owners[-1])
        elif name == "graph":
            self._start_graph(attributes)
        elif name == "attributes":
            self._kind = "edge" if attributes.get("class") == "edge" else "node"
        elif name == "attribute":
            self._declared[self._kind, attributes.get("id", "")] = attributes
        if name in ("node", "edge", "spell", "slice") and not _TIMES.isdisjoint(
            attributes.keys() - self._asked["edge"]
        ):
            self.warn_once(
                "is dynamic. Its spells and times are not read, so vertices and edges of all "
                "times are counted together"
            )
        if name == "parent" or (name == "node" and "pid" in attributes):
            self.warn_once("gives some nodes a parent. Those ties are not read as edges")

    def _start_graph(self, attributes: dict[str, str]) -> None:
        if self.has_graph:
            self.refuse("a second graph; only one can be read")
        self.has_graph = True
        self._is_mutual = goes_both_ways(attributes.get("defaultedgetype")) is not False
        # A directed file keeps its directions unasked, unless edges without them came before it.
        if not (self._is_mutual or self.collector.edge_rows or self.collector.keeps_order):
            self.collector.directed = True

    def _take_value(self, attvalue: dict[str, str], owner: Element) -> None:
        key = attvalue.get("for", attvalue.get("id", ""))  # The first version says "id".
        declared = self._declared.get((owner.name, key), {})
        title, value = declared.get("title", key), _typed(attvalue.get("value"), declared)
        if owner.values.setdefault(title, value) != value and value == value:
            if title in self._asked[owner.name]:
                self.refuse(f"the attribute {title!r} is dynamic, and only one value can be read")
            if title == "color":
                self.warn_once("has colours that are dynamic. The first of each is read")

    def end(self, element: Element, parent: Element) -> None:
        name, attributes, values = element
        if name == "default" and parent.name == "attribute":
            title = parent.attributes.get("title", parent.attributes.get("id", ""))
            self._defaults[self._kind][title] = _typed(self.text, parent.attributes)
        elif name in ("node", "edge"):
            self._owners.pop()
            # An attribute that is titled "type" or "id" hides the element's own, but not these two.
            values = attributes | self._defaults[name] | values
            if "label" in attributes:
                values["label"] = attributes["label"]
            if "weight" in attributes:
                values["weight"] = _typed(attributes["weight"], {"type": "double"})
            if name == "node":
                self.add_vertex(element, values)
            else:
                own = goes_both_ways(attributes.get("type"))
                self.add_edge(element, values, self._is_mutual if own is None else own)


def _typed(text: str | None, declared: dict[str, str]) -> Any:
    """A value that doesn't fit its type stays text, since the question may not need it."""
    kind = declared.get("type")
    if text is None:
        return None
    if kind == "boolean":
        return {"true": True, "1": True, "false": False, "0": False}.get(text.lower(), text)
    with suppress(ValueError):
        return int(text) if kind in _INTEGERS else float(text) if kind in _FRACTIONS else text
    return text
