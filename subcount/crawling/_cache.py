"""The pages that have been paid for, in memory and in a file. docs/services.md has the format."""

from __future__ import annotations

import ast
import json
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from subcount._errors import OracleError
from subcount.crawling._pages import Name, Page, as_name, checked_page

_HEADER: dict[str, Any] = {"format": "subcount service cache", "version": 1}
_DAMAGE = (ValueError, LookupError, TypeError, SyntaxError, RecursionError, OracleError)
# Stands for a cursor that could not be written as text.
_LOST = object()


class Kept(NamedTuple):
    """`page` is None if the vertex was unavailable. `serial` pages had been kept before it."""

    page: Page | None
    serial: int

    @property
    def is_last(self) -> bool:
        return self.page is None or self.page.cursor is None


class PageCache:
    """Threads may add pages at once."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._pages: dict[Name, list[Kept]] = {}
        self._runs: dict[str, int] = {}
        self._serial = self._bytes_read = 0
        with self.opened():
            pass

    def pages(self, vertex: Name) -> list[Kept]:
        return self._pages.get(vertex, [])

    def is_unavailable(self, vertex: Name) -> bool:
        return any(kept.page is None for kept in self.pages(vertex))

    def add(self, vertex: Name, page: Page | None) -> None:
        record: dict[str, Any] = {"vertex": vertex, "page": len(self.pages(vertex))}
        if page is None:
            record["unavailable"] = True
        else:
            record |= {"neighbors": page.neighbors, "total": page.total}
            if text := _as_literal(page.cursor):
                record["cursor"] = text
        with self._lock:
            self._keep(vertex, record["page"], page)
            self._write(record)

    def begin(self, run: str) -> int:
        """How many pages the run starts from: as many as when it first began, so it repeats."""
        if run not in self._runs:
            self._runs[run] = self._serial
            self._write({"begin": run})
        return self._runs[run]

    def forget(self, run: str) -> None:
        if self._runs.pop(run, None) is not None:
            self._write({"forget": run})

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Takes in what has been added to the file since, by any process."""
        if self._path is None:
            yield
            return
        with self._reporting():
            file = self._path.open("a+b")
        try:
            with self._reporting():
                self._file = file
                self._read(file)
            yield
            with self._reporting():
                os.fsync(file.fileno())
        finally:
            self._file = None
            with self._reporting():
                file.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OracleError(f"can't keep the cache {self._path}: {error.strerror}") from None

    def _keep(self, vertex: Name, number: int, page: Page | None) -> None:
        pages = self._pages.setdefault(vertex, [])
        if number == len(pages) and not (pages and pages[-1].is_last):
            pages.append(Kept(page, self._serial))
            self._serial += 1

    def _write(self, record: dict[str, Any]) -> None:
        if self._file:
            with self._reporting():
                self._file.write(_line(record))
                self._file.flush()

    def _read(self, file: IO[bytes]) -> None:
        if not os.path.isfile(file.name):
            raise OracleError(f"the cache {self._path} must be a plain file")
        file.seek(0)
        first = file.readline(1000)
        if first != _line(_HEADER) and _line(_HEADER).startswith(first):  # Empty, or cut short.
            file.write(_line(_HEADER)[len(first) :])
            file.flush()
            self._bytes_read = 0
            return
        self._check_header(first)
        file.seek(max(self._bytes_read, len(first)))
        line, damaged = b"\n" if self._bytes_read else first, 0
        for line in file:
            try:
                self._take(json.loads(line))
            except _DAMAGE:
                damaged += bool(line.strip())
        if not line.endswith(b"\n"):  # A crash cut it short.
            file.write(b"\n")
        self._bytes_read = file.tell()
        if damaged:
            logging.getLogger("subcount").warning(
                "Warning: %d damaged lines of the cache %s were passed over", damaged, self._path
            )
        for vertex, pages in list(self._pages.items()):
            if pages and pages[-1].page and pages[-1].page.cursor is _LOST:
                del self._pages[vertex]
                self._write({"discard": vertex})

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
            is_ours = header["format"] == _HEADER["format"]
            is_newer = header["version"] > _HEADER["version"]
        except _DAMAGE:
            is_ours = is_newer = False
        if not is_ours:
            raise OracleError(f"{self._path} is not the cache of a service; name another file")
        if is_newer:
            raise OracleError(f"{self._path} is a cache of a newer version; upgrade subcount")

    def _take(self, record: Any) -> None:
        if "begin" in record:
            self._runs.setdefault(record["begin"], self._serial)
        elif "forget" in record:
            self._runs.pop(record["forget"], None)
        elif "discard" in record:
            self._pages.pop(record["discard"], None)
        elif (vertex := as_name(record["vertex"])) is None:
            raise ValueError
        elif record.get("unavailable"):
            self._keep(vertex, record["page"], None)
        else:
            cursor = ast.literal_eval(record["cursor"]) if "cursor" in record else _LOST
            page = checked_page(Page(record["neighbors"], cursor, record["total"]), vertex)
            self._keep(vertex, record["page"], page)


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def _as_literal(cursor: Any) -> str | None:
    """As a Python literal, which unlike JSON keeps tuples and bytes."""
    cursor = cursor.item() if hasattr(cursor, "item") else cursor
    try:
        return repr(cursor) if ast.literal_eval(repr(cursor)) == cursor else None
    except _DAMAGE:
        return None
