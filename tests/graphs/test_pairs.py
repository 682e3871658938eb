import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._workers import Workers
from subcount.graphs import _pairs
from subcount.graphs._pairs import PairIndex
from subcount.oracle._stored import StoredOracle


def every_pair(graph):
    """Both ends of each, and whether they are adjacent."""
    size = graph.num_vertices
    adjacent = np.zeros((size, size), bool)
    adjacent[np.repeat(np.arange(size), graph.degrees()), graph.neighbors] = True
    return *np.indices(adjacent.shape).reshape(2, -1), adjacent.ravel()


@pytest.mark.parametrize("stage", ["blank", "matrix", "signed"])
@pytest.mark.parametrize("hubs", [1, 100, 4096])
@pytest.mark.parametrize("degree", [2, 40])
def test_every_pair_at_each_stage(degree, hubs, stage, monkeypatch):
    monkeypatch.setattr(_pairs, "_MOST_HUBS", hubs)
    graph = sc.load(nx.barabasi_albert_graph(333, degree, seed=1))._adjacency
    index = PairIndex(graph, Workers(1) if stage == "matrix" else None)
    index.may_sign = stage == "signed"
    us, vs, adjacent = every_pair(graph)
    assert (index.are_edges(us, vs) == adjacent).all()
    assert bool(index.for_trials(0).signed) == (stage == "signed")


def test_a_graph_without_edges_has_no_pair():
    graph = sc.load(nx.empty_graph(5))._adjacency
    assert not PairIndex(graph).are_edges(*every_pair(graph)[:2]).any()


def test_a_store_that_is_not_checked_is_never_read_whole(tmp_path, monkeypatch):
    graph = sc.load(nx.barabasi_albert_graph(100, 3, seed=1))
    sc.index(graph, tmp_path / "graph.sub")
    monkeypatch.delattr(_pairs, "_set_bits")
    us, vs, adjacent = every_pair(graph._adjacency)
    assert (StoredOracle(sc.load(tmp_path / "graph.sub")).pair(us, vs) == adjacent).all()
