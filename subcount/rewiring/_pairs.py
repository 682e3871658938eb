"""A hash table from a pair of vertices to its edge, by linear probing.

Edge e has the *halves* 2e and 2e + 1, and ``ends[half]`` is the vertex there. A cell is the pair's
key, or -1, and the edge.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._kernels import helper, kernel


@helper
def _home(table: Ints, key: int) -> int:
    return (key * 0x2545F4914F6CDD1D >> 29) & (len(table) - 1)


@helper
def _find(table: Ints, u: Any, v: Any) -> tuple[int, int]:
    key = min(u, v) << 32 | max(u, v)
    cell = _home(table, key)
    while table[cell, 0] != key and table[cell, 0] >= 0:
        cell = (cell + 1) & (len(table) - 1)
    return cell, key


@helper
def edge_between(table: Ints, u: Any, v: Any) -> int:
    """-1 if there is none."""
    cell, _ = _find(table, u, v)
    return int(table[cell, 1]) if table[cell, 0] >= 0 else -1


@helper
def add_edge(table: Ints, ends: Ints, edge: int) -> None:
    cell, key = _find(table, ends[2 * edge], ends[2 * edge + 1])
    table[cell, 0], table[cell, 1] = key, edge


@helper
def remove_edge(table: Ints, ends: Ints, edge: int) -> None:
    """Later cells move back, so that no search meets a gap before its key."""
    (gap, _), last = _find(table, ends[2 * edge], ends[2 * edge + 1]), len(table) - 1
    cell = (gap + 1) & last
    while table[cell, 0] >= 0:
        if (cell - _home(table, table[cell, 0])) & last >= (cell - gap) & last:
            table[gap, 0], table[gap, 1], gap = table[cell, 0], table[cell, 1], cell
        cell = (cell + 1) & last
    table[gap, 0] = -1


@kernel
def table_of(ends: Ints) -> Ints:
    size = 4
    while size < 2 * len(ends):
        size *= 2
    table = np.full((size, 2), -1)
    for edge in range(len(ends) // 2):
        add_edge(table, ends, edge)
    return table
