import math

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binomtest

import subcount as sc
from subcount._workers import Workers
from subcount.patterns._target import Target
from subcount.trees import _cover
from subcount.trees._counts import TreeCounts
from subcount.trees._ordered_trees import OrderedTrees
from subcount.trees._orientations import orient
from subcount.trees._trials import fill_alias_table
from tests.support import (
    CONNECTED,
    SEVERAL_STARS,
    TWO_CYCLES,
    brute_force,
    lumpy_graph,
    pattern_id,
)


def check_coin(graph, pattern, counting, count, trials=800_000):
    target = Target.of(pattern, counting)
    with Workers() as workers:
        trees = OrderedTrees(target, TreeCounts(sc.load(graph)._adjacency, workers))
    chance = count * target.maps_per_unit / trees.total
    assert chance <= 1 + 1e-12
    assert chance * trials > 200 or count == 0
    hits = trees.hits(trials, np.random.default_rng(1))
    assert binomtest(hits, trials, min(1, chance)).pvalue > 1e-4


@pytest.mark.parametrize("counting", ["copies", "induced", "homomorphisms"])
@pytest.mark.parametrize("pattern", ["edge", *CONNECTED], ids=pattern_id)
def test_every_small_pattern(pattern, counting):
    check_coin(lumpy_graph(), pattern, counting, brute_force(lumpy_graph(), pattern, counting))


@pytest.mark.parametrize("counting", ["copies", "homomorphisms"])
@pytest.mark.parametrize("pattern", [*TWO_CYCLES, *SEVERAL_STARS])
def test_patterns_of_several_pieces(pattern, counting):
    check_coin(lumpy_graph(), pattern, counting, brute_force(lumpy_graph(), pattern, counting))


LARGER = ["cycle:8", "cycle:10", "path:8", "biclique:4,4", "wheel:7", nx.cubical_graph()]
LARGER += [list(nx.gnm_random_graph(6 + s % 3, 9 + s, seed=s).edges) for s in range(8)]


@pytest.mark.parametrize("classes", [3, 256])
@pytest.mark.parametrize("pattern", LARGER, ids=pattern_id)
@pytest.mark.slow
def test_larger_patterns_with_fine_and_coarse_classes(pattern, classes, monkeypatch):
    monkeypatch.setattr(_cover, "_CLASS_LIMITS", (classes, classes))
    graph = nx.gnp_random_graph(16, 0.65, seed=1)
    check_coin(graph, pattern, "copies", sc.count(graph, pattern, method="exact").value)


def test_lists_long_enough_for_the_running_sums():
    graph = sc.load(nx.powerlaw_cluster_graph(3000, 4, 0.6, seed=1))
    for pattern in ("path:5", "fork", "cycle:5", "house"):
        check_coin(graph, pattern, "copies", sc.count(graph, pattern, method="exact").value)


@pytest.mark.parametrize("size", [6, 9, 12])
def test_cliques(size):
    check_coin(nx.complete_graph(60), f"clique:{size}", "copies", math.comb(60, size))


@pytest.mark.parametrize(
    ("pattern", "orientations", "classes"),
    [("triangle", 6, 1), ("cycle:4", 14, 3), ("cycle:5", 30, 3), ("clique:6", 720, 1)],
)
def test_orientation_classes(pattern, orientations, classes):
    found = orient(sc.Pattern(pattern)._shape, 100)
    assert (len(found.codes), len(found.examples)) == (orientations, classes)


@pytest.mark.parametrize("seed", range(30))
def test_alias_tables_give_each_weight_its_share(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(4, size=1 + seed * 3) ** float(1 + seed % 9)
    weights[-1] += 1
    thresholds, aliases = np.empty(len(weights)), np.empty(len(weights), np.uint32)
    fill_alias_table(weights, thresholds, aliases)
    own = thresholds.clip(max=1)
    shares = (own + np.bincount(aliases, 1 - own, len(weights))) / len(weights)
    assert shares == pytest.approx(weights / weights.sum(), abs=1e-12)
