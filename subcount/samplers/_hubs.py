"""The highest degrees that a walk has met, and how often it proposes them.

A map through a hub is rarely reached by a random neighbour, and then weighs much. So a walk
sometimes names a hub outright, and tests it by pair queries.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel

MOST_HUBS = 500
_SLOTS = 1 << 13
# The ends of this many sampled edges show how much of the graph lies outside the hubs.
_MOST_ENDS = 512
# These were tuned on the graphs that docs/benchmarks.md lists as such. None can cause a bias.
# The most often that a hub is proposed: to start a part, and for any later vertex.
_START_SHARE, _STEP_SHARE = 0.7, 0.2
# Rarer proposals than this would only add noise.
_LEAST_SHARE = 0.01
# A hub's chance is its degree to a power: this much for each neighbour that the pattern vertex has
# at a start, and later for each that is unplaced and each that is placed.
_START_POWER, _UNPLACED_POWER, _PLACED_POWER = 0.7, 0.35, 0.45
# Beside a list of this length, hubs are proposed half as often as beside an endless one.
SHORT_LIST = 400.0


class Hubs(NamedTuple):
    """`vertices`, `degrees` and each row of `chances` end in a 0, for any other vertex.

    Attributes:
        slots: A hash table of the vertices' places in this list.
        shares: For each kind of placing, the most often that a hub is proposed.
        chances: For each kind, each hub's chance if one is. `totals` has their running sums.
        ends: The degrees of the latest sampled edges' ends, or 0 for those that were hubs.
    """

    vertices: Ints
    degrees: Ints
    slots: Any
    shares: Floats
    chances: Floats
    totals: Floats
    ends: Floats

    @classmethod
    def none(cls, kinds: Floats) -> Hubs:
        other, zeros = np.zeros(1, np.int64), np.zeros((len(kinds), 1))
        return cls(other, other, _hash(other), zeros.ravel(), zeros, zeros, np.empty(0))

    def after(self, met: Ints, degrees: Ints, ends: Floats, kinds: Floats, num_edges: int) -> Hubs:
        """The list once these further vertices, none of them in it, have been met."""
        high = degrees > (self.degrees[-2] if len(self.vertices) > MOST_HUBS else 0)
        met, firsts = np.unique(met[high], return_index=True)
        degrees = np.concatenate((self.degrees[:-1], degrees[high][firsts]))
        best = np.argsort(-degrees, kind="stable")[:MOST_HUBS]
        vertices = np.append(np.concatenate((self.vertices[:-1], met))[best], 0)
        degrees = np.append(degrees[best], 0)
        ends = np.concatenate((ends, self.ends))[:_MOST_ENDS]

        links, unplaced, is_inner = kinds.T[:, :, None]
        later = _UNPLACED_POWER * unplaced + _PLACED_POWER * links
        powers, sizes = np.where(links, later, _START_POWER * unplaced), degrees / degrees[0]
        chances = sizes**powers
        totals = np.cumsum(chances, axis=1)
        # Hubs get less where most of what vertices are worth lies outside the list. A vertex is
        # reached as a neighbour, or as the end of a sampled edge, in proportion to its degree.
        worth = np.maximum(powers + (links > 0), 1.0)
        inside, others = (sizes**worth).sum(axis=1), ends[ends > 0] / degrees[0]
        outside = (others ** (worth - 1)).sum(axis=1) * (2 * num_edges / degrees[0]) / len(ends)
        most = (np.where(links, _STEP_SHARE, _START_SHARE) * (is_inner > 0)).ravel()
        shares, scale = most * np.sqrt(inside / (inside + outside)), totals[:, -1:]
        shares *= shares > _LEAST_SHARE
        return Hubs(
            vertices, degrees, _hash(vertices), shares, chances / scale, totals / scale, ends
        )


@helper
def _slot(vertex: int) -> int:
    return vertex * 0x2545F4914F6CDD1D >> 51 & _SLOTS - 1


def _hash(vertices: Ints) -> Any:
    """Return the table for `find_hub`. The last of the `vertices` stands for all others."""
    slots = np.full(_SLOTS, len(vertices) - 1, np.int16)
    _fill_slots(slots, vertices)
    return slots


@kernel
def _fill_slots(slots: Any, vertices: Ints) -> None:
    other = len(vertices) - 1
    for hub in range(other):
        slot = _slot(vertices[hub])
        while slots[slot] != other:
            slot = slot + 1 & _SLOTS - 1
        slots[slot] = hub


@helper
def find_hub(slots: Any, vertices: Ints, vertex: int) -> Any:
    slot = _slot(vertex)
    hub = np.uint16(slots[np.uint64(slot)])
    while (hub != len(vertices) - 1) & (vertices[hub] != vertex):
        slot = slot + 1 & _SLOTS - 1
        hub = np.uint16(slots[slot])
    return hub


@helper
def pick_hub(totals: Floats, kind: int, die: float) -> int:
    hub, length = 0, totals.shape[1] - 1
    while length > 1:
        half = length >> 1
        hub += half * (totals[np.uint64(kind), np.uint64(hub + half - 1)] <= die)
        length -= half
    return hub
