"""A reservoir that is saved and resumed gives what an unbroken run does."""

import io
import json
import shutil
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import outcome, sliding_window

GRAPH = nx.powerlaw_cluster_graph(20_000, 4, 0.5, seed=1)
EDGES = np.random.default_rng(1).permutation(np.array(GRAPH.edges))
INSERTIONS = np.column_stack((EDGES, np.ones(len(EDGES), int)))
STREAMS = {
    "plain": EDGES,
    "deleting": np.concatenate((INSERTIONS, INSERTIONS[::7] * [1, 1, -1])),
    "sliding": sliding_window(EDGES[:50_000], 10_000),
    "both ways": np.column_stack((EDGES, EDGES[:, ::-1])).reshape(-1, 2),
    "repeating": np.concatenate((EDGES[:500], EDGES, EDGES[:9000])),
}
DATA = Path(__file__).with_name("data")


@pytest.mark.parametrize("kind", STREAMS)
@pytest.mark.parametrize(
    ("pattern", "memory"), [("triangle", 3000), ("triangle", 10**6), ("cycle:4", 9000)]
)
@pytest.mark.slow
def test_a_broken_run_equals_an_unbroken_one(kind, pattern, memory, tmp_path):
    rows, options = STREAMS[kind], {"memory": memory, "seed": 5}
    for start, stop in pairwise([0, 101, 20_000, 40_001, 40_001, 70_000, len(rows)]):
        found = sc.stream(rows[start:stop], pattern, state=tmp_path / "kept", **options)
        options = {}  # The file has them.
    unbroken = sc.stream(rows, pattern, method="reservoir", memory=memory, seed=5)
    assert outcome(found) == outcome(unbroken)


def test_a_count_that_awaits_the_other_direction_of_an_edge_is_not_exact(tmp_path):
    rows = np.concatenate((STREAMS["both ways"], [[19_999, 19_998]]))
    assert sc.stream(rows, "triangle", state=tmp_path / "kept").interval == "proved"


def pinned_rows():
    """No generator or library can change these."""
    return np.array([(u, u + step) for step in (1, 2, 3) for u in range(12_000)])


@pytest.mark.parametrize(
    ("name", "pattern", "rows"),
    [("triangle", "triangle", 34_000), ("cycle", "cycle:4", 34_000), ("early", "triangle", 300)],
)
def test_version_1_goes_on(name, pattern, rows, tmp_path):
    kept = shutil.copy(DATA / f"reservoir-{name}-v1.npz", tmp_path)
    saved = json.loads((DATA / "reservoirs-v1.json").read_text())[name]
    assert sc.stream([], pattern, state=kept).value == pytest.approx(saved)
    found = sc.stream(pinned_rows()[rows:], pattern, state=kept, confidence=0.9999)
    count = sc.count(pinned_rows(), pattern, method="exact").value
    assert found.rows_read == 36_000
    assert found.low <= count <= found.high


def test_a_file_that_does_not_fit_is_left_as_it_is(tmp_path):
    sc.stream(EDGES[:50], "triangle", state=(kept := tmp_path / "kept"), memory=40, seed=1)
    before = kept.read_bytes()
    for pattern, options, message in (
        ("diamond", {}, "pattern"),
        ("triangle", {"memory": 41}, "memory 40"),
        ("triangle", {"seed": 2}, "seed 1"),
        ("triangle", {"method": "jk"}, "only method 'reservoir'"),
    ):
        with pytest.raises(sc.OptionError, match=message):
            sc.stream(EDGES[50:], pattern, state=kept, **options)
    for broken in ([(1, 2), (3,)], [(1, 2), (-7, -8, "-")]):
        with pytest.raises(sc.GraphError):
            sc.stream(broken, "triangle", state=kept)
    assert kept.read_bytes() == before
    kept.write_bytes(before[:-40])
    with pytest.raises(sc.SketchError, match="damaged"):
        sc.stream(EDGES, "triangle", state=kept)
    assert kept.read_bytes() == before[:-40]
    with pytest.raises(sc.SketchError, match="can't write"):
        sc.stream(EDGES, "triangle", state=tmp_path / "none" / "kept")


def test_a_layout_from_version_1_goes_on(tmp_path):
    """It has the rows 7,1,1,+ and 8,1,2,+ and 9,2,1,+ under weight,user_id,movie_id,op."""
    kept = shutil.copy(DATA / "reservoir-layout-v1.npz", tmp_path)
    assert sc.stream(io.StringIO("5,2,2,+\n"), "cycle:4", state=kept).value == 1
    assert sc.stream(io.StringIO("5,1,1,-\n"), "cycle:4", state=kept).value == 0
    assert sc.stream([(1, 1)], "cycle:4", state=kept).value == 1


def test_a_file_with_no_layout_takes_rows_that_open_with_a_deletion(tmp_path):
    kept = shutil.copy(DATA / "reservoir-early-v1.npz", tmp_path)
    assert sc.stream(io.StringIO("0 1 -\n0 2 +\n"), "triangle", state=kept).value == 0


def test_options_that_shape_the_rows_are_kept(tmp_path):
    options = {"columns": ["p", "q"], "min_weight": 2, "ids": "text", "state": tmp_path / "kept"}
    sc.stream(io.StringIO("weight,n,p,q\n3,7,01,1\n3,7,1,2\n"), "triangle", **options)
    for text, count in ("1,7,2,01\n", 0), ("q,p,weight\n2,01,5\n", 1):
        assert sc.stream(io.StringIO(text), "triangle", state=tmp_path / "kept").value == count


@pytest.mark.parametrize(
    ("first", "options", "rest", "edges"),
    [
        ("from,to,kind\n", {}, "1,2,+\n2,3,+\n1,2,-\n", 1),
        ("from,to\n1,2\n2,3\n", {}, "from,to,sign\n1,2,-\n", 1),
        ("1 2 +\n2 3 -\n", {"signs": "none"}, "3 4 +\n1 2 -\n", 3),
    ],
)
def test_signs_are_taken_as_before_or_when_they_appear(first, options, rest, edges, tmp_path):
    sc.stream(io.StringIO(first), "edge", state=tmp_path / "kept", **options)
    assert sc.stream(io.StringIO(rest), "edge", state=tmp_path / "kept").value == edges


def test_sides_can_not_change(tmp_path):
    sc.stream([(1, 2)], "edge", state=(kept := tmp_path / "kept"))
    before = kept.read_bytes()
    with pytest.raises(sc.GraphError, match="--no-bipartite"):
        sc.stream(io.StringIO("user_id,movie_id\n1,2\n"), "edge", state=kept)
    assert kept.read_bytes() == before


def test_a_second_writer_is_refused_until_the_first_ends(tmp_path):
    def rows():
        yield from [(1, 2), (2, 3)]
        with pytest.raises(sc.SketchError, match="in use by another run"):
            sc.stream([(7, 8)], "triangle", state=tmp_path / "kept")

    sc.stream(rows(), "triangle", state=tmp_path / "kept")
    assert sc.stream([(3, 1)], "triangle", state=tmp_path / "kept").value == 1


@pytest.mark.parametrize("pattern", ["triangle", "cycle:4"])
def test_a_run_that_dies_goes_on_from_its_last_checkpoint(pattern, tmp_path, monkeypatch):
    monkeypatch.setattr("subcount._interrupts._LEAST_BETWEEN_SAVES", 0)
    monkeypatch.setattr("subcount._interrupts._TIME_BETWEEN_SAVES", 0)
    options, kept = {"memory": 9000, "seed": 5}, tmp_path / "kept"

    def rows():
        yield from EDGES[:50_000].tolist()
        raise ConnectionError

    with pytest.raises(ConnectionError):
        sc.stream(rows(), pattern, state=kept, **options)
    saved = sc.stream([], pattern, state=kept).rows_read
    assert saved > 40_000
    unbroken = sc.stream(EDGES, pattern, method="reservoir", **options)
    assert outcome(sc.stream(EDGES[saved:], pattern, state=kept)) == outcome(unbroken)


def test_the_command_keeps_text_ids_between_runs(cli, tmp_path):
    for text in ("ann bo\nbo cy\n", "cy ann\n"):
        (tmp_path / "day.txt").write_text(text)
        out = cli("stream", tmp_path / "day.txt", "triangle", "--state", tmp_path / "kept")[1]
    assert "1 (exact)" in out
