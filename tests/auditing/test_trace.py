from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from tests.support import ListOracle, lumpy_graph, outcome

PINNED = Path(__file__).parent / "data" / "trace-v1.npz"


def every_kind(oracle):
    rng = np.random.default_rng(5)
    u, v = oracle.sample_edges(3, rng)
    return [
        oracle.degree(u).tolist(),
        oracle.neighbor(v, 0).tolist(),
        oracle.pair([0, 0], [1, 3]).tolist(),
        oracle.color([0, 0], [1, 3]).tolist(),
        int(rng.integers(1000)),
    ]


@pytest.mark.parametrize("offset", [0, 2**62])
def test_the_account_of_a_known_run(offset):
    def algorithm(oracle):
        def at(*vertices):
            return np.array(vertices) + offset

        oracle.degree(at(0, 1, 0))
        oracle.degree(np.empty(0, int))
        oracle.neighbor(at(0, 0, 1), [0, 0, 0])
        oracle.pair(at(2, 3, 0), at(3, 2, 4))
        return "done"

    found = sc.trace(algorithm, ListOracle(nx.path_graph(5), lambda v: v + offset))
    assert found.queries == {"degree": 3, "neighbor": 3, "pair": 3, "edge_sample": 0}
    assert (found.distinct_queries, found.rounds, found.edges_seen) == (6, 3, 2)
    assert (found.share_seen, found.result) == (0.5, "done")


def test_distinct_queries_of_a_long_run():
    asked = np.random.default_rng(1).integers(10**6, size=(30, 100_000))
    oracle = sc.hard_instance("agm-tight", "triangle", 1e12)
    found = sc.trace(lambda oracle: [len(oracle.degree(v)) for v in asked], oracle)
    assert found.distinct_queries == len(set(asked.ravel().tolist()))


@pytest.mark.parametrize("method", ["akk", "walk", "exact"])
def test_a_trace_changes_nothing_and_replays_from_a_file(method, tmp_path):
    def algorithm(oracle):
        return sc.count(oracle, "house", method=method, budget=3000, seed=1)

    source = ListOracle(lumpy_graph())
    found = sc.trace(algorithm, source)
    assert found.queries == source.asked == found.result.queries
    assert outcome(found.result) == outcome(algorithm(source))

    found.save(tmp_path / "run")
    loaded = sc.Trace.load(tmp_path / "run")
    assert outcome(loaded.replay(algorithm)) == outcome(found.result)
    assert repr(loaded) == repr(found)
    assert loaded.result == found.result.to_dict()


@pytest.mark.parametrize("kind", ["PCG64", "MT19937", "SFC64", "Philox"])
def test_a_replay_moves_the_callers_generator_on(kind, tmp_path):
    def algorithm(oracle):
        rng = np.random.Generator(getattr(np.random, kind)(1))
        oracle.sample_edges(5, rng)
        return rng.random()

    found = sc.trace(algorithm, "example:karate")
    found.save(tmp_path / "run")
    assert sc.Trace.load(tmp_path / "run").replay(algorithm) == found.result


def test_version_1_still_opens():
    loaded = sc.Trace.load(PINNED)
    assert loaded.queries == {"degree": 3, "neighbor": 3, "pair": 4, "edge_sample": 3}
    assert loaded.result[:4] == [[6, 6, 6], [0, 0, 0], [False, True], [None, 0]]
    assert loaded.replay(every_kind) == loaded.result


@pytest.mark.parametrize(
    ("algorithm", "cause"),
    [
        (lambda o: sc.count(o, "triangle", budget=500, method="walk", seed=2), "seed the same"),
        (lambda o: None, "ended before round 1"),
        (
            lambda o: [sc.count(o, "triangle", budget=500, method="walk", seed=1), o.degree([0])],
            "after the end",
        ),
    ],
)
def test_a_replay_notices_another_run(algorithm, cause):
    found = sc.trace(
        lambda o: sc.count(o, "triangle", budget=500, method="walk", seed=1), "example:lesmis"
    )
    with pytest.raises(sc.AuditError, match=cause):
        found.replay(algorithm)


def test_the_oracle_gives_nothing_away():
    shown = sc.trace(vars, sc.hard_instance("odd-cycle", "triangle", 100)).result
    assert set(shown) == {
        "num_edges",
        "num_vertices",
        "blocks",
        "degree",
        "neighbor",
        "pair",
        "sample_edges",
    }


def test_an_oracle_without_edge_samples():
    ring = sc.CallbackOracle(
        degree=lambda v: 2,
        neighbor=lambda v, i: (v + 2 * i - 1) % 9,
        pair=lambda u, v: (u - v) % 9 in (1, 8),
        num_vertices=9,
    )
    found = sc.trace(lambda oracle: sc.count(oracle, "wedge").value, ring)
    assert (found.result, found.edges_seen, found.share_seen) == (9, 9, None)


def test_a_failure_keeps_the_queries_so_far():
    with pytest.raises(sc.AuditError, match="no neighbour at position 99") as failure:
        sc.trace(lambda oracle: oracle.neighbor(oracle.degree([1, 2]), 99), "example:karate")
    assert failure.value.trace.queries["degree"] == 2


def test_any_result_can_be_saved(tmp_path):
    sc.trace(lambda oracle: {(1, 2): object}, "example:karate").save(tmp_path / "run")
    assert sc.Trace.load(tmp_path / "run").result == "{(1, 2): <class 'object'>}"


def test_damage_is_never_silent(tmp_path):
    whole, expected = PINNED.read_bytes(), sc.Trace.load(PINNED).result
    refused = 0
    for at in range(0, len(whole), 3):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]):
            (tmp_path / "run").write_bytes(data)
            try:
                assert sc.Trace.load(tmp_path / "run").replay(every_kind) == expected
            except sc.AuditError:
                refused += 1
    assert refused > len(whole) / 3
    sc.Sketch("triangle", copies=2, seed=1).save(tmp_path / "run")
    with pytest.raises(sc.AuditError, match="not a trace"):
        sc.Trace.load(tmp_path / "run")
