import json
import math

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.matching._candidates import candidate_bits
from subcount.patterns._question import Question
from tests.support import DATA, needs_data

PATTERN = "a:A-b:B-c:A-d:B-e:A-a,b-f:A-g:B"
HALT = np.zeros(1, np.int64)


def labelled(graph, labels):
    nx.set_node_attributes(graph, dict(zip(graph, labels, strict=True)), "label")
    return graph


@pytest.fixture(scope="module")
def case():
    """A sampler, and every map by networkx."""
    graph = labelled(nx.powerlaw_cluster_graph(40, 3, 0.5, seed=1), "AB" * 20)
    matcher = nx.isomorphism.GraphMatcher(
        graph, sc.Pattern(PATTERN).to_networkx(), lambda a, b: a["label"] == b["label"]
    )
    with Workers() as workers:
        arranged = HeldGraph(sc.load(graph), workers).arranged(Question.of(PATTERN, "embeddings"))
    return arranged, sum(1 for _ in matcher.subgraph_monomorphisms_iter())


@pytest.mark.parametrize("aim", ["none", "true", "wrong"])
def test_a_narrow_beam_is_unbiased_however_it_is_aimed(case, aim):
    (arranged, count), rng, runs = case, np.random.default_rng(1), 20_000
    found = arranged.guided.beam(10**5, rng, HALT).found
    aims = {"none": None, "true": found + 1, "wrong": 1 / (found + 1)}[aim]
    estimates = [arranged.guided.beam(8, rng, HALT, aims).estimate for _ in range(runs)]
    error = np.std(estimates) / math.sqrt(runs)
    assert abs(np.mean(estimates) - count) < 4 * error < 0.08 * count


def test_a_whole_beam_is_exact_and_splits_the_count_among_candidates(case):
    arranged, count = case
    beam = arranged.guided.beam(10**5, np.random.default_rng(1), HALT)
    assert beam.is_whole
    assert beam.estimate == pytest.approx(count)
    assert np.add.reduceat(beam.found, arranged.starts[:-1]) == pytest.approx(count)


@pytest.mark.parametrize(("counting", "candidates"), [("embeddings", 1), ("homomorphisms", 3)])
def test_vertices_that_others_need_are_no_candidates(counting, candidates):
    """Two of the three B are beside the C, and the pattern needs both there."""
    graph = labelled(nx.Graph([(0, 1), (0, 2), (0, 3), (1, 4), (2, 4)]), "ABBBC")
    pattern = sc.Pattern("z:B-a:A-x:B-c:C-y:B-a")
    fits = candidate_bits(sc.load(graph)._mark_index, Question.of(pattern, counting))
    assert np.count_nonzero(fits >> pattern.vertices.index("z") & 1) == candidates


@needs_data
@pytest.mark.parametrize("number", [441, 840, 1156, 1254, 1535, 1630])
def test_yeast_queries_whose_guides_mislead(number):
    """Beams that only follow their masses take millions of picks on most of these."""
    query = json.loads((DATA / "labelled" / "yeast-queries.jsonl").read_text().splitlines()[number])
    pattern = nx.empty_graph(len(query["labels"]))
    pattern.add_edges_from(query["edges"])
    graph, options = (
        sc.load(DATA / "labelled" / "yeast.graph"),
        {"counting": "embeddings", "seed": 1},
    )
    found = sc.count(graph, labelled(pattern, query["labels"]), confidence=0.999, **options)
    assert found.low <= query["embeddings"] <= found.high
    assert found.samples < 400_000
