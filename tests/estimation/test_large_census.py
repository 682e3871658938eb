"""Censuses of sizes 5 and 6, whose patterns share their trials."""

import json
import math
from functools import cache

import networkx as nx
import pytest

import subcount as sc
from subcount.trees import _counts
from tests.support import ListOracle, hub_graph, outcome, six_vertex_counts

SAMPLED = {"method": "tree", "seed": 1}


@cache
def clustered():
    return sc.load(nx.powerlaw_cluster_graph(1500, 6, 0.8, seed=1))


@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_six_vertices_exactly(method, counting):
    counts = sc.census(hub_graph(), 6, counting=counting, method=method)
    assert {pattern: found.value for pattern, found in counts.items()} == six_vertex_counts(
        counting
    )
    assert {found.interval for found in counts.values()} == {"exact"}


def test_six_vertices_by_name_and_in_order():
    counts = sc.census(nx.complete_graph(7), 6)
    assert [counts[name].value for name in ("clique:6", "cycle:6", "star:5")] == [7, 420, 42]
    edges = [len(pattern.edges) for pattern in counts]
    assert edges == sorted(edges)
    assert all(sc.Pattern(str(pattern)) == pattern for pattern in counts)
    json.dumps([found.to_dict() for found in counts.values()])


@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.slow
def test_six_vertices_by_shared_trials(counting):
    counts = sc.census(hub_graph(), 6, counting=counting, confidence=0.9999, **SAMPLED)
    for pattern, count in six_vertex_counts(counting).items():
        found = counts[pattern]
        assert found.low <= count <= found.high
        assert (found.interval, found.stopped) == ("proved", "precision")
        assert found.high - found.low <= 0.1 * found.value or (not count and found.high < 1)


@pytest.mark.slow
@pytest.mark.parametrize("counting", ["copies", "induced"])
def test_the_intervals_cover(counting):
    """Patterns share trials, so the tolerance takes the runs as the independent units."""
    truth, runs, risk = sc.census(clustered(), 5, counting=counting, method="exact"), 60, 0.2
    options = {"counting": counting, "method": "tree", "epsilon": 0.1, "confidence": 1 - risk}
    missed = sum(
        not found.low <= truth[pattern].value <= found.high
        for seed in range(runs)
        for pattern, found in sc.census(clustered(), 5, seed=seed, **options).items()
    )
    assert missed / len(truth) <= risk * runs


def test_the_threads_change_nothing():
    one, two = (sc.census(clustered(), 5, threads=t, epsilon=0.02, **SAMPLED) for t in (1, 2))
    assert list(map(outcome, one.values())) == list(map(outcome, two.values()))


def test_a_time_limit_leaves_every_pattern_an_interval():
    truth = sc.census(clustered(), 5, method="exact")
    counts = sc.census(clustered(), 5, epsilon=1e-6, time_limit=1.5, confidence=0.9999, **SAMPLED)
    for pattern, found in counts.items():
        assert found.stopped == "time"
        assert 0 < found.low <= truth[pattern].value <= found.high < math.inf


def test_ctrl_c_leaves_every_pattern_an_interval():
    shown = []

    def interrupt(estimate):
        shown.append(estimate)
        if len(shown) == 3:
            raise KeyboardInterrupt

    truth = sc.census(clustered(), 5, method="exact")
    counts = sc.census(
        clustered(), 5, epsilon=1e-4, confidence=0.9999, progress=interrupt, **SAMPLED
    )
    assert shown[-1].value in [found.value for found in counts.values()]
    for pattern, found in counts.items():
        assert found.stopped == "interrupted"
        assert 0 < found.low <= truth[pattern].value <= found.high < math.inf


@pytest.mark.parametrize("graph", [nx.star_graph(9), nx.path_graph(4), nx.cycle_graph(30), []])
@pytest.mark.parametrize("method", ["auto", "tree"])
def test_graphs_that_lack_most_patterns(graph, method):
    truth = sc.census(graph, 5, method="exact")
    for pattern, found in sc.census(graph, 5, method=method, seed=1, confidence=0.9999).items():
        assert found.low <= truth[pattern].value <= found.high <= 1.2 * truth[pattern].value + 1


def test_trials_are_shared_once_an_oracle_has_been_read():
    oracle = ListOracle(hub_graph())
    counts = sc.census(oracle, 6, confidence=0.9999, **SAMPLED)
    assert sum(sum(found.queries.values()) for found in counts.values()) == sum(
        oracle.asked.values()
    )
    assert all(counts[p].low <= n <= counts[p].high for p, n in six_vertex_counts("copies").items())


def test_patterns_go_one_by_one_where_shared_tables_would_pass_the_cap(monkeypatch):
    truth = sc.census(clustered(), 5, method="exact")
    for name in "_LEAST_CAP", "_CAP_PER_EDGE", "_CAP_PER_VERTEX":
        monkeypatch.setattr(_counts, name, 0)
    for pattern, found in sc.census(
        clustered(), 5, epsilon=0.2, confidence=0.9999, **SAMPLED
    ).items():
        assert found.low <= truth[pattern].value <= found.high


def test_motifs_stop_at_five_vertices():
    with pytest.raises(sc.OptionError, match="3, 4 or 5"):
        sc.motifs("example:karate", 6)
