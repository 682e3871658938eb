"""Choose oriented forests that between them reach every map equally often, in few trials.

Forest F is tried at a rate x(F) for each of its homomorphisms. It holds a share of each class of
orientations, and a class's *cover* is the sum of rate times share. A map that is found is kept with
probability 1 / cover, so all are equally likely once every cover is at least 1. That is a
fractional set cover, with the forests' homomorphisms as its costs, and it is solved greedily.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.patterns._shape import Edge, Shape, is_clique
from subcount.trees._counts import TreeCounts
from subcount.trees._forests import Forest, forests_for, rooted_forest
from subcount.trees._orientations import Orientations, orient
from subcount.trees._tables import TablePlan

# Each class may bring tables with an entry for every vertex, so large graphs get fewer.
_CLASS_LIMITS = (32, 256)
_TABLE_ENTRIES = 1 << 23


class Cover(NamedTuple):
    """`weights` is each forest's rate times its homomorphisms.

    A map whose `edges` are oriented as ``codes[i]`` is kept with probability ``keep[i]``.
    """

    forests: list[Forest]
    weights: Floats
    edges: list[Edge]
    codes: Ints
    keep: Floats
    table_plan: TablePlan


def choose_cover(shape: Shape, counts: TreeCounts) -> Cover:
    """With the finest classes whose tables fit the cap, or else with a single class."""
    size = len(shape)
    if is_clique(shape):
        # One class, too large to list. Vertex 0 is the lowest in one of every `size` members.
        star = [rooted_forest(size, [(0, vertex) for vertex in range(1, size)], [])]
        weights = size * _homomorphisms(star, counts)
        return Cover(star, weights, [], np.zeros(1, np.int64), np.ones(1), TablePlan(star, counts))

    affordable = 1 << (_TABLE_ENTRIES // counts.graph.num_vertices).bit_length()
    limit = min(max(affordable, _CLASS_LIMITS[0]), _CLASS_LIMITS[1])
    while True:
        classes = len(orient(shape, limit).examples)
        forests = list(
            dict.fromkeys(f for c in range(classes) for f in forests_for(shape, limit, c))
        )
        trees = {tree for forest in forests for tree in forest.trees()}
        if classes == 1 or counts.bytes_for(trees) <= counts.cap:
            counts.make_room(trees)
            cover = _cover_by(forests, orient(shape, limit), counts)
            if classes == 1 or cover.table_plan.fits():
                return cover
        limit = classes // 2


def _homomorphisms(forests: list[Forest], counts: TreeCounts) -> Floats:
    totals = counts.totals(tree for forest in forests for tree in forest.trees())
    return np.array([math.prod(totals[tree] for tree in f.trees()) for f in forests])


def _cover_by(forests: list[Forest], oriented: Orientations, counts: TreeCounts) -> Cover:
    class_sizes = np.bincount(oriented.classes)
    held = (oriented.classes[oriented.codes & f.mask == f.bits] for f in forests)
    shares = np.array([np.bincount(c, minlength=len(class_sizes)) for c in held]) / class_sizes
    costs = _homomorphisms(forests, counts)
    if not np.isfinite(costs).all():
        return Cover(forests, costs, [], oriented.codes, costs, TablePlan([], counts))

    rates = _greedy_rates(shares, costs)
    used = np.flatnonzero(rates * costs)
    keep = 1 / (rates[:, None] * shares).sum(axis=0)[oriented.classes]
    forests, weights = [forests[i] for i in used], (rates * costs)[used]
    return Cover(forests, weights, oriented.edges, oriented.codes, keep, TablePlan(forests, counts))


def _greedy_rates(shares: Floats, costs: Floats) -> Floats:
    """Cover the dearest class first, by the forest that saves the most on other classes too."""
    with np.errstate(divide="ignore", invalid="ignore"):
        prices = np.where(shares > 0, costs[:, None] / shares, np.inf).min(axis=0)
    rates, lacking = np.zeros(len(costs)), np.ones(len(prices))
    for wanted in np.argsort(-prices, kind="stable"):
        if lacking[wanted] > 1e-12:
            options = np.flatnonzero(shares[:, wanted])
            needed = lacking[wanted] / shares[options, wanted]
            given = np.minimum(lacking, needed[:, None] * shares[options])
            best = np.argmax((given * prices).sum(axis=1) - needed * costs[options])
            rates[options[best]] += needed[best]
            lacking -= given[best]
    # A later choice may have covered an earlier class again.
    for forest in sorted(np.flatnonzero(rates), key=lambda i: -rates[i] * costs[i]):
        holds = shares[forest] > 0
        spare = (rates[:, None] * shares[:, holds]).sum(axis=0) - 1
        rates[forest] -= min(rates[forest], max(0.0, (spare / shares[forest, holds]).min()))
    return np.where(rates > 1e-12, rates, 0.0)
