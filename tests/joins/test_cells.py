"""The estimated cells of `join_query`, what it says is in doubt, and what it refuses."""

import datetime
import json
from decimal import Decimal

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import subcount as sc
from subcount.estimation.auto import _costs as costs
from subcount.joins.aggregates._join_query import _Answering

CYCLE = "FROM e a, e b, e c WHERE a.t = b.s AND b.t = c.s AND c.t = a.s"
CELLS = f"SELECT a.g, count(*) AS n, sum(b.x * c.y) AS total, avg(b.x) AS mean {CYCLE} GROUP BY 1"


@pytest.fixture(scope="module")
def edges():
    """The groups differ a hundredfold. x has both signs, a heavy tail and NULLs."""
    rng = np.random.default_rng(1)
    graph = nx.powerlaw_cluster_graph(3000, 8, 0.7, seed=1).to_directed()
    frame = pd.DataFrame(graph.edges, columns=["s", "t"])
    frame["g"] = rng.choice(list("abc"), len(frame), p=[0.89, 0.1, 0.01])
    frame["x"] = rng.lognormal(0, 1, len(frame)) * rng.choice([1, 1, 1, -1, np.nan], len(frame))
    frame["y"] = rng.integers(1, 4, len(frame))
    with duckdb.connect() as database:
        database.from_df(frame).create("e")
        yield database


@pytest.mark.parametrize(
    "options", [{"method": "tree", "epsilon": 0.3}, {"method": "walk", "budget": 30_000}]
)
@pytest.mark.slow
def test_cells_are_unbiased_and_covered(edges, options):
    truth = np.array([row[1:] for row in edges.execute(f"{CELLS} ORDER BY 1").fetchall()], float)
    runs = [sc.join_query(f"{CELLS} ORDER BY 1", edges, seed=seed, **options) for seed in range(25)]
    assert runs[0].columns[:6] == ("g", "n", "total", "mean", "n_low", "n_high")
    cells = np.array([[row[1:] for row in run.rows] for run in runs], float)
    values, low, high = cells[..., :3], cells[..., 3::2], cells[..., 4::2]
    # Of 225 cells that each hold 95% of the time, fewer than 90% hold one time in a thousand.
    assert ((low <= truth) & (truth <= high)).mean() >= 0.9
    errors = values.std(axis=0, ddof=1) / np.sqrt(len(runs))
    assert (abs(values.mean(axis=0) - truth) < 4.5 * errors)[:, :2].all()
    assert np.median((high - low)[:, 0, 0]) < 0.5 * truth[0, 0]


def test_the_precision_holds_for_a_small_group(edges):
    found = sc.join_query(CELLS, edges, method="tree", epsilon=0.1, seed=1)
    frame = found.to_frame()
    assert (found.stopped, found.warning, sorted(frame.g)) == ("precision", None, list("abc"))
    assert (frame.n_high <= 1.101 * frame.n).all()


@pytest.mark.parametrize(
    ("sql", "codes"),
    [
        (f"{CELLS} ORDER BY n DESC LIMIT 2", set()),
        (f"{CELLS} HAVING count(*) > 10", set()),
        (f"{CELLS} HAVING avg(b.y) > 2", {"having_in_doubt"}),
        (f"{CELLS} ORDER BY avg(b.y) LIMIT 1", {"order_in_doubt"}),
    ],
)
def test_it_says_what_is_in_doubt(edges, sql, codes):
    found = sc.join_query(sql, edges, method="tree", epsilon=0.2, seed=1)
    assert set(found.warning_codes) == codes


def test_it_says_that_groups_may_have_been_missed(edges):
    sql = f"SELECT a.s, count(*) {CYCLE} GROUP BY 1"
    found = sc.join_query(sql, edges, method="walk", budget=2000, seed=1)
    assert len(found.rows) < len(edges.execute(sql).fetchall())
    assert "groups_missed" in found.warning_codes


def test_another_aggregate_is_left_to_the_database_or_refused_by_name(edges, monkeypatch):
    sql = f"SELECT max(a.x) {CYCLE}"
    assert sc.join_query(sql, edges).rows == edges.execute(sql).fetchall()
    with pytest.raises(sc.QueryError, match="MAX"):
        sc.join_query(sql, edges, method="tree")
    monkeypatch.setattr(costs, "FIRST_TRY_SECONDS", 0.01)
    with pytest.raises(sc.QueryError, match=r"MEDIAN.*about .* rows"):
        sc.join_query("SELECT median(a.x) FROM e a, e b, e c WHERE a.g = b.g AND b.g = c.g", edges)


def test_csv_keys_are_compared_as_join_size_compares_them(tmp_path):
    """DuckDB would read the text 007 as the number 7."""
    (tmp_path / "a.csv").write_text("k,x\n7,1\n8,10\n")
    (tmp_path / "b.csv").write_text("k\n007\n8\n")
    rows = "FROM a JOIN b ON a.k = b.k WHERE a.x >= (SELECT min(x) FROM a)"
    assert sc.join_size(f"SELECT count(*) {rows}", tmp_path).value == 1
    assert sc.join_query(f"SELECT sum(x) {rows}", tmp_path).rows == [(10,)]
    with pytest.raises(sc.QueryError, match="--type"):
        sc.join_query(f"SELECT min(x) {rows}", tmp_path)


def test_the_command(cli, tmp_path):
    (tmp_path / "t.csv").write_text("k,day,name\n1,2020-01-02,\n1,2020-01-02,\n2,2020-01-03,bo\n")
    sql = (
        "SELECT a.name, a.day, sum(b.k * 1.5) AS total FROM t a JOIN t b USING (k) "
        "GROUP BY 1, 2 ORDER BY 2"
    )
    assert cli("query", tmp_path, sql)[1].splitlines()[::2] == [
        "name,day,total",
        '"bo","2020-01-03",3.0',
    ]
    found = json.loads(cli("query", tmp_path, sql, "--json")[1])
    assert (found["rows"][0], found["interval"]) == ([None, "2020-01-02", "6.0"], "exact")
    cli("query", tmp_path / "t.csv", sql, "-o", out := tmp_path / "out.parquet")
    first = (None, datetime.date(2020, 1, 2), Decimal("6.0"))
    assert duckdb.read_parquet(str(out)).fetchall()[0] == first
    code, _, error = cli("query", tmp_path, sql, "-o", tmp_path / "t.csv")
    assert (code, "would be overwritten" in error) == (2, True)


@pytest.mark.parametrize(
    "sql",
    [
        f"SELECT a.s % 90 AS g, count(*) {CYCLE} GROUP BY 1 ORDER BY 1",
        f"SELECT count(*) + 1 {CYCLE}",
    ],
)
def test_the_database_takes_over_from_slow_sampling(edges, monkeypatch, sql):
    monkeypatch.setattr(_Answering, "_patience", lambda *_: 0.0)
    monkeypatch.setattr(costs, "SLOW_SAMPLING", 0.0)
    found = sc.join_query(sql, edges, epsilon=1e-4, seed=1)
    assert (found.interval, found.rows) == ("exact", edges.execute(sql).fetchall())
