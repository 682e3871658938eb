"""The published join queries: their q-errors, and on DBLP the time beside DuckDB's exact count."""

import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import duckdb
import numpy as np
import psycopg
from common import data_file, q_error, queries
from workloads import queries_of

import subcount as sc

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.joins.postgres import copy_rows, rows_read, running_server

CUT_OFF = 5.0
TRIANGLE = "SELECT COUNT(*) FROM edge a, edge b, edge c WHERE a.t = b.s AND b.t = c.s AND c.t = a.s"


def measure(name):
    rows = []
    with sc.Database(data_file("relational", name)) as tables:
        for seed, (_, sql, truth) in enumerate(queries_of(name)):
            started = time.perf_counter()
            found = sc.join_size(sql, tables, seed=seed)
            seconds = time.perf_counter() - started
            rows.append(
                (
                    q_error(found.value, truth),
                    seconds,
                    found.interval == "exact",
                    found.low <= truth <= found.high,
                )
            )
    errors, seconds, exact, covered = np.array(rows).T
    print(
        f"{name}: {len(rows)} queries, {exact.sum():.0f} exact, {covered.sum():.0f} covered; "
        f"q-error median {np.median(errors):.3f}, most {errors.max():.3f}; seconds median "
        f"{np.median(seconds):.3f}, most {seconds.max():.2f}"
    )
    return seconds


def duckdb_seconds(name, step):
    with duckdb.connect(config={"temp_directory": ""}) as database:
        database.execute("SET enable_progress_bar = false")
        for file in data_file("relational", name).glob("*.parquet"):
            database.read_parquet(str(file)).create(file.stem)
        for _, sql, _ in queries_of(name)[::step]:
            timer, started = threading.Timer(CUT_OFF, database.interrupt), time.perf_counter()
            timer.start()
            with suppress(duckdb.InterruptException, duckdb.OutOfMemoryException):
                database.execute(sql).fetchall()
            timer.cancel()
            yield min(CUT_OFF, time.perf_counter() - started)


def postgres():
    """The DBLP triangle join, and the rows that the server says it read."""
    file = data_file("relational", "dblp", "edge.parquet")
    edges = duckdb.read_parquet(str(file)).fetchall()
    truth = sc.join_size(TRIANGLE, file, method="exact").value
    with running_server() as url, psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE edge (s INTEGER, t INTEGER)")
        copy_rows(connection, "edge", edges)
        for indexes in (["s, t"], ["t"]):
            connection.execute(f"CREATE INDEX ON edge ({indexes[0]})")
            connection.execute("VACUUM ANALYZE edge")
            for budget in (20_000, 1_000_000):
                results = []
                for seed in range(5):
                    before = rows_read(connection, "edge")
                    found = sc.join_size(TRIANGLE, url, budget=budget, seed=seed)
                    share = (rows_read(connection, "edge") - before) / len(edges)
                    results.append(
                        (abs(found.value / truth - 1), share, queries(found), found.seconds)
                    )
                error, share, spent, seconds = np.max(results, axis=0)
                print(
                    f"PostgreSQL, after indexing {indexes}, budget {budget:,}, worst of 5: error "
                    f"{error:.1%}, {share:.1%} of the rows, {spent:,.0f} queries, {seconds:.2f} s"
                )


def main(step):
    """DuckDB runs every `step`-th query, or none if that is 0."""
    for name in ("stats", "lsqb-0.003", "lsqb-0.1"):
        measure(name)
    postgres()
    ours = np.median(measure("dblp"))
    if step:
        theirs = np.array(list(duckdb_seconds("dblp", step)))
        print(
            f"DuckDB on {len(theirs)} of them: cut off on {(theirs >= CUT_OFF).sum()}, "
            f"median {np.median(theirs) / ours:.0f} times ours"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1)
