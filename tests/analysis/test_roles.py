"""Local counts by role, from every source and by every method, against brute force."""

import math

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.analysis.reference import GraphOracle, at_vertices, local, marked_graph, numbered
from tests.crawling.mock import Mock
from tests.support import COUNTINGS, DATA, needs_data, real_graph

CASES = [
    ("a-b-c-a", None),
    ("a-b-c-a,c-d", "d"),
    ("a-b-c-a,c-d", "a"),
    ("a-b-c-d", "b"),
    ("a-b,c-d", None),
    ("a->b,a->c", "a"),
    ("a->b,a->c,a->d", None),
    ("a->b,a->c,d->a", "b"),
    ("a->b->c,a->c", "b"),
    ("a:X-b-c:X", "a"),
    ("a:X-b:Y-c-d-a", "c"),
    ("a-[r]-b-[b]->c-d", None),
    ("a-b-c-d-a,a!-c", "b"),
    ("b:X-a-c,a-d,b!-c", "c"),
]
# With 9 places, each interval at this level, a case fails by chance about once in 10,000.
SURE = 1 - 1e-5


def nonzero(found):
    return {place: n for place, n in zip(found.ids, found.values.tolist(), strict=True) if n}


def assert_covers(found, truth, slack):
    """Each interval holds its count, and that of the largest is within `slack` of it."""
    assert set(nonzero(found)) <= set(truth)
    rows = dict(zip(found.ids, zip(found.low, found.high, strict=True), strict=True))
    for place, count in truth.items():
        assert rows[place][0] * (1 - 1e-9) <= count <= rows[place][1] * (1 + 1e-9)
    for place, value in found.top(1 if truth else 0):
        assert rows[place][1] - rows[place][0] < 2 * slack * value


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize(("pattern", "role"), CASES)
def test_every_method_agrees_with_brute_force(pattern, role, counting):
    graph = numbered(len(pattern), density=0.3 if counting == "induced" else 0.4)
    truth = at_vertices(graph, pattern, counting, role)
    options = {"role": role, "counting": counting, "seed": 1, "confidence": SURE}
    rows = [(u, v, color) for u, v, color in graph.edges(data="color")]
    exact = [(graph, {}), (graph, {"budget": 10**5}), (GraphOracle(graph), {})]
    exact += [(rows, {"memory": 100, "signs": "none"})] * (":" not in pattern)
    for source, extra in exact:
        found = sc.local_counts(source, pattern, **options, **extra)
        assert (found.interval, nonzero(found)) == ("exact", truth), extra
    if truth:
        for method in "tree", "walk", "akk":
            found = sc.local_counts(graph, pattern, method=method, epsilon=0.15, **options)
            assert (found.stopped, found.method) == ("precision", method)
            assert_covers(found, truth, 0.17)


def test_most_cases_have_something_to_count():
    found = [at_vertices(numbered(len(p), density=0.3), p, "induced", role) for p, role in CASES]
    assert sum(map(bool, found)) >= 10


@pytest.mark.parametrize("pattern", ["cycle:4", "a->b,a->c", "a:X-b-c->a", "a-b,a-c,a-[r]-d"])
def test_counts_at_edges_through_an_oracle(pattern):
    graph, is_directed = numbered(2), ">" in pattern
    truth = local(graph, pattern, "edge")
    truth = {edge if is_directed else tuple(sorted(edge)): n for edge, n in truth.items()}
    assert nonzero(sc.local_counts(GraphOracle(graph), pattern, per="edge")) == truth
    options = {"per": "edge", "method": "walk", "epsilon": 0.15, "confidence": SURE, "seed": 1}
    assert_covers(sc.local_counts(GraphOracle(graph), pattern, **options), truth, 0.17)


def test_a_budget_is_kept_and_a_vertex_not_met_has_nothing():
    graph = nx.powerlaw_cluster_graph(3000, 4, 0.5, seed=1)
    oracle, truth = GraphOracle(graph), nx.triangles(graph)
    found = sc.local_counts(oracle, "triangle", budget=5000, seed=1)
    assert found.queries == oracle.asked
    assert sum(oracle.asked.values()) <= 5000
    assert (found.stopped, found.interval) == ("budget", "empirical")
    assert found[max(set(graph) - set(found.ids))] == 0
    assert sc.local_counts(graph, "triangle", budget=1).warning_codes == ("budget_too_small",)
    held = sc.local_counts(graph, "triangle", budget=5000, seed=1)
    counts = np.array([truth[v] for v in held.ids])
    assert ((held.low <= counts) & (counts <= held.high)).mean() > 0.95


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("triangle", {}),
        ("a->b,a->c", {"role": "a"}),
        ("triangle", {"method": "walk"}),
        ("wedge", {"counting": "induced"}),
        ("wedge", {"counting": "homomorphisms"}),
        ("triangle", {"per": "edge"}),
    ],
)
def test_a_stream_that_outgrows_the_memory_is_unbiased(pattern, options):
    edges = [(f"v{u}", f"v{v}") for u, v in nx.gnp_random_graph(40, 0.4, seed=1).edges]
    exact = sc.local_counts(edges, pattern, **options | {"method": "exact"})
    runs = [sc.local_counts(edges, pattern, memory=200, seed=s, **options) for s in range(16)]
    assert {run.stopped for run in runs} == {"memory"}
    totals = np.array([run.values.sum() for run in runs])
    assert abs(totals.mean() - exact.values.sum()) < 4 * totals.std(ddof=1) / math.sqrt(len(runs))
    covered = [
        low <= exact[place] <= high
        for run in runs
        for place, low, high in zip(run.ids, run.low, run.high, strict=True)
    ]
    assert np.mean(covered) > 0.9


def test_a_stream_keeps_its_ids_and_takes_deletions(tmp_path):
    (path := tmp_path / "log.txt").write_text(
        "ann bo +\nbo 7 +\n7 ann +\nbo cy +\ncy 7 +\ncy 7 -\n"
    )
    assert nonzero(sc.local_counts(path, "triangle", memory=10)) == {"ann": 1, "bo": 1, 7: 1}
    sides = [(1, 1), (1, "x"), (2, 1), (2, "x")]
    found = sc.local_counts(iter(sides), "cycle:4", memory=10, bipartite=True)
    assert nonzero(found) == nonzero(sc.local_counts(sc.load(sides, bipartite=True), "cycle:4"))


def test_a_pipe_that_outgrows_the_memory_cannot_show_absent_edges():
    edges = iter(nx.complete_graph(30).edges)
    with pytest.raises(sc.OptionError, match="read only once"):
        sc.local_counts(edges, "wedge", counting="induced", memory=50)


def test_a_service_is_read_or_sampled():
    small = nx.relabel_nodes(nx.karate_club_graph(), "u{}".format)
    found = sc.local_counts(sc.Service(Mock(small), "u0"), "triangle", seed=1)
    assert (found.interval, nonzero(found)) == ("exact", at_vertices(small, "triangle", "copies"))
    graph = nx.powerlaw_cluster_graph(3000, 5, 0.5, seed=1)
    mock, truth = Mock(graph), nx.triangles(graph)
    found = sc.local_counts(sc.Service(mock, 0), "triangle", budget=1000, seed=1)
    assert found.calls == len(mock.log) <= 1000
    counts = np.array([truth[v] for v in found.ids])
    assert ((found.low <= counts) & (counts <= found.high))[counts >= 20].mean() > 0.9
    total = sc.count(sc.Service(Mock(graph), 0), "triangle", budget=1000, seed=1)
    assert total.low < found.values.sum() / 3 < total.high


def test_bad_roles_and_options_are_refused():
    for options, words in (
        ({"role": "z"}, "role"),
        ({"role": "a", "per": "edge"}, "per must be"),
        ({"memory": 10, "budget": 10}, "no budget"),
        ({"memory": 0}, "memory"),
        ({"repeats": "any"}, "no option 'repeats'"),
    ):
        with pytest.raises(sc.OptionError, match=words):
            sc.local_counts(list(marked_graph(1).edges), "a-b-c", **options)


def test_a_star_of_any_size_is_exact_beyond_64_bits():
    found = sc.local_counts([(0, v) for v in range(1, 3001)], ",".join(f"a->{n}" for n in range(9)))
    assert (found[0], found[1]) == (math.comb(3000, 9), math.comb(2999, 8))


@needs_data
def test_the_out_stars_of_bitcoin_otc_are_exact():
    (path,) = (DATA / "temporal").glob("*bitcoin*otc*")
    graph = sc.load(path, directed=True, columns=(0, 1))
    found = sc.local_counts(graph, "a->b,a->c,a->d", role="a")
    degrees = sc.local_counts(graph, "a->b", role="a")
    assert found.values.tolist() == [math.comb(d, 3) for d in degrees.values.tolist()]
    everyone = sc.local_counts(graph, "a->b,a->c,a->d")
    assert (everyone.interval, everyone.values.sum()) == ("exact", 4 * found.values.sum())


@needs_data
def test_enrons_ten_busiest_vertices_within_a_budget():
    graph = real_graph("email-Enron.txt.gz")
    top = sc.local_counts(graph, "triangle").top(10)
    found = sc.local_counts(graph, "triangle", budget=100_000, seed=1)
    assert np.median([abs(found[v] / count - 1) for v, count in top]) < 0.1
