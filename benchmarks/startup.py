"""The time of whole commands, from the start of the process to the printed answer.

The arguments are any of: small, first, peers. `first` also runs the release in BASELINE.
"""

import os
import shlex
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from io import BytesIO
from pathlib import Path

import networkx as nx
import numpy as np
from common import best_time, best_times, real_graph

ROOT, BASELINE = Path(__file__).resolve().parents[1], "c6eea2e"
TRIANGLES = "SELECT COUNT(*) FROM e a, e b, e c WHERE a.t = b.s AND b.t = c.t AND a.s = c.s"
SMALL = [
    "count {} house",
    "count {} triangle --budget 200 --seed 1",
    "census {} --size 4",
    "orbits {} --size 4",
    "stream {} triangle --memory 60 --seed 1",
    f"join . '{TRIANGLES}'",
]
# Neither peer has a quick census, so each is let off with less. igraph samples a thousandth of the
# connected sets, and NetworKit counts only the triangles and the 4-cycles.
PEERS = {
    "triangles": {
        "igraph": """
import igraph
graph = igraph.Graph.Read_Edgelist("large.txt", directed=False).simplify()
print(graph.transitivity_undirected() * sum(d * (d - 1) for d in graph.degree()) / 6)
""",
        "NetworKit": """
import networkit as nk
graph = nk.graphio.EdgeListReader(" ", 0).read("large.txt")
graph.indexEdges()
print(sum(nk.sparsification.TriangleEdgeScore(graph).run().scores()) / 3)
""",
    },
    "census of size 4": {
        "igraph": """
import igraph
graph = igraph.Graph.Read_Edgelist("large.txt", directed=False).simplify()
print(graph.motifs_randesu(4, cut_prob=[0.9, 0.9, 0.9, 0]))
""",
        "NetworKit": """
import networkit as nk
graph = nk.graphio.EdgeListReader(" ", 0).read("large.txt")
graph.indexEdges()
print(sum(nk.sparsification.TriangleEdgeScore(graph).run().scores()) / 3)
print(sum(nk.sparsification.ChibaNishizekiQuadrangleEdgeScore(graph).run().scores()) / 4)
""",
    },
}
OURS = {
    "triangles": "count large.txt triangle --method exact",
    "census of size 4": "census large.txt --size 4",
}


def python(cache, *arguments, package=ROOT):
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(package)}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


def subcount(cache, command, package=ROOT):
    python(cache, "-m", "subcount", *shlex.split(command), package=package)


def with_nothing_compiled(command, package=ROOT):
    with tempfile.TemporaryDirectory() as empty:
        subcount(empty, command, package)


def small():
    print("In imports of Numba: with an empty cache, and after `subcount compile`")
    graphs = {
        "the karate club": nx.karate_club_graph(),
        "2,000 edges": nx.powerlaw_cluster_graph(500, 4, 0.5, seed=2),
    }
    for name, graph in graphs.items():
        Path("e.csv").write_text("s,t\n" + "".join(f"{u},{v}\n" for u, v in graph.edges))
        for command in (text.format("e.csv") for text in SMALL):
            first, later, numba = best_times(
                [
                    partial(with_nothing_compiled, command),
                    partial(subcount, "compiled", command),
                    partial(python, "compiled", "-c", "import numba"),
                ]
            )
            print(f"  {name:16} {command[:42]:42} {first / numba:5.1f} {later / numba:5.1f}")
    print(f"  The import of Numba took {numba:.2f} s")


def first():
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", BASELINE, "subcount"])
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall("baseline", filter="data")
    python("compiled", "-m", "compileall", "baseline")
    for pattern in ("triangle", "house"):
        command = f"count large.txt {pattern} --budget 30000 --seed 1"
        packages = ROOT, Path("baseline").resolve()
        ours, old = best_times([partial(with_nothing_compiled, command, p) for p in packages], 3)
        print(f"A first budgeted {pattern}: {ours:.1f} s, {ours / old:.2f} of {BASELINE}'s time")


def peers():
    for work, scripts in PEERS.items():
        theirs = [partial(python, "compiled", "-c", script) for script in scripts.values()]
        ours, *times = best_times([partial(subcount, "compiled", OURS[work]), *theirs], 3)
        shares = (
            f"{ours / time:.2f} of {name}'s" for name, time in zip(scripts, times, strict=True)
        )
        print(f"From the file to the {work}: {ours:.2f} s, {' and '.join(shares)}")


def write_large_file():
    """mico's 1.08 million edges, once each and in random order."""
    offsets, _, neighbors = real_graph("mico.txt.gz")._adjacency
    owners = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
    rng, edges = np.random.default_rng(1), np.column_stack((owners, neighbors))[owners < neighbors]
    np.savetxt("large.txt", rng.permutation(len(offsets) - 1)[rng.permutation(edges)], "%d")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_large_file()
        print(f"subcount compile: {best_time(partial(subcount, 'compiled', 'compile'), 1):.0f} s")
        for part in (small, first, peers):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
        os.chdir(ROOT)
