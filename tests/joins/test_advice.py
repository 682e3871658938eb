"""The optimiser's plan in a profile, and the order that is advised in its place."""

import random
from collections import Counter

import pytest

import subcount as sc
from subcount.joins._database import snapshot_of
from subcount.joins.profiling._reordering import reordered
from subcount.joins.sql._query import open_statement
from subcount.joins.sql._sub_joins import JoinGraph, blocks_of
from tests.joins.test_query import assert_same, fill, random_aggregation

# The filter on c keeps one row, but looks as if it kept most. That on a does the opposite.
TRAP = (
    "SELECT a.k AS key, count(*) AS n, min(c.v) FROM a, b, c, d WHERE a.k = b.k AND b.id = c.id "
    "AND d.k = a.k AND a.v % 1 = 0 AND a.v % 1 = a.v - a.v AND c.v % 3000 <> c.v + 0 "
    "GROUP BY key ORDER BY n DESC, 1"
)


@pytest.fixture
def trap(postgres):
    postgres.run(
        "CREATE TABLE a AS SELECT i % 3 AS k, i AS v FROM generate_series(1, 300) i",
        "CREATE TABLE b AS SELECT i % 3 AS k, i AS id FROM generate_series(1, 3000) i",
        "CREATE TABLE c AS SELECT i AS id, i AS v FROM generate_series(1, 3000) i",
        "CREATE TABLE d AS SELECT i AS k FROM generate_series(0, 2) i",
        "ANALYZE",
    )
    return postgres


def test_the_advice_saves_rows_and_gives_the_same_answer(trap):
    found = sc.join_profile(TRAP, trap.source)
    (block,) = found.blocks
    planned = [part for part in block.sub_joins if part.in_plan]
    assert block.order.planned_rows == sum(trap.count(part.sql) for part in planned) > 100_000
    assert (set(block.order.tables[:2]), block.order.rows) == ({"b", "c"}, 2)
    ours, theirs = (trap.connection.execute(sql) for sql in (found.advice, TRAP))
    assert [own.name for own in ours.description] == [own.name for own in theirs.description]
    assert ours.fetchall() == theirs.fetchall() != []
    table, _, advice = str(found).partition("Advice")
    assert max(map(len, table.splitlines())) <= 80
    assert found.advice in advice
    assert found.to_dict()["blocks"][0]["order"]["rows_saved"] == block.order.planned_rows - 2


def test_a_good_plan_gets_no_advice(trap):
    sql = "SELECT count(*) FROM b, c, d WHERE b.id = c.id AND b.k = d.k AND c.v = 5"
    assert sc.join_profile(sql, trap.source).advice is None


def test_the_plans_joins_come_before_smaller_ones(connection):
    connection.execute("CREATE TABLE t (s INTEGER, t INTEGER)")
    connection.execute(f"INSERT INTO t VALUES {', '.join(f'({i}, {i + 1})' for i in range(50))}")
    tables = ", ".join(f"t e{at}" for at in range(7))
    path = " AND ".join(f"e{at}.t = e{at + 1}.s" for at in range(6))
    sql = f"SELECT max(e0.s) FROM {tables} WHERE {path}"
    parts = sc.join_profile(sql, connection, max_subjoins=6).blocks[0].sub_joins
    assert [part.in_plan for part in parts] == [True] * 5 + [False]
    # They are the inner nodes of a binary tree, so any two are nested or apart.
    sets = [set(part.tables) for part in parts]
    assert all(a <= b or b <= a or not a & b for a in sets for b in sets)
    assert all(part.size.value == 51 - len(part.tables) for part in parts)


def in_a_random_order(sql, connection, rng):
    with snapshot_of(connection) as engine:
        names, _ = open_statement(sql, engine)
        for block in blocks_of(names):
            graph, order = JoinGraph(block.items, engine), []
            while larger := graph.grown(frozenset(order)):
                order += rng.choice(larger) - {*order}
            if len(order) == len(graph.units) > 2:
                return reordered(names, block, graph, order)
    return None


def test_any_order_gives_the_same_rows(connection):
    compared = 0
    for seed in range(6):
        fill(connection, rng := random.Random(300 + seed))
        for sql, _ in (random_aggregation(rng) for _ in range(12)):
            if advice := in_a_random_order(sql, connection, rng):
                assert_same(*(connection.execute(own).fetchall() for own in (advice, sql)), sql)
                compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    "form",
    [
        "SELECT * {}",
        "SELECT DISTINCT z.*, a {}",
        "SELECT x.b AS c, -x.c AS b {} AND x.b + x.c > 0 ORDER BY c, b LIMIT 4",
        "WITH j AS (SELECT x.s, z.b + 1 AS n {}) SELECT s, max(n) FROM j GROUP BY s",
        "SELECT y.s {} UNION ALL SELECT 'more'",
    ],
)
def test_the_rest_of_the_statement_keeps_its_meaning(connection, form):
    fill(connection, rng := random.Random(5))
    rows = "FROM t0 x JOIN t1 y USING (a), (SELECT b FROM t2) z WHERE z.b = y.b AND x.c IS NOT NULL"
    sql = form.format(rows)
    advice = in_a_random_order(sql, connection, rng)
    ours, theirs = (Counter(connection.execute(own).fetchall()) for own in (advice, sql))
    assert ours == theirs
    assert ours.total() > 1
