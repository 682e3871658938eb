"""What a walk weighs, and what it promises.

Walks at one node all take the same steps here, so each step is a plain loop over a tile of them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.samplers import _routes as route
from subcount.samplers._hubs import SHORT_LIST
from subcount.samplers._splitting import WEIGHT_POWER, rough_power

# These were tuned with the numbers in `_hubs`. A guess at a walk's completions has a factor for
# each vertex beside it: its spare neighbours, to a lower power if most will fail to close a cycle.
_CYCLE_POWER, _GUESS_POWER = 2 / 3, 0.7
# A leaf is drawn more than once only where it might well repeat a vertex.
_LEAF_RETRIES = 12
# Sums of importances stay finite.
_MOST = 1e280
_TILE = 256


@helper
def _tile_size(at_nodes: Ints, start: int) -> int:
    """Nodes rise along the walks."""
    size = min(_TILE, len(at_nodes) - start)
    while at_nodes[start + size - 1] != at_nodes[start]:
        size -= 1
    return size


@helper
def _least(least: Floats, size: int, rows: Floats, start: int, mask: int, places: Ints) -> None:
    """Over the rows whose `places` are listed in `mask`."""
    for i in range(size):
        least[i] = np.inf
    while mask:
        row = rows[places[trailing_zeros(mask)], start:]
        for i in range(size):
            least[i] = least[i] if least[i] < row[i] else row[i]
        mask &= mask - 1


@kernel
def densities(
    at_nodes: Ints,
    degrees: Floats,
    hubs: Any,
    nodes: Ints,
    columns: Ints,
    moves: Ints,
    slots: float,
    shares: Floats,
    chances: Floats,
    favours: Floats,
) -> Floats:
    """Each map's probability, summed over all the routes and proposals that could find it.

    `favours` is empty, or laid out as `degrees`. A route is then scaled by its first two vertices'.
    """
    found, least, chance = np.empty(len(at_nodes)), np.empty(_TILE), np.empty(_TILE)
    reach = np.empty((moves[:, route.TARGET].max() + 1, _TILE))
    reach[0], start = 1.0, 0
    while start < len(at_nodes):
        node, size, target = at_nodes[start], _tile_size(at_nodes, start), 0
        for move in moves[nodes[node, route.MOVES] : nodes[node, route.MOVES_END]]:
            kind, own = move[route.MOVE_KIND], hubs[columns[node, move[route.VERTEX]], start:]
            _least(least, size, degrees, start, move[route.NEIGHBORS], columns[node])
            for i in range(size):
                chance[i] = chances[kind, np.uint16(own[i])]
            share = shares[kind]
            for i in range(size):
                d = max(least[i], 1.0)
                chance[i] = (d + SHORT_LIST + share * d * (chance[i] * d - 1)) / (
                    d * (d + SHORT_LIST)
                )
            if move[route.FIRST] >= 0:
                share, own = shares[kind - 1], hubs[columns[node, move[route.FIRST]], start:]
                uniform = (1 - share) / slots
                for i in range(size):
                    chance[i] = uniform + share * chances[kind - 1, np.uint16(own[i])] * chance[i]
                for vertex in (move[route.FIRST], move[route.VERTEX]):
                    for i in range(size * (len(favours) > 0)):
                        chance[i] *= favours[columns[node, vertex], start + i]
            before, after = reach[move[route.SOURCE]], reach[move[route.TARGET]]
            if move[route.TARGET] != target:
                after[:size], target = 0.0, move[route.TARGET]
            for i in range(size):
                after[i] += before[i] * chance[i]
        for i in range(size):
            found[start + i] = reach[target, i]
        start += size
    return found


@kernel
def candidates(
    at_nodes: Ints,
    degrees: Floats,
    weights: Floats,
    nodes: Ints,
    fronts: Ints,
    links: Ints,
    injective: bool,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each walk with each child of its node: the walk, the child, its importance and its cap.

    The importance grows with the walk's weight and with a guess at its completions. It is zero only
    where a vertex has no neighbour to spare.
    """
    total, fans = 0, nodes[:, route.CHILDREN_END] - nodes[:, route.CHILDREN]
    for node in at_nodes:
        total += fans[node]
    parents, children = np.empty(total, np.int64), np.empty(total, np.int64)
    importance, caps, columns = np.empty(total), np.empty(total), np.arange(len(degrees))
    spare, guesses = np.empty((2, len(degrees), _TILE)), np.empty((fans.max(), _TILE))
    least, flat = np.empty(_TILE), np.empty(_TILE)
    start = first = 0
    while start < len(at_nodes):
        node, size = at_nodes[start], _tile_size(at_nodes, start)
        fan, own = fans[node], weights[start:]
        for column in columns:
            row, taken = degrees[column, start:], links[node, column] * injective
            for i in range(size):
                left = spare[0, column, i] = max(0.0, row[i] - taken)
                spare[1, column, i] = rough_power(left, _CYCLE_POWER) * (left > 0)
        _guess(guesses, flat, least, size, spare, columns, nodes[node], fronts)
        # Each pair query that a walk has passed about doubles its promise.
        bonus = 2.0 ** min(nodes[node, route.PASSED], 60)
        for i in range(size):
            flat[i] = rough_power(own[i], WEIGHT_POWER) * bonus
        for k in range(fan):
            child, guess = nodes[node, route.CHILDREN] + k, guesses[k]
            beside = 0 if nodes[child, route.STARTS] else nodes[child, route.BESIDE]
            _least(least, size, degrees, start, beside, columns)
            is_leaf = beside != 0 and nodes[child, route.INNER] == 0
            for i in range(size):
                if is_leaf:
                    promise, cap = guess[i] * own[i], min(least[i], 1 + _LEAF_RETRIES / least[i])
                else:
                    promise = rough_power(guess[i], _GUESS_POWER) * flat[i]
                    cap = least[i] * (1 + least[i] / SHORT_LIST)
                # A walk's candidates lie together, so chance seldom takes all or none of them.
                at = np.uint64(first + i * fan + k)
                parents[at], children[at] = start + i, child
                importance[at], caps[at] = min(promise, _MOST) if guess[i] else 0.0, min(cap, _MOST)
        start, first = start + size, first + fan * size
    return parents, children, importance, caps


@helper
def _guess(
    guesses: Floats,
    guess: Floats,
    least: Floats,
    size: int,
    spare: Floats,
    columns: Ints,
    node: Ints,
    fronts: Ints,
) -> None:
    """Each role's guess is shared among the children that go on with it."""
    for k in range(node[route.CHILDREN_END] - node[route.CHILDREN]):
        for i in range(size):
            guesses[k, i] = 0.0
    ways, first = 0, node[route.FRONTS]
    for row in range(first, node[route.FRONTS_END]):
        for i in range(size * (row == first)):
            guess[i] = 1.0
        if fronts[row, route.MASK]:
            _least(
                least, size, spare[fronts[row, route.ON_CYCLE]], 0, fronts[row, route.MASK], columns
            )
            for i in range(size):
                guess[i] = min(guess[i] * least[i], _MOST)
        ways += fronts[row, route.CHILD] > 0
        if fronts[row, route.ROLES]:
            share = fronts[row, route.ROLES] / ways
            for other in range(first, row + 1):
                own = guesses[max(0, fronts[other, route.CHILD] - node[route.CHILDREN])]
                for i in range(size * (fronts[other, route.CHILD] > 0)):
                    own[i] += guess[i] * share
            ways, first = 0, row + 1


@kernel
def even_choices(at_nodes: Ints, nodes: Ints, dice: Floats) -> tuple[Ints, Floats]:
    """A child for each walk, and 1 / its chance. All ends of the tree are equally likely."""
    children, factors = np.empty(len(at_nodes), np.int64), np.empty(len(at_nodes))
    for w, node in enumerate(at_nodes):
        child, end = nodes[node, route.CHILDREN], int(dice[w] * nodes[node, route.ENDS])
        while end >= nodes[child, route.ENDS]:
            child, end = child + 1, end - nodes[child, route.ENDS]
        children[w], factors[w] = child, nodes[node, route.ENDS] / nodes[child, route.ENDS]
    return children, factors
