"""Formats with the sizes in a header, and rows of numbers: Matrix Market, DIMACS and t/v/e."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._errors import GraphError
from subcount._text import decode_utf8
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._directions import add_mixed_codes
from subcount.graphs._ids import MISSING, number_or_text
from subcount.graphs._matrices import warn_of_complex
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._scanner import Rows, Syntax, scan
from subcount.graphs.readers._text_codes import TextCodes, bits_of_number

_NOT_FINITE = re.compile(r"(?i)\s*+\d++\s++\d++\s++[+-]?(inf|nan).*")


def state_vertices(
    source: Input, line: int, count: int, collector: Collector, first_id: int = 1
) -> None:
    try:
        collector.state_vertices(count, range(first_id, first_id + count))
    except GraphError as error:
        raise source.error(line, str(error)) from None


def ids_across_parts(names: dict[Any, Any], source: Input) -> dict[Any, Any]:
    """Return the id by which other parts know each of a part's numbered vertices.

    Each file numbers its vertices for itself, so that is the name, if the names tell them apart.
    """
    ids = {key: number_or_text(str(name)) for key, name in names.items()}
    if len({*ids.values()}) == len(ids):
        return ids
    warn(f"the labels of {source.name} repeat, so its vertices meet other parts' by their numbers")
    return {}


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
    from subcount.graphs.readers._dense import read_dense_market

    collector.format = "Matrix Market"
    banner = next((line for line in source.sample if line.strip()), "").lower()
    collector.mutual = re.search("symmetric|hermitian", banner) is not None
    if "complex" in banner:
        warn_of_complex(collector)
    if re.match(r"\s*%+matrixmarket\s+\w+\s+array", banner):
        read_dense_market(source, collector, "skew" in banner)
        return
    if any(map(_NOT_FINITE.fullmatch, source.sample)):
        warn(
            f"{source.name} lists cells that are infinite or NaN, and every listed cell is an edge"
        )
    sizes: list[int] = []
    entries, has_repeats, weights = 0, False, TextCodes(source, bits_of_number)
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
        if collector.options.min_weight is None:
            collector.add_edges(_ends(source, rows, slice(2), sizes[:2]))
            continue
        has_repeats = has_repeats or _has_repeats(rows.fields[:, :2])
        _add_heavy(source, rows, weights.numbers(rows, 2), sizes[:2], "skew" in banner, collector)
    if has_repeats:
        warn(f"{source.name} lists some cells twice. --min-weight tests each entry, not their sum")
    if not sizes and any(source.sample):
        raise source.error(source.line_count, "the file ends before the matrix's size")
    check_edge_count(source, sizes[2] if sizes else 0, entries)
    collector.skipped_rows = source.line_count - entries - bool(sizes)


def _has_repeats(cells: Ints) -> bool:
    keys = np.sort(cells[:, 0] << 32 ^ cells[:, 1])
    return bool((keys[1:] == keys[:-1]).any())


def _add_heavy(
    source: Input,
    rows: Rows,
    weights: Floats,
    shape: Sequence[int],
    is_skew: bool,
    collector: Collector,
) -> None:
    """Add the entries that pass `min_weight`. In a skew matrix, w one way is -w the other way."""
    kept = collector.heavy(np.abs(weights) if is_skew else weights)
    if collector.wants_light_edges:
        light = rows.fields[~kept, :2]
        collector.add_light_edges(np.where((light >= 1) & (light <= shape), light, MISSING))
    ends, weights = _ends(source, rows.where(kept), slice(2), shape), weights[kept]
    if is_skew:
        ends = np.where(weights[:, None] < 0, ends[:, ::-1], ends)
        add_mixed_codes(ends, -np.abs(weights) >= collector.options.min_weight, collector)
    else:
        collector.add_edges(ends)


def read_dimacs(source: Input, collector: Collector) -> None:
    """Edges are "e u v", arcs "a u v", and in the PACE challenges' files just "u v".

    Rows that start with c, d, n, s, v or x say nothing about the edges.
    """
    collector.format = "DIMACS"
    sizes: list[int] = []
    found = 0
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
        are_arcs, found = rows.equal(0, b"a"), found + len(rows.lines)
        rows.fields[bare, 1:3] = rows.fields[bare, :2]
        add_mixed_codes(_ends(source, rows, slice(1, 3), sizes[:1]), ~are_arcs, collector)
    # Published files disagree on whether an edge listed both ways counts once or twice.
    if sizes and sizes[1] == 2 * found > 0:
        warn(f"{source.name} has half the edges that its header states. Is it truncated?")
    elif sizes and found < sizes[1]:
        check_edge_count(source, sizes[1], found)
    collector.skipped_rows = source.line_count - found - bool(sizes)


def read_labelled(source: Input, collector: Collector) -> None:
    """Rows "t n m", "v id label ..." and "e u v [colour]"."""
    collector.format = "t/v/e"
    texts = TextCodes(source, lambda text: collector.names.code(_label(text)))
    header: list[int] | None = None
    used = listed = found = 0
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
        found += len(joined.lines)
    # "t 0 n" numbers the graph and counts its vertices. "t n m" counts vertices and edges.
    if header and min(header) >= 0 and header[0] > 1:
        if listed < header[0]:
            raise source.error(
                source.line_count, f"the file ends after {listed:,} of {header[0]:,} vertices"
            )
        if found < header[1]:
            check_edge_count(source, header[1], found)
    collector.skipped_rows = source.line_count - used


def _label(text: bytes) -> int | str:
    return int(text) if re.fullmatch(rb"-[1-9]\d{0,18}", text) else decode_utf8(text)
