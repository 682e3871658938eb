import math

import networkx as nx
import pytest

import subcount as sc
from subcount._workers import Workers
from subcount.exact._search import count_by_search
from subcount.exact._work import TooMuchWork, Work
from subcount.patterns._question import Question
from tests.support import (
    CONNECTED,
    COUNTINGS,
    SEVERAL_STARS,
    TWO_CYCLES,
    brute_force,
    lumpy_graph,
    pattern_id,
)


def search(graph, pattern, counting="copies", step_limit=math.inf):
    question = Question.of(pattern, counting)
    with Workers() as workers:
        work = Work(workers)
        work.allowance = step_limit
        maps = count_by_search(sc.load(graph)._adjacency, question, work)
    assert maps % question.maps_per_unit == 0
    return maps // question.maps_per_unit


@pytest.mark.parametrize("counting", COUNTINGS)
@pytest.mark.parametrize(
    "pattern", ["edge", *CONNECTED, *TWO_CYCLES, *SEVERAL_STARS], ids=pattern_id
)
def test_against_brute_force(pattern, counting):
    assert search(lumpy_graph(), pattern, counting) == brute_force(lumpy_graph(), pattern, counting)


@pytest.mark.parametrize("seed", range(40))
def test_random_patterns_in_random_graphs(seed):
    graph = nx.powerlaw_cluster_graph(16, 2 + seed % 2, 0.7, seed=seed)
    pattern = list(nx.gnm_random_graph(6 + seed % 2, 6 + seed % 5, seed=seed).edges)
    counting = COUNTINGS[seed // 2 % 4]
    assert search(graph, pattern, counting) == brute_force(graph, pattern, counting)


def test_counts_far_past_64_bits():
    two_hubs = nx.complete_bipartite_graph(2, 5000)
    assert search(two_hubs, "star:20") == 2 * math.comb(5000, 20)
    assert search(two_hubs, "star:20", "homomorphisms") == 2 * 5000**20 + 5000 * 2**20


def test_a_step_limit_stops_the_search():
    with pytest.raises(TooMuchWork):
        search(nx.complete_graph(200), "cycle:8", step_limit=1e6)
