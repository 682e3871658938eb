import json
import math
import os
import signal
import threading
from functools import cache

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import (
    COUNTINGS,
    ListOracle,
    brute_force,
    lumpy_graph,
    needs_data,
    outcome,
    real_graph,
    total,
    true_counts,
)

AMPLE = 10**12


@cache
def clustered():
    return sc.load(nx.powerlaw_cluster_graph(4000, 10, 0.7, seed=1))


class Complete:
    """The complete graph, in no memory."""

    def __init__(self, n):
        self.num_vertices, self.num_edges = n, math.comb(n, 2)

    def degree(self, v):
        return np.full(len(v), self.num_vertices - 1)

    def neighbor(self, v, i):
        return i + (i >= v)

    def pair(self, u, v):
        return u != v

    def sample_edges(self, count, rng):
        u = rng.integers(self.num_vertices, size=count)
        return u, self.neighbor(u, rng.integers(self.num_vertices - 1, size=count))


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize("method", ["akk", "walk"])
def test_the_precision_is_reached(method, counting):
    truth = brute_force(lumpy_graph(), "diamond", counting)
    estimate = sc.count(
        lumpy_graph(), "diamond", method=method, counting=counting, confidence=0.999, seed=1
    )
    assert (estimate.stopped, estimate.interval) == ("precision", "empirical")
    assert estimate.method == method
    assert 0.95 * estimate.value <= estimate.low <= truth <= estimate.high <= 1.05 * estimate.value


def test_an_exact_answer():
    estimate = sc.count("example:karate", "triangle", seed=5)
    assert json.loads(json.dumps(outcome(estimate))) == {
        **{"value": 45, "low": 45, "high": 45, "interval": "exact", "stopped": "exact"},
        **{"method": "exact", "samples": 0, "seed": 5, "confidence": 0.95, "seconds": None},
        **{"queries": None, "passes": None, "stored_edges": None},
        **{"proved_low": 45, "effective_samples": None, "warning": None},
        **{"rows_read": None, "gave_up": False, "warning_codes": []},
        **{"calls": None, "num_edges": None, "num_vertices": None, "scope": None},
        "symmetries": None,
    }
    assert type(estimate.value) is int


@pytest.mark.parametrize("method", ["auto", "akk", "walk"])
@pytest.mark.parametrize("budget", [50_000, 1_500_000])
def test_threads_change_nothing(method, budget):
    options = {"method": method, "budget": budget, "epsilon": 0.002, "seed": 3}
    one, two, five = (sc.count(clustered(), "diamond", threads=t, **options) for t in (1, 2, 5))
    assert outcome(one) == outcome(two) == outcome(five)


def test_a_drawn_seed_repeats_the_run():
    first, second = (sc.count(clustered(), "house", budget=5000) for _ in range(2))
    assert first.seed != second.seed
    assert outcome(sc.count(clustered(), "house", budget=5000, seed=first.seed)) == outcome(first)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("epsilon", [0.3, 0.1, 0.07, 0.05, 0.01])
@pytest.mark.parametrize("pattern", ["wedge", "triangle", "clique:4", "clique:7"])
def test_auto_spends_at_most_twice_the_cost_of_reading(pattern, epsilon, strict):
    graph = clustered()
    estimate = sc.count(graph, pattern, epsilon=epsilon, budget=AMPLE, strict=strict, seed=1)
    assert estimate.stopped in ("precision", "exact")
    assert total(estimate) <= 2 * (graph.num_vertices + 2 * graph.num_edges)


def test_auto_reads_only_when_that_is_cheaper():
    graph = clustered()
    reading = graph.num_vertices + 2 * graph.num_edges
    for budget in (reading, reading + 5000, AMPLE):
        tight = sc.count(graph, "triangle", epsilon=0.001, budget=budget, seed=1)
        assert tight.stopped == "exact"
        assert reading <= total(tight) <= min(budget, 1.1 * reading)
    for budget in (reading + 5000, AMPLE):
        assert total(sc.count(graph, "triangle", epsilon=0.2, budget=budget, seed=1)) < reading / 4


def test_the_pilot_picks_akk_where_walks_seldom_finish():
    graph = nx.random_regular_graph(10, 3000, seed=1)
    estimate = sc.count(graph, "star:10", budget=20_000, seed=1)
    assert (estimate.method, estimate.value) == ("akk", pytest.approx(3000))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("method", ["akk", "walk"])
@pytest.mark.parametrize("budget", [None, 500])
def test_an_absent_pattern_ends_with_an_upper_bound(method, budget, strict):
    graph = nx.complete_bipartite_graph(30, 30)
    estimate = sc.count(graph, "cycle:5", method=method, budget=budget, strict=strict, seed=1)
    assert estimate.value == estimate.low == 0 < estimate.high < math.inf
    assert "none found" in str(estimate)


def test_the_upper_bound_allows_for_a_clique_that_no_sample_met():
    graph = sc.load(nx.disjoint_union(nx.cycle_graph(50_000), nx.complete_graph(35)))
    runs = [sc.count(graph, "clique:4", budget=300, seed=seed) for seed in range(20)]
    blind = [run for run in runs if run.value == 0]
    assert blind
    assert all(run.high >= math.comb(35, 4) for run in blind)


@pytest.mark.parametrize("method", ["auto", "akk", "walk"])
def test_estimates_far_past_64_bits(method):
    estimate = sc.count(Complete(10**9), "star:25", method=method, seed=1)
    assert estimate.value == pytest.approx(10**9 * math.comb(10**9 - 1, 25), rel=1e-4)
    assert estimate.stopped == "precision"


def test_an_estimate_past_the_floats_is_refused():
    with pytest.raises(sc.SubcountError, match="1e308"):
        sc.count(Complete(10**12), "star:31", method="akk", seed=1)


@pytest.mark.parametrize("method", ["walk", "tree", "exact"])
def test_the_time_limit_ends_a_run_that_could_not_finish(method):
    estimate = sc.count(clustered(), "cycle:9", method=method, epsilon=1e-9, time_limit=0.2)
    assert estimate.stopped == "time"
    assert estimate.low < estimate.high


@pytest.mark.parametrize("method", ["walk", "tree", "exact"])
def test_ctrl_c_ends_a_run_that_could_not_finish(method):
    sc.count(lumpy_graph(), "cycle:9", method=method)  # Compile first.
    graph = clustered()
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    estimate = sc.count(graph, "cycle:9", method=method, epsilon=1e-9)
    assert estimate.stopped == "interrupted"
    assert estimate.low < estimate.high


def test_progress_shows_the_interval_narrowing():
    seen = []
    final = sc.count(clustered(), "triangle", method="walk", seed=1, progress=seen.append)
    widths = [estimate.high - estimate.low for estimate in seen]
    assert widths[0] > widths[len(widths) // 2] > widths[-1] == final.high - final.low


@pytest.mark.parametrize(
    "options",
    [
        *({"epsilon": value} for value in (0, 1, math.nan, "0.1")),
        *({"budget": value} for value in (0, 2.5, True, math.inf)),
        {"confidence": 95},
        {"time_limit": -1},
        {"method": "magic"},
        {"counting": "all"},
        {"strict": "yes"},
        {"seed": -1},
        {"threads": 0},
        {"client": object()},
        {"progress": 1},
        {"budget": 10, "method": "exact"},
    ],
)
def test_bad_options_are_named(options):
    oracle = ListOracle(lumpy_graph())
    with pytest.raises(sc.OptionError, match=next(iter(options))):
        sc.count(oracle, "triangle", **options)
    assert not any(oracle.asked.values())


@needs_data
@pytest.mark.parametrize(("pattern", "most"), [("triangle", 6000), ("house", 30_000)])
def test_few_queries_reach_ten_percent_on_facebook(pattern, most):
    graph = real_graph("facebook_combined.txt.gz")
    runs = [sc.count(graph, pattern, epsilon=0.1, budget=AMPLE, seed=seed) for seed in range(21)]
    assert np.median(list(map(total, runs))) <= most
    truth = true_counts()["facebook_combined.txt.gz"]["copies"][pattern]
    # Each run has a standard error of 5%.
    assert np.mean([run.value for run in runs]) == pytest.approx(truth, rel=4 * 0.05 / 21**0.5)
