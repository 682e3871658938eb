import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

import subcount as sc
from tests.graphs.writers import edge_set


@pytest.mark.parametrize("seed", range(10))
def test_arrays_become_sorted_lists_ranked_by_degree(seed):
    rng = np.random.default_rng(seed)
    ends = rng.integers(30, size=(100, 2)) * [1, 10**15, -3][seed % 3]
    graph = sc.load(ends)
    assert edge_set(graph) == {frozenset(edge) for edge in ends if edge[0] != edge[1]}
    offsets, upper, neighbors = graph._adjacency
    assert (np.diff(offsets, 2) >= 0).all()
    for v in range(len(upper)):
        around = [*neighbors[offsets[v] : upper[v]], v, *neighbors[upper[v] : offsets[v + 1]]]
        assert around == sorted(set(around))


@pytest.mark.parametrize("spread", [1, 50, 10**13])
def test_ids_are_numbered_across_many_batches(spread):
    ends = np.sort(np.random.default_rng(1).integers(150_000, size=(200_000, 2)) * spread, axis=0)
    ends[:, 1] += spread
    assert edge_set(sc.load(ends)) == {
        frozenset(edge) for edge in ends.tolist() if edge[0] != edge[1]
    }


def test_every_kind_of_object_gives_the_same_graph():
    karate = nx.karate_club_graph()
    edges = np.array(karate.edges)
    table = {"weight": np.ones(78), "target": edges[:, 1], "source": edges[:, 0]}
    sources = [karate, nx.MultiDiGraph(karate), edges, edges.astype(float), edges.astype(np.uint8)]
    sources += [edges.tolist(), scipy.sparse.triu(nx.adjacency_matrix(karate)), "example:karate"]
    sources += [igraph.Graph.Famous("Zachary"), igraph.Graph.from_networkx(karate)]
    sources += [pd.DataFrame(table), pd.DataFrame(edges), pd.DataFrame(table).astype("Int64")]
    sources += [pd.DataFrame(table).astype({"source": str}), pd.DataFrame(table).astype("category")]
    sources += [pl.DataFrame(table), pl.LazyFrame(table), pa.table(table), pa.record_batch(table)]
    for source in sources:
        assert edge_set(sc.load(source)) == set(map(frozenset, karate.edges))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_tables_with_text_and_gaps(make):
    table = make({"p": ["x", "y"], "q": ["y", "z"], "r": ["x", None], "s": [2**60, None]})
    assert edge_set(sc.load(table, columns=["p", "q"])) == {frozenset("xy"), frozenset("yz")}
    with pytest.raises(sc.GraphError, match="--columns"):
        sc.load(table)
    for columns in (["p", "r"], ["s", "p"]):
        with pytest.raises(sc.GraphError, match=r"row 1 .* lacks"):
            sc.load(table, columns=columns)


def test_a_biadjacency_matrix():
    assert (
        sc.count(sc.load(scipy.sparse.csr_array(np.ones((2, 3))), bipartite=True), "cycle:4").value
        == 3
    )


def test_stored_zeros_are_not_edges():
    assert sc.load(scipy.sparse.coo_array(([1, 0], ([0, 1], [1, 2])), (3, 3))).num_edges == 1


@pytest.mark.parametrize("source", [[], np.empty((0, 2)), [(1, 1)], nx.empty_graph(3)])
@pytest.mark.parametrize("method", ["auto", "akk", "walk", "exact"])
def test_a_graph_with_no_edges_counts_zero(source, method):
    estimate = sc.count(source, "triangle", method=method)
    assert (estimate.value, estimate.interval) == (0, "exact")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("no-such-file.txt", "no-such-file.txt"),
        ("example:nope", "example:karate"),
        (np.ones((3, 5)), r"shape \(m, 2\)"),
        (np.array([[1, 2], [3, np.nan]]), "row 1"),
        (np.array([[1.5, 2]]), "row 0"),
        ([(1, 2), (3,)], "row 1"),
        ([(1, None)], "row 0"),
        (scipy.sparse.eye_array(2, 3), "square"),
        (scipy.sparse.coo_array((10**12, 10**12)), "limit"),
        (42, "a graph is"),
    ],
)
def test_bad_graphs(source, message):
    with pytest.raises(sc.GraphError, match=message):
        sc.load(source)


def test_the_social_example_is_the_same_everywhere():
    graph = sc.load("example:social")
    assert (graph.num_vertices, graph.num_edges) == (120_000, 1_922_785)
