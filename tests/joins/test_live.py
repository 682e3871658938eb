"""How a live database is used: its indexes, its own count, and the limits on both."""

import os
import signal
import threading

import pytest

import subcount as sc
from subcount.estimation.auto import _costs as costs
from tests.joins.postgres import rows_read
from tests.joins.test_local import TRIANGLE
from tests.joins.test_servers import SURE, add_edges, caves, triangles
from tests.support import total

ORDERS = "SELECT count(*) FROM orders o JOIN line l ON l.o = o.id"
ENDLESS = (
    "SELECT count(*) FROM t WHERE k < (WITH RECURSIVE n(i) AS "
    "(SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n)"
)


def add_orders(server, count=20_000):
    server.run(
        "CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, shop INTEGER)",
        "CREATE TABLE line (o INTEGER, n INTEGER)",
    )
    server.insert("orders", [(i, i * 7 % 1000, i * 13 % 401) for i in range(count)])
    server.insert("line", [(i, n) for i in range(count) for n in range(i % 7)])
    server.run("CREATE INDEX a ON orders (customer)", "CREATE INDEX b ON line (o)", "ANALYZE")


@pytest.mark.parametrize("customer", [5, -1])
def test_a_selective_filter_is_followed_through_its_index(server, customer):
    add_orders(server)
    sql = f"{ORDERS} WHERE o.customer = {customer}"
    found = sc.join_size(sql, server.source, budget=300, seed=1)
    assert (found.value, found.interval) == (server.count(sql), "exact")
    assert total(found) < 50
    assert found.rows_read < 3000


def test_a_selective_filter_with_no_index_still_finds_rows(server):
    add_orders(server)
    sql = f"{ORDERS} WHERE o.shop = 5"
    found = sc.join_size(sql, server.source, budget=1000, **SURE)
    assert 0 < found.low <= server.count(sql) <= found.high


def test_rows_read_is_the_servers_own_count(postgres, caplog):
    add_orders(postgres)
    sql = f"{ORDERS} WHERE o.shop > (SELECT avg(shop) FROM orders)"
    before = sum(rows_read(postgres.connection, name) for name in ("orders", "line"))
    found = sc.join_size(sql, postgres.source, budget=1000, seed=1)
    after = sum(rows_read(postgres.connection, name) for name in ("orders", "line"))
    assert found.rows_read == pytest.approx(after - before, abs=20)
    assert found.rows_read > 20_000
    assert 'scans "public"."orders"' in caplog.text


def test_partitions_are_drawn_by_address(postgres, caplog):
    postgres.run(
        "CREATE TABLE t (k int) PARTITION BY RANGE (k)",
        "CREATE TABLE small PARTITION OF t FOR VALUES FROM (0) TO (5000)",
        "CREATE TABLE large PARTITION OF t DEFAULT",
        "INSERT INTO t SELECT generate_series(0, 99999)",
        "ANALYZE",
    )
    found = sc.join_size(
        "SELECT count(*) FROM t WHERE k < 20000", postgres.source, budget=800, **SURE
    )
    assert 10_000 < found.low <= 20_000 <= found.high < 35_000
    assert found.rows_read < 30_000
    assert not caplog.text


def test_a_later_column_of_an_index_is_no_index(server, caplog):
    add_edges(server, caves(), indexes=["s, t"])
    sc.join_size("SELECT count(*) FROM edge a JOIN edge b USING (t)", server.source, budget=1000)
    assert "No index serves" in caplog.text


def test_a_join_that_explodes_is_summed_by_the_server(server, monkeypatch):
    monkeypatch.setattr(costs, "FIRST_TRY_SECONDS", 0.01)
    server.run("CREATE TABLE t (k INTEGER, v INTEGER)")
    server.insert("t", [(i % 2, i) for i in range(2000)])

    def star(points):
        joins = "".join(f" JOIN t r{i} ON r{i}.k = r.k" for i in range(points))
        anti = "NOT EXISTS (SELECT 1 FROM t WHERE v = r.v - 1990)"
        return f"SELECT count(*) FROM t r{joins} LEFT JOIN t z ON z.k = r.v WHERE {anti}"

    for points in (4, 9):  # The second is past 64 bits.
        found = sc.join_size(star(points), server.source, method="exact")
        assert found.value == (1988 + 2 * 1000) * 1000**points


def test_a_slow_count_gives_way_to_probing(server, monkeypatch):
    add_edges(server, caves())
    monkeypatch.setattr(costs, "MOST_ROWS_FETCHED", 100)
    monkeypatch.setattr("subcount.joins._pushdown.ServerCount._ask", lambda *_: None)
    found = sc.join_size(TRIANGLE, server.source, epsilon=0.1, **SURE)
    assert (found.method, found.stopped) == ("walk", "precision")
    assert found.low <= 6 * triangles(caves()) <= found.high


def test_semi_joins_make_a_fetch_fit(server, monkeypatch):
    add_edges(server, caves())
    server.run("ANALYZE")
    sql, rooms = f"{TRIANGLE} AND a.s < 60 AND b.s < 60", []
    monkeypatch.setattr(costs, "MOST_ROWS_FETCHED", 2000)
    monkeypatch.setattr("subcount.joins._pushdown.ServerCount._ask", lambda *_: None)
    monkeypatch.setattr(
        "subcount.joins._policy.Reduction.run",
        lambda self, run=sc.joins._reduction.Reduction.run: (
            rooms.append(sum(len(table.weights) for table in self._tables)) or run(self)
        ),
    )
    assert sc.join_size(sql, server.source, method="exact").value == server.count(sql)
    assert rooms[0] < 2000


def test_what_is_remembered_has_a_bound(server, monkeypatch):
    add_edges(server, caves())
    monkeypatch.setattr("subcount.joins.probing._prober._MOST_REMEMBERED", 50)
    monkeypatch.setattr("subcount.joins.probing._lists._SHORT_LIST", 2)
    monkeypatch.setattr("subcount.joins.probing._lists._LONG_LIST", 4)
    found = sc.join_size(TRIANGLE, server.source, budget=4000, **SURE)
    assert 0.7 * found.value < found.low <= 6 * triangles(caves()) <= found.high


@pytest.mark.parametrize("options", [{}, {"budget": 5000}, {"method": "tree"}])
def test_a_time_limit_cancels_a_statement(server, options):
    server.run("CREATE TABLE t (k INTEGER)", "INSERT INTO t VALUES (1)")
    with sc.Database(server.source) as tables:
        found = sc.join_size(ENDLESS, tables, time_limit=0.2, **options)
        assert (found.stopped, found.high) == ("time", float("inf"))
        assert sc.join_size("SELECT count(*) FROM t", tables).value == 1


def test_a_time_limit_cancels_a_statement_on_files(tmp_path, monkeypatch):
    monkeypatch.setattr("subcount.joins._policy._LEAST_READING_SECONDS", 0)
    (tmp_path / "t.csv").write_text("k\n1\n")
    assert sc.join_size(ENDLESS, tmp_path, time_limit=0.2).stopped == "time"


def test_a_time_limit_ends_a_wait_for_a_lock(postgres):
    postgres.run("CREATE TABLE t (k INTEGER)", "BEGIN", "LOCK t")
    assert sc.join_size("SELECT count(*) FROM t", postgres.source, time_limit=0.2).stopped == "time"


def test_a_part_that_fails_alone_is_left_to_the_server(postgres, monkeypatch):
    """The division is by zero only in rows that the join rules out."""
    postgres.run(
        "CREATE TABLE a AS SELECT 1 AS k", "CREATE TABLE b AS SELECT generate_series(0, 9999) AS k"
    )
    postgres.run("CREATE INDEX ON b (k)", "ANALYZE")
    for name in ("try_quickly", "run"):
        monkeypatch.setattr(f"subcount.joins._pushdown.ServerCount.{name}", lambda *_: False)
    sql = "SELECT count(*) FROM a JOIN b USING (k) WHERE 1 / b.k = 1"
    assert sc.join_size(sql, postgres.source).value == postgres.count(sql) == 1


def test_ctrl_c_cancels_a_statement(server):
    server.run("CREATE TABLE t (k INTEGER)", "INSERT INTO t VALUES (1)")
    with sc.Database(server.source) as tables:
        sc.join_size("SELECT count(*) FROM t", tables)
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        assert sc.join_size(ENDLESS, tables, method="tree").stopped == "interrupted"
        assert sc.join_size("SELECT count(*) FROM t", tables).value == 1


def test_sql_that_only_sqlglot_takes_is_read_with_a_warning(sqlite, caplog):
    sqlite.run("CREATE TABLE t (s TEXT)", "INSERT INTO t VALUES ('Ab'), ('2020-05-01')")
    assert sc.join_size("SELECT * FROM t WHERE s ILIKE 'a%'", sqlite.source).value == 1
    assert "read as: SELECT" in caplog.text
    sql = "SELECT count(*) FROM t WHERE s = CAST('2020-05-01' AS DATE)"
    assert sc.join_size(sql, sqlite.source, method="tree").value == sqlite.count(sql) == 0


def test_postgres_names_are_found_in_any_case(postgres):
    postgres.run('CREATE TABLE "Post" AS SELECT generate_series(1, 5) AS "Id"')
    sql = "SELECT count(*) FROM post p WHERE id > (SELECT min(id) + 1 FROM post)"
    assert sc.join_size(sql, postgres.source).value == 3


def test_bytes_that_are_not_utf8_can_be_keys(postgres):
    postgres.run(
        "DROP DATABASE IF EXISTS raw", "CREATE DATABASE raw ENCODING 'SQL_ASCII' TEMPLATE template0"
    )
    url = postgres.source.rpartition("/")[0] + "/raw"
    with type(postgres.connection).connect(url, autocommit=True) as connection:
        connection.execute(
            rb"""CREATE TABLE t AS SELECT unnest(ARRAY[E'\xfc', E'\xfc', E'"\\']) AS k"""
        )
    found = sc.join_size("SELECT * FROM t a JOIN t b USING (k)", url, method="walk", **SURE)
    assert 4 < found.low <= 5 <= found.high
