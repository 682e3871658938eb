"""The error, width and coverage of 95% intervals from queries, at budgets and at precisions."""

import argparse
import json
from functools import cache
from multiprocessing import Pool

import networkx as nx
import numpy as np
from common import power_law_edges, real_graph, true_counts

import subcount as sc

PATTERNS = ["triangle", "4-cycle", "diamond", "4-clique", "bull", "5-cycle", "house", "bowtie"]
TUNED = ["social", "as-caida", "Enron", "facebook", "mico"]
UNTUNED = ["communities", "one-hub", "dense-core", "HepPh", "marvel"]
# The coverage among runs that stop for precision is left out if they are fewer than this.
FEWEST_STOPS = 30


def generated(name):
    rng = np.random.default_rng(2026)
    if name == "communities":  # Groups of 10 to 60, under ties whose degrees follow a power law.
        sizes = rng.integers(10, 61, size=2500)
        groups = rng.choice(len(sizes), 600_000, p=sizes / sizes.sum())[:, None]
        inside = (np.cumsum(sizes) - sizes)[groups] + rng.integers(sizes[groups], size=(600_000, 2))
        ties = power_law_edges(10 * int(sizes.sum()), 2.1, seed=7)[:250_000]
        return np.concatenate((inside, ties))
    if name == "one-hub":  # A small world, with one vertex beside a fifth of the others.
        ring = np.array(nx.watts_strogatz_graph(70_000, 10, 0.2, seed=7).edges)
        spokes = rng.choice(70_000, 14_000, replace=False)
        return np.concatenate((ring, np.column_stack((spokes, np.full(len(spokes), 70_000)))))
    # A core with 1% of the edges, in a sparse graph that has light copies of its own.
    sparse = np.array(nx.powerlaw_cluster_graph(100_000, 3, 0.4, seed=7).edges)
    core = np.array(nx.gnp_random_graph(100, 0.6, seed=7).edges)
    return np.concatenate((sparse, rng.choice(100_000, 100, replace=False)[core]))


@cache
def graph_and_counts(name):
    file = next((file for file in true_counts() if name in file), None)
    if file:
        return real_graph(file), true_counts()[file]["copies"]
    return sc.load("example:social" if name == "social" else generated(name)), {}


@cache
def truth_of(name, pattern):
    graph, known = graph_and_counts(name)
    if pattern in known:
        return known[pattern]
    # The published counts leave out some that are slow to count exactly.
    method = "tree" if known else "exact"
    return sc.count(graph, pattern, method=method, epsilon=0.002, seed=1, threads=1).value


def measure(case):
    """For each setting: the runs kept, their coverage, 90th-percentile error and half-width."""
    name, pattern, settings, method, seeds = case
    graph, truth, rows = graph_and_counts(name)[0], truth_of(name, pattern), []
    for setting in settings if truth else []:  # A count of zero would only flatter the figures.
        budget, epsilon = (setting, 1e-3) if setting >= 1 else (10**6, setting)
        options = {"budget": budget, "epsilon": epsilon, "method": method, "threads": 1}
        runs = (sc.count(graph, pattern, seed=seed, **options) for seed in seeds)
        wanted = "budget" if setting >= 1 else "precision"
        ends = [(run.value, run.low, run.high) for run in runs if run.stopped == wanted]
        value, low, high = np.array(ends).reshape(-1, 3).T / float(truth)
        if len(ends) >= min(FEWEST_STOPS, len(seeds)):
            covered, error = np.mean((low <= 1) & (high >= 1)), np.quantile(abs(value - 1), 0.9)
            rows.append(
                (name, pattern, setting, len(ends), covered, error, np.median(high - low) / 2)
            )
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--graphs", nargs="+", default=TUNED + UNTUNED)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--cases", help="a file for every case's figures, as JSON")
    parser.add_argument(
        "--settings",
        type=float,
        nargs="+",
        default=[2000, 10_000, 100_000, 0.3, 0.1],
        help="budgets, or precisions to reach within a million queries",
    )
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    print("graph         setting  cases  error  half-width  coverage: median  worst")
    rows = []
    for name in options.graphs:
        graph_and_counts(name)
        with Pool() as pool:
            cases = [(name, p, options.settings, options.method, seeds) for p in PATTERNS]
            rows += [row for found in pool.map(measure, cases, 1) for row in found]
        for setting in options.settings:
            if own := [row for row in rows if (row[0], row[2]) == (name, setting)]:
                covered, errors, widths = np.array([row[4:] for row in own]).T
                error, width = (np.exp(np.log(figures).mean()) for figures in (errors, widths))
                print(
                    f"{name:12} {setting:8g} {len(own):6} {error:6.1%} {width:11.1%} "
                    f"{np.median(covered):17.1%} {covered.min():6.1%} {own[covered.argmin()][1]}",
                    flush=True,
                )
    if options.cases:
        with open(options.cases, "w") as file:
            json.dump(rows, file)


if __name__ == "__main__":
    main()
