"""The walk as it splits, remembers and proposes hubs."""

from collections import Counter
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

import subcount as sc
from subcount.oracle import CountedOracle, OverBudget, Round, run
from subcount.oracle._held import HeldOracle
from subcount.samplers import Problem, Walk, _memory, _routes
from subcount.samplers._relation_walk import RelationWalk
from subcount.samplers._splitting import split
from tests.support import (
    CONNECTED,
    SEVERAL_STARS,
    TWO_CYCLES,
    ListOracle,
    brute_force,
    lumpy_graph,
    pattern_id,
    total,
)


@cache
def hub_graph():
    """Lists long enough for hubs to be proposed beside them. Some hubs are joined, and some not."""
    graph, rng = nx.powerlaw_cluster_graph(900, 3, 0.6, seed=1), np.random.default_rng(1)
    for hub, degree in enumerate((600, 400, 300, 200), 900):
        graph.add_edges_from((hub, v) for v in rng.choice(900, degree, replace=False).tolist())
    graph.add_edges_from([(900, 901), (901, 902), (900, 902), (902, 903)])
    return sc.load(graph)


def check_unbiased(graph, pattern, counting, truth, size):
    """Trials of one wave are not independent, so the standard error is that of whole waves."""
    oracle, rng, means = HeldOracle(graph._adjacency), np.random.default_rng(1), []
    problem = Problem(pattern, oracle, counting=counting)
    for _ in range(4):
        walk = Walk(problem)
        means += [run(walk.draw(size, rng), oracle, rng).totals().mean() for _ in range(10)]
    maps, reach = truth * problem._question.maps_per_unit, 4.5 * np.std(means, ddof=1) / 40**0.5
    assert abs(np.mean(means) - maps) <= reach + 1e-9 * maps
    assert reach <= 0.1 * maps


@pytest.mark.parametrize("counting", ["copies", "induced", "homomorphisms"])
@pytest.mark.parametrize("pattern", ["edge", *CONNECTED], ids=pattern_id)
@pytest.mark.slow
def test_the_walk_is_unbiased(pattern, counting):
    truth = brute_force(lumpy_graph(), pattern, counting)
    check_unbiased(
        sc.load(lumpy_graph()), pattern, counting, truth, 12_000 if counting == "induced" else 3000
    )


@pytest.mark.parametrize("counting", ["copies", "induced", "homomorphisms"])
@pytest.mark.parametrize("pattern", [*CONNECTED[:8], "bull", "house", "cycle:5"], ids=pattern_id)
def test_proposing_hubs_adds_no_bias(pattern, counting):
    truth = sc.count(hub_graph(), pattern, counting=counting, method="exact").value
    check_unbiased(hub_graph(), pattern, counting, truth, 8000)


@pytest.mark.parametrize("counting", ["copies", "homomorphisms"])
@pytest.mark.parametrize("pattern", [*TWO_CYCLES, *SEVERAL_STARS, "star:6", "cycle:7"])
def test_patterns_of_several_parts(pattern, counting):
    truth = brute_force(lumpy_graph(), pattern, counting)
    check_unbiased(sc.load(lumpy_graph()), pattern, counting, truth, 3000)


@pytest.mark.parametrize("pattern", ["a-b,c-d", "a-b-c-a,d-e", "a-b-c,d-e-f", "a-b-c-a,d-e-f-d"])
def test_induced_patterns_of_several_parts(pattern):
    graph = nx.ring_of_cliques(4, 4)
    check_unbiased(sc.load(graph), pattern, "induced", brute_force(graph, pattern, "induced"), 3000)


@pytest.mark.parametrize("pattern", ["house", "bull", "clique:5", "star:3", *TWO_CYCLES[:2]])
def test_the_few_routes_of_a_large_pattern(pattern, monkeypatch):
    monkeypatch.setattr(_routes, "_MOST_MOVES", 0)
    monkeypatch.setattr(_routes, "_FEW_STARTS", 4)
    monkeypatch.setattr("subcount.samplers._walk.plan_routes", _routes.plan_routes.__wrapped__)
    truth = brute_force(lumpy_graph(), pattern)
    check_unbiased(sc.load(lumpy_graph()), pattern, "copies", truth, 3000)


def test_a_split_keeps_each_weight_and_deals_fair_dice():
    importance, caps = np.array([5, 0, 1e-9, 40, 2, 0.3]), np.array([9, 9, 9, 2.5, 9, 9])
    rng, runs = np.random.default_rng(1), 5000
    draws = [split(importance, caps, 7, rng) for _ in range(runs)]
    assert max(len(draw.parents) for draw in draws) <= 7
    kept = np.array([np.bincount(draw.parents, draw.factors, 6) for draw in draws])
    reach = 4.5 * kept.std(axis=0) / runs**0.5
    assert (abs(kept.mean(axis=0) - (importance > 0)) <= reach + 1e-9).all()
    assert reach.max() < 0.15  # So even the least important has had its share.
    parents, _, dice = map(np.concatenate, zip(*draws, strict=True))
    assert all(kstest(dice[parents == i], "uniform").pvalue > 1e-4 for i in (0, 2, 3, 4, 5))


def test_nothing_is_asked_twice():
    def algorithm(oracle):
        return sc.count(oracle, "house", method="walk", budget=20_000, epsilon=1e-3, seed=1)

    calls = sc.trace(algorithm, hub_graph()).calls
    asked = Counter(
        (call.method, *(sorted(question) if call.method == "pair" else question))
        for call in calls
        if call.method != "sample_edges"
        for question in zip(*(array.tolist() for array in call.arguments), strict=True)
    )
    assert len(asked) > 10_000
    assert set(asked.values()) == {1}


def test_a_question_that_was_refused_is_asked_again():
    memory, rng = _memory.Memory(), np.random.default_rng(1)
    asked = Round(np.array([0, 33, 0]))
    with pytest.raises(OverBudget):
        run(memory.ask(asked), CountedOracle("example:karate", budget=1), rng)
    oracle = CountedOracle("example:karate")
    assert [run(memory.ask(asked), oracle, rng).degree.tolist() for _ in "12"] == [[16, 17, 16]] * 2
    assert oracle.ledger.spent == 2


def test_what_is_remembered_is_bounded():
    oracle, rng = sc.hard_instance("agm-tight", "house", 10**12), np.random.default_rng(1)
    walk, largest = Walk(Problem("house", oracle)), 0
    while walk._is_learning:
        largest = max(largest, walk._memory._table.rows.nbytes)
        run(walk.draw(2000, rng), oracle, rng)
    assert (largest, walk._memory._table) == (16 << 20, None)
    assert len(walk._lessons.vertices) == 501


@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.parametrize("pattern", ["house", "bull", "star:4", TWO_CYCLES[0]])
@pytest.mark.parametrize("size", [1, 7, 500])
def test_no_wave_passes_the_queries_that_it_states(pattern, counting, size):
    oracle, rng = ListOracle(nx.gnp_random_graph(300, 0.5, seed=1)), np.random.default_rng(1)
    walk = Walk(Problem(pattern, oracle, counting=counting))
    for _ in range(4):
        before = sum(oracle.asked.values())
        run(walk.draw(size, rng), oracle, rng)
        assert sum(oracle.asked.values()) - before <= size * walk.queries


def spread(estimates, truth):
    return np.sqrt(np.mean([(estimate / truth - 1) ** 2 for estimate in estimates]))


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["bowtie", "a:1-b-c-d-e-a,b-e"])
def test_splitting_beats_lone_walks(pattern):
    graph = nx.powerlaw_cluster_graph(6000, 4, 0.5, seed=1)
    nx.set_node_attributes(graph, {v: v % 2 for v in graph}, "label")
    graph = sc.load(graph)
    truth, options = (
        sc.count(graph, pattern, method="exact").value,
        {"method": "walk", "budget": 6000},
    )
    lone, splitting = (
        [sc.count(graph, pattern, strict=strict, seed=seed, **options) for seed in range(60)]
        for strict in (True, False)
    )
    assert max(map(total, splitting)) <= 6000
    assert spread([e.value for e in splitting], truth) < 0.75 * spread(
        [e.value for e in lone], truth
    )


@pytest.mark.slow
def test_splitting_beats_lone_walks_on_a_join(monkeypatch):
    edges = np.array(nx.powerlaw_cluster_graph(3000, 4, 0.5, seed=1).edges)
    table = pd.DataFrame(np.concatenate((edges, edges[:, ::-1])), columns=["s", "t"])
    sql = (
        "SELECT COUNT(*) FROM e a, e b, e c, e d, e f, e g WHERE a.t = b.s AND b.t = c.s AND "
        "c.t = a.s AND a.s = d.s AND d.t = f.s AND f.t = g.s AND g.t = a.s"
    )
    with sc.Database({"e": table}) as tables:
        truth, spreads = sc.join_size(sql, tables, method="exact").value, []
        for strict in (True, False):
            monkeypatch.setattr(
                "subcount.joins.probing._sampling.RelationWalk",
                lambda *route, strict, lone=strict, **rest: RelationWalk(
                    *route, strict=lone, **rest
                ),
            )
            runs = [
                sc.join_size(sql, tables, method="walk", budget=8000, seed=s) for s in range(40)
            ]
            spreads.append(spread([run.value for run in runs], truth))
    assert spreads[1] < 0.75 * spreads[0]
