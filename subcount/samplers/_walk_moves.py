"""The kernels that extend the walk's particles by one step.

A *particle*, or walk, is a partial map of the pattern into the graph. It sits at a node of the tree
of routes (see `_routes`), and its *column* c holds the *image* of the c-th vertex that it placed.
Resampling gives each particle some offspring, and each of those is one *attempt* to place the next
vertex, or the first edge of a new connected part. The caller asks the oracle between these kernels:

1. `by_node` sorts the offspring by the node that they go to.
2. `propose` says where each new image comes from: a neighbour query, an edge sample or a hub.
3. `place` writes the answers in, and rejects the attempts that repeat a vertex.
4. `next_pairs` and `drop_failures` alternate, until no attempt owes a pair query.
5. `grow` copies the survivors out as the next particles.

Until the last of these an attempt only refers to its parent, so a rejection copies nothing.

In the shapes below, W counts the particles, C their columns, and A the attempts. `nodes` is always
`Routes.nodes`, and a *die* is a uniform number in [0, 1). The loops use arithmetic in place of a
branch wherever the outcome is random, since the processor would mispredict it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.samplers._hubs import SHORT_LIST, find_hub, pick_hub
from subcount.samplers._routes import BESIDE, COLUMN, INNER, KIND, STARTS
from subcount.samplers._splitting import BELOW_ONE

# The fields of an attempt, which is a row of integers.
PARENT = 0  # The particle that it extends.
NODE = 1  # The node that it goes to.
NEW = 2  # The image that it proposes for that node's column.
FIRST = 3  # If it starts a part, the image for the column before. It must follow NEW.
UNCHECKED = 4  # A mask of the pair queries that it still owes.
_FIELDS = 5
# Bit c of UNCHECKED is the pair of NEW and column c. Bit _HALF + c is that of FIRST and column c.
_HALF_BITS = 5
_HALF = 1 << _HALF_BITS
_ALL_COLUMNS = -1
_index = np.uint64  # Numba tests a signed index for being negative, and an unsigned one not.


class Walks(NamedTuple):
    """A population of particles, in rising order of their nodes.

    Attributes:
        nodes: (W,) Each particle's node in the tree of routes.
        trials: (W,) The trial that it descends from.
        factors: (W,) What resampling has multiplied its weight by.
        images: (C, W) The graph vertex in each column.
        degrees: (C, W) Their degrees. That of a pattern's leaf is not asked, and may be 0.
        hubs: (C, W) Their places in the list of hubs, whose last place means "no hub".
    """

    nodes: Ints
    trials: Ints
    factors: Floats
    images: Ints
    degrees: Floats
    hubs: Any

    def only(self, kept: Bools) -> Walks:
        """The walks for which `kept` is true."""
        return Walks(*(field.compress(kept, axis=-1) for field in self))

    @classmethod
    def roots(cls, size: int) -> Walks:
        """Return an empty map at the root of the tree for each of `size` trials."""
        rows = (np.empty((0, size), kind) for kind in (np.int64, np.float64, np.int16))
        return cls(np.zeros(size, np.int64), np.arange(size), np.ones(size), *rows)


@helper
def _columns_before(column: int) -> int:
    """Return the mask of all the columns before this one."""
    return (1 << column) - 1


@helper
def _has_bit(mask: int, bit: int) -> int:
    """Return 1 if the bit is set, and otherwise 0."""
    return (mask >> bit) & 1


@helper
def _without_bit(mask: int, bit: int) -> int:
    """Return the mask with the bit cleared."""
    return mask & ~(1 << bit)


@kernel
def by_node(
    parents: Ints, children: Ints, chosen: Ints, factors: Floats, dice: Floats
) -> tuple[Ints, Floats, Floats, Ints]:
    """Sort the offspring by the node that they go to, with a stable counting sort.

    Args:
        parents, children: (candidates,) Each candidate's particle, and the node it would go to.
        chosen, factors, dice: (A,) Each offspring's candidate, weight factor and die.

    Returns:
        Four arrays (A,): the offspring's particles, factors, dice and nodes, in sorted order.
    """
    size, nodes, last_node = len(chosen), np.empty(len(chosen), np.int64), 0
    for q in range(size):
        nodes[q] = children[_index(chosen[q])]
        last_node = max(last_node, nodes[q])
    next_place = np.zeros(last_node + 2, np.int64)
    for node in nodes:
        next_place[_index(node + 1)] += 1
    for before in range(last_node):
        next_place[before + 1] += next_place[before]

    sorted_parents, sorted_nodes = np.empty(size, np.int64), np.empty(size, np.int64)
    sorted_factors, sorted_dice = np.empty(size), np.empty(size)
    for q in range(size):
        at = _index(next_place[_index(nodes[q])])
        next_place[_index(nodes[q])] += 1
        sorted_parents[at], sorted_nodes[at] = parents[_index(chosen[q])], nodes[q]
        sorted_factors[at], sorted_dice[at] = factors[q], dice[q]
    return sorted_parents, sorted_factors, sorted_dice, sorted_nodes


@helper
def _anchor(degrees: Floats, parent: Any, columns: int) -> int:
    """Return the column with the least degree in a particle, among a mask that is not empty.

    A common neighbour of the columns is likeliest to be drawn from this, the shortest list.
    `degrees` is (C, W).
    """
    anchor = trailing_zeros(columns)
    least = degrees[_index(anchor), parent]
    columns &= columns - 1  # This clears the lowest bit.
    while columns:
        other = trailing_zeros(columns)
        degree = degrees[_index(other), parent]
        anchor += (other - anchor) * (degree < least)
        least = min(least, degree)
        columns &= columns - 1
    return anchor


@helper
def _new_pairs(column: int, starts_part: int) -> int:
    """Return, as an UNCHECKED mask, every pair that a step to this column adds to a map."""
    with_new = _columns_before(column)
    with_first = starts_part * _columns_before(column - 1)
    return with_new | (with_first << _HALF)


@helper
def _pick_hub_and_reuse_die(totals: Floats, kind: int, die: float) -> tuple[int, float]:
    """Return a hub, and where the die fell within that hub's range, which is uniform again.

    `totals` is `Hubs.totals`, of shape (kinds, hubs + 1).
    """
    hub = pick_hub(totals, kind, die)
    below = totals[kind, hub - 1] if hub else 0.0
    return hub, min((die - below) / (totals[kind, hub] - below), BELOW_ONE)


@kernel
def propose(
    images: Ints,
    degrees: Floats,
    parents: Ints,
    children: Ints,
    dice: Floats,
    nodes: Ints,
    induced: bool,
    hubs: Ints,
    hub_degrees: Ints,
    shares: Floats,
    totals: Floats,
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Make an attempt for each offspring, and list the queries that will supply its new images.

    The proposal is a mixture. The new image is either a random neighbour of the *anchor*, which is
    the placed neighbour of least degree, or a hub. A new part starts either with an edge sample, or
    with a hub that then serves as the anchor. One die makes all of an offspring's choices, and is
    rescaled after each. `_walk_weights.densities` must mirror these probabilities.

    There must be at least one offspring, and all must be at the same step.

    Args:
        images, degrees: (C, W) As in `Walks`.
        parents, children, dice: (A,) Each offspring's particle, next node and die.
        induced: Whether the pairs that the pattern lacks must be checked too.
        hubs, hub_degrees, shares, totals: The `vertices`, `degrees`, `shares`, `totals` of `Hubs`.

    Returns:
        The attempts (A, 5); those of them that need an edge sample; and three arrays for those
        that need a neighbour: the attempt, its anchor's image, and the place in that one's list.
    """
    size = len(parents)
    column, starts_part = nodes[children[0], COLUMN], nodes[children[0], STARTS]
    induced_pairs = _new_pairs(column, starts_part) * induced
    attempts = np.empty((size, _FIELDS), np.int64)
    sampled, askers = np.empty(size, np.int64), np.empty(size, np.int64)
    anchors, places = np.empty(size, np.int64), np.empty(size, np.int64)
    samples = asks = 0
    for a in range(size):
        parent, node, die = _index(parents[a]), _index(children[a]), dice[a]
        beside, kind = nodes[node, BESIDE], nodes[node, KIND]
        first_kind = kind - 1  # That of a part's first vertex, if this is its second.
        attempts[a, PARENT], attempts[a, NODE] = parent, node

        if not starts_part:
            anchor = _anchor(degrees, parent, beside)
            image, degree = images[_index(anchor), parent], degrees[_index(anchor), parent]
        elif die >= shares[first_kind]:
            # An edge sample gives both images, and vouches for the edge between them.
            attempts[a, UNCHECKED] = induced_pairs & ~beside
            sampled[_index(samples)] = a
            samples += 1
            continue
        else:
            hub, die = _pick_hub_and_reuse_die(totals, first_kind, die / shares[first_kind])
            anchor, image, degree = column - 1, hubs[hub], float(hub_degrees[hub])
            attempts[a, FIRST] = image

        # A hub in a short list is soon drawn anyway, so it is proposed less often there.
        hub_share = shares[_index(kind)] * degree / (degree + SHORT_LIST)
        pairs = induced_pairs | beside
        if die < hub_share:
            attempts[a, NEW] = hubs[pick_hub(totals, kind, die / hub_share)]
            attempts[a, UNCHECKED] = pairs
        else:
            attempts[a, UNCHECKED] = _without_bit(pairs, anchor)
            askers[_index(asks)], anchors[_index(asks)] = a, image
            places[_index(asks)] = min((die - hub_share) / (1 - hub_share) * degree, degree - 1)
            asks += 1
    return attempts, sampled[:samples], askers[:asks], anchors[:asks], places[:asks]


@kernel
def place(
    images: Ints,
    attempts: Ints,
    nodes: Ints,
    injective: bool,
    askers: Ints,
    found: Ints,
    sampled: Ints,
    u: Ints,
    v: Ints,
    dice: Floats,
) -> Ints:
    """Write the oracle's answers into the attempts, and return those that repeat no vertex.

    Args:
        images: (C, W) As in `Walks`.
        attempts: (A, 5) From `propose`, and not empty. NEW and FIRST are filled in.
        injective: False for homomorphisms, which may repeat a vertex, though not along an edge.
        askers, found: The attempts that asked for a neighbour, and the neighbour that each got.
        sampled, u, v, dice: Those that asked for an edge, its ends, and a die to orient it.
    """
    for q in range(len(askers)):
        attempts[_index(askers[q]), NEW] = found[q]
    for q in range(len(sampled)):
        row = _index(sampled[q])
        swap = (u[q] ^ v[q]) * (dice[q] < 0.5)  # XOR with this turns each end into the other.
        attempts[row, FIRST], attempts[row, NEW] = u[q] ^ swap, v[q] ^ swap

    live, kept = np.empty(len(attempts), np.int64), 0
    starts_part = nodes[attempts[0, NODE], STARTS]
    for a in range(len(attempts)):
        parent, new, first = _index(attempts[a, PARENT]), attempts[a, NEW], attempts[a, FIRST]
        must_differ = _ALL_COLUMNS if injective else nodes[_index(attempts[a, NODE]), BESIDE]
        repeats = starts_part & (new == first)
        for column in range(len(images)):
            image = images[column, parent]
            is_same = (image == new) | (starts_part & (image == first))
            repeats |= is_same & _has_bit(must_differ, column)
        live[_index(kept)] = a
        kept += 1 - repeats
    return live[:kept]


@kernel
def next_pairs(
    images: Ints, degrees: Floats, attempts: Ints, live: Ints, nodes: Ints
) -> tuple[Ints, Ints, Bools, Ints]:
    """Choose one pair query for each live attempt that owes any, and strike it from UNCHECKED.

    The heuristic is *fail first*, since a rejection saves the other queries. Pairs that must be
    edges go before those that must not, and among them the one with the least degree.

    Args:
        images, degrees: (C, W) As in `Walks`.
        attempts: (A, 5) With their images in place.
        live: The attempts that have not been rejected.

    Returns:
        For each query, its two vertices, the answer that the attempt needs, and the attempt's
        position in `live`.
    """
    u, v = np.empty(len(live), np.int64), np.empty(len(live), np.int64)
    wanted, askers = np.empty(len(live), np.bool_), np.empty(len(live), np.int64)
    count, first_column = _index(0), len(images)
    for q in range(len(live)):
        a = _index(live[q])
        unchecked, parent = attempts[a, UNCHECKED], _index(attempts[a, PARENT])
        if not unchecked:
            continue
        edges = unchecked & nodes[_index(attempts[a, NODE]), BESIDE]
        if edges >> first_column:
            # Two hubs start a part. FIRST is not yet in `images`.
            bit, v[count] = first_column, attempts[a, FIRST]
        else:
            bit = _anchor(degrees, parent, edges) if edges else trailing_zeros(unchecked)
            column = bit & (_HALF - 1)
            v[count] = images[_index(column), parent]
        attempts[a, UNCHECKED] = _without_bit(unchecked, bit)
        new_or_first = NEW + (bit >> _HALF_BITS)
        u[count] = attempts[a, _index(new_or_first)]
        wanted[count], askers[count] = edges != 0, q
        count += _index(1)
    return u[:count], v[:count], wanted[:count], askers[:count]


@kernel
def drop_failures(live: Ints, askers: Ints, answers: Bools, wanted: Bools) -> Ints:
    """Return `live` without the attempts whose pair query had the wrong answer.

    `askers` and `wanted` are from `next_pairs`, and `answers` is the oracle's reply to each query.
    `live` is overwritten.
    """
    for i in range(len(askers)):
        has_failed = np.int64(answers[i] != wanted[i])
        live[_index(askers[i])] |= -has_failed  # A failure becomes -1, and the rest don't change.
    kept = 0
    for a in live:
        live[_index(kept)] = a
        kept += a >= 0
    return live[:kept]


@helper
def _inherit(new: Any, old: Any, parents: Any) -> None:
    """Copy each parent's entries in `old` (C, W) to the first C rows of `new`, by survivor."""
    for column in range(len(old)):
        new_row, old_row = new[column], old[column]
        for q in range(len(parents)):
            new_row[q] = old_row[parents[q]]


@kernel
def grow(
    old: tuple[Any, ...],
    attempts: Ints,
    factors: Floats,
    live: Ints,
    nodes: Ints,
    listed: Ints,
    listed_degrees: Ints,
    slots: Any,
) -> tuple[tuple[Any, ...], Ints, Ints]:
    """Turn the surviving attempts into particles, each its parent with one or two more columns.

    Args:
        old: The fields of the parents' `Walks`.
        attempts, factors: (A, 5) and (A,) The attempts, at least one, and their weight factors.
        live: The attempts that passed every check.
        listed, listed_degrees, slots: The `vertices`, `degrees` and `slots` of `Hubs`.

    Returns:
        The fields of the new `Walks`; the new images whose degrees must be asked; and the cell of
        the flattened `degrees` where each answer belongs.
    """
    _, old_trials, old_factors, old_images, old_degrees, old_hubs = old
    size, width = len(live), nodes[attempts[0, NODE], COLUMN] + 1

    parents, at_nodes = np.empty(size, np.uint64), np.empty(size, np.int64)
    trials, new_factors = np.empty(size, np.int64), np.empty(size)
    for q in range(size):
        a = _index(live[q])
        parent = parents[q] = _index(attempts[a, PARENT])
        at_nodes[q], trials[q] = attempts[a, NODE], old_trials[parent]
        new_factors[q] = old_factors[parent] * factors[a]

    images, degrees = np.empty((width, size), np.int64), np.empty((width, size))
    hubs = np.empty((width, size), np.int16)
    _inherit(images, old_images, parents)
    _inherit(degrees, old_degrees, parents)
    _inherit(hubs, old_hubs, parents)

    vertices, cells, count = np.empty(2 * size, np.int64), np.empty(2 * size, np.int64), 0
    for column in range(len(old_images), width):
        new_images, new_degrees, new_hubs = images[column], degrees[column], hubs[column]
        field = _index(NEW if column == width - 1 else FIRST)
        for q in range(size):
            image = attempts[_index(live[q]), field]
            hub = find_hub(slots, listed, image)
            new_images[q], new_degrees[q], new_hubs[q] = image, listed_degrees[hub], hub
            vertices[_index(count)], cells[_index(count)] = image, column * size + q
            # A hub's degree is known, and nothing is ever drawn from a leaf's list.
            is_unknown = listed_degrees[hub] == 0
            count += is_unknown & _has_bit(nodes[_index(at_nodes[q]), INNER], column)
    return (at_nodes, trials, new_factors, images, degrees, hubs), vertices[:count], cells[:count]
