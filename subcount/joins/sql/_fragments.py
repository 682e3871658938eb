"""Pieces of the user's text, in which the columns of the join's tables are known as such."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from subcount.joins._model import Relation, quote

WHOLE_ROW = "\0"  # No column can have this name.


class Ref(NamedTuple):
    """A column of the table with this mark, or its WHOLE_ROW. With None, a name nearby may be."""

    mark: str
    column: str | None

    def render(self, names: Mapping[str, str]) -> str:
        if self.column is None:
            return ""
        table = quote(names.get(self.mark, self.mark))
        return table if self.column == WHOLE_ROW else f"{table}.{quote(self.column)}"


@dataclass(frozen=True)
class Fragment:
    parts: tuple[str | Ref, ...]

    @classmethod
    def of(cls, *pieces: str | Ref | Fragment) -> Fragment:
        parts: list[str | Ref] = []
        for part in (p for x in pieces for p in (x.parts if isinstance(x, Fragment) else [x])):
            if isinstance(part, str) and parts and isinstance(parts[-1], str):
                parts[-1] += part
            elif part:
                parts.append(part)
        return cls(tuple(parts))

    @classmethod
    def joined(cls, word: str, pieces: Iterable[Fragment]) -> Fragment:
        parts = [part for piece in pieces for part in (f" {word} ", "(", piece, ")")]
        return cls.of(*parts[1:] or ["1 = 1"])

    @cached_property
    def marks(self) -> frozenset[str]:
        return frozenset(part.mark for part in self.parts if isinstance(part, Ref))

    @property
    def is_column(self) -> bool:
        return len(self.parts) == 1 and isinstance(self.parts[0], Ref)

    def operand(self) -> Fragment:
        return self if self.is_column else Fragment.of("(", self, ")")

    def replace(self, marks: Iterable[str], by: Callable[[Ref], str]) -> Fragment:
        wanted = self.marks.intersection(marks)
        parts = (by(p) if isinstance(p, Ref) and p.mark in wanted else p for p in self.parts)
        return Fragment.of(*parts)

    def closed(self, marks: Iterable[str]) -> Fragment:
        """No longer dependent on these tables, which a subquery within it has in its FROM."""
        return self.replace(marks, lambda ref: Fragment((ref,)).render())

    def render(self, names: Mapping[str, str] | None = None) -> str:
        """Tables go by their marks, unless `names` has others for them."""
        return "".join(p if isinstance(p, str) else p.render(names or {}) for p in self.parts)


class FromItem(NamedTuple):
    """A table in a FROM clause. `mark` is an alias that nothing else in the statement has."""

    mark: str
    alias: str
    relation: Relation

    @property
    def sql(self) -> str:
        return f"{self.relation.sql} AS {quote(self.mark)}"
