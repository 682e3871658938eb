"""The published counts of four logs of events, and of the worm's synapses."""

import json
from functools import cache

import pytest

import subcount as sc
from tests.support import DATA, needs_data

pytestmark = needs_data
LOGS = [
    "CollegeMsg",
    "bitcoin-otc",
    "hospital-LH10",
    pytest.param("sx-mathoverflow", marks=pytest.mark.slow),
]


@cache
def listed():
    return json.loads((DATA / "temporal" / "counts.json").read_text())


@cache
def log(name):
    kept = {"rating": 3} if name == "bitcoin-otc" else None
    return sc.load(DATA / "temporal" / f"{name}.txt.gz", directed=True, time=2, attributes=kept)


@pytest.mark.parametrize("name", LOGS)
def test_the_census_under_both_rules_for_ties(name):
    facts = listed()["graphs"][name]
    assert log(name).num_events == facts["rows"] - facts["loops"]
    for window, grids in facts["census"].items():
        for ties, key in (("strict", "strict"), ("rows", "row_order")):
            assert (
                sc.census(log(name), 3, window=int(window), ties=ties).grid.tolist() == grids[key]
            )


@pytest.mark.parametrize("name", LOGS)
def test_the_larger_motifs(name):
    for window, motifs in listed()["graphs"][name]["motifs"].items():
        for motif, known in motifs.items():
            text = ",".join(f"{a}->{b}" for a, b in listed()["motif_edges_in_time_order"][motif])
            found = sc.count(log(name), text, window=int(window))
            assert (found.value, found.interval) == (known["strict"], "exact")


def test_cycles_within_an_hour_straight_from_the_file():
    path = DATA / "temporal" / "CollegeMsg.txt.gz"
    assert sc.count(path, "a->b,b->c,c->a", window="1h").value == 1653
    assert sc.count(log("CollegeMsg"), "a->b->c->d->a", window=3600).value == 3748
    assert sc.count(log("CollegeMsg"), "a->b").value == 20_296


def test_cycles_of_falling_ratings():
    where = "x.rating >= y.rating AND y.rating >= z.rating AND z.rating > 0"
    pattern = "(a)-[x]->(b)-[y]->(c)-[z]->(a)"
    assert sc.count(log("bitcoin-otc"), pattern, where=where, window="30 days").value == 779


def test_feed_forward_loops_of_the_worm():
    options = {"directed": True, "attributes": ["Weight"], "labels": DATA / "worm" / "types.csv"}
    worm, pattern = (
        sc.load(DATA / "worm" / "synapses.csv", **options),
        "(a)-[x]->(b)-[y]->(c), (a)-->(c)",
    )
    where = "x.Weight >= 10 AND y.Weight < 3 AND a.label <> 'motor'"
    assert sc.count(worm, pattern, where=where).value == 745
    assert sc.count(worm, pattern, where="a.id = 'AVAL'").value == 189


def test_trials_reach_the_precision_on_five_cycles_in_a_week():
    options = {"window": "7d", "method": "tree", "epsilon": 0.2, "confidence": 0.999, "seed": 1}
    found = sc.count(log("CollegeMsg"), "a->b->c->d->e->a", **options)
    assert (found.interval, found.stopped) == ("proved", "precision")
    assert found.low <= 7_199_404 <= found.high
