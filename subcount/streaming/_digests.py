"""What is noted of every row of a stream, whatever the method. Sums wrap at 64 bits."""

from __future__ import annotations

from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._kernels import kernel
from subcount.graphs._hashing import EDGE_SALT, pair_hash
from subcount.streaming._sources import Batch


def checksum_of(batch: Batch, rows_before: int) -> int:
    """It depends on the rows' order, and not on where batches end."""
    return _checksum(*_arrays(batch), rows_before)


def hashes_and_balance(batch: Batch, ordered: bool) -> tuple[Ints, int]:
    """An edge's two directions cancel in the balance, so 0 shows that all are listed twice."""
    return _hashes_and_balance(*_arrays(batch), ordered)


def _arrays(batch: Batch) -> tuple[Any, Any]:
    ends, signs = (np.require(own, np.int64, ["C", "W"]) for own in (batch.ends, batch.signs))
    return ends.ravel(), signs


@kernel
def _checksum(ends: Ints, signs: Ints, rows_before: int) -> int:
    total = 0
    for i in range(len(signs)):
        place = 2 * (rows_before + i) + 1
        total += (ends[2 * i] * 0x2545F4914F6CDD1D ^ ends[2 * i + 1]) * place * signs[i]
    return total


@kernel
def _hashes_and_balance(ends: Ints, signs: Ints, ordered: bool) -> tuple[Ints, int]:
    hashes, balance = np.empty(len(signs), np.int64), 0
    for i in range(len(signs)):
        u, v = ends[2 * i], ends[2 * i + 1]
        hashes[i] = pair_hash(u, v, EDGE_SALT, ordered)
        balance += hashes[i] * (-signs[i] if u > v else signs[i])
    return hashes, balance
