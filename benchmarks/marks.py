"""What marks and groups cost: ``marks.py [SECTION ...]``, with the sections in `SECTIONS`.

The rules for filtering were chosen on Enron, as-caida and Gnutella. The other graphs had no say.
"""

import random
import sys
from functools import cache, partial

import igraph
import numpy as np
from common import ENRON, FACEBOOK, best_times, data_file, forget_plans, queries, real_graph, short
from scipy.stats import gmean

import subcount as sc

CAIDA, GNUTELLA = "as-caida20071105.txt.gz", "p2p-Gnutella31.txt.gz"
TUNED, UNTUNED = (ENRON, CAIDA), (FACEBOOK, "ca-HepPh.txt.gz", "hep-th.graph.gz")
SHAPES = {
    "triangle": "a-b-c-a",
    "4-cycle": "a-b-c-d-a",
    "4-clique": "a-b-c-d-a-c,b-d",
    "house": "a-b-c-d-a,c-e-d",
    "5-cycle": "a-b-c-d-e-a",
}
LABEL_SHARES = {"A": 0.55, "B": 0.25, "C": 0.14, "D": 0.06}
LABELLED = [
    *[("triangle", labels) for labels in ("AAA", "BBB", "DDD", "AAB", "ABC", "CCD")],
    *[("4-cycle", labels) for labels in ("AAAA", "CCCC", "AABB", "ABAB", "ABCD", "D")],
    *[("4-clique", labels) for labels in ("BBBB", "AAAB", "AABC")],
    *[("house", labels) for labels in ("AAAAA", "BBBBA", "C")],
    *[("5-cycle", labels) for labels in ("DDDDD", "AABBA")],
]
DIRECTED = [
    "a->b->c,a->c",
    "a->b->c->a",
    "a->b->c",
    "a->b,a->c,a->d",
    "a->c,a->d,b->c,b->d",
    "a->b->d,a->c->d",
    "a->b->c->d->a",
    "a->b->c->d",
]
BUDGET, SEEDS = 10_000, 100


def with_labels(shape, labels):
    return ",".join([SHAPES[shape], *map("{}:{}".format, "abcde", labels)])


@cache
def edges_of(name):
    return np.array(sc.local_counts(real_graph(name), "edge", per="edge").ids)


@cache
def universal(name):
    return sc.load(edges_of(name), labels=dict.fromkeys(np.unique(edges_of(name)).tolist(), "A"))


@cache
def communities(name):
    """Louvain's communities by falling size, each given to the label furthest below its share."""
    igraph.set_random_number_generator(random.Random(1))
    ids, ends = np.unique(edges_of(name), return_inverse=True)
    found = igraph.Graph(ends.reshape(-1, 2).tolist()).community_multilevel()
    room, labels = {label: share * len(ids) for label, share in LABEL_SHARES.items()}, {}
    for members in sorted(found, key=len, reverse=True):
        label = max(room, key=lambda own: room[own] / LABEL_SHARES[own])
        room[label] -= len(members)
        labels |= dict.fromkeys(ids[members].tolist(), label)
    return sc.load(edges_of(name), labels=labels)


def to_one_percent(graph, pattern, **options):
    forget_plans()
    return sc.count(graph, pattern, epsilon=0.01, threads=1, seed=1, **options)


def truth_of(graph, pattern, **options):
    return sc.count(graph, pattern, epsilon=0.004, seed=0, time_limit=10, **options).value


def budgeted(graph, pattern, **options):
    """The relative errors, half-widths and coverage of many runs, and the share that found one."""
    truth = truth_of(graph, pattern, **options)
    options |= {"budget": BUDGET, "epsilon": 1e-3}
    runs = [sc.count(graph, pattern, seed=seed, **options) for seed in range(1, SEEDS + 1)]
    values, low, high = np.array([(run.value, run.low, run.high) for run in runs]).T
    covered = np.mean((low <= truth) & (truth <= high))
    truth = truth or np.nan
    return np.abs(values / truth - 1), (high - low) / 2 / truth, covered, np.mean(values > 0)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def compare(title, cases):
    """Each case is a graph, and two ways to ask one question: a pattern and its options."""
    times, errors = [], []
    for graph, *ways in cases:
        jobs = [partial(to_one_percent, graph, pattern, **options) for pattern, options in ways]
        times.append(np.divide(*best_times(jobs, 7)))
        errors.append(np.divide(*(rms(budgeted(graph, p, **options)[0]) for p, options in ways)))
    print(
        f"{title:34} time {gmean(times):.2f} (worst {max(times):.2f}), "
        f"error {gmean(errors):.2f} (worst {max(errors):.2f})",
        flush=True,
    )


def same_label():
    for name in *TUNED, *UNTUNED[:2]:
        ways = [
            ((with_labels(shape, "AAAAA"[: size_of(shape)]), {}), (shape, {})) for shape in SHAPES
        ]
        compare(f"{short(name)}, one label", [(universal(name), *both) for both in ways])


def size_of(shape):
    return len(sc.Pattern(SHAPES[shape]).vertices)


def forbidden():
    absent = {"a-b-c": "a!-c", "a-b-c-d-a": "a!-c,b!-d", "a-b-c-d-a,c-e-d": "a!-c,b!-d,a!-e,b!-e"}
    for name in TUNED:
        ways = [((f"{p},{gaps}", {}), (p, {"counting": "induced"})) for p, gaps in absent.items()]
        compare(f"{short(name)}, forbidden edges", [(real_graph(name), *both) for both in ways])


def intervals(title, graph, patterns):
    rows = []
    for pattern in patterns:
        errors, widths, covered, found = budgeted(graph, pattern)
        error, width = np.percentile(errors, 90), np.median(widths)
        rows.append((width / error, covered, found))
        print(f"  {pattern:40} error {error:7.1%} half-width {width:9.1%} ", end="")
        print(f"ratio {width / error:6.1f} covered {covered:4.0%} found {found:4.0%}")
    ratios, covered, found = np.array(rows).T
    ratios = ratios[found > 0.5]
    print(
        f"{title}: {len(ratios)} of {len(rows)} mostly found; ratio median "
        f"{np.median(ratios):.1f}, worst {ratios.max():.1f}; least coverage {covered.min():.0%}",
        flush=True,
    )


def labels(names=(*TUNED, GNUTELLA)):
    for name in names:
        intervals(short(name), communities(name), [with_labels(*own) for own in LABELLED])


def directions():
    intervals("Gnutella", sc.load(data_file("graphs", GNUTELLA), directed=True), DIRECTED)


def held():
    """Seconds to ±1% with the community labels, beside the plain shape's."""
    for name in *TUNED, FACEBOOK:
        ratios = []
        for shape, own in LABELLED:
            patterns = with_labels(shape, own), shape
            seconds = best_times(
                [partial(to_one_percent, communities(name), p) for p in patterns], 3
            )
            ratios.append(seconds[0] / seconds[1])
            print(f"  {patterns[0]:40} {seconds[0]:7.3f} s, {ratios[-1]:6.1f} times the plain")
        print(f"{short(name)}: {gmean(ratios):.1f} times the plain, worst {max(ratios):.1f}")


def local():
    for name in *TUNED, *UNTUNED[:2]:
        graph = real_graph(name)
        exact = sc.local_counts(graph, "triangle")
        top = np.argsort(-exact.values)[:10]
        for title, source, options in (
            ("100,000 queries", graph, {"budget": 100_000, "epsilon": 1e-3, "method": "walk"}),
            ("a fifth in memory", edges_of(name), {"memory": graph.num_edges // 5}),
        ):
            rows = []
            for seed in range(20):
                found = sc.local_counts(source, "triangle", seed=seed, **options)
                counts = np.array([exact[v] for v in found.ids])
                covers = (found.low <= counts) & (counts <= found.high)
                errors = [abs(found[exact.ids[row]] / exact.values[row] - 1) for row in top]
                largest = covers[np.argsort(-counts)[:100]].mean()
                rows.append((np.median(errors), largest, covers[counts > 0].mean()))
            error, largest, every = np.mean(rows, axis=0)
            print(
                f"{short(name):20} {title:18} ten largest: median error {error:.1%}; covered: "
                f"{largest:.1%} of the 100 largest, {every:.1%} of all with a row",
                flush=True,
            )


def census():
    """Each pattern's error in a census, over its error alone with the same budget."""
    for name in *TUNED, *UNTUNED[:2]:
        for size in 3, 4, 5:
            graph, options = real_graph(name), {"budget": 3 * BUDGET, "epsilon": 1e-4}
            truth = {p: e.value for p, e in sc.census(graph, size, method="exact").items()}
            runs = [sc.census(graph, size, seed=seed, **options) for seed in range(60)]
            ratios, covered = [], []
            for pattern, count in truth.items():
                alone = [sc.count(graph, pattern, seed=s, **options).value for s in range(60)]
                shared = [run[pattern] for run in runs]
                errors = np.array([[own.value for own in shared], alone]) / count - 1
                ratios.append(rms(errors[0]) / rms(errors[1]))
                covered.append(np.mean([own.low <= count <= own.high for own in shared]))
            assert sum(map(queries, runs[0].values())) <= options["budget"]
            print(
                f"{short(name):20} size {size}: {gmean(ratios):.2f} (worst {max(ratios):.2f}), "
                f"covered {np.mean(covered):.1%} (least {min(covered):.0%})",
                flush=True,
            )


SECTIONS = {
    "same": same_label,
    "forbidden": forbidden,
    "labels": labels,
    "untuned": partial(labels, UNTUNED),
    "directions": directions,
    "held": held,
    "local": local,
    "census": census,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
