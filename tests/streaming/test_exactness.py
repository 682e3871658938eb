"""A stream's count is exact while it fits, and is called exact only if it is."""

import json
import random

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import brute_force

KARATE = nx.Graph(nx.karate_club_graph().edges)
EDGES = list(KARATE.edges)
LONG = nx.powerlaw_cluster_graph(12_000, 4, 0.5, seed=1)
LONG_EDGES, TRIANGLES = list(LONG.edges), sum(nx.triangles(LONG).values()) // 3


@pytest.mark.parametrize("pattern", ["cycle:6", "a-b,c-d", "star:6", "a-b-c-a,d-e-f-d", "cycle:10"])
@pytest.mark.parametrize("source", [iter, list])
def test_every_pattern_is_exact_while_the_edges_fit(pattern, source):
    rows = [*EDGES, (0, 33), *EDGES[:5], (33, 0, "-")]
    found = sc.stream(source(rows), pattern, memory=100)
    expected = sc.count(KARATE, pattern, method="exact").value
    assert (found.value, found.interval, found.passes) == (expected, "exact", 1)
    assert pattern != "cycle:6" or expected == brute_force(KARATE, pattern) == 969


def test_directions_and_colours_are_exact_too():
    assert sc.stream(iter([(1, 2), (2, 3), (3, 1), (1, 3)]), "a>b>c>a").value == 1
    assert sc.stream(iter([(1, 2, "x"), (2, 3, "x"), (3, 2, "y")]), "a-[x]->b-[x]->c").value == 1
    rows = [(u, v, "red" if (u + v) % 2 else "blue") for u, v in EDGES]
    pattern = "a-[red]-b-[red]-c-[blue]-a"
    expected = sc.count([(u, v, {"color": c}) for u, v, c in rows], pattern).value
    assert sc.stream(iter(rows), pattern).value == expected > 0
    with pytest.raises(sc.OptionError, match="only once"):
        sc.stream(iter(rows), pattern, memory=20)


def test_a_larger_pattern_keeps_its_count_at_a_missing_edge():
    with pytest.raises(sc.GraphError, match="edge 79 deletes") as refusal:
        sc.stream(iter([*EDGES, (50, 51, "-"), (0, 33)]), "cycle:6")
    assert (refusal.value.estimate.value, refusal.value.estimate.interval) == (969, "proved")


def test_a_sketch_says_when_it_is_mostly_noise():
    noisy = sc.stream(EDGES, "cycle:6", method="kane", seed=1)
    assert "mostly noise" in noisy.warning
    assert "mostly noise" in str(noisy)
    assert sc.stream(EDGES, "wedge", method="kane", seed=1).warning is None


@pytest.mark.parametrize(
    ("edges", "count"), [(EDGES, 45), (LONG_EDGES, TRIANGLES)], ids=["short", "long"]
)
@pytest.mark.parametrize("method", ["auto", "jk", "jg-edge", "mvv"])
def test_a_repeat_is_not_counted_again(edges, count, method):
    rows = [*edges, *edges[:3]]
    found = sc.stream(rows, "triangle", method=method, seed=1, confidence=0.9999)
    assert found.low <= count <= found.high
    assert method not in ("auto", "jk") or found.value == count


@pytest.mark.parametrize("edges", [EDGES, LONG_EDGES], ids=["short", "long"])
@pytest.mark.parametrize("pattern", ["triangle", "cycle:4"])
def test_an_edge_that_is_deleted_twice_is_gone_once(edges, pattern, caplog):
    found = sc.stream(iter([*edges, *[(*edges[0], "-")] * 2]), pattern)
    assert (found.value, found.interval) == (
        sc.count(edges[1:], pattern, method="exact").value,
        "exact",
    )
    assert f"edge {len(edges) + 2:,} deletes" in caplog.text


@pytest.mark.parametrize(
    ("edges", "count"), [(EDGES, 45), (LONG_EDGES, TRIANGLES)], ids=["short", "long"]
)
def test_the_deletion_of_a_missing_edge(edges, count, cli, tmp_path):
    rows = "".join(f"+ {u} {v}\n" for u, v in edges)
    (path := tmp_path / "log").write_text(f"# log\n{rows}- 70000 70001\n+ 70001 70002\n")
    code, out, err = cli("stream", path, "triangle", "--json")
    assert (code, json.loads(out)["value"], json.loads(out)["stopped"]) == (2, count, "interrupted")
    assert json.loads(out)["interval"] != "exact"
    assert f"line {len(edges) + 2:,} deletes" in err
    assert "--skip-missing" in err
    assert f"{count:,} (exact)" in cli("stream", path, "triangle", "--skip-missing")[1]


@pytest.mark.parametrize("pattern", ["triangle", "cycle:4", "cycle:6"])
def test_any_history_that_fits_gives_the_count_of_what_it_leaves(pattern):
    for seed in range(25):
        rng, graph = random.Random(seed), nx.empty_graph(9)
        rows = [
            (*rng.sample(range(9), 2), rng.choice([1, 1, -1])) for _ in range(rng.choice([60, 400]))
        ]
        for u, v, sign in rows:
            (graph.add_edges_from if sign > 0 else graph.remove_edges_from)([(u, v)])
        found = sc.stream(np.array(rows), pattern, memory=40, skip_missing=True)
        assert (found.value, found.interval) == (brute_force(graph, pattern), "exact"), seed
