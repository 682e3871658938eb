"""Bounds on differences, and other comparisons by order, as ranges."""

import random
from datetime import datetime, timedelta
from itertools import pairwise

import duckdb
import numpy as np
import pandas as pd
import pytest

import subcount as sc
from subcount.estimation.auto import _costs
from tests.support import DATA, needs_data

BOUNDS = [
    "{y}.t - {x}.t <= {k}",
    "{y}.t - {x}.t < {k}",
    "{x}.t - {y}.t >= -{k}",
    "{k} > ({y}.t - {x}.t)",
    "{y}.t - {x}.t BETWEEN -{k} AND {k}",
    "NOT {y}.t - {x}.t > {k}",
    "abs({x}.t - {y}.t) <= {k}",
    "{y}.t <= {x}.t + {k}",
    "{y}.t - {x}.t > {k}",
]
OTHERS = [
    "{x}.t < {y}.t",
    "{x}.t <= {y}.t",
    "{x}.n >= {y}.n",
    "{x}.u <> {y}.v",
    "{x}.n <> {y}.n",
    "{x}.n > 1",
]


def random_rows(rng):
    def cell(most):
        return None if rng.random() < 0.05 else rng.randrange(most)

    rows = [(cell(5), cell(5), cell(20), cell(4)) for _ in range(40)]
    return rows + rows[:4]


def random_query(rng, amount):
    names = "abcd"[: rng.randint(2, 4)]
    links = [*pairwise(names + "a" * rng.randint(0, 1))][rng.random() < 0.15 :]
    tests = [
        rng.choice([f"{x}.v = {y}.u", f"{x}.u = {y}.u", f"{x}.v = {y}.u AND {x}.n = {y}.n"])
        for x, y in links
    ]
    for choices, count in ((BOUNDS, rng.randint(1, 2)), (OTHERS, rng.randint(0, 3))):
        for template in rng.choices(choices, k=count):
            x, y = sorted(rng.sample(names, 2))
            tests.append(template.format(x=x, y=y, k=amount(rng.choice([0, 2, 2.5, 7]))))
    return f"SELECT count(*) FROM {', '.join(f'e {x}' for x in names)} WHERE {' AND '.join(tests)}"


def is_taken_apart(sql, source):
    return all(
        "+" not in table["alias"]
        for term in sc.explain_join(sql, source).terms
        for table in term["tables"]
    )


# For each type of the times: a time from a whole number, and a length of time.
KINDS = {
    "BIGINT": (lambda t: 10**15 + t, str),
    "SMALLINT": (lambda t: 32767 - t, str),
    "DECIMAL(9, 1)": (lambda t: t / 2, str),
    "DOUBLE PRECISION": (lambda t: 1.3e9 + t * 0.7, str),
    "TIMESTAMP": (
        lambda t: datetime(2024, 3, 1) + timedelta(hours=12 * t),
        lambda k: f"INTERVAL '{k * 24} hours'",
    ),
}


def queries_for(kind, rng, count):
    """The database itself would overflow, or lacks the size of an interval."""
    while count:
        sql = random_query(rng, KINDS[kind][1])
        if not ((kind == "SMALLINT" and ".t + " in sql) or (kind == "TIMESTAMP" and "abs" in sql)):
            count -= 1
            yield sql


def rows_for(kind, rng):
    return [(u, v, None if t is None else KINDS[kind][0](t), n) for u, v, t, n in random_rows(rng)]


@pytest.mark.parametrize("kind", KINDS)
def test_random_queries_agree_with_duckdb(kind, tmp_path):
    rng = random.Random(kind)
    with duckdb.connect(path := tmp_path / "log.duckdb") as database:
        database.execute(f"CREATE TABLE e (u INTEGER, v INTEGER, t {kind}, n INTEGER)")
        database.executemany("INSERT INTO e VALUES (?, ?, ?, ?)", rows_for(kind, rng))
        counts = {sql: database.execute(sql).fetchone()[0] for sql in queries_for(kind, rng, 25)}
    with sc.Database(path) as source:
        for number, (sql, count) in enumerate(counts.items()):
            assert sc.join_size(sql, source).value == count, sql
            assert kind == "DOUBLE PRECISION" or is_taken_apart(sql, source), sql
            if number < 6 and count:
                found = sc.join_size(
                    sql, source, method="tree", epsilon=0.2, confidence=0.9999, seed=1
                )
                assert found.low <= count <= found.high, sql


@pytest.mark.parametrize("kind", ["BIGINT", "DOUBLE PRECISION", "TIMESTAMP"])
def test_random_queries_agree_with_the_servers(kind, server):
    if kind == "TIMESTAMP" and not isinstance(server.source, str):
        kind = "DECIMAL(9, 1)"  # SQLite has no intervals.
    rng = random.Random(kind)
    server.run(f"CREATE TABLE e (u INTEGER, v INTEGER, t {kind}, n INTEGER)")
    server.insert("e", rows_for(kind, rng))
    for sql in queries_for(kind, rng, 8):
        found = sc.join_size(
            sql, server.source, method="tree", epsilon=0.2, confidence=0.9999, seed=1
        )
        assert found.low <= server.count(sql) <= found.high, sql


def test_what_would_round_or_overflow_keeps_its_meaning():
    sql = "SELECT count(*) FROM e a, e b WHERE b.t - a.t <= {} AND a.t < b.t"
    for times, bound in (([0.1, 0.4, 0.7], 0.3), ([2**63 - 2, 2**63 - 1, 1], 5)):
        e = pd.DataFrame({"t": times})  # DuckDB finds it by its name.
        assert (
            sc.join_size(sql.format(bound), {"e": e}).value
            == duckdb.sql(sql.format(bound)).fetchall()[0][0]
        )


def test_text_among_sqlite_numbers_keeps_its_meaning(sqlite):
    sqlite.run("CREATE TABLE e (t INTEGER)", "INSERT INTO e VALUES (10), (12), ('late')")
    sql = "SELECT count(*) FROM e a, e b WHERE b.t - a.t <= 5"
    assert sc.join_size(sql, sqlite.source, method="tree").value == sqlite.count(sql) == 7


def test_the_rows_of_a_band_are_never_made():
    """The join on the key alone has 10^10 rows, and the band 10^8."""
    e = pd.DataFrame({"k": 0, "t": 1.7e9 + np.arange(100_000) / 2})
    found = sc.join_size(
        "SELECT count(*) FROM e a, e b WHERE a.k = b.k AND b.t - a.t BETWEEN 0.5 AND 500", {"e": e}
    )
    assert (found.value, found.interval) == (1000 * 99_000 + 1000 * 999 // 2, "exact")


def test_a_long_search_is_sampled_with_a_proof(monkeypatch):
    monkeypatch.setattr(_costs, "QUICK_EVENT_SEARCH", 1e6)
    tests = "a.t < b.t AND b.t < c.t AND c.t < d.t AND d.t - a.t <= 1000 AND a.t < 4000"
    sql, e = (
        f"SELECT count(*) FROM e a, e b, e c, e d WHERE {tests}",
        pd.DataFrame({"t": range(5000)}),
    )
    found = sc.join_size(sql, {"e": e}, seed=1, confidence=0.999)
    assert (found.interval, found.stopped) == ("proved", "precision")
    assert found.low <= 4000 * (1000 * 999 * 998 // 6) <= found.high


@needs_data
@pytest.mark.parametrize(("names", "count"), [("abc", 1653), ("abcd", 3748)])
def test_cycles_of_messages_within_an_hour(names, count):
    e = pd.read_csv(DATA / "temporal" / "CollegeMsg.txt.gz", sep=" ", names=["u", "v", "t"])
    tests = [f"{x}.v = {y}.u" for x, y in pairwise(names + "a")]
    tests += [f"{x}.t < {y}.t" for x, y in pairwise(names)]
    tests += [f"{x}.u <> {y}.u" for x, y in zip(names, names[2:], strict=False)]
    tables = ", ".join(f"e {x}" for x in names)
    sql = (
        f"SELECT count(*) FROM {tables} WHERE {' AND '.join(tests)} AND {names[-1]}.t - a.t <= 3600"
    )
    found = sc.join_size(sql, {"e": e})
    assert (found.value, found.interval) == (count, "exact")
