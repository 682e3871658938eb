import math

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binomtest

import subcount as sc
from subcount._workers import Workers
from subcount.patterns._question import Question
from subcount.trees import _counts, _cover, _ordered_trees
from subcount.trees._counts import TreeCounts
from subcount.trees._ordered_trees import OrderedTrees
from subcount.trees._orientations import orient
from subcount.trees._strata import Allocation, natural_chances
from tests.support import (
    CONNECTED,
    SEVERAL_STARS,
    TWO_CYCLES,
    brute_force,
    hub_graph,
    lumpy_graph,
    pattern_id,
    six_vertex_counts,
)


def ordered_trees(graph, question):
    with Workers() as workers:
        return OrderedTrees(question, TreeCounts(sc.load(graph)._adjacency, workers))


def check_split(trees, chance, trials):
    """A weight lies in [0, 1], so its variance is at most the coin's."""
    found = trees.weigh(trials, np.random.default_rng(2))
    assert (
        abs(found.total - chance * trials) <= 4.5 * math.sqrt(trials * chance * (1 - chance)) + 1e-6
    )
    assert found.squares <= found.total + 1e-6 <= found.hits + 2e-6


def check_coin(graph, pattern, counting, count, trials=800_000):
    question = Question.of(pattern, counting)
    trees = ordered_trees(graph, question)
    chance = count * question.maps_per_unit / trees.total
    assert chance <= 1 + 1e-12
    assert chance * trials > 200 or count == 0
    hits = trees.hits(trials, np.random.default_rng(1))
    assert binomtest(hits, trials, min(1, chance)).pvalue > 1e-4
    check_split(trees, min(1, chance), trials // 4)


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


@pytest.mark.parametrize("counting", ["copies", "induced"])
def test_every_six_vertex_pattern_among_hubs(counting):
    for pattern, count in six_vertex_counts(counting).items():
        question = Question.of(pattern, counting)
        trees = ordered_trees(hub_graph(), question)
        check_split(trees, count * question.maps_per_unit / trees.total, 60_000)


def test_splitting_lowers_the_variance_of_a_rare_pattern():
    graph, question = nx.gnp_random_graph(60, 0.3, seed=1), Question.of("biclique:3,3")
    found = ordered_trees(graph, question).weigh(100_000, np.random.default_rng(1))
    assert found.total > 200
    assert found.squares < found.total / 4  # A coin's are equal.


@pytest.mark.parametrize("pattern", ["biclique:2,4", "biclique:3,3", "cycle:6", "a-b-c-a,d-e-f-d"])
def test_allocated_trials_keep_the_mean_and_the_bound(pattern):
    graph, question, rng = hub_graph(), Question.of(pattern), np.random.default_rng(3)
    trees, trials = ordered_trees(graph, question), 200_000
    maps = sc.count(graph, pattern, method="exact", counting="embeddings").value
    strata, plain = trees.strata(), trees.weigh(trials, rng)
    strata.add(plain.strata)
    allocation = strata.allocate(0.01)
    found = trees.weigh(trials, rng, allocation)
    assert allocation.most > 1
    assert (
        abs(found.total - trials * maps / trees.total / allocation.most) < 4.5 * found.squares**0.5
    )
    assert found.squares <= found.total <= found.hits
    assert found.squares * allocation.most**2 < plain.squares


@pytest.mark.parametrize("pattern", ["biclique:2,4", "biclique:3,3"])
def test_a_count_by_allocated_trials_holds_the_truth(pattern):
    found = sc.count(hub_graph(), pattern, method="tree", epsilon=0.03, confidence=0.999, seed=1)
    assert found.low <= sc.count(hub_graph(), pattern, method="exact").value <= found.high


def test_any_allocation_keeps_the_mean():
    question, rng = Question.of("house"), np.random.default_rng(4)
    trees, trials = ordered_trees(hub_graph(), question), 400_000
    maps = sc.count(hub_graph(), "house", method="exact", counting="embeddings").value
    natural = natural_chances(trees._shares)
    chances = natural * np.geomspace(30, 1, natural.shape[1])
    chances /= chances.sum()
    most = (natural / chances).max()
    found = trees.weigh(trials, rng, Allocation(chances, most, 0.0))
    assert abs(found.total - trials * maps / trees.total / most) < 4.5 * found.squares**0.5


@pytest.mark.parametrize("pattern", ["triangle", "cycle:5", "house", "a-b-c-a,d-e"])
def test_a_graph_that_is_taken_as_large(pattern, monkeypatch):
    """Its tables are filled in many parts, and its leaves are drawn many times."""
    monkeypatch.setattr(_counts, "_ENTRIES_PER_TASK", 512)
    monkeypatch.setattr(_ordered_trees, "_CACHED_EDGES", 0)
    graph = sc.load(nx.powerlaw_cluster_graph(3000, 4, 0.6, seed=1))
    check_coin(graph, pattern, "copies", sc.count(graph, pattern, method="exact").value)
    one, two = (sc.count(graph, pattern, method="tree", seed=1, threads=t) for t in (1, 2))
    assert (one.value, one.high) == (two.value, two.high)


@pytest.mark.parametrize("pattern", ["cycle:8", "biclique:3,4"])
def test_a_low_cap_brings_coarser_classes_and_the_same_mean(pattern, monkeypatch):
    graph, question = nx.gnp_random_graph(16, 0.65, seed=1), Question.of(pattern)
    fine = ordered_trees(graph, question)
    cap = sum(table.nbytes for table in fine._tables) * 3 // 4
    for name, value in ("_LEAST_CAP", cap), ("_CAP_PER_EDGE", 0), ("_CAP_PER_VERTEX", 0):
        monkeypatch.setattr(_counts, name, value)
    coarse = ordered_trees(graph, question)
    assert sum(table.nbytes for table in coarse._tables) <= cap
    assert coarse.total > fine.total
    check_coin(graph, pattern, "copies", sc.count(graph, pattern, method="exact").value)
