import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._kernels import kernel
from subcount._workers import Workers
from subcount.graphs._pairs import SCRATCH_ROWS
from subcount.trees import _counts
from subcount.trees._counts import TreeCounts
from subcount.trees._draws import draw, roll
from subcount.trees._forests import rooted_forest
from subcount.trees._tables import TablePlan


@kernel
def rolled(state, dice):
    roll(state, dice, len(dice))


@kernel
def drawn(graph, tables, step, images, dice, scratch):
    return draw(graph, tables, step, images, dice, scratch)


def test_the_dice_are_those_of_numpy():
    bits, dice = np.random.SFC64(5), np.empty((2, 500))
    state = bits.state["state"]["state"].copy()
    rolled(state, dice[0])
    rolled(state, dice[1])
    assert (dice.ravel() == np.random.Generator(bits).random(1000)).all()


@pytest.mark.parametrize("entries", [64, 1 << 20])
@pytest.mark.parametrize("arcs", [[(0, 1), (0, 2)], [(1, 0), (2, 0)], [(1, 0), (0, 2)]])
def test_roots_are_drawn_in_proportion_to_their_trees(arcs, entries, monkeypatch):
    """Evenly spaced dice give each vertex its share, to within one."""
    monkeypatch.setattr(_counts, "_ENTRIES_PER_TASK", entries)
    graph, size = sc.load(nx.powerlaw_cluster_graph(400, 3, 0.5, seed=1))._adjacency, 500_000
    forest = rooted_forest(3, arcs, [])
    with Workers() as workers:
        counts = TreeCounts(graph, workers)
        tables = TablePlan([forest], counts).build()
    images, scratch = np.empty((1, size), np.uint32), np.empty((SCRATCH_ROWS, size), np.int64)
    assert drawn(
        graph, tables, np.array([0, -1, 2, 0]), images, (np.arange(size) + 0.5) / size, scratch
    )
    weights = counts.fill(forest.trees()[0], np.empty(counts.graph.num_vertices))
    found = np.bincount(images[0], minlength=len(weights))
    assert found == pytest.approx(size * weights / weights.sum(), abs=1)
    assert not found[weights == 0].any()


def test_a_parent_with_no_list_is_reported_and_not_read_past():
    graph = sc.load(nx.star_graph(5))._adjacency
    with Workers() as workers:
        tables = TablePlan([rooted_forest(2, [(0, 1)], [])], TreeCounts(graph, workers)).build()
    images, scratch = np.array([[0, 5], [9, 9]], np.uint32), np.empty((SCRATCH_ROWS, 2), np.int64)
    assert not drawn(graph, tables, np.array([1, 0, 1, -1]), images, np.full(2, 0.5), scratch)
    assert images[1].tolist() == [5, 5]
