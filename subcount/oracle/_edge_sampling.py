"""Edge samples, and the number of edges, for a source that offers neither."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import OptionError, OracleError, number_between
from subcount.oracle._checked import USE_A_SERVICE, stated_size
from subcount.oracle._layered import Layered, connect
from subcount.oracle._ledger import Ledger
from subcount.oracle._rounds import Oracle

_BATCH = 1 << 16


class EdgeSamplingOracle(Layered):
    """Adds edge sampling to a source that has degree, neighbor, pair and `num_vertices`.

    With no `tolerance`, it asks for every degree once (n queries). That gives the number of
    edges, and makes each exactly uniform edge sample one neighbour query.

    With a `tolerance`, it needs `num_edges` and has no cost up front. Every edge is drawn with a
    probability within a factor 1 - tolerance of uniform, for about n * sqrt(2 / (tolerance * m))
    queries a sample, and `count` widens its interval by the bias that this allows.

    It has whichever of `label`, `color`, `arc` and `by_color` the source has.

    Examples:
        >>> from subcount import CallbackOracle
        >>> ring = CallbackOracle(degree=lambda v: 2, neighbor=lambda v, i: (v + 2 * i - 1) % 9,
        ...                       pair=lambda u, v: (u - v) % 9 in (1, 8), num_vertices=9)
        >>> EdgeSamplingOracle(ring).num_edges
        9

    Reference: Eden and Rosenbaum, "On Sampling Edges Almost Uniformly", SOSA 2018.
    """

    def __init__(self, source: Any, *, tolerance: float | None = None) -> None:
        num_vertices = stated_size(source, "num_vertices")
        if num_vertices is None:
            raise OracleError(
                "an oracle without sample_edges or num_edges needs num_vertices, and vertices "
                f"that are numbered from 0. {USE_A_SERVICE}"
            )
        self.num_vertices = num_vertices
        self._source = source
        for name in ("label", "color", "arc", "by_color"):
            if callable(member := getattr(source, name, None)):
                setattr(self, name, member)
        self._stated_edges = stated_size(source, "num_edges")
        self._tolerance = 0.0
        self._offsets: Ints | None = None
        if tolerance is not None:
            self._tolerance = number_between("tolerance", tolerance, 0, 1)
            if self._stated_edges is None:
                raise OptionError(
                    "near-uniform edge sampling needs num_edges; leave out tolerance to have the "
                    "edges counted from the degrees"
                )

    @property
    def num_edges(self) -> int:
        """If the source doesn't state it, reading this asks for every degree."""
        if self._stated_edges is not None:
            return self._stated_edges
        return self._connect(Ledger()).num_edges

    def _costs(self) -> tuple[int, float]:
        """The queries that must come before any edge sample, and then those for each."""
        if self._tolerance and self._stated_edges:
            n, m = self.num_vertices, self._stated_edges
            return 0, n * _threshold(n, m, self._tolerance) / m
        return self.num_vertices * (self._offsets is None and not self._tolerance), 1.0

    def _connect(self, ledger: Ledger) -> Oracle:
        source = connect(self._source, ledger)
        if self._tolerance:
            return _NearUniform(source, self._tolerance)
        if self._offsets is None:
            self._offsets = self._scan_degrees(source, ledger)
        return _FromDegrees(source, self._offsets)

    def _scan_degrees(self, source: Oracle, ledger: Ledger) -> Ints:
        n = self.num_vertices
        if n > ledger.remaining:
            raise OptionError(
                f"this oracle's edge samples need all {n:,} degrees first, which is over the "
                f"budget. Raise the budget, or give it sample_edges. {USE_A_SERVICE}"
            )
        batches = (np.arange(start, min(n, start + _BATCH)) for start in range(0, n, _BATCH))
        offsets = np.cumsum(np.concatenate([np.zeros(1, np.int64), *map(source.degree, batches)]))
        check_degree_sum(int(offsets[-1]), self._stated_edges)
        return offsets


def check_degree_sum(total: int, num_edges: int | None) -> None:
    if total % 2 or num_edges not in (None, total // 2):
        expected = "an even number" if num_edges is None else f"twice its {num_edges:,} edges"
        raise OracleError(f"the oracle's degrees sum to {total:,}, not to {expected}")


class _PassedOn:
    def __init__(self, source: Oracle) -> None:
        self._source = source
        self.num_edges, self.num_vertices = source.num_edges, source.num_vertices or 0

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        return self._source.neighbor(v, i) if len(v) else v

    def pair(self, u: Ints, v: Ints) -> Bools:
        return self._source.pair(u, v)


class _FromDegrees(_PassedOn):
    def __init__(self, source: Oracle, offsets: Ints) -> None:
        super().__init__(source)
        self.num_edges = int(offsets[-1]) // 2
        self._offsets = offsets

    def degree(self, v: Ints) -> Ints:
        return self._offsets[v + 1] - self._offsets[v]

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        slots = rng.integers(self._offsets[-1], size=count)
        u = np.searchsorted(self._offsets, slots, side="right") - 1
        return u, self.neighbor(u, slots - self._offsets[u])


def _threshold(num_vertices: int, num_edges: int, tolerance: float) -> int:
    return min(num_vertices, math.ceil((2 * num_edges / tolerance) ** 0.5))


class _NearUniform(_PassedOn):
    """A vertex is heavy above `threshold` neighbours; at most `tolerance` of those are heavy.

    An attempt picks a vertex and a position below the threshold, which is a uniform edge out of a
    light vertex. Half the attempts keep it. The others go on, if its far end is heavy, to a
    uniform edge out of that end.
    """

    def __init__(self, source: Oracle, tolerance: float) -> None:
        super().__init__(source)
        self._tolerance = tolerance
        self._threshold = _threshold(self.num_vertices, self.num_edges, tolerance)

    def degree(self, v: Ints) -> Ints:
        return self._source.degree(v) if len(v) else v

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        attempts_per_edge = self.num_vertices * self._threshold / self.num_edges
        edges, fruitless = np.empty((2, 0), np.int64), 0
        while edges.shape[1] < count:
            attempts = min(_BATCH, math.ceil((count - edges.shape[1]) * attempts_per_edge))
            found = self._attempt(attempts, rng)
            edges = np.concatenate((edges, found), axis=1)
            fruitless = 0 if found.size else fruitless + attempts
            if fruitless > 50 * attempts_per_edge / (1 - self._tolerance):
                raise OracleError("the oracle has far fewer edges than its num_edges states")
        u, v = rng.permutation(edges, axis=1)[:, :count]
        return np.ascontiguousarray(u), np.ascontiguousarray(v)

    def _attempt(self, attempts: int, rng: np.random.Generator) -> Ints:
        u = rng.integers(self.num_vertices, size=attempts)
        positions = rng.integers(self._threshold, size=attempts)
        degrees = self.degree(u)
        light = (positions < degrees) & (degrees <= self._threshold)
        u = u[light]
        v = self.neighbor(u, positions[light])
        keep = rng.random(len(u)) < 0.5
        far, far_degrees = v[~keep], self.degree(v[~keep])
        heavy = far_degrees > self._threshold
        onward = self.neighbor(far[heavy], rng.integers(far_degrees[heavy]))
        return np.concatenate(([u[keep], v[keep]], [far[heavy], onward]), axis=1)
