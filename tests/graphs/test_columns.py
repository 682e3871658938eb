"""Tables with no header, of graphs so large and sparse that their first rows share few vertices."""

import io
import random
import re
from functools import cache

import networkx as nx
import pandas as pd
import pytest

import subcount as sc

GRAPHS = {
    "dense": lambda: nx.gnp_random_graph(240, 0.2, seed=2),
    "sparse": lambda: nx.powerlaw_cluster_graph(25_000, 2, 0.1, seed=2),
}
# Each makes a row from its number, the two ends and a generator.
PLAIN = {
    "a rating": lambda at, u, v, rng: (u, v, rng.randint(1, 5)),
    "a count and a time": lambda at, u, v, rng: (u, v, int(rng.paretovariate(1)), 10**9 + at),
    "a row number": lambda at, u, v, rng: (u, v, at),
    "a fraction": lambda at, u, v, rng: (u, v, rng.random()),
}
TELLING = {
    "contacts": lambda at, u, v, rng: (31_220 + at // 25 * 20, u, v, f"{u % 5}B", f"{v % 5}B"),
    "dates": lambda at, u, v, rng: (f"2020-01-{rng.randint(10, 28)}", u, v),
    "a weight first": lambda at, u, v, rng: (round(rng.random(), 3), u, v),
    "named relations": lambda at, u, v, rng: (f"{u:08}", rng.choice(["_is", "_has"]), f"{v:08}"),
    "many relations": lambda at, u, v, rng: (f"Q{u}", f"P{rng.randrange(800)}", f"Q{v}"),
}
DOUBTFUL = {
    "numbered relations": lambda at, u, v, rng: (u, rng.randrange(237), v),
    "a relation first": lambda at, u, v, rng: (rng.randrange(11), u, v),
    "steps": lambda at, u, v, rng: (at // 25, u, v),
    "layers": lambda at, u, v, rng: (u, 1, v, 1, 1),
    "the edge's id": lambda at, u, v, rng: (at + 1000, u, v),
}
LAYOUTS = PLAIN | TELLING | DOUBTFUL


@cache
def edges_of(graph, order):
    edges, rng = list(GRAPHS[graph]().edges), random.Random(1)
    shuffled = [edge[:: rng.choice([1, -1])] for edge in rng.sample(edges, len(edges))]
    return edges if order == "sorted" else shuffled


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", ["sorted", "shuffled"])
@pytest.mark.parametrize("graph", GRAPHS)
def test_the_ends_are_found_or_named(graph, order, layout, caplog):
    edges, rng = edges_of(graph, order), random.Random(1)
    rows = [LAYOUTS[layout](at, u, v, rng) for at, (u, v) in enumerate(edges)]
    text, triangles = "".join("\t".join(map(str, row)) + "\n" for row in rows), count(edges)
    for source in (lambda: io.StringIO(text), lambda: pd.DataFrame(rows)):
        caplog.clear()
        found = sc.load(source())
        if layout in DOUBTFUL and (found.num_edges, count(found)) != (len(edges), triangles):
            found = sc.load(source(), columns=re.search(r"--columns (\d,\d)", caplog.text)[1])
        assert (found.num_edges, count(found)) == (len(edges), triangles)
        assert layout not in PLAIN or "Warning" not in caplog.text


def count(graph):
    return sc.count(graph, "triangle", method="exact").value


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("relation", ["", "pp"])
def test_lists_of_names_with_no_telling_suffix(graph, relation):
    lists = nx.to_dict_of_lists(nx.Graph(edges_of(graph, "sorted")))
    rows = (f"n{v} {relation} {' '.join(f'n{u}' for u in own)}\n" for v, own in lists.items())
    assert sc.load(io.StringIO("".join(rows))).num_edges == len(edges_of(graph, "sorted"))
