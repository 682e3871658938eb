import math

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._workers import Workers
from subcount.exact import _neighborhoods
from subcount.exact._counter import ExactCounter
from subcount.exact._sums import sum_of_products
from subcount.patterns._question import Question
from tests.exact.test_search import search
from tests.support import (
    CONNECTED,
    COUNTINGS,
    SEVERAL_STARS,
    TWO_CYCLES,
    brute_force,
    lumpy_graph,
    needs_data,
    pattern_id,
    real_graph,
    true_counts,
)


def exact(graph, pattern, counting="copies"):
    return sc.count(graph, pattern, method="exact", counting=counting).value


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize(
    "pattern",
    ["edge", *CONNECTED, *TWO_CYCLES, *SEVERAL_STARS, "clique:6", "book:4"],
    ids=pattern_id,
)
def test_against_brute_force(pattern, counting):
    for graph in (lumpy_graph(), nx.complete_bipartite_graph(3, 4), nx.path_graph(3)):
        assert exact(graph, pattern, counting) == brute_force(graph, pattern, counting)


@pytest.mark.parametrize("seed", range(6))
def test_formulas_agree_with_the_search(seed, monkeypatch):
    monkeypatch.setattr(_neighborhoods, "_ENTRIES_PER_CHUNK", 500)
    # Degrees pass 64, so bit sets take more than a word.
    graph = (
        nx.gnp_random_graph(75, 0.9, seed)
        if seed == 0
        else nx.powerlaw_cluster_graph(300, 2 + seed, 0.6, seed)
    )
    graph = sc.load(graph)
    for size in (3, 4, 5):
        for pattern, estimate in sc.census(
            graph, size, method="exact", threads=1 + seed % 3
        ).items():
            assert estimate.value == search(graph, pattern), pattern


@pytest.mark.parametrize("size", range(4, 13))
def test_cliques(size):
    assert exact(nx.complete_graph(150), f"clique:{size}") == math.comb(150, size)
    parts = nx.complete_multipartite_graph(*[3] * 9, 70)
    assert exact(parts, f"clique:{size}") == (
        math.comb(9, size) * 3**size + 70 * math.comb(9, size - 1) * 3 ** (size - 1)
    )
    graph = nx.gnp_random_graph(26, 0.75, seed=size)
    listed = sum(len(clique) == size for clique in nx.enumerate_all_cliques(graph))
    assert exact(graph, f"clique:{size}") == listed


LEAVES = 100_000


def spine_with_leaves(hubs, joined):
    edges = [(hub, hubs + leaf) for hub in range(hubs) for leaf in range(LEAVES)]
    return sc.load(np.array(edges + [(0, 1)] * joined))


@pytest.mark.parametrize(
    ("hubs", "joined", "pattern", "expected"),
    [
        (1, False, "star:4", math.comb(LEAVES, 4)),
        (2, False, "biclique:2,3", math.comb(LEAVES, 3)),
        (2, False, "path:5", 3 * math.comb(LEAVES, 3) * 2),
        (2, True, "book:3", math.comb(LEAVES, 3)),
        (2, True, "dart", 2 * math.comb(LEAVES, 2) * (LEAVES - 2)),
    ],
)
def test_hubs_take_linear_work(hubs, joined, pattern, expected):
    graph = spine_with_leaves(hubs, joined)
    assert exact(graph, pattern) == expected
    with Workers() as workers:
        for other in CONNECTED:
            # A pass over every wedge would take 50 times this.
            ExactCounter(graph._adjacency, workers).maps(Question.of(other), 1000 * graph.num_edges)


def test_sums_past_64_bits():
    values = np.array([3, -(2**40), 2**41, 7])
    assert sum_of_products(values, values, values) == sum(v**3 for v in values.tolist())


@needs_data
@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.parametrize(
    "name", ["email-Enron.txt.gz", "as-caida20071105.txt.gz", "marvel-bimodal-edges.csv.gz"]
)
def test_published_counts(name, counting):
    found = {}
    for size in (3, 4, 5):
        found |= sc.census(real_graph(name), size, method="exact", counting=counting)
    for pattern, truth in true_counts()[name][counting].items():
        known = found.get(sc.Pattern(pattern))
        assert (known.value if known else exact(real_graph(name), pattern, counting)) == truth
