import math

import networkx as nx
import pytest

import subcount as sc
from subcount._workers import Workers
from subcount.exact import _common_neighbors
from subcount.exact._cliques import count_cliques
from subcount.exact._statistics import Statistics
from subcount.exact._work import Work
from tests.support import CONNECTED, brute_force, hub_graph


def with_hubs(size, degrees):
    graph = nx.gnm_random_graph(size, 3 * size, seed=1)
    graph.add_edges_from((-hub, v) for hub, d in enumerate(degrees, 1) for v in range(1 - hub, d))
    return graph


# Neighbourhoods of one word, two and many, on each side of the limits; and both ways of clearing.
GRAPHS = {
    "edge": nx.path_graph(2),
    "star": nx.star_graph(200),
    "65-clique": nx.complete_graph(65),
    "66-clique": nx.complete_graph(66),
    "129-clique": nx.complete_graph(129),
    "130-clique": nx.complete_graph(130),
    "dense": nx.gnp_random_graph(170, 0.55, seed=1),
    "hubs": with_hubs(400, [63, 64, 65, 127, 128, 129, 300, 300, 400]),
    "sparse": nx.disjoint_union(
        nx.powerlaw_cluster_graph(6000, 3, 0.8, seed=1), nx.complete_graph(7)
    ),
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", GRAPHS)
def test_one_pass_agrees_with_the_separate_counters(name, threads):
    graph = sc.load(GRAPHS[name])._adjacency
    with Workers(threads) as workers:
        apart = Statistics(graph, work := Work(workers))
        sums = _common_neighbors.dense_sums(graph, apart.edge_triangles, work)
        assert sums.pop("k23s") == apart.k23s
        assert sums.pop("k23s_plus_edge") == apart.k23s_plus_edge
        if name != "130-clique":
            assert sums.pop("five_cliques") == count_cliques(graph, 5, work)
        assert sums == {kind: apart.cones[kind] for kind in sums}


@pytest.mark.parametrize("steps", [0.0, math.inf])
def test_either_way_agrees_with_brute_force(steps, monkeypatch):
    monkeypatch.setattr(_common_neighbors, "steps", lambda _: steps)
    counts = sc.census(hub_graph(), 5, method="exact", counting="induced")
    for pattern in CONNECTED[8:]:
        assert counts[pattern].value == brute_force(hub_graph(), pattern, "induced")


def test_two_vast_hubs_are_left_to_the_separate_counters():
    assert (
        _common_neighbors.steps(sc.load(nx.complete_bipartite_graph(2, 17_000))._adjacency)
        == math.inf
    )
