"""Crawling a paged service: error and coverage at 2,000 calls, bridges, and several workers."""

import argparse
import time
from functools import cache
from multiprocessing import Pool

import networkx as nx
import numpy as np
from common import ENRON, FACEBOOK, real_graph, short
from intervals import generated
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import subcount as sc

TUNED = [ENRON, "as-caida20071105.txt.gz", "social", "mico.txt.gz", FACEBOOK]
UNTUNED = ["ca-HepPh.txt.gz", "p2p-Gnutella31.txt.gz", "communities", "one-hub", "dense-core"]
ROADS = "road-luxembourg-osm.mtx.gz"
# The vertices on each side, and the edges between them. The crawl starts in the first.
BRIDGED = [(2000, 2000, 2), (1500, 8000, 5), (8000, 2000, 10), (15000, 15000, 20)]
PATTERNS = ["triangle", "4-cycle", "diamond"]
BUDGET, PAGE, PRIVATE, FAILING = 2000, 100, 0.02, 0.02
FIRST_SEED = 3000  # Lower seeds were used in tuning.


def graph_of(name):
    if isinstance(name, tuple):
        first, second, bridges = name
        sides = (nx.powerlaw_cluster_graph(n, 7, 0.5, seed=n + i) for i, n in enumerate(name[:2]))
        graph, rng = nx.disjoint_union(*sides), np.random.default_rng(7)
        ends = rng.integers((0, first), (first, first + second), (bridges, 2))
        return sc.load(np.concatenate((np.array(graph.edges), ends)))
    if name == "social":
        return sc.load("example:social")
    return real_graph(name) if "." in name else sc.load(generated(name))


class World:
    """What is true is true of the largest component of the public users."""

    def __init__(self, name):
        graph, rng = graph_of(name), np.random.default_rng(2026)
        adjacency = graph._adjacency
        n = adjacency.num_vertices
        ids = graph._ids_of(np.arange(n)) if isinstance(name, tuple) else rng.permutation(n)
        u, v = np.repeat(ids, adjacency.degrees()), ids[adjacency.neighbors]
        self.lists = csr_array((np.ones(len(u), bool), (u, v)), (n, n))
        self.is_private = rng.random(n) < PRIVATE
        kept = ~self.is_private[u] & ~self.is_private[v] & (u < v)
        u, v = u[kept], v[kept]
        parts = connected_components(csr_array((np.ones(len(u)), (u, v)), (n, n)), False)[1]
        is_inside = parts == np.bincount(parts).argmax()
        self.starts = np.flatnonzero(is_inside)
        visible = sc.load(np.column_stack((u, v))[is_inside[u]])
        self.truth = {p: sc.count(visible, p, method="exact").value for p in PATTERNS}
        self.sizes = visible.num_edges, visible.num_vertices

    def service(self, seed, log, failing=FAILING, delay=0.0, below=np.inf, **options):
        rng, offsets = np.random.default_rng(seed), self.lists.indptr

        def fetch(vertex, cursor):
            log.append(vertex)
            if delay:
                time.sleep(delay)
            if failing and rng.random() < failing:
                raise sc.Retry(0)
            if self.is_private[vertex]:
                raise sc.Unavailable
            listed, first = self.lists.indices[offsets[vertex] : offsets[vertex + 1]], cursor or 0
            onward = first + PAGE if first + PAGE < len(listed) else None
            return sc.Page(listed[first : first + PAGE], onward, len(listed))

        return sc.Service(fetch, int(rng.choice(self.starts[self.starts < below])), **options)


world = cache(World)


def run(name, pattern, seed):
    log, below = [], name[0] if isinstance(name, tuple) else np.inf
    service = world(name).service(seed, log, below=below)
    found = sc.count(service, pattern, budget=BUDGET, epsilon=0.001, seed=seed)
    assert found.calls == len(log) <= BUDGET
    truths = world(name).truth[pattern], *world(name).sizes
    parts = list(zip((found, found.num_edges, found.num_vertices), truths, strict=True))
    errors = [abs(estimate.value / truth - 1) for estimate, truth in parts]
    covered = [estimate.low <= truth <= estimate.high for estimate, truth in parts]
    ends = found.low / max(1, found.value), found.high / max(1, found.value)
    return *errors, *ends, *covered, bool(found.warning), max(log) >= below


def repeat(name, pattern, seeds):
    run(name, pattern, 0)  # So that the processes inherit the graph and the kernels.
    with Pool() as pool:
        jobs = [(name, pattern, FIRST_SEED + seed) for seed in range(seeds)]
        return np.array(pool.starmap(run, jobs, 1))


def accuracy(names, patterns, seeds):
    print("graph, pattern: median error of the count, m and n; interval; coverage of each; flagged")
    for name in names:
        for pattern in patterns:
            runs = repeat(name, pattern, seeds)
            middle, mean = np.median(runs, axis=0), runs.mean(axis=0)
            errors = " ".join(f"{error:6.1%}" for error in middle[:3])
            shares = " ".join(f"{share:4.0%}" for share in mean[5:9])
            ends = f"x{middle[3]:.2f} to x{middle[4]:.2f}"
            print(f"{short(name):18}{pattern:9}{errors}  {ends}  {shares}", flush=True)


def bridges(seeds):
    for name in BRIDGED:
        runs = repeat(name, "triangle", seeds)
        covered, flagged, crossed = runs[:, [5, 8, 9]].T > 0
        safe = covered | flagged
        print(
            f"{name}: {crossed.sum()} of {seeds} crossed, of which {covered[crossed].sum()} were "
            f"covered, and {safe[crossed].sum()} covered or flagged; "
            f"of the others, {safe[~crossed].sum()}"
        )


def workers():
    run(ENRON, "triangle", 0)
    found = []
    for count in 1, 8:
        service = world(ENRON).service(1, [], failing=0, delay=0.02, workers=count)
        found.append(sc.count(service, "triangle", budget=BUDGET, epsilon=0.001, seed=1))
    assert found[0].value == found[1].value
    print(f"At 20 ms a call, 8 workers are {found[0].seconds / found[1].seconds:.1f} times as fast")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=80)
    parser.add_argument("--parts", default="tuned,untuned,roads,bridges,workers")
    parser.add_argument("--patterns", default=",".join(PATTERNS))
    arguments = parser.parse_args()
    seeds, patterns = arguments.seeds, arguments.patterns.split(",")
    jobs = {
        "tuned": lambda: accuracy(TUNED, patterns, seeds),
        "untuned": lambda: accuracy(UNTUNED, patterns, seeds),
        "roads": lambda: accuracy([ROADS], ["triangle"], seeds),
        "bridges": lambda: bridges(seeds),
        "workers": workers,
    }
    for part in arguments.parts.split(","):
        jobs[part]()
