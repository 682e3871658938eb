"""The flags for times, conditions and values."""

import json

import duckdb
import pytest

from tests.events.test_questions import CSV

CYCLE = "(a)-[x]->(b)-[y]->(c)-[z]->(a)"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "log.csv").write_text(CSV.replace("payer,payee", "from,to"))
    return tmp_path / "log.csv"


def test_count_shows_the_question_and_its_divisor(cli, path):
    code, out, err = cli(
        "count", path, "a->b,a->b", "--time", "sent", "--window", "1h", "--no-ordered"
    )
    rows = dict(map(str.strip, line.split("  ", 1)) for line in out.splitlines())
    assert (code, rows["copies"], rows["symmetries"]) == (0, "1 (exact)", "2")
    assert (rows["pattern"], rows["window"]) == ("(a)-->(b), (a)-->(b)", "1h, in any order")
    assert "twice" not in err
    out = cli(
        "count",
        path,
        CYCLE,
        "--window",
        7200,
        "--where",
        "y.kind = 'cash'",
        "--value",
        "y.amount",
        "--json",
    )[1]
    assert json.loads(out)["value"] == 95.5


def test_a_store_and_a_folder_serve_as_well(cli, path, tmp_path):
    (folder := tmp_path / "parts").mkdir()
    (folder / "0.csv").write_text(path.read_text())
    assert (
        cli(
            "index",
            path,
            tmp_path / "s",
            "--directed",
            "--time",
            "sent",
            "--attributes",
            "n=amount",
        )[0]
        == 0
    )
    for source, name in ((tmp_path / "s", "n"), (folder, "amount")):
        out = cli("count", source, CYCLE, "--window", "2h", "--value", f"x.{name}", "--json")[1]
        assert json.loads(out)["value"] == 200


def test_matches_are_alerts(cli, path, tmp_path):
    asked = path, CYCLE, "--window", "2h", "--attributes", "amount"
    header, *lines = cli("matches", *asked)[1].splitlines()
    assert header.split("\t")[:6] == ["a", "b", "c", "x.row", "x.time", "x.amount"]
    assert len(lines) == 2
    first = json.loads(cli("matches", *asked, "--json")[1])["matches"][0]
    assert (first["a"], first["z.row"], first["z.time"]) == ("ann", 2, "2024-03-05 11:00:00")
    assert cli("matches", *asked, "--output", table := tmp_path / "alerts.parquet")[0] == 0
    assert duckdb.sql(f"""SELECT sum("y.amount"), sum(hour("x.time")) FROM '{table}'""").fetchall()[
        0
    ] == (
        95.5,
        18,
    )
    assert json.loads(cli("sample", *asked, "--json")[1])["samples"][0]["x.amount"] == 100


def test_local_counts_and_the_census(cli, path, tmp_path):
    out = cli("local", path, CYCLE, "--window", "2h", "--role", "b", "--top", 1)[1]
    assert out.splitlines() == ["vertex,count", '"bob",2']
    census = "census", path, "--size", 3, "--window", "2h"
    assert json.loads(cli(*census, "--json")[1])["grid"][1][3] == 2
    code, out, _ = cli(*census, "--output", tmp_path / "grid.csv", "--plot", tmp_path / "grid.png")
    assert (code, out.splitlines()[3].split()) == (0, ["b->c", "0", "0", "0", "2", "0", "0"])
    assert len((tmp_path / "grid.csv").read_text().splitlines()) == 37
    assert cli(*census, "--per", "vertex")[1].startswith("vertex,M11,M12,")


def test_a_fault_shows_before_the_graph_is_read(cli):
    code, _, err = cli("count", "absent.csv", CYCLE, "--where", "x.amount >")
    assert (code, "^" in err, "absent.csv" in err) == (2, True, False)
