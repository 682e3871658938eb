"""SQL as it was written: accuracy at a budget, time beside DuckDB, bounds, sums and join orders.

The arguments are any of: taken, budget, speed, bounds, sums, cycles, advice.
"""

import json
import logging
import os
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import duckdb
import numpy as np
import psycopg
from common import best_time, best_times, data_file, q_error
from workloads import queries_of
from written import database_url, in_duckdb, loaded, written_folder, written_queries

import subcount as sc

FIRST_SEED = int(os.environ.get("SUBCOUNT_SEED", 1000))
SCHOOLMATES = "duckdb_slow_schoolmates.sql"
CASES = Path(__file__).resolve().parents[1] / "tests/joins/cases"
CUT_OFF = 15.0
# Each joins about 100 million rows of the movies.
SUMS = [
    "SELECT t.kind_id, count(*), sum(mk.keyword_id) FROM title t, cast_info ci, movie_keyword mk, "
    "movie_companies mc WHERE ci.movie_id = t.id AND mk.movie_id = t.id AND mc.movie_id = t.id "
    "GROUP BY 1 ORDER BY 1",
    "SELECT a.role_id, sum(n.id - b.role_id), avg(b.movie_id) FROM cast_info a, name n, "
    "cast_info b WHERE a.person_id = n.id AND b.person_id = n.id AND b.role_id IN (2, 3) "
    "GROUP BY 1 ORDER BY 1",
    "SELECT cn.country_code, sum(a.company_type_id * b.movie_id) FROM movie_companies a, "
    "company_name cn, movie_companies b WHERE a.company_id = cn.id AND b.company_id = cn.id "
    "GROUP BY 1 ORDER BY 1",
]


def is_one_block(sql):
    return sql.lower().count("select") == 1


@cache
def sized(folder, name):
    """Return each query that `join_size` takes, with its number and its count."""
    found = []
    with sc.Database(folder / name) as tables:
        for number, sql in written_queries(folder, name).items():
            try:
                found.append((number, sql, sc.join_size(sql, tables, method="exact").value))
            except sc.QueryError as error:
                if "profile" not in str(error):
                    raise
    return found


def taken(folder, _url):
    """A query of one block is checked against DuckDB's count of its FROM and WHERE."""
    import sqlglot

    for name in ("tpch", "tpcds"):
        every, found = written_queries(folder, name).values(), sized(folder, name)
        simple, right = [own for own in found if is_one_block(own[1])], 0
        with in_duckdb(folder / name) as database:
            for _, sql, count in simple:
                tree = sqlglot.parse_one(sql, "duckdb").select("count(*)", append=False)
                for clause in ("group", "having", "order", "limit", "distinct"):
                    tree.set(clause, None)
                right += database.execute(tree.sql("duckdb")).fetchone()[0] == count
        print(
            f"{name}: {len(found)} of {len(every)} taken; {len(simple)} of the "
            f"{sum(map(is_one_block, every))} of one block, and {right} of those right"
        )


def budget(folder, url):
    """TPC-DS's odd numbers and query 48, and the first movies, were used for tuning."""
    blocks = [own for own in sized(folder, "tpcds") if is_one_block(own[1])]
    for title, name, queries, seeds in (
        ("TPC-DS, odd", "tpcds", [own for own in blocks if own[0] % 2], 10),
        ("TPC-DS, even", "tpcds", [own for own in blocks if not own[0] % 2], 10),
        ("TPC-DS", "tpcds", blocks, 10),
        ("movies2", "movies2", sized(folder, "movies2"), 1),
    ):
        rows, unfound = [], set()
        with sc.Database(database_url(url, name)) as tables:
            for number, sql, truth in queries:
                for seed in range(FIRST_SEED + number * seeds, FIRST_SEED + (number + 1) * seeds):
                    found = sc.join_size(sql, tables, budget=1000, seed=seed)
                    error, covers = q_error(found.value, truth), found.low <= truth <= found.high
                    rows.append((truth, error, covers, found.rows_read, found.seconds))
                    unfound |= {(number, truth)} if truth and not found.value else set()
        truths, errors, covered, read, seconds = np.array(rows, float).T
        errors = errors[truths > 0]
        print(
            f"{title}: {len(queries)} queries, {len(errors) // seeds} with rows; covered "
            f"{covered.mean():.1%}; none found {np.isinf(errors).mean():.1%} {sorted(unfound)}; "
            f"q-error median {np.median(errors):.2f}, 90th percentile "
            f"{np.quantile(errors, 0.9, method='higher'):.2f}; rows read {np.median(read):,.0f}, "
            f"most {read.max():,.0f}; {np.median(seconds):.2f} s"
        )


def speed(folder, _url):
    """DuckDB reads the same Parquet files. Tables in its memory are shown too."""
    for name in ("tpch", "tpcds", "movies2"):
        with (
            sc.Database(folder / name) as tables,
            in_duckdb(folder / name, "VIEW") as views,
            in_duckdb(folder / name) as held,
        ):
            queries = [own[:2] for own in sized(folder, name)]
            _beside_duckdb(name, tables, {"files": views, "memory": held}, queries)
    stats = data_file("relational", "stats")
    with sc.Database(stats) as tables, duckdb.connect() as held:
        for file in stats.glob("*.csv.gz"):
            held.read_csv(str(file)).create(file.name.partition(".")[0])
        _beside_duckdb("STATS", tables, {"memory": held}, [q[:2] for q in queries_of("stats")])
    case = next(c for c in json.loads((CASES / "sql.json").read_text()) if c["file"] == SCHOOLMATES)
    with tempfile.TemporaryDirectory() as own, duckdb.connect() as held:
        with duckdb.connect(file := Path(own, "db")) as database:
            for connection in (database, held):
                connection.execute((CASES / "sql" / SCHOOLMATES).read_text())
        with sc.Database(file) as tables:
            _beside_duckdb("schoolmates", tables, {"memory": held}, [(1, case["query"])])


def _beside_duckdb(title, tables, peers, queries):
    shares = {name: [] for name in peers}
    for number, sql in queries:
        jobs = [partial(_run, peer, sql) for peer in peers.values()]
        ours, *theirs = best_times([partial(sc.join_size, sql, tables, seed=1), *jobs], 3)
        for name, seconds in zip(peers, theirs, strict=True):
            shares[name].append((round(ours / (2 * seconds + 0.05), 2), number))
    for name, own in shares.items():
        over = sorted((pair for pair in own if pair[0] > 1), reverse=True)
        print(
            f"{title}, {len(own)} queries: at most {max(own)[0]} of twice DuckDB's time on {name} "
            f"plus 50 ms; over it: {over}"
        )


def _run(connection, sql):
    return connection.execute(sql).fetchall()


def bounds(_folder, _url):
    published, rows = json.loads(data_file("relational", "stats-bounds.json").read_text()), []
    with sc.Database(data_file("relational", "stats")) as tables:
        for name, sql, truth in queries_of("stats"):
            if name in published:
                ours = sc.explain_join(sql, tables).upper_bound
                rows.append([ours / truth, *(published[name][k] / truth for k in published[name])])
    for name, ratios in zip(("subcount", "LpBound", "SafeBound"), np.array(rows).T, strict=True):
        print(
            f"{name} on {len(rows)}: least {ratios.min():.2f}, median {np.median(ratios):.2f}, "
            f"95th percentile {np.quantile(ratios, 0.95):.1f}, most {ratios.max():,.0f}"
        )


def sums(folder, url):
    url = database_url(url, "movies2")
    with (
        sc.Database(folder / "movies2") as files,
        in_duckdb(folder / "movies2", "VIEW") as views,
        psycopg.connect(url, autocommit=True) as server,
    ):
        for sql in SUMS:
            print(f"{sc.join_size(sql, files).value:,} rows")
            for title, source, peer, repeats in (
                ("DuckDB", files, views, 3),
                ("PostgreSQL", url, server, 1),
            ):
                answers = {}

                def ours(sql=sql, source=source, answers=answers):
                    answers["ours"] = sc.join_query(sql, source).rows

                def theirs(sql=sql, peer=peer, answers=answers):
                    answers["theirs"] = _run(peer, sql)

                own, other = best_times([ours, theirs], repeats)
                is_same = answers["ours"] == answers["theirs"]
                print(f"  {title}: {other / own:.1f} times as fast; the same rows: {is_same}")


def cycles(_folder, _url, first=4, step=8):
    """DBLP's joins, with a sum for each class of degree. The queries from 0 were for tuning."""
    files, gains, cells, cut = data_file("relational", "dblp"), [], [], 0
    listed = "SELECT least(v0.d // 20, 4) AS class, count(*) AS n, sum(v1.d) AS total"
    with sc.Database(files) as tables, in_duckdb(files) as peer:
        for name, counting, _ in queries_of("dblp")[first::step]:
            sql = counting.replace("SELECT COUNT(*)", listed) + " GROUP BY 1"
            runs = [sc.join_query(sql, tables, seed=FIRST_SEED + seed) for seed in range(5)]
            timer, truth = threading.Timer(CUT_OFF, peer.interrupt), []
            timer.start()
            started = time.perf_counter()
            with suppress(duckdb.InterruptException, duckdb.OutOfMemoryException):
                truth = _run(peer, sql)
            timer.cancel()
            seconds, ours = time.perf_counter() - started, np.median([r.seconds for r in runs])
            gains.append(seconds / ours)
            cut += not truth
            for run in (run for run in runs if run.interval != "exact"):
                found = {row[0]: row for row in run.rows}
                for key, *values in truth:
                    ends = found[key][3:] if key in found else [0] * 4
                    cells += [ends[2 * at] <= values[at] <= ends[2 * at + 1] for at in (0, 1)]
            print(f"  {name}: {ours:.2f} s, {runs[-1].stopped}; DuckDB {seconds:.1f} s")
    print(
        f"DBLP, {len(gains)} queries: {np.median(gains):.1f} times as fast in the median, with "
        f"DuckDB cut off on {cut}; {np.mean(cells):.1%} of {len(cells)} cells covered"
    )


def advice(folder, url):
    """The worst plans are taken to be those that run longest."""
    url, gains = database_url(url, "movies2"), []
    with psycopg.connect(url, autocommit=True, options="-c statement_timeout=30s") as server:

        def timed(sql, repeats=1):
            with suppress(psycopg.errors.QueryCanceled):
                return best_time(partial(_run, server, sql), repeats)
            return 30.0

        queries = written_queries(folder, "movies2")
        times = {number: timed(sql) for number, sql in queries.items()}
        server.execute("SET statement_timeout = 0")
        for number in sorted(times, key=times.get)[-10:]:
            sql, found = queries[number], sc.join_profile(queries[number], url, seed=FIRST_SEED)
            started = time.perf_counter()
            rows, before = _run(server, sql), time.perf_counter() - started
            after = timed(found.advice) if found.advice else before
            is_same = not found.advice or _run(server, found.advice) == rows
            gains.append(before / after)
            print(
                f"  {number}: {before:.2f} s, advised {after:.2f} s, the same rows: {is_same}; "
                f"the profile took {found.seconds:.0f} s"
            )
    print(
        f"advice: {np.median(gains):.1f} times as fast in the median, and {min(gains):.1f} at least"
    )


if __name__ == "__main__":
    logging.getLogger("subcount").setLevel(logging.ERROR)
    parts = sys.argv[1:] or ("taken", "budget", "speed", "bounds", "sums", "cycles", "advice")
    with written_folder() as written, loaded(written, ["tpcds", "movies2"]) as server_url:
        for part in parts:
            globals()[part](written, server_url)
