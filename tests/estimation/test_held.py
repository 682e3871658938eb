import math
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import subcount as sc
from subcount.intervals._coins import CoinTally
from tests.support import ListOracle, brute_force, lumpy_graph, outcome, total


@cache
def dense():
    return sc.load(nx.gnp_random_graph(400, 0.4, seed=1))


@pytest.mark.parametrize("chance", [1e-5, 0.3, 0.999])
def test_the_coin_interval_holds_at_every_moment(chance):
    runs, rng, missed, values = 1000, np.random.default_rng(1), 0, []
    for _ in range(runs):
        tally, always = CoinTally(0.3, 0.9, 1.0, rng), True
        while not tally.is_done:
            trials = math.ceil(15 / chance)
            tally.add(trials, rng.binomial(trials, chance))
            always &= tally.interval().low <= chance <= tally.interval().high
        assert tally.interval().within(0.3)
        missed += not always
        values.append(tally.interval().value)
    assert missed <= binom.isf(0.001, runs, 0.1)
    assert abs(np.mean(values) - chance) <= 4 * np.std(values) / runs**0.5


def test_trees_give_a_proved_interval_and_no_query_count():
    estimate = sc.count(
        lumpy_graph(), "house", method="tree", epsilon=0.01, confidence=0.999, seed=1
    )
    assert (estimate.method, estimate.interval, estimate.queries) == ("tree", "proved", None)
    truth = brute_force(lumpy_graph(), "house")
    assert 0.99 * estimate.value <= estimate.low <= truth <= estimate.high <= 1.01 * estimate.value


def test_trees_end_with_an_upper_bound_when_nothing_occurs():
    estimate = sc.count(nx.bipartite.random_graph(300, 300, 0.3, seed=1), "cycle:5", method="tree")
    assert estimate.value == estimate.low == 0 < estimate.high
    assert (estimate.interval, estimate.stopped) == ("proved", "budget")


def test_auto_samples_common_patterns_and_counts_rare_ones():
    assert sc.count(dense(), "cycle:7", seed=1).method == "tree"
    sparse = nx.random_regular_graph(6, 20_000, seed=1)
    assert sc.count(sparse, "cycle:6", epsilon=0.01, seed=1).method == "exact"
    assert sc.count(nx.complete_bipartite_graph(300, 300), "cycle:9").value == 0
    assert sc.explain("cycle:7", dense(), seed=1).method == "tree"
    assert sc.explain("cycle:6", sparse, epsilon=0.01, seed=1).method == "exact"


def test_a_graph_read_through_queries_is_sampled_if_too_hard_to_count():
    estimate = sc.count(dense(), "cycle:9", epsilon=0.003, budget=10**6, seed=1)
    assert (estimate.method, estimate.stopped) == ("tree", "precision")
    assert total(estimate) >= 2 * dense().num_edges


@pytest.mark.parametrize("pattern", ["cycle:6", "clique:5", "gem"])
def test_threads_change_nothing(pattern):
    one, two, five = (
        sc.count(dense(), pattern, epsilon=0.01, seed=1, threads=t) for t in (1, 2, 5)
    )
    assert outcome(one) == outcome(two) == outcome(five)


@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.parametrize("method", ["auto", "tree", "walk"])
@pytest.mark.parametrize(("size", "patterns"), [(3, 2), (4, 6), (5, 21)])
def test_census(size, patterns, method, counting):
    options = {"method": method, "counting": counting, "epsilon": 0.2, "confidence": 0.9999}
    counts = sc.census(lumpy_graph(), size, seed=1, **options)
    assert len(counts) == patterns
    for pattern, estimate in counts.items():
        assert (
            estimate.low
            <= brute_force(lumpy_graph(), pattern.to_networkx(), counting)
            <= estimate.high
        )
    clustering = counts.clustering_coefficient
    if size == 3:
        assert clustering.low - 1e-12 <= nx.transitivity(lumpy_graph()) <= clustering.high + 1e-12
        assert clustering.high - clustering.low < 0.5
        assert clustering.confidence == pytest.approx(0.9999 if method == "auto" else 0.9998)
    else:
        assert clustering is None


@pytest.mark.parametrize("budget", [3000, 20_000, None])
def test_a_census_shares_one_budget(budget):
    oracle = ListOracle(nx.powerlaw_cluster_graph(1000, 5, 0.5, seed=1))
    counts = sc.census(oracle, 4, budget=budget, seed=1)
    reading = 1000 + 2 * oracle.num_edges
    assert sum(map(total, counts.values())) == sum(oracle.asked.values())
    assert sum(oracle.asked.values()) <= min(budget or math.inf, 2 * reading)
    assert {estimate.stopped for estimate in counts.values()} == {
        "budget" if budget == 3000 else "exact"
    }
    assert all(estimate.value > 0 for estimate in list(counts.values())[:3])


def test_a_census_shares_one_time_limit():
    counts = sc.census(dense(), 4, method="tree", epsilon=1e-6, time_limit=1.0)
    assert {estimate.stopped for estimate in counts.values()} == {"time"}
    assert all(estimate.samples for estimate in counts.values())


@pytest.mark.parametrize("options", [{"size": 7}, {"size": 3, "epsilom": 0.1}])
def test_bad_census_options(options):
    with pytest.raises(sc.OptionError):
        sc.census("example:karate", **options)
