"""Reading edges without keeping them, with vertex codes that are the same on every host."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable
from typing import Any

from subcount._arrays import Ints
from subcount._text import mark_text
from subcount.graphs._collector import Collector
from subcount.graphs._ids import Names, is_own_code
from subcount.graphs._options import ReadOptions


class HashedNames(Names):
    """Any id but an integer becomes a 62-bit hash of its text."""

    remembers = False

    def code(self, value: Any) -> int:
        text = mark_text(value) or ""
        if is_own_code(text):
            return int(text)
        digest = hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=8).digest()
        return ~(int.from_bytes(digest, "little") >> 2)

    def code_of_new(self, value: Hashable) -> int:
        return self.code(value)


class Passing(Collector):
    """A subclass's `add_edges` hands each batch on."""

    keeps_order = True

    def __init__(self, options: ReadOptions) -> None:
        super().__init__([], [], options)
        self.names = HashedNames()

    def add_vertices(self, codes: Ints, labels: Ints | None = None) -> None:
        pass

    def with_sides_apart(self, ends: Ints) -> Ints:
        return ends ^ [0, 1 << 62] if self.bipartite else ends
