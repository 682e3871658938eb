"""A user's sampler class, and the parts of the toolkit."""

import runpy
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount.oracle import CountedOracle, OverBudget, Round, run
from subcount.samplers import Akk, OddCycleSampler, Problem, Sampler, StarSampler, Trials, Walk
from subcount.samplers._registry import SAMPLERS
from tests.support import ListOracle, brute_force, lumpy_graph, outcome
from tests.test_docs import ROOT, blocks

EDGES = list(lumpy_graph().edges)


def test_the_tutorials_sampler_is_one_file_and_one_line(tmp_path, monkeypatch, cli):
    source = blocks(ROOT / "docs/toolkit.md", "python")[0]
    (path := tmp_path / "closing.py").write_text(source)
    assert len(source.splitlines()) <= 30
    monkeypatch.setitem(SAMPLERS, "closing", runpy.run_path(path)["Closing"])

    options = {"method": "closing", "confidence": 0.9999, "seed": 1}
    for found in (
        sc.count(lumpy_graph(), "triangle", **options),
        sc.count(ListOracle(lumpy_graph()), "triangle", strict=True, epsilon=0.2, **options),
        sc.stream(EDGES, "triangle", memory=20_000, **options),
    ):
        assert found.method == "closing"
        assert found.low <= brute_force(lumpy_graph(), "triangle") <= found.high < 1.3 * found.value
    for command in ("count", "stream"):
        assert "closing" in cli(command, "example:karate", "triangle", "--method", "closing")[1]
    for algorithm in ("closing", f"{path}:Closing"):
        flags = "--algorithm", algorithm, "--budgets", 300, "--trials", 3
        assert "closing" in cli("audit", "triangle", "example:karate", *flags)[1]


@pytest.mark.parametrize("kind", [Akk, Walk])
def test_a_class_is_the_same_as_its_name(kind):
    for call, source in ((sc.count, lumpy_graph()), (sc.stream, EDGES)):
        limit = {"budget" if call is sc.count else "memory": 2000}
        by_class, by_name = (
            call(source, "house", method=m, seed=1, **limit) for m in (kind, kind.name)
        )
        assert outcome(by_class) == outcome(by_name)


@pytest.mark.parametrize("kind", [Akk, Walk])
def test_a_subclass_runs_as_it_is_written(kind):
    class Doubled(kind):
        def draw(self, size, rng):
            trials = yield from super().draw(size, rng)
            return trials._replace(weights=2 * trials.weights)

    options = {"method": Doubled, "confidence": 0.9999, "seed": 1}
    for found in (
        sc.count(lumpy_graph(), "house", budget=100_000, **options),
        sc.stream(EDGES, "house", memory=100_000, **options),
    ):
        truth = brute_force(lumpy_graph(), "house")
        assert truth < found.low <= 2 * truth <= found.high
        assert found.method == "Doubled"
    report = sc.audit("triangle", lumpy_graph(), method=Doubled, budgets=[3000], seed=1)
    assert "biased" in [flag["kind"] for flag in report.flags]


def sampler(draw):
    return type("Mine", (Sampler,), {"draw": lambda self, size, rng: draw(size)})


def asking(**query):
    def draw(size):
        yield Round(**query)

    return draw


def returning(make):
    def draw(size):
        yield Round(edge_samples=size)
        return make(size)

    return draw


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (asking(degree=[10**9]), "outside 0 to 12"),
        (asking(neighbor=([0], [500])), "no neighbour at position 500"),
        (asking(pair=([0, 1], [2, 3, 4])), "one length"),
        (asking(degree=[0.5]), "integers"),
        (asking(edge_samples=-1), "edge_samples"),
        (lambda size: iter([1]), "must return Trials"),
        (lambda size: (query for query in ["degree"]), "must yield a Round"),
        (returning(lambda size: None), "must return Trials"),
        (returning(lambda size: Trials(size + 1, [0], [1.0])), "must return Trials"),
        (returning(lambda size: Trials(size, [size], [1.0])), "must return Trials"),
        (returning(lambda size: Trials(size, [0], [-1.0])), "must return Trials"),
        (returning(lambda size: Trials(size, [0], [np.nan])), "must return Trials"),
    ],
)
def test_a_faulty_sampler_gets_a_clear_error(draw, message):
    with pytest.raises(sc.SubcountError, match=message):
        sc.count(lumpy_graph(), "triangle", method=sampler(draw))


def test_a_bad_position_on_a_stream():
    with pytest.raises(sc.OracleError, match="no neighbour at position 500"):
        sc.stream(EDGES, "triangle", method=sampler(asking(neighbor=([0], [500]))))


def test_what_a_sampler_does_not_know_is_refused():
    mine = sampler(returning(lambda size: Trials(size, [0], [1.0])))
    for pattern, options, message in [
        ("a-[red]-b-c-a", {}, "colours"),
        ("wedge", {"counting": "induced"}, "takes counting"),
        ("wedge", {"strict": True}, "moment_factor"),
    ]:
        with pytest.raises(sc.SubcountError, match=message):
            sc.count(lumpy_graph(), pattern, method=mine, **options)
    for method in (
        int,
        type("Empty", (Sampler,), {}),
        type("Bare", (mine,), {"__init__": lambda *_: None}),
    ):
        with pytest.raises(sc.OptionError, match="method"):
            sc.count(lumpy_graph(), "wedge", method=method)
    for kind, pattern in ((OddCycleSampler, "cycle:4"), (StarSampler, "triangle")):
        with pytest.raises(sc.PatternError, match=kind.__name__):
            sc.count(lumpy_graph(), pattern, method=kind)


@pytest.mark.parametrize(
    ("kind", "pattern"),
    [(Walk, "bull"), (Akk, "bull"), (OddCycleSampler, "triangle"), (StarSampler, "star:3")],
)
def test_maps_give_the_count_at_each_vertex(kind, pattern):
    graph, rng, size = lumpy_graph(), np.random.default_rng(1), 200_000
    oracle, parsed = CountedOracle(graph), sc.Pattern(pattern)
    problem = Problem(pattern, oracle, keep_maps=True)
    trials = run(kind(problem).draw(size, rng), oracle, rng)
    for a, b in problem.pattern.edges:
        assert oracle.pair(trials.maps[:, a], trials.maps[:, b]).all()
    for vertex in graph:
        without = brute_force(graph.subgraph(set(graph) - {vertex}), pattern)
        truth = (brute_force(graph, pattern) - without) * parsed.automorphisms
        there = (oracle.ids[trials.maps] == vertex).any(axis=1)
        totals = trials._replace(weights=trials.weights * there).totals()
        assert abs(totals.mean() - truth) <= 4.5 * totals.std() / size**0.5 <= 0.2 * truth


def test_a_counted_oracle_keeps_its_budget():
    inner = ListOracle(nx.karate_club_graph())
    oracle = CountedOracle(inner, budget=500)
    assert sc.count(oracle, "triangle", method="walk", epsilon=0.001, seed=1).stopped == "budget"
    with pytest.raises(OverBudget, match="budget of 500"):
        oracle.degree(np.zeros(500, int))
    assert oracle.ledger.counts == inner.asked
    assert 0 < oracle.ledger.spent <= 500
    with pytest.raises(sc.OracleError, match="outside"):
        CountedOracle("example:karate").degree(34)


def test_the_cover_its_dual_and_the_rounding():
    steps = sc.decomposition
    cover, dual = steps.edge_cover("a-b-c-a,c-d-e"), steps.vertex_packing("a-b-c-a,c-d-e")
    assert sum(cover.values()) == sum(dual.values()) == Fraction(5, 2)
    assert all(dual[a] + dual[b] <= 1 for a, b in cover)
    thirds = {edge[::-1]: 1 / 3 for edge in steps.edge_cover("clique:4")}
    chosen = [edge for edge, x in steps.round_cover("clique:4", thirds).items() if x]
    assert sorted(sum(chosen, ())) == sorted(sc.Pattern("clique:4").vertices)
    for weight in (0.25, 1):
        with pytest.raises(sc.OptionError, match="sum to 2"):
            steps.round_cover("clique:4", dict.fromkeys(thirds, weight))


def test_ctrl_c_that_numba_has_wrapped_still_gives_the_estimate():
    def failing(cause):
        def draw(size):
            yield Round(edge_samples=size)
            inner = SystemError("returned a result with an exception set")
            inner.__cause__ = cause
            raise SystemError from inner

        return sampler(draw)

    found = sc.count(lumpy_graph(), "wedge", method=failing(KeyboardInterrupt()))
    assert found.stopped == "interrupted"
    with pytest.raises(SystemError):
        sc.count(lumpy_graph(), "wedge", method=failing(ValueError()))
