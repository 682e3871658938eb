import json
import math
import time

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import subcount as sc
from subcount.joins._database import snapshot_of
from tests.support import DATA, LEAST_COVERAGE, needs_data, outcome, total

TRIANGLE = "SELECT COUNT(*) FROM edge a, edge b, edge c WHERE a.t = b.s AND b.t = c.s AND c.t = a.s"
EDGES = {"s": [1, 2, 3, 3], "t": [2, 3, 1, 1]}


def test_every_kind_of_source(tmp_path):
    frame, csv = pd.DataFrame(EDGES), tmp_path / "c[s]v"
    for folder in (csv, tmp_path / "parquet"):
        folder.mkdir()
    frame.to_csv(csv / "Edge.csv.gz", index=False, sep=";", encoding="utf-16")
    frame.to_parquet(tmp_path / "parquet" / "edge.parquet")
    with duckdb.connect(tmp_path / "it's.db") as database:
        database.execute("CREATE TABLE raw AS FROM frame; CREATE VIEW edge AS FROM raw")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    sources = [{"edge": make(EDGES)} for make in (pd.DataFrame, pl.DataFrame, pa.table)]
    for source in [
        *sources,
        csv,
        csv / "Edge.csv.gz",
        str(tmp_path / "parquet"),
        tmp_path / "it's.db",
    ]:
        assert sc.join_size(TRIANGLE, source).value == 6
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) FROM t NATURAL JOIN u",
        "SELECT count(1) AS n FROM t JOIN u USING (k) JOIN t w USING (k) WHERE k > 1;",
        "SELECT count(*) FROM t ANTI JOIN u ON t.k = u.k",
        "SELECT count(*) FROM t SEMI JOIN u USING (k)",
        "SELECT count(*) FROM t, u WHERE (t.k, t.v) = (u.k, u.k)",
        "SELECT count(*) FROM t, u, t w WHERE t.k BETWEEN u.k AND w.v",
        "SELECT count(*) FROM t, u WHERE NOT (t.k >= u.k OR t.v = 1)",
        "SELECT count(*) FROM t JOIN u ON t.k = u.digits",
        "SELECT count(*) FROM t a JOIN t b ON a.day = b.moment",
        "SELECT count(*) FROM t a JOIN t b ON a.money = b.money",
        'SELECT count(*) FROM "odd ""name" o JOIN u ON o."a.b; --" = u.k -- a comment',
        "SELECT count(*) FROM t LEFT JOIN u ON t.k = u.k WHERE u.digits IS NULL OR u.k > 2",
        "SELECT count(*) FROM t LEFT JOIN u ON t.k = u.k LEFT JOIN t w ON w.v = u.k "
        "WHERE w.k IS NULL",
        "SELECT count(*) FROM t WHERE v > (SELECT avg(k) FROM u) AND 1 = 1",
        "SELECT count(*) FROM main.t, u WHERE 1 = 0",
        "FROM t SELECT count(*) WHERE main.t.k IN (FROM u SELECT k)",
        "WITH e AS (FROM t) SELECT count(*) FROM e a JOIN (SELECT * FROM e) b USING (k)",
        "WITH t(x) AS (SELECT k + 1 FROM t) SELECT count(*) FROM t, u WHERE x = k",
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3) "
        "SELECT count(*) FROM n JOIN t ON k = i",
        "SELECT count(*) FROM (SELECT k, max(v) AS m FROM t GROUP BY k) g(a) JOIN u ON m = u.k",
        "SELECT count(*) FROM (SELECT unnest([k, v]) AS k FROM t) s JOIN u USING (k)",
        "SELECT count(*) FROM (SELECT * EXCLUDE (k), v AS k FROM t) s NATURAL JOIN u",
        "SELECT count(*) FROM t LEFT JOIN (SELECT k, 1 AS one FROM u) s USING (k) WHERE one = 1",
        "SELECT count(*) FROM u JOIN u w USING (k) RIGHT JOIN t USING (k) WHERE k < 3",
        "SELECT count(*) FROM t, u WHERE t.k IS NOT DISTINCT FROM u.k",
        "SELECT count(*) FROM t, u WHERE t.k + u.k = 4 AND t.k = u.k IS NOT TRUE",
        "SELECT count(*) FROM t, u WHERE t.k << 1 = u.k + 1 AND NOT (t.k, t.v) = (u.k, 1)",
        "SELECT count(*) FROM t, u WHERE CASE WHEN t.k > 1 AND t.v > 1 THEN 1 END = u.k",
        "SELECT count(*) FROM t, u WHERE t.k NOT BETWEEN u.k AND 3 AND t.v = /* AND */ u.k",
        "SELECT count(*) FROM t, u WHERE t.k = ANY (SELECT u.k + i FROM range(2) r(i))",
        "SELECT count(*) FROM t, u WHERE list_contains(list_transform([1], lambda k: k + v), u.k)",
        "SELECT count(*) FROM t WHERE EXISTS (SELECT 1 FROM (SELECT k FROM u) t WHERE t.k = v)",
    ],
)
def test_forms_of_sql(sql, tmp_path):
    with duckdb.connect(path := tmp_path / "db") as database:
        database.execute(
            "CREATE TABLE t AS SELECT i % 5 AS k, i % 4 AS v, DATE '2020-01-01' + i::INT AS day, "
            "TIMESTAMP '2020-01-01' + INTERVAL (12 * i) HOUR AS moment, "
            "(10000000000000000000 + i)::DECIMAL(30, 2) AS money FROM range(12) r(i);"
            "CREATE TABLE u AS FROM (VALUES (1, '01'), (1, '1'), (3, '2'), (NULL, NULL)) "
            "v(k, digits);"
            'CREATE TABLE "odd ""name" AS SELECT 1 AS "a.b; --"'
        )
        truth = database.execute(sql).fetchone()[0]
    assert sc.join_size(sql, path).value == truth


@pytest.mark.parametrize(
    ("sql", "named"),
    [
        ("DELETE FROM edge", "DELETE"),
        ("SELECT * FROM edge; DROP TABLE edge", "2 statements"),
        ("SELECT * INTO copy FROM edge", "INTO"),
        ("SELECT s FROM edge UNION SELECT t FROM edge", "UNION"),
        ("SELECT * FROM edge TABLESAMPLE 50%", "TABLESAMPLE"),
        ("SELECT * FROM read_csv('x')", "function"),
        ("SELECT * FROM edge a FULL JOIN edge b USING (s)", "FULL JOIN"),
        ("SELECT * FROM edge a ASOF JOIN edge b ON a.s > b.s", "ASOF"),
        ("(SELECT * FROM edge) LIMIT 1", "LIMIT"),
        ("(SELECT * FROM edge) OFFSET 1", "OFFSET"),
        ("SELECT * FROM edge a POSITIONAL JOIN edge b", "POSITIONAL"),
        ("SELECT * FROM edge a, LATERAL (SELECT a.s) b", "LATERAL"),
        ("SELECT * FROM edge WHERE sum(s) > 1", "aggregate"),
        ("WITH d AS (DELETE FROM edge RETURNING s) SELECT * FROM d", "DELETE"),
        ("SELECT * FROM edge WHERE random() < 0.5", "changes from call to call"),
        ("SELECT * FROM edge WHERE s = ?", "parameter"),
        ("SELECT * FROM edge a, edge b WHERE s = 1", "ambiguous"),
        ("SELECT * FROM edge, edge", "both called"),
        ("SELECT * FROM edge WHERE edge.x = 1", "no column 'x'"),
        ("SELECT * FROM edges", "no table 'edges'.*edge"),
        ("SELECT * FROM edge WHERE s > 'word'", "Conversion"),
        ("SELECT * FROM edge WHERE", "can't parse"),
        ("SELECT 1", "tables"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(sql, named):
    with pytest.raises(sc.QueryError, match=named):
        sc.join_size(sql, {"edge": pd.DataFrame(EDGES)})


@pytest.mark.parametrize(
    "source", ["no/such/folder", __file__, 7, {"edge": 7}, "mysql://u:hunter2@h/d"]
)
def test_bad_sources(source):
    with pytest.raises(sc.SourceError) as caught:
        sc.join_size(TRIANGLE, source)
    assert "hunter2" not in str(caught.value)


def test_columns_with_no_values_take_any_type(tmp_path):
    (tmp_path / "empty.csv").write_text("k,name\n")
    (tmp_path / "full.csv").write_text("k,name\n1,ann\n")
    frames = {
        "empty": pd.DataFrame({"k": [None], "name": [None]}),
        "full": pd.read_csv(tmp_path / "full.csv"),
    }
    sql = (
        'SELECT * FROM "full" f LEFT JOIN empty e ON e.k + 1 = f.k AND e.name = f.name AND e.k > 0'
    )
    assert sc.join_size(sql, tmp_path).value == sc.join_size(sql, frames).value == 1


def test_sizes_far_past_64_bits_are_exact():
    tables = {"big": pd.DataFrame({"k": np.ones(100_001, int)}), "edge": pd.DataFrame(EDGES)}
    star = "".join(f" JOIN big b{i} ON b{i}.k = a.s" for i in range(9))
    assert sc.join_size(f"SELECT * FROM edge a{star}", tables).value == 100_001**9
    cycle = f"SELECT * FROM edge a{star}, edge b, edge c WHERE {TRIANGLE.partition('WHERE')[2]}"
    assert sc.join_size(cycle, tables).value == 2 * 100_001**9


@pytest.fixture(scope="module")
def clustered():
    graph = nx.powerlaw_cluster_graph(4000, 10, 0.7, seed=1)
    edges = pd.DataFrame(graph.to_directed().edges, columns=["s", "t"])
    with sc.Database({"edge": edges}) as tables:
        yield tables, 2 * sum(nx.triangles(graph).values())


@pytest.mark.parametrize("options", [{"method": "tree"}, {"method": "walk"}, {"budget": 30_000}])
@pytest.mark.slow
def test_sampling(clustered, options):
    tables, truth = clustered
    runs = [sc.join_size(TRIANGLE, tables, seed=seed, epsilon=0.1, **options) for seed in range(30)]
    values = [run.value for run in runs]
    assert abs(np.mean(values) - truth) < 4 * np.std(values) / 30**0.5 < 0.05 * truth
    assert sum(run.low <= truth <= run.high for run in runs) >= LEAST_COVERAGE * 30
    assert (runs[0].queries is None) == (options == {"method": "tree"})
    assert outcome(runs[0]) == outcome(
        sc.join_size(TRIANGLE, tables, seed=0, epsilon=0.1, threads=1, **options)
    )


def test_a_budget_that_covers_the_tables_reads_them(clustered):
    tables, truth = clustered
    found = sc.join_size(TRIANGLE, tables, epsilon=0.001, budget=10**6, seed=1)
    assert found.low <= truth <= found.high
    assert 3 * 79_000 < total(found) < 2 * 3 * 80_000


def test_explain():
    sizes = {"r": 4, "s": 9, "t": 10_000}
    tables = {name: pd.DataFrame({"x": range(n), "y": range(n)}) for name, n in sizes.items()}
    (term,) = sc.explain_join(
        "SELECT * FROM r, s, t WHERE r.y = s.x AND s.y = t.x AND t.y = r.x", tables
    ).terms
    assert [table["cover"] for table in term["tables"]] == [1, 1, 0]
    assert math.isclose(term["agm_bound"], 36)
    assert not term["acyclic"]
    assert sc.explain_join("SELECT * FROM r JOIN s USING (x, y) JOIN t USING (x)", tables).terms[0][
        "acyclic"
    ]


@needs_data
@pytest.mark.parametrize(
    ("name", "step"), [("stats", 4), ("lsqb-0.003", 1), ("lsqb-0.1", 1), ("dblp", 10)]
)
@pytest.mark.slow
def test_published_queries(name, step):
    lines = (DATA / "relational" / f"{name}-queries.jsonl").read_text().splitlines()
    with sc.Database(DATA / "relational" / name) as tables:
        for query in map(json.loads, lines[::step]):
            found = sc.join_size(query["sql"], tables, seed=1)
            assert found.value == pytest.approx(query["count"], rel=0 if name == "stats" else 0.09)


def test_an_outer_join_on_four_keys_with_gaps():
    keys = np.arange(8000) * 7
    tables = {"o": pd.DataFrame({"k": [0, 0, 7]})}
    tables["wide"] = pd.DataFrame(dict.fromkeys("abcd", np.append(keys, 0)))
    sql = (
        "SELECT count(*) FROM o a CROSS JOIN o b CROSS JOIN o c CROSS JOIN o d LEFT JOIN wide w "
        "ON w.a = a.k AND w.b = b.k AND w.c = c.k AND w.d = d.k"
    )
    assert sc.join_size(sql, tables).value == 3**4 + 2**4


class KeepsACancel:
    """A connection that does every time what DuckDB's does now and then."""

    def __init__(self, connection):
        self._connection, self.is_cancelled = connection, False

    def __getattr__(self, name):
        return getattr(self._connection, name)

    def interrupt(self):
        self.is_cancelled = True

    def execute(self, *arguments):
        self.is_cancelled = False
        return self._connection.execute(*arguments)

    def sql(self, text):
        assert not self.is_cancelled, "this would be taken for Ctrl-C"
        return self._connection.sql(text)


def test_a_cancel_that_comes_after_its_statement_does_not_reach_the_next():
    with snapshot_of({"t": pd.DataFrame({"k": [1, 2]})}) as engine:
        connection = engine._connection = KeepsACancel(engine._connection)
        with engine.until(lambda: 0.0):
            while not connection.is_cancelled:
                time.sleep(0.01)
        assert engine.accepts("SELECT 1")
