"""Edge lists and tables: SNAP, KONECT, Network Repository, CSV and TSV."""

from __future__ import annotations

import re

import numpy as np

from subcount._arrays import Ints
from subcount._text import decode_utf8, plain_integer
from subcount.graphs._collector import Collector, warn
from subcount.graphs._ids import MISSING
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import describe_columns, warn_if_mostly_loops
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._layout import Layout, infer_layout, uneven_row
from subcount.graphs.readers._scanner import Rows, scan
from subcount.graphs.readers._spelling import Spellings
from subcount.graphs.readers._text_codes import TextCodes, bits_of_number

_FORMAT_NAMES = {",": "CSV", ";": "CSV", "|": "CSV"}
# Below this many edges, a first row that equals the sizes of the graph may be a coincidence.
_FEWEST_ROWS_FOR_SIZES = 20
_MOST_CACHED_TEXTS = 1 << 18


def read_edge_list(source: Input, options: ReadOptions, collector: Collector) -> None:
    collector.format = "edge list"
    layout = infer_layout(source, options)
    comments = "\n".join(source.sample[: layout.skip])
    if re.search(r"^%\s*bip\b", comments, re.M):
        collector.suggest_two_sides()
    collector.mutual = re.search(r"^%\s*sym\b", comments, re.M) is not None
    if layout.header:
        titles = [(*layout.header, *[""] * column)[column] for column in layout.columns]
        describe_columns(titles, collector, layout.numeric)
        collector.format = "TSV" if layout.syntax.delimiter == "\t" else collector.format
    collector.format = _FORMAT_NAMES.get(layout.syntax.delimiter, collector.format)
    collector.text_columns = bool(layout.header), tuple(layout.columns[:2])

    spellings = Spellings(collector, options.ids, layout.numeric)
    ids = TextCodes(source, spellings.code)
    colors = TextCodes(source, lambda text: collector.names.code(plain_integer(decode_utf8(text))))
    # A column may serve twice, as the colour and as the weight.
    wanted = list(
        dict.fromkeys(layout.columns + (() if layout.weight is None else (layout.weight,)))
    )
    weights = TextCodes(source, bits_of_number)
    sizes: Ints | None = None
    earlier_rows = collector.edge_rows
    may_have_sizes = layout.may_start_with_sizes and not (collector.keeps_order or options.is_part)
    for batch in scan(source, layout.syntax, wanted, layout.skip):
        if not collector.names.remembers and len(ids) > _MOST_CACHED_TEXTS:
            spellings = Spellings(collector, options.ids, layout.numeric)
            ids = TextCodes(source, spellings.code)
        rows = _edges_among(batch, layout, source, check_width=not options.columns)
        if layout.weight is not None:
            kept = collector.heavy(weights.numbers(rows, wanted.index(layout.weight)))
            if collector.wants_light_edges:
                collector.add_light_edges(ids.resolve(rows.where(~kept), slice(2), lenient=True))
            rows = rows.where(kept)
        ends, collector.lines = ids.resolve(rows, slice(2)), rows.lines
        if len(ends) and rows.lines[0] == layout.skip + 1 and may_have_sizes:
            sizes, ends = ends[:1], ends[1:]
        colored = len(layout.columns) > 2
        at = wanted.index(layout.columns[-1])
        collector.add_edges(
            ends, colors.resolve(rows, slice(at, at + 1))[:, 0] if colored else None
        )
    if sizes is not None:
        _settle_first_row(sizes, source, collector)
    spellings.check_no_clash(source.name)
    collector.skipped_rows = source.line_count - (collector.edge_rows - earlier_rows)

    warn_if_mostly_loops(collector, source.name)
    stated = re.search(r"^#.*\bEdges:\s*(\d{1,18})|^% *(\d{1,18}) +\d+ +\d+ *$", comments, re.M)
    if (
        stated
        and not options.is_part
        and layout.weight is None
        and collector.edge_rows < int(stated[1] or stated[2])
    ):
        warn(
            f"{source.name} says that it has {int(stated[1] or stated[2]):,} edges, but ends at "
            f"line {source.line_count} after {collector.edge_rows:,}. Is it truncated?"
        )


def _edges_among(rows: Rows, layout: Layout, source: Input, check_width: bool) -> Rows:
    ends = rows.fields[:, :2]
    if ends.min() < 0:
        if layout.header:
            # Files joined end to end repeat their header. BioGRID writes - for a missing id.
            first, second = (layout.header[c : c + 1] or [""] for c in layout.columns[:2])
            skipped = rows.equal(0, first[0].encode()) & rows.equal(1, second[0].encode())
            skipped &= not layout.header_names_vertices
            if any("BioGRID" in name for name in layout.header):
                skipped |= rows.equal(0, b"-") | rows.equal(1, b"-")
            rows = rows.where(~skipped)
        lacking = (rows.fields[:, :2] == MISSING).any(axis=1)
        if lacking.any():
            raise source.error(
                rows.lines[lacking.argmax()],
                "expected two vertices. Mend or remove the row; or, if the file has another "
                "delimiter or format, give it with --delimiter or --format",
            )
    if check_width and layout.most_fields and rows.widths.max(initial=0) > layout.most_fields:
        row = np.argmax(rows.widths > layout.most_fields)
        raise uneven_row(source, rows.lines[row], rows.widths[row], layout.most_fields)
    return rows


def _settle_first_row(first: Ints, source: Input, collector: Collector) -> None:
    """Some files start with a line "n m", which looks like an edge until the rest is known."""
    (n, m), codes = first[0].tolist(), collector.vertex_codes
    if m == collector.edge_rows >= _FEWEST_ROWS_FOR_SIZES and n >= max(codes.max(), len(codes)):
        if m > codes.max():
            collector.notes.append(f"the first row, {n} {m}, taken as the graph's sizes")
            return
        warn(
            f"the first row of {source.name}, {n} {m}, is read as an edge. If it gives the numbers "
            "of vertices and edges, pass --header"
        )
    collector.add_edges(first)
