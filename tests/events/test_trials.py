"""Sampling among events: its mean, its bound, its intervals, and when `auto` turns to it."""

import math
from collections import Counter
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import subcount as sc
from subcount._workers import Workers
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation.auto import _costs
from subcount.events import _trials
from subcount.patterns._conditional import question_of
from tests.events.reference import Log

CYCLE = "(a)-[x]->(b)-[y]->(c)-[z]->(a)"
QUESTIONS = [
    (CYCLE, {"window": 30}),
    (CYCLE, {"window": 30, "ordered": False, "value": "x.amount * y.amount - z.amount"}),
    (
        CYCLE,
        {"where": "x.kind = y.kind AND a.age > 1", "value": "least(x.amount, y.amount) / b.age"},
    ),
    ("a-b,c-d,b-c", {"window": 9, "ties": "rows"}),
    ("a-b-c-d-a", {"value": "a.age + c.age"}),
    ("(a)-[x]->(b), (a)-[y]->(b), (a)-->(c)", {"window": 50, "value": "y.time - x.time"}),
]


@cache
def busy_graph():
    return Log.random(1, size=400, vertices=9, ticks=200).graph()


@pytest.mark.parametrize(("pattern", "options"), QUESTIONS)
def test_trials_are_unbiased_and_keep_to_their_bound(pattern, options):
    """The mean must be within 4.5 standard errors. `draw` would clip a weight beyond the bound."""
    question = question_of(pattern, "embeddings", options)
    binding = HeldGraph(busy_graph(), Workers(1)).binding(question)
    trials = _trials.EventTrials(
        binding.join(False), binding.values, binding.envelope(), lambda: None
    )
    size = 200_000
    found, inverses = np.empty((size, binding.join(False).width), np.int32), np.empty(size)
    hits = _trials._draw(trials._plan, trials._weights, 1, found, inverses)
    values = binding.values(found[:hits])
    assert abs(inverses[:hits] * (1 if values is None else values)).max() <= trials.total * (
        1 + 1e-9
    )

    weights = trials.total * trials.draw(size, np.random.default_rng(1))[1]
    mean = weights.sum() / size
    error = math.sqrt(((weights**2).sum() / size - mean**2) / size)
    truth = sc.count(busy_graph(), pattern, counting="embeddings", **options).value
    assert abs(mean - truth) <= 4.5 * error <= 0.25 * abs(truth)


def test_one_huge_amount_is_not_missed():
    """It holds nearly all of the sum, and is on one copy in tens of thousands."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.integers(60, size=(3000, 4)), columns=["u", "v", "time", "amount"])
    frame.loc[:1, ["u", "v", "time", "amount"]] = [[100, 101, 1, 10**9], [101, 102, 2, 1]]
    graph = sc.load(frame, columns="u,v", directed=True, time="time", attributes="amount")
    question = {"pattern": "(a)-[x]->(b)-->(c)", "window": 60, "value": "x.amount"}
    truth = sc.count(graph, **question).value
    for seed in range(5):
        found = sc.count(graph, **question, method="tree", seed=seed, confidence=0.999)
        assert (found.interval, found.stopped) == ("proved", "precision")
        assert found.low <= truth <= found.high


def star(leaves, repeats=1):
    return sc.load(
        [(0, 1 + at % leaves, at) for at in range(leaves * repeats)], directed=True, time=2
    )


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_costs, "QUICK_EVENT_SEARCH", 1e6)
    monkeypatch.setattr(_costs, "STEPS_FOR_GROUPS", 1e6)


@pytest.mark.usefixtures("impatient")
def test_auto_samples_what_would_take_long_and_is_the_same_on_any_threads():
    runs = [
        sc.count(
            star(3000),
            "a->b,a->c,a->d,a->e,a->f",
            window=math.inf,
            seed=1,
            confidence=0.999,
            threads=n,
        )
        for n in (1, 3)
    ]
    assert (runs[0].method, runs[0].interval, runs[0].stopped) == ("tree", "proved", "precision")
    assert runs[0].low <= math.comb(3000, 5) <= runs[0].high
    assert (runs[0].value, runs[0].samples) == (runs[1].value, runs[1].samples)


@pytest.mark.usefixtures("impatient")
def test_auto_goes_back_to_the_search_when_trials_find_nothing():
    graph = sc.load(
        [(0, at, at, at) for at in range(1, 300)], directed=True, time=2, attributes={"n": 3}
    )
    found = sc.count(graph, "(a)-[x]->(b), (a)-[y]->(c), (a)-[z]->(d)", where="x.n + y.n + z.n = 6")
    assert (found.value, found.interval, found.symmetries) == (1, "exact", 6)


@pytest.mark.usefixtures("impatient")
def test_local_counts_are_sampled_with_proved_intervals():
    options = {"window": math.inf, "role": "a", "seed": 1, "confidence": 0.999}
    found = sc.local_counts(star(3000), "a->b,a->c,a->d,a->e", **options)
    assert (found.interval, found.top(1)[0][0]) == ("proved", 0)
    assert found.low[0] <= math.comb(3000, 4) <= found.high[0] < 1.2 * found.low[0]


def test_a_value_with_no_bound_is_summed_exactly():
    question = {"pattern": CYCLE, "value": "ln(100 + x.amount + y.amount)"}
    assert sc.count(busy_graph(), **question).interval == "exact"
    with pytest.raises(sc.OptionError, match="needs a bound on the value"):
        sc.count(busy_graph(), **question, method="tree")


def test_counts_and_sums_pass_64_bits():
    assert sc.count(star(1, 2000), ",".join(["a->b"] * 7), window=math.inf).value == math.comb(
        2000, 7
    )
    with pytest.raises(sc.SubcountError, match="too many to count exactly"):
        sc.count(star(1, 2000), ",".join(["a->b"] * 8), window=math.inf, method="exact")
    graph = sc.load([(0, at, 2**62) for at in range(1, 9)], directed=True, attributes={"n": 2})
    assert sc.count(graph, "(a)-[x]->(b)", value="x.n").value == 2**65
    assert sc.local_counts(graph, "(a)-[x]->(b)", value="x.n")[0] == 2**65


@pytest.mark.slow
def test_the_census_passes_64_bits():
    size = 4_000_000
    rows = np.column_stack((np.zeros(size, int), np.ones(size, int), np.arange(size)))
    assert sc.census(rows, 3, window=size)["M61"].value == math.comb(size, 3) > 2**63


@pytest.mark.parametrize("method", ["tree", "auto"])
def test_samples_are_uniform(method):
    graph, options = Log.random(1).graph(), {"window": 9, "where": "x.amount <= y.amount + 3"}
    pattern = "(a)-[x]->(b)-[y]->(c)"
    copies = [match.rows for match in sc.matches(graph, pattern, **options)]
    drawn = Counter(
        m.rows for m in sc.sample(graph, pattern, 6000, method=method, seed=1, **options)
    )
    assert drawn.keys() == set(copies)
    assert chisquare(list(drawn.values())).pvalue > 1e-3


def test_a_sample_of_what_does_not_occur_says_so():
    with pytest.raises(sc.SampleError, match="does not occur"):
        sc.sample(busy_graph(), CYCLE, 1, window=50, where="x.amount + y.amount > 99")


def test_a_time_limit_leaves_no_false_count():
    question = {"window": math.inf, "method": "exact", "time_limit": 0.05}
    found = sc.count(star(3000), "a->b,a->c,a->d,a->e,a->f", value="-1", **question)
    assert (found.stopped, found.low, found.high) == ("time", -math.inf, math.inf)
    assert found.to_dict()["low"] is None
    census = sc.census(star(3000), 3, window=9, time_limit=1e-9)
    assert np.isnan(census.grid).all()
    assert "time limit" in str(census)
