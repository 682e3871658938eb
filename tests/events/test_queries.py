"""Conditions under a budget, and through an oracle that offers attributes."""

from collections import defaultdict
from functools import cache

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import total

CYCLE = "(a)-[x]->(b)-[y]->(c)-[z]->(a)"
SURE = {"confidence": 0.9999, "seed": 1}
QUESTIONS = [
    ("a-b-c-a", {"where": "a.age > b.age AND c.label = 'P'"}),
    ("a-b-c,a!-c", {"value": "b.age"}),
    (CYCLE, {"where": "x.amount > y.amount", "window": 700}),
    ("(a:P)-[x:r]->(b)-[y]-(c)", {"value": "x.amount - 30", "where": "y.color = 'g'"}),
]


@cache
def payments():
    rng, graph = np.random.default_rng(1), nx.MultiDiGraph()
    for vertex in range(900):
        graph.add_node(vertex, age=int(rng.integers(80)), label="PQ"[rng.integers(2)])
    for edge in nx.relaxed_caveman_graph(100, 9, 0.1, seed=1).edges:
        for _ in range(rng.integers(1, 3)):
            facts = {"time": int(rng.integers(1000)), "amount": int(rng.integers(100))}
            graph.add_edge(*rng.permutation(edge).tolist(), color="rg"[rng.integers(2)], **facts)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


@cache
def loaded():
    return sc.load(payments(), time="time", attributes=["amount", "age"])


def service(calls, **changes):
    graph = payments()
    simple = nx.Graph(graph)
    lists, edges = {v: list(simple[v]) for v in simple}, list(simple.edges)

    def events(u, v):
        return list(graph.get_edge_data(u, v, default={}).values())

    functions = {
        "degree": lambda v: len(lists[v]),
        "neighbor": lambda v, i: lists[v][i],
        "pair": simple.has_edge,
        "sample_edge": lambda rng: edges[rng.integers(len(edges))],
        "label": lambda v: graph.nodes[v]["label"],
        "color": lambda u, v: {own["color"] for own in events(u, v)},
        "arc": graph.has_edge,
        "vertex_attributes": graph.nodes.get,
        "edge_attributes": events,
    } | changes

    def counted(name, function):
        return lambda *arguments: (calls[name].append(arguments), function(*arguments))[1]

    given = {name: counted(name, own) for name, own in functions.items() if own}
    return sc.CallbackOracle(**given, num_edges=len(edges), num_vertices=len(simple))


@pytest.mark.parametrize(("pattern", "options"), QUESTIONS)
def test_a_budget_is_kept_and_every_call_is_charged(pattern, options):
    truth, calls = sc.count(loaded(), pattern, **options).value, defaultdict(list)
    for source in (loaded(), service(calls)):
        found = sc.count(source, pattern, budget=6000, **options, **SURE)
        assert found.interval == "empirical"
        assert found.low <= truth <= found.high
        assert found.value == pytest.approx(truth, rel=0.5)
        assert total(found) <= 6000
    assert total(found) == sum(map(len, calls.values()))


@pytest.mark.parametrize(("pattern", "options"), QUESTIONS)
def test_reading_an_oracle_gives_the_exact_answer(pattern, options):
    found = sc.count(service(defaultdict(list)), pattern, method="exact", **options)
    assert (found.value, found.interval) == (sc.count(loaded(), pattern, **options).value, "exact")


@pytest.mark.parametrize("method", ["walk", "akk"])
def test_estimates_through_queries_are_unbiased(method):
    """The mean of the runs must be within four of its standard errors."""
    question = {"pattern": "(a)-[x]->(b)-[y]->(c)", "window": 400, "where": "x.amount < b.age"}
    runs = [
        sc.count(loaded(), **question, method=method, budget=3000, seed=seed).value
        for seed in range(16)
    ]
    truth = sc.count(loaded(), **question).value
    assert abs(np.mean(runs) - truth) <= 4 * np.std(runs, ddof=1) / 4 <= 0.25 * truth


@pytest.mark.parametrize("pattern", [CYCLE, "(b)-->(a)-[x]->(c)", "b-a-c,b!-c"])
def test_a_pinned_id_is_where_the_walk_starts(pattern):
    calls, question = defaultdict(list), {"pattern": pattern, "where": "a.id IN (40, 41)"}
    found = sc.count(service(calls), **question, budget=2000, **SURE)
    assert found.low <= sc.count(loaded(), **question).value <= found.high < 1.2 * found.value
    assert total(found) < 1000
    assert not calls["sample_edge"]


def test_a_pinned_id_that_is_no_vertex_is_pointed_out(caplog):
    for budget in (None, 500):
        caplog.clear()
        found = sc.count(loaded(), "a-b-c-a", where="a.id = 'acme'", budget=budget)
        assert (found.value, found.interval) == (0, "exact")
        assert "no vertex 'acme'" in caplog.text


def test_local_sums_under_a_budget():
    question = {"pattern": "(a)-[x]->(b)", "value": "x.amount", "role": "b"}
    exact = sc.local_counts(loaded(), **question)
    found = sc.local_counts(loaded(), **question, budget=8000, method="walk", seed=1)
    assert np.mean((found.low <= exact.values) & (exact.values <= found.high)) > 0.9
    assert found.values.sum() == pytest.approx(exact.values.sum(), rel=0.1)
    with pytest.raises(sc.OptionError, match="at least 0"):
        sc.local_counts(loaded(), "(a)-[x]->(b)", value="-x.amount", budget=500)


def test_strict_is_proved_or_refused():
    question = {"pattern": "a-b-c-a", "where": "a.age > 40", "budget": 5000, "strict": True}
    found = sc.count(loaded(), **question, seed=1)
    assert found.interval == "proved"
    assert found.low <= sc.count(loaded(), "a-b-c-a", where="a.age > 40").value <= found.high
    with pytest.raises(sc.OptionError, match="no interval is proved"):
        sc.count(loaded(), **question, window=5)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"edge_attributes": None}, sc.PatternError, "needs an edge_attributes method"),
        ({"vertex_attributes": None}, sc.PatternError, "needs a vertex_attributes method"),
        ({"edge_attributes": lambda u, v: 5}, sc.OracleError, "must give dicts"),
        ({"edge_attributes": lambda u, v: {}}, sc.OracleError, r"the time of \(\d+, \d+\)"),
    ],
)
def test_an_oracle_that_lacks_what_is_needed(changes, error, message):
    with pytest.raises(error, match=message):
        sc.count(
            service(defaultdict(list), **changes), CYCLE, window=9, where="a.age > 3", budget=3000
        )


def test_an_attribute_that_an_oracle_never_gives_is_pointed_out(caplog):
    sc.count(service(defaultdict(list)), "a-b", where="a.aeg > 3", budget=500)
    assert caplog.text.count("lack 'aeg'") == 1
