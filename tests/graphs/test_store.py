import io
import multiprocessing
import pickle
import resource
import signal
import struct
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount.graphs.store import _spill, _stored_graph
from subcount.graphs.store._file import BLOCK, StoreFile, StoreWriter
from tests.graphs.writers import edge_set
from tests.support import outcome

LABELLED = (
    b"t 4 4\nv 10 C\nv 11 N\nv 12 C\nv 99 8\ne 10 11 single\ne 12 11 double\ne 10 12\ne 11 10 2\n"
)


def contents(graph):
    ids = graph._ids_of(np.arange(graph._adjacency.num_vertices)).tolist()
    labels, (rows, colors) = graph._labels(), graph._colored_edges()
    named = (
        {v: labels.values[c - 1] for v, c in zip(ids, labels.codes, strict=True) if c}
        if labels
        else {}
    )
    return set(ids), edge_set(graph), named, [(ids[u], ids[v], colors[c - 1]) for u, v, c in rows]


def test_a_version_1_store_still_opens():
    graph = sc.load(Path(__file__).parent / "data" / "version-1.subcount")
    assert contents(graph) == (
        {1, "Zoë", (2, "x"), 10**30, "alone"},
        set(map(frozenset, [(1, "Zoë"), ("Zoë", (2, "x")), ((2, "x"), 1), (1, 10**30)])),
        {1: "person", "Zoë": 7},
        [(1, "Zoë", "red"), (1, 10**30, 3)],
    )
    assert (graph.num_vertices, sc.count(graph, "tailed-triangle").value) == (5, 1)


def test_ids_labels_and_colours_are_kept(tmp_path):
    expected = (
        {10, 11, 12, 99},
        set(map(frozenset, [(10, 11), (11, 12), (10, 12)])),
        {10: "C", 11: "N", 12: "C", 99: 8},
        [(10, 11, "single"), (12, 11, "double"), (11, 10, 2)],
    )
    loaded = sc.load(io.BytesIO(LABELLED))
    assert contents(loaded) == expected
    assert contents(sc.index(io.BytesIO(LABELLED), tmp_path / "a")) == expected
    assert contents(sc.index(loaded, tmp_path / "b")) == expected
    assert contents(sc.index(tmp_path / "a", tmp_path / "a")) == expected


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml])
def test_colours_in_markup(write):
    graph, file = nx.Graph([("a", "b", {"color": "red"}), ("b", "c")]), io.BytesIO()
    graph.nodes["c"]["label"] = "c"
    write(graph, file)
    _, _, labels, colors = contents(sc.load(io.BytesIO(file.getvalue())))
    assert colors == [("a", "b", "red")]
    assert labels == ({"c": "c"} if write is nx.write_graphml else {})


@pytest.mark.parametrize("keys_in_memory", [100, 1000, 1 << 14])
@pytest.mark.parametrize("rows", [0, 1, 20_000])
def test_sorting_on_disk_gives_the_same_graph(tmp_path, monkeypatch, keys_in_memory, rows):
    monkeypatch.setattr(_spill, "_KEYS_IN_MEMORY", keys_in_memory)
    monkeypatch.setattr(_spill, "_SAMPLES_PER_RUN", 16)
    ends = (np.random.default_rng(1).random((rows, 2)) ** 4 * 2000).astype(int) * 10**12
    stored, loaded = sc.index(ends, tmp_path / "store"), sc.load(ends)
    for ours, theirs in zip(stored._adjacency, loaded._adjacency, strict=True):
        assert np.array_equal(ours, theirs)
    assert edge_set(stored) == edge_set(loaded)
    assert stored.report == f"store of {loaded.report}"
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A store that is treated as too large to check when it is opened."""
    monkeypatch.setattr(_stored_graph, "_CHECKED_AT_ONCE", 0)
    graph = nx.relabel_nodes(nx.powerlaw_cluster_graph(3000, 8, 0.5, seed=1), "v{}".format)
    sc.index(graph, tmp_path / "store")
    return tmp_path / "store", sc.load(graph)


def test_a_budget_reads_only_part_of_a_store(large):
    path, loaded = large
    stored = sc.load(path)
    assert sc.count(stored, "triangle", budget=40, method="walk", seed=1).samples
    assert stored._file._checked.mean() < 0.4
    for options in ({"budget": 5000}, {"budget": 5000, "method": "akk"}, {}):
        assert outcome(sc.count(path, "house", seed=1, **options)) == outcome(
            sc.count(loaded, "house", seed=1, **options)
        )
    assert sc.sample(path, "triangle", 5, seed=1, budget=10**6) == sc.sample(
        loaded, "triangle", 5, seed=1, budget=10**6
    )


def test_damage_in_a_large_store_is_refused_or_has_no_effect(large):
    path, loaded = large
    whole, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    expected = outcome(sc.count(loaded, "diamond", budget=400, seed=1))
    for start in range(BLOCK, len(whole) - BLOCK, BLOCK):
        path.unlink()
        path.write_bytes(whole[:start] + rng.bytes(BLOCK) + whole[start + BLOCK :])
        try:
            assert outcome(sc.count(path, "diamond", budget=400, seed=1)) == expected
        except sc.GraphError:
            refused += 1
        with pytest.raises(sc.GraphError, match="damaged"):
            sc.count(path, "diamond")
    assert refused > 20


def test_any_changed_byte_or_length_is_refused(tmp_path):
    sc.index(io.BytesIO(LABELLED), tmp_path / "good")
    whole = (tmp_path / "good").read_bytes()
    places = [*range(64), *range(64, len(whole), 509), *range(len(whole) - 200, len(whole))]
    broken = [whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in places]
    for number, data in enumerate([*broken, whole[:-1], whole[:5000], whole[:20], whole + b"\0"]):
        (tmp_path / str(number)).write_bytes(data)
        with pytest.raises(sc.GraphError, match="damaged"):
            sc.load(tmp_path / str(number))


@pytest.mark.parametrize("checked_at_once", [0, 1 << 24])
@pytest.mark.slow
def test_wrong_arrays_with_right_checksums_crash_no_kernel(tmp_path, monkeypatch, checked_at_once):
    monkeypatch.setattr(_stored_graph, "_CHECKED_AT_ONCE", checked_at_once)
    sc.index("example:lesmis", tmp_path / "good")
    good, rng = StoreFile(tmp_path / "good"), np.random.default_rng(1)
    for trial in range(150):
        arrays = {name: array.copy() for name, (_, array) in good._arrays.items()}
        victim = arrays[["offsets", "upper", "neighbors"][trial % 3]]
        change = rng.choice([-1, 1, 50, 2**31 - 1, -(2**31)]) << 31 * (trial % 2) * (trial % 3 < 2)
        victim[rng.integers(len(victim), size=1)] += np.array(change).astype(victim.dtype)
        with (path := tmp_path / str(trial)).open("wb") as file:
            writer = StoreWriter(file)
            for name, array in arrays.items():
                writer.write(name, good.facts["arrays"][name]["type"], [array])
            writer.finish(good.facts)
        for method in ("walk", "akk"):
            with suppress(sc.SubcountError):
                sc.count(path, "house", method=method, budget=3000, seed=1)
        with pytest.raises(sc.GraphError, match="damaged"):
            sc.census(path, 5)


def test_a_newer_version_is_refused(tmp_path):
    sc.index("example:karate", path := tmp_path / "store")
    whole = path.read_bytes()
    (tmp_path / "newer").write_bytes(whole[:12] + struct.pack("<I", 3) + whole[16:])
    with pytest.raises(sc.GraphError, match=r"version 3.*upgrade"):
        sc.load(tmp_path / "newer")


def test_other_files_are_never_overwritten(tmp_path):
    (edges := tmp_path / "edges.txt").write_text("1 2\n")
    for target, message in [
        (edges, "not a store"),
        (tmp_path, "not a store"),
        (tmp_path / "no" / "x", "can't write"),
    ]:
        with pytest.raises(sc.GraphError, match=message):
            sc.index(edges, target)
    assert edges.read_text() == "1 2\n"


def test_a_failed_write_leaves_the_old_store_whole(tmp_path):
    sc.index("example:karate", path := tmp_path / "store")
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(sc.GraphError, match="line 2"):
        sc.index(io.BytesIO(b"1 2\n3\n"), path)
    with pytest.raises(sc.GraphError, match="can't be stored"):
        sc.index([(frozenset("a"), 1)], path)
    # A limit on the size of files fails a write as a full disk does.
    resource.setrlimit(resource.RLIMIT_FSIZE, (3 * BLOCK, limits[1]))
    try:
        with pytest.raises(sc.GraphError, match="can't write the store"):
            sc.index("example:lesmis", path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == old


def test_a_kill_leaves_the_old_store_whole(tmp_path):
    sc.index("example:karate", path := tmp_path / "store")
    script = """
import os, signal, sys, subcount
from subcount.graphs.store._file import StoreWriter
StoreWriter.finish = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
subcount.index("example:lesmis", sys.argv[1])
"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    assert sc.count(path, "triangle").value == 45


def test_a_loaded_store_can_be_sent_to_a_process_pool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sc.index("example:karate", "a.store")
    graph = sc.load("a.store")
    monkeypatch.chdir("/")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(sc.count, graph, "triangle").result().value == 45
    sent = pickle.dumps(graph)
    sc.index("example:lesmis", tmp_path / "a.store")
    with pytest.raises(sc.GraphError, match="another graph"):
        pickle.loads(sent)
