"""Turn whatever a user gives as a graph into a `Graph`."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from subcount._errors import GraphError, OptionError
from subcount.graphs._collector import Collector
from subcount.graphs._examples import example
from subcount.graphs._graph import Graph, MemoryGraph
from subcount.graphs._objects import read_object
from subcount.graphs._options import ATTRIBUTES, ReadOptions, check_read_options
from subcount.graphs._parts import is_folder
from subcount.graphs.store._file import is_store


def load(
    source: Any,
    *,
    format: str | None = None,
    directed: bool = False,
    columns: Sequence[Any] | str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    bipartite: bool | None = None,
    ids: str | None = None,
    comments: str | None = None,
    member: str | None = None,
    labels: Any = None,
    label: str | int | None = None,
    color: str | int | None = None,
    weight: str | int | None = None,
    min_weight: float | None = None,
    num_vertices: int | None = None,
    time: str | int | Sequence[str | int] | None = None,
    attributes: Sequence[str | int] | Mapping[str, str | int] | str | None = None,
    dates: str | None = None,
) -> Graph:
    """Read a graph. Loops are dropped, and repeated or reversed edges are merged.

    Every option is worked out from the source if left out. Where that can't be done safely,
    `GraphError` names the option to give.

    Args:
        source: The path of a file, an archive, a folder or a store, ``"-"`` for standard input, an
            open file, ``"example:NAME"``, a networkx or igraph graph, a dense or sparse matrix, a
            pandas, Polars or Arrow table, an ``(m, 2)`` or ``(2, m)`` array, or a list of pairs
            or weighted triples.
        format: One of those in docs/formats.md. ``matrix``, ``incidence`` and ``edgelist`` also
            settle what an array or a frame holds.
        directed: Keep the direction of each edge, for patterns that have directions. A directed
            networkx or igraph graph always keeps them.
        columns: The two columns that hold the ends of the edges, and perhaps a third for their
            colours, by name or position. Integers count from 0, and text such as ``"2,3"`` from 1.
            An end may be a tuple of columns, or ``"bank+account"``. Its id is then their cells with
            colons between.
        delimiter: One character, ``"tab"``, or ``"space"`` for any run of spaces and tabs.
        header: Whether the first row names the columns.
        bipartite: Whether the two columns number different things, so that 1 in the first and 1
            in the second are different vertices. Their ids become ``left:1`` and ``right:1``.
        ids: ``"text"`` takes ids as they are spelt. ``"number"`` makes 007 and 7 one vertex.
        comments: The signs that start a comment in an edge list, or ``"none"``.
        member: The file of an archive, the sheet of a workbook, or the array of a .npz or .mat.
        labels: The vertices' labels: a dict, or a second table whose first column has the ids.
        label: The attribute of a vertex, or the column of `labels`, that is its label.
        color: The attribute or column that is an edge's colour.
        weight: The attribute or column that `min_weight` tests, if it is not ``weight``.
        min_weight: Leave out the edges that weigh less. Their ends stay in the graph.
        num_vertices: The vertices are 0 .. num_vertices - 1, with or without edges. Any other id
            in the source is an error.
        time: The column or attribute that has each row's time, as a number or a date. Each row is
            then kept as an event, repeated rows too. A date and a clock may be two columns.
        attributes: The columns or attributes to keep for `where` and `value`: those of the edges,
            of the vertices and of the table of `labels`. A dict gives them new names.
        dates: ``"day-first"``, ``"month-first"`` or ``"year-first"``, if no cell shows the order.

    Examples:
        >>> load("example:karate")
        <Graph of 34 vertices and 78 edges>
        >>> load([(1, 2), (2, 1), (2, 2)]).report
        'list of edges: 2 vertices, 1 edges, 1 loops dropped, 1 duplicates merged, 0 rows skipped'
    """
    given = {name: value for name, value in locals().items() if name != "source"}
    return load_with(source, check_read_options(**given))


def load_with(source: Any, options: ReadOptions) -> Graph:
    opened = open_source(source, options)
    graph = opened if isinstance(opened, Graph) else MemoryGraph(opened, options)
    if graph is not source:
        logging.getLogger("subcount").info("Read %s", graph.report)
    return graph


def also_keeping(
    source: Any, options: ReadOptions, times: bool, names: Sequence[str]
) -> ReadOptions:
    """Return options that also keep the times, if wanted, and these attributes.

    A graph or a store that is built already has what it has.
    """
    if isinstance(source, Graph) or (
        isinstance(source, str | os.PathLike) and is_store(Path(source))
    ):
        return options
    kept = {name.lower() for name, _ in options.attributes or () if name}
    more = {name.lower(): (name, name) for name in names if name.lower() not in kept}
    attributes = (*(options.attributes or ()), *more.values()) or None
    return replace(options, attributes=attributes, finds_time=times and options.time is None)


def open_source(source: Any, options: ReadOptions) -> Graph | Callable[[Collector], None]:
    """The graph, if it is built already, or a function that gives its edges to a collector."""
    is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    return with_vertex_options(open_edges(source, options), options, is_file)


def with_vertex_options(
    opened: Graph | Callable[[Collector], None], options: ReadOptions, is_file: bool
) -> Graph | Callable[[Collector], None]:
    """Return a reader that goes on to apply `num_vertices` and `labels`, if they are given."""
    if options.num_vertices is not None:
        opened = _with_vertices(opened, options.num_vertices)
    if options.labels is None:
        return opened
    if isinstance(opened, Graph):
        raise OptionError("labels can't be added to a graph or a store that is built already")
    from subcount.graphs.readers._labels import with_labels

    return with_labels(opened, options, is_file)


def open_edges(source: Any, options: ReadOptions) -> Graph | Callable[[Collector], None]:
    """As `open_source`, but for `num_vertices` and `labels`."""
    if isinstance(source, Graph):
        options.refuse_unused("a Graph")
        return _with_directions(source, options)
    if hasattr(type(source), "_is_crawled"):
        raise GraphError("a Service can only be counted in, by count or census")
    if isinstance(source, str) and source.startswith("example:"):
        options.refuse_unused("an example", *ATTRIBUTES)
        source = example(source.removeprefix("example:"))
    if isinstance(source, str) and re.match(r"\s*\w\w[\w+]*://", source):
        # The URL is not repeated, since it may hold a password.
        raise GraphError("a URL is not a graph; for a database, use EdgeTable (--table)")
    is_path = isinstance(source, str | os.PathLike)
    if is_path and options.format in (None, "store") and is_store(Path(source)):
        from subcount.graphs.store._stored_graph import StoredGraph

        options.refuse_unused("a store", "format")
        return _with_directions(StoredGraph(Path(source)), options)
    if is_path or hasattr(source, "read"):
        from subcount.graphs.readers._files import read_file, read_folder

        return partial(read_folder if is_folder(source) else read_file, source, options)
    return partial(read_object, source, options)


def _with_vertices(
    read: Graph | Callable[[Collector], None], count: int
) -> Callable[[Collector], None]:
    if isinstance(read, Graph):
        raise OptionError(
            "num_vertices doesn't apply to a graph or a store that is built already; give it "
            "when the edges are loaded or indexed"
        )

    def read_and_span(collector: Collector) -> None:
        read(collector)
        collector.span_vertices(count)

    return read_and_span


def _with_directions(graph: Graph, options: ReadOptions) -> Graph:
    if options.directed and not graph.directed:
        raise OptionError(
            "the graph was read without its directions; load or index it with directed=True "
            "(--directed)"
        )
    return graph
