"""Labels, colours, directions and ids of a table of edges are those that `load` finds."""

import json

import pandas as pd
import pytest

import subcount as sc
from tests.marks_of import check_against, marked_rows, some_labels


def fill(server, rows, types=("TEXT", "TEXT"), third="kind"):
    """Returns the same rows as a frame."""
    server.run(f"CREATE TABLE e (source {types[0]}, target {types[0]}, {third} {types[1]})")
    server.insert("e", [*rows, (None, rows[0][0], None)])
    server.run("CREATE INDEX a ON e (source)", "CREATE INDEX b ON e (target)")
    return pd.DataFrame(rows, columns=["source", "target", third])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("color", [{}, {"color": "kind"}, {"columns": "target,source,kind"}])
def test_marks_are_those_of_load(server, directed, color):
    frame = fill(server, marked_rows(1, "v{}"))
    options = {"directed": directed, "labels": some_labels("v{}") if color else None, **color}
    with sc.EdgeTable(server.source, "e", **options) as table:
        check_against(table, sc.load(frame, **options))


@pytest.mark.parametrize("kind", ["INTEGER", "REAL", "NUMERIC(4, 1)"])
def test_numbers_as_ids_and_colours(server, kind, tmp_path, caplog):
    rows = [(int(u), int(v), color and len(color)) for u, v, color in marked_rows(2)]
    frame = fill(server, rows, ("INTEGER", kind), "color")
    (tmp_path / "labels.csv").write_text("id,age,town\n0,1,Oslo\n1,2,\n2,3,1.0\n")
    options = {"directed": True, "labels": tmp_path / "labels.csv", "label": "town"}
    with sc.EdgeTable(server.source, "e", **options) as table:
        check_against(table, sc.load(frame, **options))
    assert caplog.text.count("some vertices of the table have no label") == 1


def test_a_colour_may_be_of_a_type_with_no_equality(postgres):
    frame = fill(postgres, [("a", "b", "[1]"), ("b", "c", "{}")], ("TEXT", "json"), "color")
    with sc.EdgeTable(postgres.source, "e") as table:
        check_against(table, sc.load(frame))


def test_bad_options(sqlite):
    fill(sqlite, marked_rows(1))
    with pytest.raises(sc.GraphError, match="no column 'absent'"):
        sc.EdgeTable(sqlite.source, "e", color="absent")
    with pytest.raises(sc.OptionError, match="needs labels="):
        sc.EdgeTable(sqlite.source, "e", label="kind")
    with pytest.raises(sc.OptionError, match="directed must be"):
        sc.EdgeTable(sqlite.source, "e", directed="yes")


def test_the_flags(sqlite, cli, tmp_path):
    frame = fill(sqlite, marked_rows(1))
    (tmp_path / "labels.csv").write_text("id,label\n" + "".join(f"{v},x\n" for v in range(14)))
    flags = "--table", "e", "--color", "kind", "--labels", tmp_path / "labels.csv", "--json"
    flags += "--method", "walk", "--confidence", 0.9999, "--seed", 1
    code, out, _ = cli("count", sqlite.source, "a:x->b,b->c,c->a", *flags)
    labelled = sc.load(frame, directed=True, labels=dict.fromkeys(map(str, range(14)), "x"))
    found, expected = json.loads(out), sc.count(labelled, "a:x->b,b->c,c->a", method="exact").value
    assert code == 0
    assert found["low"] <= expected <= found["high"]
    code, _, err = cli("count", sqlite.source, "triangle", "--table", "e", "--num-vertices", 20)
    assert code == 2
    assert "--num-vertices doesn't apply to a table" in err
