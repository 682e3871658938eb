"""A matrix written out as text, with or without names, and the two rows of an `edge_index`."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from subcount._arrays import Floats, Ints
from subcount.graphs._collector import Collector, warn
from subcount.graphs._columns import named_ends
from subcount.graphs._ends import NUMBER
from subcount.graphs._ids import number_or_text
from subcount.graphs._matrices import Entries, looks_adjacent, read_matrix
from subcount.graphs._tables import add_columns
from subcount.graphs.readers._input import MAX_LINE_BYTES, Input

_WORDS = {"": "0", "NA": "0", "-": "0", "TRUE": "1", "FALSE": "0"}
_FEWEST_IN_TWO_ROWS = 8
_SAMPLED_CELLS = 200_000


class _Shape(NamedTuple):
    """`skipped` rows, such as a size or `names`, come before the cells."""

    delimiter: str | None
    skipped: int
    names: list[str]
    has_row_names: bool
    width: int


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    text = line if delimiter else line.strip()
    return next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))


def _numbers(cells: Sequence[str]) -> Floats | None:
    try:
        return np.array(cells, float)
    except ValueError:
        try:
            return np.array(
                [_WORDS.get(cell.upper(), cell.replace(",", ".")) for cell in cells], float
            )
        except ValueError:
            return None


def _is_data(line: str) -> bool:
    return line.strip()[:1] not in ("", "#", "%")


def _are_ids(cells: list[str], rows: list[list[str]]) -> bool:
    """Whole numbers that all differ, beside rows that have the zeros of a matrix."""
    if len(cells) < 4 or len({*cells}) < len(cells) or not all(map(str.isdecimal, cells)):
        return False
    values = map(_numbers, rows[:20])
    return all(row is not None and (np.nan_to_num(row) == 0).any() for row in values)


def _shape_of(source: Input, delimiter: str | None) -> tuple[_Shape, list[list[str]]] | None:
    """The shape, and the first rows of cells, if the lines are alike enough for a matrix."""
    lines = list(filter(_is_data, source.sample))
    if not lines:
        return None
    delimiter = delimiter or next((d for d in "\t;," if d in lines[-1]), " ")
    delimiter = None if delimiter == " " else delimiter
    most = max(3, _SAMPLED_CELLS // len(_split(lines[-1], delimiter)))
    rows = [_split(line, delimiter) for line in lines[:most]]
    width, skipped, names = len(rows[-1]), 0, list[str]()
    # Where the end is not in sight, only a matrix would be so wide.
    excess = len(lines) - width if source.is_sampled_whole else None
    is_wide = excess is None and width > 100 and len(rows) > 2
    if len(rows) > 1 and len(rows[0]) <= 2 < width - 1 and all(map(str.isdecimal, rows[0])):
        skipped = 1
    elif (
        len(rows) > 1
        and (
            _numbers(rows[0]) is None
            or (not rows[0][0] and all(row[0] for row in rows[1:]))  # Else it is a zero left blank.
            or len(rows[0]) == width - 1
            or ((excess == 1 or is_wide) and _are_ids(rows[0], rows[1:]))
        )
    ):
        skipped, names = 1, rows[0]
    body = rows[skipped:]
    firsts = [row[0] for row in body]
    if names:
        has_row_names = not names[0] or len(names) < width or firsts == names[1 : len(firsts) + 1]
    else:
        has_row_names = (excess == -1 or is_wide) and _are_ids(firsts, [row[1:] for row in body])
    has_row_names = has_row_names or _numbers(firsts) is None
    if any(len(row) != width for row in body):
        return None
    width -= has_row_names
    return _Shape(delimiter, skipped, names[-width:], has_row_names, width), body


def looks_like_matrix(source: Input) -> bool:
    if len(source.sample[-1] if source.sample else "") < 5 or not (
        found := _shape_of(source, None)
    ):
        return False
    (_, skipped, names, has_row_names, width), body = found
    if width < 3 or (source.sample[1:] and len(names) not in (0, width)):
        return False
    cells = [_numbers(row[has_row_names : None if source.sample[1:] else -1]) for row in body[:300]]
    if any(row is None for row in cells):
        return False
    block, is_whole = np.nan_to_num(np.array(cells)), source.is_sampled_whole and len(body) <= 300
    row_names = {row[0] for row in body}
    if names and has_row_names and row_names <= {*names} and (len(body) == width or not is_whole):
        return width > 3 or not NUMBER.fullmatch(names[0]) or looks_adjacent(block)
    is_sparse = (block == 0).mean() >= 0.3
    if names and (named_ends(names[:200]) and width < 12):
        return False
    if has_row_names or names:
        return (width >= 5 and len(row_names) == len(body) * has_row_names and is_sparse) or (
            len(body) == width > 3 and not has_row_names and looks_adjacent(block)
        )
    if is_whole and len(body) == width:
        return looks_adjacent(block)
    if is_whole and len(body) == 2 and not skipped:
        tails, heads = block
        are_ids = not (block % 1).any() and block.min() >= 0 and np.isin(tails, heads).any()
        return width >= _FEWEST_IN_TWO_ROWS and bool(are_ids and (tails == heads).mean() < 0.2)
    # The ids of edges would soon pass 1.
    return (
        width > 100
        or (width > 3 and len(body) > 3 and set(block[:, :2].ravel()) <= {-1, 0, 1} and is_sparse)
        or (width > 12 and (block == 0).mean() > 0.5)
    )


def read_dense(source: Input, collector: Collector) -> None:
    collector.format, options = "matrix", collector.options
    if not (found := _shape_of(source, options.delimiter)):
        raise source.error(1, "expected a matrix, with as many cells in each row as in the others")
    shape, row_ids, first_rows = found[0], [], list[Floats]()
    columns, values, width = list[Ints](), list[Floats](), shape.width if source.sample[1:] else 0

    def lines() -> Iterator[tuple[int, str]]:
        data = (own for own in source.lines() if _is_data(own[1]))
        return (own for at, own in enumerate(data) if at >= shape.skipped)

    for number, line in lines():
        cells = _split(line, shape.delimiter)
        row = _numbers(cells[shape.has_row_names :])
        if row is None or len(row) != (width := width or len(row)):
            raise source.error(
                number, f"expected a row of {width:,} numbers. Is the file truncated?"
            )
        row_ids += [number_or_text(cells[0])] * shape.has_row_names
        first_rows += [row] * (len(columns) < 2)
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


def read_dense_market(source: Input, collector: Collector) -> None:
    """Matrix Market's array form: a cell on each line by columns, or just the lower triangle."""
    lines = (own for own in source.lines() if _is_data(own[1]))
    number, line = next(lines, (1, ""))
    if not (size := re.fullmatch(r"\s*(\d{1,9})\s+(\d{1,9})\s*", line)):
        raise source.error(number, "expected the numbers of rows and columns")
    height, width = map(int, size.groups())
    is_skew = "skew" in source.sample[0].lower()
    row, column, found = int(is_skew), 0, []
    for number, line in lines:
        cell = _numbers(line.split())
        if cell is None or column >= width or row >= height:
            raise source.error(number, f"expected the numbers of a {height:,} by {width:,} matrix")
        found += [(row, column, cell[0])] * bool(np.nan_to_num(cell).any())
        if (row := row + 1) == height:
            column += 1
            row = (column + is_skew) * collector.mutual
    if column < width - is_skew and height:
        raise source.error(source.line_count, "the matrix ends early. Is the file truncated?")
    rows, columns, values = np.array(found, float).reshape(-1, 3).T
    entries = Entries((height, width), rows.astype(np.int64), columns.astype(np.int64), values)
    read_matrix(entries, collector)
