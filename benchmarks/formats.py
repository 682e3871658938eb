"""How each format's loading grows from one size to ten times it, beside a plain edge list's.

With the path of another checkout as its argument, it compares plain edge lists with that instead.
"""

import json
import logging
import subprocess
import sys
import tarfile
import zipfile
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse
from common import best_times, power_law_edges

import subcount as sc

LOAD = """
import sys, timeit, subcount
print(min(timeit.repeat(lambda: subcount.load(sys.argv[1]), number=1, repeat=5)))
"""


def lines(form, start="", end=""):
    return lambda g, p: p.write_text(start + "".join(form.format(*e) for e in g.edges) + end)


def lgl(graph, path):
    lists = (f"# v{v}\n" + "".join(f"v{u}\n" for u in graph[v] if u > v) for v in graph)
    path.write_text("".join(lists))


def zipped(graph, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt", "\n".join(nx.generate_edgelist(graph, data=False)))


def tarred(graph, path):
    nx.write_edgelist(graph, inner := path.with_suffix(".txt"), data=False)
    with tarfile.open(path, "w:gz") as archive:
        archive.add(inner, "edges.txt")


def as_json(make):
    return lambda graph, path: path.write_text(json.dumps(make(graph)))


# For each file: the smaller number of edges, and its writer. Dense files have 5% of all pairs.
FORMATS = {
    "plain.txt": (100_000, lines("{} {}\n")),
    "a.adjlist": (100_000, nx.write_adjlist),
    "multiline.txt": (30_000, nx.write_multiline_adjlist),
    "a.lgl": (30_000, lgl),
    "a.sif": (30_000, lines("v{} pp v{}\n")),
    "a.nt": (30_000, lines("<urn:{}> <urn:p> <urn:{}> .\n")),
    "tuples.txt": (30_000, lines("(0, {}) (0, {})\n")),
    "a.gexf": (20_000, nx.write_gexf),
    "links.json": (30_000, as_json(partial(nx.node_link_data, edges="links"))),
    "a.cyjs": (30_000, as_json(nx.cytoscape_data)),
    "a.jsonl": (30_000, lines('{{"from": {}, "to": {}}}\n')),
    "a.dot": (500, lines("{} -- {};\n", "graph {\n", "}")),
    "a.s6": (10_000, nx.write_sparse6),
    "dense.g6": (10_000, nx.write_graph6),
    "dense.csv": (10_000, lambda g, p: np.savetxt(p, nx.to_numpy_array(g), "%d", ",")),
    "a.npy": (100_000, lambda g, p: np.save(p, np.array(g.edges))),
    "a.npz": (100_000, lambda g, p: scipy.sparse.save_npz(p, nx.to_scipy_sparse_array(g))),
    "a.mat": (100_000, lambda g, p: scipy.io.savemat(p, {"A": nx.to_scipy_sparse_array(g)})),
    "a.xlsx": (10_000, lambda g, p: nx.to_pandas_edgelist(g).to_excel(p, index=False)),
    "a.zip": (100_000, zipped),
    "a.tgz": (100_000, tarred),
}


def growth(folder):
    print("| File | Edges | Thousand edges a second | Time over that for a tenth |")
    for name, (edges, write) in FORMATS.items():
        paths = []
        for count in (edges, 10 * edges):
            size = int((40 * count) ** 0.5) if name.startswith("dense") else count // 5
            write(nx.gnm_random_graph(size, count, seed=1), path := folder / f"{count}-{name}")
            assert sc.load(path).num_edges == count, name
            paths.append(path)
        small, large = best_times([partial(sc.load, path) for path in paths], 3)
        print(
            f"| {name} | {count:,} | {count / large / 1000:,.1f} | {large / small:.1f} |",
            flush=True,
        )


def beside(folder, checkout):
    table = pd.DataFrame(power_law_edges(5_000_000), columns=["source", "target"])
    table.to_csv(folder / "numbers.txt", sep=" ", header=False, index=False)
    table.assign(weight=0.5).to_csv(folder / "weighted.csv", index=False)
    table.assign(time=7).to_csv(folder / "timed.tsv", sep="\t", header=False, index=False)
    ("v" + table[:1_000_000].astype(str)).to_csv(folder / "names.csv", index=False)
    table[:2000].to_csv(folder / "small.txt", sep=" ", header=False, index=False)
    for path in sorted(folder.iterdir()):
        command = [sys.executable, "-c", LOAD, path]
        places = [Path(sc.__file__).parents[1], checkout] * 3
        times = [float(subprocess.check_output(command, cwd=place)) for place in places]
        ours, theirs = min(times[::2]), min(times[1::2])
        print(f"{path.name}: {ours:.4f} s, {ours / theirs:.2f} of the other's time", flush=True)


if __name__ == "__main__":
    logging.disable()
    with TemporaryDirectory() as scratch:
        beside(Path(scratch), sys.argv[1]) if sys.argv[1:] else growth(Path(scratch))
