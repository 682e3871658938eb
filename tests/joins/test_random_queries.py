"""Seeded schemas and queries, against each database's own COUNT(*)."""

import random
from collections import Counter

import duckdb
import pytest

import subcount as sc

TYPES = {
    "a": "INTEGER",
    "b": "INTEGER",
    "c": "BIGINT",
    "s": "TEXT",
    "d": "DATE",
    "f": "DOUBLE PRECISION",
}
VALUES = {
    "a": [0, 1, 2],
    "b": [1, 2, -3],
    "c": [1, 2, 10**12],
    "s": ["x", "X", "it's"],
    "d": ["2020-01-31", "2021-02-01"],
    "f": [1.0, 2.0, 2.5],
}
KINDS = ["abc", "abc", "ab", "abf", "s", "d"]
FILTERS = [
    "{0}.a > 0",
    "{0}.b IS NOT NULL",
    "{0}.c IS NULL",
    "({0}.a = 1 OR {0}.s = 'it''s')",
    "{0}.a <> {0}.b",
    "coalesce({0}.a, 2) IN (1, 2)",
    "{0}.d >= '2021-01-01'",
    "{0}.f BETWEEN 1 AND 2",
    "{0}.a NOT IN (SELECT b FROM t0 WHERE b < 2)",
]


def random_tables(rng):
    for name in ("t0", "t1", "t2"):
        size = rng.choice([0, 1, 8, 12, 12, 16, 16, 16, 16, 16])
        rows = [
            tuple(None if rng.random() < 0.1 else rng.choice(VALUES[c]) for c in TYPES)
            for _ in range(size)
        ]
        yield (
            f"CREATE TABLE {name} ({', '.join(map(' '.join, TYPES.items()))})",
            name,
            rows + rows[:2],
        )


def random_query(rng):
    def link(new, old, signs=("=",)):
        kind = rng.choice(KINDS)
        plus = " + 1" * (kind == "ab" and rng.random() < 0.2)
        return f"{new}.{rng.choice(kind)}{plus} {rng.choice(signs)} {old}.{rng.choice(kind)}"

    def tie(new, olds):
        parts = [link(new, rng.choice(olds)) for _ in range(rng.choice([1, 1, 2]))]
        parts += [rng.choice(FILTERS[:-1]).format(rng.choice([new, new, *olds]))] * (
            rng.random() < 0.3
        )
        return " AND ".join(parts)

    aliases, text, where = ["r0"], f"t{rng.randrange(3)} r0", []
    for number in range(1, rng.randint(1, 5)):
        new, kind = f"r{number}", rng.choice(["JOIN", "JOIN", "JOIN", "LEFT JOIN", "CROSS JOIN"])
        text += f" {kind} t{rng.randrange(3)} {new}"
        if kind == "CROSS JOIN":
            where += [tie(new, aliases)] * (rng.random() < 0.8)
        elif number == 1 and rng.random() < 0.3:
            text += rng.choice(
                [" USING (a)", " USING (s, b)", f" ON {link(new, 'r0', ['<', '<>'])}"]
            )
        else:
            text += f" ON {tie(new, aliases)}"
        aliases.append(new)
    for _ in range(rng.choice([0, 1, 1, 2])):
        kind, inner = rng.random(), f"FROM t{rng.randrange(3)} z"
        if kind < 0.4 and len(aliases) > 1:
            where.append(link(*rng.sample(aliases, 2), ["=", "<>", "!=", "<", ">=", "<="]))
        elif kind < 0.6:
            negation = rng.choice(["", "NOT ", "NOT "])
            where.append(f"{negation}EXISTS (SELECT 1 {inner} WHERE {tie('z', aliases)})")
        elif kind < 0.65:
            where.append(f"{rng.choice(aliases)}.a IN (SELECT b {inner} WHERE a > 0)")
        elif kind < 0.7:
            where.append(f"NOT EXISTS (SELECT * {inner} WHERE z.a = r0.a AND z.b > r0.b)")
        else:
            where.append(rng.choice(FILTERS).format(rng.choice(aliases)))
    counted = rng.choice(["*", "*", "*", f"{aliases[-1]}.b"])
    return f"SELECT COUNT({counted}) FROM {text}" + " WHERE " * bool(where) + " AND ".join(where)


def check(sql, source, truth, seen, **sampling):
    assert sc.join_size(sql, source, method="exact").value == truth, sql
    found = sc.join_size(sql, source, confidence=0.99999, epsilon=0.15, seed=1, **sampling)
    assert found.low - 1e-6 <= truth <= found.high + 1e-6, sql
    assert found.queries is None or sum(found.queries.values()) <= sampling["budget"]
    seen.update(nonzero=truth > 0, tight=0 < found.high - found.low < truth)


@pytest.mark.parametrize("batch", range(6))
@pytest.mark.slow
def test_duckdb(batch, tmp_path):
    seen = Counter()
    for seed in range(8 * batch, 8 * batch + 8):
        rng, path = random.Random(seed), tmp_path / f"{seed}.duckdb"
        with duckdb.connect(path) as database:
            for create, name, rows in random_tables(rng):
                database.execute(create)
                if rows:
                    database.executemany(f"INSERT INTO {name} VALUES (?, ?, ?, ?, ?, ?)", rows)
            cases = [
                (sql := random_query(rng), database.execute(sql).fetchone()[0]) for _ in range(12)
            ]
        with sc.Database(path) as tables:
            for number, (sql, truth) in enumerate(cases):
                sampling = (
                    {"method": "walk", "budget": 50_000} if number % 2 else {"method": "tree"}
                )
                check(sql, tables, truth, seen, **sampling)
    assert seen["nonzero"] > 30
    assert seen["tight"] > 10


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.slow
def test_servers(server, indexed):
    seen = Counter()
    for seed in range(5):
        rng = random.Random(100 * indexed + seed)
        for create, name, rows in random_tables(rng):
            server.run(f"DROP TABLE IF EXISTS {name}", create)
            server.insert(name, rows)
            server.run(*(f"CREATE INDEX {name}_{c} ON {name} ({c})" for c in TYPES if indexed))
        with sc.Database(server.source) as tables:
            for _ in range(10):
                sql = random_query(rng)
                check(sql, tables, server.count(sql), seen, method="walk", budget=15_000)
    assert seen["nonzero"] > 15
    assert seen["tight"] > 10
