import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._workers import Workers
from subcount.patterns._question import Question
from subcount.trees._counts import TreeCounts
from subcount.trees._mixture import Mixture
from subcount.trees._shared_trees import SharedTrees, oriented_trees
from tests.support import CONNECTED, brute_force, hub_graph, six_vertex_counts


def true_counts(size, counting):
    if size == 6:
        return six_vertex_counts(counting)
    return {sc.Pattern(g): brute_force(hub_graph(), g, counting) for g in CONNECTED if len(g) == 5}


def shared_trees(graph, size):
    with Workers() as workers:
        return SharedTrees(size, TreeCounts(sc.load(graph)._adjacency, workers))


@pytest.mark.parametrize(("size", "kinds"), [(4, 8), (5, 27), (6, 91)])
def test_the_oriented_trees_are_all_there_once(size, kinds):
    """The numbers are OEIS A000238, and Cayley's formula."""
    trees = oriented_trees(size)
    assert len(trees.forests) == kinds
    assert len(set(trees.codes.tolist())) == len(trees.codes) == size ** (size - 2)


@pytest.mark.parametrize("counting", ["copies", "induced"])
@pytest.mark.parametrize("size", [5, 6])
def test_weights_are_unbiased_and_bounded_under_any_mix(size, counting):
    truth, trees, trials = true_counts(size, counting), shared_trees(hub_graph(), size), 3_000_000
    questions, rng = [Question.of(pattern, counting) for pattern in truth], np.random.default_rng(1)
    maps = np.array(list(truth.values())) * [question.maps_per_unit for question in questions]
    mixture, power = Mixture(trees, questions), 0
    for wanted in (
        np.ones(len(questions), bool),
        np.arange(len(questions)) > len(questions) - 5,
        None,
    ):
        sums = mixture.weigh(trees.codes(trials, mixture.shares, rng).astype(np.int64))
        expected = trials * maps / mixture.bounds  # It is also a bound on the variance.
        assert (abs(sums.totals - expected) <= 4.5 * np.sqrt(expected) + 1 * (maps > 0)).all()
        assert (sums.squares <= sums.totals * (1 + 1e-9)).all()
        power = max(power, np.median(expected))
        if wanted is not None:
            mixture.tune(wanted, 0.05)
    assert power > 400


def test_tuning_lowers_the_variance():
    trees, rng = (
        shared_trees(nx.powerlaw_cluster_graph(2000, 6, 0.8, seed=1), 5),
        np.random.default_rng(1),
    )
    mixture, carriers = Mixture(trees, [Question.of("clique:5")]), []
    for _ in range(3):
        sums = mixture.weigh(trees.codes(400_000, mixture.shares, rng).astype(np.int64))
        carriers.append(sums.totals[0] ** 2 / sums.squares[0])
        mixture.tune(np.ones(1, bool), 0.05)
    assert carriers[2] > 3 * carriers[0]
