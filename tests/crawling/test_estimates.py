import json
import math

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.crawling.mock import Mock, flawed, town
from tests.support import COUNTINGS, LEAST_COVERAGE, brute_force, lumpy_graph


def assert_unbiased(values, truth, most_error):
    """Within four standard errors, which are themselves small enough to show a fault."""
    error = np.std(values, ddof=1) / math.sqrt(len(values))
    assert abs(np.mean(values) - truth) <= 4 * error <= 4 * most_error * truth


@pytest.mark.parametrize(
    ("size", "counting", "most_error"),
    [
        (3, "copies", 0.03),
        (3, "homomorphisms", 0.03),
        (4, "induced", 0.12),
        pytest.param(5, "copies", 0.15, marks=pytest.mark.slow),
    ],
)
def test_a_census_is_unbiased_among_private_users_and_one_sided_ties(size, counting, most_error):
    graph = nx.random_geometric_graph(900, 0.06, seed=1)
    graph.add_edges_from(nx.gnm_random_graph(900, 2500, seed=2).edges)
    visible = flawed(graph, 0.08).visible(0)
    truths = sc.census(visible, size, counting=counting, method="exact")
    options = {"counting": counting, "budget": 400, "epsilon": 0.001}
    runs = [
        sc.census(sc.Service(flawed(graph, 0.08, size=50), 0), size, seed=s, **options)
        for s in range(16)
    ]
    for pattern, truth in truths.items():
        assert_unbiased([run[pattern].value for run in runs], truth.value, most_error)
        assert all(run[pattern].proved_low <= truth.value for run in runs)
    covered = [run[p].low <= t.value <= run[p].high for run in runs for p, t in truths.items()]
    assert np.mean(covered) >= LEAST_COVERAGE
    firsts = [next(iter(run.values())) for run in runs]
    assert_unbiased([e.num_edges.value for e in firsts], visible.number_of_edges(), 0.04)
    assert_unbiased([e.num_vertices.value for e in firsts], len(visible), 0.04)


def test_the_clustering_coefficient_and_the_calls_of_a_census():
    values, covered = [], 0
    truth = nx.transitivity(flawed(town()).visible(0))
    for seed in range(10):
        mock = flawed(town(), size=50)
        found = sc.census(sc.Service(mock, 0), 3, budget=500, epsilon=0.001, seed=seed)
        ratio = found.clustering_coefficient
        assert ratio.calls == sum(e.calls for e in found.values()) == len(mock.log) == 500
        values.append(ratio.value)
        covered += ratio.low <= truth <= ratio.high < 1
    assert_unbiased(values, truth, 0.05)
    assert covered >= LEAST_COVERAGE * 10


@pytest.mark.parametrize("counting", COUNTINGS)
def test_a_component_that_was_read_whole_is_exact(counting):
    graph = nx.disjoint_union(lumpy_graph(), nx.complete_graph(6))
    mock = flawed(graph, 0.1, size=3)
    visible, service = mock.visible(0), sc.Service(mock, 0)
    assert visible.number_of_edges() < lumpy_graph().number_of_edges()
    for pattern in "edge", "triangle", "cycle:4", "house":
        found = sc.count(service, pattern, counting=counting)
        assert (found.value, found.interval) == (brute_force(visible, pattern, counting), "exact")
    assert (found.num_edges.value, found.num_vertices.value) == (visible.size(), len(visible))
    assert (found.calls, mock.repeats(), found.warning) == (0, 0, None)
    assert "reached from 0" in found.scope


def test_a_budget_of_just_the_pages_is_exact_and_one_less_is_not():
    graph = nx.karate_club_graph()
    pages = sum(math.ceil(degree / 4) for _, degree in graph.degree)
    for budget, stopped in (pages, "exact"), (pages - 1, "budget"):
        found = sc.count(sc.Service(Mock(graph, 4), 0), "triangle", budget=budget, seed=1)
        assert (found.stopped, found.calls) == (stopped, budget)
        assert found.proved_low <= 45 <= found.high


def test_several_starts_count_all_their_components():
    graph = nx.disjoint_union_all([nx.complete_graph(4), nx.complete_graph(5), nx.path_graph(2)])
    found = sc.count(sc.Service(Mock(graph, private=[9]), [0, 4, 9]), "triangle")
    assert (found.value, found.num_vertices.value) == (14, 9)
    assert "9 is unavailable" in found.warning


def test_a_run_stops_at_its_precision():
    found = sc.count(sc.Service(Mock(town(6000), 100), 7), "triangle", epsilon=0.25, seed=1)
    assert (found.stopped, found.interval, found.queries) == ("precision", "empirical", None)
    assert found.low < sum(nx.triangles(town(6000)).values()) / 3 < found.high
    assert found.high <= 1.25 * found.value
    assert found.calls < 3000
    assert json.loads(json.dumps(found.to_dict()))["num_edges"]["value"] == found.num_edges.value
    assert f"{found.calls:,}" in found._repr_html_()


@pytest.mark.parametrize("name", ["num_edges", "num_vertices"])
@pytest.mark.slow
def test_a_known_size_narrows_the_interval(name):
    graph = nx.watts_strogatz_graph(5000, 8, 0.3, seed=1)
    truth = sum(nx.triangles(graph).values()) / 3
    size = {"num_edges": graph.size(), "num_vertices": len(graph)}[name]

    def runs(**known):
        services = (sc.Service(Mock(graph, 50), 0, **known) for _ in range(8))
        return [sc.count(s, "triangle", budget=500, seed=i) for i, s in enumerate(services)]

    plain, known = runs(), runs(**{name: size})
    widths = [np.median([e.high / e.low for e in found]) - 1 for found in (plain, known)]
    assert widths[1] < 0.8 * widths[0]
    assert_unbiased([e.value for e in known], truth, 0.07)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_stated_size_that_the_crawl_belies_is_not_believed(factor):
    service = sc.Service(Mock(town(), 50), 0, num_edges=int(factor * town().size()))
    found = sc.count(service, "triangle", budget=400, seed=1)
    assert "were stated" in found.warning
    assert found.low < sum(nx.triangles(town()).values()) / 3 < found.high


def test_two_communities_are_covered_or_flagged_once_the_crawl_crosses():
    graph = nx.disjoint_union(town(600), town(2500, seed=2))
    graph.add_edges_from((v, 1000 + v) for v in (100, 200, 300))
    truth, crossed, flagged, missed = sum(nx.triangles(graph).values()) / 3, 0, 0, 0
    for seed in range(16):
        mock = Mock(graph, 100)
        found = sc.count(sc.Service(mock, seed), "triangle", budget=400, epsilon=0.01, seed=seed)
        if any(vertex >= 600 for vertex, _ in mock.log):
            crossed, is_flagged = crossed + 1, "has not mixed" in str(found)
            flagged += is_flagged
            missed += not (is_flagged or found.low <= truth <= found.high)
    assert crossed >= 8
    assert flagged
    assert missed <= (1 - LEAST_COVERAGE) * crossed


def test_a_late_crossing_is_flagged_even_after_its_gateway_looks_ordinary():
    graph = nx.disjoint_union(town(600), town(600, seed=2))
    graph.add_edge(300, 900)
    truth, safe = sum(nx.triangles(graph).values()) / 3, []
    for seed in range(20):
        mock = Mock(graph, 100)
        found = sc.count(sc.Service(mock, seed), "triangle", budget=600, epsilon=0.001, seed=seed)
        if sum(vertex >= 600 for vertex, _ in mock.log) >= 20:
            safe.append(found.low <= truth <= found.high or "has not mixed" in str(found))
    assert len(safe) >= 8
    assert all(safe)


def test_a_list_too_long_for_the_budget_is_left_out_and_named():
    graph = town().copy()
    graph.add_edges_from(("star", v) for v in town())
    mock = Mock(graph)
    found = sc.count(sc.Service(mock, 700), "triangle", budget=300, seed=1)
    assert "'star'" in found.warning
    assert (found.high, found.value > 0) == (math.inf, True)
    assert sum(vertex == "star" for vertex, _ in mock.log) <= 2


def test_a_crawl_that_finds_nothing_gives_up(monkeypatch):
    monkeypatch.setattr("subcount.estimation.auto._costs.CRAWL_PATIENCE", 200)
    tree = sc.Service(lambda v, _: sc.Page([v // 2, 2 * v, 2 * v + 1][v == 1 :]), 1)
    found = sc.count(tree, "triangle", seed=1)
    assert (found.value, found.high, found.gave_up) == (0, math.inf, True)


def test_any_pattern_can_be_counted_by_reading_all():
    service = sc.Service(Mock(lumpy_graph()), 0)
    for pattern in "cycle:6", "a-b,c-d":
        with pytest.raises(sc.PatternError, match="method='exact'"):
            sc.count(service, pattern)
        assert sc.count(service, pattern, method="exact").value == brute_force(
            lumpy_graph(), pattern
        )
