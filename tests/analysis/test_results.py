import csv
import io
import json
from xml.etree import ElementTree

import networkx as nx
import pyarrow.parquet as pq
import pytest

import subcount as sc
from subcount._tables import write_table

IDS = ["007", "1234567", "<b>&", 'a,"b"']


@pytest.fixture
def edges(tmp_path):
    """A triangle with a tail."""
    with (path := tmp_path / "edges.csv").open("w", newline="") as file:
        pairs = [(0, 1), (1, 2), (0, 2), (2, 3)]
        csv.writer(file).writerows([("source", "target"), *((IDS[a], IDS[b]) for a, b in pairs)])
    return path


def test_ids_stay_text_in_csv_parquet_and_html(cli, edges, tmp_path):
    code, out, _ = cli("local", edges, "triangle", "--ids", "text")
    assert (code, out.splitlines()[:3]) == (0, ["vertex,count", '"1234567",1', '"007",1'])
    assert {row["vertex"] for row in csv.DictReader(io.StringIO(out))} == set(IDS)
    for name in "table.parquet", "table.csv":
        assert cli("local", edges, "triangle", "--ids", "text", "-o", tmp_path / name)[0] == 0
    assert (tmp_path / "table.csv").read_text() == out
    table = pq.read_table(tmp_path / "table.parquet").to_pydict()
    assert dict(zip(*table.values(), strict=True)) == dict(zip(IDS, [1, 1, 1, 0], strict=True))
    page = ElementTree.fromstring(sc.local_counts(edges, "triangle")._repr_html_())
    assert {row[0].text for row in page.findall("tr")[1:]} == set(IDS)


def test_parquet_keeps_large_integers_empty_text_and_infinity(tmp_path):
    rows = [("", 2**70, float("inf")), ("a\nb", 1, 2)]
    write_table(["id", "count", "z"], iter(rows), str(tmp_path / "t.parquet"))
    assert [
        tuple(row.values()) for row in pq.read_table(tmp_path / "t.parquet").to_pylist()
    ] == rows


def test_top_frames_and_indexing():
    graph = nx.karate_club_graph()
    found = sc.orbits(graph, 4)
    assert found.top(2, orbit=0) == [(33, 17), (0, 16)]
    assert found.top(1)[0] == (33, found[33].tolist())
    assert found.to_frame().set_index("vertex")["orbit_3"].to_dict() == nx.triangles(graph)
    on_edges = sc.local_counts(graph, "triangle", per="edge")
    assert on_edges[33, 32] == on_edges[32, 33] == on_edges.top(1)[0][1] == 10
    assert list(on_edges.to_frame()) == ["source", "target", "count"]
    census = sc.census(graph, 4)
    assert census["diamond"] is census["a-b-c-d-a-c"] is census.get(sc.Pattern("diamond"))
    assert ("paw" in census, "house" in census, census.get("nonsense")) == (True, False, None)
    with pytest.raises(KeyError):
        census["house"]
    assert census.to_frame().set_index("pattern")["value"]["clique:4"] == 11


def test_each_shape_is_drawn_beside_its_number():
    graph = nx.gnp_random_graph(12, 0.3, seed=1, directed=True)
    for table in sc.census(graph, 3, directed=True), sc.motifs(graph, 3, directed=True, nulls=8):
        rows = ElementTree.fromstring(table._repr_html_()).findall("tr")[1:]
        for (picture, name, number, *_), pattern in zip(rows, table, strict=True):
            lines = sum(map(int.bit_count, pattern._shape)) // 2
            assert len(picture[0]) == 3 + lines + len(pattern.edges)
            assert name.text == str(pattern)
            assert "right" in number.get("style")
        assert "030T" in [text.get_text() for text in table.plot().axes[0].texts]


def test_a_plot_of_the_199_classes_leaves_out_those_that_do_not_occur():
    figure = sc.census([(0, 2), (0, 3), (1, 2), (1, 3)], 4, directed=True).plot()
    assert [text.get_text() for text in figure.axes[0].texts] == ["bi-fan"]


def test_the_commands(cli, edges, tmp_path):
    plot, table = tmp_path / "census.png", tmp_path / "census.csv"
    code, out, err = cli("census", edges, "--size", 3, "--directed", "--plot", plot, "-o", table)
    assert (code, "ignored" in err, plot.read_bytes()[1:4]) == (0, False, b"PNG")
    assert {r["pattern"]: r["value"] for r in csv.DictReader(table.open())}["030T"] == "1"
    assert "induced copies" in out
    assert "ignored" in cli("census", edges, "--size", 5, "--directed")[2]
    assert (
        json.loads(cli("count", edges, "012", "--counting", "induced", "--json")[1])["value"] == 1
    )

    lines = cli("census", "example:karate", "--size", 4)[1].splitlines()
    assert len({line.index(" (exact)") for line in lines if "exact" in line}) == 1

    out = cli("motifs", edges, "--size", 3, "--directed", "--nulls", 9, "--json", "--plot", plot)[1]
    assert (json.loads(out)["null"], len(json.loads(out)["patterns"])) == ("degrees", 13)
    assert "keep the degrees" in cli("motifs", "example:karate", "--size", 3, "--nulls", 9)[1]

    assert len(cli("matches", "example:karate", "triangle")[1].splitlines()) == 45
    out = cli("matches", "example:karate", "triangle", "--limit", 2, "--json")[1]
    assert len(json.loads(out)["matches"]) == 2
    assert cli("matches", edges, "a->b->c", "-o", tmp_path / "m.parquet")[0] == 0
    assert pq.read_table(tmp_path / "m.parquet").shape == (3, 3)

    out = cli("orbits", "example:karate", "--size", 4, "--per", "edge", "--top", 3)[1]
    assert [line.count(",") for line in out.splitlines()] == [13] * 4
    out = cli("local", "example:karate", "clustering", "--json")[1]
    assert json.loads(out)["rows"][0] == {"vertex": 0, "clustering": 0.15}


@pytest.mark.parametrize(
    "flags", [("-o", "table.xls"), ("-o", "absent/table.csv"), ("--plot", "picture.gif")]
)
def test_a_bad_path_is_refused_before_the_graph_is_read(cli, flags):
    code, _, err = cli("census", "no-such-graph.txt", "--size", 3, *flags)
    assert (code, flags[1] in err) == (2, True)
