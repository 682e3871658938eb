"""Small jobs that between them call every kernel. They write files in the working folder."""

from pathlib import Path

import networkx as nx
import numpy as np

import subcount as sc

SEED = {"seed": 1, "threads": 1}
SAMPLED = {**SEED, "epsilon": 0.5}
DENSE = nx.gnp_random_graph(14, 0.6, seed=1)
# A hub whose neighbours fill more than one word of a bit set.
WIDE = nx.compose(nx.gnp_random_graph(70, 0.08, seed=1), nx.complete_bipartite_graph(2, 68))


def marked(directed=False):
    graph = nx.gnp_random_graph(18, 0.45, seed=2, directed=directed)
    nx.set_node_attributes(graph, {v: "xy"[v % 2] for v in graph}, "kind")
    return sc.load(graph, label="kind", directed=directed)


def events():
    rows = np.random.default_rng(1).integers([6, 6, 300, 9], size=(70, 4))
    Path("events.csv").write_text(
        "s,t,at,amount\n" + "".join(f"{a},{b},{c},{d}\n" for a, b, c, d in rows)
    )
    return sc.load(
        "events.csv", directed=True, time="at", attributes=["amount"], columns=["s", "t"]
    )


def reading():
    Path("names.txt").write_text("".join(f'"v {u}" w{v}\n' for u, v in nx.path_graph(1500).edges))
    Path("ring.graph").write_text("3 3\n2 3\n1 3\n1 2\n")
    sc.load("names.txt")
    sc.load("ring.graph", format="metis")
    sc.load([(10**15, 3), (3, 10**12)])
    sc.count(sc.index(DENSE, "dense.store"), "triangle", method="exact")


def exact():
    for graph in (DENSE, WIDE):
        sc.census(graph, 5, method="exact")
    for pattern in ("triangle", "cycle:4", "biclique:2,3", "clique:6", "cycle:6"):
        sc.count(DENSE, pattern, method="exact")


def exact_among_hubs():
    graph = nx.compose(nx.star_graph(300), nx.gnp_random_graph(12, 0.6, seed=1))
    for pattern in ("K2,3-plus-edge", "gem", "wheel:4"):
        sc.count(graph, pattern, method="exact")


def orbits():
    sc.orbits(DENSE, 5)
    sc.orbits(DENSE, 4, per="edge")


def trees():
    sc.count(DENSE, "path:5", method="tree", **SAMPLED)
    sc.sample(WIDE, "house", 2, **SEED)


def shared_trees():
    sc.census(DENSE, 5, method="tree", **SAMPLED)


def queries():
    graph = nx.powerlaw_cluster_graph(400, 4, 0.6, seed=1)
    sc.count(graph, "house", budget=2500, **SEED)
    sc.count(graph, "house", budget=500, strict=True, method="walk", **SEED)
    sc.census(graph, 4, budget=500, **SEED)


def labels():
    graph = marked()
    for method in ("exact", "tree"):
        sc.count(graph, "a:x-b:y-c:x-d:y-e:x-f:y-g:x-a", method=method, **SAMPLED)
        sc.count(graph, "a:x-b:y-c:x-d:y-e:x-f:y-g:x-a", method=method, strict=True, **SAMPLED)
    sc.count(graph, "a:x-b:y,a-c:y,a-d:x", method="walk", budget=100, **SEED)
    sc.local_counts(graph, "a:x-b:y,a-c:y,a-d:x")
    sc.motifs(graph, 3, by="label", null="labels", nulls=2, **SEED)
    list(sc.matches(graph, "a:x-b:y-c:y-a"))


def directions():
    graph = marked(directed=True)
    sc.census(graph, 3, directed=True)
    sc.census(graph, 4, directed=True)
    sc.count(graph, "a->b->c->a", method="walk", budget=100, **SEED)
    sc.motifs(
        nx.gnp_random_graph(9, 0.25, seed=1, directed=True),
        4,
        directed=True,
        null="triads",
        nulls=2,
        **SEED,
    )


def windows():
    graph = events()
    sc.census(graph, 3, window=40)
    for method in ("exact", "tree"):
        sc.count(graph, "a->b,b->c,c->a", window=90, method=method, **SAMPLED)


def streams():
    edges = list(DENSE.edges)
    sc.stream(edges, "triangle", memory=30, seed=1)
    sc.stream(edges, "cycle:4", memory=30, seed=1)
    sc.stream(edges, "triangle", memory=300, passes=4, method="akk", seed=1)
    signed = [("+", u, v) for u, v in edges] + [("-", u, v) for u, v in edges[:9]]
    Path("signed.txt").write_text("".join(f"{s} {u} {v}\n" for s, u, v in signed))
    sc.stream("signed.txt", "triangle", memory=30, seed=1)
    sc.stream(edges + edges, "triangle", memory=30, repeats="any", seed=1)
    sc.stream(edges, "triangle", memory=20, method="kane", seed=1)
    for _ in range(2):
        sc.stream("signed.txt", "triangle", memory=30, seed=1, state="saved.state")


def long_streams():
    edges = list(nx.gnp_random_graph(60, 0.3, seed=1).edges)
    sc.stream(edges, "triangle", memory=20, seed=1)
    sc.stream(edges, "triangle", memory=200, passes=2, method="mvv", seed=1)


def joins():
    Path("e.csv").write_text("s,t\n" + "".join(f"{u},{v}\n" for u, v in DENSE.edges))
    sql = "SELECT COUNT(*) FROM e a, e b, e c WHERE a.t = b.s AND b.t = c.t AND a.s = c.s"
    sc.join_size(sql, ".", method="tree", **SAMPLED)


def audits():
    sc.audit("triangle", family="hidden-clique", sizes=[300], trials=2, seed=1)


ALL = [reading, exact, exact_among_hubs, orbits, trees, shared_trees, queries, labels]
ALL += [directions, windows, streams, long_streams, joins, audits]
