import math
from functools import partial

import numpy as np
import pytest

import subcount as sc
from subcount.auditing import _cases
from tests.support import ListOracle, brute_force, lumpy_graph


def kinds(report):
    return {flag["kind"] for flag in report.flags}


def wedge_closer(oracle, budget, rng):
    """An unbiased count of triangles, from four queries a trial."""
    u, v = oracle.sample_edges(budget // 4, rng)
    degrees = oracle.degree(u)
    w = oracle.neighbor(u, rng.integers(degrees))
    return oracle.num_edges * np.mean(degrees * oracle.pair(v, w)) / 3


def too_high(oracle, budget, rng):
    return 1.15 * wedge_closer(oracle, budget, rng)


def reads_everything(oracle, pattern):
    return sc.count(oracle, pattern, method="exact")


def random_prober(oracle, budget, rng):
    return (oracle.color(*oracle.sample_edges(budget // 2, rng)) == 1).any()


def block_scan(oracle, budget):
    first, second = oracle.blocks[:2]
    i, j = np.divmod(np.arange(min(budget, first * second)), second)
    return (oracle.color(i, first + j) == 1).any()


@pytest.mark.parametrize(
    ("pattern", "family", "sizes", "theory"),
    [
        ("triangle", "agm-tight", [1e3, 1e6, 1e9, 1e12], 0),
        ("cycle:5", "agm-tight", [1e3, 1e6, 1e9, 1e12], 0),
        ("star:3", "agm-tight", [1e3, 1e6, 1e9, 1e12], 0),
        ("triangle", "odd-cycle", [400, 1600, 6400], 1),
        ("cycle:5", "odd-cycle", [800, 3200, 12800], 1),
        ("triangle", "colored", [100, 400, 1600], 1),
        ("star:3", "colored", [100, 400, 1600], 1),
        ("triangle", "hidden-clique", [1e4, 1e5, 1e6], 0.5),
    ],
)
@pytest.mark.slow
def test_the_exponent_of_akk(pattern, family, sizes, theory):
    # A run stops at some 25 hits, so a mean of 8 varies by 7%, and the slope by 0.036 at most.
    report = sc.audit(
        pattern, family=family, sizes=sizes, budgets=[50], trials=8, epsilon=0.5, seed=1
    )
    assert report.exponent["value"] == pytest.approx(theory, abs=0.15)
    assert (report.exponent["lower_bound"] or 0) == pytest.approx(theory, abs=0.02)
    assert report.flags == []
    for row in report.sizes:
        m, rho = row["edges"], float(sc.decompose(pattern).rho)
        assert row["upper_bound"] == pytest.approx(min(m, m**rho / row["count"]))


@pytest.mark.parametrize(
    ("pattern", "family", "edges", "algorithm"),
    [
        *(("triangle", "colored", 108, a) for a in ("akk", "walk", block_scan, random_prober)),
        *(("star:3", "colored", 108, a) for a in ("akk", "scan")),
        *(("cycle:5", "odd-cycle", 162, a) for a in ("walk", "scan")),
    ],
)
@pytest.mark.slow
def test_nothing_beats_the_bound_and_a_scan_reaches_it(pattern, family, edges, algorithm):
    places, trials = sc.hard_instance(family, pattern, edges).hiding_places, 200
    assert places == 36
    report = sc.audit(
        pattern,
        family=family,
        algorithm=algorithm,
        sizes=[edges],
        budgets=[9, 18, 27, 36],
        trials=trials,
        max_queries=500,
        seed=1,
    )
    for row in report.budgets:
        # None of these errs on G0, so only the runs on G1 vary.
        bound = row["success_bound"]
        assert bound <= 1 / 2 + row["budget"] / (2 * places)
        chance = 2 * bound - 1
        reach = 3.5 * math.sqrt(chance * (1 - chance) / trials) / 2
        assert row["success"] <= bound + reach
        if algorithm in ("scan", block_scan):
            assert row["success"] >= 1 / 2 + row["budget"] / (2 * places) - reach
    assert "beats-lower-bound" not in kinds(report)


def test_an_honest_estimator_is_not_flagged():
    report = sc.audit(
        "triangle", family="agm-tight", algorithm=wedge_closer, sizes=[1e3, 1e5, 1e7], seed=1
    )
    assert report.flags == []
    assert report.exponent["low"] <= 0 <= report.exponent["high"]
    assert report.sizes[0]["coverage"] is None


@pytest.mark.parametrize(
    "where",
    [
        {"family": "agm-tight", "sizes": [1e3, 1e6]},
        {"graph": "example:lesmis", "budgets": [1000, 4000]},
    ],
)
def test_a_biased_estimator_is_exposed(where):
    report = sc.audit("triangle", algorithm=too_high, seed=1, **where)
    assert kinds(report) == {"biased"}
    assert report.budgets[-1]["bias"] == pytest.approx(0.15, abs=0.1)
    assert "seems biased" in str(report)
    assert "seems biased" in report.to_html()


def test_an_estimator_that_reads_everything_is_exposed():
    report = sc.audit(
        "triangle",
        family="agm-tight",
        algorithm=reads_everything,
        sizes=[1e3, 1e4, 1e5],
        trials=2,
        seed=1,
    )
    assert kinds(report) == {"reads-everything", "outgrows-upper-bound"}
    assert [row["share_seen"] for row in report.sizes] == [1, 1, 1]
    assert "reads everything" in report.to_html()
    assert kinds(sc.audit("house", "example:karate", algorithm="exact")) == {"reads-everything"}

    unavoidable = sc.audit("triangle", family="odd-cycle", algorithm="exact", sizes=[99], trials=3)
    assert unavoidable.flags == []
    assert "not sublinear" in unavoidable.notes[0]


def test_an_algorithm_that_peeks_is_flagged():
    def peeks(oracle, budget):
        asker = oracle.degree.__closure__[0].cell_contents
        return asker._oracle.count

    report = sc.audit(
        "triangle", family="colored", algorithm=peeks, sizes=[300], budgets=[5], seed=1
    )
    assert kinds(report) == {"beats-lower-bound"}
    assert "told the two cases apart 100%" in report.flags[0]["message"]


def test_an_algorithm_that_knows_the_formula_is_flagged():
    report = sc.audit(
        "triangle",
        family="odd-cycle",
        algorithm=lambda o: 2 * (o.num_edges**0.5 - 2),
        sizes=[400],
        seed=1,
    )
    assert kinds(report) == {"beats-lower-bound"}
    assert report.budgets[0]["success"] == 0.5


def test_a_fixed_cost_is_not_taken_for_a_flat_one():
    def fixed(oracle, rng):
        return wedge_closer(oracle, 4000, rng)

    report = sc.audit("triangle", family="odd-cycle", algorithm=fixed, seed=1)
    assert kinds(report) == {"misses-precision"}
    assert len(report.sizes) < 8


def test_narrow_intervals_and_overspending_are_flagged():
    def careless(oracle, budget, rng):
        value = wedge_closer(oracle, 2 * budget, rng)
        return value, value * 0.999, value * 1.001

    report = sc.audit("triangle", "example:lesmis", algorithm=careless, budgets=[400], seed=1)
    assert kinds(report) == {"undercovers", "over-budget"}


def test_a_sweep_of_budgets_on_the_users_graph():
    report = sc.audit(
        "triangle",
        "example:lesmis",
        algorithm="akk",
        budgets=[200, 2000, 20000],
        trials=60,
        seed=1,
    )
    assert report.flags == report.sizes == []
    assert [row["count"] for row in report.budgets] == [467] * 3
    assert report.exponent["value"] == pytest.approx(-0.5, abs=0.1)
    for row in report.budgets:
        assert 0.9 * row["budget"] < row["cost"] <= row["budget"]


def test_the_users_oracle_needs_its_count():
    oracle = ListOracle(lumpy_graph())
    with pytest.raises(sc.OptionError, match="true_count"):
        sc.audit("house", oracle)
    truth = brute_force(lumpy_graph(), "house")
    report = sc.audit("house", oracle, true_count=truth, budgets=[999], trials=5, seed=1)
    assert report.budgets[0]["cost"] * 5 == pytest.approx(sum(oracle.asked.values()))


def test_a_graph_without_copies():
    report = sc.audit("clique:6", "example:karate", trials=3, seed=1)
    assert report.flags == []
    assert report.budgets[0]["bias"] is None
    assert report.to_html().count("<img") == 3


@pytest.mark.parametrize(("family", "theory"), [("index", 1), ("one-vertex", 0.5)])
@pytest.mark.slow
def test_streams(family, theory):
    report = sc.audit("triangle", family=family, sizes=[1e3, 3e4], budgets=[32, 140, 1000], seed=1)
    assert report.unit == "stored edges"
    assert report.exponent["value"] == pytest.approx(theory, abs=0.25)
    assert family != "index" or report.flags == []
    assert report.budgets[0]["success"] < report.budgets[-1]["success"] == 1


def test_a_seed_fixes_the_report():
    first, second = (
        sc.audit("triangle", family="hidden-clique", sizes=[999], trials=3, seed=7) for _ in "ab"
    )
    assert first.to_csv() == second.to_csv()


def test_a_run_that_never_ends_is_stopped():
    def forever(oracle):
        while True:
            oracle.degree(np.zeros(1000, int))

    report = sc.audit("triangle", family="agm-tight", algorithm=forever, max_queries=5000)
    assert [row["unfinished_runs"] for row in report.sizes] == [1]
    assert ">5,000" in str(report)
    assert "max_queries" in report.to_html()


def test_ctrl_c_in_the_true_count_leaves_no_truth(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_cases, "count", partial(sc.count, method="walk", progress=interrupt))
    report = sc.audit("house", graph="example:lesmis", seed=1)
    assert (report.stopped, report.budgets, report.flags) == ("interrupted", [], [])
    assert "Ctrl-C" in str(report)


def test_the_report_explains_figures_that_seem_to_disagree():
    def square_root(oracle):
        oracle.sample_edges(int(oracle.num_edges**0.5), np.random.default_rng(0))
        return 1

    sizes = [1000, 2000, 4000, 8000]
    report = sc.audit("triangle", family="odd-cycle", algorithm=square_root, sizes=sizes, seed=1)
    assert report.exponent["lower_bound"] > report.exponent["upper_bound"] > report.exponent["high"]
    text = " ".join(str(report).split())
    assert "so they may cross" in text
    assert "leaves out the theory's" in text


def test_ctrl_c_keeps_the_finished_rows():
    def tires(oracle):
        if oracle.num_edges > 5000:
            raise KeyboardInterrupt
        return 1

    report = sc.audit("triangle", family="agm-tight", algorithm=tires)
    assert (report.stopped, len(report.sizes)) == ("interrupted", 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": None}, "either a graph or a family"),
        ({"graph": "example:karate"}, "either a graph or a family"),
        ({"true_count": 3}, "doesn't apply"),
        ({"sizes": []}, "empty"),
        ({"sizes": [10.5]}, "whole number"),
        ({"trials": 1}, "at least 2"),
        ({"algorithm": "tree"}, "must be one of"),
        ({"algorithm": "scan"}, "nothing is hidden"),
        ({"algorithm": "exact", "budgets": [9]}, "takes no budget"),
        ({"budgets": [1e9]}, "passes max_queries"),
        ({"algorithm": "no_such_module:f"}, "can't import"),
        ({"algorithm": "math:nothing"}, "no function"),
        ({"algorithm": lambda: 1}, "first argument"),
        ({"algorithm": lambda oracle, k: 1}, "needs an argument 'k'"),
        ({"algorithm": lambda oracle: None}, "must return a finite number"),
        ({"algorithm": lambda oracle: math.nan}, "must return a finite number"),
        ({"algorithm": lambda oracle: 1 / 0}, "failed at line .*ZeroDivisionError"),
        ({"algorithm": lambda oracle: oracle.degree([-1])}, "outside"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(sc.SubcountError, match=cause):
        sc.audit("triangle", **{"family": "agm-tight", **options})
