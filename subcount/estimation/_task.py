"""One count to be made: what it is of, what it may spend, and its random streams."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from subcount._workers import Workers
from subcount.cluster._cluster import Remote
from subcount.estimation._options import Options
from subcount.oracle._ledger import Ledger
from subcount.patterns._question import Question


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
