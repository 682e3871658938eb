"""Times, attributes and ends of several columns, from every kind of source and in the store."""

import io
import json
import struct
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import subcount as sc
from subcount.graphs import _collector, _tables
from subcount.graphs.store._file import StoreFile, StoreWriter

NOON = datetime(2024, 3, 25, 12, 30)


def events_of(graph):
    """Each event's row, ends, time and attributes, by row."""
    found = sc.matches(graph, "(a)-[x]->(b)", where="x.time IS NOT NULL")
    return sorted((*m.rows, *m, *m.times, *m.attributes["x"].values()) for m in found)


def with_cells(cells, column="t", **options):
    lines = "".join(f'{at},{at + 1},"{cell}"\n' for at, cell in enumerate(cells))
    text = io.BytesIO(f"source,target,{column}\n{lines}".encode())
    return sc.load(
        text,
        directed=True,
        **({"time": "t"} if column == "t" else {"attributes": column}),
        **options,
    )


def times_of(cells, **options):
    return [event[3] for event in events_of(with_cells(cells, **options))]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25 12:30",
        "2024-03-25T12:30:00.000Z",
        "2024-03-25T14:00:00+01:30",
        "2024-03-25 07:30:00-05",
        "2024/3/25 12:30:00 UTC",
        "2024-03-25 13:30 Europe/Paris",
        "2024-03-25T13:30+01:00[Europe/Paris]",
        "2024-03-25 08:30 EDT",
        "20240325T123000Z",
        "25/03/2024 12:30",
        "3/25/24 12:30 PM",
        "25.03.2024, 12:30:00",
        "25-Mar-2024 12:30",
        "March 25th, 2024 at 12:30pm",
        "Mon, 25 Mar 2024 05:30:00 -0700 (PDT)",
        "Mon Mar 25 12:30:00 +0000 2024",
        "[25/Mar/2024:14:30:00 +0200]",
    ],
)
def test_a_date_in_a_usual_spelling(cell):
    assert times_of([cell]) == [NOON]


def test_dates_agree_with_the_standard_library():
    seconds = np.random.default_rng(1).integers(-(10**9), 4 * 10**9, 300).tolist()
    instants = [
        datetime(1970, 1, 1) + timedelta(seconds=own, microseconds=own % 997) for own in seconds
    ]
    for form in ("%Y-%m-%d %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p", "%a, %d %B %Y %H:%M:%S,%f"):
        assert times_of([own.strftime(form) for own in instants]) == instants


def test_nanoseconds_keep_their_order():
    graph = with_cells(["2024-03-25 12:30:00.000000001", "2024-03-25 12:30:00.000000003"])
    assert [sc.count(graph, "a->b->c", window=own).value for own in ("1ns", "2ns")] == [0, 1]


def test_any_cell_may_show_the_order_of_day_and_month(monkeypatch):
    monkeypatch.setattr(_tables, "BATCH", 2)
    frame = pd.DataFrame({"u": 0, "v": [1, 2, 3], "t": ["1/2/2024", "3/4/2024", "13/4/2024"]})
    graph = sc.load(frame, directed=True, time="t", attributes={"day": "t"})
    assert events_of(graph)[0][3:] == (datetime(2024, 2, 1),) * 2
    assert times_of(["1/2/2024"], dates="month-first") == [datetime(2024, 1, 2)]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", ""], "line 3, column 't': a blank is no time"),
        (["1", "NULL"], "line 3, column 't': 'NULL' is no time"),
        (["1", "2", "soon"], "line 4, column 't': 'soon' is no plain number"),
        (["2024-01-01", "2024-02-30"], "line 3, .*'2024-02-30' is no date"),
        (["2024-01-01", "17"], "line 3, .*'17' is neither a number nor a date"),
        (["2024-01-01 25:00"], "no valid time of day"),
        (["1/1/2024", "1/2/2024"], "line 3, .*day-first or month-first.*--dates"),
        (["13/1/2024", "1/13/2024"], "line 3, .*'1/13/2024' is no date if"),
        (["20/01/05"], "day-first or year-first"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "line 3, .*no time zone"),
        (["2024-01-01 10:00 CST"], "several meanings"),
        (["2024-10-27 02:30 Europe/Paris"], "as the clocks change"),
        (["1,500", "2,500"], "line 2, .*'1,500'"),
    ],
)
def test_a_doubtful_time_is_named(cells, message):
    with pytest.raises(sc.GraphError, match=message):
        with_cells(cells)


def test_digits_that_may_be_dates_are_pointed_out(caplog):
    assert times_of(["20240131", "20240201"]) == [20240131, 20240201]
    assert "--dates year-first" in caplog.text
    assert times_of(["20240131"], dates="year-first") == [datetime(2024, 1, 31)]


def test_a_time_in_two_columns(caplog):
    text = b"1 2 2024-03-25 12:30:00\n2 3 2024-03-25 12:31:00\n"
    sc.load(io.BytesIO(text), time=2)
    assert "--time 3+4" in caplog.text
    for time in ("3+4", (2, 3)):
        assert events_of(sc.load(io.BytesIO(text), directed=True, time=time))[0][3] == NOON


@pytest.mark.parametrize(
    ("cells", "values", "note"),
    [
        (["1", "-2", "", "NA"], [1, -2, None, None], ""),
        (["1", "2.5", "1e3"], [1.0, 2.5, 1000.0], ""),
        (["1,5", "2"], [1.5, 2.0], ""),
        (["True", "", "FALSE"], [True, None, False], ""),
        (["007", "7"], ["007", "7"], ""),
        (["NA", "US", ""], ["NA", "US", None], ""),
        (["1" * 30, "x" * 200], ["1" * 30, "x" * 200], ""),
        (["2024-03-25 12:30", ""], [NOON, None], ""),
        (["1,200", "15"], ["1,200", "15"], "'1,200' is no plain number"),
        (["12", "13", "$14"], ["12", "13", "$14"], "'$14' is no plain number"),
        (["1/2/2024"], ["1/2/2024"], "day-first or month-first"),
    ],
)
def test_the_type_of_an_attribute(cells, values, note, caplog):
    found = with_cells(cells, "n")._events.attributes["n"].tolist()
    assert (found, list(map(type, found))) == (values, list(map(type, values)))
    assert note in caplog.text
    assert ("kept as text" in caplog.text) == bool(note)


ROWS = [
    ("b", "c", NOON, 2.5),
    ("a", "a", NOON, 9.0),
    ("a", "b", NOON - timedelta(1), 1.0),
    ("b", "c", NOON, 0.5),
]
NAMES = ["source", "target", "sent", "amount"]


def written(path, write):
    write(path)
    return path


def workbook(path):
    book = openpyxl.Workbook()
    for row in (NAMES, *ROWS):
        book.active.append(row)
    book.save(path)


def in_parts(folder):
    folder.mkdir()
    pd.DataFrame(ROWS[:2], columns=NAMES).to_csv(folder / "0.csv", index=False)
    pd.DataFrame(ROWS[2:], columns=NAMES)[NAMES[::-1]].to_csv(folder / "1.csv", index=False)


def frame():
    return pd.DataFrame(ROWS, columns=NAMES)


def zoned():
    return frame().assign(sent=lambda own: own.sent.dt.tz_localize(UTC).dt.tz_convert("Asia/Tokyo"))


def records():
    return [(u, v, {"sent": sent, "amount": amount}) for u, v, sent, amount in ROWS]


SOURCES = {
    "csv": lambda at: written(at / "e.csv", lambda path: frame().to_csv(path, index=False)),
    "tsv": lambda at: written(
        at / "e.tsv", lambda path: zoned().to_csv(path, sep="\t", index=False)
    ),
    "parquet": lambda at: written(
        at / "e.parquet", zoned().assign(amount=[Decimal(str(r[3])) for r in ROWS]).to_parquet
    ),
    "json": lambda at: written(
        at / "e.jsonl",
        lambda path: frame().to_json(path, orient="records", lines=True, date_format="iso"),
    ),
    "workbook": lambda at: written(at / "e.xlsx", workbook),
    "folder": lambda at: written(at / "parts", in_parts),
    "pandas": lambda _: zoned().astype({"amount": "Float32", "source": "category"}),
    "polars": lambda _: pl.from_pandas(zoned()),
    "arrow": lambda _: pa.Table.from_pandas(zoned()),
    "records": lambda _: iter(records()),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_table_gives_the_same_events(kind, tmp_path):
    options = {"directed": True, "time": "sent", "attributes": ["amount"]}
    expected = [(at, *row) for at, row in enumerate(ROWS) if at != 1]
    assert events_of(sc.load(SOURCES[kind](tmp_path), **options)) == expected
    (other := tmp_path / "again").mkdir()
    light = sc.index(
        SOURCES[kind](other), other / "store", weight="amount", min_weight=1, **options
    )
    assert events_of(light) == expected[:2]
    assert sc.count(light, "a->b->c").value == 1


@pytest.mark.parametrize("kind", ["networkx", "igraph", "graphml", "gml", "gexf", "json"])
def test_graphs_with_attributes(kind, tmp_path):
    graph = nx.MultiDiGraph([(u, v, own | {"sent": str(own["sent"])}) for u, v, own in records()])
    nx.set_node_attributes(graph, {"a": 1, "b": 20}, "age")
    source = igraph.Graph.from_networkx(graph) if kind == "igraph" else graph
    if kind == "json":
        (source := tmp_path / "g.json").write_text(
            json.dumps(nx.node_link_data(graph, edges="links"))
        )
    elif kind in ("graphml", "gml", "gexf"):
        getattr(nx, f"write_{kind}")(graph, source := tmp_path / f"g.{kind}")
    loaded = sc.load(source, directed=True, time="sent", attributes=["amount", "age"])
    assert sorted(event[1:] for event in events_of(loaded)) == sorted(ROWS[:1] + ROWS[2:])
    assert sc.count(loaded, "a->b", value="a.age").value == 21
    with pytest.raises(sc.GraphError, match="attribute 'height'"):
        sc.load(source, attributes=["height"])


def test_rows_and_arrays_by_position(monkeypatch):
    monkeypatch.setattr(_collector, "BATCH", 1)
    rows = [(7, 1, 2, 30), (5, 2, 3, 40)]
    for source in (rows, iter(rows), np.array(rows), np.array(rows, float)):
        graph = sc.load(source, directed=True, time=0, attributes={"n": 3})
        assert events_of(graph) == [(0, 1, 2, 7, 30), (1, 2, 3, 5, 40)]
    with pytest.raises(sc.GraphError, match=r"row 1 of the edges, column 3: a blank"):
        sc.load([(1, 2, 3), (2, 3, None)], time=2)
    with pytest.raises(sc.GraphError, match=r"the edge \(2, 3\), attribute 't'"):
        sc.load([(1, 2, {"t": 1}), (2, 3, {})], time="t")


TRANSFERS = """Timestamp,From Bank,Account,To Bank,Account,Amount
2022/09/01 00:20,010,A1,3,A1,5
2022/09/01 00:25,3,A1,010,B:2,6
2022/09/01 00:26,010:B,2,010,A1,7
"""


def test_an_end_of_two_columns():
    frame = pd.read_csv(io.StringIO(TRANSFERS), dtype=str)
    for source, columns in (
        (io.BytesIO(TRANSFERS.encode()), "2+3,4+5"),
        (frame, [("From Bank", "Account"), ("To Bank", "Account.1")]),
        (frame, "From Bank+Account,To Bank+Account.1"),
    ):
        graph = sc.load(source, columns=columns, directed=True, time="Timestamp")
        ends = [event[1:3] for event in events_of(graph)]
        assert ends == [("010:A1", "3:A1"), ("3:A1", "010:B\\:2"), ("010\\:B:2", "010:A1")]
    assert sc.stream(io.BytesIO(TRANSFERS.encode()), "path:4", columns="2+3,4+5").value == 1
    with pytest.raises(sc.GraphError, match="line 3: part of a vertex"):
        sc.load(io.BytesIO(TRANSFERS.replace("25,3", "25,").encode()), columns="2+3,4+5")


def test_a_table_of_attributes_needs_no_labels(tmp_path):
    (people := tmp_path / "people.csv").write_text("id,age,score\n1,30,0.5\n2,,1.5\n9,1,1\n")
    graph = sc.load([(1, 2), (2, 3)], labels=people, attributes=["age", "score"])
    assert sc.count(graph, "a-b", value="a.score + b.score").value == 2.0
    assert sc.count(graph, "a-b", where="a.age IS NULL AND b.age IS NULL").value == 1
    assert graph.num_events is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "when"}, "no column 'when'"),
        ({"attributes": ["size"]}, "no column 'size'"),
        ({"time": "source", "columns": "source,target"}, "both the times and an end"),
        ({"time": 1.5}, "time must be"),
        ({"time": "sent", "dates": "iso"}, "dates must be one of"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises(sc.SubcountError, match=message):
        sc.load(frame(), **options)


def varied():
    """A graph with each type of attribute, blanks, colours and an undirected edge."""
    rows = frame().assign(color=["r", None, None, "g"], type=["directed"] * 3 + ["undirected"])
    rows = rows.assign(
        n=pd.array([1, 2, None, 4]), note=["é", "", None, "x"], ok=[True, True, False, True]
    )
    people = pd.DataFrame({"id": ["a", "b"], "label": ["P", "Q"], "born": [NOON, None]})
    kept = ["amount", "n", "note", "ok", "born"]
    return sc.load(rows, directed=True, time="sent", attributes=kept, labels=people, color="color")


def alerts(graph):
    return [
        match.to_dict()
        for match in sc.matches(graph, "(a)-[x]->(b)", where="x.sent > '2000-01-01'")
    ]


def test_a_version_2_store_still_opens():
    path = Path(__file__).parent / "data" / "version-2.subcount"
    assert struct.unpack("<I", path.read_bytes()[12:16]) == (2,)
    assert alerts(sc.load(path)) == alerts(varied())
    assert len(alerts(varied())) == 4


def test_only_a_store_that_needs_version_2_has_it(tmp_path):
    for graph, version in ((varied(), 2), (sc.load([(1, 2)]), 1)):
        stored = sc.index(graph, tmp_path / str(version))
        assert struct.unpack("<I", (tmp_path / str(version)).read_bytes()[12:16]) == (version,)
        assert stored.num_events == graph.num_events
    assert alerts(sc.index(tmp_path / "2", tmp_path / "copy")) == alerts(varied())


def test_wrong_events_with_right_checksums_crash_no_kernel(tmp_path):
    sc.index(varied(), tmp_path / "good")
    good, refused = StoreFile(tmp_path / "good"), set()
    names = [name for name in good._arrays if name.startswith(("events.", "vertices."))]
    for number, (victim, is_cut) in enumerate(
        (name, cut) for name in names for cut in (False, True)
    ):
        with (path := tmp_path / str(number)).open("wb") as file:
            writer = StoreWriter(file)
            for name, (_, array) in good._arrays.items():
                if name == victim:
                    array = (
                        array[1:]
                        if is_cut
                        else np.append(np.iinfo(array.dtype).max, array[1:]).astype(array.dtype)
                    )
                writer.write(name, good.facts["arrays"][name]["type"], [array])
            writer.finish(good.facts, 2)
        refused.add((victim, is_cut))
        with suppress(sc.SubcountError):
            sc.count(path, "(a)-[x]->(b)-->(c)", window="9d", where="x.note <> x.color")
            refused.remove((victim, is_cut))
    assert {(f"events.{own}", False) for own in ("tails", "heads", "times", "colors")} <= refused
    assert {(name, True) for name in names if "texts" not in name} <= refused


def test_decimals_stay_exact(tmp_path):
    rows = pd.DataFrame(
        {"source": [1, 2, 3], "target": [2, 3, 4], "n": [Decimal("1.10"), Decimal("0.99"), None]}
    )
    rows.to_parquet(tmp_path / "e.parquet")
    assert not 0.99 >= 0.9 * 1.1
    for source in (
        rows,
        tmp_path / "e.parquet",
        sc.index(rows, tmp_path / "s", directed=True, attributes="n"),
    ):
        assert sc.count(source, "(a)-[x]->(b)-[y]->(c)", where="y.n >= 0.9 * x.n").value == 1


def test_durations_are_seconds(tmp_path):
    rows = pd.DataFrame({"s": [1, 2], "d": [2, 3], "t": pd.to_timedelta([1, 2], "h")})
    rows.to_parquet(tmp_path / "e.parquet")
    for source in (rows, tmp_path / "e.parquet"):
        assert [event[3] for event in events_of(sc.load(source, directed=True, time="t"))] == [
            3600,
            7200,
        ]


def test_a_typed_date_and_a_clock():
    rows = pd.DataFrame(
        {"source": [1], "target": [2], "date": pd.to_datetime(["2024-03-25"]), "time": ["12:30"]}
    )
    assert events_of(sc.load(rows, directed=True, time="date+time"))[0][3] == NOON
    assert next(sc.matches(rows, "a->b", window=1)).times == (NOON,)


def test_a_table_with_no_rows_has_its_columns():
    graph = sc.load(io.BytesIO(b"source,target,t,n\n"), directed=True, time="t", attributes="n")
    assert sc.count(graph, "(a)-[x]->(b)", window="1h", where="x.n > 1").value == 0
    assert not sc.census(graph, 3, window=1).grid.any()
