import gzip
import io
import json
import tracemalloc

import duckdb
import pytest

import subcount as sc
from subcount.graphs.readers import _input
from tests.graphs.writers import COMPRESSIONS, edge_set
from tests.support import DATA, needs_data, real_graph, true_counts


def read(text, **options):
    return sc.load(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def edges(*pairs):
    return set(map(frozenset, pairs))


TRIANGLE = edges((1, 2), (2, 3), (3, 1))
LETTERS = edges("ab", "bc", "ca")
RING = "".join(f"{v} {v % 30 + 1}\n" for v in range(1, 31))


@needs_data
def test_published_files():
    listed = json.loads((DATA / "formats" / "counts.json").read_text())
    cases = [
        (sc.load(DATA / "formats" / name), k["m"], k["triangles"]) for name, k in listed.items()
    ]
    cases += [
        (real_graph(name), k["m"], k["copies"]["triangle"]) for name, k in true_counts().items()
    ]
    for graph, *expected in cases:
        assert [graph.num_edges, sc.count(graph, "triangle", method="exact").value] == expected
    assert all(real_graph(name).num_vertices == k["n"] for name, k in true_counts().items())
    assert len(sc.load(DATA / "labelled" / "yeast.graph")._labels().values) == 71


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\n2\t3\n  3   1  # closes it\n", TRIANGLE),
        ("1,2\n2.0,+3\n3e+00,1\n", TRIANGLE),
        ("1,0;2,0\n2,0;3,0\n3,0;1,0\n", TRIANGLE),
        ("1 2 0,5\n2 3 1,5\n3 1 2,5\n", TRIANGLE),
        ("1 2\n2 3 7\n3 1\n", TRIANGLE),
        ("sep=;\nvon;nach\n1;2\n2;3\n3;1\n", TRIANGLE),
        ("Friends of 1977\n\nFrom Node  To Node\n1 2\n2 3\n3 1\n", TRIANGLE),
        ("Export,,\n,,\n,1,2\n,2,3\n,3,1\n", TRIANGLE),
        (",who,whom,weight\n0,1,2,1\n1,2,3,1\n2,3,1,1\n", TRIANGLE),
        ('"from" "to"\n"1" 2 3\n"2" 3 1\n"3" 1 2\n', TRIANGLE),
        ("source,target\n1,2\n\ufeffsource,target\n2,3\n3,1\n\x1a", TRIANGLE),
        ('Source,Target,Label\n1,2,"two\n9,9"\n2,3,x\n3,1,\n', TRIANGLE),
        (",0,1\n0,1,2\n1,2,3\n2,3,1\n", TRIANGLE),
        ("node1,node2,weight\nnode2,node1,1\nnode1,node2,1\n", edges(("node1", "node2"))),
        ("hero,friend\na,b\nb,c\nc,a\n", LETTERS),
        ("a b,c\na\xa0b,d\n", edges(("a b", "c"), ("a b", "d"))),
        (
            "#BioGRID Interaction ID\tOrganism Interactor A\tOrganism Interactor B\t"
            "BioGRID ID Interactor A\t"
            "BioGRID ID Interactor B\n7\t9\t9\t1\t2\n8\t9\t9\t-\t2\n",
            edges((1, 2)),
        ),
        ("3\n1 2\n2 3\n3 1\n", TRIANGLE),
        ("a,b\nb,c\nc,a\n", LETTERS),
        ("a,b\nc,d\n", edges("ab", "cd")),
        ("p1 p2\np3 p4\n", edges(("p1", "p2"), ("p3", "p4"))),
        ("a\xa0, b\nb ,c\nc,\xa0a\n", LETTERS),
        ("a b 0,5\nb c 1,5\nc a 2,5\n", LETTERS),
        ("'a' 'b'\n'b' 'c'\n'c' 'a'\n", LETTERS),
        ("protein1 protein2 combined_score\na b 900\nb c 900\nc a 150\n", LETTERS),
        (
            "#node1\tnode2\tnode1_string_id\tnode2_string_id\na\tb\tx\tx\nb\tc\tx\tx\nc\ta\tx\tx",
            LETTERS,
        ),
        ("hero,villain,weight\na,b,1\nb,c,1\nc,a,1\n", LETTERS),
        ("#a,#b\n#b,#c\n", edges(("#a", "#b"), ("#b", "#c"))),
        ("source,target\ntarget,aim\n", edges(("source", "target"), ("target", "aim"))),
        ("caf\xe9,x\ncafe\u0301,y\n", edges(("caf\xe9", "x"), ("caf\xe9", "y"))),
        ("1.10 1.1\n1.1 1.2\n", edges(("1.10", "1.1"), ("1.1", "1.2"))),
        ("100000 1\n1e+05 2\n", edges((100000, 1), (100000, 2))),
        ("user_id,movie_id,rating\n1,1,5\n", edges(("left:1", "right:1"))),
        (
            "%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 1\n",
            edges(("left:1", "right:1")),
        ),
        ("3 3\n2 3\n1 3\n1 2\n", TRIANGLE),
        ("k,who,whom\n7,1,2\n8,2,3\n9,3,1\n", TRIANGLE),
        ("u,v,pre,post\n1,2,7,8\n2,3,8,9\n3,1,9,7\n", TRIANGLE),
        ("0 1 0 0\n0 2 1 1\n0 3 2 0\n0 4 3 0\n", edges((0, 1), (0, 2), (0, 3), (0, 4))),
        ("1 2 0.7 0 1 0 0 0\n2 3 0.7 0 1 1 1 0\n", edges((1, 2), (2, 3))),
        ("a pp b\nb pp c\nc pp a\n", LETTERS),
        ("0,1,1\n1,0,1\n1,1,0\n", edges((0, 1), (1, 2), (2, 0))),
        ("%%MatrixMarket matrix array real skew-symmetric\n3 3\n2\n0\n5\n", edges((0, 1), (1, 2))),
        ('digraph {\na:n -> {b "c"} -> a; b -> c [label="}"]\n}', LETTERS),
        ("1: [2, 3]\n2: [3]\n3: []\n4: []\n", TRIANGLE),
        ('<a> <p> <b> .\n<b> <p> _:c .\n<a> <name> "<c> ."@en .\n', edges("ab", ("b", "_:c"))),
        ('{"source": [1, 2, 3], "target": [2, 3, 1]}', TRIANGLE),
        ('{"1": [2, 3], "2": [1, 3], "3": [1, 2]}', TRIANGLE),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
            edges("ab"),
        ),
        (
            "*Vertices 3 1\n*Matrix\n1 1\n*Partition p\n*Vertices 3\n1\n2\n2\n",
            edges((1, 2), (1, 3)),
        ),
    ],
)
def test_quirks(text, expected):
    assert edge_set(read(text)) == expected


def test_legacy_code_pages_keep_names_apart():
    assert read("аб,ав\nав,бб\nбб,аб\n".encode("cp1251")).num_vertices == 3  # noqa: RUF001


def test_a_first_row_of_sizes_is_not_an_edge(caplog):
    star = "".join(f"{u} {v}\n" for u in range(8) for v in range(u))
    assert read("8 28\n" + star).num_edges == 28
    assert read("31 30\n" + RING).num_edges == 31
    assert "--header" in caplog.text
    assert read("31 30\n" + RING, header=True).num_edges == 30


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        ("k,who,whom\n3,1,2\n1,2,3\n2,3,1\n", "--columns", {"columns": ["WHO", "whom"]}, TRIANGLE),
        ("a b\nb c and so on\nc a\n", "line 2.*--columns", {"columns": (0, 1)}, LETTERS),
        ("1 2\n2 03\n3 1\n", "'03'.*--ids number", {"ids": "number"}, TRIANGLE),
        ("1 2\n2 3\nx 1\n", "line 3.*--ids text", {"ids": "text"}, edges((1, 2), (2, 3), ("x", 1))),
        ("1.23457E+15,1\n", "line 1.*lost digits", {"ids": "text"}, edges(("1.23457E+15", 1))),
        ("1:2\n2:3\n3:1\n", "line 1.*--delimiter", {"delimiter": ":"}, TRIANGLE),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(text, message, options, expected):
    with pytest.raises(sc.GraphError, match=message):
        read(text)
    assert edge_set(read(text, **options)) == expected


def test_options_overrule():
    assert read("1 1\n1 2\n2 1\n", bipartite=True).num_edges == 3
    assert read("% bip\n1 1\n1 2\n2 1\n", bipartite=False).num_edges == 1
    assert read("source,target\nx,y\n", header=False).num_edges == 2
    assert read("who,whom\nx,y\n", header=True).num_edges == 1
    assert read("4 4\n2 4\n1 3\n2 4\n1 3\n", format="edgelist").num_edges == 2
    assert read("4 4\n2 4\n1 3\n2 4\n1 3\n").num_edges == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# edges\n1 2\n2 3\n4", "line 4: expected two"),
        ("1,2\n2,3\n3,\n", "line 3: expected two"),
        ("1 x\n" + RING, "line 1"),
        ("NaN 1\n" + RING, "line 1"),
        ("source,weight\n1,5\n", "--columns"),
        ("name_a,name_b,city_a,city_b\n1,2,3,4\n", "--columns"),
        (RING * 100 + "Total: 3000\n", "line 3001"),
        ("source,target\nann,bob\nLee, Jo,ann\n", "line 3: 3 fields"),
        ('a,b\nb,"c\nc,a\n', "line 2: a quote"),
        ("1 2\n2 3\n3\x001\n", "line 3: a zero byte"),
        ("0 1 2 3\n1 2\n2 3\n", "adjacency lists"),
        ("".join(f"{i},{i * 3 % 7},{i * 5 % 6}\n" for i in range(12)), "row numbers"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n2 3\n",
            "line 4.*truncated",
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 4\n", "line 3.*1 to 3"),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n", "truncated"),
        ("5 6\n2 3 4\n1 3\n1 2 4\n", "line 4.*truncated"),
        ("p edge 3 3\ne 1 2\n", "line 2.*truncated"),
        ("p edge 3 2\ne 1 2\nq 2 3\n", "line 3"),
        ("t 3 2\nv 0 1 1\nv 1 1 2\nv 2 1 1\ne 0 1\n", "line 5.*truncated"),
        ("t # 0\nv 0 1\nt # 1\nv 0 1\n", "line 3: a second graph"),
        ("*Vertices 2\n*Edges\n1 2\n1 3\n", "line 4"),
        ('*Vertices 3\n1 "a"\n', "line 2.*truncated"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1\n", "line 3.*truncated"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3.*no node"),
        ('<graphml><graph>\n<edge source="a" target="b"/>\n<edge sou', "line 3.*truncated"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]>\n<graphml/>', "entities"),
        ('<?xml version="1.0"?>\n<gexf/>', "as GEXF"),
        ('<?xml version="1.0"?>\n<svg/>', "not GraphML"),
        ("digraph {\na -> b\n", "DOT"),
        ("graph " + "{" * 50 + "}" * 50, "nested more than 8"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]>\n<gexf/>', "entities"),
        ("[" * 100_000, "JSON"),
        ('// A note\n{"nodes": [], "links": []}', "as JSON"),
        ('{"nodes": [1], "links": [{"source": 1, "target": NaN}]}', "not a graph"),
        ('{"title": "none"}', "JSON, but not a graph"),
        (b"\x80\x04\x95", "pickle"),
        (b"PAR1\x15\x00 and no more", "Parquet"),
    ],
)
def test_broken_files(text, message):
    with pytest.raises(sc.GraphError, match=message):
        read(text)


def test_one_sided_metis_lists_are_refused():
    with pytest.raises(sc.GraphError, match="only one of its ends"):
        read("3 1\n2\n\n1\n", format="metis")


@pytest.mark.parametrize("compress", COMPRESSIONS[2:])
def test_truncated_archives(compress):
    with pytest.raises(sc.GraphError, match=r"line \d+: the file is truncated"):
        read(compress(RING.encode() * 100)[:-9])


def test_fewer_edges_than_a_comment_states_is_a_warning(caplog):
    assert read("# Nodes: 3 Edges: 3\n1 2\n2 3\n").num_edges == 2
    assert "truncated" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "",
        "\n\n",
        "# nothing\n",
        "Source,Target\n",
        "p edge 5 0\n",
        "*Vertices 0\n",
        "graph [ ]",
        gzip.compress(b"", mtime=0),
    ],
)
def test_an_empty_graph_counts_zero(text):
    assert (
        sc.count(read(text), "triangle").value == sc.count(read(text), "edge", budget=9).value == 0
    )


def test_the_report():
    assert read("# c\nfrom,to\n1,2\n2,1\n1,2\n\n3,3\n2,4\n").report == (
        "CSV: 3 vertices, 2 edges, 1 loops dropped, 2 duplicates merged, 3 rows skipped; "
        "columns 'from', 'to'"
    )


@pytest.mark.parametrize(
    "header",
    [
        "p edge {} 1\ne 1 2",
        "%%MatrixMarket matrix coordinate\n{0} {0} 1\n1 2",
        "*Vertices {}\n*Arcs\n1 2",
        "{} 1\n2\n1\n",
    ],
)
def test_a_stated_size_allocates_nothing(header):
    read(header.format(2))
    tracemalloc.start()
    with pytest.raises(sc.GraphError, match=r"line \d.*over the limit"):
        read(header.format(10**12))
    assert read(header.format(2 * 10**9)).num_vertices == 2 * 10**9
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000


def test_an_endless_line_is_refused_before_it_ends():
    class Endless:
        given = 0

        def read(self, size):
            self.given += size
            return b"7" * size

    with pytest.raises(sc.GraphError, match=r"line 1: .* over the limit"):
        sc.load(file := Endless())
    assert file.given < 1.1 * _input.MAX_LINE_BYTES


@pytest.mark.parametrize("cast", ["INTEGER", "UBIGINT", "DOUBLE", "DECIMAL(20, 0)", "VARCHAR"])
def test_parquet(tmp_path, cast):
    path = tmp_path / "odd [name]*'s.data"
    rows = "(VALUES (1, 2), (2, 3), (3, 1)) t(u, v)"
    duckdb.sql(
        f"SELECT 0.5 AS weight, v::{cast} AS target, u::{cast} AS source FROM {rows}"
    ).write_parquet(str(path))
    expected = {frozenset(map(str, edge)) for edge in TRIANGLE} if cast == "VARCHAR" else TRIANGLE
    assert edge_set(sc.load(path)) == edge_set(read(gzip.compress(path.read_bytes()))) == expected


def test_parquet_in_batches_names_a_missing_id(tmp_path, monkeypatch):
    monkeypatch.setattr("subcount.graphs.readers._parquet._ROWS_AT_ONCE", 7)
    path = tmp_path / "edges.parquet"
    duckdb.sql(
        "SELECT i AS s, i + 1 AS t, nullif(i + 2, 19) AS z FROM range(30) r(i)"
    ).write_parquet(str(path))
    assert sc.load(path).num_edges == 30
    with pytest.raises(sc.GraphError, match="row 17"):
        sc.load(path, columns=("s", "z"))


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("example:karate", {"format": "nope"}),
        ("example:karate", {"columns": ["a", "b"]}),
        ("x.csv", {"columns": ["a"]}),
        ("x.csv", {"delimiter": "::"}),
        ("x.csv", {"directed": "yes"}),
        (io.BytesIO(b"graph [ ]"), {"bipartite": True}),
    ],
)
def test_options_that_would_do_nothing_are_refused(source, options):
    with pytest.raises(sc.OptionError, match=next(iter(options))):
        sc.load(source, **options)
