"""The optional callbacks for marks, and how the edge-sampling adapter passes marks on."""

from collections import Counter

import numpy as np
import pytest

import subcount as sc
from subcount.oracle._ledger import Ledger, OverBudget

RING = {
    "degree": lambda v: 2,
    "neighbor": lambda v, i: (v + 2 * i - 1) % 9,
    "pair": lambda u, v: (u - v) % 9 in (1, 8),
    "num_vertices": 9,
}
MARKS = {
    "label": lambda v: "xy"[v % 2] if v else None,
    "color": lambda u, v: {"red", "blue"} if u + v == 1 else "red",
    "arc": lambda u, v: (v - u) % 9 == 1,
}
U, V = np.array([0, 1, 0, 2]), np.array([1, 0, 1, 3])


def watched(*names):
    calls = Counter()

    def watch(name):
        return lambda *vertices: calls.update([(name, *vertices)]) or MARKS[name](*vertices)

    return sc.CallbackOracle(**RING, **{name: watch(name) for name in names}), calls


@pytest.mark.parametrize("given", [(), ("label",), ("color", "arc")])
def test_only_the_given_members_are_callable(given):
    oracle, _ = watched(*given)
    for source in (oracle, sc.EdgeSamplingOracle(oracle)):
        assert tuple(name for name in MARKS if callable(getattr(source, name, None))) == given
    with pytest.raises(sc.OracleError, match="label callback must be a function"):
        sc.CallbackOracle(**RING, label={0: "x"})


def test_only_new_calls_are_charged():
    (oracle, calls), ledger = watched(*MARKS), Ledger()
    for source in (oracle._marks(ledger), oracle._marks(ledger), sc.EdgeSamplingOracle(oracle)):
        assert source.label(U) == [None, "y", None, "x"]
        assert source.color(U, V) == [{"red", "blue"}] * 3 + ["red"]
        assert source.arc(U, V) == [True, False, True, True]
    assert ledger.counts == {"degree": 3, "neighbor": 0, "pair": 6, "edge_sample": 0}
    assert list(calls.values()) == [1] * 9


def test_without_arcs_an_edge_is_asked_about_once():
    oracle, calls = watched("color")
    assert oracle.color(U, V) == oracle.color(V, U)
    assert calls == {("color", 0, 1): 1, ("color", 2, 3): 1}


def test_the_budget_stops_the_calls():
    oracle, calls = watched("label")
    with pytest.raises(OverBudget):
        oracle._marks(Ledger(2)).label(np.arange(5))
    assert calls.total() == 2


def test_a_batched_method_may_stand_in_for_a_callback():
    class Labelled(sc.CallbackOracle):
        def label(self, v):
            return ["x"] * len(v)

    oracle, ledger = Labelled(**RING), Ledger()
    oracle.by_color = lambda color: color
    assert oracle._marks(ledger).label(U) == ["x"] * 4
    assert ledger.counts["degree"] == 4
    assert sc.EdgeSamplingOracle(oracle).by_color("red") == "red"
    with pytest.raises(sc.OracleError, match="no arc callback"):
        oracle._marks(ledger).arc(U, V)
