"""Dask: `samples` compares two workers with one, and `parts [EDGES]` counts a graph in parts."""

import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
from common import ENRON, best_time, data_file, power_law_edges, queries
from distributed import Client, LocalCluster, get_task_stream
from distributed.protocol import pickle

import subcount as sc

PARTS = 50


@contextmanager
def cluster(workers):
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            memory_limit="1GB",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as local,
        Client(local) as client,
    ):
        yield client


def samples(folder):
    store = sc.index(data_file("graphs", ENRON), folder / "graph")
    jobs = {"walk": {"epsilon": 0.0012}, "tree": {"epsilon": 0.00028}}
    with cluster(1) as one, cluster(2) as two:
        for method, options in jobs.items():
            options |= {"method": method, "seed": 1}
            for client in (one, two):
                sc.count(store, "house", method=method, epsilon=0.02, client=client)
            for _ in range(3):
                slow, fast = (sc.count(store, "house", client=c, **options) for c in (one, two))
                alone = sc.count(store, "house", threads=1, **options)
                assert slow.value == fast.value == alone.value
                print(
                    f"{method}: {slow.samples:,} trials; one thread {alone.seconds:.1f} s, one "
                    f"worker {slow.seconds:.1f} s, two {fast.seconds:.1f} s: "
                    f"{slow.seconds / fast.seconds:.2f} times as fast"
                )


def write_parts(folder, num_edges):
    """Each part also repeats a tenth of the next one's rows, reversed. Returns the true counts."""
    edges = power_law_edges(int(num_edges * 1.02))
    pieces = np.array_split(edges, PARTS)
    for number, own in enumerate(pieces):
        repeated = pieces[number - 1][: len(own) // 10, ::-1]
        src, dst = np.concatenate((own, repeated)).astype(np.int64).T.copy()
        with duckdb.connect() as database:
            database.register("part", {"src": src, "dst": dst})
            database.table("part").write_parquet(str(folder / f"part-{number}.parquet"))
    graph = sc.load(edges)
    names = ("triangle", "wedge", "cycle:4")
    return graph.num_edges, {name: sc.count(graph, name, method="exact").value for name in names}


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def parts(folder, num_edges=100_000_000):
    with ProcessPoolExecutor(1) as apart:  # So that this process's peak memory is its own.
        distinct, truths = apart.submit(write_parts, folder, float(num_edges)).result()
    with cluster(2) as client:
        workers, started = set(client.nthreads()), time.perf_counter()
        with sc.Parts(folder, client=client) as graph:
            assert graph.num_edges == distinct
            size = sum(shard.path.stat().st_size for shard in graph._shards)
            print(f"{graph.report}\nopened in {time.perf_counter() - started:.1f} s", end="")
            print(f", as {len(graph._shards)} shards of {size / 1e9:.2f} GB in all")
            for pattern, truth in truths.items():
                for seed in range(3):
                    found = sc.count(graph, pattern, epsilon=0.03, budget=1e8, seed=seed)
                    print(
                        f"{pattern}: {found.value / truth - 1:+.1%} off, in {queries(found):,} "
                        f"queries and {found.seconds:.1f} s"
                    )
            print(f"{rounds(graph, 'triangle')} rounds for the first triangle count")
            cost_of_a_round(client, graph)
            seconds = best_time(lambda: list(graph._scratch.pool.map(abs, range(100))))
            print(f"a map of 100 empty tasks: {seconds * 1e3:.0f} ms")
        assert set(client.nthreads()) == workers, "a worker was restarted"
        peaks = ", ".join(f"{peak:.0f}" for peak in client.run(peak_megabytes).values())
        print(f"peak MB: workers {peaks}; client and scheduler {peak_megabytes():.0f}")


def rounds(graph, pattern):
    maps, spread = [], graph._scratch.pool.map
    graph._scratch.pool.map = lambda *arguments: maps.append(None) or spread(*arguments)
    sc.count(graph, pattern, epsilon=0.03, budget=1e8, seed=0)
    del graph._scratch.pool.map
    return len(maps)


def cost_of_a_round(client, graph):
    """Bytes are those of the pickled tasks and results, without Dask's own messages."""
    rng, submit = np.random.default_rng(1), client.submit
    print("kind         queries  round ms  ms a shard  bytes out  bytes back")
    for size in (1024, 524_288):
        u, v = graph.sample_edges(size, rng)
        asks = {
            "edge sample": lambda size=size: graph.sample_edges(size, rng),
            "degree": lambda u=u: graph.degree(u),
            "neighbor": lambda u=u: graph.neighbor(u, 0),
            "pair": lambda u=u, v=v: graph.pair(u, np.roll(v, 1)),
        }
        for kind, ask in asks.items():
            seconds = statistics.median(best_time(ask, 1) for _ in range(21))
            sent = []
            client.submit = lambda call, sent=sent, **more: (
                sent.append(call) or submit(call, **more)
            )
            with get_task_stream(client) as tasks:
                for _ in range(10):
                    ask()
            client.submit = submit
            spans = [span for task in tasks.data for span in task["startstops"]]
            working = sum(span["stop"] - span["start"] for span in spans) / 10
            out = sum(len(pickle.dumps(call)) for call in sent) // 10
            back = sum(len(pickle.dumps(call())) for call in sent) // 10
            print(
                f"{kind:11} {size:8,} {seconds * 1e3:9.1f} "
                f"{working * 1e3 / len(graph._shards):11.2f} {out:10,} {back:11,}"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        {"samples": samples, "parts": parts}[sys.argv[1]](Path(place), *sys.argv[2:])
