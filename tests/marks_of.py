"""Compare the `label`, `color` and `arc` of an oracle with a graph that was loaded."""

from collections import defaultdict

import numpy as np

from subcount._text import mark_text


def marked_rows(seed, form="{}"):
    """Rows repeat, come reversed and are loops. Some colours are spelt in two ways, or missing."""
    rng = np.random.default_rng(seed)
    colors = ["red", "blå", "1", "1.0", "+2", "007", "-3", "2.5", None]
    ends = (rng.random((150, 2)) ** 2 * 14).astype(int).tolist()
    return [(form.format(u), form.format(v), colors[rng.integers(9)]) for u, v in ends]


def some_labels(form="{}"):
    labels = ["x", "y", 3, 3.0, "+3", None, True, 2.5, "x", "y", float("nan")]
    return {form.format(v): label for v, label in enumerate(labels)} | {"no vertex": "z"}


def marks_of(graph):
    """By id: the labels, the colours of each arc or each listing of an edge, and the listings."""
    lists = graph._adjacency
    ids = graph._ids_of(np.arange(lists.num_vertices)).tolist()
    labels = dict.fromkeys(ids)
    if tags := graph._labels():
        texts = [None, *map(mark_text, tags.values)]
        labels = {v: texts[code] for v, code in zip(ids, tags.codes, strict=True)}
    rows, values = graph._colored_edges()
    colors = defaultdict(set)
    for u, v, code in rows.tolist():
        for pair in [(ids[u], ids[v])] + [(ids[v], ids[u])] * (not graph.directed):
            colors[pair] |= {mark_text(values[code - 1])} if code else set()
    owners = np.repeat(np.arange(len(ids)), lists.degrees())
    edges = {(ids[u], ids[v]) for u, v in zip(owners, lists.neighbors, strict=True)}
    return labels, dict(colors), edges


def check_against(oracle, graph):
    """Ask about every vertex and every pair. Returns the oracle's vertex numbers."""
    labels, colors, edges = marks_of(graph)
    assert oracle.num_edges == len(edges) // 2
    vertices = np.unique(oracle.sample_edges(12 * len(edges), np.random.default_rng(0)))
    ids = oracle._ids_of(vertices).tolist()
    assert sorted(ids, key=repr) == sorted({u for u, _ in edges}, key=repr)
    ends = np.array(np.meshgrid(vertices, vertices)).reshape(2, -1)
    pairs = list(map(tuple, oracle._ids_of(ends.T).tolist()))

    assert (oracle.arc is not None) == graph.directed
    if oracle.arc:
        assert oracle.arc(*ends).tolist() == [pair in colors for pair in pairs]
    assert (oracle.color is not None) == any(colors.values())
    if oracle.color:
        sets = [frozenset(colors.get(pair, ())) for pair in pairs]
        expected = [own if len(own) > 1 else min(own, default=None) for own in sets]
        assert oracle.color(*ends) == expected
    assert (oracle.label is not None) == any(labels.values())
    if oracle.label:
        assert oracle.label(vertices) == [labels[v] for v in ids]
    assert oracle.pair(*ends).tolist() == [pair in edges for pair in pairs]
    assert oracle.degree(vertices).tolist() == [sum(u == v for u, _ in edges) for v in ids]
    return vertices
