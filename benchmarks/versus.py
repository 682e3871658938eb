"""This checkout's speed beside that of a commit: ``versus.py COMMIT [WORD ...]``.

Each version has its own process. They take turns at every job whose name has one of the words.
"""

import io
import json
import multiprocessing
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SECONDS_FOR_REPEATS = 6


@cache
def jobs():
    """Built in each process, after its version has been put first on the path."""
    import networkx as nx
    import numpy as np
    from common import ENRON, data_file, forget_plans, power_law_edges, real_graph, true_counts
    from streams import distinct_edges

    import subcount as sc

    power_law = cache(lambda exponent: sc.load(power_law_edges(20_500_000, exponent)))
    stream, enron = cache(distinct_edges), partial(real_graph, ENRON)
    database = cache(lambda name: sc.Database(data_file("relational", name)))
    yeast = cache(lambda: sc.load(data_file("labelled", "yeast.graph")))
    wordnet = cache(lambda: sc.load(data_file("labelled", "wordnet.graph.gz")))
    gnutella = cache(lambda: sc.load(data_file("graphs", "p2p-Gnutella31.txt.gz"), directed=True))
    fine = {"epsilon": 0.01, "threads": 1, "seed": 1}

    scratch = tempfile.TemporaryDirectory()

    @cache
    def text():
        path = Path(scratch.name, "edges.txt")
        np.savetxt(path, stream(2_000_000), "%d")
        return path

    @cache
    def turned():
        ends = np.array(sc.local_counts(enron(), "edge", per="edge").ids)
        is_turned = np.random.default_rng(1).random((len(ends), 1)) < 0.5
        return sc.load(np.where(is_turned, ends[:, ::-1], ends), directed=True)

    def store():
        with tempfile.TemporaryDirectory() as folder:
            sc.index(text(), Path(folder, "graph"))

    def count(graph, patterns, **options):
        for pattern in patterns:
            forget_plans()
            sc.count(graph(), pattern, **fine | options)

    def labelled(size, name="yeast", graph=yeast, step=5):
        lines = data_file("labelled", f"{name}-queries.jsonl").read_text().splitlines()
        for query in [q for q in map(json.loads, lines) if len(q["labels"]) == size][::step]:
            pattern = nx.Graph(query["edges"])
            nx.set_node_attributes(pattern, dict(enumerate(query["labels"])), "label")
            sc.count(graph(), pattern, counting="embeddings", seed=1, threads=1)

    def joins(name, step, source=database):
        lines = data_file("relational", f"{name}-queries.jsonl").read_text().splitlines()
        for query in map(json.loads, lines[::step]):
            sc.join_size(query["sql"], source(name), seed=1)

    small = list(true_counts()[ENRON]["copies"])[:29]
    found = {
        "Enron, 29 patterns": partial(count, enron, small),
        "Enron, 8-clique": partial(count, enron, ["8-clique"]),
        "Enron, censuses of 3 and 4": lambda: [sc.census(enron(), k, **fine) for k in (3, 4)],
        "Enron, census of 5": lambda: sc.census(enron(), 5, **fine),
        "Enron, induced census of 5": lambda: sc.census(enron(), 5, counting="induced", **fine),
        "Enron, exact triangles": partial(count, enron, ["triangle"], method="exact"),
        "load 2 million edges": lambda: sc.load(stream(2_000_000)),
        "load 2 million edges from text": lambda: sc.load(text()),
        "build their store": store,
        "joins, STATS": partial(joins, "stats", 10),
        "joins, STATS, read each time": partial(
            joins, "stats", 40, partial(data_file, "relational")
        ),
        "joins, DBLP": partial(joins, "dblp", 5),
    }
    for name in "walk", "akk":
        options = {"method": name, "budget": 20_000_000, "epsilon": 1e-4}
        found[f"Enron, 20 million queries by {name}"] = partial(count, enron, ["house"], **options)
    for pattern in "triangle", "house":
        found[f"Enron, {pattern} to 1% by walk"] = partial(count, enron, [pattern], method="walk")
    for size in 4, 8, 16, 32:
        found[f"yeast, {size} vertices"] = partial(labelled, size)
    for size in 4, 8:
        found[f"wordnet, {size} vertices"] = partial(labelled, size, "wordnet", wordnet, 20)
    for name, graph in ("Gnutella", gnutella), ("Enron", turned):
        for pattern in "a->b,a->c,a->d", "a->c,a->d,b->c,b->d":
            job = partial(count, graph, [pattern], counting="induced")
            found[f"directed {name}, {pattern}"] = job
        found[f"directed {name}, census of 4"] = lambda g=graph: sc.census(g(), 4, directed=True)
    for pattern, options in (
        ("triangle", {}),
        ("house", {}),
        ("clique:4", {"per": "edge"}),
        ("clique:6", {}),
        ("cycle:6", {"method": "tree", "seed": 1}),
    ):
        found[f"local, {pattern}"] = lambda p=pattern, o=options: sc.local_counts(enron(), p, **o)
    for exponent, patterns in (
        (2.3, "triangle 4-cycle 4-clique 5-cycle house"),
        (3, "triangle 5-cycle"),
    ):
        for pattern in patterns.split():
            graph = partial(power_law, exponent)
            found[f"exponent {exponent}, {pattern}"] = partial(count, graph, [pattern])
    for edges in 2, 20:
        for memory in 10**4, 10**5, 10**6:
            found[f"stream of {edges} million, storing {memory:,}"] = lambda e=edges, m=memory: (
                sc.stream(stream(e * 10**6), "triangle", memory=m, seed=1)
            )
    return found


def names():
    return list(jobs())


def seconds(name):
    job, started = jobs()[name], time.perf_counter()
    job()
    return time.perf_counter() - started


def put_first(folder):
    sys.path.insert(0, str(folder))


def main(commit, *words):
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "subcount"])
    start = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), put_first)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        with start((ROOT,)) as ours, start((folder,)) as theirs:
            for name in ours.submit(names).result():
                if not words or any(word in name for word in words):
                    rounds = []  # The first also compiles and loads.
                    while len(rounds) < 3 or sum(map(sum, rounds[1:])) < SECONDS_FOR_REPEATS:
                        rounds.append(
                            [side.submit(seconds, name).result() for side in (ours, theirs)]
                        )
                    now, then = map(min, zip(*rounds, strict=True))
                    print(f"{name:42} {now:7.3f} s, {then / now:5.2f} times as fast", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
