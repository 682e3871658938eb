"""The names behind the hashes that a graph in parts has for vertex numbers, in files.

Each line of a part's file is a JSON object from vertex numbers to ids. Lines may repeat a name.
"""

from __future__ import annotations

import json
from collections.abc import Set
from pathlib import Path
from typing import Any

from subcount._arrays import Ints
from subcount.graphs._ids import as_text_or_code
from subcount.graphs._passing import HashedNames

_NAMES_IN_A_LINE = 1 << 18


class RecordedNames(HashedNames):
    """Writes down each name that it hashes, in bounded memory."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._waiting: dict[int, str | int] = {}

    def code(self, value: Any) -> int:
        code = super().code(value)
        if code < 0 and (number := code + (1 << 63)) not in self._waiting:
            self._record(number, as_text_or_code(value))
        return code

    def record_integers(self, ids: Ints) -> None:
        for number in ids.tolist():
            self._record(number, number)

    def finish(self) -> Path | None:
        """The file, if there was any name."""
        if self._waiting:
            self._write()
        return self._path if self._path.exists() else None

    def _record(self, number: int, name: str | int) -> None:
        self._waiting[number] = name
        if len(self._waiting) >= _NAMES_IN_A_LINE:
            self._write()

    def _write(self) -> None:
        with self._path.open("a", encoding="ascii") as file:
            file.write(json.dumps(self._waiting) + "\n")
        self._waiting = {}


def look_up(numbers: Set[int], path: Path) -> dict[int, str | int]:
    """The names that one file has for any of these numbers."""
    wanted = set(map(str, numbers))
    found: dict[int, str | int] = {}
    with path.open(encoding="ascii") as file:
        for names in map(json.loads, file):
            found |= {int(number): names[number] for number in names.keys() & wanted}
    return found
