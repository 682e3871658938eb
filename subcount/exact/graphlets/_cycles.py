"""Cycles at each vertex, from the wedges that hang below their highest vertex."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Ints, Vertices
from subcount._kernels import is_raised, kernel
from subcount.exact._wedges import hang_wedges
from subcount.exact.graphlets._lists import Numbers


@kernel
def over_cycles(
    unit: Any,
    triangles: Ints,
    offsets: Ints,
    upper: Ints,
    neighbors: Vertices,
    roots: Ints,
    halt: Ints,
) -> Numbers:
    """Three columns, of the type of `unit`. Two are sums over a vertex's 4-cycles: of the opposite
    vertex's degree, and of the triangles on the two far edges. The last is its closed 5-walks.
    """
    n = len(upper)
    sums, gathered = np.full((n, 3), unit * 0), np.full((n, 3), unit * 0)
    wedges, ends = np.zeros(n, np.uint32), np.empty(n + 1, np.uint32)
    for root in roots:
        if is_raised(halt):
            break
        count = hang_wedges(offsets, upper, neighbors, root, wedges, ends)
        for x in ends[:count]:
            onward = unit * 0
            for far in range(np.uint64(upper[x]), np.uint64(offsets[x + 1])):
                y = neighbors[far]
                if y >= root:
                    break
                onward += wedges[y]
                gathered[y, 2] += wedges[x] * (wedges[y] != 0)
            gathered[x, 2] += onward

        # The walks that pass the root twice go round a triangle, and out and back along an edge.
        lower, closed = upper[root] - offsets[root], unit * 0
        for slot in range(offsets[root], upper[root]):
            middle = neighbors[slot]
            degree, closed = offsets[middle + 1] - offsets[middle], closed + wedges[middle]
            for far in range(np.uint64(offsets[middle]), np.uint64(offsets[middle + 1])):
                x = neighbors[far]
                if x >= root:
                    break
                gathered[x, 0] += degree
                gathered[x, 1] += triangles[slot] + triangles[far]
        sums[root, 2] += 2 * lower * closed

        for slot in range(offsets[root], upper[root]):
            middle = neighbors[slot]
            degree = offsets[middle + 1] - offsets[middle]
            opposite = far_edges = walks = at_root = unit * 0
            for far in range(np.uint64(offsets[middle]), np.uint64(offsets[middle + 1])):
                x = neighbors[far]
                if x >= root:
                    break
                others = unit * wedges[x] - 1
                opposite += gathered[x, 0] - degree
                far_edges += gathered[x, 1] - triangles[slot] - triangles[far]
                walks += gathered[x, 2]
                at_root += others * triangles[far]
                sums[x, 1] += others * triangles[slot]
            sums[middle, 0] += opposite
            sums[middle, 1] += far_edges
            sums[middle, 2] += 2 * walks + closed + unit * 2 * lower * wedges[middle]
            sums[root, 1] += at_root
        for x in ends[:count]:
            cycles = unit * (np.int64(wedges[x]) * (wedges[x] - 1) >> 1)
            sums[root, 0] += cycles * (offsets[x + 1] - offsets[x])
            sums[x, 0] += cycles * (offsets[root + 1] - offsets[root])
            sums[root, 2] += wedges[x] * gathered[x, 2]
            sums[x, 2] += 2 * wedges[x] * gathered[x, 2]
            wedges[x] = gathered[x, 0] = gathered[x, 1] = gathered[x, 2] = 0
    return sums
