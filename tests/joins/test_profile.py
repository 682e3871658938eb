import json

import pandas as pd
import pytest

import subcount as sc
from tests.support import total

SQL = """
WITH j AS (SELECT a.k, b.v * 2 AS v FROM a, b, b c WHERE a.k = b.k AND a.k = c.k AND c.v < 3)
SELECT k, sum(v) AS s FROM j GROUP BY k HAVING count(*) > 1 ORDER BY s DESC LIMIT 5
"""
A = [(k,) for k in range(3000)]
B = [(7 if i < 300 else i % 3000, 0 if i < 300 else i % 100) for i in range(6000)]
FRAMES = {"a": pd.DataFrame(A, columns=["k"]), "b": pd.DataFrame(B, columns=["k", "v"])}


@pytest.fixture
def filled(server):
    server.run("CREATE TABLE a (k INTEGER PRIMARY KEY)", "CREATE TABLE b (k INTEGER, v INTEGER)")
    server.insert("a", A)
    server.insert("b", B)
    server.run("CREATE INDEX i ON b (k)", "ANALYZE")
    return server


def test_each_sub_join_has_the_databases_count(filled):
    (block,) = sc.join_profile(SQL, filled.source).blocks
    assert ["".join(part.tables) for part in block.sub_joins] == [
        "a",
        "b",
        "c",
        "ab",
        "ac",
        "bc",
        "abc",
    ]
    assert block.is_complete
    assert all(part.size.value == filled.count(part.sql) for part in block.sub_joins)
    whole = "SELECT count(*) FROM a, b, b c WHERE a.k = b.k AND a.k = c.k AND c.v < 3"
    assert block.sub_joins[-1].size.value == filled.count(whole)


def test_the_worst_misestimate_and_its_key(filled, cli):
    found = sc.join_profile(SQL, filled.source)
    if not isinstance(filled.source, str):
        assert [part.estimate for part in found.blocks[0].sub_joins] == [None] * 7
        return
    worst = found.misestimates[0]
    assert worst.sub_join.ratio > 5
    assert (worst.heavy_values[0]["value"], worst.heavy_values[0]["rows"]["b"]) == ("7", 301)
    out = cli("profile", filled.source, SQL)[1]
    assert "times too low, joined on" in out
    assert "k = 7 has rows" in out


def test_one_budget_serves_them_all(filled):
    parts = (
        sc.join_profile(SQL, filled.source, budget=3000, seed=1, confidence=0.9999)
        .blocks[0]
        .sub_joins
    )
    assert sum(total(size) for size in {id(p.size): p.size for p in parts}.values()) <= 3000
    assert all(p.size.low - 1e-6 <= filled.count(p.sql) <= p.size.high + 1e-6 for p in parts)
    starved = sc.join_profile(SQL, filled.source, budget=2).blocks[0].sub_joins
    assert sum(total(part.size) for part in starved) <= 2


def test_sub_joins_that_differ_only_in_aliases_are_counted_once():
    sql = "SELECT 1 FROM a, b x, b y WHERE a.k = x.k AND a.k = y.k"
    sizes = {"".join(p.tables): p.size for p in sc.join_profile(sql, FRAMES).blocks[0].sub_joins}
    assert sizes["ax"] is sizes["ay"] is not sizes["xy"]


def test_the_stated_number_keeps_the_whole(cli, tmp_path):
    for name, frame in FRAMES.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    (block,) = json.loads(cli("profile", tmp_path, SQL, "--max-subjoins", 3, "--json")[1])["blocks"]
    (planned,) = (part["tables"] for part in block["sub_joins"] if part["in_plan"])
    assert len(planned) == 2
    assert [part["tables"] for part in block["sub_joins"]] == [["a"], planned, ["a", "b", "c"]]
    assert not block["is_complete"]
    assert block["sub_joins"][0]["estimate"] == block["sub_joins"][0]["size"]["value"] == 3000


def test_every_block_is_found():
    sql = """
    WITH unused AS (SELECT * FROM a, b),
    g AS (SELECT k, count(*) AS n FROM a JOIN b USING (k) GROUP BY k)
    SELECT k FROM g WHERE n > (SELECT count(*) FROM a x, b y WHERE x.k = y.v AND y.k = g.k)
    UNION ALL SELECT a.k FROM a FULL JOIN b ON a.k = b.v
    """
    found = sc.join_profile(sql, FRAMES)
    blocks = {block.name: block for block in found.blocks}
    assert blocks.keys() == {"g", "subquery", "main"}
    assert blocks["g"].sub_joins[-1].size.value == 6000
    assert blocks["subquery"].left_out == ["y.k = g.k"]
    assert "main was passed over: FULL JOIN" in str(found)


@pytest.mark.parametrize(
    ("sql", "named"),
    [
        ("SELECT max(z) FROM a", "z"),
        ("SELECT 1 FROM a, b WHERE z = 1", "z"),
        ("DROP TABLE a", "DROP"),
    ],
)
def test_bad_sql(sql, named):
    with pytest.raises(sc.QueryError, match=named):
        sc.join_profile(sql, FRAMES)
