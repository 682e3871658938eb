"""What windows, conditions and values mean, what they return, and how they are refused."""

import pickle
from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import subcount as sc
from subcount.events import _backtracking

PATH = "(a)-[x]->(b)-[y]->(c)"
CSV = """payer,payee,sent,amount,kind
ann,bob,2024-03-05 09:00:00,100,wire
ann,ann,2024-03-05 09:10:00,5,cash
cy,ann,2024-03-05 11:00:00,90,wire
bob,cy,2024-03-05 09:30:00,95.5,cash
bob,cy,2024-03-05 09:30:00,,cash
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "payments.csv").write_text(CSV)
    return tmp_path / "payments.csv"


@pytest.fixture
def graph(path):
    people = pd.DataFrame(
        {"id": ["ann", "bob", "cy"], "label": ["bank", 7, None], "age": [30, 40, 50]}
    )
    options = {"columns": "payer,payee", "directed": True, "labels": people}
    return sc.load(path, time="sent", attributes=["amount", "kind", "age"], **options)


def test_a_match_serves_as_an_alert(graph):
    (match,) = sc.matches(
        graph, "(a)-[x]->(b)-[y]->(c)-->(a)", window="2h", where="y.amount > 0", value="a.age"
    )
    assert match == ("ann", "bob", "cy")
    assert (match.rows, match.value, match.vertices["b"]) == ((0, 3, 2), 30, "bob")
    assert match.times[2] == datetime(2024, 3, 5, 11)
    assert match.attributes["y"] == {"amount": 95.5, "kind": "cash"}
    row = match.to_dict()
    assert (row["c"], row["c.age"], row["x.row"], row["edge3.amount"]) == ("cy", 50, 0, 90)
    assert pickle.loads(pickle.dumps(match)).to_dict() == row


def test_only_a_question_about_events_sees_repeated_rows(graph):
    assert sc.count(graph, "a->b").value == graph.num_edges == 3
    assert sc.count(graph, "(a)-[x]->(b)", where="a.age > 0").value == 3
    assert (
        sc.count(graph, "(a)-[x]->(b)", where="x.kind IS NOT NULL").value == graph.num_events == 4
    )
    assert sc.count(graph, "a->b,a->b", window=0, ties="rows").value == 1
    assert sc.count(graph, "a->b,a->b", window=0).value == 0
    assert sc.count(graph, "a->b,a->b", window=0, ordered=False).value == 1


@pytest.mark.parametrize(
    "window",
    [
        7200,
        "7200",
        "2h",
        "1 hour 60min",
        "0.25d",
        timedelta(hours=2),
        pd.Timedelta("2h"),
        np.timedelta64(2, "h"),
    ],
)
def test_a_window_in_any_spelling(graph, window):
    assert sc.count(graph, "a->b->c->a", window=window).value == 2
    assert sc.count(graph, "a->b->c->a", window=7199.999).value == 0


@pytest.mark.parametrize("window", [-1, "soon", "1M", "2 months", True, float("nan"), [1]])
def test_a_window_that_is_none(graph, window):
    with pytest.raises(sc.OptionError, match="window must be"):
        sc.count(graph, PATH, window=window)


@pytest.mark.parametrize(("unit", "note"), [(1, ""), (1000, "milliseconds since 1970")])
def test_a_duration_on_unix_times(unit, note, caplog):
    graph = sc.load(
        [(1, 2, 1_700_000_000 * unit), (2, 3, 1_700_000_060 * unit)], directed=True, time=2
    )
    assert [sc.count(graph, PATH, window=text).value for text in ("59s", "1min")] == [0, 1]
    assert note in caplog.text
    assert ("plain numbers" in caplog.text) == bool(note)


def test_decimal_times_are_not_rounded():
    assert 0.4 - 0.1 > 0.3
    graph = sc.load([(1, 2, 0.1), (2, 3, 0.4)], directed=True, time=2)
    assert [sc.count(graph, PATH, window=window).value for window in (0.29, 0.3)] == [0, 1]
    graph = sc.load([(1, 2, 1 / 3), (2, 3, 2 / 3), (2, 4, 1 / 3)], directed=True, time=2)
    assert [sc.count(graph, PATH, window=window).value for window in (0.33, 0.34)] == [0, 1]


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("y.time - x.time <= INTERVAL 30 MINUTE AND y.sent > x.sent", 2),
        ("y.time - x.time < INTERVAL 30 MINUTE AND y.time > x.time", 0),
        ("y.time < x.time + INTERVAL 1 MONTH", 5),
        ("x.time = '2024-03-05 10:00:00+01:00'", 2),
        ("hour(y.time) = 11 AND X.KIND LIKE 'c%'", 2),
        ("a.label = 7", 1),
        ("a.label IS NULL", 1),
        ("a.id = 'ann' OR c.id = 'ann'", 2),
        ("x.amount > 99 AND ln(x.amount - 99) = 0", 2),
        ("1 = 0", 0),
    ],
)
def test_conditions_mean_what_they_do_in_sql(graph, where, count):
    assert sc.count(graph, PATH, where=where).value == count


@pytest.mark.parametrize(
    ("options", "symmetries"),
    [
        ({"where": "a.age > 1 AND b.age > 1 AND 1 < c.age"}, 6),
        ({"where": "a.age + (b.age + c.age) > 1"}, 6),
        ({"where": "a.age = b.age OR c.age * b.age * a.age > 1"}, 2),
        ({"where": "a.age - b.age > 1"}, 1),
        ({"where": "a.age > 1 AND b.age > 2"}, 1),
        ({"value": "x.amount * y.amount"}, 2),
        ({"window": 9}, 1),
        ({"window": 9, "ordered": False}, 6),
        ({"window": 9, "ordered": False, "counting": "embeddings"}, 1),
    ],
)
def test_the_divisor_is_stated(graph, options, symmetries):
    assert sc.count(graph, "(a)-[x]-(b)-[y]-(c)--(a)", **options).symmetries == symmetries


def test_colours_alone_see_the_simple_graph():
    rows = pd.DataFrame(
        [(1, 2, "r"), (1, 2, "r"), (1, 2, "g"), (2, 3, None)], columns=["u", "v", "color"]
    )
    graph = sc.load(rows, columns="u,v,color", directed=True)
    assert sc.count(graph, "(a)-[x]->(b)", where="x.color = 'r'").value == 1
    assert sc.count(graph, PATH, where="x.color <> 'r' AND y.color IS NULL").value == 1
    assert sc.count(graph, "(a)-[x]->(b), (a)-[y]->(b)", where="x.color <> y.color").value == 1


def test_induced_copies_and_counts_at_edges(graph):
    assert sc.count(graph, PATH, window="1d", counting="induced").value == 0
    found = sc.local_counts(graph, PATH, window="1d", per="edge", value="x.amount")
    assert dict(found.top()) == {("bob", "cy"): 295.5, ("ann", "bob"): 200, ("cy", "ann"): 95.5}


def test_an_undirected_edge_of_a_directed_graph_is_one_event():
    rows = pd.DataFrame(
        {"source": [1, 2], "target": [2, 3], "time": [1, 2], "type": ["undirected", "directed"]}
    )
    graph = sc.load(rows, directed=True, time="time")
    assert (
        sc.count(graph, "b->a,b->c", window=5).value == sc.count(graph, PATH, window=5).value == 1
    )
    assert sc.count(graph, "a->b,b->a", window=5, ordered=False).value == 0
    assert sc.count(graph, "a<->b").value == 1


def test_a_source_keeps_what_the_question_names(tmp_path):
    (path := tmp_path / "log.csv").write_text(CSV.replace("payer,payee", "from,to"))
    assert sc.count(path, PATH, window="1h", value="x.amount").value == 200
    graph = nx.DiGraph([(1, 2, {"timestamp": 5, "w": 2}), (2, 3, {"timestamp": 6, "w": 3})])
    graph.nodes[2]["size"] = 10
    assert sc.count(graph, PATH, window=1, value="x.w * y.w * b.size").value == 60
    assert sc.count("example:lesmis", "(a)-[x]-(b)", value="x.weight").value == 820


def test_rows_that_repeat_without_times_are_pointed_out(caplog):
    graph = sc.load([(1, 2, 5), (2, 1, 5)], attributes=["weight"])
    assert sc.count(graph, "(a)-[x]-(b)", value="x.weight").value == 10
    assert "same two ends" in caplog.text


def test_a_new_condition_compiles_nothing(graph):
    sc.count(graph, PATH, window=60, value="x.amount", where="x.kind <> y.kind AND a.age > 1")
    sc.count(graph, "a-b-c-a", window="1d", ordered=False)
    assert len(_backtracking.backtrack.compiled().signatures) == 1


def test_the_census_as_a_dict_a_table_and_a_picture(graph, tmp_path):
    census = sc.census(graph, 3, window="2h")
    assert census["u->v,v->w,w->u"] is census["M24"]
    assert census["M24"].value == census.grid[1, 3] == census.grid.sum() == 2
    assert census.to_frame().set_index("motif").value["M24"] == 2
    with pytest.raises(KeyError):
        census["triangle"]
    texts = [own.get_text() for own in census.plot(tmp_path / "grid.svg").axes[0].texts]
    assert {"M11", "M66"} <= {*texts}
    assert texts[texts.index("M24") - 1] == "2"
    assert (tmp_path / "grid.svg").stat().st_size
    assert sc.local_census(graph, window="2h").to_frame().M24.tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "x.amout > 1"}, "Did you mean 'amount'"),
        ({"where": "a.amount > 1"}, "no attribute 'amount'.*that of an edge"),
        ({"where": "x.amount"}, "needs conditions"),
        ({"value": "x.kind"}, "needs a number"),
        ({"value": "x.amount / 0"}, "infinite or undefined"),
        ({"where": "x.kind > 5"}, "x.kind is text"),
        ({"where": "x.kind = 5"}, "x.kind is text"),
        ({"where": "y.time - x.time < 5"}, "INTERVAL 1 HOUR"),
        ({"ties": "rows"}, "needs an ordered window"),
        ({"window": 5, "client": "local"}, "client doesn't apply"),
    ],
)
def test_questions_that_are_refused(graph, options, message):
    with pytest.raises(sc.SubcountError, match=message):
        sc.count(graph, PATH, **options)


def test_what_a_graph_lacks_is_named():
    plain = sc.load([(1, 2)], directed=True)
    for options, remedy in (({"window": 5}, "time="), ({"value": "x.n"}, "attributes=")):
        with pytest.raises(sc.PatternError, match=remedy):
            sc.count(plain, PATH, **options)
    with pytest.raises(sc.PatternError, match="which arc comes first"):
        sc.count(plain, "a<->b", window=5)
    with pytest.raises(sc.OptionError, match="size is 3"):
        sc.census(plain, 4, window=5)
