import networkx as nx
import numpy as np
import pytest
from scipy.stats import binom

import subcount as sc
from subcount.intervals._median_of_means import MedianOfMeans
from subcount.samplers._sampler import Trials
from tests.support import brute_force, lumpy_graph, needs_data, real_graph, true_counts

SEEDS = 100


def check_coverage(graph, pattern, truth, budget):
    runs = [sc.count(graph, pattern, budget=budget, seed=seed) for seed in range(SEEDS)]
    assert {run.interval for run in runs} == {"empirical"}
    assert sum(run.low <= truth <= run.high for run in runs) >= binom.ppf(0.005, SEEDS, 0.95)


@pytest.mark.parametrize("pattern", ["triangle", "star:3", "cycle:4", "clique:4"])
def test_coverage_on_a_graph_with_hubs(pattern):
    graph = sc.load(nx.powerlaw_cluster_graph(5000, 5, 0.5, seed=1))
    check_coverage(graph, pattern, sc.count(graph, pattern, method="exact").value, 4000)


@needs_data
@pytest.mark.parametrize("budget", [2000, 20_000])
@pytest.mark.parametrize("pattern", ["triangle", "4-clique", "house"])
def test_coverage_on_as_caida(pattern, budget):
    name = "as-caida20071105.txt.gz"
    check_coverage(real_graph(name), pattern, true_counts()[name]["copies"][pattern], budget)


@pytest.mark.parametrize("method", ["akk", "walk"])
@pytest.mark.parametrize("pattern", ["triangle", "star:3", "cycle:4"])
def test_strict_intervals(method, pattern):
    truth = brute_force(lumpy_graph(), pattern)
    for budget in (5, 300, 30_000, None):
        estimate = sc.count(
            lumpy_graph(), pattern, method=method, strict=True, epsilon=0.2, budget=budget, seed=1
        )
        assert estimate.interval == "proved"
        assert estimate.low <= truth <= estimate.high
    assert estimate.stopped == "precision"
    assert 0.8 * estimate.value <= estimate.low < estimate.high <= 1.2 * estimate.value


def test_the_median_of_means_holds_at_every_stage_for_the_worst_trials():
    """A coin worth B or nothing has the largest second moment that the bound allows."""
    factor, mean, rng = 1e4, 10.0, np.random.default_rng(1)
    misses = 0
    for _ in range(SEEDS):
        tally, missed = MedianOfMeans(0.95, lambda _: factor, factor), False
        for size in 10 ** np.arange(1, 7):
            hits = np.sort(rng.choice(size, rng.binomial(size, mean / factor), replace=False))
            tally.add(Trials(int(size), hits, np.full(len(hits), factor)))
            missed |= not tally.interval().low <= mean <= tally.interval().high
        misses += missed
        assert tally.interval().high < 2 * mean
    assert misses <= 0.05 * SEEDS
