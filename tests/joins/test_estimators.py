"""The walk and akk on joins: their means, their proved bounds, and their intervals."""

from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
import pytest

import subcount as sc
from subcount.joins._database import server_of, snapshot_of
from subcount.joins._encoding import encode
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._routes import RoutePlanner
from subcount.joins.probing._server_tables import ServerTables
from subcount.joins.probing._tables import LocalTables
from subcount.joins.sql._query import translate
from subcount.oracle import Ledger
from subcount.oracle._rounds import run_trusted
from subcount.samplers._relation_akk import RelationAkk
from subcount.samplers._relation_walk import RelationWalk


def cycle(length):
    tables = ", ".join(f"{'ef'[i % 2]} r{i}" for i in range(length))
    ties = " AND ".join(f"r{i}.t = r{(i + 1) % length}.s" for i in range(length))
    return f"SELECT count(*) FROM {tables} WHERE {ties}"


QUERIES = {
    "triangle": cycle(3),
    "4-cycle": cycle(4),
    "5-cycle": cycle(5),
    "filtered triangle": cycle(3) + " AND r0.s < r1.t AND r1.s % 3 <> 1",
    "star": "SELECT count(*) FROM e a, f b, e c WHERE a.s = b.s AND a.s = c.s AND a.t <> b.t",
    "one key": "SELECT count(*) FROM e a JOIN f b USING (s) LEFT JOIN e c ON c.t = a.s",
    "parallel": "SELECT count(*) FROM e JOIN f USING (s, t), e apart WHERE apart.s = 3",
    "anti": cycle(3) + " AND NOT EXISTS (SELECT 1 FROM f WHERE s = r0.s AND t = r0.t)",
}


@cache
def frames():
    """Skewed, with loops and repeated rows."""
    rng = np.random.default_rng(1)
    columns = (rng.random((2, 300, 2)) ** 3 * 40).astype(int)
    return {
        name: pd.DataFrame(own, columns=["s", "t"]) for name, own in zip("ef", columns, strict=True)
    }


@cache
def truth(sql):
    return sc.join_size(sql, frames(), method="exact").value


@pytest.fixture(params=["frames", "sqlite", "postgres"])
def source(request):
    if request.param == "frames":
        return frames()
    server = request.getfixturevalue(request.param)
    for name, frame in frames().items():
        server.run(f"CREATE TABLE {name} (s INTEGER, t INTEGER)")
        server.insert(name, frame.to_numpy().tolist())
        server.run(*(f"CREATE INDEX {name}{key} ON {name} ({key})" for key in "st"))
    server.run("ANALYZE")
    return server.source


@contextmanager
def tables_of(sql, source):
    with snapshot_of(source) as engine:
        (join,), server = translate(sql, engine).joins, server_of(engine)
        # With so few probes in view, rows are drawn by address.
        yield (
            ServerTables(join, Prober(server, 1), 10, True)
            if server
            else LocalTables(join, *encode(join, engine))
        )


def waves(sampler, tables, count, size, budget=np.inf):
    rng = np.random.default_rng(1)
    oracles = (tables.connect(Ledger(budget)) for _ in range(count))
    return np.array([run_trusted(sampler.draw(size, rng), own, rng).totals() for own in oracles])


def check_mean(totals, expected):
    """Trials of one wave need not be independent, so the standard error is that of whole waves."""
    means = totals.mean(axis=1)
    reach = 4.5 * means.std(ddof=1) / len(means) ** 0.5
    assert abs(means.mean() - expected) <= reach <= 0.2 * expected


@pytest.mark.parametrize("name", QUERIES)
@pytest.mark.slow
def test_akk_is_unbiased_and_keeps_its_bound(source, name):
    sql = QUERIES[name]
    with tables_of(sql, source) as tables:
        akk = RelationAkk(tables.join.atoms(), tables, tables.most)
        totals = waves(akk, tables, 30, 16_000 if name == "5-cycle" else 5000)
    check_mean(totals, truth(sql))
    assert (totals**2).mean() <= akk.moment_factor(truth(sql)) * truth(sql)


@pytest.mark.parametrize("name", QUERIES)
@pytest.mark.slow
def test_every_route_is_unbiased_and_keeps_its_bound(source, name):
    sql = QUERIES[name]
    with tables_of(sql, source) as tables:
        planner, atoms = RoutePlanner(tables, 1000, True), tables.join.atoms()
        for route in planner.routes()[1::-1]:
            walk = RelationWalk(atoms, route.steps, heavy=route.heavy)
            check_mean(waves(walk, tables, 30, 1000), truth(sql))
        lone = waves(RelationWalk(atoms, route.steps, strict=True), tables, 30, 3000)
        check_mean(lone, truth(sql))
        assert lone.max() <= planner.most_weight(route.steps)


def test_heavy_keys_are_counted_once():
    sql = QUERIES["one key"]
    with tables_of(sql, frames()) as tables:
        route = RoutePlanner(tables, 1000, True).routes()[0]
        plain, split = (
            waves(RelationWalk(tables.join.atoms(), route.steps, heavy=heavy), tables, 30, 200)
            for heavy in ((), route.heavy)
        )
    check_mean(split, truth(sql))
    assert split.var() < plain.var() / 4


def test_a_row_with_two_heavy_keys_is_counted_once():
    rows = np.arange(3000)
    table = pd.DataFrame({"k": rows * (rows >= 60), "j": rows * ((rows < 30) | (rows >= 90))})
    sql = "SELECT count(*) FROM t a JOIN t b ON a.k = b.k JOIN t c ON c.j = b.j"
    with tables_of(sql, {"t": table}) as tables:
        route = RoutePlanner(tables, 1000, True).routes()[0]
        assert len(route.heavy) == 2
        walk = RelationWalk(tables.join.atoms(), route.steps, heavy=route.heavy)
        # Row 0 has both keys 0 too. So 31 rows have both, and 29 or 30 have each alone.
        check_mean(waves(walk, tables, 30, 200), 31 * 60 * 61 + 29 * 60 + 30 * 61 + 2910)


def test_a_walk_thins_itself_to_fit_its_allowance():
    """Unthinned, each of these trials would take about nine queries."""
    sql = QUERIES["5-cycle"]
    with tables_of(sql, frames()) as tables:
        walk = RelationWalk(
            tables.join.atoms(), RoutePlanner(tables, 1000, False).routes()[0].steps
        )
        check_mean(waves(walk, tables, 200, 500, budget=2000), truth(sql))


@pytest.mark.parametrize("strict", [True, "median-of-means"])
@pytest.mark.parametrize("method", ["walk", "akk"])
@pytest.mark.slow
def test_strict_intervals(source, method, strict):
    sql = QUERIES["triangle"]
    found = sc.join_size(sql, source, method=method, strict=strict, budget=20_000, seed=1)
    assert (found.method, found.interval) == (method, "proved")
    assert 0 < found.low <= truth(sql) <= found.high < np.inf
    assert sum(found.queries.values()) <= 20_000


def test_strict_is_precise_where_keys_are_unique(server, cli):
    server.run("CREATE TABLE a (k INTEGER PRIMARY KEY)", "CREATE TABLE b (k INTEGER)")
    server.insert("a", [(k,) for k in range(0, 40_000, 2)])
    server.insert("b", [(k % 40_000,) for k in range(60_000)])
    server.run("ANALYZE")
    sql = "SELECT count(*) FROM a JOIN b USING (k)"
    found = sc.join_size(sql, server.source, strict=True, budget=20_000, epsilon=0.2, seed=1)
    assert (found.interval, found.stopped) == ("proved", "precision")
    assert found.low <= 30_000 <= found.high
    assert "proved" in cli("join", server.source, sql, "--strict", "--budget", 3000)[1]


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_strict_on_what_is_held(method):
    found = sc.join_size(
        QUERIES["5-cycle"], frames(), method=method, strict=True, seed=1, confidence=0.9999
    )
    assert found.interval in ("proved", "exact")
    assert found.low <= truth(QUERIES["5-cycle"]) <= found.high


def test_akk_names_a_table_with_three_keys():
    sql = "SELECT * FROM e a, f b, f c, f d WHERE a.s = b.s AND a.t = c.s AND a.s + a.t = d.s"
    with pytest.raises(sc.OptionError, match="at most two keys, and a has 3"):
        sc.join_size(sql, frames(), method="akk")


def test_local_tables_say_what_was_read_outside_the_budget(cli, tmp_path):
    frames()["e"].to_csv(tmp_path / "e.csv", index=False)
    _, out, err = cli("join", tmp_path, "SELECT * FROM e a JOIN e b USING (s)", "--budget", 10)
    assert "300 rows were read outside the budget" in err
    assert "rows read  300" in out
