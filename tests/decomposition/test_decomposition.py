from fractions import Fraction

import networkx as nx
import numpy as np
import pulp
import pytest
from scipy.optimize import linprog

import subcount as sc
from subcount.decomposition._cover import solve_cover
from subcount.decomposition._decomposition import split_cover
from subcount.patterns._shape import edges_of


def check(graph, pieces):
    incidence = nx.incidence_matrix(graph).toarray()
    optimum = linprog(np.ones(incidence.shape[1]), -incidence, -np.ones(len(graph))).fun
    assert isinstance(pieces.rho, Fraction)
    assert float(pieces.rho) == pytest.approx(optimum)

    used = [v for cycle in pieces.cycles for v in cycle]
    for cycle in pieces.cycles:
        assert len(cycle) % 2 == 1
        assert nx.is_path(graph, [*cycle, cycle[0]])
    weight = Fraction(len(used), 2)
    for center, petals in pieces.stars:
        assert petals
        assert set(petals) <= set(graph[center])
        used += [center, *petals]
        weight += len(petals)
    assert sorted(used) == sorted(graph)
    assert weight == pieces.rho == sum(pieces.dual.values())
    assert all(pieces.dual[a] + pieces.dual[b] <= 1 for a, b in graph.edges)


@pytest.mark.slow
def test_every_graph_on_up_to_seven_vertices():
    graphs = [g for g in nx.graph_atlas_g() if len(g) and nx.number_of_isolates(g) == 0]
    assert len(graphs) == 1043
    for graph in graphs:
        check(graph, sc.decompose(graph))


def test_large_patterns_keep_their_names():
    for seed in range(5):
        graph = nx.relabel_nodes(nx.barabasi_albert_graph(32, 1 + seed, seed=seed), "v{}".format)
        check(graph, sc.decompose(graph))


@pytest.mark.parametrize(
    "graph",
    [nx.complete_graph(k) for k in range(3, 9)] + [nx.cycle_graph(6), nx.petersen_graph()],
)
def test_an_optimum_spread_over_every_edge_is_rounded(graph):
    shape = sc.Pattern(graph)._shape
    check(graph, split_cover(shape, [Fraction(1, graph.degree(0))] * len(edges_of(shape))))


def test_an_optimum_with_slack_vertices_is_rounded():
    graph = nx.complete_bipartite_graph(2, 5)
    check(graph, split_cover(sc.Pattern(graph)._shape, [Fraction(1, 2)] * 10))


def test_a_cover_that_is_not_optimal_is_caught():
    two_stars = [Fraction(weight) for weight in (1, 1, 0, 1, 1)]
    with pytest.raises(sc.SubcountError, match="not optimal"):
        split_cover(sc.Pattern("path:6")._shape, two_stars)


def test_a_solver_that_stops_short_is_not_believed(monkeypatch):
    solve = pulp.LpProblem.solve
    monkeypatch.setattr(pulp.LpProblem, "solve", lambda *given: solve(*given) and 0)
    with pytest.raises(sc.SubcountError, match="status 0"):
        solve_cover(3, [(0, 1), (1, 2), (2, 0)])
