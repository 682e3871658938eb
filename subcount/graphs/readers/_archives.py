"""Zip and tar downloads, unpacked into a scratch folder, and workbooks, which are zips too."""

from __future__ import annotations

import re
import shutil
import stat
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._data_sets import EDGE_WORDS, listing
from subcount.graphs.readers._input import Input

_MOST_MEMBERS = 10_000
_MOST_BYTES = 1 << 35
# Text packs to no less than a fiftieth, unless it was made to fill a disk.
_MOST_RATIO, _FREE_BYTES = 200, 1 << 26


class _Member(NamedTuple):
    name: str
    size: int
    is_plain: bool  # Not a link or a device.
    open: Callable[[], Any]


class Unpacked(NamedTuple):
    """`kind` is "folder", "numpy" or "xlsx". The last two have a file as their `path`."""

    kind: str
    path: Path


@contextmanager
def unpacked(
    source: Input, path: Path | None, member: str | None, sheets: str = f"{EDGE_WORDS}|matrix"
) -> Iterator[Unpacked]:
    """With no `member`, a sheet whose name has a word of `sheets` is preferred."""
    from subcount.graphs.readers._documents import reading_as
    from subcount.graphs.readers._tar import tar_members

    with tempfile.TemporaryDirectory(prefix="subcount-") as scratch:
        packed, folder = source.size, Path(scratch, "members")
        with reading_as(source, "an archive"):
            if not source.magic.startswith(b"PK"):
                files = (
                    _Member(m.name, m.size, m.isreg(), partial(tar.extractfile, m))
                    for tar, m in tar_members(source)
                    if not m.isdir()
                )
                _unpack(source, files, folder, member, packed)
                found = Unpacked("folder", folder)
            else:
                if path is None or source.is_compressed:  # A zip is read from its end.
                    _copy(source.as_file(), path := Path(scratch, "archive"), source, _room(packed))
                found = _unzip(source, path, folder, member, sheets)
        yield found


def _room(packed: int | None) -> int:
    return min(_MOST_BYTES, max(_FREE_BYTES, _MOST_RATIO * packed)) if packed else _MOST_BYTES


def _too_large(source: Input, room: int) -> GraphError:
    return GraphError(
        f"{source.name} unpacks to over {room >> 20:,} MB or {_MOST_MEMBERS:,} files, "
        "the limit for "
        "its size; unpack it yourself"
    )


def _copy(file: IO[bytes], path: Path, source: Input, room: int) -> None:
    with path.open("xb") as copy:
        while block := file.read(1 << 20):
            if copy.write(block) and copy.tell() > room:
                raise _too_large(source, room)


def _unzip(source: Input, path: Path, folder: Path, member: str | None, sheets: str) -> Unpacked:
    from subcount.graphs.readers._workbooks import MOST_SHEET_BYTES, write_sheet

    with zipfile.ZipFile(path) as archive:
        files = [
            _Member(
                m.filename,
                m.file_size,
                not stat.S_ISLNK(m.external_attr >> 16),
                partial(archive.open, m),
            )
            for m in archive.infolist()
            if not m.is_dir()
        ]
        names, room = [file.name for file in files], _room(path.stat().st_size)
        if names and all(name.endswith(".npy") for name in names):
            return Unpacked("numpy", path)
        is_workbook = "xl/workbook.xml" in names
        room = min(room, MOST_SHEET_BYTES) if is_workbook else room
        if sum(file.size for file in files) > room or len(files) > _MOST_MEMBERS:
            raise _too_large(source, room)
        if is_workbook:
            text = folder.with_name("sheet.tsv")
            write_sheet(source.name, path, text, member, sheets)
            return Unpacked("xlsx", text)
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise GraphError(
                f"{source.name} is a kind of document that is not read; save it as CSV"
            )
        _unpack(source, iter(files), folder, member, path.stat().st_size)
    return Unpacked("folder", folder)


def _unpack(
    source: Input, files: Iterator[_Member], folder: Path, wanted: str | None, packed: int | None
) -> None:
    """Only plain files are written, under names that are made here, so none can leave `folder`."""
    left, names, links = _room(packed), list[str](), list[str]()
    asked = _safe_parts(wanted or "")
    folder.mkdir()
    for file in files:
        parts = _safe_parts(file.name) or ["unnamed"]
        names.append("/".join(parts))
        if (left := left - file.size) < 0 or len(names) > _MOST_MEMBERS:
            raise _too_large(source, _room(packed))
        if parts[: len(asked)] != asked and parts[-1:] != asked:
            continue
        if not file.is_plain:
            links.append(names[-1])
            continue
        target = folder.joinpath(*parts[-8:])
        target.parent.mkdir(parents=True, exist_ok=True)
        while target.exists():
            target = target.with_name(f"again-{target.name}")
        with file.open() as packed_file, target.open("xb") as copy:
            shutil.copyfileobj(packed_file, copy)
    if links:
        warn(f"these members of {source.name} are links or devices, and not read: {listing(links)}")
    if wanted and not any(folder.iterdir()):
        raise GraphError(f"{source.name} has no member {wanted!r}; it has {listing(names, 20)}")
    if len(asked) == 1 and (folder / asked[0]).is_file():  # Then its namesakes were not meant.
        for inner in filter(Path.is_dir, list(folder.iterdir())):
            shutil.rmtree(inner)


def _safe_parts(name: str) -> list[str]:
    """Split a member's path. An odd sign becomes "-", since a leading "_" would hide the file."""
    parts = (part for part in re.split(r"[/\\]", name) if part.strip(". "))
    return [re.sub(r"[^\w.+ (),=#&@~-]", "-", part) for part in parts]
