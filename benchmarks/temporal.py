"""Windows, conditions and sums: ``temporal.py [SECTION ...]``, with the sections in `SECTIONS`.

The search and the intervals were tuned on CollegeMsg and the hospital's contacts. The logs of
MathOverflow and Bitcoin OTC had no say. Everything runs on one thread.
"""

import json
import os
import subprocess
import sys
import time
from functools import cache, partial
from itertools import combinations, pairwise

import duckdb
import numpy as np
from common import all_times, data_file, power_law_edges

import subcount as sc

os.environ["RAYON_NUM_THREADS"] = "1"
WINDOWS = {"CollegeMsg": 86400, "sx-mathoverflow": 86400, "bitcoin-otc": 86400}
WINDOWS["hospital-LH10"] = 3600
CYCLE = "(a)-[x]->(b)-[y]->(c)-[z]->(a)"


@cache
def listed():
    return json.loads(data_file("temporal", "counts.json").read_text())


@cache
def rows_of(name):
    return np.loadtxt(data_file("temporal", f"{name}.txt.gz"), np.int64)


def load(name):
    if name == "amounts":  # The largest thousandth of them holds about half of their sum.
        rows = rows_of("bitcoin-otc").copy()
        rows[:, 3] = 100 * np.random.default_rng(1).pareto(1.1, len(rows))
        return sc.load(rows, directed=True, time=2, attributes={"amount": 3})
    kept = {"rating": 3} if name == "bitcoin-otc" else None
    return sc.load(rows_of(name), directed=True, time=2, attributes=kept)


def text_of(motif):
    return ",".join(f"{a}->{b}" for a, b in listed()["motif_edges_in_time_order"][motif])


def raphtory_census(name):
    from raphtory import Graph, algorithms

    graph = Graph()
    for u, v, when in rows_of(name)[:, :3].tolist():
        if u != v:
            graph.add_edge(when, u, v)
    return partial(algorithms.global_temporal_three_node_motif, graph, WINDOWS[name], threads=1)


def unindexed(graph, job):
    """Run a job as the first question about a graph that has just been loaded."""
    graph._kept.clear()
    return job()


def peers():
    """The listed times of backtracking are scaled by Raphtory's time here over its listed time."""
    for name, window in WINDOWS.items():
        graph, facts = load(name), listed()["graphs"][name]
        census = partial(sc.census, graph, 3, window=window, threads=1)
        assert census().grid.tolist() == facts["census"][str(window)]["strict"]
        motifs = [(int(w), *own) for w, each in facts["motifs"].items() for own in each.items()]
        counts = [
            partial(sc.count, graph, text_of(motif), window=w, epsilon=0.02, threads=1)
            for w, motif, _ in motifs
        ]
        assert [job().value for job in counts] == [own["strict"] for *_, own in motifs]
        jobs = [raphtory_census(name), partial(unindexed, graph, census)]
        jobs += [own for job in counts for own in (partial(unindexed, graph, job), job)]
        theirs, ours, *others = np.median(all_times(jobs, 3 if "math" in name else 9), axis=1)
        print(f"{name}: Raphtory {theirs:.3f} s, census {ours:.4f} s, {theirs / ours:.0f} times")
        scale = theirs / facts["census"][str(window)]["cpu_seconds"]["raphtory"]
        for (w, motif, own), first, again in zip(motifs, others[::2], others[1::2], strict=True):
            allowed = scale * own["cpu_seconds"]["backtracking"]
            shares = f"{again / allowed:.2f} of backtracking, {first / allowed:.2f} with its index"
            print(f"  {motif:16} {w:7} {again:.4f} s, {shares}")


def memory_now(field):
    with open("/proc/self/status") as status:
        return 1024 * next(int(line.split()[1]) for line in status if line.startswith(field))


def generated(events, vertices):
    """One event a second, between the ends of a power-law graph's edges."""
    rng = np.random.default_rng(1)
    pairs = power_law_edges(10 * vertices)
    ends = pairs[rng.integers(len(pairs), size=events)]
    return np.column_stack((ends, np.sort(rng.integers(events, size=events))))


def one_size(events, vertices):
    """In a process of its own, after a small run that loads the kernels."""

    def run(rows):
        marks = [time.perf_counter()]
        graph = sc.load(rows, directed=True, time=2)
        marks.append(time.perf_counter())
        sc.census(graph, 3, window=3600, threads=1)
        marks.append(time.perf_counter())
        assert sc.count(graph, text_of("cycle4"), window=3600, threads=1).interval == "exact"
        return graph, np.diff([*marks, time.perf_counter()]).tolist()

    run(generated(10**4, 100))
    rows = generated(events, vertices)
    with open("/proc/self/clear_refs", "w") as peak:
        peak.write("5")
    before = memory_now("VmRSS")
    graph, seconds = run(rows)
    held, peak = (memory_now(field) - before for field in ("VmRSS", "VmHWM"))
    print(json.dumps([*seconds, sum(seconds), peak, held / graph.num_events]))


def scaling():
    for vertices in ((10**5, 10**5), (10**5, 10**6)):
        sizes = zip((10**6, 10**7), vertices, strict=True)
        commands = [[sys.executable, __file__, "--one", *map(str, own)] for own in sizes]
        runs = [[json.loads(subprocess.check_output(own)) for own in commands] for _ in range(5)]
        found = np.median(runs, axis=0)
        print(f"1 to 10 million events, on {vertices[0]:,} to {vertices[1]:,} vertices")
        for title, small, large in zip(
            ("load", "census", "4-cycles", "all three", "peak"), *found, strict=False
        ):
            print(f"  {title:9} {small:.3g} to {large:.3g}: {large / small:.1f} times")
        print(f"  bytes an event, after the counts: {found[0][-1]:.0f} and {found[1][-1]:.0f}")


def cycle_sql(size, window):
    names = "abcde"[:size]
    tests = [f"{x}.v = {y}.u" for x, y in pairwise(names + "a")]
    tests += [f"{x}.t < {y}.t" for x, y in pairwise(names)]
    tests += [f"{x}.u <> {y}.u" for x, y in combinations(names, 2)]
    tests.append(f"{names[-1]}.t - a.t <= {window}")
    return f"SELECT count(*) FROM {', '.join(f'e {x}' for x in names)} WHERE {' AND '.join(tests)}"


def sql():
    import pandas as pd

    frame = pd.DataFrame(rows_of("CollegeMsg"), columns=["u", "v", "t"])
    theirs = duckdb.connect(config={"threads": 1})
    theirs.register("frame", frame)
    theirs.execute("CREATE TABLE e AS FROM frame")
    for size in (3, 4):
        text = cycle_sql(size, 3600)
        ours = partial(sc.join_size, text, {"e": frame}, threads=1)
        rows = theirs.execute(text).fetchone()[0]
        assert ours().value == rows
        jobs = [ours, lambda text=text: theirs.execute(text).fetchone()]
        mine, duck = np.median(all_times(jobs, 3), axis=1)
        print(f"{size}-cycles: {rows:,} in {mine:.3f} s, DuckDB {duck:.3f} s: {mine / duck:.3f}")


def questions():
    """For each: the log, the pattern and the options."""
    week, month = {"window": 604800}, {"window": 30 * 86400}
    return {
        "CollegeMsg 4-cycles": ("CollegeMsg", text_of("cycle4"), week),
        "CollegeMsg 3-cycles": ("CollegeMsg", CYCLE, {"window": 86400}),
        "hospital triangles": ("hospital-LH10", "a->b,b->c,a->c", {"window": 3600}),
        "mathoverflow 3-cycles": ("sx-mathoverflow", CYCLE, week),
        "mathoverflow bi-fans": ("sx-mathoverflow", text_of("bi-fan"), week),
        "bitcoin 3-cycles": ("bitcoin-otc", CYCLE, month),
        "bitcoin, x >= y": ("bitcoin-otc", CYCLE, {"where": "x.rating >= y.rating"}),
        "bitcoin, signed sum": ("bitcoin-otc", CYCLE, {"value": "x.rating * y.rating"}),
        "Pareto amounts": ("amounts", CYCLE, {"value": "x.amount"}),
        "bitcoin, pinned": ("bitcoin-otc", "a-b-c-a", {"where": "a.id = 35"}),
    }


def coverage(seeds=100):
    """The share of intervals that hold, the RMS error, and the median upper end over the truth."""
    ways = {"tree": {"method": "tree"}}
    ways |= {f"walk {n:,}": {"method": "walk", "budget": n} for n in (3000, 30_000)}
    for title, (name, pattern, options) in questions().items():
        count = partial(sc.count, load(name), pattern, threads=1, **options)
        truth, cells = count(method="exact").value, []
        for way, own in ways.items():
            runs = [count(seed=seed, **own) for seed in range(seeds)]
            held = np.mean([run.low <= truth <= run.high for run in runs])
            error = np.sqrt(np.mean([(run.value / truth - 1) ** 2 for run in runs]))
            high = np.median([run.high / truth for run in runs])
            cells.append(f"{way}: {held:4.0%} {error:6.1%} {high:5.2f}")
        print(f"{title:22}", " | ".join(cells), flush=True)


def sliding(seeds=100):
    for name, last, memory in (("CollegeMsg", "150d", 3000), ("sx-mathoverflow", "365d", 8000)):
        run = partial(sc.stream, rows_of(name), "triangle", time=2, last=last)
        started, truth = time.perf_counter(), run()
        rate = len(rows_of(name)) / (time.perf_counter() - started)
        runs = [run(memory=memory, seed=seed) for seed in range(seeds)]
        held = np.mean([own.low <= truth.value <= own.high for own in runs])
        error = np.sqrt(np.mean([(own.value / truth.value - 1) ** 2 for own in runs]))
        print(
            f"{name}, last {last}, memory {memory:,}: {truth}, {rate:,.0f} rows a second;", end=""
        )
        print(f" {held:.0%} hold, RMS error {error:.1%}")


SECTIONS = {own.__name__: own for own in (peers, scaling, sql, coverage, sliding)}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        one_size(*map(int, sys.argv[2:]))
    else:
        for section in sys.argv[1:] or SECTIONS:
            SECTIONS[section]()
