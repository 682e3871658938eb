"""SQLite and PostgreSQL as oracles."""

import json
import re
import traceback
from functools import cache

import networkx as nx
import pytest

import subcount as sc
from tests.joins.postgres import PASSWORD, rows_read
from tests.joins.test_local import TRIANGLE
from tests.support import total

SURE = {"confidence": 0.9999, "seed": 1}


@cache
def caves(count=300):
    return nx.relaxed_caveman_graph(count, 6, 0.1, seed=1)


def triangles(graph):
    return sum(nx.triangles(graph).values()) // 3


def add_edges(server, graph, indexes=("s, t", "t")):
    server.run("CREATE TABLE edge (s INTEGER, t INTEGER)")
    server.insert("edge", [(u, v) for u, v in graph.to_directed().edges if u != v])
    server.run(*(f"CREATE INDEX i{n} ON edge ({columns})" for n, columns in enumerate(indexes)))


def test_a_budget_is_kept_and_needs_no_notice(server, caplog):
    add_edges(server, caves())
    found = sc.join_size(TRIANGLE, server.source, budget=4000, **SURE)
    assert 0.7 * found.value < found.low <= 6 * triangles(caves()) <= found.high
    assert (found.method, found.stopped) == ("walk", "budget")
    assert 3900 < total(found) <= 4000
    assert not caplog.text
    assert sc.join_size(TRIANGLE, server.source).value == 6 * triangles(caves())


def test_postgres_reads_little_of_the_table(postgres):
    add_edges(postgres, caves(6000))
    postgres.run("VACUUM ANALYZE edge")
    before = rows_read(postgres.connection, "edge")
    found = sc.join_size(TRIANGLE, postgres.source, budget=4000, seed=1)
    assert 0 < rows_read(postgres.connection, "edge") - before < caves(6000).size() * 2 / 10
    assert found.value == pytest.approx(6 * triangles(caves(6000)), rel=0.1)


@pytest.mark.parametrize("spread", ["i", "i * 1000", "i + (i / 2000) * 1000000000000", "i * i * i"])
def test_rows_are_drawn_fairly_across_gaps_and_deletions(server, spread, monkeypatch):
    """Only rows just after a gap pass the filter, so favouring those would show at once."""
    # With so few probes in view, the table is too large to be listed.
    monkeypatch.setattr("subcount.estimation.auto._costs.USUAL_PROBES", 10)
    server.run("CREATE TABLE n (i BIGINT)", "CREATE TABLE t (id BIGINT PRIMARY KEY, i INTEGER)")
    if not isinstance(server.source, str):
        server.run("DROP TABLE t", "CREATE TABLE t (id INTEGER PRIMARY KEY, i INTEGER)")
    server.insert("n", [(i,) for i in range(6000)])
    server.run(f"INSERT INTO t SELECT {spread}, i FROM n", "DELETE FROM t WHERE i % 10 > 3")
    server.run("UPDATE t SET i = i WHERE i < 1000")
    for sql in ("SELECT count(*) FROM t WHERE i % 10 = 0", "SELECT count(*) FROM t WHERE i < 3000"):
        found = sc.join_size(sql, server.source, method="walk", epsilon=0.15, **SURE)
        assert found.stopped == "precision"
        assert found.queries["edge_sample"] == found.samples
        assert found.low <= server.count(sql) <= found.high


def test_a_missing_index_gets_the_statement_that_makes_it(server, caplog):
    add_edges(server, caves(), indexes=[])
    found = sc.join_size(TRIANGLE, server.source, budget=4000, **SURE)
    assert found.low <= 6 * triangles(caves()) <= found.high
    server.run(*re.findall("CREATE INDEX.*;", caplog.text))
    assert caplog.text
    caplog.clear()
    sc.join_size(TRIANGLE, server.source, budget=4000)
    assert not caplog.text


@pytest.mark.parametrize("is_plain", [True, False])
def test_views(server, caplog, is_plain):
    add_edges(server, caves())
    more = "" if is_plain else "UNION ALL SELECT s, t FROM edge WHERE 1 = 0"
    server.run(f"CREATE VIEW up AS SELECT s, t FROM edge WHERE s < t {more}")
    sql = "SELECT count(*) FROM up a JOIN up b ON a.t = b.s JOIN up c ON c.s = a.s AND c.t = b.t"
    found = sc.join_size(sql, server.source, budget=10_000, **SURE)
    assert 0.6 * found.value < found.low <= triangles(caves()) <= found.high
    assert ("scans" in caplog.text) != is_plain  # A plain view is looked into.
    assert sc.join_size(sql, server.source).value == triangles(caves())


@pytest.mark.parametrize("method", ["walk", "akk", "exact"])
def test_an_edge_table_serves_count(server, method):
    graph = caves(60)
    server.run("CREATE TABLE friends (note TEXT, source TEXT, target TEXT)")
    # Edges in the first caves are listed five times, and the others once.
    rows = [("", f"v{u}", f"v{v}") for u, v in graph.edges]
    server.insert(
        "friends",
        [*rows, *[(n, v, u) for n, u, v in rows[:300]] * 4, ("", "v1", "v1"), ("", None, "v1")],
    )
    server.run("CREATE INDEX a ON friends (source)", "CREATE INDEX b ON friends (target)")
    with sc.EdgeTable(server.source, "friends") as table:
        assert table.num_edges == graph.size() - nx.number_of_selfloops(graph)
        found = sc.count(table, "triangle", method=method, epsilon=0.15, **SURE)
        assert found.low <= triangles(graph) <= found.high
        (copy,) = sc.sample(table, "triangle", 1, seed=1)
        assert nx.is_path(graph, [int(name[1:]) for name in table.ids([*copy, copy[0]])])


def test_one_snapshot_serves_the_whole_call(postgres):
    add_edges(postgres, caves())
    found = sc.join_size(
        TRIANGLE,
        postgres.source,
        budget=6000,
        progress=lambda _: postgres.run("DELETE FROM edge"),
        **SURE,
    )
    assert 0 < found.low <= 6 * triangles(caves()) <= found.high


def test_postgres_refuses_a_write_hidden_in_a_function(postgres):
    add_edges(postgres, caves(2))
    postgres.run(
        "CREATE FUNCTION wipe() RETURNS int LANGUAGE sql AS 'DELETE FROM edge RETURNING 1'"
    )
    with pytest.raises(sc.QueryError, match="read-only"):
        sc.join_size("SELECT count(*) FROM edge WHERE wipe() = 1", postgres.source)
    assert postgres.count("SELECT count(*) FROM edge")


def test_sqlite_is_left_as_it_was(sqlite):
    add_edges(sqlite, caves(), indexes=[])
    before = sqlite.source.read_bytes()
    sc.join_size(TRIANGLE, sqlite.source, budget=500)
    assert [path.read_bytes() for path in sqlite.source.parent.iterdir()] == [before]


def test_sqlite_keeps_its_own_meaning(sqlite):
    sqlite.run("CREATE TABLE t (name TEXT COLLATE NOCASE, plain TEXT, n INTEGER, day TEXT)")
    sqlite.insert(
        "t", [("ann", "1", 1, "2014-05-01"), ("ANN", "x", 2, "2014-12-01"), ("Bob", "y", 3, None)]
    )
    conditions = ["a.name = b.name", "a.name < b.name", "a.name LIKE 'a%'", "a.n / 2 = b.n"]
    for condition in (*conditions, "a.plain = b.n", "a.plain = b.name", "a.name = b.plain"):
        sql = f"SELECT count(*) FROM t a, t b WHERE {condition}"
        assert sc.join_size(sql, sqlite.source).value == sqlite.count(sql)
        found = sc.join_size(sql, sqlite.source, method="walk", **SURE)
        assert found.low - 1e-9 <= sqlite.count(sql) <= found.high + 1e-9
    assert (
        sc.join_size("SELECT * FROM t WHERE day < '2014-09-11'::timestamp", sqlite.source).value
        == 1
    )


def hang_up_after(postgres, samples):
    def hang_up(estimate):
        if estimate.samples > samples:
            postgres.run(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()"
            )

    return hang_up


def test_a_lost_connection_leaves_the_estimate_so_far(postgres):
    add_edges(postgres, caves())
    with pytest.raises(sc.OracleError, match=r"connection .* was lost") as caught:
        sc.join_size(
            TRIANGLE,
            postgres.source,
            budget=10**5,
            epsilon=0.001,
            progress=hang_up_after(postgres, 300),
            **SURE,
        )
    found = caught.value.estimate
    assert 0 < found.low <= 6 * triangles(caves()) <= found.high


@pytest.mark.parametrize(
    "spoil",
    [
        lambda url: url.replace(PASSWORD, "wrong-w0rd"),
        lambda url: url + "-absent",
        lambda url: url.replace(PASSWORD, "bad%zzw0rd"),
        lambda url: url + "?password=w0rd&nonsense=1",
        lambda url: url.replace("postgresql:", "postgress:"),
    ],
)
def test_passwords_never_appear(postgres_url, spoil, cli):
    url = spoil(postgres_url)
    with pytest.raises(sc.SubcountError) as caught:
        sc.join_size(TRIANGLE, url)
    assert "w0rd" not in "".join(traceback.format_exception(caught.value)) + repr(
        caught.value.__context__
    )
    for arguments in (("join", url, TRIANGLE), ("count", url, "triangle"), ("count", "x", url)):
        code, out, err = cli(*arguments)
        assert code == 2
        assert "w0rd" not in out + err


def test_commands(server, cli):
    add_edges(server, caves())
    assert json.loads(cli("join", server.source, TRIANGLE, "--json")[1])["value"] == 6 * triangles(
        caves()
    )
    assert "edge-sample" in cli("join", server.source, TRIANGLE, "--budget", 900)[1]
    assert "AGM bound" in cli("explain", TRIANGLE, server.source)[1]
    assert (
        "empirical"
        in cli("count", server.source, "triangle", "--table", "edge", "--budget", 900)[1]
    )
    code, _, err = cli("count", server.source, "triangle")
    assert (code, "--table" in err) == (2, True)
