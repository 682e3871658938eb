"""Checks on the queries that a user's algorithm makes. Our own samplers need none."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import OracleError, whole_number


def as_queries(method: str, *arguments: Any) -> list[Ints]:
    """New flat arrays of one length. A single number stands for as many as are needed."""
    try:
        arrays = list(map(np.asarray, arguments))
        if arrays[0].shape != arrays[-1].shape:
            arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        raise OracleError(f"the arguments of {method} must be arrays of one length") from None
    for array in arrays:
        if array.size and array.dtype.kind not in "iu":
            raise OracleError(f"the arguments of {method} must be integers, not {array.dtype}")
    return [array.astype(np.int64).ravel() for array in arrays]


class Guarded(ABC):
    """An oracle that refuses a vertex or a position that its graph doesn't have."""

    num_edges: int
    num_vertices: int

    @abstractmethod
    def _degree(self, v: Ints) -> Ints: ...

    @abstractmethod
    def _neighbor(self, v: Ints, i: Ints) -> Ints: ...

    @abstractmethod
    def _pair(self, u: Ints, v: Ints) -> Bools: ...

    @abstractmethod
    def _sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]: ...

    def degree(self, v: Any) -> Ints:
        return self._degree(*self._vertices("degree", v))

    def neighbor(self, v: Any, i: Any) -> Ints:
        v, i = as_queries("neighbor", v, i)
        wrong = np.flatnonzero((i < 0) | (i >= self.degree(v)))
        if len(wrong):
            raise OracleError(f"vertex {v[wrong[0]]} has no neighbour at position {i[wrong[0]]}")
        return self._neighbor(v, i)

    def pair(self, u: Any, v: Any) -> Bools:
        return self._pair(*self._vertices("pair", u, v))

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._sample_edges(whole_number("count", count, 0), np.random.default_rng(rng))

    def _vertices(self, method: str, *arguments: Any) -> list[Ints]:
        arrays = as_queries(method, *arguments)
        for array in arrays:
            if len(array) and not 0 <= array.min() <= array.max() < self.num_vertices:
                raise OracleError(
                    f"{method} was asked about a vertex outside 0 to {self.num_vertices - 1:,}"
                )
        return arrays
