"""What each kind of source can be asked. Every refusal of a source is made here.

docs/sources.md has the resulting table.
"""

from __future__ import annotations

from subcount._errors import GraphError, OptionError, PatternError, SubcountError

_SOURCES = {
    "graph": "the graph",
    "oracle": "this oracle",
    "parts": "this graph in parts",
    "table": "this table of edges",
    "service": "a service",
    "stream": "a stream",
}
# For each need: its error, and how a message names it.
_NEEDS: dict[str, tuple[type[SubcountError], str]] = {
    "labels": (PatternError, "vertex labels"),
    "colors": (PatternError, "edge colours"),
    "directions": (PatternError, "directions"),
    "conditions": (PatternError, "where, value or window"),
    "times": (PatternError, "the times of edges"),
    "vertex attributes": (PatternError, "an attribute of vertices"),
    "edge attributes": (PatternError, "the attributes or times of edges"),
    "absent pairs": (PatternError, "a pattern that forbids only some of its missing edges"),
    "lone vertices": (PatternError, "a triad that has a vertex with no edge"),
    "whole graph": (GraphError, "what needs the whole graph"),
    "uniform copies": (GraphError, "uniform copies"),
    "proof": (OptionError, "an interval that is proved, as strict asks"),
    "degree bound": (OptionError, "max_degree"),
    "cluster": (OptionError, "a client"),
}

_LOAD = "count, census and local_counts take it as it is; for anything else, load the graph"
_HELD_ONLY = {
    "whole graph": _LOAD,
    "lone vertices": "that is counted only in a loaded graph, with no budget",
}
_ONLY_EDGES = {"conditions": "it keeps no times or attributes; load the graph, or use join_size"}
_ONE_THREAD = "it is called only from this thread, so client doesn't apply to it"
_READ_ALL = "method='exact' reads all that can be reached"
# What a kind of source can never answer, and what to do instead.
_NEVER: dict[str, dict[str, str]] = {
    "graph": {},
    "oracle": {**_HELD_ONLY, "cluster": _ONE_THREAD},
    "parts": {**_HELD_ONLY, **_ONLY_EDGES},
    "table": {**_HELD_ONLY, **_ONLY_EDGES, "cluster": _ONE_THREAD},
    "service": {
        **_HELD_ONLY,
        **_ONLY_EDGES,
        **dict.fromkeys(("labels", "colors", "directions"), "its pages have only names"),
        "absent pairs": _READ_ALL,
        "uniform copies": _LOAD,
        "proof": _READ_ALL,
        "degree bound": "a crawl has no use for it, so leave it out",
        "cluster": "client doesn't apply to it, so give the Service more workers",
    },
    "stream": {**_HELD_ONLY, **_ONLY_EDGES, "labels": "its rows have only edges; use count"},
}
# What a source shows only if it was made to, and how to make it.
_OPTIONAL: dict[str, dict[str, str]] = {
    "graph": {
        "labels": "see --labels and --label",
        "colors": "name their column or attribute with --color, or third in --columns",
        "directions": "load it with directed=True (--directed)",
        "times": "load it with time= (--time), naming their column",
        "edge attributes": "load it with attributes= (--attributes), naming their columns",
    },
    "oracle": {
        "labels": "it needs a label method",
        "colors": "it needs a color method",
        "directions": "it needs an arc method",
        "vertex attributes": "it needs a vertex_attributes method",
        "edge attributes": "it needs an edge_attributes method",
    },
    **{
        source: {
            "labels": "open it with labels= (--labels)",
            "colors": "name their column with color= (--color), or third in columns",
            "directions": "open it with directed=True (--directed)",
        }
        for source in ("parts", "table")
    },
}


def require(source: str, need: str, is_shown: bool = True) -> None:
    """Raise unless this kind of source can meet the need, and this one of them `is_shown` to."""
    error, words = _NEEDS[need]
    if remedy := _NEVER[source].get(need):
        raise error(f"{_SOURCES[source]} can't serve {words}: {remedy}")
    if not is_shown:
        remedy = _OPTIONAL[source][need]
        raise error(f"the question is about {words}, and {_SOURCES[source]} has none; {remedy}")
