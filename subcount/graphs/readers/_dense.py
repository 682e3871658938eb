"""A matrix written out as text, with or without names, and the two rows of an `edge_index`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from subcount._arrays import Floats, Ints
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._ids import number_or_text
from subcount.graphs._matrices import MOST_ROWS_IN_DOUBT, Entries, may_be_edges, read_matrix
from subcount.graphs._tables import add_columns
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._matrix_shape import as_numbers, is_row, shape_of, split_cells


def read_dense(source: Input, collector: Collector) -> None:
    collector.format, options = "matrix", collector.options
    if not (found := shape_of(source, options.delimiter)):
        raise source.error(1, "expected a matrix, with as many cells in each row as in the others")
    shape, row_ids, first_rows = found[0], [], list[Floats]()
    columns, values, width = list[Ints](), list[Floats](), shape.width if source.sample[1:] else 0

    def lines() -> Iterator[tuple[int, str]]:
        data = (own for own in source.lines() if is_row(own[1], shape.has_zeros))
        return (own for at, own in enumerate(data) if at >= shape.skipped)

    for number, line in lines():
        cells = split_cells(line, shape.delimiter)[shape.span]
        row = as_numbers(cells[shape.has_row_names :])
        if row is None or len(row) != (width := width or len(row)):
            words = [cell for cell in cells[shape.has_row_names :] if as_numbers([cell]) is None]
            fault = f", and not {words[0]!r:.60}" if words else ". Is the file truncated?"
            raise source.error(number, f"expected a matrix's row of {width:,} numbers{fault}")
        row_ids += [number_or_text(cells[0])] * shape.has_row_names
        first_rows += [row] * (len(columns) < MOST_ROWS_IN_DOUBT)
        columns.append(np.flatnonzero((row != 0) & (row == row)))
        values.append(row[columns[-1]])
    is_bare = not (row_ids or shape.names or options.format or collector.bipartite)
    if len(columns) == 2 < width and is_bare:
        collector.format = "two rows of ends"
        if width < 100:
            warn(
                f"each column of {source.name} is read as an edge. If each row is, "
                "pass --columns 1,2"
            )
        add_columns(first_rows, collector)
        return
    if is_bare and 2 < len(columns) == width <= MOST_ROWS_IN_DOUBT:
        square = np.array(first_rows)
        if (square != square.T).any() and may_be_edges(square):
            warn(f"{source.name} is read as a matrix. If each row is an edge, pass --columns 1,2")
    has_pairs = (np.bincount(np.concatenate(columns), minlength=width) == 2).all()
    if is_bare and len(columns) != width and not has_pairs:
        warn(
            f"{source.name} is a matrix of {len(columns):,} rows and {width:,} columns. "
            "Is it truncated?"
        )
    rows = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    entries = Entries((len(columns), width), rows, np.concatenate(columns), np.concatenate(values))
    names = list(map(number_or_text, shape.names))
    read_matrix(entries, collector, row_ids or (names if len(names) == len(columns) else ()), names)


def read_dense_market(source: Input, collector: Collector, is_skew: bool) -> None:
    """Matrix Market's array form: a cell on each line by columns, or just the lower triangle."""
    lines = (own for own in source.lines() if is_row(own[1]))
    number, line = next(lines, (1, ""))
    if not (size := re.fullmatch(r"\s*(\d{1,9})\s+(\d{1,9})\s*", line)):
        raise source.error(number, "expected the numbers of rows and columns")
    height, width = map(int, size.groups())
    row, column, found = int(is_skew), 0, []
    for number, line in lines:
        cell = as_numbers(line.split())
        if cell is None or column >= width or row >= height:
            raise source.error(number, f"expected the numbers of a {height:,} by {width:,} matrix")
        found += [(row, column, cell[0])] * bool(np.nan_to_num(cell).any())
        if (row := row + 1) == height:
            column += 1
            row = (column + is_skew) * collector.mutual
    if column < width - is_skew and height:
        raise source.error(source.line_count, "the matrix ends early. Is the file truncated?")
    if is_skew and collector.options.min_weight is not None:  # The other triangle is negated.
        found += [(column, row, -value) for row, column, value in found]
        collector.mutual = False
    rows, columns, values = np.array(found, float).reshape(-1, 3).T
    entries = Entries((height, width), rows.astype(np.int64), columns.astype(np.int64), values)
    read_matrix(entries, collector)
