"""The bound from degree sequences is never below the count."""

import itertools
import json
import random

import duckdb
import numpy as np
import pandas as pd
import pytest

import subcount as sc
from tests.joins.test_local import TRIANGLE
from tests.joins.test_query import fill
from tests.joins.test_random_queries import random_query


def test_on_random_queries(connection):
    tight = 0
    for seed in range(5):
        fill(connection, rng := random.Random(200 + seed))
        for sql in (random_query(rng) for _ in range(10)):
            truth = connection.execute(sql).fetchone()[0]
            bound = sc.explain_join(sql, connection).upper_bound
            assert bound >= truth, sql
            tight += 0 < bound <= 2 * truth
    assert tight > 5  # Most of these joins are empty, or have comparisons that the bound ignores.


def test_on_cycles_with_skew_and_duplicates():
    ratios = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        pairs = [p for p in itertools.combinations(range(4), 2) if rng.random() < 0.75] or [(0, 1)]
        with duckdb.connect() as database:
            holders = {}
            for at, pair in enumerate(pairs):
                keys = np.minimum(rng.zipf(1.6, (rng.integers(1, 30), 2)), 6)
                database.from_df(pd.DataFrame(keys, columns=["k0", "k1"])).create(f"t{at}")
                for column, x in enumerate(pair):
                    holders.setdefault(x, []).append(f"t{at}.k{column}")
            tests = [f"{own[0]} = {other}" for own in holders.values() for other in own[1:]]
            tables = ", ".join(f"t{at}" for at in range(len(pairs)))
            sql = f"SELECT count(*) FROM {tables} WHERE {' AND '.join(tests) or 'true'}"
            truth = database.execute(sql).fetchone()[0]
            bound = sc.explain_join(sql, database).upper_bound
        assert bound >= truth, seed
        ratios.append(bound / max(1, truth))
    assert np.median(ratios) < 30


def test_duplicates_break_only_the_agm_bound(cli, tmp_path):
    pd.DataFrame({"k": np.arange(1000) % 10}).to_csv(tmp_path / "a.csv", index=False)
    sql = "SELECT COUNT(*) FROM a x JOIN a y USING (k)"
    found = json.loads(cli("explain", sql, tmp_path, "--json")[1])
    assert found["terms"][0]["agm_bound"] < found["upper_bound"] == 100_000
    assert found["scanned"] == [{"table": "x", "keys": ['"k"'], "rows": 1000}]
    assert "100,000 rows, in any case" in cli("explain", sql, tmp_path)[1]
    unscanned = json.loads(cli("explain", sql, tmp_path, "--no-scan", "--json")[1])
    assert (unscanned["upper_bound"], unscanned["scanned"]) == (None, [])


@pytest.mark.parametrize("strict", [True, False])
def test_it_caps_an_interval_once_the_tables_are_read(strict):
    """A long ring has no triangle, and 20 queries can't show that."""
    ring = pd.DataFrame({"s": np.arange(5000), "t": np.arange(1, 5001) % 5000})
    found = sc.join_size(TRIANGLE, {"edge": ring}, budget=20, strict=strict, seed=1)
    assert found.interval != "exact"
    assert 0 < found.high <= 5000
