"""Names for the array types that recur, and grouping of rows."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Vertices: TypeAlias = NDArray[np.uint32]

# Keys with no more than this many possible values for each row are sorted by counting them.
_COUNTED_PER_ROW = 8


def expand(numbers: Ints, choices: Sequence[Any]) -> tuple[Ints, Ints]:
    """An entry for each item of each ``choices[numbers[i]]``: that i, and the item."""
    lengths = np.array(list(map(len, choices)), np.int64)
    items = np.concatenate([np.empty(0, np.int64), *choices]).astype(np.int64)
    rows, places = spread_over(numbers, lengths)
    return rows, items[places]


def spread_over(numbers: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """As `expand`, for lists of these lengths that lie end to end. It gives the items' places."""
    own = lengths[numbers]
    rows = np.repeat(np.arange(len(numbers)), own)
    shifts = (np.cumsum(lengths) - lengths)[numbers] - (np.cumsum(own) - own)
    return rows, np.arange(len(rows)) + shifts[rows]


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The distinct values in rising order. Sorting is many times faster than NumPy's hash table."""
    values = np.sort(values)
    return np.concatenate((values[:1], values[1:][values[1:] != values[:-1]]))


def distinct_rows(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in rising order, and the place of each row among them.

    Rows are packed into single words, which sort many times faster.
    """
    words, span = np.zeros(len(keys), np.int64), 1
    for column in keys.T:
        if column.min(initial=0) < 0:
            column = np.unique(column, return_inverse=True)[1]
        size = int(column.max(initial=0)) + 1
        if span * size >= 1 << 63:
            (span, words), (size, column) = _ranked(words, span), _ranked(column, size)
        words, span = words * size + column, span * size
    count, places = _ranked(words, span)
    examples = np.empty(count, np.int64)
    examples[places] = np.arange(len(keys))
    return keys[examples], places


def _ranked(values: Ints, span: int) -> tuple[int, Ints]:
    """The number of distinct values, all below `span`, and each value's rank among them."""
    if span > _COUNTED_PER_ROW * len(values):
        found, places = np.unique(values, return_inverse=True)
        return len(found), places
    ranks = np.cumsum(np.bincount(values, minlength=span) > 0)
    return int(ranks[-1]), ranks[values] - 1
