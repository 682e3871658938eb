"""Generated power-law graphs of 2 and 20 million edges: time to ±1%, threads and memory."""

import argparse
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import all_times, best_time, power_law_edges

import subcount as sc

PATTERNS = ["triangle", "4-cycle", "4-clique", "5-cycle", "house"]


def peak_bytes_per_edge(path):
    """Of a whole fresh process, which loads an array of edges and counts every pattern."""
    graph = sc.load(np.load(path))
    for pattern in PATTERNS:
        sc.count(graph, pattern, epsilon=0.01, seed=1)
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(peak[1]) * 1024 / graph.num_edges


def main():
    from peers import igraph_triangles

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--exponent", type=float, default=2.3)
    exponent = parser.parse_args().exponent
    edges = power_law_edges(20_500_000, exponent)
    small, large = sc.load(power_law_edges(2_050_000, exponent)), sc.load(edges)
    unit = best_time(igraph_triangles(large), 2)
    print(
        f"{large.num_edges:,} edges, {large.num_edges / small.num_edges:.1f} times the small one's"
    )
    print(f"the unit is {unit:.1f} s")
    print(
        "pattern   method  units  two threads over one: best, median  time over the small graph's"
    )
    for pattern in PATTERNS:
        count = partial(sc.count, pattern=pattern, epsilon=0.01, seed=1)
        method, runs = count(large).method, [(large, 1), (large, 2), (small, 1)]
        # Counts of a few milliseconds vary most, and so are repeated most.
        repeats = max(9, int(3 / count(large).seconds))
        times = all_times([partial(count, g, threads=t) for g, t in runs], repeats)
        (one, two, base), median = times.min(axis=1), np.median(times[0] / times[1])
        gains = f"{one / two:27.2f} {median:7.2f}"
        print(f"{pattern:9} {method:6} {one / unit:6.3f} {gains} {one / base:28.1f}")

    with TemporaryDirectory() as folder:
        np.save(path := Path(folder, "edges.npy"), edges)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(
                f"peak memory: {fresh.submit(peak_bytes_per_edge, path).result():.0f} bytes an edge"
            )


if __name__ == "__main__":
    main()
