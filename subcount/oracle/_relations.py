"""The four queries, asked of one relation among several: a table, or the edges of one colour."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints

NO_CAP = 2**62


class Probe(NamedTuple):
    """Queries about an atom's rows whose columns `bound` hold the values in the rows of `keys`.

    - ``edge_sample``: `numbers` has an entry for each row to draw from the whole atom.
    - ``degree``: how many rows match. It may stop counting at `numbers`.
    - ``neighbor``: the matching row at position `numbers`.
    - ``pair``: with every column bound, how many rows match.

    ``degree`` and ``neighbor`` may include rows that fail the atom's filters. Those weigh 0.
    """

    kind: str
    atom: int
    bound: tuple[int, ...]
    keys: Ints
    numbers: Ints


class MarkQueries(NamedTuple):
    """Queries of one of the kinds in `patterns._conditions`, about each pair (u, v).

    A label is that of u. The answers are the `numbers` of `Found`.
    """

    kind: str
    u: Ints
    v: Ints


class DetailQueries(NamedTuple):
    """Queries about the attributes of `vertices`, and the events of `pairs` of places among them.

    The answer is the `excerpt` of `Found`.
    """

    vertices: Ints
    pairs: Ints


class Found(NamedTuple):
    """`numbers` has the counts, or the weights of `rows`, which is an array for each column.

    An oracle may say how many queries it has to `spare`, so that a sampler can make them last.
    """

    numbers: NDArray[Any]
    rows: Ints = np.empty((0, 0), np.int64)
    spare: float = math.inf
    excerpt: Any = None


class Catalog(Protocol):
    """What is known of the atoms without a query."""

    def size(self, atom: int) -> float:
        """About the number of rows."""

    def effort(self, atom: int, bound: tuple[int, ...]) -> int:
        """0 if an index finds the rows by these columns, and 1 if that takes a scan."""
