"""Zip and tar downloads, unpacked into a scratch folder, and workbooks, which are zips too."""

from __future__ import annotations

import csv
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from subcount._errors import GraphError
from subcount.graphs._collector import warn
from subcount.graphs.readers._documents import reading_as
from subcount.graphs.readers._input import Input

_MOST_MEMBERS = 10_000
_MOST_BYTES, _MOST_SHEET_BYTES = 1 << 35, 1 << 30
_NOTES = re.compile(r"read.?me|notes?|about|info|legend|contents|description|metadata", re.I)
# Text packs to no less than a fiftieth, unless it was made to fill a disk.
_MOST_RATIO, _FREE_BYTES = 200, 1 << 26


class _Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], Any]


class Unpacked(NamedTuple):
    """`kind` is "folder", "numpy" or "xlsx". The last two have a file as their `path`."""

    kind: str
    path: Path


@contextmanager
def unpacked(
    source: Input, path: Path | None, member: str | None, sheets: str = "edge|link|tie|arc|matrix"
) -> Iterator[Unpacked]:
    """With no `member`, a sheet whose name matches `sheets` is preferred."""
    with tempfile.TemporaryDirectory(prefix="subcount-") as scratch:
        packed, folder = source.size, Path(scratch, "members")
        with reading_as(source, "an archive"):
            if not source.magic.startswith(b"PK"):
                with tarfile.open(fileobj=source.as_file(), mode="r|") as tar:
                    files = (
                        _Member(m.name, m.size, partial(tar.extractfile, m))
                        for m in tar
                        if m.isreg()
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
    with zipfile.ZipFile(path) as archive:
        files = [
            _Member(m.filename, m.file_size, partial(archive.open, m))
            for m in archive.infolist()
            if not m.is_dir()
        ]
        names, room = [file.name for file in files], _room(path.stat().st_size)
        if names and all(name.endswith(".npy") for name in names):
            return Unpacked("numpy", path)
        is_workbook = "xl/workbook.xml" in names
        room = min(room, _MOST_SHEET_BYTES) if is_workbook else room
        if sum(file.size for file in files) > room or len(files) > _MOST_MEMBERS:
            raise _too_large(source, room)
        if is_workbook:
            text = folder.with_name("sheet.tsv")
            _write_sheet(source, path, text, member, sheets)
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
    left, names = _room(packed), []
    folder.mkdir()
    for file in files:
        names.append(file.name)
        if (left := left - file.size) < 0 or len(names) > _MOST_MEMBERS:
            raise _too_large(source, _room(packed))
        parts = [
            re.sub(r"[^\w.+ -]", "_", part)
            for part in re.split(r"[/\\]", file.name)
            if part.strip(". ")
        ]
        if parts and (wanted in (None, file.name, parts[-1]) or file.name.startswith(f"{wanted}/")):
            target = folder.joinpath(*parts[-8:])
            target.parent.mkdir(parents=True, exist_ok=True)
            while target.exists():
                target = target.with_name(f"again-{target.name}")
            with file.open() as packed_file, target.open("xb") as copy:
                shutil.copyfileobj(packed_file, copy)
    if wanted and not any(folder.iterdir()):
        raise GraphError(f"{source.name} has no member {wanted!r}; it has {', '.join(names[:20])}")


def _write_sheet(source: Input, path: Path, text: Path, wanted: str | None, usual: str) -> None:
    import openpyxl

    with path.open("rb") as file, text.open("w", encoding="utf-8", newline="") as out:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        likely = [name for name in names if re.search(usual, name, re.I)]
        tables = [name for name in names if not _NOTES.fullmatch(name)]
        if (name := wanted or (likely or tables or names)[0]) not in names:
            raise GraphError(f"{source.name} has no sheet {wanted!r}; it has {', '.join(names)}")
        if not wanted and len(likely or names) > 1:
            warn(f"only the sheet {name!r} of {source.name} is read; name another with --member")
        sheet: Any = book[name]
        sheet.reset_dimensions()  # Some programs state a wrong size.
        writer = csv.writer(out, delimiter="\t", lineterminator="\n")
        widest = 0
        for row in sheet.iter_rows(values_only=True):
            widest = max(widest, len(row))
            cells = [*row, *[None] * (widest - len(row))]
            writer.writerow([] if cells == [None] else cells)  # Which would be written as "".
            if out.tell() > _MOST_SHEET_BYTES:
                raise _too_large(source, _MOST_SHEET_BYTES)
