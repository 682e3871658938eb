import networkx as nx
import pytest

import subcount as sc
from subcount.auditing._cases import own_case
from subcount.estimation import _forecast

GRAPH = nx.powerlaw_cluster_graph(500, 5, 0.5, seed=1)


@pytest.fixture
def notes(caplog, monkeypatch):
    """A function that counts for some waves, with no patience, and returns the forecasts."""
    monkeypatch.setattr(_forecast, "PATIENT_SECONDS", 1e-9)

    def count(graph, pattern, **options):
        waves = iter(range(4))

        def stop(_):
            if next(waves, None) is None:
                raise KeyboardInterrupt

        sc.count(graph, pattern, progress=stop, seed=1, **options)
        return [message for message in caplog.messages if "time_limit" in message]

    return count


@pytest.mark.parametrize("method", ["tree", "walk"])
def test_a_slow_count_says_once_how_long_it_will_take(notes, method):
    (note,) = notes(GRAPH, "house", epsilon=1e-7, method=method)
    assert "to reach ±1e-05%" in note
    assert any(unit in note for unit in ("days", "years"))
    assert "--time-limit" in note


def test_a_count_that_finds_nothing_says_so(notes):
    (note,) = notes(nx.bipartite.random_graph(300, 300, 0.1, seed=1), "cycle:7", method="tree")
    assert "nothing was found" in note


def test_a_slow_exact_count_names_the_other_way(notes):
    (note,) = notes(GRAPH, "house", method="exact")
    assert "auto" in note


@pytest.mark.parametrize("limit", [{"time_limit": 1000}, {"budget": 10**9, "method": "walk"}])
def test_a_count_with_a_limit_says_nothing(notes, limit):
    assert notes(GRAPH, "house", **{"epsilon": 1e-7, "method": "tree"} | limit) == []


def test_an_audit_names_its_own_way_out(caplog, monkeypatch):
    monkeypatch.setattr(_forecast, "PATIENT_SECONDS", 1e-9)
    own_case(GRAPH, sc.Pattern("cycle:7"), None, seed=1)
    (note,) = [message for message in caplog.messages if message.startswith("Note")]
    assert "--true-count" in note
    assert "time_limit" not in note
    assert "Ctrl-C" not in note


def test_a_quick_count_says_nothing(caplog):
    sc.count(GRAPH, "house", method="tree")
    assert not any("time_limit" in message for message in caplog.messages)


@pytest.mark.parametrize(
    ("seconds", "words"), [(7.4, "7 seconds"), (3456, "58 minutes"), (4e11, "13,000 years")]
)
def test_durations(seconds, words):
    assert _forecast.in_words(seconds) == words
