"""The weights of the walk's particles, and the importance by which they are resampled.

A particle's *weight* is its resampling factors over its *density*: the probability of proposing
its map, summed over every route and proposal that could. That is the balance heuristic of multiple
importance sampling, and `densities` computes it. It must be exact, or the count is biased.

A particle's *importance* decides how many offspring it gets. It combines the weight with a
*lookahead*, which is a guess from the degrees at the number of ways to complete the map.
`candidates` computes it. It may be rough, since it affects only the variance.

Particles at one node of the tree of routes take the same steps here. So they are handled in
*tiles*, which are runs of up to 256 of them, and each step is a plain loop that can be vectorised.
In the shapes below, W counts the particles and C their columns. `_walk_moves.Walks` describes
`degrees` and `hubs`, and `_routes.Routes` describes the arrays of the plan.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.samplers import _routes as route
from subcount.samplers._hubs import SHORT_LIST
from subcount.samplers._splitting import WEIGHT_POWER, rough_power

# These were tuned with the numbers in `_hubs`.
# The cycle discount: most neighbours fail to close a cycle, so their number is taken to this power.
_CYCLE_POWER = 2 / 3
# The lookahead is only a guess, so it is tempered by this power.
_LOOKAHEAD_POWER = 0.7
# The closure bonus: each pair query that a particle has passed about doubles its completions.
_CLOSURE_BONUS, _MOST_CLOSURES = 2.0, 60
# A leaf is drawn more than once only from a short list, where it might well repeat a vertex.
_LEAF_RETRIES = 12
# Values are clipped to this, so that their sums stay finite.
_LARGEST = 1e280
_TILE = 256


@helper
def _tile_size(at_nodes: Ints, start: int) -> int:
    """Return the length of the tile that begins at `start`. `at_nodes` (W,) must be sorted."""
    size = min(_TILE, len(at_nodes) - start)
    while at_nodes[start + size - 1] != at_nodes[start]:
        size -= 1
    return size


@helper
def _least(least: Floats, size: int, rows: Floats, start: int, mask: int, places: Ints) -> None:
    """Set ``least[:size]`` to the minimum of some `rows`, over the tile that begins at `start`.

    Bit b of `mask` selects the row ``places[b]``. With an empty mask the minimum is infinite.
    """
    for i in range(size):
        least[i] = np.inf
    while mask:
        row = rows[places[trailing_zeros(mask)], start:]
        for i in range(size):
            least[i] = least[i] if least[i] < row[i] else row[i]
        mask &= mask - 1  # This clears the lowest bit.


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
    """Return each map's probability (W,), summed over all the routes and proposals that find it.

    Routes can be exponentially many, but the probability of a move depends only on the set of
    vertices placed before it. So the sum is a dynamic program over those sets: ``reach[s]`` is the
    probability of having placed set s, by any route.

    Args:
        at_nodes: (W,) The particles' nodes, in rising order. None may be the root.
        degrees, hubs: (C, W) As in `Walks`.
        nodes, columns, moves: As in `Routes`.
        slots: Twice the number of edges, so an edge sample has this many outcomes.
        shares, chances: As in `Hubs`.
        favours: Empty, or (C, W). A route's term is then multiplied by the entries of the two
            vertices that it starts with, which gives a weighted balance heuristic.
    """
    found, least, chance = np.empty(len(at_nodes)), np.empty(_TILE), np.empty(_TILE)
    last_set = 0
    for row in range(len(moves)):
        last_set = max(last_set, moves[row, route.TARGET])
    reach = np.empty((last_set + 1, _TILE))
    for i in range(_TILE):
        reach[0, i] = 1.0
    start = 0
    while start < len(at_nodes):
        node, size, target = at_nodes[start], _tile_size(at_nodes, start), 0
        column_of = columns[node]
        for move in moves[nodes[node, route.MOVES] : nodes[node, route.MOVES_END]]:
            kind, column = move[route.MOVE_KIND], column_of[move[route.VERTEX]]
            _least(least, size, degrees, start, move[route.NEIGHBORS], column_of)
            _step_chance(chance, size, least, hubs[column, start:], shares[kind], chances[kind])
            if move[route.FIRST] >= 0:
                first = column_of[move[route.FIRST]]
                first_hubs = hubs[first, start:]
                _start_chance(chance, size, slots, first_hubs, shares[kind - 1], chances[kind - 1])
                if len(favours):
                    for i in range(size):
                        chance[i] *= favours[first, start + i]
                        chance[i] *= favours[column, start + i]

            before, after = reach[move[route.SOURCE]], reach[move[route.TARGET]]
            if move[route.TARGET] != target:  # Moves are sorted, so this is the first into its set.
                target = move[route.TARGET]
                for i in range(size):
                    after[i] = 0.0
            for i in range(size):
                after[i] += before[i] * chance[i]
        for i in range(size):
            found[start + i] = reach[target, i]
        start += size
    return found


@helper
def _step_chance(
    chance: Floats, size: int, anchor_degrees: Floats, hubs: Any, share: float, chances: Floats
) -> None:
    """Set ``chance[:size]`` to the probability that `propose` draws each of a tile's images.

    Beside an anchor of degree d, it proposes a hub with probability h = share d / (d + SHORT_LIST).
    An image whose chance among the hubs is p then has (1 - h) / d + h p, which is computed here
    with one division. `hubs` (tile,) has the images' places in `chances` (hubs + 1,).
    """
    for i in range(size):  # The gather is kept apart, so that the arithmetic can be vectorised.
        chance[i] = chances[np.uint16(hubs[i])]
    for i in range(size):
        d = max(anchor_degrees[i], 1.0)
        chance[i] = (d + SHORT_LIST + share * d * (chance[i] * d - 1)) / (d * (d + SHORT_LIST))


@helper
def _start_chance(
    chance: Floats, size: int, slots: float, hubs: Any, share: float, chances: Floats
) -> None:
    """Turn ``chance[:size]``, that of a step along an edge, into that of starting with the edge.

    The edge is either sampled, or is a step from a hub. The last three arguments are as for
    `_step_chance`, but of the edge's first end.
    """
    sampled = (1 - share) / slots
    for i in range(size):
        chance[i] = sampled + share * chances[np.uint16(hubs[i])] * chance[i]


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
    """List the candidates for resampling: each particle, with each child of its node.

    A candidate's importance grows with the particle's weight and with its lookahead. It is zero
    only where a vertex has no neighbour to spare, so that no completion is lost.

    Args:
        at_nodes, weights: (W,) The particles' nodes, in rising order, and their weights.
        degrees: (C, W) As in `Walks`.
        nodes, fronts, links: As in `Routes`.
        injective: Whether a neighbour that is in the map already can't be used again.

    Returns:
        For each candidate: the particle, the child, the importance, and a cap on its offspring.
    """
    total = widest = 0
    for node in at_nodes:
        fanout = nodes[node, route.CHILDREN_END] - nodes[node, route.CHILDREN]
        total, widest = total + fanout, max(widest, fanout)
    parents, children = np.empty(total, np.int64), np.empty(total, np.int64)
    importance, caps = np.empty(total), np.empty(total)

    columns = np.empty(len(degrees), np.int64)
    for column in range(len(degrees)):
        columns[column] = column
    spare, lookaheads = np.empty((2, len(degrees), _TILE)), np.empty((widest, _TILE))
    least, tempered = np.empty(_TILE), np.empty(_TILE)  # `_look_ahead` borrows both as scratch.
    start = first = 0
    while start < len(at_nodes):
        node, size = at_nodes[start], _tile_size(at_nodes, start)
        fanout = nodes[node, route.CHILDREN_END] - nodes[node, route.CHILDREN]
        weight = weights[start:]
        _spare_neighbors(spare, size, degrees, start, links[node], injective)
        _look_ahead(lookaheads, tempered, least, size, spare, columns, nodes[node], fronts)
        bonus = _CLOSURE_BONUS ** min(nodes[node, route.PASSED], _MOST_CLOSURES)
        for i in range(size):
            tempered[i] = rough_power(weight[i], WEIGHT_POWER) * bonus

        for k in range(fanout):
            child, lookahead = nodes[node, route.CHILDREN] + k, lookaheads[k]
            beside = 0 if nodes[child, route.STARTS] else nodes[child, route.BESIDE]
            _least(least, size, degrees, start, beside, columns)
            is_leaf = beside != 0 and nodes[child, route.INNER] == 0
            for i in range(size):
                if is_leaf:  # Only leaves remain, so the lookahead is nearly exact.
                    score = lookahead[i] * weight[i]
                    cap = min(least[i], 1 + _LEAF_RETRIES / least[i])
                else:  # More offspring than the anchor has neighbours would repeat one another.
                    score = rough_power(lookahead[i], _LOOKAHEAD_POWER) * tempered[i]
                    cap = least[i] * (1 + least[i] / SHORT_LIST)
                # A particle's candidates lie together, so chance seldom takes all or none of them.
                at = np.uint64(first + i * fanout + k)
                parents[at], children[at] = start + i, child
                importance[at] = min(score, _LARGEST) if lookahead[i] else 0.0
                caps[at] = min(cap, _LARGEST)
        start += size
        first += fanout * size
    return parents, children, importance, caps


@helper
def _spare_neighbors(
    spare: Floats, size: int, degrees: Floats, start: int, links: Ints, injective: bool
) -> None:
    """Count, for each image in a tile, the neighbours that its map can still use.

    `spare` (2, C, tile) gets that number in its first layer, and the number after the cycle
    discount in its second. `links` has each column's number of placed neighbours.
    """
    for column in range(len(degrees)):
        row, taken = degrees[column, start:], links[column] * injective
        for i in range(size):
            left = max(0.0, row[i] - taken)
            spare[0, column, i] = left
            spare[1, column, i] = rough_power(left, _CYCLE_POWER) * (left > 0)


@helper
def _look_ahead(
    lookaheads: Floats,
    product: Floats,
    least: Floats,
    size: int,
    spare: Floats,
    columns: Ints,
    node: Ints,
    fronts: Ints,
) -> None:
    """Guess the completions of each particle in a tile, through each child of its node.

    A role's guess is a product over its frontier. Each vertex there gives the least number of spare
    neighbours among the images that it must be joined to. The guess is shared equally among the
    role's moves, and each child sums what its moves get.

    Args:
        lookaheads: (children, tile) The result.
        product, least: (tile,) Scratch space.
        spare: (2, C, tile) From `_spare_neighbors`.
        columns: The numbers 0 to C - 1.
        node: The tile's row of `Routes.nodes`.
    """
    first_child = node[route.CHILDREN]
    for k in range(node[route.CHILDREN_END] - first_child):
        for i in range(size):
            lookaheads[k, i] = 0.0
    role_moves, role_start = 0, node[route.FRONTS]
    for row in range(role_start, node[route.FRONTS_END]):
        if row == role_start:
            for i in range(size):
                product[i] = 1.0
        if fronts[row, route.MASK]:
            layer = spare[fronts[row, route.ON_CYCLE]]
            _least(least, size, layer, 0, fronts[row, route.MASK], columns)
            for i in range(size):
                product[i] = min(product[i] * least[i], _LARGEST)
        role_moves += fronts[row, route.CHILD] > 0
        if fronts[row, route.ROLES]:  # This is the role's last row.
            share = fronts[row, route.ROLES] / role_moves
            for role_row in range(role_start, row + 1):
                if fronts[role_row, route.CHILD] > 0:
                    lookahead = lookaheads[fronts[role_row, route.CHILD] - first_child]
                    for i in range(size):
                        lookahead[i] += product[i] * share
            role_moves, role_start = 0, row + 1


@kernel
def even_choices(at_nodes: Ints, nodes: Ints, dice: Floats) -> tuple[Ints, Floats]:
    """Choose one child for each particle, for a walk that doesn't resample.

    A child's chance is its share of the ends of the tree below the node, so all the ends are
    equally likely. `at_nodes` (W,) may hold no end, and `dice` (W,) are uniform in [0, 1). Returns
    the children, and the inverses of their chances.
    """
    children, factors = np.empty(len(at_nodes), np.int64), np.empty(len(at_nodes))
    for w, node in enumerate(at_nodes):
        child, end = nodes[node, route.CHILDREN], int(dice[w] * nodes[node, route.ENDS])
        while end >= nodes[child, route.ENDS]:
            end -= nodes[child, route.ENDS]
            child += 1
        children[w], factors[w] = child, nodes[node, route.ENDS] / nodes[child, route.ENDS]
    return children, factors
