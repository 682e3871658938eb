"""A graph shows what was loaded, as frames and in networkx."""

from datetime import datetime

import networkx as nx
import pytest

import subcount as sc

PAYMENTS = """from,to,kind,sent,amount,row
ann,bo,card,2024-03-05 10:00,5,a
bo,ann,cash,2024-03-05 09:00,,b
ann,bo,card,2024-03-05 11:00,7,c
cy,cy,card,2024-03-05 12:00,1,d
bo,cy,,2024-03-05 13:00,2,e
"""


@pytest.fixture(params=["load", "index"])
def opened(request, tmp_path):
    (path := tmp_path / "payments.csv").write_text(PAYMENTS)

    def read(source=path, **options):
        options |= {"columns": ["from", "to"]} if source is path else {}
        if request.param == "load":
            return sc.load(source, **options)
        return sc.index(source, tmp_path / "graph.store", **options)

    return read


def rows(frame):
    return set(frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None))


def test_edges_are_merged_and_loops_dropped(opened):
    edges = opened().to_frame()
    assert list(edges) == ["source", "target"]
    assert sorted(map(sorted, rows(edges))) == [["ann", "bo"], ["bo", "cy"]]


def test_arcs_have_a_row_for_each_colour(opened):
    graph = opened(directed=True, color="kind")
    arcs = {("ann", "bo", "card"), ("bo", "ann", "cash"), ("bo", "cy", None)}
    assert (rows(graph.to_frame()), len(graph.to_frame())) == (arcs, 3)
    assert set(graph.to_networkx().edges(data="color")) == arcs
    assert opened(color="kind").to_networkx().number_of_edges("ann", "bo") == 2


def test_vertices_have_degrees_and_labels(opened):
    vertices = opened([(0, 1), (1, 2)], num_vertices=4, labels={1: "hub"}).to_frame("vertex")
    assert rows(vertices) == {(0, 1, None), (1, 2, "hub"), (2, 1, None), (3, 0, None)}


def test_events_keep_their_times_and_attributes(opened):
    graph = opened(directed=True, time="sent", attributes=["amount", "row"])
    events = graph.to_frame("event")
    assert list(events) == ["source", "target", "time", "row_", "amount", "row"]
    assert (events.row_.tolist(), "".join(events.row)) == ([1, 0, 2, 4], "bace")
    exported = graph.to_networkx()
    assert exported["bo"]["ann"][0] == {"time": datetime(2024, 3, 5, 9), "row": "b"}
    assert sc.count(exported, "(a)-[x]->(b)", value="x.amount").value == 14


@pytest.mark.parametrize("directed", [False, True])
def test_networkx_comes_back_as_it_went_in(directed):
    graph = nx.gnp_random_graph(20, 0.1, seed=3, directed=directed)
    nx.set_node_attributes(graph, {v: "xy"[v % 2] for v in range(15)}, "label")
    nx.set_edge_attributes(graph, dict.fromkeys(list(graph.edges)[::2], "red"), "color")
    graph.add_node("alone")
    graph.graph.clear()
    assert nx.utils.graphs_equal(sc.load(graph).to_networkx(), graph)


def test_an_empty_graph_and_bad_requests():
    empty = sc.load([])
    assert len(empty.to_frame()) == len(empty.to_frame("vertex")) == len(empty.to_networkx()) == 0
    with pytest.raises(sc.OptionError, match="no events"):
        empty.to_frame("event")
    with pytest.raises(sc.OptionError, match="per"):
        empty.to_frame("arc")
