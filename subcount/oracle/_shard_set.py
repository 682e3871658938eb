"""Send each query to the one shard that can answer it, in one map over a pool."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._errors import OracleError
from subcount.oracle._shards import MarkShard, Shard, keys_of
from subcount.oracle._shuffle import Pool


class Scratch(NamedTuple):
    """The folder of temporary files, and the pool that reads them until `cleanup` has run."""

    place: Path
    pool: Pool
    cleanup: Any

    def check_open(self) -> None:
        if not self.cleanup.alive:
            raise OracleError("these parts have been closed")

    def map(self, read: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        self.check_open()
        return list(self.pool.map(partial(_reading, read), tasks)) if tasks else []


def _reading(read: Callable[[Any], Any], task: Any) -> Any:
    try:
        return read(task)
    except (OSError, ValueError) as error:
        raise OracleError(f"the temporary files of the parts can't be read: {error}") from None


class _Task(NamedTuple):
    """`cuts` divides the queries among the shards."""

    shards: NDArray[Any]
    cuts: Ints
    queries: list[Ints]


class ShardSet:
    """Shards of one type, in order of their keys. The caller gives the array for the answers."""

    def __init__(self, shards: Sequence[Shard | MarkShard], scratch: Scratch) -> None:
        self._scratch, self._type = scratch, type(shards[0]) if shards else Shard
        # An array of these is sent far faster than as many objects.
        row = [("name", "S16"), *((field, "u8") for field in self._type._fields[1:])]
        self._table = np.array([(shard.path.name, *shard[1:]) for shard in shards], row)
        self._first_keys = self._table["first_key"].copy()

    def by_vertex(self, kind: str, arguments: Sequence[Ints], answers: NDArray[Any]) -> None:
        """In order of key, the queries fall into shards, and each reads its file front to back."""
        if len(self._table):
            keys = keys_of(arguments[0])
            order = np.argsort(keys)
            owners = np.searchsorted(self._first_keys[1:], keys[order], side="right")
            self.ask(kind, owners, [array[order] for array in arguments], answers, order)

    def ask(
        self, kind: str, owners: Ints, queries: list[Ints], answers: NDArray[Any], order: Ints
    ) -> None:
        """The queries are sorted by their shard. `order` says where each answer belongs."""
        self._scratch.check_open()
        asked, firsts = np.unique(owners, return_index=True)
        cuts = np.append(firsts, len(owners))
        # A thread keeps its own range of shards, which its machine then has in its file cache.
        threads = asked * self._scratch.pool.threads // len(self._table)
        ranges = np.append(np.unique(threads, return_index=True)[1], len(asked))
        tasks = [
            _Task(
                self._table[asked[a:b]],
                cuts[a + 1 : b] - cuts[a],
                [array[cuts[a] : cuts[b]] for array in queries],
            )
            for a, b in pairwise(ranges)
        ]
        answer = partial(_answer, self._type, kind, self._scratch.place)
        if found := self._scratch.map(answer, tasks):
            answers[order] = np.concatenate(found)


def _answer(shard_type: Any, kind: str, place: Path, task: _Task) -> NDArray[Any]:
    shards = (shard_type(place / name.decode(), *rest) for name, *rest in task.shards.tolist())
    first, second = (np.split(task.queries[end], task.cuts) for end in (0, -1))
    return np.concatenate(list(map(shard_type.answer, shards, repeat(kind), first, second)))
