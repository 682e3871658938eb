"""Regroup the edges of many parts into shards, through files, in bounded memory.

Each part is read once, and its arcs are written out in runs, sorted by the first byte of their key.
Neighbouring buckets that fit in memory together make a shard. A bucket that is too large is sorted
again by the next byte. Every task writes a file of a new name, so it is safe to run one twice.
"""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from subcount._arrays import Ints
from subcount._errors import ClusterError, GraphError
from subcount.graphs._options import ReadOptions
from subcount.graphs._parts import Finding, read_parts
from subcount.graphs._passing import Passing, as_whole_numbers
from subcount.graphs.readers._files import read_file
from subcount.oracle._shards import Shard, keys_of

# Making a shard of this many takes about 250 MB.
ARCS_IN_A_SHARD = 3 << 20
_ARCS_IN_A_RUN = 1 << 21
_BUCKETS = 256
# A bucket that is still too large after this many bytes is one vertex's list.
_MOST_BYTES = 3
# An arc on disk is its owner's key and the other end.
_ARC_BYTES = 16


class Pool(Protocol):
    @property
    def threads(self) -> int: ...

    def map(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]: ...


class _Spill(NamedTuple):
    """`bounds` has a row for each run: where each bucket starts in the file, and then its end."""

    path: Path
    bounds: Ints


class _Share(NamedTuple):
    """For each file, the starts and stops of the arcs wanted from it."""

    spans: list[tuple[Path, Ints]]
    arcs: int


class Shuffled(NamedTuple):
    """`rows` is for each part."""

    shards: list[Shard]
    rows: list[int]
    loops: int
    keeps_ids: bool


def shuffle(parts: Sequence[Path], options: ReadOptions, scratch: Path, pool: Pool) -> Shuffled:
    spilled = read_parts(partial(_spill_part, options, scratch), parts, pool.map)
    spills, rows, loops, changes_ids = zip(*spilled, strict=True)
    shards: list[Shard] = []
    groups = [list(spills)]
    for byte in range(1, _MOST_BYTES + 1):
        shares = [share for group in groups for share in _divide(group)]
        large = [s for s in shares if s.arcs > ARCS_IN_A_SHARD and byte < _MOST_BYTES]
        small = [s for s in shares if s.arcs <= ARCS_IN_A_SHARD or byte == _MOST_BYTES]
        shards += pool.map(partial(_write_shard, scratch), small)
        used = [spill for group in groups for spill in group]
        groups = [[spill] for spill in pool.map(partial(_spill_again, byte, scratch), large)]
        for spill in used:
            spill.path.unlink(missing_ok=True)
    shards.sort(key=lambda shard: shard.first_key)
    return Shuffled(shards, list(rows), sum(loops), not any(changes_ids))


def _divide(spills: list[_Spill]) -> Iterator[_Share]:
    sizes = sum(np.diff(spill.bounds).sum(axis=0) for spill in spills)
    first, arcs = 0, 0
    for bucket, size in enumerate([*np.asarray(sizes).tolist(), ARCS_IN_A_SHARD + 1]):
        if arcs and arcs + size > ARCS_IN_A_SHARD:
            yield _Share([(s.path, s.bounds[:, [first, bucket]]) for s in spills], arcs)
            first, arcs = bucket, 0
        arcs += size


class _Runs:
    def __init__(self, file: IO[bytes], byte: int) -> None:
        self._file, self._byte = file, byte
        self._waiting: list[Ints] = []
        self._bounds = [np.empty((0, _BUCKETS + 1), np.int64)]
        self._written = self._added = 0

    def add(self, arcs: Ints) -> None:
        self._waiting.append(arcs)
        self._added += len(arcs)
        if self._added - self._written >= _ARCS_IN_A_RUN:
            self._write()

    def finish(self) -> _Spill:
        if self._added > self._written:
            self._write()
        return _Spill(Path(self._file.name), np.concatenate(self._bounds))

    def _write(self) -> None:
        arcs, self._waiting = np.concatenate(self._waiting), []
        buckets = (arcs[:, 0] >> 56 - 8 * self._byte).astype(np.uint8)
        ordered = arcs.take(np.argsort(buckets, kind="stable"), axis=0)
        self._file.write(ordered.astype("<i8", copy=False).data)
        stops = np.cumsum(np.bincount(buckets, minlength=_BUCKETS))
        self._bounds.append(self._written + np.append(0, stops)[None])
        self._written = self._added


class _Arcs(Passing):
    def __init__(self, options: ReadOptions, runs: _Runs) -> None:
        super().__init__(options)
        self._runs, self.has_names = runs, False

    def add_edges(self, ends: Ints, colors: Ints | None = None) -> None:
        self.has_names |= bool(ends.min(initial=0) < 0)
        u, v = as_whole_numbers(self.with_sides_apart(ends)).T
        u, v = u[u != v], v[u != v]
        self.edge_rows, self.loops = self.edge_rows + len(ends), self.loops + len(ends) - len(u)
        for owners, others in ((u, v), (v, u)):
            self._runs.add(np.column_stack((keys_of(owners).view(np.int64), others)))


@contextmanager
def _new_file(scratch: Path) -> Iterator[Path]:
    if not scratch.is_dir():
        raise ClusterError(
            f"a worker can't see {scratch}. Name a folder that all the machines share, with "
            "--scratch (scratch= of Parts) or TMPDIR"
        )
    try:
        yield scratch / secrets.token_hex(8)
    except OSError as error:
        raise GraphError(
            f"can't keep the shards in {scratch}: {error.strerror}. They need up to 64 bytes for "
            "each row; choose another folder with --scratch (scratch= of Parts)"
        ) from None


def _spill_part(options: ReadOptions, scratch: Path, part: Path) -> tuple[Any, set[Finding]]:
    with _new_file(scratch) as path, path.open("xb") as file:
        runs = _Runs(file, 0)
        arcs = _Arcs(options, runs)
        read_file(part, options.for_a_part(), arcs)
        changes_ids = arcs.has_names or bool(arcs.edge_rows and arcs.bipartite)
        return (runs.finish(), arcs.edge_rows, arcs.loops, changes_ids), Finding.of(arcs)


def _spill_again(byte: int, scratch: Path, share: _Share) -> _Spill:
    with _new_file(scratch) as path, path.open("xb") as file:
        runs = _Runs(file, byte)
        for arcs in _read(share):
            runs.add(arcs)
        return runs.finish()


def _write_shard(scratch: Path, share: _Share) -> Shard:
    with _new_file(scratch) as path:
        keys, others = np.empty((2, share.arcs), np.int64)
        stop = 0
        for arcs in _read(share):
            start, stop = stop, stop + len(arcs)
            keys[start:stop], others[start:stop] = arcs.T
        return Shard.write(path, keys.view(np.uint64), others)


def _read(share: _Share) -> Iterator[Ints]:
    for path, spans in share.spans:
        with path.open("rb") as file:
            for start, stop in spans.tolist():
                file.seek(start * _ARC_BYTES)
                data = file.read((stop - start) * _ARC_BYTES)
                yield np.frombuffer(data, "<i8").reshape(stop - start, 2)
