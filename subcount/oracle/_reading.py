"""Read a whole graph through its oracle: the cost that no estimate should pass by much."""

from __future__ import annotations

import math
from collections.abc import Iterator, Set
from functools import partial

import numpy as np

from subcount._arrays import Ints, expand
from subcount._errors import OracleError
from subcount.graphs._collector import Collector
from subcount.graphs._graph import Graph, MemoryGraph
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import add_columns
from subcount.graphs._vocabulary import NO_MARK, Vocabulary
from subcount.oracle._details import Excerpt
from subcount.oracle._edge_sampling import check_degree_sum
from subcount.oracle._marked import MarkedOracle
from subcount.oracle._rounds import Oracle
from subcount.patterns._conditions import ARC, ARC_COLOR, COLOR, LABEL

_BATCH = 1 << 16


def reading_cost(oracle: Oracle) -> int:
    """The queries that reading the lists takes: exact when the vertices are known, else a guess."""
    if oracle.num_vertices is None:
        return 4 * oracle.num_edges
    return oracle.num_vertices + 2 * oracle.num_edges


def marks_cost(oracle: Oracle, needs: Set[str], num_vertices: int) -> dict[str, int]:
    """The most degree and pair queries that reading the marks in `needs` then takes."""
    if not isinstance(oracle, MarkedOracle):
        return {}
    is_directed = "directions" in needs
    colors = 2 * oracle.marks.cost(ARC_COLOR) if is_directed else oracle.marks.cost(COLOR)
    each_edge = 2 * is_directed + colors * ("colors" in needs)
    each_vertex = int("labels" in needs)
    if details := oracle.details:
        each_vertex += details.queries_per_vertex
        each_edge += details.queries_per_pair
    return {"degree": num_vertices * each_vertex, "pair": oracle.num_edges * each_edge}


def read_graph(oracle: Oracle, rng: np.random.Generator, needs: Set[str] = frozenset()) -> Graph:
    """The oracle's graph, with the "labels", "colors" and "directions" that are in `needs`."""
    n = oracle.num_vertices
    if n is None:
        arcs = _crawl(oracle, rng)
    else:
        arcs = []
        for start in range(0, n, _BATCH):
            arcs += _arcs_from(oracle, np.arange(start, min(n, start + _BATCH)))
    ends = np.concatenate([np.empty((0, 2), np.int64), *arcs])
    del arcs
    check_degree_sum(len(ends), oracle.num_edges)
    graph = MemoryGraph(partial(add_columns, list(ends.T)), ReadOptions())
    if graph.num_edges != oracle.num_edges or 2 * np.sum(ends[:, 0] < ends[:, 1]) != len(ends):
        raise OracleError("the oracle's neighbour lists repeat an edge, or list it at one end only")
    if isinstance(oracle, MarkedOracle) and needs & {"labels", "colors", "directions"}:
        read = partial(_add_marked, oracle, needs, ends[ends[:, 0] < ends[:, 1]])
        return MemoryGraph(read, ReadOptions(directed="directions" in needs))
    return graph


def read_details(oracle: Oracle, graph: Graph) -> Excerpt | None:
    """Return the attributes and events of the graph that `read_graph` gave, if any are needed."""
    if not (isinstance(oracle, MarkedOracle) and oracle.details):
        return None
    keys, vertices = graph._edge_keys(), graph._ids_of(np.arange(graph._adjacency.num_vertices))
    return oracle.excerpt(vertices, np.column_stack((keys >> 32, keys & 0xFFFFFFFF)))


def _add_marked(oracle: MarkedOracle, needs: Set[str], edges: Ints, collector: Collector) -> None:
    """Ask for the marks of these edges and of their ends, and give it all to the collector."""

    def ask(kind: str, ends: Ints) -> Ints:
        batches = np.split(ends, range(_BATCH, len(ends), _BATCH))
        return np.concatenate([oracle.ask(kind, *batch.T) for batch in batches])

    def codes(vocabulary: Vocabulary) -> list[Ints]:
        marks = (sorted(own) or [NO_MARK] for own in vocabulary.sets)
        return [np.array(list(map(collector.names.code, own))) for own in marks]

    if "labels" in needs:
        vertices = np.unique(edges)
        numbers = ask(LABEL, np.column_stack((vertices, vertices)))
        collector.add_vertices(vertices, np.concatenate(codes(oracle.marks.labels))[numbers])
    if "directions" in needs:
        # An edge that doesn't go forward must go backward, which saves a query.
        forward = ask(ARC, edges) == 1
        backward = ~forward
        backward[forward] = ask(ARC, edges[forward, ::-1]) == 1
        edges = np.concatenate((edges[forward], edges[backward, ::-1]))
    if "colors" not in needs:
        collector.add_edges(edges)
        return
    numbers = ask(ARC_COLOR if "directions" in needs else COLOR, edges)
    rows, colors = expand(numbers, codes(oracle.marks.colors))
    collector.add_edges(edges[rows], colors)


def _arcs_from(oracle: Oracle, vertices: Ints) -> Iterator[Ints]:
    degrees = oracle.degree(vertices)
    stops = np.cumsum(degrees)
    if stops[-1] > 2 * oracle.num_edges:
        check_degree_sum(int(stops[-1]), oracle.num_edges)
    for start in range(0, int(stops[-1]), _BATCH):
        slots = np.arange(start, min(stops[-1], start + _BATCH))
        owners = np.searchsorted(stops, slots, side="right")
        positions = slots - stops[owners] + degrees[owners]
        yield np.column_stack((vertices[owners], oracle.neighbor(vertices[owners], positions)))


def _crawl(oracle: Oracle, rng: np.random.Generator) -> list[Ints]:
    """Spread out from sampled edges until all 2m list entries are in hand."""
    m = oracle.num_edges
    seeds_per_step, sampled = max(1, m // 64), 0
    seen = frontier = np.empty(0, np.int64)
    arcs: list[Ints] = []
    # Past this many samples, the chance that any edge was missed is below e^-30.
    while sum(map(len, arcs)) < 2 * m and sampled < m * (math.log(m) + 30):
        seeds = oracle.sample_edges(seeds_per_step, rng)
        sampled += seeds_per_step
        fresh = np.setdiff1d(np.concatenate((frontier, *seeds)), seen)
        found = list(_arcs_from(oracle, fresh)) if len(fresh) else []
        arcs += found
        seen = np.concatenate((seen, fresh))
        frontier = np.concatenate([fresh[:0], *(batch[:, 1] for batch in found)])
    return arcs
