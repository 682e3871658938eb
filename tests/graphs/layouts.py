"""Write a graph as networkx, igraph, pandas, NumPy and SciPy do, in each of their layouts.

A layout is given a graph with attributes, a path and a generator. It returns what to load, if that
is not the path.
"""

import json
import tarfile
import zipfile

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

EXTRAS = {
    "weight": lambda rng, row: round(rng.uniform(0.1, 9), 3),
    "count": lambda rng, row: rng.randrange(1, 6),
    "time": lambda rng, row: 1_600_000_000 + 20 * row,
    "year": lambda rng, row: rng.randrange(1990, 2020),
    "relation": lambda rng, row: rng.choice(["likes", "knows", "owes"]),
    "sign": lambda rng, row: rng.choice([1, -1]),
    "day": lambda rng, row: f"2024-03-{rng.randrange(10, 29)}",
}
END_NAMES = [
    ("source", "target"),
    ("pre", "post"),
    ("i", "j"),
    ("from_id", "to_id"),
    ("caller", "called"),
    ("node_1", "node_2"),
]


def random_graph(rng):
    size = rng.choice([12, 30, 60])
    plain = nx.powerlaw_cluster_graph(size, rng.choice([2, 3, 5]), 0.5, seed=rng.randrange(10**6))
    name = rng.choice([int, int, lambda v: v + 1, lambda v: 1000 + 7 * v, "n{}".format])
    order, extras = rng.sample(range(size), size), rng.sample(list(EXTRAS), rng.randrange(4))
    graph = nx.Graph()
    graph.add_nodes_from(map(name, range(size)))
    for row, (u, v) in enumerate(plain.edges):
        graph.add_edge(name(order[u]), name(order[v]), **{k: EXTRAS[k](rng, row) for k in extras})
    return graph


def table(graph, rng, shuffled=True):
    ends = rng.choice(END_NAMES)
    frame = nx.to_pandas_edgelist(graph, *ends)
    frame = frame[[*ends, *sorted({*frame.columns} - {*ends})]]
    if "time" in frame:
        frame = frame.sort_values("time", ignore_index=True)
    if shuffled:
        others = list(frame.columns[2:])
        for end in ends[::-1]:
            others.insert(rng.randrange(len(others) + 1) * (rng.random() < 0.5), end)
        frame = frame[others]
    return frame


def matrix(graph, rng):
    return nx.to_numpy_array(graph, weight=rng.choice(["weight", "count", None]))


def sparse(graph, rng):
    kind = rng.choice(["csr", "csc", "coo"])
    return scipy.sparse.coo_array(matrix(graph, rng)).asformat(kind)


def pairs(graph):
    return np.array(nx.convert_node_labels_to_integers(graph).edges)


def as_igraph(graph):
    made = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    made.vs["name"] = list(map(str, made.vs["name"]))
    return made


def as_json(make):
    return lambda graph, path, rng: path.write_text(json.dumps(make(graph)))


def to_csv(frame, path, rng, **options):
    frame.to_csv(path, sep=rng.choice(",;\t"), **options)


def zipped(graph, path, rng):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/README.txt", "A network of 3 parts.\n")
        archive.writestr("__MACOSX/data/._edges.csv", b"\0\5\26\7")
        archive.writestr("data/edges.csv", table(graph, rng).to_csv(index=False))
        archive.writestr("data/nodes.csv", "Id,Label\n" + "".join(f"{v},x{v}\n" for v in graph))


def tarred(graph, path, rng):
    nx.write_edgelist(graph, inner := path.with_name("out.net"), data=False)
    with tarfile.open(path, rng.choice(["w", "w:gz", "w:bz2"])) as archive:
        archive.add(inner, "net/out.net")


def some(graph, rng):
    return rng.choice([True, False, list(next(iter(graph.edges.values())))])


# By the name of the file. Those that start with "numbered" lose the ids of the vertices.
LAYOUTS = {
    "nx.edgelist": lambda g, p, r: nx.write_edgelist(g, p, data=some(g, r)),
    "nx.csv": lambda g, p, r: nx.write_edgelist(g, p, delimiter=",", data=False),
    "nx.adjlist": lambda g, p, r: nx.write_adjlist(g, p),
    "nx-lists.txt": lambda g, p, r: nx.write_adjlist(g, p, delimiter=r.choice(" ,\t")),
    "nx-multiline.txt": lambda g, p, r: nx.write_multiline_adjlist(g, p),
    "nx.gexf": lambda g, p, r: nx.write_gexf(g, p, version=r.choice(["1.1draft", "1.2draft"])),
    "nx.gml": lambda g, p, r: nx.write_gml(g, p),
    "nx.graphml": lambda g, p, r: nx.write_graphml(g, p),
    "nx.net": lambda g, p, r: nx.write_pajek(nx.Graph(list(g.edges)), p),
    "nx.dot": lambda g, p, r: nx.nx_pydot.write_dot(nx.Graph(list(g.edges)), p),
    "numbered.g6": lambda g, p, r: nx.write_graph6(g, p, header=r.random() < 0.5),
    "numbered.s6": lambda g, p, r: nx.write_sparse6(g, p, header=r.random() < 0.5),
    "links.json": as_json(lambda g: nx.node_link_data(g, edges="links")),
    "edges.json": as_json(lambda g: nx.node_link_data(g, edges="edges")),
    "adjacency.json": as_json(nx.adjacency_data),
    "lists.json": as_json(nx.to_dict_of_lists),
    "dicts.json": as_json(nx.to_dict_of_dicts),
    "graph.cyjs": as_json(nx.cytoscape_data),
    "edge view": lambda g, p, r: r.choice([g.edges, g.edges(data=True)]),
    "triples": lambda g, p, r: [(u, v, r.random()) for u, v in g.edges],
    "igraph.ncol": lambda g, p, r: as_igraph(g).write_ncol(str(p), weights=weight_of(g)),
    "igraph.lgl": lambda g, p, r: as_igraph(g).write_lgl(str(p), weights=weight_of(g)),
    "numbered.edges": lambda g, p, r: as_igraph(g).write_edgelist(str(p)),
    "numbered.dot": lambda g, p, r: igraph.Graph(pairs(g).tolist()).write_dot(str(p)),
    "numbered.gml": lambda g, p, r: as_igraph(g).write_gml(str(p)),
    "numbered.graphmlz": lambda g, p, r: as_igraph(g).write_graphmlz(str(p)),
    "numbered.net": lambda g, p, r: as_igraph(g).write_pajek(str(p)),
    "numbered.dimacs": lambda g, p, r: as_igraph(g).write_dimacs(str(p), 0, 1, [1] * g.size()),
    "numbered.adjacency": lambda g, p, r: as_igraph(g).write_adjacency(str(p)),
    "frame": lambda g, p, r: table(g, r),
    "frame.csv": lambda g, p, r: to_csv(table(g, r), p, r, index=r.random() < 0.5),
    "bare.csv": lambda g, p, r: to_csv(table(g, r, False), p, r, index=False, header=False),
    "shuffled.csv": lambda g, p, r: to_csv(table(g, r), p, r, index=False, header=False),
    "frame.parquet": lambda g, p, r: table(g, r).to_parquet(p),
    "frame.xlsx": lambda g, p, r: table(g, r).to_excel(p, index=r.random() < 0.5),
    "records.json": lambda g, p, r: table(g, r).to_json(p, orient="records"),
    "records.jsonl": lambda g, p, r: table(g, r).to_json(p, orient="records", lines=True),
    "columns.json": lambda g, p, r: table(g, r).to_json(p),
    "split.json": lambda g, p, r: table(g, r).to_json(p, orient="split"),
    "values.json": lambda g, p, r: table(g, r).to_json(p, orient="values"),
    "index.json": lambda g, p, r: table(g, r).to_json(p, orient="index"),
    "table.json": lambda g, p, r: table(g, r).to_json(p, orient="table"),
    "matrix frame": lambda g, p, r: nx.to_pandas_adjacency(g),
    "matrix.csv": lambda g, p, r: to_csv(nx.to_pandas_adjacency(g), p, r),
    "matrix.xlsx": lambda g, p, r: nx.to_pandas_adjacency(g).to_excel(p),
    "matrix.parquet": lambda g, p, r: nx.to_pandas_adjacency(g).rename(columns=str).to_parquet(p),
    "matrix.json": lambda g, p, r: nx.to_pandas_adjacency(g).to_json(p),
    "numbered-names.csv": lambda g, p, r: to_csv(nx.to_pandas_adjacency(g), p, r, index=False),
    "numbered-rows.csv": lambda g, p, r: to_csv(pd.DataFrame(matrix(g, r)), p, r, header=False),
    "numbered matrix": lambda g, p, r: r.choice([matrix, sparse])(g, r),
    "numbered lists": lambda g, p, r: matrix(g, r).tolist(),
    "numbered-matrix.json": lambda g, p, r: p.write_text(json.dumps(matrix(g, r).tolist())),
    "numbered pairs": lambda g, p, r: r.choice([pairs(g), pairs(g).T]),
    "numbered-matrix.txt": lambda g, p, r: np.savetxt(p, matrix(g, r), delimiter=r.choice(" ,")),
    "numbered-upper.txt": lambda g, p, r: np.savetxt(p, np.triu(matrix(g, r)), "%g"),
    "numbered-incidence.txt": lambda g, p, r: np.savetxt(
        p, nx.incidence_matrix(g, oriented=r.random() < 0.5).toarray(), "%d"
    ),
    "numbered-pairs.txt": lambda g, p, r: np.savetxt(p, r.choice([pairs(g), pairs(g).T])),
    "numbered.npy": lambda g, p, r: np.save(p, r.choice([pairs(g), pairs(g).T, matrix(g, r)])),
    "numbered-arrays.npz": lambda g, p, r: np.savez(p, edge_index=pairs(g).T, y=np.ones(len(g))),
    "numbered.npz": lambda g, p, r: scipy.sparse.save_npz(p, sparse(g, r)),
    "numbered.mtx": lambda g, p, r: scipy.io.mmwrite(p, r.choice([matrix, sparse])(g, r)),
    "numbered.mat": lambda g, p, r: scipy.io.savemat(
        p, {"A": r.choice([matrix, sparse])(g, r), "year": np.ones((len(g), 7))}
    ),
    "download.zip": zipped,
    "download.tar": tarred,
}


def weight_of(graph):
    return next((name for name in ("weight", "count") if nx.get_edge_attributes(graph, name)), None)
