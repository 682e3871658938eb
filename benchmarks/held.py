"""Time to ±1% on one thread with the graph loaded, in units of igraph's exact triangle count."""

import subprocess
import sys
import time
from functools import partial
from statistics import median

from common import (
    ENRON,
    FACEBOOK,
    best_times,
    data_file,
    forget_plans,
    real_graph,
    short,
    true_counts,
)
from peers import igraph_triangles, networkit_triangles

import subcount as sc

OPTIONS = {"epsilon": 0.01, "threads": 1, "seed": 1}
PATTERNS = list(true_counts()[ENRON]["copies"])
FIXED_LIMIT = 1.0
PEAK = """
import re, sys, subcount
subcount.count(sys.argv[1], "cycle:32", seed=1)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def afresh(function, *arguments, **options):
    forget_plans()
    return function(*arguments, **OPTIONS | options)


def patterns():
    graph, units = real_graph(ENRON), {}
    unit = igraph_triangles(graph)
    for pattern in [*PATTERNS[:29], "8-clique"]:
        job = partial(afresh, sc.count, graph, pattern)
        method, (ours, theirs) = job().method, best_times([job, unit])
        units[pattern] = ours / theirs
        print(f"  {pattern:22} {method:6} {ours * 1e3:6.1f} ms {ours / theirs:5.2f} units")
    small = list(units.values())[:29]
    print(f"Enron, 29 patterns: median {median(small):.2f} units, worst {max(small):.2f}")


def larger():
    """The constants were chosen on the first two graphs, and not on the others."""
    for name in (ENRON, "as-caida20071105.txt.gz", FACEBOOK, "ca-HepPh.txt.gz"):
        graph, units = real_graph(name), {}
        unit = igraph_triangles(graph)
        for pattern in [*sc.census([], 6), *["biclique:4,4"] * (name == ENRON)]:
            ours, theirs = best_times([partial(afresh, sc.count, graph, pattern), unit], 3)
            units[pattern] = ours / theirs
        if name == ENRON:
            print(f"Enron, biclique:4,4: {units.pop('biclique:4,4'):.0f} units")
        worst = max(units, key=units.get)
        print(
            f"{short(name)}, {len(units)} patterns of 6 vertices: "
            f"median {median(units.values()):.1f} units, worst {units[worst]:.1f} ({worst})"
        )


def censuses():
    graph = real_graph(ENRON)
    unit = igraph_triangles(graph)
    for size, repeats in (3, 9), (4, 9), (5, 9), (6, 1):
        for counting in ("copies", "induced"):
            job = partial(afresh, sc.census, graph, size, counting=counting)
            ours, *units = best_times([job, *[unit] * (9 // repeats)], repeats)
            print(f"Enron, census of size {size}, {counting}: {ours / min(units):.1f} units")


def limits():
    """Each in a fresh process, with default options. A first run has compiled the kernels."""
    sc.count(real_graph(FACEBOOK), "cycle:10", counting="induced", time_limit=1)
    mico, facebook = (data_file("graphs", name) for name in ("mico.txt.gz", FACEBOOK))
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK, mico])) / 1024
    print(f"mico, cycle:32: the process peaks at {peak:.0f} MB")
    command = [
        sys.executable,
        "-m",
        "subcount",
        "count",
        facebook,
        "cycle:10",
        "--counting=induced",
    ]
    started = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as running:
        note = next((line for line in running.stderr if "--time-limit" in line), "the answer")
        print(f"facebook, induced cycle:10, after {time.perf_counter() - started:.1f} s: {note}")
        running.kill()


def triangles():
    for name in true_counts():
        graph = real_graph(name)
        job = partial(afresh, sc.count, graph, "triangle", method="exact")
        ours, *peers = best_times([job, igraph_triangles(graph), *networkit_triangles(graph)], 7)
        print(f"Exact triangles, {short(name)}: {ours / min(peers):.2f} of the faster peer's time")


def choices():
    """A fixed method counts only if it ends at the precision, or exactly, within the limit."""
    for name in true_counts():
        if not any(word in name for word in ("Enron", "Gnutella", "luxembourg", "marvel")):
            continue
        graph, ratios = real_graph(name), {}
        for pattern in PATTERNS:
            auto = partial(afresh, sc.count, graph, pattern)
            auto()
            limit = min(FIXED_LIMIT, 0.02 + 1.5 * auto().seconds)
            jobs = [
                partial(auto, method=m, time_limit=limit) for m in ("exact", "tree", "walk", "akk")
            ]
            finishing = [job for job in jobs if job().stopped in ("precision", "exact")]
            ours, *fixed = best_times([auto, *finishing], 3)
            best = min(fixed, default=ours)
            ratios[pattern] = ours / max(2 * best, best + 0.02), ours / best
        worst = max(ratios, key=ratios.get)
        print(
            f"auto on {short(name)}: at most {ratios[worst][0]:.2f} of what is allowed (twice the "
            f"best fixed method, or 20 ms more), for {worst} at {ratios[worst][1]:.2f} times"
        )


if __name__ == "__main__":
    for part in (patterns, larger, censuses, limits, triangles, choices):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
