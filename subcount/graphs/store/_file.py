"""The container: named arrays in one file, with a checksum for each block."""

from __future__ import annotations

import json
import mmap
import struct
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from subcount._arrays import Ints
from subcount._errors import GraphError

# As in PNG, the odd bytes show up a transfer that changed line ends or dropped the high bit.
MAGIC = b"\x89SUBCOUNT\r\n\x1a"
# Version 2 adds events and attributes. A store that has neither is still written as version 1.
VERSION = 2
BLOCK = 4096

# The magic, the version, the blocks of arrays, the size of the directory, and the checksum of the
# directory and the block checksums. The checksum of all that ends the header.
_HEADER = struct.Struct("<12sIQQI")
_CRC = struct.Struct("<I")


def is_store(path: Path) -> bool:
    """Never opens a pipe, which would swallow its first bytes."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(MAGIC)) == MAGIC
    return False


class StoreWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._checksums = bytearray()
        self._arrays: dict[str, Any] = {}
        file.write(bytes(BLOCK))

    def write(self, name: str, kind: str, parts: Iterable[NDArray[Any]]) -> None:
        """One array, from its parts in order."""
        start, size, tail = len(self._checksums) // _CRC.size, 0, b""
        for part in parts:
            data = np.ascontiguousarray(part, kind).reshape(-1).view(np.uint8).data
            size += len(data)
            first = min(len(data), -len(tail) % BLOCK)
            tail += data[:first]
            if len(tail) in (0, BLOCK):
                last = len(data) - (len(data) - first) % BLOCK
                self._write_blocks(memoryview(tail))
                self._write_blocks(data[first:last])
                tail = bytes(data[last:])
        self._write_blocks(memoryview(tail + bytes(-len(tail) % BLOCK)))
        self._arrays[name] = {
            "type": kind,
            "block": start,
            "length": size // np.dtype(kind).itemsize,
        }

    def _write_blocks(self, data: memoryview) -> None:
        self._file.write(data)
        for start in range(0, len(data), BLOCK):
            self._checksums += _CRC.pack(zlib.crc32(data[start : start + BLOCK]))

    def finish(self, facts: dict[str, Any], version: int = 1) -> None:
        directory = json.dumps({**facts, "arrays": self._arrays}).encode()
        self._file.write(self._checksums + directory)
        blocks = len(self._checksums) // _CRC.size
        checksum = zlib.crc32(directory, zlib.crc32(self._checksums))
        header = _HEADER.pack(MAGIC, version, blocks, len(directory), checksum)
        self._file.seek(0)
        self._file.write(header + _CRC.pack(zlib.crc32(header)))


class StoreFile:
    """Opening checks the header and the directory. A block is checked when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._path, self.whole_path = path, path.resolve()
        with path.open("rb") as file:
            self._data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        data = self._data
        self.require(len(data) >= BLOCK, "it is truncated")
        _, version, blocks, directory_size, checksum = _HEADER.unpack_from(data)
        if version > VERSION:
            raise GraphError(
                f"{path} is a store of format version {version}, newer than the version {VERSION} "
                "that this subcount reads; upgrade subcount. If it should be older, it is damaged"
            )
        header = bytes(data[: _HEADER.size])
        sound = data[:BLOCK] == (header + _CRC.pack(zlib.crc32(header))).ljust(BLOCK, b"\0")
        self.require(sound and version >= 1, "its header is wrong")
        table = BLOCK * (1 + blocks)
        directory = table + _CRC.size * blocks
        self.require(len(data) == directory + directory_size, "it is truncated, or has grown")
        self.require(zlib.crc32(data[table:]) == checksum, "its directory fails its checksum")
        self.checksum: int = checksum
        self._checksums = np.frombuffer(data[table:directory], "<u4")
        self._checked = np.zeros(blocks, np.bool_)
        self._arrays: dict[str, tuple[int, NDArray[Any]]] = {}
        try:
            self.facts = json.loads(bytes(data[directory:]))
            for name, place in self.facts["arrays"].items():
                self.require(
                    place["type"] in ("<i8", "<u4", "u1") and place["length"] >= 0,
                    "an array is odd",
                )
                first = BLOCK * place["block"]
                array = np.frombuffer(data[BLOCK:table], place["type"], place["length"], first)
                self._arrays[name] = first, array
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            self.require(False, "its directory is wrong")

    @property
    def size(self) -> int:
        return len(self._data)

    def require(self, is_sound: Any, problem: str) -> None:
        if not np.all(is_sound):
            raise GraphError(f"the store {self._path} is damaged: {problem}. Index the graph again")

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def unchecked(self, name: str, kind: str) -> NDArray[Any]:
        self.require(name in self and self._arrays[name][1].dtype == kind, f"it lacks its {name}")
        return self._arrays[name][1]

    def whole(self, name: str, kind: str) -> NDArray[Any]:
        array = self.unchecked(name, kind)
        self.check(name, np.array([0]), np.array([len(array)]))
        return array

    def take(self, name: str, positions: NDArray[Any]) -> NDArray[Any]:
        positions = positions.astype(np.int64, copy=False)
        self.check(name, positions, positions + 1)
        return self._arrays[name][1].take(positions)

    def check(self, name: str, starts: Ints, stops: Ints) -> None:
        """Make sure that these ranges of an array lie within it, and are as they were written."""
        first, array = self._arrays[name]
        inside = (starts >= 0) & (starts <= stops) & (stops <= len(array))
        self.require(inside, f"it points outside its {name}")
        filled = starts < stops
        blocks = (first + starts[filled] * array.itemsize) // BLOCK
        lasts = (first + stops[filled] * array.itemsize - 1) // BLOCK
        spread = blocks < lasts
        more = (
            np.arange(a + 1, b + 1)
            for a, b in set(zip(blocks[spread].tolist(), lasts[spread].tolist(), strict=True))
        )
        self._check_blocks(np.concatenate((blocks, *more)))

    def check_all(self) -> None:
        self._check_blocks(np.arange(len(self._checked)))

    def _check_blocks(self, blocks: Ints) -> None:
        fresh = np.unique(blocks[~self._checked[blocks]])
        starts = (BLOCK * (fresh + 1)).tolist()
        found = [zlib.crc32(self._data[start : start + BLOCK]) for start in starts]
        self.require(found == self._checksums[fresh].tolist(), "a block fails its checksum")
        self._checked[fresh] = True
