from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import brute_force

KINDS = [
    ("kane", "triangle"),
    ("kane-stars", "star:3"),
    ("cycle-sketch", "triangle"),
    ("jg-sign", "triangle"),
]
EDGES = np.array(nx.karate_club_graph().edges)


def sketch_of(edges, method="kane", pattern="triangle", copies=50, seed=3):
    sketch = sc.Sketch(pattern, copies=copies, seed=seed, method=method)
    sketch.update(edges)
    return sketch


def assert_near(estimate, truth, sharpness):
    """Within a 99.99% interval that is itself narrow, as the printed `cycle-sketch`'s is not."""
    assert estimate.low <= truth <= estimate.high
    assert estimate.high - estimate.value <= sharpness * truth


@pytest.mark.parametrize(
    ("method", "pattern"),
    [*KINDS, ("kane", "a-b-c")],
)
@pytest.mark.parametrize(
    "graph",
    [nx.complete_graph(12), nx.complete_multipartite_graph(1, 1, 4), nx.windmill_graph(2, 4)],
    ids=["K12", "book", "windmill"],
)
@pytest.mark.slow
def test_sketches_are_unbiased(method, pattern, graph):
    copies = 15_000 if method == "kane-stars" else 400_000
    sketch = sketch_of(np.array(graph.edges), method, pattern, copies)
    assert_near(sketch.estimate(0.9999), brute_force(graph, pattern), 0.9)


@pytest.mark.parametrize("method", ["kane", "cycle-sketch"])
@pytest.mark.parametrize("graph", [nx.complete_graph(12), nx.complete_bipartite_graph(2, 12)])
@pytest.mark.slow
def test_sketches_of_4_cycles_are_unbiased(method, graph):
    sketch = sketch_of(np.array(graph.edges), method, "cycle:4", 800_000)
    assert_near(sketch.estimate(0.9999), brute_force(graph, "cycle:4"), 0.9)


@pytest.mark.parametrize(("pattern", "truth"), [("a->b,b->c,c->a", 14), ("a->b,b->c,a->c", 21)])
def test_kane_counts_directed_patterns(pattern, truth):
    """A regular tournament of 7 has 14 cyclic triples, and the other 21 are transitive."""
    arcs = [(v, (v + step) % 7) for v in range(7) for step in (1, 2, 3)]
    assert_near(sketch_of(arcs, "kane", pattern, 400_000).estimate(0.9999), truth, 0.2)


@pytest.mark.parametrize(("method", "pattern"), KINDS)
def test_parts_merge_to_the_whole_and_deletions_undo(method, pattern, tmp_path):
    whole, merged = (sketch_of(edges, method, pattern) for edges in (EDGES, EDGES[:30]))
    sketch_of(EDGES[30:, ::-1], method, pattern).save(tmp_path / "part")
    merged.merge(sc.Sketch.load(tmp_path / "part"))
    np.testing.assert_allclose(merged._sums, whole._sums, atol=1e-9)
    merged.update([("x", "y"), ("y", 0)])
    assert not np.allclose(merged._sums, whole._sums)
    merged.update([("x", "y"), (0, "y")], signs=-1)
    np.testing.assert_allclose(merged._sums, whole._sums, atol=1e-9)
    assert merged.estimate().value == pytest.approx(whole.estimate().value)


@pytest.mark.parametrize(
    "change", [{"seed": 4}, {"copies": 51}, {"method": "jg-sign"}, {"pattern": "a-b-c"}]
)
def test_sketches_that_differ_do_not_merge(change):
    with pytest.raises(sc.SketchError, match=f"differ in {next(iter(change))}"):
        sketch_of(EDGES).merge(sketch_of(EDGES, **change))


def test_an_edge_in_two_parts_is_noticed():
    sketch = sketch_of(EDGES)
    sketch.merge(sketch_of(EDGES[:1, ::-1]))
    with pytest.raises(sc.SketchError, match="more than once"):
        sketch.estimate()


def test_bad_input_leaves_the_sketch_as_it_was():
    sketch = sketch_of(EDGES)
    with pytest.raises(sc.GraphError, match="not an edge"):
        sketch.update([*((v, v + 1) for v in range(100, 20_000)), (1, None)])
    np.testing.assert_array_equal(sketch._sums, sketch_of(EDGES)._sums)


@pytest.mark.parametrize(("method", "pattern"), KINDS)
def test_version_1_still_opens_and_takes_the_same_hashes(method, pattern):
    saved = sc.Sketch.load(Path(__file__).parent / "data" / f"{method}-v1.npz")
    assert saved._sums.any()
    saved.update([*map(tuple, EDGES), ("Ann", 0)], signs=-1)
    np.testing.assert_allclose(saved._sums, 0, atol=1e-9)


def test_damaged_files_are_refused(tmp_path):
    sketch_of(EDGES).save(path := tmp_path / "sketch")
    data = path.read_bytes()
    for damaged in (b"", data[:-40], data[:900] + bytes(40) + data[940:], b"1 2\n"):
        path.write_bytes(damaged)
        with pytest.raises(sc.SketchError, match="damaged"):
            sc.Sketch.load(path)
    with pytest.raises(sc.SketchError, match="can't write"):
        sketch_of(EDGES).save(tmp_path / "absent" / "sketch")


@pytest.mark.parametrize(
    ("method", "pattern"),
    [("jg-sign", "cycle:4"), ("kane-stars", "triangle"), ("cycle-sketch", "house")],
)
def test_a_method_refuses_other_patterns(method, pattern):
    with pytest.raises(sc.PatternError, match="counts only"):
        sketch_of(EDGES, method, pattern)


def test_a_few_copies_of_a_star_sketch_allow_for_the_rare_heavy_one():
    graph = nx.powerlaw_cluster_graph(1500, 3, 0.2, seed=1)
    truth = sc.count(graph, "star:3", method="exact").value
    options = {"method": "kane-stars", "memory": 3000}
    found = [sc.stream(np.array(graph.edges), "star:3", seed=s, **options) for s in range(200)]
    assert sum(e.low <= truth <= e.high for e in found) >= 0.9 * 200
