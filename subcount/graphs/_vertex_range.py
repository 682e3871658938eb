"""The checks behind ``num_vertices=n``, which says that the vertices are 0 .. n - 1."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from subcount._arrays import Ints
from subcount._errors import GraphError
from subcount.graphs._ids import Names

OPTION = "--num-vertices (num_vertices= in Python)"


def check_codes(codes: Ints, count: int, names: Names) -> None:
    """Refuse a code that is not one of the vertices. `names` has the ids behind the codes."""
    if codes.min(initial=0) < 0:
        raise not_a_vertex(names.decode(codes[codes < 0][:1])[0], count)
    if codes.size and codes.max() >= count:
        raise not_a_vertex(int(codes.max()), count)


def check_stated(ids: Sequence[Any], count: int, names: Names) -> None:
    """The same for the ids that a header or a matrix implies, which may be a huge range."""
    if isinstance(ids, range):
        ids = [*ids[:1], *ids[-1:]]
    check_codes(names.codes(ids), count, names)


def not_a_vertex(vertex: Any, count: int) -> GraphError:
    vertices = f"the vertices are 0 to {count - 1:,}" if count else "there are no vertices"
    remedy = "Number the vertices from 0, or leave the option out"
    if isinstance(vertex, int) and vertex >= count:
        remedy = f"Raise it to at least {vertex + 1}, or number the vertices from 0"
    return GraphError(
        f"the graph has the id {vertex!r:.60}, but {OPTION} says that {vertices}. {remedy}"
    )
