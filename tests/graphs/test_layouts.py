"""Whatever the libraries write comes back whole, or with a message whose advice brings it back."""

import random
import re
from pathlib import Path

import networkx as nx
import pytest

import subcount as sc
from tests.graphs.layouts import LAYOUTS, random_graph
from tests.graphs.writers import edge_set

SEEDS = range(12)
# With no header, or with names that say nothing, a column may be beyond telling from an end.
MAY_ASK = ("bare.csv", "shuffled.csv", "values.json", "numbered-rows.csv")


def is_whole(found, graph, keeps_ids):
    edges = {frozenset(map(str, edge)) for edge in edge_set(found)}
    if keeps_ids:
        return edges == {frozenset(map(str, edge)) for edge in graph.edges}
    return nx.could_be_isomorphic(nx.Graph(list(map(tuple, edges))), graph)


def outcome(name, seed, folder, caplog):
    """Returns "whole", or "asked" if a message names the option that is needed."""
    rng, path = random.Random(f"{name} {seed}"), folder / f"{seed}" / name
    path.parent.mkdir()
    graph = random_graph(rng)
    made = LAYOUTS[name](graph, path, rng)
    source, keeps_ids = path if Path(path).exists() else made, not name.startswith("numbered")
    caplog.clear()
    try:
        if is_whole(sc.load(source), graph, keeps_ids):
            return "whole"
        said = caplog.text
    except sc.GraphError as error:
        said = str(error)
    if advice := re.search(r"pass --columns (\d,\d)", said):
        assert is_whole(sc.load(source, columns=advice[1]), graph, keeps_ids), (seed, said)
    assert "--columns" in said or "--format" in said, (seed, said)
    return "asked"


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name, tmp_path, caplog):
    found = [outcome(name, seed, tmp_path, caplog) for seed in SEEDS]
    assert found.count("whole") >= (len(found) / 3 if name in MAY_ASK else len(found))
