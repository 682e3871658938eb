"""Formats with the sizes in a header, and rows of numbers: Matrix Market, DIMACS and t/v/e."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from subcount._arrays import Ints
from subcount._errors import GraphError
from subcount._text import decode_utf8
from subcount.graphs._collector import Collector, warn
from subcount.graphs._ids import MISSING
from subcount.graphs.readers._dense import read_dense_market
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._scanner import Rows, Syntax, scan
from subcount.graphs.readers._text_codes import TextCodes, bits_of_number


def state_vertices(
    source: Input, line: int, count: int, collector: Collector, first_id: int = 1
) -> None:
    try:
        collector.state_vertices(count, range(first_id, first_id + count))
    except GraphError as error:
        raise source.error(line, str(error)) from None


def check_edge_count(source: Input, stated: int, found: int) -> None:
    if found != stated:
        cause = "Is the file truncated?" if found < stated else "Is the header wrong?"
        raise source.error(
            max(1, source.line_count),
            f"the file ends with {found:,} edges, where its header states {stated:,}. {cause}",
        )


def _ends(source: Input, rows: Rows, columns: slice, largest: Sequence[int]) -> Ints:
    ends = np.ascontiguousarray(rows.fields[:, columns])
    wrong = ((ends < 1) | (ends > largest)).any(axis=1)
    if wrong.any():
        problem = f"expected two vertices, numbered from 1 to {max(largest):,}"
        raise source.error(rows.lines[wrong.argmax()], problem)
    return ends


def read_matrix_market(source: Input, collector: Collector) -> None:
    """Every entry is an edge, whatever its value. A matrix that is not square is bipartite."""
    collector.format = "Matrix Market"
    collector.mutual = re.search("symmetric|hermitian", source.sample[0], re.I) is not None
    if re.match(r"\s*%+MatrixMarket\s+\w+\s+array", source.sample[0], re.I):
        read_dense_market(source, collector)
        return
    sizes: list[int] = []
    entries, weights = 0, TextCodes(source, bits_of_number)
    for rows in scan(source, Syntax(), (0, 1, 2)):
        if not sizes:
            sizes, line = rows.fields[0].tolist(), rows.lines[0]
            if min(sizes) < 0:
                raise source.error(line, "expected the numbers of rows, columns and entries")
            if sizes[0] != sizes[1]:
                collector.suggest_two_sides()
            state_vertices(
                source, line, (sum if collector.bipartite else max)(sizes[:2]), collector
            )
            rows = rows.where(rows.lines > line)
        entries += len(rows.lines)
        if collector.options.min_weight is not None:
            kept = collector.heavy(weights.numbers(rows, 2))
            if collector.wants_light_edges:
                light = rows.fields[~kept, :2]
                is_vertex = (light >= 1) & (light <= sizes[:2])
                collector.add_light_edges(np.where(is_vertex, light, MISSING))
            rows = rows.where(kept)
        collector.add_edges(_ends(source, rows, slice(2), sizes[:2]))
    if not sizes and any(source.sample):
        raise source.error(source.line_count, "the file ends before the matrix's size")
    check_edge_count(source, sizes[2] if sizes else 0, entries)
    collector.skipped_rows = source.line_count - entries - bool(sizes)


def read_dimacs(source: Input, collector: Collector) -> None:
    """Edges are "e u v", arcs "a u v", and in the PACE challenges' files just "u v".

    Rows that start with c, d, n, s, v or x say nothing about the edges.
    """
    collector.format = "DIMACS"
    sizes: list[int] = []
    for rows in scan(source, Syntax(comments="#%cdnsvx"), (0, 1, 2, 3)):
        if not sizes:
            sizes, line = rows.fields[0, 2:].tolist(), rows.lines[0]
            if not rows.equal(0, b"p")[0] or min(sizes) < 0:
                raise source.error(line, "expected the problem line, such as 'p edge 25 160'")
            state_vertices(source, line, sizes[0], collector)
            rows = rows.where(rows.lines > line)
        bare = rows.fields[:, 0] >= 0
        unknown = ~(bare | rows.equal(0, b"e") | rows.equal(0, b"a"))
        if unknown.any():
            raise source.error(rows.lines[unknown.argmax()], "expected an edge, such as 'e 1 2'")
        collector.mutual = not rows.equal(0, b"a").any()
        rows.fields[bare, 1:3] = rows.fields[bare, :2]
        collector.add_edges(_ends(source, rows, slice(1, 3), sizes[:1]))
    # Published files disagree on whether an edge listed both ways counts once or twice.
    if sizes and sizes[1] == 2 * collector.edge_rows > 0:
        warn(f"{source.name} has half the edges that its header states. Is it truncated?")
    elif sizes and collector.edge_rows < sizes[1]:
        check_edge_count(source, sizes[1], collector.edge_rows)
    collector.skipped_rows = source.line_count - collector.edge_rows - bool(sizes)


def read_labelled(source: Input, collector: Collector) -> None:
    """Rows "t n m", "v id label ..." and "e u v [colour]"."""
    collector.format = "t/v/e"
    texts = TextCodes(source, lambda text: collector.names.code(_label(text)))
    header: list[int] | None = None
    used = listed = 0
    for rows in scan(source, Syntax(), (0, 1, 2, 3)):
        starts, vertices, edges = (rows.equal(0, kind) for kind in (b"t", b"v", b"e"))
        ends = rows.fields[:, 1:3]
        wrong = ~(starts | (vertices & (ends[:, 0] >= 0)) | (edges & (ends >= 0).all(axis=1)))
        if wrong.any():
            raise source.error(rows.lines[wrong.argmax()], "expected 'v id label' or 'e u v'")
        # gSpan's files end with "t # -1".
        for row in np.flatnonzero(starts & ~rows.equal(2, b"-1")):
            if header is not None or used or row:
                raise source.error(rows.lines[row], "a second graph; only one can be read")
            header = ends[row].tolist()
            state_vertices(source, rows.lines[row], max(0, header[0]), collector, first_id=0)
        named, joined = rows.where(vertices), rows.where(edges)
        collector.add_vertices(named.fields[:, 1], texts.resolve(named, slice(2, 3))[:, 0])
        colors = texts.resolve(joined, slice(3, 4))[:, 0]
        collector.add_edges(joined.fields[:, 1:3], colors if (colors != MISSING).any() else None)
        used, listed = used + len(rows.lines), listed + len(named.lines)
    # "t 0 n" numbers the graph and counts its vertices. "t n m" counts vertices and edges.
    if header and min(header) >= 0 and header[0] > 1:
        if listed < header[0]:
            raise source.error(
                source.line_count, f"the file ends after {listed:,} of {header[0]:,} vertices"
            )
        if collector.edge_rows < header[1]:
            check_edge_count(source, header[1], collector.edge_rows)
    collector.skipped_rows = source.line_count - used


def _label(text: bytes) -> int | str:
    return int(text) if re.fullmatch(rb"-[1-9]\d{0,18}", text) else decode_utf8(text)
