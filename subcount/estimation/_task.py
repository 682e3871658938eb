"""One count to be made: what it is of, what it may spend, and its random streams."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from subcount._workers import Workers
from subcount.cluster._cluster import Remote
from subcount.decomposition._decomposition import decompose_shape
from subcount.estimation._options import Options
from subcount.oracle._ledger import Ledger
from subcount.patterns._question import Question

_LARGEST_FLOAT_POWER = 1023


class Task(NamedTuple):
    """`ledger` is None if no queries are made. `copies` is the graph on a cluster's workers."""

    question: Question
    options: Options
    workers: Workers
    ledger: Ledger | None
    seeds: np.random.SeedSequence
    copies: Remote | None = None

    def new_streams(self, count: int) -> list[np.random.SeedSequence]:
        """Streams go to blocks of work in a fixed order, whichever threads then run them."""
        return self.seeds.spawn(count)


def fast_generator(stream: np.random.SeedSequence) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(stream))


def rho_of(question: Question) -> float:
    return float(decompose_shape(question.shape).rho)


def agm_bound(question: Question, num_edges: int) -> float:
    """No graph with this many edges has more maps: (2m)^rho."""
    rho = rho_of(question)
    fits = rho * math.log2(max(1, 2 * num_edges)) < _LARGEST_FLOAT_POWER
    return float(2 * num_edges) ** rho if fits else math.inf
