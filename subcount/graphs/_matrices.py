"""Arrays and matrices: tell a list of edges from an adjacency or incidence matrix, and read it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Bools, Ints
from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._columns import named_ends
from subcount.graphs._directions import add_mixed_codes
from subcount.graphs._ids import number_or_text
from subcount.graphs._tables import add_table, layout_of_columns

# A larger square is a matrix, since a table of edges is hardly ever so wide.
MOST_ROWS_IN_DOUBT = 20
# This stands for infinity, which `np.nan_to_num` makes the largest float of the array's type.
_VAST = np.finfo(np.float32).max


class Entries(NamedTuple):
    """The cells of a matrix that are neither zero nor missing."""

    shape: tuple[int, ...]
    rows: Ints
    columns: Ints
    values: NDArray[Any]

    @classmethod
    def of(cls, matrix: Any) -> Entries:
        if hasattr(matrix, "tocoo"):
            listed = matrix.tocoo()
            rows, columns, values = listed.row, listed.col, listed.data
        else:
            matrix = np.asarray(np.ma.filled(matrix, 0))
            rows, columns = np.nonzero(matrix)
            values = matrix[rows, columns]
        cells = cls(matrix.shape, rows.astype(np.int64), columns.astype(np.int64), values)
        return cells.where((values != 0) & (values == values))

    def where(self, kept: Bools) -> Entries:
        return Entries(self.shape, self.rows[kept], self.columns[kept], self.values[kept])


def _sparse_entries(matrix: Any, collector: Collector) -> Entries:
    """A cell of a sparse matrix is the sum of its entries, of which it may have several."""
    entries, options = Entries.of(matrix), collector.options
    is_asked = options.min_weight is not None or options.color is not None
    # Adding up takes a sort, and positive entries make an edge whatever their sum.
    sums_matter = is_asked or (entries.values < 0).any()
    if not sums_matter or getattr(matrix, "has_canonical_format", True):
        return entries
    cells = matrix.tocoo(copy=True)
    cells.sum_duplicates()
    if cells.nnz == matrix.nnz:
        return entries
    warn("the sparse matrix has several entries for some cells, and as in SciPy they are added up")
    return Entries.of(cells)


def warn_of_complex(collector: Collector) -> None:
    if collector.options.min_weight is not None:
        warn("the matrix is complex, and --min-weight tests only the real part of each cell")


def looks_adjacent(square: NDArray[Any]) -> bool:
    """Rather than like a few edges with their weights."""
    square = np.where(np.abs(square) < _VAST, square, 0)
    is_hollow, is_symmetric = not square.diagonal().any(), bool((square == square.T).all())
    if len(square) == 3:
        return is_hollow and (is_symmetric or set(square.ravel().tolist()) <= {0, 1})
    if len(square) < 3 or is_hollow or is_symmetric or len(square) > MOST_ROWS_IN_DOUBT:
        return len(square) > 3
    return not may_be_edges(square) and (len(square) > 8 or (square == 0).mean() >= 0.4)


def may_be_edges(rows: NDArray[Any]) -> bool:
    tails, heads = rows[:, :2].T.astype(float)
    return bool((tails != heads).all() and not (tails % 1).any() and not (heads % 1).any())


def read_square_table(
    names: Sequence[Any], height: int, column: Callable[[int], Any], collector: Collector
) -> bool:
    """Read a table as a matrix if it is one, with perhaps a first or last column for the ids."""
    options, titles = collector.options, [str(name) for name in names]
    is_table = options.columns or options.format or options.keeps_times
    if height < 4 or len(names) - height not in (0, 1) or is_table:
        return False
    places, ids = list(range(len(names))), list(map(number_or_text, titles))
    if len(names) > height:
        listed = [at for at in (0, height) if {*map(str, column(at))} == {*titles} - {titles[at]}]
        if not listed:
            return False
        del places[listed[0]], ids[listed[0]]
        row_ids = [number_or_text(str(vertex)) for vertex in column(listed[0])]
    else:
        row_ids = ids
    cells = [np.ma.filled(np.ma.asarray(column(at)), 0) for at in places]
    if any(own.dtype.kind not in "biufOU" for own in cells):
        return False
    try:  # Numbers may have been saved as text, and zeros as nulls.
        cells = [own.astype(float) if own.dtype.kind in "OU" else own for own in cells]
    except (TypeError, ValueError, OverflowError):
        return False
    square = np.nan_to_num(np.column_stack(cells), posinf=np.inf, neginf=-np.inf)
    if not looks_adjacent(square) or (named_ends(titles[:200]) and (square == 0).mean() < 0.3):
        return False
    collector.format += ", a matrix"
    read_matrix(Entries.of(square), collector, row_ids, ids)
    return True


def read_array(array: Any, collector: Collector) -> None:
    shape, asked = array.shape, collector.options.format
    asked = asked if asked in ("edgelist", "matrix", "incidence") else None
    is_sparse, is_numeric = hasattr(array, "tocoo"), array.dtype.kind in "biuf"
    if not is_sparse and not array.size:
        return
    if len(shape) != 2:
        raise GraphError(
            f"an array of edges must have shape (m, 2) or (2, m), or be a matrix, not {shape}"
        )
    if is_sparse or asked in ("matrix", "incidence"):
        if not (is_numeric or is_sparse):
            raise GraphError(f"a matrix must hold numbers, not {array.dtype}")
        entries = _sparse_entries(array, collector) if is_sparse else Entries.of(array)
        return read_matrix(entries, collector, may_guess=False)
    array = array if np.ma.is_masked(array) else np.asarray(array)
    is_square = shape[0] == shape[1] and is_numeric
    if not asked and is_square and looks_adjacent(np.nan_to_num(np.ma.filled(array, 0))):
        return read_matrix(Entries.of(array), collector)
    is_wide = shape[0] == 2 < shape[1] and not asked
    if is_wide and shape[1] == 3:
        warn("a (2, 3) array is read as three edges; for two weighted ones, pass format='edgelist'")
    if is_wide or shape[1] in (2, 3) or asked:
        columns = list(array if is_wide else array.T)
        layout = layout_of_columns(
            range(len(columns)),
            lambda at, rows: columns[at][:rows].tolist(),
            "the array",
            collector.options,
            collector,
        )
        return add_table(layout, columns.__getitem__, collector)
    if is_numeric and collector.bipartite:
        return read_matrix(Entries.of(array), collector)
    raise GraphError(
        "an array of edges must have shape (m, 2), (2, m) or (m, 3), "
        f"and an adjacency matrix must be square, not {shape}. "
        "If its rows and columns are two sides, pass bipartite=True; if its columns are edges, "
        "format='incidence'"
    )


def read_matrix(
    entries: Entries,
    collector: Collector,
    row_ids: Sequence[Any] = (),
    column_ids: Sequence[Any] = (),
    may_guess: bool = True,
) -> None:
    """One that is not square has two sides, unless each column has the two ends of an edge."""
    (height, width), options = entries.shape, collector.options
    if entries.values.dtype.kind in "fc" and (infinite := np.isinf(entries.values)).any():
        entries = entries.where(~infinite)
        warn(
            "the infinite cells of the matrix are read as no edge, as among distances. If they are "
            "edges, give them a finite value"
        )
    if entries.values.dtype.kind == "c":
        warn_of_complex(collector)
    is_square = height == width and {*map(str, row_ids)} == {*map(str, column_ids or row_ids)}
    if height == width and not is_square and row_ids and not collector.bipartite:
        is_square = _is_in_one_order(entries, column_ids, collector)
        column_ids = row_ids if is_square else column_ids
    has_pairs = (
        len(entries.columns) == 2 * width > 0
        and (np.bincount(entries.columns, minlength=width) == 2).all()
    )
    if options.format == "incidence" or (
        may_guess and has_pairs and not is_square and collector.bipartite is None
    ):
        return _read_incidence(entries, collector, row_ids)
    if not is_square and not may_guess and options.format != "matrix" and not collector.bipartite:
        raise GraphError(
            f"an adjacency matrix must be square, not {entries.shape}. If its rows and columns are "
            "the two sides of a bipartite graph, pass bipartite=True (--bipartite); if its columns "
            "are edges, format='incidence'"
        )
    if not is_square:
        if collector.bipartite is not None or not _are_one_side(row_ids, column_ids):
            collector.suggest_two_sides()
    elif may_guess and has_pairs and not options.format and (entries.rows == entries.columns).any():
        warn(
            "the matrix is read as one of adjacency. If each column is an edge, "
            "pass --format incidence"
        )
    if (
        is_square
        and height > 4
        and len(entries.values) >= height * (height - 1)
        and options.min_weight is None
        and len(np.unique(entries.values)) > 2
    ):
        warn("every cell of the matrix is read as an edge, as none is zero; see --min-weight")
    size = height + width if collector.bipartite else max(height, width)
    collector.state_vertices(size, row_ids if len(row_ids) else range(size))
    by_text = {str(vertex): vertex for vertex in row_ids}
    column_ids = [by_text[str(v)] for v in column_ids or row_ids] if is_square else column_ids
    places = (row_ids, entries.rows), (column_ids, entries.columns)
    ends, values = np.column_stack([_named(*side, collector) for side in places]), entries.values
    if options.min_weight is not None:
        kept = collector.heavy(values.real)
        if collector.wants_light_edges:
            collector.add_light_edges(ends[~kept])
        ends, values = ends[kept], values[kept]
    colors = None if options.color is None else collector.tag_codes(values.tolist())
    collector.add_edges(ends, colors)
    return None


def _is_in_one_order(entries: Entries, column_ids: Sequence[Any], collector: Collector) -> bool:
    """Whether a square matrix's columns stand for its rows, though they have other names."""
    by_r = [f"V{at}" for at in range(1, len(column_ids) + 1)]
    if collector.bipartite is False or list(column_ids) == by_r:
        return True
    size = entries.shape[0]
    cells, mirrored = entries.rows * size + entries.columns, entries.columns * size + entries.rows
    is_symmetric = np.array_equal(np.sort(cells), np.sort(mirrored))
    reading = (
        "one set of vertices; see --bipartite" if is_symmetric else "two sides; see --no-bipartite"
    )
    warn(f"the matrix's rows and columns have other names, and are read as {reading}")
    return is_symmetric


def _are_one_side(row_ids: Sequence[Any], column_ids: Sequence[Any]) -> bool:
    """Rows and columns with mostly the same words for names, as when one is misspelt."""
    rows, columns = ({v for v in ids if isinstance(v, str)} for ids in (row_ids, column_ids))
    shared = {*map(str.casefold, rows)} & {*map(str.casefold, columns)}
    if 2 * len(shared) <= max(len(rows), len(columns)):
        return False
    odd = ", ".join(map(repr, sorted(rows ^ columns)[:6]))
    warn(f"the matrix has the names {odd} only among its rows, or only among its columns")
    return True


def _named(ids: Sequence[Any], places: Ints, collector: Collector) -> Ints:
    return collector.names.codes(ids)[places] if len(ids) else places


def _read_incidence(entries: Entries, collector: Collector, ids: Sequence[Any]) -> None:
    counts = np.unique(entries.columns, return_counts=True)[1]
    if counts.max(initial=0) > 2:
        raise GraphError(
            "a column of the incidence matrix has over two vertices. If its rows and columns are "
            "the two sides of a bipartite graph, pass --format matrix --bipartite"
        )
    if not collector.options.format:
        warn(
            "each column of the matrix is read as an edge between two rows. "
            "If the rows and columns "
            "are the two sides of a bipartite graph, pass --bipartite"
        )
    collector.format += ", of incidence"
    collector.state_vertices(entries.shape[0], ids if len(ids) else range(entries.shape[0]))
    order = np.lexsort((entries.values.real, entries.columns))  # An arc leaves the end that has -1.
    paired = order[np.repeat(counts == 2, counts)].reshape(-1, 2)
    tails, heads = entries.values[paired].T
    add_mixed_codes(_named(ids, entries.rows[paired], collector), tails == heads, collector)
