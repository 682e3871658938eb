"""The exponents on the hard families, in both query models, and the audit's false alarms.

With the argument `plot`, redraw the plots of docs/audits.md instead.
"""

import re
import sys
from pathlib import Path

import subcount as sc
from subcount.auditing._plots import plots

# By default these slow cases would stop at 400 edges, and at one size.
WIDER = {
    ("cycle:5", "colored"): {"sizes": [125, 245, 500, 980, 2000], "trials": 10, "max_queries": 3e8},
    ("cycle:5", "hidden-clique"): {"sizes": [1e4, 1e5], "trials": 4, "max_queries": 3e8},
}


def exponents():
    print("pattern   family         edges               fitted (95%)        upper  lower  seconds")
    for pattern in ("triangle", "cycle:5", "star:3"):
        for family in ("agm-tight", "colored", "odd-cycle", "hidden-clique"):
            if (pattern, family) == ("star:3", "odd-cycle"):
                continue
            options = WIDER.get((pattern, family), {})
            report = sc.audit(pattern, family=family, seed=1, **options)
            fit, edges = report.exponent, [row["edges"] for row in report.sizes]
            interval = "" if fit["low"] is None else f"({fit['low']:z.2f} to {fit['high']:z.2f})"
            print(
                f"{pattern:9} {family:14} {edges[0]:.0e} to {edges[-1]:.0e}   "
                f"{fit['value']:z5.2f} {interval:17} {fit['upper_bound']:z5.2f}  "
                f"{fit['lower_bound'] or 0:z5.2f}  {report.seconds:5.1f}",
                *(flag["kind"] for flag in report.flags),
            )


def other_sweeps():
    print("\npattern   family       algorithm  in       fitted (95%)            upper  lower")
    gap = {"family": "lone-clique", "sizes": [1e4, 1e5, 1e6, 1e7]}
    by_count, by_epsilon = {"counts": [1e3, 1e4, 1e5]}, {"epsilons": [0.2, 0.1, 0.05, 0.025]}
    for pattern, algorithms, options in (
        ("triangle", ["akk", "elrs"], gap),
        ("clique:4", ["akk", "elrs"], gap),
        ("star:3", ["akk", "grs"], gap),
        ("edge", ["akk", "gr"], gap),
        ("triangle", ["akk", "wedge"], {"family": "odd-cycle", **by_count}),
        ("triangle", ["akk"], {"family": "colored", "counts": [100, 400, 2000]}),
        ("triangle", ["akk"], {"family": "hidden-clique", **by_count}),
        ("triangle", ["akk", "wedge"], {"family": "odd-cycle", **by_epsilon}),
    ):
        report = sc.audit(pattern, algorithm=algorithms, seed=1, **options)
        for fit in report.exponents:
            print(
                f"{pattern:9} {report.family:13} {fit['algorithm']:9} {fit['against']:8} "
                f"{fit['value']:z5.2f} ({fit['low']:z5.2f} to {fit['high']:z5.2f})  "
                f"{fit['upper_bound']:z5.2f}  {fit['lower_bound'] or 0:z5.2f}",
                *(flag["kind"] for flag in report.flags if flag["algorithm"] == fit["algorithm"]),
            )


def draw():
    docs = Path(__file__).resolve().parents[1] / "docs"
    toolkit = {}
    exec(re.search(r"```python\n(.*?)```", (docs / "toolkit.md").read_text(), re.S)[1], toolkit)
    compared = ["akk", "walk", "wedge", "3-path", toolkit["Closing"]]
    for name, options in (
        ("audit", {"family": "odd-cycle"}),
        ("compare", {"graph": "example:social", "algorithm": compared}),
    ):
        _, svg = next(plots(sc.audit("triangle", seed=1, **options)))
        (docs / f"{name}.svg").write_text(svg)


def telling_apart(trials=2000):
    print("\nalgorithm  distinct  success (95%)           1/2 + l/(2m)")
    for algorithm in ("scan", "walk", "akk"):
        report = sc.audit(
            "triangle",
            family="colored",
            algorithm=algorithm,
            sizes=[1200],
            budgets=[100, 200, 300],
            trials=trials,
            max_queries=400,
            seed=1,
        )
        for row in report.budgets:
            print(
                f"{algorithm:10} {row['distinct_queries']:8.0f}  {row['success']:.3f} "
                f"({row['success_low']:.3f} to {row['success_high']:.3f})  "
                f"{row['success_bound']:.3f}"
            )


def false_alarms(seeds=100):
    options = {"family": "odd-cycle", "sizes": [100, 200, 400], "budgets": [50, 500, 5000]}
    flagged = sum(bool(sc.audit("triangle", seed=seed, **options).flags) for seed in range(seeds))
    print(f"\nakk was flagged in {flagged} of {seeds} audits")


def weak_intervals(trials=300):
    index = sc.audit(
        "triangle",
        family="index",
        sizes=[1e4],
        budgets=[300, 1000, 3000, 6000],
        trials=trials,
        seed=1,
    )
    coverage = (f"{row['coverage']:.0%} at {row['budget']:,}" for row in index.budgets)
    print(f"One-pass triangles on the family index: {', '.join(coverage)}")


if sys.argv[1:] == ["plot"]:
    draw()
else:
    exponents()
    other_sweeps()
    telling_apart()
    false_alarms()
    weak_intervals()
