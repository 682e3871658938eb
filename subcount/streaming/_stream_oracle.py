"""An oracle that answers a round of queries in one pass (Fichtenberger and Peng, PODS 2022).

Degrees come from counters, the i-th neighbour is the i-th arrival at a vertex, and pairs are
watched for. Edge samples are drawn ahead in the first pass, which also finds m. What is known takes
no pass.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Bools, Ints
from subcount._errors import OracleError
from subcount.graphs._hashing import pair_hashes
from subcount.graphs._ids import MISSING
from subcount.graphs._passing import HashedNames
from subcount.graphs._vocabulary import Vocabulary
from subcount.oracle._ledger import Ledger
from subcount.oracle._marks import MarkSource
from subcount.oracle._relations import Found
from subcount.oracle._rounds import Answers, Round
from subcount.patterns._question import Question
from subcount.streaming._held_sample import positions
from subcount.streaming._outcome import Job
from subcount.streaming._sources import Batch

_NONE = np.empty(0, np.int64)
_NO_EDGE = MISSING + 1


class _Known:
    """Values by sorted key."""

    def __init__(self) -> None:
        self.keys = self.values = _NONE

    def learn(self, keys: Ints, values: Ints) -> None:
        self.keys, firsts = np.unique(np.concatenate((self.keys, keys)), return_index=True)
        self.values = np.concatenate((self.values, values))[firsts]

    def lacking(self, keys: Ints) -> Ints:
        return np.unique(keys[positions(self.keys, keys) < 0])

    def __getitem__(self, keys: Ints) -> Ints:
        return self.values[positions(self.keys, keys)]


class StreamOracle:
    """`pool` is the number of edge samples that will be asked for. `held` is the peak in edges."""

    num_vertices = None

    def __init__(self, job: Job, pool: int) -> None:
        self._job, self._degrees, self._colors = job, _Known(), _Known()
        self._pool, self.held = np.zeros((0, 3), np.int64), 0
        if pool:
            self._draw_pool(pool)
        self.num_edges = job.edges.num_edges

    def _draw_pool(self, size: int) -> None:
        """Independent reservoirs of one edge: each takes a row of a batch with its share so far."""
        pool, rng, seen = np.zeros((size, 3), np.int64), self._job.rng, 0

        def update(batch: Batch) -> None:
            nonlocal seen
            seen += len(batch.ends)
            slots = rng.choice(size, rng.binomial(size, len(batch.ends) / seen), replace=False)
            rows = rng.integers(len(batch.ends), size=len(slots))
            pool[slots] = np.column_stack((batch.ends[rows], batch.colors[rows]))

        self._job.edges.insertions(self._job.method, update)
        self._pool, self.held = pool, max(self.held, len(self._colors.keys) + size * (seen > 0))

    def answer(self, queries: Round, rng: np.random.Generator) -> Answers:
        if queries.edge_samples > len(self._pool):
            self._draw_pool(queries.edge_samples)
        pairs = pair_hashes(*queries.pair)
        neighbors = self._look(
            self._degrees.lacking(queries.degree), *queries.neighbor, self._colors.lacking(pairs)
        )
        edges, self._pool = np.split(self._pool, [queries.edge_samples])
        if len(edges):
            self._colors.learn(pair_hashes(edges[:, 0], edges[:, 1]), edges[:, 2])
        ends = np.ascontiguousarray(edges[:, 0]), np.ascontiguousarray(edges[:, 1])
        return Answers(
            self._degrees[queries.degree],
            neighbors,
            self._colors[pairs] != _NO_EDGE,
            ends,
            Found(_NONE),
        )

    def _look(self, counted: Ints, owners: Ints, places: Ints, pairs: Ints) -> Ints:
        """One pass, if there is anything to look for."""
        if not (len(counted) or len(owners) or len(pairs)):
            return _NONE
        vertices = np.union1d(counted, owners)
        wanted, requests = np.unique(
            positions(vertices, owners) << 32 | places, return_inverse=True
        )
        degrees, found = np.zeros(len(vertices), np.int64), np.zeros((len(wanted), 2), np.int64)
        colors = np.full(len(pairs), _NO_EDGE)

        def update(batch: Batch) -> None:
            if len(pairs):
                at = positions(pairs, pair_hashes(*batch.ends.T))
                colors[at[at >= 0]] = batch.colors[at >= 0]
            numbers = positions(vertices, batch.ends.ravel())
            ends = np.flatnonzero(numbers >= 0)
            ends = ends[np.argsort(numbers[ends], kind="stable")]
            own = numbers[ends]
            arrivals = degrees[own] + np.arange(len(own)) - np.searchsorted(own, own)
            at = positions(wanted, own << 32 | arrivals)
            ends, at = ends[at >= 0], at[at >= 0]
            found[at] = np.column_stack((batch.ends.ravel()[ends ^ 1], batch.colors[ends >> 1]))
            np.add.at(degrees, own, 1)

        self._job.edges.insertions(self._job.method, update)
        for wrong in np.flatnonzero(
            (places < 0) | (places >= degrees[positions(vertices, owners)])
        ):
            raise OracleError(
                f"vertex {owners[wrong]} has no neighbour at position {places[wrong]}"
            )
        self._degrees.learn(vertices, degrees)
        self._colors.learn(pairs, colors)
        self._colors.learn(pair_hashes(vertices[wanted >> 32], found[:, 0]), found[:, 1])
        self.held = max(self.held, len(self._colors.keys) + len(self._pool))
        return np.asarray(found[requests, 0])

    # One kind of query at a time, as a marked pattern's probes ask them.

    def _ask(self, **query: Any) -> Answers:
        return self.answer(Round(**query), self._job.rng)

    def degree(self, v: Ints) -> Ints:
        return self._ask(degree=v).degree

    def neighbor(self, v: Ints, i: Ints) -> Ints:
        return self._ask(neighbor=(v, i)).neighbor

    def pair(self, u: Ints, v: Ints) -> Bools:
        return self._ask(pair=(u, v)).pair

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        return self._ask(edge_samples=count).edges

    def colors(self, u: Ints, v: Ints) -> Ints:
        """The hash of each edge's colour, or `_NO_EDGE`."""
        self.pair(u, v)
        return self._colors[pair_hashes(u, v)]


class StreamMarks(MarkSource):
    """A stream has only the hashes of its colours, so it tells apart just those asked about."""

    def __init__(self, oracle: StreamOracle, question: Question) -> None:
        self._oracle, self.labels, self.colors = oracle, Vocabulary(), Vocabulary()
        self._numbers = {
            HashedNames().code(color): self.colors.number([color]) for color in question.colors
        }

    def ask(self, kind: str, u: Ints, v: Ints, ledger: Ledger) -> Ints:
        hashes = self._oracle.colors(u, v)
        found = np.zeros(len(u), np.int64)
        for code, number in self._numbers.items():
            found[hashes == code] = number
        return found
