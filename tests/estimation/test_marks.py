"""Labels, colours and directions, in every method."""

import io
import json
import math
import random
from collections import Counter
from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest
from scipy.stats import chisquare

import subcount as sc
from tests.analysis.reference import GraphOracle
from tests.support import COUNTINGS, DATA, ListOracle, needs_data, outcome, total


def marked(kind, size, edges, rng, chance):
    """Each label and colour is given with this chance."""
    graph = kind()
    for v in range(size):
        graph.add_node(v, **{"label": rng.choice("AAB")} if rng.random() < chance else {})
    for u, v in edges:
        graph.add_edge(
            *rng.sample((u, v), 2),
            **{"color": rng.choice((1, 1, 2))} if rng.random() < chance else {},
        )
    return graph


def random_case(seed):
    rng = random.Random(seed)
    directed = seed % 3 == 0
    edges = list(nx.gnp_random_graph(11, 0.6, seed=seed).edges)
    graph = marked(nx.MultiDiGraph if directed else nx.MultiGraph, 11, edges + edges[:8], rng, 0.95)
    shape = sc.Pattern(
        rng.choice(["wedge", "triangle", "cycle:4", "tailed-triangle", "star:3", "a-b,c-d"])
    )._shape
    pairs = [(a, b) for a in range(len(shape)) for b in range(a) if shape[a] >> b & 1]
    pattern = marked(nx.DiGraph if directed and seed % 2 else nx.Graph, len(shape), pairs, rng, 0.5)
    pattern.nodes[0]["label"] = "A"
    return graph, pattern


def matches(graph, pattern, counting):
    """Every map, by trying them all."""
    one_way = pattern.is_directed()

    def colors(u, v):
        ways = [(u, v)] if one_way else [(u, v), (v, u)]
        return [
            data.get("color") for way in ways for data in (graph.get_edge_data(*way) or {}).values()
        ]

    size = len(pattern)
    for image in (
        product(graph, repeat=size) if counting == "homomorphisms" else permutations(graph, size)
    ):
        labels = (
            want in (None, graph.nodes[image[x]].get("label"))
            for x, want in pattern.nodes(data="label")
        )
        edges = (
            want in colors(image[a], image[b]) if want else colors(image[a], image[b])
            for a, b, want in pattern.edges(data="color")
        )
        extra = (
            colors(image[a], image[b]) for a, b in nx.non_edges(pattern) if counting == "induced"
        )
        if all(labels) and all(edges) and not any(extra):
            yield image


def symmetries(pattern):
    matcher = (
        nx.isomorphism.DiGraphMatcher if pattern.is_directed() else nx.isomorphism.GraphMatcher
    )
    return sum(1 for _ in matcher(pattern, pattern, dict.__eq__, dict.__eq__).isomorphisms_iter())


def brute_force(graph, pattern, counting):
    maps = sum(1 for _ in matches(graph, pattern, counting))
    return maps // symmetries(pattern) if counting in ("copies", "induced") else maps


@pytest.mark.parametrize("seed", range(48))
def test_every_method_agrees_with_brute_force(seed):
    graph, pattern = random_case(seed)
    counting = COUNTINGS[seed // 6 % 4]
    truth, loaded = brute_force(graph, pattern, counting), sc.load(graph)
    assert sc.Pattern(pattern).automorphisms == symmetries(pattern)
    options = {"counting": counting, "seed": seed, "confidence": 0.9999}
    for extra in ({}, {"method": "exact"}, {"budget": 10**6}):
        assert sc.count(loaded, pattern, **options, **extra).value == truth
    for extra in ({"method": "tree"}, {"method": "walk"}, {"method": "akk", "epsilon": 0.15}):
        found = sc.count(loaded, pattern, **options, **extra)
        assert found.low <= truth <= found.high * (1 + 1e-9), extra
        assert found.stopped != "budget" or truth == 0


def test_most_random_cases_have_something_to_count():
    cases = ((*random_case(seed), COUNTINGS[seed // 6 % 4]) for seed in range(48))
    assert sum(any(matches(*case)) for case in cases) >= 36


class IndexedOracle(GraphOracle):
    def by_color(self, color):
        part = nx.create_empty_copy(self.marked)
        part.add_edges_from(
            (u, v) for u, v, c in self.marked.edges(data="color") if str(c) == color
        )
        oracle = ListOracle(part)
        oracle.asked = self.asked
        return oracle


@pytest.mark.parametrize("method", ["auto", "akk", "walk"])
@pytest.mark.parametrize(
    ("kind", "pattern"),
    [
        (GraphOracle, "a:A-[1]-b-[2]-c-a"),
        (IndexedOracle, "a:A-[1]-b-[2]-c-a"),
        (GraphOracle, "a:A->b-[1]->c-[1]-a"),
    ],
)
def test_oracles_of_the_users_own(kind, pattern, method):
    edges = nx.gnp_random_graph(30, 0.5, seed=1).edges
    graph = marked(nx.DiGraph if ">" in pattern else nx.Graph, 30, edges, random.Random(1), 1)
    oracle = kind(graph)
    found = sc.count(oracle, pattern, method=method, budget=60_000, confidence=0.9999, seed=1)
    assert (
        0.5 * found.value
        < found.low
        <= sc.count(graph, pattern, method="exact").value
        <= found.high
    )
    assert found.queries == oracle.asked
    assert total(found) <= 60_000


def test_an_index_by_colour_finds_a_rare_colour():
    graph = nx.gnp_random_graph(200, 0.3, seed=1)
    nx.set_edge_attributes(graph, "grey", "color")
    graph.add_edges_from(nx.complete_graph(4).edges, color="red")
    blind, indexed = (
        sc.count(kind(graph), "a-[red]-b-[red]-c-[red]-a", budget=5000, seed=1)
        for kind in (GraphOracle, IndexedOracle)
    )
    assert blind.low < 4 < blind.high
    assert blind.high - blind.low > 4 * (indexed.high - indexed.low)
    assert indexed.value == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("method", ["tree", "fgp"])
def test_samples_are_uniform(method):
    graph, pattern = random_case(3)[0], nx.DiGraph([(0, 1, {"color": 1}), (1, 2)])
    pattern.nodes[0]["label"] = "A"
    expected = set(matches(graph, pattern, "embeddings"))
    drawn = Counter(
        sc.sample(graph, pattern, 30 * len(expected), counting="embeddings", method=method, seed=1)
    )
    assert set(drawn) == expected
    assert chisquare(list(drawn.values())).pvalue > 1e-3


@pytest.mark.parametrize(
    ("text", "symmetric"),
    [
        ("a->b->c->a", 3),
        ("a>b,b>c,a>c", 1),
        ("a<->b", 2),
        ("a:X-b:X-c:Y-a", 2),
        ("a -[r]- b -[r]- c -[g]- d -[g]- a", 2),
        ('a:"New York" <-[lives]- b', 1),
        ("a-[r]-b,a-[g]-b", 2),
    ],
)
def test_text(text, symmetric):
    pattern = sc.Pattern(text)
    assert pattern.automorphisms == symmetric
    assert pattern == sc.Pattern(str(pattern)) == sc.Pattern(pattern.to_networkx())
    assert pattern != sc.Pattern(list(pattern.edges))


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("source,target,color\n1,2,r\n2,3,r\n3,1,g\n", 3),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n2 1\n3 2\n3 1\n", 6),
        ("3 3\n2 3\n1 3\n1 2\n", 6),
        ("p sp 3 3\na 1 2 1\na 2 3 1\na 3 1 1\n", 3),
        ("*Vertices 3\n*Arcs\n1 2\n2 3\n*Edges\n1 3\n", 4),
        ("\n".join(nx.generate_gml(nx.cycle_graph(3, nx.DiGraph))), 3),
        ("\n".join(nx.generate_graphml(nx.cycle_graph(3))), 6),
    ],
)
def test_directions_in_files_and_stores(text, arcs, tmp_path):
    (path := tmp_path / "graph").write_text(text)
    assert (
        sc.load(path, directed=True).num_edges
        == sc.index(path, tmp_path / "store", directed=True).num_edges
        == arcs
    )
    assert (
        sc.count(path, "a->b->c->a").value
        == sc.count(tmp_path / "store", "a->b->c->a").value
        == 1 + (arcs == 6)
    )
    assert sc.count(tmp_path / "store", "triangle").value == 1


@pytest.mark.parametrize(
    ("pattern", "message"), [("a->b", "directed=True"), ("a:X-b", "labels"), ("a-[r]-b", "colours")]
)
def test_marks_that_the_graph_lacks_are_an_error(pattern, message):
    for options in ({}, {"method": "walk"}):
        with pytest.raises(sc.PatternError, match=message):
            sc.count(sc.load(io.BytesIO(b"1 2\n2 3\n")), pattern, **options)
    with pytest.raises(sc.PatternError, match="method"):
        sc.count(ListOracle(nx.path_graph(3)), pattern)


def test_an_exact_count_past_the_doubles():
    graph = nx.star_graph(3001, nx.Graph)
    nx.set_node_attributes(graph, "leaf", "label")
    graph.nodes[0]["label"] = "hub"
    star = ",".join(f"h:hub-x{i}" for i in range(12))
    assert sc.count(graph, star, counting="homomorphisms", method="exact").value == 3001**12


def yeast_queries():
    for line in (DATA / "labelled" / "yeast-queries.jsonl").read_text().splitlines():
        query = json.loads(line)
        pattern = nx.Graph(query["edges"])
        nx.set_node_attributes(pattern, dict(enumerate(query["labels"])), "label")
        yield pattern, query["embeddings"]


@needs_data
@pytest.mark.slow
def test_yeast():
    graph, errors = sc.load(DATA / "labelled" / "yeast.graph"), []
    for seed, (pattern, truth) in enumerate(list(yeast_queries())[::12]):
        found = sc.count(graph, pattern, counting="embeddings", seed=seed, threads=1)
        errors.append(abs(math.log(found.value / truth)))
        if seed % 10 == 0:
            assert outcome(found) == outcome(
                sc.count(graph, pattern, counting="embeddings", seed=seed, threads=2)
            )
    assert np.exp(np.median(errors)) <= 1.02
    assert np.exp(np.percentile(errors, 95)) <= 1.08
    assert np.exp(max(errors)) <= 2


def test_beams_are_unbiased():
    graph = nx.powerlaw_cluster_graph(300, 4, 0.6, seed=1)
    nx.set_node_attributes(graph, {v: v % 2 for v in graph}, "label")
    graph, pattern = sc.load(graph), "a:0-b:1-c:0-d-e:1-f-a,a-d,b-e,c-f"
    truth = sc.count(graph, pattern, method="exact").value
    runs = [sc.count(graph, pattern, method="tree", epsilon=0.5, seed=seed) for seed in range(200)]
    values = [run.value for run in runs]
    assert {run.interval for run in runs} == {"empirical"}
    assert abs(np.mean(values) - truth) < 4 * np.std(values) / 200**0.5 < 0.1 * truth
    assert sum(run.low <= truth <= run.high for run in runs) >= 180
