"""Patterns that are valid, but may not mean what their writer thinks."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from subcount._warnings import warn


def note_doubled_edge(edges: Iterable[tuple[Hashable, Hashable, Any, bool]]) -> None:
    """Warn if an edge, given by its ends, its colour and whether it has a way, is written twice."""
    seen = set()
    for a, b, color, is_directed in edges:
        key = (a, b) if is_directed else frozenset((a, b)), str(color)
        if key in seen:
            warn(
                f"the pattern has the edge {a}{'->' if is_directed else '-'}{b} twice. It is "
                "counted once, unless the question has a window or names an edge's attribute"
            )
            return
        seen.add(key)


def telling_names(names: Sequence[Hashable]) -> frozenset[str]:
    """Return the names of a pattern's vertices that are not the usual a, b, c or v1, v2, v3."""
    texts = [str(name) for name in names]
    numbered = [re.fullmatch(r"([^\W\d]?)(\d{1,9})", text) for text in texts]
    numbers = [int(found[2]) for found in numbered if found]
    if len(numbers) == len(texts) and max(numbers) <= len(texts):
        return frozenset()
    return frozenset(text for text in texts if len(text) > 1 or text.isdecimal())


def note_ids_among(names: frozenset[str], ids: Iterable[Any]) -> None:
    """Warn if one of these names of pattern vertices is also the id of a vertex of the graph."""
    for name in sorted(names.intersection(map(str, ids)))[:1]:
        warn(
            f"{name!r} in the pattern stands for any vertex, and not for the graph's vertex of "
            f"that id. For the copies at one vertex, use where, as in \"a.id = '{name}'\""
        )
