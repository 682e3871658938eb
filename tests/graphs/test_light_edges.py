"""`min_weight` leaves out edges, and never a vertex."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import subcount as sc

# The vertices 3, 4 and 5 have only light edges, and 9 only a loop, which brings in no vertex.
ROWS = [(0, 1, 5), (1, 2, 5), (2, 0, 4), (2, 3, 1), (4, 5, 2), (9, 9, 1)]
FRAME = pd.DataFrame(ROWS, columns=["source", "target", "weight"])
GRAPH = nx.from_pandas_edgelist(FRAME[:-1], edge_attr="weight")


def in_parts(path):
    path.mkdir()
    FRAME[:3].to_csv(path / "0.csv", index=False)
    FRAME[3:].to_parquet(path / "1.parquet")


def as_matrix_market(path):
    rows = "".join(f"{u + 1} {v + 1} {weight}\n" for u, v, weight in ROWS[:-1])
    path.write_text(f"%%MatrixMarket matrix coordinate real general\n6 6 5\n{rows}")


OBJECTS = {
    "list": ROWS,
    "array": np.array(ROWS),
    "frame": FRAME,
    "names": FRAME.astype({"source": str, "target": str}),
    "networkx": GRAPH,
    "matrix": nx.to_numpy_array(GRAPH),
    "sparse": nx.to_scipy_sparse_array(GRAPH),
}
WRITERS = {
    "a.csv": lambda path: FRAME.to_csv(path, index=False),
    "named.csv": lambda path: path.write_text(
        "source,target,weight\n" + "".join(f"v{u},v{v},{w}\n" for u, v, w in ROWS)
    ),
    "a.parquet": FRAME.to_parquet,
    "a.json": lambda path: path.write_text(json.dumps(FRAME.to_dict("records"))),
    "a.edgelist": lambda path: nx.write_edgelist(GRAPH, path),
    "a.graphml": lambda path: nx.write_graphml(GRAPH, path),
    "a.gml": lambda path: nx.write_gml(GRAPH, path),
    "a.mtx": as_matrix_market,
    "folder": in_parts,
}


@pytest.mark.parametrize("kind", [*OBJECTS, *WRITERS])
def test_every_threshold_gives_the_same_rows(kind, tmp_path):
    source = OBJECTS.get(kind, tmp_path / kind)
    if kind in WRITERS:
        WRITERS[kind](source)
    ids = sc.local_counts(sc.load(source), "edge").ids
    assert len(ids) == 6
    for threshold, degrees in ((2, [2, 2, 2, 0, 1, 1]), (5, [1, 2, 1, 0, 0, 0]), (6, [0] * 6)):
        stored = sc.index(source, tmp_path / "store", min_weight=threshold)
        for graph in (sc.load(source, min_weight=threshold), stored):
            counts = sc.local_counts(graph, "edge")
            assert (graph.num_vertices, counts.ids) == (6, ids)
            assert counts.values.tolist() == sc.orbits(graph, 4).values[:, 0].tolist() == degrees


def test_a_vertex_with_only_light_edges_keeps_its_label(tmp_path, caplog):
    labels = {vertex: "ab"[vertex > 2] for vertex in range(6)}
    graph = sc.index(ROWS[:-1], tmp_path / "store", labels=labels, min_weight=4)
    codes, values = graph._labels()
    assert dict(zip(graph._ids_of(np.arange(6)), values[codes - 1], strict=True)) == labels
    assert "no label" not in caplog.text


@pytest.mark.parametrize("threshold", [0, 3, 9])
def test_the_two_sides_stay_apart(threshold, tmp_path):
    (tmp_path / "0.csv").write_text("user_id,movie_id,weight\n1,1,1\n1,2,5\n3,2,2\n")
    for source in (tmp_path, tmp_path / "0.csv"):
        counts = sc.local_counts(sc.load(source, min_weight=threshold), "edge")
        assert counts.ids == ["left:1", "left:3", "right:1", "right:2"]


def test_a_light_row_may_lack_a_vertex():
    frame = pd.DataFrame({"source": [1, 3, 4], "target": [2, None, 0.5], "weight": [5, None, 1]})
    assert sc.load(frame, min_weight=2).num_vertices == 4
    text = "".join(f"{v} {v + 1} 5\n" for v in range(30_000)) + "7 unknown 1\n"
    assert sc.load(io.StringIO(text), min_weight=2).num_vertices == 30_001
    with pytest.raises(sc.GraphError, match=r"line 30,?002.*'unknown'"):
        sc.load(io.StringIO(text + "8 unknown 5\n"), min_weight=2)
