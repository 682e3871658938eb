"""Joins on a key that holds a placeholder in a few rows of a thousand."""

import json

import numpy as np
import pytest

import subcount as sc
from tests.joins.test_cases import FOLDER, build

ON_K = "SELECT COUNT(*) FROM t a JOIN t b ON a.k = b.k"
CASES = json.loads((FOLDER / "hubs.json").read_text())
# 20,000 rows, of which 100 have the key 0.
ROWS = (
    "SELECT i AS id, CASE WHEN i % 200 = 0 THEN 0 ELSE i END AS k FROM generate_series(1, 20000) i"
)
COUNT = 19_900 + 100**2
SCHEMAS = {
    "a view of partitions, with names that need quotes": """
        CREATE TABLE "Base" (id int, "The key" int) PARTITION BY RANGE (id);
        CREATE TABLE "Part 1" PARTITION OF "Base" FOR VALUES FROM (0) TO (5000);
        CREATE TABLE "Part 2" PARTITION OF "Base" DEFAULT;
        INSERT INTO "Base" {rows}; CREATE INDEX ON "Base" ("The key"); ANALYZE "Part 1", "Part 2";
        CREATE VIEW t AS SELECT id, "The key" AS k FROM "Base" WHERE id > 0""",
    "a union of two tables": """
        CREATE TABLE a AS {rows} WHERE i <= 9000; CREATE TABLE b AS {rows} WHERE i > 9000;
        CREATE INDEX ON a (k); CREATE INDEX ON b (k); ANALYZE a, b;
        CREATE VIEW t AS SELECT * FROM a UNION ALL SELECT * FROM b""",
    "an indexed expression in a view": """
        CREATE TABLE a AS SELECT id, ('U' || k)::varchar(20) AS name FROM ({rows}) r;
        CREATE INDEX ON a (id, upper(name)); CREATE INDEX ON a (lower(name)); ANALYZE a;
        CREATE VIEW t AS SELECT lower(name) AS k FROM a""",
    "a view that joins": """
        CREATE TABLE a AS {rows}; CREATE TABLE b AS SELECT id FROM a;
        CREATE INDEX ON a (k); CREATE UNIQUE INDEX ON b (id); ANALYZE a, b;
        CREATE VIEW t AS SELECT k FROM a JOIN b USING (id)""",
}


def runs_of(source, sql, budget, seeds):
    with sc.Database(source) as tables:
        return [sc.join_size(sql, tables, budget=budget, seed=seed) for seed in range(seeds)]


def coverage(runs, count):
    return np.mean([run.low <= count <= run.high for run in runs])


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["engine"] == "postgres"], ids=lambda case: case["file"]
)
def test_a_key_in_the_statistics_is_walked_from(case, request, tmp_path):
    runs = runs_of(build(case, request, tmp_path), case["query"], case["budget"], 10)
    assert coverage(runs, case["value"]) >= 0.9
    # Only the light keys are left to chance, and they all weigh the same.
    assert all(run.value == pytest.approx(case["value"], rel=0.02) for run in runs)


@pytest.mark.parametrize("schema", SCHEMAS)
def test_statistics_are_found_behind_the_name(schema, postgres):
    postgres.run(SCHEMAS[schema].format(rows=ROWS))
    runs = runs_of(postgres.source, ON_K, 600, 3)
    assert all(run.value == pytest.approx(COUNT, rel=0.02) for run in runs)


@pytest.mark.parametrize("budget", [1000, 10_000])
def test_a_key_that_no_statistics_show_is_allowed_for(budget, request, tmp_path):
    (case,) = (case for case in CASES if case["engine"] == "sqlite")
    runs = runs_of(build(case, request, tmp_path), case["query"], budget, 30)
    assert coverage(runs, case["value"]) >= 0.9


def test_a_listed_key_that_cant_be_walked_from_is_allowed_for(postgres):
    """Equal decimals may be written in different ways, so their walks can't be kept apart."""
    postgres.run(
        f"CREATE TABLE t AS SELECT id, k::numeric FROM ({ROWS}) r",
        "CREATE INDEX ON t (k)",
        "ANALYZE t",
    )
    runs = runs_of(postgres.source, ON_K, 400, 20)
    assert min(run.value for run in runs) < 0.7 * COUNT
    assert coverage(runs, COUNT) >= 0.9


@pytest.mark.slow
def test_a_listed_key_is_allowed_for_where_the_statistics_understate_it(postgres):
    """They list 330 of its 400 rows, which is within the error of the usual sample."""
    postgres.run(
        "CREATE TABLE t WITH (autovacuum_enabled = false) AS "
        "SELECT i AS id, i::numeric AS k FROM generate_series(1, 200000) i",
        "UPDATE t SET k = 0 WHERE id % 500 = 0 AND id <= 165000",
        "CREATE INDEX ON t (k)",
        "ALTER TABLE t ALTER k SET STATISTICS 1000",
        "ANALYZE t",
        "UPDATE t SET k = 0 WHERE id % 500 = 0",
    )
    runs, count = runs_of(postgres.source, ON_K, 1000, 20), 199_600 + 400**2
    assert min(run.value for run in runs) < 0.6 * count
    assert coverage(runs, count) >= 0.9


def test_a_unique_index_leaves_nothing_to_allow_for(server):
    server.run("CREATE TABLE t (k INTEGER PRIMARY KEY)")
    server.insert("t", [(k,) for k in range(50_000)])
    (run,) = runs_of(server.source, ON_K, 10_000, 1)
    assert run.stopped == "precision"
    assert sum(run.queries.values()) < 2000
