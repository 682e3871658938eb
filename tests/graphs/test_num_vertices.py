"""With ``num_vertices=n``, the vertices are 0 .. n - 1."""

import io
import json
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import subcount as sc

ARCS = [(1, 2), (2, 4), (4, 1), (4, 5), (5, 4)]
FRAME = pd.DataFrame(ARCS, columns=["source", "target"])


def whole(arcs, n):
    graph = nx.empty_graph(n, nx.DiGraph)
    graph.add_edges_from(arcs)
    return graph


def in_parts(path):
    path.mkdir()
    FRAME[:3].to_csv(path / "0.csv", index=False)
    FRAME[3:].to_parquet(path / "1.parquet")


OBJECTS = {
    "list": ARCS,
    "array": np.array(ARCS),
    "frame": FRAME,
    "networkx": nx.DiGraph(ARCS),
    "matrix": nx.to_numpy_array(whole(ARCS, 6)),
    "sparse": nx.to_scipy_sparse_array(whole(ARCS, 7)),
}
WRITERS = {
    "a.csv": lambda path: FRAME.to_csv(path, index=False),
    "a.parquet": FRAME.to_parquet,
    "a.graphml": lambda path: nx.write_graphml(nx.DiGraph(ARCS), path),
    # These two number the vertices for themselves, and have the user's ids as names.
    "a.gml": lambda path: nx.write_gml(nx.DiGraph(ARCS), path),
    "a.net": lambda path: nx.write_pajek(nx.DiGraph(ARCS), path),
    "a.graph": lambda path: path.write_text(
        "t 8 5\n"
        + "".join(f"v {v} 0\n" for v in range(8))
        + "".join(f"e {u} {v}\n" for u, v in ARCS)
    ),
    "folder": in_parts,
}


def check_all_are_seen(source, arcs, n, folder):
    loaded, expected = sc.load(source, num_vertices=n, directed=True), whole(arcs, n)
    plain = expected.to_undirected()
    stored = sc.index(source, folder / "store", num_vertices=n, directed=True)
    for graph in (loaded, stored, sc.index(loaded, folder / "copy")):
        assert graph.num_vertices == n
        census = sc.census(graph, 3, directed=True)
        assert {name: census[name].value for name in ("003", "012", "102")} == {
            name: nx.triadic_census(expected)[name] for name in ("003", "012", "102")
        }
        rows = sc.local_counts(graph, "triangle"), sc.orbits(graph, 4), sc.local_clustering(graph)
        assert [own.ids for own in rows] == [list(range(n))] * 3
        assert rows[0].values.tolist() == list(nx.triangles(plain).values())
        assert rows[1].values[:, 0].tolist() == [degree for _, degree in plain.degree]
        assert rows[2].values.tolist() == pytest.approx(list(nx.clustering(plain).values()))


@pytest.mark.parametrize("kind", [*OBJECTS, *WRITERS])
def test_every_source_has_all_the_vertices(kind, tmp_path):
    source = OBJECTS.get(kind, tmp_path / kind)
    if kind in WRITERS:
        WRITERS[kind](source)
    check_all_are_seen(source, ARCS, 8, tmp_path)
    with pytest.raises(sc.GraphError, match=r"the id [567], but --num-vertices"):
        sc.load(source, num_vertices=5)


@pytest.mark.parametrize("n", [0, 4])
def test_with_no_edges(n, tmp_path):
    (tmp_path / "empty.csv").touch()
    (tmp_path / "header.csv").write_text("source,target\n")
    for source in ([], np.empty((0, 2), int), FRAME[:0], nx.Graph(), *tmp_path.glob("*.csv")):
        check_all_are_seen(source, [], n, tmp_path)


def test_a_vertex_with_no_edge_may_have_a_label(tmp_path, caplog):
    labels = {0: "a", 1: "b", 7: "c", 99: "not a vertex"}
    nx.write_gml(nx.Graph(ARCS), tmp_path / "a.gml")
    for source in (ARCS, tmp_path / "a.gml"):
        graph = sc.index(source, tmp_path / "store", num_vertices=8, labels=labels)
        codes, values = graph._labels()
        ids = graph._ids_of(np.flatnonzero(codes))
        assert dict(zip(ids, values[codes[codes > 0] - 1], strict=True)) == {0: "a", 1: "b", 7: "c"}
        assert sc.local_counts(graph, "x:b-y").values.tolist() == [0, 2, 1, 0, 1, 0, 0, 0]
    assert "5 of the 8 vertices have no label" in caplog.text


def test_a_huge_range_takes_no_room(tmp_path):
    sc.load(ARCS)  # The kernels are loaded before the measurement.
    tracemalloc.start()
    graph = sc.load(ARCS, num_vertices=2e9, labels={1_999_999_999: "last"}, directed=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stored = sc.index(graph, tmp_path / "store")
    assert peak + (tmp_path / "store").stat().st_size < 10**7
    assert sc.census(stored, 3, directed=True)["102"].value == 2 * 10**9 - 4


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([(0, "ann")], {}, "the id 'ann', but --num-vertices"),
        (io.StringIO("0 1\n1 -2\n"), {}, "the id -2, but --num-vertices"),
        ([(0, 1), (9, 9)], {}, "the id 9.* at least 10"),
        ([(0, 1, 5), (0, 9, 1)], {"min_weight": 2}, "the id 9"),
        (np.zeros((7, 7)), {}, "the id 6"),
        (io.StringIO("p edge 6 1\ne 1 2\n"), {}, "the id 6"),
        (io.StringIO("user_id,movie_id\n1,2\n"), {}, "--num-vertices.*--no-bipartite"),
    ],
)
def test_other_ids_are_refused(source, options, message):
    with pytest.raises(sc.GraphError, match=message):
        sc.load(source, num_vertices=6, **options)


def test_it_is_refused_where_it_means_nothing(tmp_path):
    for wrong in (-1, 2.5, "6", True, 2**31):
        with pytest.raises(sc.OptionError, match="num_vertices must"):
            sc.load(ARCS, num_vertices=wrong)
    with pytest.raises(sc.OptionError, match=r"num_vertices.*bipartite"):
        sc.load(ARCS, num_vertices=6, bipartite=True)
    for built in (sc.index(ARCS, tmp_path / "store"), tmp_path / "store"):
        with pytest.raises(sc.OptionError, match=r"num_vertices.*built already"):
            sc.load(built, num_vertices=6)
    with pytest.raises(sc.OptionError, match=r"num_vertices.*stream"):
        sc.stream(ARCS, "triangle", num_vertices=6)


def test_the_flag(cli, tmp_path):
    FRAME.to_csv(path := tmp_path / "a.csv", index=False)
    code, out, _ = cli("index", path, tmp_path / "store", "--num-vertices", "1e3", "--json")
    assert (code, json.loads(out)["num_vertices"]) == (0, 1000)
    code, _, err = cli("count", path, "triangle", "--num-vertices", 5)
    assert code == 2
    assert "the id 5" in err
