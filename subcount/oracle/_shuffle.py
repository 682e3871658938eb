"""Regroup the edges of many parts into shards, through files, in bounded memory.

Each part is read once, and its arcs are written out in runs, sorted by the first byte of their key.
Neighbouring buckets that fit in memory together make a shard. A bucket that is too large is sorted
again by the next byte. Every task writes a file of a new name, so it is safe to run one twice.
The rows that have a direction or a colour take the same road, into shards of their own.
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
from subcount.graphs._ids import MISSING
from subcount.graphs._options import ReadOptions
from subcount.graphs._parts import Finding, read_parts
from subcount.graphs._passing import SIDE, Passing, as_whole_numbers
from subcount.graphs.readers._files import options_for_parts, read_file
from subcount.oracle._part_names import RecordedNames, look_up
from subcount.oracle._shards import MarkShard, Shard, keys_of

# Making a shard of this many takes about 250 MB.
ARCS_IN_A_SHARD = 3 << 20
_ARCS_IN_A_RUN = 1 << 21
_BUCKETS = 256
# A bucket that is still too large after this many bytes is one vertex's list.
_MOST_BYTES = 3
# The words of an arc on disk: its owner's key, the other end, and perhaps its colour's code.
_WORDS = {Shard: 2, MarkShard: 3}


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


class Part(NamedTuple):
    """What one part was found to have.

    Attributes:
        names: The file of its names, if any ids are not their own vertex numbers.
        colors: The text of each colour that is not its own code. None if no edge has a colour.
    """

    rows: int
    loops: int
    sides_apart: bool
    changes_ids: bool
    names: Path | None
    colors: dict[int, str | int] | None


class Shuffled(NamedTuple):
    shards: list[Shard]
    mark_shards: list[MarkShard]
    parts: list[Part]


def shuffle(parts: Sequence[Path], options: ReadOptions, scratch: Path, pool: Pool) -> Shuffled:
    own = options_for_parts(list(parts), options)
    spilled = read_parts(partial(_spill_part, own, scratch), parts, pool.map)
    arcs, marks, found = map(list, zip(*spilled, strict=True))
    return Shuffled(
        _regroup(Shard, arcs, scratch, pool), _regroup(MarkShard, marks, scratch, pool), found
    )


def _regroup(shard_type: Any, spills: list[_Spill], scratch: Path, pool: Pool) -> list[Any]:
    shards: list[Any] = []
    groups, words = [spills], _WORDS[shard_type]
    for byte in range(1, _MOST_BYTES + 1):
        shares = [share for group in groups for share in _divide(group)]
        large = [s for s in shares if s.arcs > ARCS_IN_A_SHARD and byte < _MOST_BYTES]
        small = [s for s in shares if s.arcs <= ARCS_IN_A_SHARD or byte == _MOST_BYTES]
        shards += pool.map(partial(_write_shard, shard_type, scratch), small)
        used = [spill for group in groups for spill in group]
        groups = [[spill] for spill in pool.map(partial(_spill_again, words, byte, scratch), large)]
        for spill in used:
            spill.path.unlink(missing_ok=True)
    return sorted(shards, key=lambda shard: shard.first_key)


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
    names: RecordedNames

    def __init__(self, options: ReadOptions, arcs: _Runs, marks: _Runs, names: Path) -> None:
        super().__init__(options)
        self.names = RecordedNames(names)
        self._arcs, self._marks = arcs, marks
        self._has_names = self._has_colors = False
        self._named_colors: set[int] = set()

    def add_edges(self, ends: Ints, colors: Ints | None = None) -> None:
        self._has_names |= bool(ends.min(initial=0) < 0)
        if self.bipartite:  # These use the bit that otherwise tells the side.
            self.names.record_integers(ends[ends >= SIDE])
        u, v = as_whole_numbers(self.with_sides_apart(ends)).T
        is_edge = u != v
        u, v = u[is_edge], v[is_edge]
        self.edge_rows, self.loops = self.edge_rows + len(ends), self.loops + len(ends) - len(u)
        for owners, others in ((u, v), (v, u)):
            self._arcs.add(np.column_stack((keys_of(owners).view(np.int64), others)))
        if colors is not None or self.directed:
            self._add_marks(u, v, np.full(len(u), MISSING) if colors is None else colors[is_edge])

    def _add_marks(self, u: Ints, v: Ints, colors: Ints) -> None:
        """Every arc has a row. With no directions, a coloured edge has one, from its lesser end."""
        given = colors != MISSING
        self._has_colors |= bool(given.any())
        self._named_colors.update(np.unique(colors[given & (colors < 0)]).tolist())
        if not self.directed:
            u, v, colors = np.minimum(u, v)[given], np.maximum(u, v)[given], colors[given]
        for tails, heads in [(u, v), (v, u)] if self.directed and self.mutual else [(u, v)]:
            self._marks.add(np.column_stack((keys_of(tails).view(np.int64), heads, colors)))

    def finish(self) -> Part:
        names, codes = self.names.finish(), np.fromiter(self._named_colors, np.int64)
        numbers = as_whole_numbers(codes).tolist()
        texts = look_up(set(numbers), names) if names and numbers else {}
        colors = dict(zip(codes.tolist(), map(texts.__getitem__, numbers), strict=True))
        sides_apart = bool(self.edge_rows and self.bipartite)
        changes_ids = self._has_names or sides_apart
        return Part(
            self.edge_rows,
            self.loops,
            sides_apart,
            changes_ids,
            names if changes_ids else None,
            colors if self._has_colors else None,
        )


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
            "each row, and more with colours or names; choose another folder with --scratch "
            "(scratch= of Parts)"
        ) from None


def _spill_part(options: ReadOptions, scratch: Path, part: Path) -> tuple[Any, set[Finding]]:
    with (
        _new_file(scratch) as path,
        path.open("xb") as arc_file,
        path.with_suffix(".marks").open("xb") as mark_file,
    ):
        arcs, marks = _Runs(arc_file, 0), _Runs(mark_file, 0)
        collector = _Arcs(options, arcs, marks, path.with_suffix(".names"))
        read_file(part, options, collector)
        return (arcs.finish(), marks.finish(), collector.finish()), Finding.of(collector)


def _spill_again(words: int, byte: int, scratch: Path, share: _Share) -> _Spill:
    with _new_file(scratch) as path, path.open("xb") as file:
        runs = _Runs(file, byte)
        for arcs in _read(share, words):
            runs.add(arcs)
        return runs.finish()


def _write_shard(shard_type: Any, scratch: Path, share: _Share) -> Any:
    with _new_file(scratch) as path:
        columns = np.empty((_WORDS[shard_type], share.arcs), np.int64)
        stop = 0
        for arcs in _read(share, len(columns)):
            start, stop = stop, stop + len(arcs)
            columns[:, start:stop] = arcs.T
        return shard_type.write(path, columns[0].view(np.uint64), *columns[1:])


def _read(share: _Share, words: int) -> Iterator[Ints]:
    for path, spans in share.spans:
        with path.open("rb") as file:
            for start, stop in spans.tolist():
                file.seek(start * 8 * words)
                data = file.read((stop - start) * 8 * words)
                yield np.frombuffer(data, "<i8").reshape(stop - start, words)
