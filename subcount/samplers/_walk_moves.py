"""The kernels that take walks one step further.

A step's attempts refer to their parents, and only those that pass their checks are copied out.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from subcount._arrays import Bools, Floats, Ints
from subcount._kernels import helper, kernel, trailing_zeros
from subcount.samplers._hubs import SHORT_LIST, find_hub, pick_hub
from subcount.samplers._routes import BESIDE, COLUMN, INNER, KIND, STARTS
from subcount.samplers._splitting import BELOW_ONE

# An attempt is a row: its PARENT and NODE; the NEW image and, if a part starts, the FIRST; and the
# columns whose pair with NEW is UNCHECKED. The upper half of that mask is for FIRST.
PARENT, NODE, NEW, FIRST, UNCHECKED = range(5)
_index = np.uint64  # An index that can't be negative needs no test for that.


class Walks(NamedTuple):
    """Partial maps, grouped by node. The last three have a row for each column of the node.

    `factors` is what splitting has multiplied a weight by. `hubs` has places in the list of hubs.
    The degree of a leaf is not asked, and may be 0.
    """

    nodes: Ints
    trials: Ints
    factors: Floats
    images: Ints
    degrees: Floats
    hubs: Any

    @classmethod
    def roots(cls, size: int) -> Walks:
        rows = (np.empty((0, size), kind) for kind in (np.int64, np.float64, np.int16))
        return cls(np.zeros(size, np.int64), np.arange(size), np.ones(size), *rows)


@kernel
def by_node(
    parents: Ints, children: Ints, chosen: Ints, factors: Floats, dice: Floats
) -> tuple[Ints, Floats, Floats, Ints]:
    """The chosen candidates' parents, factors, dice and nodes, in the order of those nodes."""
    size, nodes = len(chosen), children[chosen]
    places = np.zeros(nodes.max() + 2 if size else 0, np.uint64)
    for node in nodes:
        places[_index(node + 1)] += _index(1)
    places = np.cumsum(places)
    own_parents, own_nodes = np.empty(size, np.int64), np.empty(size, np.int64)
    own_factors, own_dice = np.empty(size), np.empty(size)
    for q in range(size):
        at = places[_index(nodes[q])]
        places[_index(nodes[q])] = at + _index(1)
        own_parents[at], own_nodes[at] = parents[_index(chosen[q])], nodes[q]
        own_factors[at], own_dice[at] = factors[q], dice[q]
    return own_parents, own_factors, own_dice, own_nodes


@helper
def _anchor(degrees: Floats, w: Any, beside: int) -> int:
    """The column of the least degree, whose list is the one to draw from."""
    anchor = trailing_zeros(beside)
    least = degrees[_index(anchor), w]
    beside &= beside - 1
    while beside:
        other = trailing_zeros(beside)
        degree = degrees[_index(other), w]
        anchor, least = anchor + (other - anchor) * (degree < least), min(least, degree)
        beside &= beside - 1
    return anchor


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
    """The attempts; those that need an edge sample; those that need a neighbour, and which."""
    size, column, starts = len(parents), nodes[children[0], COLUMN], nodes[children[0], STARTS]
    attempts = np.empty((size, 5), np.int64)
    sampled, askers = np.empty(size, np.int64), np.empty(size, np.int64)
    anchors, places = np.empty(size, np.int64), np.empty(size, np.int64)
    samples = asks = 0
    others = ((1 << column) - 1 | starts * ((1 << column - 1) - 1) << 32) * induced
    for a in range(size):
        w, node, die = _index(parents[a]), _index(children[a]), dice[a]
        beside, kind = nodes[node, BESIDE], nodes[node, KIND]
        attempts[a, PARENT], attempts[a, NODE] = w, node
        if not starts:
            anchor = _anchor(degrees, w, beside)
            image, degree = images[_index(anchor), w], degrees[_index(anchor), w]
        elif die >= shares[kind - 1]:
            attempts[a, UNCHECKED], sampled[_index(samples)] = others & ~beside, a
            samples += 1
            continue
        else:
            die /= shares[kind - 1]
            hub = pick_hub(totals, kind - 1, die)
            below = totals[kind - 1, hub - 1] if hub else 0.0
            die = min((die - below) / (totals[kind - 1, hub] - below), BELOW_ONE)
            anchor, image, degree = column - 1, hubs[hub], float(hub_degrees[hub])
            attempts[a, FIRST] = image
        share = shares[_index(kind)] * degree / (degree + SHORT_LIST)
        if die < share:
            attempts[a, NEW] = hubs[pick_hub(totals, kind, die / share)]
            attempts[a, UNCHECKED] = others | beside
        else:
            attempts[a, UNCHECKED] = (others | beside) & ~(1 << anchor)
            askers[_index(asks)], anchors[_index(asks)] = a, image
            places[_index(asks)] = min((die - share) / (1 - share) * degree, degree - 1)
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
    """Put the answers in, and return the attempts that repeat no vertex."""
    for q in range(len(askers)):
        attempts[_index(askers[q]), NEW] = found[q]
    for q in range(len(sampled)):
        turn, row = (v[q] ^ u[q]) * (dice[q] < 0.5), _index(sampled[q])
        attempts[row, FIRST], attempts[row, NEW] = u[q] ^ turn, v[q] ^ turn
    live, kept = np.empty(len(attempts), np.int64), 0
    starts = nodes[attempts[0, NODE], STARTS]
    for a in range(len(attempts)):
        w, new, first = _index(attempts[a, PARENT]), attempts[a, NEW], attempts[a, FIRST]
        # A homomorphism may repeat a vertex, but not along an edge.
        apart = -1 if injective else nodes[_index(attempts[a, NODE]), BESIDE]
        repeats = starts & (new == first)
        for column in range(len(images)):
            image = images[column, w]
            repeats |= ((image == new) | starts & (image == first)) & apart >> column
        live[_index(kept)] = a
        kept += 1 - repeats
    return live[:kept]


@kernel
def next_pairs(
    images: Ints, degrees: Floats, attempts: Ints, live: Ints, nodes: Ints
) -> tuple[Ints, Ints, Bools, Ints]:
    """One pair query for each attempt that owes any: the one that is likeliest to fail."""
    u, v = np.empty(len(live), np.int64), np.empty(len(live), np.int64)
    wanted, askers = np.empty(len(live), np.bool_), np.empty(len(live), np.int64)
    count = _index(0)
    for q in range(len(live)):
        a = _index(live[q])
        unchecked, w = attempts[a, UNCHECKED], _index(attempts[a, PARENT])
        if unchecked:
            edges = unchecked & nodes[_index(attempts[a, NODE]), BESIDE]
            if edges >> len(images):  # The edge between two hubs that start a part.
                bit, v[count] = len(images), attempts[a, FIRST]
            else:
                bit = _anchor(degrees, w, edges) if edges else trailing_zeros(unchecked)
                v[count] = images[_index(bit & 31), w]
            attempts[a, UNCHECKED] = unchecked & ~(1 << bit)
            u[count] = attempts[a, _index(NEW + (bit >> 5))]
            wanted[count], askers[count] = edges != 0, q
            count += _index(1)
    return u[:count], v[:count], wanted[:count], askers[:count]


@kernel
def drop_failures(live: Ints, askers: Ints, answers: Bools, wanted: Bools) -> Ints:
    for i in range(len(askers)):
        live[_index(askers[i])] |= -np.int64(answers[i] != wanted[i])
    kept = 0
    for a in live:
        live[_index(kept)] = a
        kept += a >= 0
    return live[:kept]


@helper
def _gather(new: Any, old: Any, parents: Any) -> None:
    for q in range(len(parents)):
        new[q] = old[parents[q]]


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
    """The fields of the longer `Walks`; the new images whose degrees to ask, and their cells."""
    _, old_trials, old_factors, old_images, old_degrees, old_hubs = old
    size, before, width = len(live), len(old_images), nodes[attempts[0, NODE], COLUMN] + 1
    own_nodes, trials, own_factors = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
    )
    images, degrees = np.empty((width, size), np.int64), np.empty((width, size))
    hubs = np.empty((width, size), np.int16)
    vertices, cells = np.empty(2 * size, np.int64), np.empty(2 * size, np.int64)
    parents, count = np.empty(size, np.uint64), 0
    for q in range(size):
        a = _index(live[q])
        w = parents[q] = _index(attempts[a, PARENT])
        own_nodes[q], trials[q] = attempts[a, NODE], old_trials[w]
        own_factors[q] = old_factors[w] * factors[a]
    for column in range(before):
        _gather(images[column], old_images[column], parents)
        _gather(degrees[column], old_degrees[column], parents)
        _gather(hubs[column], old_hubs[column], parents)
    for column in range(before, width):
        new_images, new_degrees, new_hubs = images[column], degrees[column], hubs[column]
        entry = _index(NEW + width - 1 - column)
        for q in range(size):
            image = attempts[_index(live[q]), entry]
            hub = find_hub(slots, listed, image)
            new_images[q], new_degrees[q], new_hubs[q] = image, listed_degrees[hub], hub
            vertices[_index(count)], cells[_index(count)] = image, column * size + q
            count += (listed_degrees[hub] == 0) & nodes[_index(own_nodes[q]), INNER] >> column
    return (own_nodes, trials, own_factors, images, degrees, hubs), vertices[:count], cells[:count]
