"""A dict whose keys are patterns, and may be given by name."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from subcount._errors import PatternError
from subcount._html import columns_table
from subcount._tables import Columns, aligned, frame
from subcount.patterns._drawing import svg
from subcount.patterns._pattern import Pattern

_Entry = TypeVar("_Entry")


class ByPattern(dict[Pattern, _Entry], ABC):
    def __missing__(self, key: Any) -> _Entry:
        if key not in self:
            raise KeyError(key)
        return self[Pattern(key)]

    def __contains__(self, key: object) -> bool:
        try:
            return super().__contains__(Pattern(key))
        except PatternError:
            return False

    def get(self, key: Any, default: Any = None, /) -> Any:
        """As a dict's. The key may be a name."""
        try:
            return self[key]
        except KeyError:
            return default

    def to_frame(self) -> Any:
        """A pandas frame with a row for each pattern."""
        return frame(self._columns())

    @abstractmethod
    def _columns(self) -> Columns: ...

    @abstractmethod
    def _cells(self) -> tuple[list[list[str]], list[bool]]:
        """The table for people, with a heading, and which columns hold numbers."""

    @abstractmethod
    def _caption(self) -> str: ...

    def _text(self) -> str:
        return aligned(*self._cells())

    def _repr_html_(self) -> str:
        return columns_table(*self._cells(), self._caption(), list(map(svg, self)))
