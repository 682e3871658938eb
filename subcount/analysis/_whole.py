"""A graph that is needed whole."""

from __future__ import annotations

from typing import Any

from subcount._errors import GraphError
from subcount.graphs._graph import Graph
from subcount.oracle._source import is_oracle, load_for


def whole_graph(graph: Any, needs_directions: bool, user: str) -> Graph:
    if is_oracle(graph):
        raise GraphError(f"{user} needs the whole graph, and not an oracle; count takes those")
    return load_for(graph, needs_directions)
