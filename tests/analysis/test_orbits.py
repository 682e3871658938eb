import json
import math
from itertools import combinations

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import subcount as sc
from subcount.exact.graphlets._numbering import places
from tests.support import DATA, lumpy_graph, needs_data


def by_brute_force(graph, size, per):
    columns = {"vertex": {4: 15, 5: 73}, "edge": {4: 13}}[per][size]
    rows = {frozenset(p): [0] * columns for p in (graph.edges if per == "edge" else zip(graph))}
    for count in range(2, size + 1):
        for chosen in combinations(graph, count):
            shape = tuple(
                sum(1 << i for i, v in enumerate(chosen) if v in graph[u]) for u in chosen
            )
            for place, orbit in places(shape, per).items():
                rows[frozenset(chosen[i] for i in place)][orbit] += 1
    return {place: row[per == "edge" :] for place, row in rows.items()}


def as_dict(found, per):
    keys = map(frozenset, found.ids if per == "edge" else zip(found.ids))
    return dict(zip(keys, found.values.tolist(), strict=True))


@pytest.mark.parametrize(("size", "per"), [(4, "vertex"), (5, "vertex"), (4, "edge")])
def test_orbits_agree_with_brute_force_alone_and_in_a_list(size, per):
    graphs = [lumpy_graph(), nx.empty_graph(2), nx.Graph(), nx.grid_2d_graph(3, 3)]
    graphs += [nx.gnp_random_graph(11, p, seed=1) for p in (0.15, 0.5, 0.85)]
    for graph, together in zip(graphs, sc.orbits(graphs, size, per=per), strict=True):
        expected = by_brute_force(graph, size, per)
        assert as_dict(together, per) == as_dict(sc.orbits(graph, size, per=per), per) == expected


def test_lists_longer_than_a_word_and_threads_give_the_totals_of_the_census():
    graph = sc.load(nx.gnp_random_graph(110, 0.75, seed=1))
    one, two = (sc.orbits(graph, 5, threads=threads).values for threads in (1, 2))
    assert np.array_equal(one, two)
    for pattern, found in sc.census(graph, 5, counting="induced", method="exact").items():
        columns = list(set(places(pattern._shape, "vertex").values()))
        assert one[:, columns].sum() == 5 * found.value


@needs_data
@pytest.mark.parametrize(
    "name",
    [
        "formats/celegansneural.gml",
        "graphs/as-caida20071105.txt.gz",
        pytest.param("graphs/email-Enron.txt.gz", marks=pytest.mark.slow),
        pytest.param("graphs/facebook_combined.txt.gz", marks=pytest.mark.slow),
    ],
)
def test_the_orbits_of_orca_and_evoke_are_matched(name):
    graph, published = sc.load(DATA / name), json.loads((DATA / "motifs/orbits.json").read_text())
    for kind, expected in published[name].items():
        if kind != "edge5":
            found = sc.orbits(graph, int(kind[-1]), per=kind[:-1])
            assert found.values.sum(axis=0).tolist() == expected["column_sums"]
            rows = {frozenset(map(str, k)): row for k, row in as_dict(found, kind[:-1]).items()}
            for place, row in expected["rows"].items():
                assert rows[frozenset(place.split(","))] == row


@pytest.mark.parametrize("leaves", [100_000, 250_000])
@pytest.mark.slow
def test_hubs_do_not_overflow(leaves):
    """Two hubs share their leaves."""
    ends = np.column_stack((np.repeat([0, 1], leaves), np.tile(np.arange(leaves) + 2, 2)))
    found = sc.orbits(ends, 5)
    assert found.values.dtype == (np.int64 if math.comb(leaves, 4) < 2**63 else object)
    hub = {0: leaves, 1: leaves, 2: math.comb(leaves, 2), 7: math.comb(leaves, 3)}
    hub |= {8: hub[2], 23: math.comb(leaves, 4), 50: hub[7]}
    assert {orbit: count for orbit, count in enumerate(found[0].tolist()) if count} == hub
    assert found[2][22] == 2 * math.comb(leaves - 1, 3)
    assert sc.local_counts(ends, "star:4").top(1) == [(0, hub[23])]


def test_vertices_with_no_edge_have_rows(tmp_path, caplog):
    matrix = np.zeros((5, 5), int)
    matrix[1, 3] = matrix[3, 1] = 1
    for source in matrix, sparse.csr_array(matrix), nx.Graph(matrix), igraph.Graph(5, [(1, 3)]):
        found = sc.orbits(source, 4)
        assert (found.ids, found.values[:, 0].tolist()) == ([0, 1, 2, 3, 4], [0, 1, 0, 1, 0])
    (path := tmp_path / "g.col").write_text("p edge 4 1\ne 1 3\n")
    assert sc.orbits(path, 4).ids == [1, 2, 3, 4]
    store = sc.index(path, tmp_path / "store")
    assert sc.orbits(store, 4).ids == [1, 2, 3, 4]
    store._stated_ids = ()  # As in a store that an earlier release wrote.
    assert sc.orbits(store, 4).ids == [1, 3]
    assert "2 vertices have no edge and no id" in caplog.text


def test_a_list_of_edges_is_one_graph_and_a_list_of_those_is_many():
    edges = [((0, 0), (0, 1)), ((0, 1), (1, 1))]
    for one in edges, [[1, 2], [2, 3]]:
        assert len(sc.orbits(one, 4).ids) == 3
        assert [len(found) for found in sc.orbits([one, one[:1]], 4)] == [3, 2]
    assert sc.orbits([], 4) == []


@pytest.mark.parametrize(
    "options", [{"size": 3}, {"size": 5, "per": "edge"}, {"size": 4, "per": 1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(sc.OptionError):
        sc.orbits("example:karate", **options)


def test_local_clustering_is_that_of_networkx():
    graph = nx.les_miserables_graph()
    found = sc.local_clustering(graph)
    assert dict(zip(found.ids, found.values, strict=True)) == pytest.approx(nx.clustering(graph))
