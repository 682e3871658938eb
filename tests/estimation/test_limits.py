"""A time limit changes nothing until it is reached, and then the result says so."""

from functools import cache

import networkx as nx
import numpy as np
import pytest

import subcount as sc
from subcount._workers import OutOfTime, Workers
from subcount.estimation import _counts
from tests.support import ListOracle, outcome, total

AMPLE = 3600


@cache
def graph(directed=False):
    ends = np.array(nx.powerlaw_cluster_graph(3000, 6, 0.5, seed=1).edges)
    turned = np.random.default_rng(1).random((len(ends), 1)) < 0.5
    labels = {v: "XY"[v % 2] for v in range(3000)}
    return sc.load(np.where(turned, ends, ends[:, ::-1]), directed=directed, labels=labels)


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (4, {"directed": True}),
        (5, {}),
        (6, {"epsilon": 0.3}),
        (4, {"budget": 5000}),
        (3, {"by": "label"}),
    ],
)
def test_a_census_is_the_same_under_a_limit_that_it_keeps(size, options):
    source = graph(options.get("directed", False))
    free, limited = (
        sc.census(source, size, seed=1, time_limit=t, **options) for t in (None, AMPLE)
    )
    assert list(map(outcome, free.values())) == list(map(outcome, limited.values()))


def test_exact_work_is_not_rationed_by_the_limit(monkeypatch):
    """On a clock that stands still, even a limit of a fiftieth of a second is never reached."""
    for module in "subcount._workers", "subcount.estimation._counts":
        monkeypatch.setattr(f"{module}.working_clock", lambda: 0.0)
    found = sc.census(graph(True), 4, directed=True, time_limit=0.02)
    assert {estimate.interval for estimate in found.values()} == {"exact"}
    assert sc.local_counts(graph(), "cycle:4", time_limit=0.02).interval == "exact"


def test_a_limit_that_is_reached_is_named_and_nothing_is_said_to_be_absent():
    results = [sc.count(graph(), pattern, time_limit=1e-9) for pattern in ("house", "a:X-b-c-a")]
    results += sc.census(graph(), 5, time_limit=1e-9).values()
    results += sc.census(graph(), 4, budget=5000, time_limit=1e-9).values()
    for estimate in results:
        assert (estimate.stopped, estimate.high) == ("time", np.inf)
        assert str(estimate).startswith("unknown")
        assert "time limit" in str(estimate)
    assert "time limit" in sc.local_counts(graph(), "house", time_limit=1e-9).warning
    assert "time limit" in sc.census(graph(), 3, by="label", time_limit=1e-9).warning


def test_no_pattern_is_planned_once_the_time_is_up(monkeypatch):
    planned = []
    follow = _counts.follow
    monkeypatch.setattr(_counts, "follow", lambda *given: planned.append(1) or follow(*given))
    assert len(sc.census(graph(), 6, counting="induced", time_limit=1e-9)) == 112
    assert len(planned) == 1


def test_an_abandoned_attempt_leaves_the_rest_of_the_time():
    def slow():
        raise OutOfTime

    with Workers(1, AMPLE) as workers:
        assert workers.attempt(workers.seconds_left, 0.5) < 0.51 * AMPLE
        assert workers.attempt(slow, 0.5) is None
        assert workers.attempt(lambda: 1, 0.5) is None
        assert workers.seconds_left() > 0.9 * AMPLE


@pytest.mark.parametrize("pattern", ["a-b-c,a!-c", "a-b-c-d-a,a!-c", "a-b-c-d,a!-d"])
def test_forbidden_edges_cost_no_more_than_twice_the_reading(pattern):
    source = nx.gnp_random_graph(40, 0.25, seed=1)
    found = sc.count(ListOracle(source), pattern, seed=1)
    assert (found.interval, found.value) == ("exact", sum(1 for _ in sc.matches(source, pattern)))
    assert total(found) <= 2 * (40 + 2 * source.number_of_edges())
