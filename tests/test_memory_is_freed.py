"""A call's tables go when it returns, and not at some later garbage collection."""

import gc
import tracemalloc

import networkx as nx
import numpy as np
import pytest

import subcount as sc

EDGES = np.array(nx.powerlaw_cluster_graph(20_000, 4, 0.5, seed=1).edges)
CALLS = {
    "tree": lambda: sc.count(EDGES, "house", method="tree", seed=1),
    "walk": lambda: sc.count(EDGES, "triangle", method="walk", seed=1),
    "census": lambda: sc.census(EDGES, 4, method="tree", epsilon=0.3, seed=1),
    "stream": lambda: sc.stream(EDGES, "triangle", memory=30_000, seed=1),
}


@pytest.mark.parametrize("name", CALLS)
def test_little_is_left_in_cycles(name):
    CALLS[name]()  # Compiling makes garbage of its own.
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        CALLS[name]()
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left < peak / 20
