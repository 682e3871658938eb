"""`join_query` against each database's own answer."""

import math
import random
from collections import Counter
from decimal import Decimal

import pytest

import subcount as sc
from subcount.joins.aggregates._join_query import _Answering
from tests.joins.test_random_queries import FILTERS, random_query, random_tables

SEEDS = 8


@pytest.fixture
def folding(monkeypatch):
    """These tables are so small that the database would answer at once. It counts the folds."""
    seen, fold = Counter(), _Answering._folded

    def counted(self, query):
        run, statements = self._engine.ask_within, []
        with monkeypatch.context() as patch:
            patch.setattr(self._engine, "ask_within", lambda *a: statements.append(a[0]) or run(*a))
            rows = fold(self, query)
        seen["folded" if statements[-1] != self._text else "failed"] += 1
        return rows

    monkeypatch.setattr(_Answering, "_patience", lambda *_: 0.0)
    monkeypatch.setattr(_Answering, "_folded", counted)
    return seen


def literal(value):
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


def fill(connection, rng):
    for create, name, rows in random_tables(rng):
        connection.execute(f"DROP TABLE IF EXISTS {name}")
        connection.execute(create)
        if rows:
            values = ", ".join(f"({', '.join(map(literal, row))})" for row in rows)
            connection.execute(f"INSERT INTO {name} VALUES {values}")


def random_aggregation(rng, is_whole=True):
    """Unless it `is_whole`, it has no HAVING or LIMIT, and its keys come first."""
    rows = random_query(rng).partition(" FROM ")[2]
    aliases = [f"r{at}" for at in range(5) if f" r{at}" in rows]

    def some(*forms):
        return rng.choice(forms).format(*(rng.choice(aliases) for _ in range(3)))

    def aggregate():
        value = some(
            *("{0}.a", "{0}.b", "{0}.f", "{0}.c", "{0}.b * 1.5", "coalesce({0}.b, 7)", "2"),
            *(
                "{0}.a * {1}.b",
                "{0}.a - {1}.f",
                "({0}.a + 1) * ({1}.b - {2}.a)",
                "{0}.b + {1}.a / 2",
            ),
            "CASE WHEN {0}.s = 'x' THEN {1}.b END",
        )
        call = rng.choice([f"SUM({value})", f"sum({value})", f"AVG({value})", f"COUNT({value})"])
        call = some("COUNT(*)", "COUNT({0}.s)") if rng.random() < 0.25 else call
        return call + f" FILTER (WHERE {some(*FILTERS)})" * (rng.random() < 0.15)

    forms = ("{0}.a", "{0}.s", "{0}.d", "{0}.f", "{0}.b + 1", "lower({0}.s)", "{0}.a < {1}.b")
    keys = list(dict.fromkeys(some(*forms) for _ in range(rng.choice([0, 1, 1, 2]))))
    cells = [aggregate() for _ in range(rng.randint(1, 3))]
    cells += [f"{aggregate()} * 2 - {aggregate()}"] * (rng.random() < 0.2)
    listed = [f"{own} AS out{at}" for at, own in enumerate(keys + cells)]
    sql = f"SELECT {', '.join(listed)} FROM {rows}"
    if keys:
        named = (rng.choice([own, str(at + 1), f"out{at}"]) for at, own in enumerate(keys))
        sql += f" GROUP BY {', '.join(named)}"
    if is_whole and rng.random() < 0.3:
        sql += f" HAVING {aggregate()} > 1.01" if keys else ""
    order = [f"{at + 1}{rng.choice(['', ' DESC'])}" for at in range(len(keys))]
    if keys:
        first = ["COUNT(*) DESC"] * (is_whole and rng.random() < 0.3)
        sql += f" ORDER BY {', '.join(first + order)}"
        sql += f" LIMIT 3 OFFSET {rng.randrange(2)}" * (is_whole and rng.random() < 0.3)
    return sql, len(keys)


def assert_same(found, truth, sql):
    assert len(found) == len(truth), sql
    for ours, theirs in zip(found, truth, strict=True):
        assert list(map(type, ours)) == list(map(type, theirs)), sql
        for one, other in zip(ours, theirs, strict=True):
            is_float = isinstance(other, float)
            assert math.isclose(one, other, abs_tol=1e-9) if is_float else one == other, sql


def test_folds_agree_with_the_database(connection, folding):
    nonempty = 0
    for seed in range(SEEDS):
        fill(connection, rng := random.Random(seed))
        for _ in range(10):
            sql, _ = random_aggregation(rng)
            truth = connection.execute(sql).fetchall()
            found = sc.join_query(sql, connection, method="exact")
            assert_same(found.rows, truth, sql)
            nonempty += any(any(row) for row in truth)
    assert folding["folded"] > 6 * SEEDS  # The others are cyclic.
    assert nonempty > 3 * SEEDS
    assert not folding["failed"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "tree"}, {"method": "walk", "budget": 6000}])
def test_estimates_cover_the_databases_answer(connection, options):
    seen = Counter()
    for seed in range(100, 100 + SEEDS // 2):
        fill(connection, rng := random.Random(seed))
        for _ in range(8):
            sql, num_keys = random_aggregation(rng, is_whole=False)
            truth = {row[:num_keys]: row for row in connection.execute(sql).fetchall()}
            found = sc.join_query(
                sql, connection, confidence=0.9999, epsilon=0.3, seed=1, **options
            )
            if found.interval == "exact":
                assert_same(found.rows, list(truth.values()), sql)
                continue
            groups = [row[:num_keys] for row in found.rows]
            assert groups == [key for key in truth if key in groups], sql
            assert len(groups) == len(truth) or "groups_missed" in found.warning_codes, sql
            for row in found.rows:
                own = truth[row[:num_keys]]
                ends = row[len(own) :]
                for value, low, high in zip(own[num_keys:], ends[::2], ends[1::2], strict=True):
                    if value is not None:
                        assert isinstance(value, int | float | Decimal)
                        assert float(low) - 1e-6 <= value <= float(high) + 1e-6, sql
                        seen["tight"] += float(high) - float(low) < abs(value)
    assert seen["tight"] > 2 * SEEDS
