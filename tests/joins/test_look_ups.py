"""Under a budget, one probe tests the filters of several tables."""

import random

import numpy as np
import pytest

import subcount as sc
from subcount.joins._database import server_of, snapshot_of
from subcount.joins.probing._prober import Prober
from subcount.joins.probing._routes import RoutePlanner
from subcount.joins.probing._server_tables import ServerTables
from subcount.joins.sql._draft import Access
from subcount.joins.sql._query import translate
from subcount.oracle._ledger import Ledger
from subcount.oracle._rounds import run_trusted
from subcount.samplers._relation_walk import RelationWalk
from tests.joins.test_random_queries import TYPES, random_query, random_tables
from tests.support import total

STAR = "FROM f, x, y WHERE f.x = x.id AND f.y = y.id AND x.kind = 1 AND y.kind = 2"


def plain_tables(sql, engine):
    prober = Prober(server_of(engine), 1)
    joins = translate(sql, engine, Access.PROBES).joins
    return [ServerTables(join, prober, 1000, True) for join in joins]


def followed(route):
    oracle = route.statistics.tables.connect(Ledger())
    counting = RelationWalk(route.statistics.atoms, route.steps).count_all()
    return run_trusted(counting, oracle, np.random.default_rng(0))


@pytest.mark.slow
def test_every_route_has_the_rows_of_the_join(server):
    rewritten = shortened = 0
    for seed in range(4):
        for create, name, rows in random_tables(rng := random.Random(seed)):
            server.run(f"DROP TABLE IF EXISTS {name}", create)
            unique = {"t0": "a", "t1": "b"}.get(name)
            at = list(TYPES).index(unique or "a")
            server.insert(name, {row[at]: row for row in rows}.values() if unique else rows)
            server.run(*[f"CREATE UNIQUE INDEX {name}_u ON {name} ({unique})"] * bool(unique))
        for sql in (random_query(rng) for _ in range(20)):
            with snapshot_of(server.source) as engine:
                sizes = []
                for plain in plain_tables(sql, engine):
                    routes = RoutePlanner(plain, 1000, False).routes(may_look_up=True)
                    (size,) = set(map(followed, routes))
                    sizes.append(size)
                    used = [route.statistics.tables for route in routes]
                    rewritten += sum(tables is not plain for tables in used)
                    shortened += sum(len(tables.typed) < len(plain.typed) for tables in used)
            assert sum(sizes) == server.count(sql), sql
    assert rewritten > 30
    assert shortened > 5


@pytest.fixture
def star(server):
    """Each filter passes 1 row in 20, and both dimensions are too large to list."""
    rng = np.random.default_rng(1)
    for name in "xy":
        server.run(f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, kind INTEGER)")
        server.insert(name, enumerate(rng.integers(20, size=40_000).tolist()))
    server.run("CREATE TABLE f (x INTEGER, y INTEGER)")
    server.insert("f", rng.integers(40_000, size=(60_000, 2)).tolist())
    server.run("ANALYZE")
    return server


def test_selective_filters_work_together(star):
    sql, options = f"SELECT count(*) {STAR}", {"budget": 1000, "seed": 1, "confidence": 0.999}
    found = sc.join_size(sql, star.source, **options)
    # 1,000 draws of 16 rows meet about 40 that pass, and single rows would meet 1.
    assert 0.4 * found.value < found.low <= star.count(sql) <= found.high
    assert total(found) <= 1000
    assert sc.join_size(sql, star.source, method="walk", **options).low < found.low / 2

    grouped = f"SELECT x.kind, count(*) AS n {STAR} GROUP BY 1"
    ((kind, _, low, high),) = sc.join_query(grouped, star.source, **options).rows
    assert kind == 1
    assert star.count(sql) / 4 < low <= star.count(sql) <= high


@pytest.mark.parametrize(
    "either",
    [
        "x.kind < 3 AND f.y < 9000 OR y.kind < 4 AND f.x < 9000 OR x.id = 7",
        "z.kind < 9 AND f.y < 9000 OR z.kind > 5 AND x.kind < 5",
    ],
)
def test_an_or_across_tables_is_looked_up(star, either):
    """The first OR is split into its cases, and the second has masks."""
    joined = "f.x = x.id AND f.y = y.id AND x.kind = z.id AND (x.kind < 9 OR y.kind > 9)"
    sql = f"SELECT count(*) FROM f, x, y, y z WHERE {joined} AND ({either})"
    with snapshot_of(star.source) as engine:
        given = plain_tables(sql, engine)
        assert all(len(own.typed) == 5 for own in given)
        moved = [own.starting_at(0)[0] for own in given]
        assert all(len(own.typed) == 1 for own in moved)
        assert sum(own.listed(0, Ledger()) for own in moved) == star.count(sql) > 1000


@pytest.fixture
def calendar(server):
    """The sales span 500 of 90,000 days. Three are rare, at the first day, the last, and none."""
    server.run("CREATE TABLE day (id INTEGER PRIMARY KEY, period INTEGER)")
    server.insert("day", [(day, (day - 39_990) // 520) for day in range(90_000)])
    server.run("CREATE TABLE sale (day INTEGER, amount INTEGER)")
    usual = [(40_000 + at // 160, 1) for at in range(80_000)]
    server.insert("sale", [(40_000, 9), *usual, (40_500, 9), (None, 9)])
    server.run("CREATE INDEX sale_day ON sale (day)", "ANALYZE")
    return server


RARE_SALES = "SELECT count(*) FROM day d, sale s WHERE s.day = d.id AND period = 0 AND amount = 9"


def test_a_table_is_cut_to_the_range_of_its_neighbour(calendar):
    with snapshot_of(calendar.source) as engine:
        (plain,) = plain_tables(RARE_SALES, engine)
        tables, root = plain.starting_at(0)
        assert tables.start(root).listing == 501 / 60
        assert tables.listed(root, Ledger()) == 501
    found = sc.join_size(RARE_SALES, calendar.source, budget=1000, seed=1)
    assert 0 < found.low <= 2 <= found.high
    assert total(found) <= 1000


def test_no_range_is_sought_by_a_scan(calendar):
    calendar.run("DROP INDEX sale_day")
    if "postgres" in str(calendar.source):
        calendar.run("CREATE INDEX ON sale USING hash (day)")
    with snapshot_of(calendar.source) as engine:
        (plain,) = plain_tables(RARE_SALES, engine)
        assert plain.key_range(0, 0) == range(90_000)
        assert plain.key_range(1, 0) is None
