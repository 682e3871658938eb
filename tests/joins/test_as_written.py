"""SQL as people have it: any clauses above the join, views, and their own open connections."""

import sqlite3
from contextlib import closing

import duckdb
import pandas as pd
import psycopg
import pytest

import subcount as sc
from tests.joins.postgres import add_user, as_user

ROWS = "FROM t a JOIN t b ON a.k = b.k WHERE a.x > 0"
FILL = [
    "CREATE TABLE t (k INTEGER, x INTEGER)",
    "INSERT INTO t VALUES (1, 1), (1, 2), (2, 0), (3, 5)",
]
COUNT = 5


@pytest.fixture
def filled(connection):
    for statement in FILL:
        connection.execute(statement)
    return connection


@pytest.mark.parametrize(
    ("sql", "ignored"),
    [
        (f"SELECT min(a.x), count(DISTINCT b.x) {ROWS}", "the select list"),
        (f"SELECT a.k {ROWS} GROUP BY a.k HAVING count(*) > 9 ORDER BY 1", "GROUP BY and HAVING"),
        (f"SELECT DISTINCT a.k {ROWS}", "DISTINCT"),
        (f"SELECT count(*) {ROWS} LIMIT 0", "LIMIT"),
        (f"SELECT rank() OVER (ORDER BY b.x) {ROWS}", "the select list"),
        (f"SELECT a.x {ROWS} ORDER BY b.x", None),
        ("SELECT count(*) FROM (t a JOIN t b ON ((a.k = b.k))) WHERE a.x > 0", None),
    ],
)
def test_it_sizes_from_and_where_and_says_so(filled, sql, ignored):
    found = sc.join_size(sql, filled)
    assert (found.value, found.interval) == (COUNT, "exact")
    assert found.warning_codes == (("from_where_only",) if ignored else ())
    assert ignored in found.scope if ignored else found.scope is None


def test_what_is_not_one_block_points_to_the_profile(filled):
    with pytest.raises(sc.QueryError, match=r"UNION.*profile"):
        sc.join_size(f"SELECT a.k {ROWS} UNION SELECT 1", filled)


def test_a_view_is_looked_into(filled):
    filled.execute(f"CREATE VIEW pairs (first, second) AS SELECT a.x, b.x AS y {ROWS}")
    sql = "SELECT count(*) FROM pairs p JOIN t ON t.k = p.second"
    (term,) = sc.explain_join(sql, filled).terms
    assert sorted(table["alias"] for table in term["tables"]) == ["p.a", "p.b", "t"]
    assert sc.join_size(sql, filled, method="tree").value == filled.execute(sql).fetchone()[0]


@pytest.mark.parametrize("has_policy", [True, False])
def test_a_view_that_shows_more_than_its_tables_stays_closed(postgres, has_policy):
    add_user(postgres.connection, "reader")
    postgres.run(*FILL, f"CREATE VIEW pairs AS SELECT a.x {ROWS}")
    postgres.run("GRANT USAGE ON SCHEMA public TO reader", "GRANT SELECT ON pairs TO reader")
    if has_policy:  # The reader may then read the table, and sees no row in it.
        postgres.run("GRANT SELECT ON t TO reader", "ALTER TABLE t ENABLE ROW LEVEL SECURITY")
    url = as_user(postgres.source, "reader")
    assert sc.join_size("SELECT * FROM pairs", url, method="tree").value == COUNT


def test_a_key_that_every_branch_repeats_is_probed(server, caplog):
    server.run("CREATE TABLE d (id INTEGER PRIMARY KEY, kind INTEGER)")
    server.run("CREATE TABLE f (d INTEGER, price INTEGER)")
    server.insert("d", [(i, i % 7) for i in range(5000)])
    server.insert("f", [(i * 13 % 5000, i % 101) for i in range(60_000)])
    server.run("CREATE INDEX i ON f (d)", "ANALYZE")
    branches = (f"(f.d = d.id AND d.kind = {n} AND f.price > {20 * n})" for n in range(3))
    sql = f"SELECT count(*) FROM f, d WHERE {' OR '.join(branches)}"
    found = sc.join_size(sql, server.source, budget=1000, seed=1, confidence=0.999)
    assert 0.6 * found.value < found.low <= server.count(sql) <= found.high
    assert found.rows_read < 30_000
    assert not caplog.text


@pytest.mark.parametrize("kind", ["duckdb", "sqlite", "postgres"])
@pytest.mark.parametrize("ending", ["commit", "rollback"])
def test_an_open_transaction_is_seen_and_left_open(kind, ending, request):
    if kind == "postgres":
        opened = psycopg.connect(request.getfixturevalue("postgres").source)
    else:
        opened = duckdb.connect() if kind == "duckdb" else sqlite3.connect(":memory:")
    with closing(opened):
        for statement in FILL:
            opened.execute(statement)
        opened.commit()
        if kind == "duckdb":
            opened.begin()
        opened.execute("INSERT INTO t VALUES (9, 9)")
        for options in ({}, {"budget": 500, "method": "exact"}, {"method": "tree"}):
            assert sc.join_size(f"SELECT * {ROWS}", opened, **options).value == COUNT + 1
        assert sc.join_query(f"SELECT sum(a.x) {ROWS}", opened).rows == [(20,)]
        assert sc.join_profile(f"SELECT * {ROWS}", opened).blocks[0].sub_joins[-1].size.value == 6
        with pytest.raises(sc.QueryError, match="nothing"):
            sc.join_size("SELECT count(*) FROM t WHERE nothing(k)", opened)
        for bad in (
            "SELECT * FROM absent",
            "SELECT sum(z) FROM t",
            "SELECT 1 FROM t WHERE k <=> ANY",
        ):
            with pytest.raises(sc.QueryError):
                sc.join_query(bad, opened)
        opened.execute("INSERT INTO t VALUES (8, 8)")
        getattr(opened, ending)()
        assert opened.execute("SELECT count(*) FROM t").fetchone() == (
            4 + 2 * (ending == "commit"),
        )


def test_a_connection_keeps_its_settings_and_its_state(postgres):
    postgres.run(*FILL)
    with psycopg.connect(postgres.source, row_factory=psycopg.rows.dict_row) as opened:
        before = opened.execute("SHOW ALL").fetchall()
        with sc.Database(opened) as tables:
            sc.join_size(f"SELECT * {ROWS}", tables, method="walk", budget=200)
        assert opened.execute("SHOW ALL").fetchall() == before
        opened.rollback()
        sc.join_size(f"SELECT * {ROWS}", opened)
        assert opened.info.transaction_status == psycopg.pq.TransactionStatus.IDLE


def test_duckdb_counts_files_only_while_it_is_quick():
    """The first join has 6 rows, and the second 10^15, which DuckDB would never finish."""
    sql = "SELECT count(*) FROM e a, e b, e c WHERE a.t = b.s AND b.t = c.s AND c.t = a.s"
    small = pd.DataFrame({"s": [1, 2, 3, 3], "t": [2, 3, 1, 1]})
    assert sc.join_size(sql, {"e": small}).value == 6
    loops = pd.DataFrame({"s": [1] * 100_000, "t": 1})
    assert sc.join_size(sql, {"e": loops}).value == 10**15
