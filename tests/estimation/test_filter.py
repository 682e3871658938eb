"""The filter on plain engines, the formula for leaves, and the choice between them and networks."""

import math
import random
from collections import Counter
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

import subcount as sc
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation.auto._held import NetworkPolicy, TreePolicy
from subcount.matching._leaves import weighted_cores
from subcount.patterns._question import Question
from tests.analysis.reference import GraphOracle, embeddings, numbered
from tests.support import COUNTINGS, outcome, total

PATTERNS = [
    "a:X-b:Y-c-a",
    "a:X-b:X-c:Y-d-a",
    "a->b->c->d,a-[r]-d",
    "a-b-c-d-a,a!-c,b:X",
    "a-[r]->b,a-[b]-c,d->a,b!->c",
    "a->b,a->c,a-[r]-d,e-[b]->a,f:Y-a",  # Its conditions lie in more than 63 ways.
]
LEAFY = [
    "a-b:X,a-c:X,a-d:Y,a-e",
    "a->b,a->c,d->a,a-[r]-e",
    "a:X-b-c-d:X",
    "a-b-c-a,a->d,b->e,e!-c",
    "a:X-b-c,b-d,a!-c,c!->d",
    "a->b,c->d",
    "a<->b,a-c,a-d,b!-[r]-c",
]


def maps_of(graph, pattern, counting):
    return embeddings(graph, pattern, counting == "induced", counting != "homomorphisms")


def held(graph):
    return HeldGraph(sc.load(graph), Workers(1))


@pytest.mark.parametrize("counting", ["embeddings", "induced", "homomorphisms"])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_filtered_trees_are_unbiased(pattern, counting):
    graph, rng, trials = numbered(4, 7, 0.45), np.random.default_rng(1), 400_000
    trees = held(graph).filtered_trees(Question.of(pattern, counting))
    chance = len(maps_of(graph, pattern, counting)) / trees.total
    # A weight is between 0 and 1, so it varies no more than a coin.
    slack = 4.5 * math.sqrt(trials * chance * (1 - chance))
    for found in trees.hits(trials, rng), trees.weigh(trials, rng).total:
        assert abs(found - trials * chance) <= slack


def test_every_pattern_occurs():
    assert all(maps_of(numbered(4, 7, 0.45), pattern, "embeddings") for pattern in PATTERNS)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_filtered_samples_are_uniform(pattern):
    graph = held(numbered(4, 7, 0.45))
    expected = set(maps_of(numbered(4, 7, 0.45), pattern, "embeddings"))
    trees = graph.filtered_trees(Question.of(pattern, "embeddings"))
    rows = trees.sample(int(20 * trees.total), np.random.default_rng(1))
    drawn = Counter(map(tuple, graph.graph._ids_of(rows).tolist()))
    assert set(drawn) == expected
    assert len(drawn) == 1 or chisquare(list(drawn.values())).pvalue > 1e-4


@pytest.mark.parametrize("method", ["walk", "akk"])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_filtered_samplers_are_unbiased_through_an_oracle(pattern, method):
    graph = numbered(4, 7, 0.45)
    options = {"counting": "embeddings", "epsilon": 0.1, "confidence": 0.9999, "seed": 1}
    found = sc.count(GraphOracle(graph), pattern, method=method, **options)
    assert found.stopped == "precision"
    assert found.low <= len(maps_of(graph, pattern, "embeddings")) <= found.high


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize("pattern", LEAFY)
def test_the_formula_for_leaves(pattern, counting):
    graph = numbered(len(pattern), 9, 0.25 if counting == "induced" else 0.45)
    batches = weighted_cores(sc.load(graph)._mark_index, Question.of(pattern, counting))
    assert sum(int(own.sum()) for _, own, _ in batches) == len(maps_of(graph, pattern, counting))


def test_a_marked_star_at_a_hub_is_exact_at_once():
    labels = {v: "XY"[v % 2] for v in range(100_001)}
    graph = sc.load([(0, v) for v in range(1, 100_001)], labels=labels)
    star = ",".join(f"hub-{leaf}:{'XY'[leaf < 3]}" for leaf in range(8))
    assert sc.count(graph, star).value == math.comb(50_000, 3) * math.comb(50_000, 5)


@cache
def town(labels):
    rng, graph = random.Random(1), nx.powerlaw_cluster_graph(8000, 8, 0.5, seed=1)
    return sc.load(np.array(graph.edges), labels={v: rng.choice(labels) for v in graph})


def test_a_label_that_every_vertex_has_changes_nothing():
    plain, marked = "a-b-c-d-a,c-e-d", "a:X-b:X-c:X-d:X-a,c-e:X-d"
    one, other = (sc.count(town("X"), p, method="tree", seed=1) for p in (plain, marked))
    assert outcome(one) == outcome(other)


@pytest.mark.parametrize(
    ("labels", "pattern", "policy"),
    [
        ("XXY", "a:X-b:X-c:X-d:X-e:X-a", TreePolicy),
        ("XXY", "a:X-b:Y-c-d-e-a", TreePolicy),
        ("X" * 9 + "YZW", "a:Y-b:Z-c:W-d:Y-e-a", NetworkPolicy),
    ],
)
def test_common_labels_get_trees_and_selective_ones_a_network(labels, pattern, policy, monkeypatch):
    plan, followed = policy.plan, []
    monkeypatch.setattr(policy, "plan", lambda own: followed.append(own) or plan(own))
    found = sc.count(town(labels), pattern, method="tree", confidence=0.9999, seed=1)
    by_queries = sc.count(town(labels), pattern, method="walk", budget=10**6, seed=1)
    assert followed
    assert max(found.low, by_queries.proved_low) <= min(found.high, by_queries.high)


def test_reading_labels_keeps_the_promise_of_twice_the_lists():
    graph = nx.gnp_random_graph(300, 0.05, seed=1)
    nx.set_node_attributes(graph, {v: "XYZ"[v % 3] for v in graph}, "label")
    oracle, pattern = GraphOracle(graph), "a:X-b:Y-c:Z-a"
    found = sc.count(oracle, pattern, seed=1)
    assert (found.interval, found.value) == ("exact", sum(1 for _ in sc.matches(graph, pattern)))
    assert total(found) == sum(oracle.asked.values()) <= 2 * (300 + 2 * len(graph.edges))


@pytest.mark.parametrize("pattern", ["a-b-c-d-a,a!-c", "a-[r]-b-[b]-c,a!-c"])
@pytest.mark.parametrize("method", ["walk", "akk"])
def test_a_stream_takes_forbidden_edges_through_passes(pattern, method):
    graph = nx.Graph(numbered(1, 60, 0.15))
    rows = list(graph.edges(data="color") if "[" in pattern else graph.edges)
    options = {"method": method, "memory": 200_000, "confidence": 0.9999, "seed": 1}
    found = sc.stream(rows, pattern, **options)
    assert 0.7 * found.high < found.low <= sc.count(graph, pattern).value <= found.high
