"""STATS and TPC-H in a live PostgreSQL: accuracy under a budget, and time beside COUNT(*).

The arguments are any of: stats, hub, tpch, speed, profile. It starts a server of its own, unless
SUBCOUNT_POSTGRES has the URL of one into which `workloads.py` has loaded both.
"""

import logging
import os
import resource
import sys
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psycopg
from common import best_times, q_error
from workloads import load_stats, load_tpch, queries_of

import subcount as sc

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.joins.postgres import running_server

FIRST_SEED = int(os.environ.get("SUBCOUNT_SEED", 1000))
HUB = Path(__file__).resolve().parents[1] / "tests/joins/cases/sql/pg_star_hub.sql"


@contextmanager
def loaded_server():
    if url := os.environ.get("SUBCOUNT_POSTGRES"):
        yield url
        return
    with running_server() as url:
        load_stats(url)
        load_tpch(url)
        yield url


def accuracy(url, title, queries, budget, seeds, is_verbose=False):
    rows = []
    with sc.Database(url) as tables:
        for number, (name, sql, truth) in enumerate(queries):
            first = FIRST_SEED + number * seeds
            for seed in range(first, first + seeds):
                found = sc.join_size(sql, tables, budget=budget, seed=seed)
                covers, reach = (
                    found.low <= truth <= found.high,
                    (found.high - found.low) / 2 / truth,
                )
                rows.append(
                    (
                        q_error(found.value, truth),
                        covers,
                        reach,
                        found.seconds,
                        found.rows_read,
                        found.interval == "exact",
                    )
                )
            if is_verbose:
                summarise(f"  {name}", rows[-seeds:])
    summarise(f"{title}, budget {budget:,}, {len(rows)} runs", rows)


def summarise(title, rows):
    errors, covered, reach, seconds, read, exact = np.array(rows, float).T
    high = np.quantile(errors, 0.95, method="higher")
    print(
        f"{title}: q-error median {np.median(errors):.3f}, 95th percentile {high:.2f}, most "
        f"{errors.max():.2f}; covered {covered.mean():.1%}, exact {exact.mean():.0%}, none found "
        f"{np.isinf(errors).sum()}; median half-width {np.median(reach):.0%}, seconds "
        f"{np.median(seconds):.3f}, rows read {np.median(read):,.0f}"
    )


def stats(url):
    for budget in (1000, 10_000):
        accuracy(url, "STATS", queries_of("stats"), budget, 1)


def hub(url):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(HUB.read_text().replace("ANALYZE;", "ANALYZE a, b;"))
        sql = "SELECT COUNT(*) FROM a, b, b c WHERE a.k = b.k AND a.k = c.k"
        accuracy(url, "pg_star_hub", [("hub", sql, 1_081_000)], 1000, 200)
        connection.execute("DROP TABLE a, b")


def tpch(url):
    accuracy(url, "TPC-H", queries_of("tpch"), 10_000, 10, is_verbose=True)


def speed(url):
    """Our time includes connecting, and the server's doesn't."""
    with psycopg.connect(url, autocommit=True) as connection:
        for workload, repeats in (("stats", 2), ("tpch", 3)):
            rows = []
            for name, sql, truth in queries_of(workload):
                results, seeds = [], iter(range(FIRST_SEED, FIRST_SEED + repeats))

                def count(sql=sql, results=results, seeds=seeds):
                    results.append(sc.join_size(sql, url, seed=next(seeds)))

                theirs, ours = best_times([partial(connection.execute, sql), count], repeats)
                error = max(q_error(found.value, truth) for found in results)
                rows.append(
                    (theirs, ours, error, all(found.interval == "exact" for found in results))
                )
                if workload == "tpch" or ours > 2 * theirs + 0.05:
                    print(
                        f"  {name}: COUNT(*) {theirs:.3f} s, auto {ours:.3f} s "
                        f"by {results[-1].method}, q-error {error:.3f}"
                    )
            theirs, ours, errors, exact = np.array(rows).T
            allowed = (ours / (2 * theirs + 0.05)).max()
            print(
                f"{workload}: at most {allowed:.2f} of twice COUNT(*) plus 50 ms; "
                f"{exact.sum():.0f} of {len(rows)} exact, q-error at most {errors.max():.3f}"
            )
            for least in (1.0, 0.8):
                if len(gains := (theirs / ours)[theirs > least]):
                    print(f"  {len(gains)} over {least} s: {np.median(gains):.1f} times as fast")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def profile(url):
    """Each sub-join's size is checked against the server's count, if that takes under 10 s."""
    exact = covered = checked = total = 0
    with psycopg.connect(url, autocommit=True, options="-c statement_timeout=10s") as connection:
        for name, sql, truth in queries_of("tpch"):
            rows = sql.replace("COUNT(*)", "1 AS g", 1)
            wrapped = f"WITH j AS ({rows}) SELECT g, count(*) FROM j GROUP BY g ORDER BY 2 LIMIT 5"
            found, errors = sc.join_profile(wrapped, url, seed=FIRST_SEED), []
            parts = found.blocks[0].sub_joins
            for part in parts:
                with suppress(psycopg.errors.QueryCanceled):
                    (own,), size = connection.execute(part.sql).fetchone(), part.size
                    assert own == truth or part is not parts[-1]
                    assert size.value == own or size.interval != "exact"
                    exact, covered = (
                        exact + (size.interval == "exact"),
                        covered + (size.low <= own <= size.high),
                    )
                    errors.append(q_error(size.value, own))
            checked, total = checked + len(errors), total + len(parts)
            print(
                f"  {name}: {len(parts)} in {found.seconds:.1f} s, "
                f"q-error at most {max(errors):.3f}"
            )
    print(f"profile: {total} sub-joins, {checked} checked, {exact} exact, {covered} covered")


if __name__ == "__main__":
    logging.getLogger("subcount").setLevel(logging.ERROR)
    with loaded_server() as server:
        for part in sys.argv[1:] or ("speed", "stats", "hub", "tpch", "profile"):
            globals()[part](server)
