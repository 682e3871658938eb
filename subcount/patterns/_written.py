"""A pattern as its parsers leave it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple


class Written(NamedTuple):
    """A pattern in the user's names. An edge is its ends, its colour and whether it has a way.

    The `edges` are in the order written, with any repeats. In the path syntax of GQL, `edge_names`
    has the name of each, or None.
    """

    edges: list[tuple[Hashable, Hashable, Any, bool]]
    labels: dict[Hashable, Any]
    forbidden: list[tuple[Hashable, Hashable, Any, bool]]
    name: str | None = None
    edge_names: list[str | None] | None = None
