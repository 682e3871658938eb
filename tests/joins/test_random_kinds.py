"""Seeded queries on keys of mixed type and collation, and in every form, against COUNT(*)."""

import random
from collections import Counter
from urllib.parse import quote

import duckdb
import pytest

import subcount as sc

WORDS = ["'a'", "'A'", "'a '", "'b'", "'1'", "'01'"]
NUMBERS = ["0", "1", "2", "0.1", "1.0", "0.5"]
DAYS = ["'2020-01-02'", "'2020-02-01'", "'2020-01-02 05:30'"]
# For each database, families of columns that it can compare, each with its type and its values.
COLUMNS = {
    "sqlite": [
        [
            (kind, [*WORDS, "''", "1", "2", "1.0", "0.5", "x'61'"])
            for kind in ("INTEGER", "REAL", "TEXT", "", "TEXT COLLATE NOCASE", "TEXT COLLATE RTRIM")
        ]
    ],
    "postgres": [
        [(kind, NUMBERS) for kind in ("int", "bigint", "numeric", "real", "float8", "small")],
        [(kind, WORDS) for kind in ("text", "varchar(3)", "char(3)", "text COLLATE any_case")],
        [(kind, DAYS) for kind in ("date", "timestamp", "timestamptz")],
    ],
    "duckdb": [
        [(kind, NUMBERS) for kind in ("INT", "HUGEINT", "DECIMAL(9, 2)", "FLOAT", "DOUBLE")],
        [(kind, WORDS) for kind in ("VARCHAR", "VARCHAR COLLATE NOCASE")],
        [(kind, DAYS) for kind in ("DATE", "TIMESTAMP")],
    ],
}
# In some versions of SQLite these lose rows under RTRIM, so its count depends on its plan.
NO_AUTOMATIC_INDEX = "PRAGMA automatic_index = OFF"
SETTINGS = ("DateStyle=SQL,DMY", "TimeZone=Asia/Kolkata", "extra_float_digits=-2")


def tables(rng, dialect):
    columns = [
        (f"c{f}{i}", *own)
        for f, kinds in enumerate(COLUMNS[dialect])
        for i, own in enumerate(kinds)
    ]
    for name in ("t0", "t1"):
        yield f"DROP TABLE IF EXISTS {name}"
        declared = ", ".join(f"{column} {kind}" for column, kind, _ in columns)
        yield f"CREATE TABLE {name} (k INTEGER, v INTEGER, {declared})"
        choices = [["0", "1", "2"], ["0", "1", "2"], *(values for *_, values in columns)]
        rows = (", ".join(rng.choice([*own, *own, "NULL"]) for own in choices) for _ in range(12))
        yield f"INSERT INTO {name} VALUES ({'), ('.join(rows)})"


def mixed_query(rng, dialect):
    """A chain through one family, in which a table often uses one column twice."""
    family = rng.randrange(len(COLUMNS[dialect]))
    names = [f"c{family}{i}" for i in range(len(COLUMNS[dialect][family]))]
    names = rng.sample(names, 2)
    keys = [f"r{i}.{rng.choice(names)}" for i in range(rng.choice([2, 3, 3]))]
    tests = [
        " ".join(
            (rng.choice(keys[:i]), rng.choice(["=", "=", "=", "<>", "<"]), key)[
                :: rng.choice([1, -1])
            ]
        )
        for i, key in enumerate(keys)
        if i
    ]
    if rng.random() < 0.3:
        sources = "".join(
            f" LEFT JOIN t{rng.randrange(2)} r{i} ON {test}" for i, test in enumerate(tests, 1)
        )
        return f"SELECT COUNT(*) FROM t0 r0{sources}"
    sources = ", ".join(f"t{rng.randrange(2)} r{i}" for i in range(len(keys)))
    return f"SELECT COUNT(*) FROM {sources} WHERE {' AND '.join(tests)}"


def shaped_query(rng, _dialect):
    def column(aliases):
        return f"{rng.choice(aliases)}.{rng.choice('kv')}"

    def test(aliases, depth=0):
        kind = rng.random() * (1 if depth < 2 else 0.6)
        if kind < 0.25:
            return f"{column(aliases)} {rng.choice(['=', '=', '<', '!='])} {column(aliases)}"
        if kind < 0.5:
            return f"{column(aliases)} {rng.choice(['= 1', '> 0', 'IS NULL', 'IS NOT NULL'])}"
        if kind < 0.55:
            return f"coalesce({column(aliases)}, 0) + {column(aliases)} > 1"
        if kind < 0.6:
            return (
                f"EXISTS (SELECT 1 FROM t1 z WHERE k = {column(aliases)} AND v > {column(aliases)})"
            )
        word = rng.choice(["OR", "OR", "AND"])
        sign = rng.choice(["", "", "NOT "])
        return f"{sign}({test(aliases, depth + 1)} {word} {test(aliases, depth + 1)})"

    def source():
        table = f"t{rng.randrange(2)}"
        join = rng.choice(["JOIN", "LEFT JOIN", "RIGHT JOIN"])
        return rng.choice(
            [
                *[table] * 4,
                "w",
                f"(SELECT v AS k, k AS v FROM {table} r0 WHERE {test(['r0'])})",
                f"(SELECT coalesce(k, 1) AS k, 1 AS v FROM {table})",
                f"(SELECT k, count(*) AS v FROM {table} GROUP BY k)",
                f"(SELECT DISTINCT k, v FROM {table})",
                f"(SELECT x.k, y.v FROM {table} x {join} w y ON x.v = y.k)",
                f"(SELECT k, y.v FROM {table} x {join} t0 y USING (k))",
            ]
        )

    aliases, text = ["r0"], f"{source()} r0"
    for number in range(1, rng.randint(2, 4)):
        on = f"{column([f'r{number}'])} = {column(aliases)}"
        aliases.append(f"r{number}")
        on += f" {rng.choice(['AND', 'AND', 'OR'])} {test(aliases, 1)}" * (rng.random() < 0.3)
        join = rng.choice(["JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN"])
        text += f" {join} {source()} r{number} ON {on}"
    where = f" WHERE {test(aliases)}" * (rng.random() < 0.7)
    return f"WITH w AS (SELECT k, v FROM t1 WHERE v < 2) SELECT COUNT(*) FROM {text}{where}"


def compare(dialect, source, run, count, make_query, seeds):
    """`tree` and `walk` never use the server's own count, so they test the translation."""
    seen = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        run(*tables(rng, dialect))
        queries = [make_query(rng, dialect) for _ in range(20)]
        truths = list(map(count, queries))
        with sc.Database(source) as database:
            if dialect == "sqlite":
                database._engine.execute(NO_AUTOMATIC_INDEX)
            for number, (sql, truth) in enumerate(zip(queries, truths, strict=True)):
                assert sc.join_size(sql, database, method="exact").value == truth, sql
                options = {"method": "walk", "budget": 20_000} if number % 2 else {"method": "tree"}
                found = sc.join_size(
                    sql, database, confidence=0.99999, epsilon=0.1, seed=1, **options
                )
                assert found.low - 1e-6 <= truth <= found.high + 1e-6, sql
                seen.update(nonzero=truth > 0, tight=found.high - found.low < 0.3 * truth)
                if make_query is shaped_query and number % 5 == 0:
                    block = sc.join_profile(sql, database, method="exact").blocks[0]
                    whole = block.sub_joins
                    assert (block.problem, whole[-1].size.value) == (None, truth), sql
                    if dialect != "duckdb":
                        assert [p.size.value for p in whole] == [count(p.sql) for p in whole], sql
    assert min(seen["nonzero"], seen["tight"]) > 10 * len(seeds)


SEEDS = [range(1), pytest.param(range(1, 4), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("make_query", [mixed_query, shaped_query])
@pytest.mark.slow
def test_servers(server, make_query, seeds):
    dialect, source = "sqlite", server.source
    if isinstance(source, str):
        dialect, source = "postgres", f"{source}?options={quote(' -c '.join(('', *SETTINGS)))}"
        server.run(
            "SET TimeZone = 'Asia/Kolkata'",
            "CREATE DOMAIN small AS int CHECK (VALUE < 3)",
            "CREATE COLLATION any_case "
            "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
        )
    else:
        server.run(NO_AUTOMATIC_INDEX)
    compare(dialect, source, server.run, server.count, make_query, seeds)


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("make_query", [mixed_query, shaped_query])
def test_duckdb(make_query, seeds, tmp_path):
    def run(*statements):
        with duckdb.connect(tmp_path / "db") as database:
            return [database.execute(sql).fetchone() for sql in statements][-1]

    compare("duckdb", tmp_path / "db", run, lambda sql: run(sql)[0], make_query, seeds)
