"""A quick version of benchmarks/calibration.py: each kind of empirical interval, on a hard case."""

import math
import sqlite3
from contextlib import closing
from functools import cache
from unittest.mock import patch

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount.estimation.auto._costs import COIN_RATES
from tests.crawling.mock import Mock, town
from tests.support import DATA, LEAST_COVERAGE, needs_data, sliding_window


@cache
def hidden_clique():
    """A sparse graph of 4,000 vertices, in which a clique of 20 holds most of the 4-cliques."""
    graph = nx.powerlaw_cluster_graph(4000, 3, 0.5, seed=1)
    graph.add_edges_from(nx.complete_graph(range(3900, 4000, 5)).edges)
    nx.set_node_attributes(graph, {v: "AB"[v % 2] for v in graph}, "label")
    return graph


@cache
def held():
    return sc.load(hidden_clique())


def exactly(graph, pattern):
    return sc.count(graph, pattern, method="exact").value


def walk(_folder):
    options = {"budget": 1500, "method": "walk", "threads": 1}
    runs = [sc.count(held(), "clique:4", seed=seed, **options) for seed in range(60)]
    return runs, exactly(held(), "clique:4")


def beams(_folder):
    pattern = "a:A-b:B-c:A-d:B-e:A-f:B-g:A-a,a-h:B-e"
    options = {"method": "tree", "epsilon": 0.3, "threads": 1}
    with patch.dict(COIN_RATES, tree=math.inf):  # Coins would give a proved interval.
        runs = [sc.count(held(), pattern, seed=seed, **options) for seed in range(60)]
    return runs, exactly(held(), pattern)


def crawl(_folder):
    mock = Mock(hidden_clique(), 100)
    runs = [sc.count(sc.Service(mock, s), "clique:4", budget=300, seed=s) for s in range(30)]
    return runs, exactly(held(), "clique:4")


def live_join(folder):
    with closing(sqlite3.connect(folder / "db")) as connection, connection:
        connection.execute("CREATE TABLE t (k INTEGER)")
        connection.executemany("INSERT INTO t VALUES (?)", [[k * (k > 99)] for k in range(30_000)])
        connection.execute("CREATE INDEX t_k ON t (k)")
    sql = "SELECT count(*) FROM t a JOIN t b USING (k)"
    with sc.Database(folder / "db") as tables:
        return [sc.join_size(sql, tables, budget=800, seed=seed) for seed in range(40)], 39_900


def window(_folder):
    edges = np.array(hidden_clique().edges)
    rows = sliding_window(np.concatenate([edges + 4000 * lap for lap in range(4)]), len(edges))
    runs = [sc.stream(rows, "triangle", memory=2000, seed=seed) for seed in range(40)]
    return runs, exactly(held(), "triangle")


def assert_calibrated(runs, truth):
    assert {run.interval for run in runs} == {"empirical"}
    covered = np.array([run.low <= truth <= run.high for run in runs])
    unwarned = covered[[run.warning is None for run in runs]]
    assert covered.mean() >= LEAST_COVERAGE
    assert unwarned.sum() >= LEAST_COVERAGE * len(unwarned)
    assert np.median([run.high for run in runs]) < 30 * truth


@pytest.mark.parametrize("case", [walk, beams, crawl, live_join, window])
@pytest.mark.slow
def test_the_intervals_hold(case, tmp_path):
    assert_calibrated(*case(tmp_path))


@needs_data
@pytest.mark.slow
def test_a_crawl_allows_for_the_clique_that_holds_half_of_hep_th():
    graph = sc.load(DATA / "graphs" / "hep-th.graph.gz")
    whole = nx.Graph(sc.local_counts(graph, "edge", per="edge").ids)
    part = whole.subgraph(max(nx.connected_components(whole), key=len))
    mock, starts = Mock(part, 100), sorted(part)[::195]
    runs = [
        sc.count(sc.Service(mock, start), "clique:4", budget=500, seed=start) for start in starts
    ]
    assert_calibrated(runs, 8094)


def test_a_crawl_warns_where_it_spreads_slowly_and_not_where_it_has_mixed():
    def warned(graph, budget):
        services = (sc.Service(Mock(graph, 100), start) for start in range(5))
        runs = [sc.count(own, "triangle", budget=budget, seed=1) for own in services]
        return sum("not_mixed" in run.warning_codes for run in runs)

    ribbon = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(60, 400))
    assert warned(ribbon, 1000) == 5
    assert warned(town(3000), 1000) == 0


def test_a_crawl_that_keeps_outgrowing_its_estimate_has_no_upper_end():
    strip = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(2, 10_000))
    found = sc.count(sc.Service(Mock(strip, 100), 0), "triangle", budget=2000, seed=1)
    assert found.high == math.inf
    assert "not_mixed" in found.warning_codes
