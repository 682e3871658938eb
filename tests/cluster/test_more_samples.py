import json
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import networkx as nx
import numpy as np
import pytest
from distributed import get_task_stream

import subcount as sc
from subcount.cluster import _cluster
from tests.support import ListOracle, lumpy_graph, outcome, total


def kill_a_busy_worker(client, killed, after=0):
    """In a thread, which ends once it has killed a worker that had one of our tasks."""
    pids, scheduler = client.run(os.getpid), client.cluster.scheduler
    first, deadline = scheduler.n_tasks, time.monotonic() + 120

    def watch():
        while not killed and time.monotonic() < deadline:
            busy = [name for name, worker in list(scheduler.workers.items()) if worker.processing]
            if busy and scheduler.n_tasks >= first + after:
                os.kill(pids[busy[0]], signal.SIGKILL)
                killed.append(busy[0])
            time.sleep(0.001)

    threading.Thread(target=watch, daemon=True).start()


@pytest.mark.parametrize(
    "options",
    [
        {"budget": 200_000, "epsilon": 0.01},
        {"budget": 3_000_000, "epsilon": 0.001, "method": "akk"},
        {"method": "walk", "counting": "induced"},
        {"method": "walk", "strict": True, "budget": 1_000_000},
        {"method": "tree", "epsilon": 0.01},
    ],
    ids=str,
)
def test_the_seed_gives_the_answer_of_one_machine(client, store, options):
    with get_task_stream(client) as tasks:
        spread = sc.count(store, "house", seed=3, client=client, **options)
    assert outcome(spread) == outcome(sc.count(store, "house", seed=3, threads=1, **options))
    assert spread.queries is None or total(spread) <= options.get("budget", total(spread))
    assert tasks.data
    assert max(task["nbytes"] for task in tasks.data) < 100_000


def test_both_workers_share_the_trials(client, store):
    with get_task_stream(client) as tasks:
        found = sc.count(
            store, "triangle", method="walk", epsilon=0.01, confidence=0.9999, seed=1, client=client
        )
    assert found.low <= sc.count(store, "triangle", method="exact").value <= found.high
    workers = [task["worker"] for task in tasks.data]
    assert min(map(workers.count, client.nthreads())) >= 3


@pytest.mark.parametrize("method", ["walk", "akk", "tree"])
def test_a_graph_in_memory_with_marks(client, method):
    graph = nx.relabel_nodes(lumpy_graph(), lambda v: ("person", v))
    nx.set_edge_attributes(graph, {e: i % 2 for i, e in enumerate(graph.edges)}, "color")
    options = {"method": method, "seed": 1, "strict": method == "tree"}
    spread = sc.count(graph, "a-[1]-b-[0]-c-a", client=client, **options)
    assert outcome(spread) == outcome(sc.count(graph, "a-[1]-b-[0]-c-a", **options))


@pytest.mark.parametrize("counting", ["copies", "induced"])
def test_shared_and_split_trials(client, store, counting):
    options = {"method": "tree", "counting": counting, "seed": 1, "epsilon": 0.1}
    here, there = (sc.census(store, 5, client=c, **options) for c in (None, client))
    assert list(map(outcome, here.values())) == list(map(outcome, there.values()))
    here, there = (sc.count(store, "biclique:2,3", client=c, **options) for c in (None, client))
    assert outcome(here) == outcome(there)


def test_a_census(client, store):
    spread, here = (sc.census(store, 4, method="tree", seed=1, client=c) for c in (client, None))
    assert list(map(outcome, spread.values())) == list(map(outcome, here.values()))


@pytest.mark.parametrize("method", ["walk", "tree", "parts", "shuffle", "sketch"])
@pytest.mark.slow
def test_killing_a_worker_changes_nothing(own_cluster, store, folder, method):
    def run(client):
        if method == "sketch":
            return sc.stream(
                folder, "triangle", method="jg-sign", memory=300, seed=1, client=client
            )
        if method in ("parts", "shuffle"):
            return sc.count(folder, "triangle", budget=20_000, seed=1, client=client)
        return sc.count(store, "house", method=method, epsilon=0.01, seed=1, client=client)

    killed = []
    with own_cluster() as client:  # Dask doesn't always replace a worker that dies young.
        kill_a_busy_worker(client, killed, {"parts": 20, "walk": 8, "tree": 3}.get(method, 0))
        spread = run(client)
        assert killed
        assert killed[0] not in client.nthreads()
    assert outcome(spread) == outcome(run(None))


def test_a_time_limit_and_ctrl_c_keep_the_estimate(client, store):
    options = {"method": "walk", "epsilon": 1e-5, "client": client}
    assert sc.count(store, "house", time_limit=0.5, **options).stopped == "time"

    def interrupt(estimate):
        if estimate.samples > 1000:
            raise KeyboardInterrupt

    found = sc.count(store, "house", progress=interrupt, **options)
    assert (found.stopped, found.samples > 1000) == ("interrupted", True)


def test_nothing_is_left_on_the_cluster(client, store):
    sc.count(store, "house", method="tree", client=client)
    deadline = time.monotonic() + 30
    while client.cluster.scheduler.tasks and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not client.cluster.scheduler.tasks
    assert client.status == "running"


def test_a_lost_cluster_leaves_the_estimate_so_far(own_cluster, store, monkeypatch):
    monkeypatch.setattr(_cluster, "_SECONDS_FOR_A_WORKER", 0.5)
    with own_cluster(1) as client:

        def drain(estimate):
            if estimate.samples > 1000:
                client.cluster.scale(0)

        options = {"method": "walk", "epsilon": 1e-4, "client": client}
        with pytest.raises(sc.ClusterError, match="no workers") as failure:
            sc.count(store, "house", progress=drain, **options)
        assert failure.value.estimate.samples > 1000
    with pytest.raises(sc.ClusterError, match="closed"):
        sc.count(store, "house", **options)


@pytest.mark.parametrize("change", ["gone", "other"])
def test_workers_must_find_the_same_store(client, tmp_path, change):
    graph = sc.index("example:lesmis", tmp_path / "graph")
    (tmp_path / "graph").unlink()
    if change == "other":
        sc.index("example:karate", tmp_path / "graph")
    with pytest.raises(sc.ClusterError, match="same path" if change == "gone" else "another graph"):
        sc.count(graph, "house", method="walk", client=client)


def test_a_client_is_never_ignored_in_silence(client, caplog):
    with caplog.at_level(logging.WARNING, "subcount"):
        assert sc.count("example:karate", "triangle", client=client).value == 45
    assert "cluster was not used" in caplog.text
    with pytest.raises(sc.OptionError, match="doesn't apply"):
        sc.count(ListOracle(lumpy_graph()), "triangle", client=client)


def test_the_command_line(client, store, cli):
    arguments = ["count", store, "house", "--budget", 50_000, "--seed", 1, "--json"]
    expected = json.loads(cli(*arguments)[1]) | {"seconds": 0}
    code, out, _ = cli(*arguments, "--scheduler", client.scheduler.address)
    assert (code, json.loads(out) | {"seconds": 0}) == (0, expected)

    command = [sys.executable, "-m", "subcount", *map(str, arguments), "--scheduler", "local"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout) | {"seconds": 0} == expected
    assert "Traceback" not in done.stderr


def test_a_local_cluster_listens_on_loopback_only():
    import psutil

    from subcount.cluster._connect import connected

    def listening():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {c.laddr for p in family for c in p.net_connections() if c.status == "LISTEN"}

    before = listening()
    with connected("local"):
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}


@pytest.mark.parametrize("listens", [False, True])
@pytest.mark.slow
def test_an_unreachable_scheduler(listens, cli):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:  # It takes the connection, and never answers.
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        code, out, err = cli("count", "example:karate", "triangle", "--scheduler", address)
    assert (code, out) == (2, "")
    assert f"can't reach a Dask scheduler at {address}" in err


@pytest.mark.parametrize("address", ["", "nonsense://x", "tcp://127.0.0.1:port"])
def test_a_malformed_address(address, cli):
    code, _, err = cli("count", "example:karate", "triangle", "--scheduler", address)
    assert code == 2
    assert "address" in err


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sc.ClusterError, match=r"pip install '.\[cluster\]'"):
        sc.count("example:karate", "triangle", client="local")


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("a:X-b:X-c:X-d:X-a", {"method": "tree"}),
        ("a:X-b:Y-c-d-a", {"method": "tree"}),
        ("a:X-b:X-c:X-d:X-e:X-f:X-a,a!-c,a!-d", {"method": "tree", "strict": True}),
        ("a:X-b:Y-c-a", {"method": "walk", "budget": 10**6, "epsilon": 0.001}),
    ],
)
@pytest.mark.slow
def test_workers_make_the_same_engine_for_a_marked_pattern(client, pattern, options):
    ends = np.array(nx.powerlaw_cluster_graph(8000, 8, 0.5, seed=1).edges)
    graph = sc.load(ends, labels={v: "XXY"[v % 3] for v in range(8000)})
    alone, spread = (sc.count(graph, pattern, seed=1, client=c, **options) for c in (None, client))
    assert outcome(alone) == outcome(spread)
