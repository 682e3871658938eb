"""A census by label or colour, and one whose patterns share their queries."""

import json
import math
from collections import Counter
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.analysis.reference import GraphOracle, embeddings, numbered
from tests.support import COUNTINGS, DATA, ListOracle, brute_force, hub_graph, needs_data, total

SURE = 1 - 1e-6


def count_of(graph, pattern, counting):
    maps = len(embeddings(graph, pattern, counting == "induced", counting != "homomorphisms"))
    return maps // pattern.automorphisms if counting in ("copies", "induced") else maps


def induced_classes(graph, size, by):
    """Each connected set of vertices, as a pattern that keeps one kind of mark."""
    found = Counter()
    for vertices in combinations(graph, size):
        part = graph.subgraph(vertices)
        if nx.is_connected(nx.Graph(part)):
            kept = type(graph)()
            kept.add_nodes_from((v, {by: part.nodes[v][by]} if by == "label" else {}) for v in part)
            kept.add_edges_from(
                (u, v, {by: color} if by == "color" else {}) for u, v, color in part.edges(data=by)
            )
            found[sc.Pattern(kept)] += 1
    return found


def values(census):
    return {pattern: found.value for pattern, found in census.items()}


@pytest.mark.parametrize(
    ("by", "directed", "size"), list(product(("label", "color"), (0, 1), (3, 4)))
)
def test_the_classes_are_those_that_occur(by, directed, size):
    graph = numbered(size, density=0.3)
    graph = graph if directed else nx.Graph(graph)
    truth, options = induced_classes(graph, size, by), {"by": by, "directed": directed}
    for source in graph, GraphOracle(graph):
        found = sc.census(source, size, counting="induced", **options)
        assert (values(found), found.warning) == (truth, None)
        assert {estimate.interval for estimate in found.values()} == {"exact"}


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize(("by", "directed"), [("label", False), ("label", True), ("color", True)])
def test_every_method_agrees_with_brute_force(by, directed, counting):
    graph = numbered(3, size=8)
    options = {"by": by, "directed": directed, "counting": counting, "confidence": SURE, "seed": 1}
    truth = values(sc.census(graph, 3, **options))
    assert truth == {pattern: count_of(graph, pattern, counting) for pattern in truth}
    for method in "tree", "walk", "akk":
        found = sc.census(graph, 3, method=method, epsilon=0.2, **options)
        assert found.keys() == truth.keys()
        assert found.warning_codes == ("classes_missing",)
        for pattern, estimate in found.items():
            assert estimate.low <= truth[pattern] <= estimate.high < 1.5 * estimate.value


def test_an_edge_with_two_colours_is_in_two_classes_and_none_is_a_mark():
    graph = nx.MultiGraph([(1, 2, {"color": "r"}), (1, 2, {"color": "b"}), (2, 3)])
    expected = {sc.Pattern(f'a-[{color}]-b-["(none)"]-c'): 1 for color in "rb"}
    assert values(sc.census(graph, 3, by="color")) == expected
    assert [sc.count(graph, str(pattern)).value for pattern in expected] == [1, 1]


def test_a_census_that_ignores_labels_says_so(caplog):
    found = sc.census(nx.Graph(numbered(1)), 3)
    assert found.warning_codes == ("marks_ignored",)
    assert "by='label'" in caplog.text
    assert sc.census(hub_graph(), 3).warning is None
    with pytest.raises(sc.PatternError, match="--labels"):
        sc.census(hub_graph(), 3, by="label")
    with pytest.raises(sc.OptionError, match="by"):
        sc.census(hub_graph(), 3, by="type")


@needs_data
def test_the_worm_has_273_labelled_classes():
    worm = DATA / "worm"
    graph = sc.load(worm / "synapses.csv", directed=True, labels=worm / "types.csv")
    truth = json.loads((worm / "counts.json").read_text())["labelled_triads"]
    found = values(sc.census(graph, 3, directed=True, by="label"))
    assert len(found) == 273
    assert found == {sc.Pattern(text): count for text, count in truth.items()}


@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.parametrize("size", [3, 4, 5, 6])
@pytest.mark.slow
def test_shared_trials_are_unbiased(size, counting):
    """Over independent runs, each mean is within 4.5 of its standard errors."""
    budget = 30_000 if size == 6 else 8000  # Some shapes of size 6 occur only once.
    options = {"counting": counting, "method": "walk", "epsilon": 0.001, "budget": budget}
    runs = [sc.census(hub_graph(), size, seed=seed, **options) for seed in range(24)]
    truth = sc.census(hub_graph(), size, counting=counting, method="exact")
    for pattern, exact in truth.items():
        found = np.array([run[pattern].value for run in runs])
        assert abs(found.mean() - exact.value) <= 4.5 * found.std(ddof=1) / math.sqrt(len(runs))
    assert truth["triangle" if size == 3 else f"cycle:{size}"].value == brute_force(
        hub_graph(), f"cycle:{size}", counting
    )


def test_a_shared_budget_is_kept_and_reported_once():
    oracle = ListOracle(nx.powerlaw_cluster_graph(3000, 5, 0.5, seed=1))
    found = sc.census(oracle, 4, budget=8000, seed=1)
    assert 7500 < sum(map(total, found.values())) == sum(oracle.asked.values()) <= 8000
    assert len({estimate.samples for estimate in found.values()}) == 1
    truth = sc.census(oracle.graph, 4, method="exact")
    assert all(0 < own.proved_low <= truth[pattern].value for pattern, own in found.items())


def test_a_shape_that_was_not_met_allows_for_a_hidden_clique():
    graph = nx.cycle_graph(50_000)
    graph.add_edges_from(combinations(range(12), 2))
    found = sc.census(graph, 4, budget=3000, seed=1)["clique:4"]
    assert found.value == 0
    assert found.high > math.comb(12, 4)


def test_directed_classes_share_their_shapes_queries():
    graph = numbered(1, 300, 0.05)
    truth, oracle = sc.census(graph, 3, directed=True), GraphOracle(graph)
    found = sc.census(oracle, 3, directed=True, budget=8000, confidence=0.9999, seed=1)
    assert len(found) == 13
    assert sum(map(total, found.values())) == sum(oracle.asked.values()) <= 8000
    assert all(own.low <= truth[pattern].value <= own.high for pattern, own in found.items())
    oracle = GraphOracle(graph)
    read = sc.census(oracle, 3, directed=True, epsilon=0.001, seed=1)
    assert values(read) == {pattern: truth[pattern].value for pattern in read}
    assert sum(map(total, read.values())) == sum(oracle.asked.values())
