"""Matrices as spreadsheets save them."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import subcount as sc

GRAPH = nx.relabel_nodes(nx.karate_club_graph(), "m{}".format)
NAMED = nx.to_pandas_adjacency(GRAPH, dtype=int).to_csv().splitlines()
BARE = [line.partition(",")[2] for line in NAMED[1:]]
GAP = "," * 33
SAVED = {
    "a title": lambda rows: ["Ties of 1977" + GAP, GAP, *rows],
    "a stated separator": lambda rows: ["sep=,", *rows],
    "blank rows": lambda rows: [*rows[:9], GAP, *rows[9:], GAP, GAP],
    "blank columns": lambda rows: [f",{row}," for row in rows],
    "blank zeros": lambda rows: [row.replace(",0", ",") for row in rows],
    "a blank first cell": lambda rows: [rows[0].removeprefix("0"), *rows[1:]],
}


def read(rows, **options):
    return sc.load(io.StringIO("\n".join(rows)), **options)


@pytest.mark.parametrize("rows", [NAMED, BARE], ids=["named", "bare"])
@pytest.mark.parametrize("way", SAVED)
def test_as_saved(rows, way, caplog):
    graph = read(SAVED[way](rows))
    assert (graph.num_vertices, graph.num_edges, "Warning" in caplog.text) == (34, 78, False)


@pytest.mark.parametrize("rows", [NAMED, BARE], ids=["named", "bare"])
@pytest.mark.parametrize("line", [2, 20])
def test_a_word_among_the_cells_is_named(rows, line):
    rows = [row.replace(",0", ",#DIV/0!", at == line) for at, row in enumerate(rows, 1)]
    with pytest.raises(sc.GraphError, match=f"line {line}: .*'#DIV/0!'"):
        read(rows)


def test_a_misspelt_name_does_not_split_the_graph_in_two(caplog):
    assert read([NAMED[0].replace("m33", "M33"), *NAMED[1:]]).num_edges == 78
    assert "--bipartite" in caplog.text
    assert read(NAMED[:-1]).num_edges == 78
    assert "'m33' only among" in caplog.text


def test_columns_as_r_names_them(caplog):
    header = '"",' + ",".join(f'"V{at}"' for at in range(1, 35))
    graph = read([header, *(f'"{at}",{row}' for at, row in enumerate(BARE, 1))])
    assert (graph.num_edges, "Warning" in caplog.text) == (78, False)


def test_rows_and_columns_with_other_names_are_two_sides():
    frame = nx.to_pandas_adjacency(GRAPH).iloc[:20].rename(columns="event {}".format)
    graph = sc.load(io.StringIO(frame.to_csv()))
    assert (graph.num_edges, sc.count(graph, "triangle").value) == ((frame > 0).sum().sum(), 0)


@pytest.mark.parametrize("orient", ["columns", "values", "split", None])
@pytest.mark.parametrize("way", ["text", "nulls"])
def test_cells_as_text_or_nulls(way, orient):
    frame = nx.to_pandas_adjacency(GRAPH)
    frame = frame.astype(str) if way == "text" else frame.astype(object).where(frame > 0, None)
    assert sc.load(io.StringIO(frame.to_json(orient=orient)) if orient else frame).num_edges == 78


@pytest.mark.parametrize("stack", [np.vstack, np.column_stack])
def test_ids_written_as_floats(stack, tmp_path, caplog):
    np.savetxt(tmp_path / "a.txt", stack([np.arange(100, 134), nx.to_numpy_array(GRAPH)]))
    graph = sc.load(tmp_path / "a.txt")
    assert (graph.num_vertices, graph.num_edges, "Warning" in caplog.text) == (34, 78, False)


def test_a_column_of_words_beside_a_matrix_is_named():
    with pytest.raises(sc.GraphError, match=r"line 2: .*'seen'"):
        read([NAMED[0] + ",remark", *(row + ",seen" for row in NAMED[1:])])
    with pytest.raises(sc.GraphError, match=r"line 2: .*'m0'"):
        read([",".join(row.split(",")[::-1]) for row in NAMED])


def test_a_missing_name_does_not_make_the_names_a_row(caplog):
    rows = nx.to_pandas_adjacency(nx.karate_club_graph()).to_csv().splitlines()
    assert read([rows[0].replace(",7,", ",,"), *rows[1:]]).num_edges == 78
    assert "other names" in caplog.text


def test_a_workbook_with_notes_and_a_title(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame(["From Zachary, 1977"]).to_excel(book, sheet_name="Read me")
        nx.to_pandas_adjacency(nx.karate_club_graph()).to_excel(book, sheet_name="Club", startrow=2)
        book.sheets["Club"]["A1"] = "Ties of 1977"
    assert sc.load(tmp_path / "a.xlsx").num_edges == 78


def test_a_table_of_loops_gets_a_warning(caplog):
    frame = pd.DataFrame({"from": range(20), "to": range(20)})
    for source in (frame, io.StringIO(frame.to_json())):
        caplog.clear()
        sc.load(source)
        assert "are loops" in caplog.text


def test_a_small_square_that_may_be_edges_gets_a_warning(caplog):
    rows = ["0,2,64,0", "1,0,4,0", "1,3,0,1", "3,0,0,0"]
    assert (read(rows).num_edges, read(rows, columns="1,2").num_edges) == (5, 4)
    assert "--columns 1,2" in caplog.text
