"""Small databases on which a join once went wrong, each with the database's own count."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import duckdb
import psycopg
import pytest

import subcount as sc
from tests.joins.postgres import add_user, as_user

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "sql.json").read_text(encoding="utf-8"))
REFUSALS = {
    "pg_outer_offset.sql": "OFFSET",
    "pg_unpopulated_matview.sql": "has not been populated",
    "csv_ragged_last": "line 5: 3 cells under 2",
    "csv_ragged_last_1000": "line 1001: 3 cells under 2",
}
TOO_WIDE_FOR_AKK = {"duckdb_slow_schoolmates.sql"}
SURE = {"confidence": 0.9999, "seed": 1}


def build(case, request, tmp_path):
    path, name = FOLDER / "sql" / case["file"], Path(case["file"]).stem
    if case["engine"] == "csv":
        return path
    script = path.read_text(encoding="utf-8")
    if case["engine"] == "sqlite":
        with closing(sqlite3.connect(tmp_path / "db")) as connection:
            connection.executescript(script)
    elif case["engine"] == "duckdb":
        with duckdb.connect(tmp_path / "db") as connection:
            connection.execute(script)
    else:
        server = request.getfixturevalue("postgres")
        server.run(
            f"DROP DATABASE IF EXISTS {name}",
            f"CREATE DATABASE {name} {case.get('create_database', '')}",
        )
        url = f"{server.source.rpartition('/')[0]}/{name}"
        if user := case.get("user"):
            add_user(server.connection, user)
        with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
            connection.execute(script)
        return as_user(url, user) if user else url
    return tmp_path / "db"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_case(case, request, tmp_path):
    source, sql = build(case, request, tmp_path), case["query"]
    ways = [{}, {"method": "tree"}, {"budget": 3000}, {"method": "walk", "budget": 3000}]
    ways += [{"method": "akk", "budget": 3000}] * (case["file"] not in TOO_WIDE_FOR_AKK)
    for options in [case.get("options", {}), *ways]:
        if case["file"] in REFUSALS:
            with pytest.raises(sc.SubcountError, match=REFUSALS[case["file"]]):
                sc.join_size(sql, source, **options)
            continue
        found = sc.join_size(sql, source, **SURE | options)
        assert found.low - 1e-6 <= case["value"] <= found.high + 1e-6, options
        assert options or found.interval == "exact"


@pytest.mark.parametrize(
    "case", [c for c in CASES if "pg_slow" in c["file"]], ids=lambda c: c["file"]
)
def test_an_index_that_cant_serve_is_walked_around(case, request, tmp_path, caplog):
    source = build(case, request, tmp_path)
    found = sc.join_size(case["query"], source, **case["options"])
    assert found.rows_read < 5000
    assert not caplog.text

    # A triangle has to probe b, and is told how to make that quick.
    sql = "SELECT count(*) FROM a, b, b c WHERE a.k = b.k AND b.k = c.k AND a.k % 2 = 0"
    sc.join_size(sql, source, **case["options"])
    advice = caplog.text.partition("To add one: ")[2].splitlines()[0]
    with psycopg.connect(source, autocommit=True) as connection:
        connection.execute(f"{advice} ANALYZE")
    caplog.clear()
    assert (
        sc.join_size(sql, source, **case["options"]).rows_read < 50_000
    )  # Less than one scan of b.
    assert not caplog.text


def test_a_key_that_repeats_in_two_tables(request, tmp_path):
    (case,) = (case for case in CASES if case["file"] == "pg_star_hub.sql")
    with sc.Database(build(case, request, tmp_path)) as tables:
        runs = [sc.join_size(case["query"], tables, budget=1000, seed=seed) for seed in range(20)]
    assert sum(run.low <= case["value"] <= run.high for run in runs) >= 18
    # Only the light keys are sampled, and they hold under a tenth of the rows.
    assert all(run.value == pytest.approx(case["value"], rel=0.05) for run in runs)
