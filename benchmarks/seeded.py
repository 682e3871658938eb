"""Seeded calls of every method on every kind of source, to show that a change alters no result.

Run it on two checkouts and compare the outputs. Ten digits of each number are printed.
"""

import sqlite3
import tempfile
from contextlib import closing
from functools import partial
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

import subcount as sc

PLAIN = ["triangle", "star:3", "house", "a-b-c-a,d-e"]
MARKED = ["a-[1]-b-[0]-c-a", "a:1-b:0-c-d-a", "a-[1]-b-c-d-[0]-e-f-a,a-d"]
CYCLE = "SELECT COUNT(*) FROM e a, e b, e c, e d WHERE a.t=b.s AND b.t=c.s AND c.t=d.s AND d.t=a.s"
CHAIN = "SELECT COUNT(*) FROM e a JOIN e b ON a.t=b.s LEFT JOIN e c ON b.t=c.s"
ON_STREAMS = {
    "triangle": "auto akk walk jg-edge jg-sign jg-wedge mvv jk kane cycle-sketch",
    "cycle:4": "auto reservoir akk walk vorotnikova",
    "diamond": "diamond",
    "star:3": "kane-stars",
    "cycle:6": "auto",
}


def graph_calls(graph, edges, folder):
    held, lists = sc.load(graph), {v: list(graph[v]) for v in graph}
    asking = {"degree": graph.degree, "neighbor": lambda v, i: lists[v][i], "pair": graph.has_edge}
    sources = {
        "memory": lambda: held,
        "store": lambda: folder / "store",
        "parts": lambda: folder / "parts",
        "callbacks": partial(sc.CallbackOracle, **asking, num_vertices=len(graph)),
        "table": lambda: sc.EdgeTable(folder / "db.sqlite", "e"),
        "instance": lambda: sc.hard_instance("agm-tight", "house", 10**6, seed=1),
    }
    for (name, source), method in product(sources.items(), ["auto", "akk", "walk"]):
        for pattern, budget in product(PLAIN[::2], [9000, 60_000]):
            options = {"method": method, "budget": budget, "epsilon": 0.1}
            yield name, partial(sc.count, source(), pattern, **options)
    methods = ["auto", "akk", "walk", "tree", "exact"]
    for pattern, method, strict in product(PLAIN + MARKED, methods, [False, True]):
        budgets = [500, 10**6] if method in ("akk", "walk") else [None, 10**6]
        for budget, counting in product(budgets, ["copies", "induced"]):
            options = {"method": method, "budget": budget, "strict": strict, "counting": counting}
            yield "memory", partial(sc.count, held, pattern, epsilon=0.2, **options)
    for pattern in ("cycle:8", "clique:9", "a:1-b-c-d-e-f-g-h-a,a-e,b-f", "a:1-b-c-d-e-f-g-a"):
        yield "memory", partial(sc.count, held, pattern, epsilon=0.03)
    for size, budget in product([3, 4], [None, 20_000, 70_000]):
        yield "memory", partial(sc.census, held, size, budget=budget)
    for pattern, budget in product(PLAIN[:3], [None, 10**6]):
        yield "memory", partial(sc.explain, pattern, held, budget=budget)
        yield "memory", partial(sc.sample, held, pattern, 3, budget=budget)
    yield "memory", partial(sc.sampler_tree, held, "house")
    for method in ("akk", "walk", "tree"):
        yield "cluster", partial(sc.count, held, "house", method=method, client="local")
    for pattern, names in ON_STREAMS.items():
        for method, passes in product(names.split(), [None, 14]):
            options = {"method": method, "memory": 2000, "passes": passes}
            yield "array", partial(sc.stream, edges, pattern, **options)
    yield "parts", partial(sc.stream, folder / "parts", "triangle", method="kane", memory=300)


def other_calls(frame, folder):
    sources = {"frame": {"e": frame}, "sqlite": folder / "db.sqlite"}
    for (name, source), sql in product(sources.items(), [CYCLE, CHAIN]):
        for method, budget in product(["auto", "walk", "tree", "exact"], [None, 10**6]):
            options = {"method": method, "budget": budget, "epsilon": 0.2}
            yield name, partial(sc.join_size, sql, source, **options)
        yield name, partial(sc.join_size, sql, source, budget=5000)
    for family, algorithm in [("odd-cycle", "akk"), ("colored", "walk"), ("index", "reservoir")]:
        options = {"family": family, "algorithm": algorithm, "sizes": [200], "trials": 3}
        yield family, partial(sc.audit, "triangle", **options)


def rounded(found):
    found = found.to_dict() if hasattr(found, "to_dict") else found
    if isinstance(found, dict):
        return {str(name): rounded(value) for name, value in found.items() if name != "seconds"}
    if isinstance(found, list):
        return list(map(rounded, found))
    return float(f"{found:.10g}") if isinstance(found, float) else found


def main():
    graph = nx.powerlaw_cluster_graph(3000, 8, 0.6, seed=1)
    nx.set_edge_attributes(graph, {e: i % 2 for i, e in enumerate(graph.edges)}, "color")
    nx.set_node_attributes(graph, {v: v % 2 for v in graph}, "label")
    edges = np.random.default_rng(1).permuted(np.array(graph.edges), axis=1)
    frame = pd.DataFrame(edges, columns=["s", "t"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sc.index(edges, folder / "store")
        (folder / "parts").mkdir()
        for number, part in enumerate(np.array_split(edges, 3)):
            np.savetxt(folder / "parts" / f"{number}.txt", part, "%d")
        with closing(sqlite3.connect(folder / "db.sqlite")) as database:
            frame.to_sql("e", database, index=False)
            database.executescript("CREATE INDEX st ON e (s, t); CREATE INDEX ts ON e (t, s)")
        calls = [*graph_calls(graph, edges, folder), *other_calls(frame, folder)]
        for seed, (source, call) in enumerate(calls):
            texts = [argument for argument in call.args if isinstance(argument, str | int)]
            print(call.func.__name__, source, texts, call.keywords, end=" ")
            print(repr(rounded(call(seed=seed))), flush=True)


if __name__ == "__main__":
    main()
