"""A table's first rows, and its layout, by which later parts and a resumed stream are read too."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from subcount._errors import GraphError
from subcount.graphs._columns import position_of
from subcount.graphs._ends import Cells, Pair

# A column by its name or position, or several that are read as one.
Columns: TypeAlias = str | int | tuple[str | int, ...]

SHORT_SAMPLE, LONG_SAMPLE = 1000, 20_000
_MOST_SAMPLED_COLUMNS = 200


@dataclass
class Table:
    """The start of a table, from which its layout is decided.

    Attributes:
        source: What messages call it.
        names: The header, or None if there is none.
        width: The number of columns.
        first_rows: Gives the cells of up to so many rows, by column, as text.
        has_numbers: Whether the ids in two columns are numbers.
    """

    source: str
    names: Sequence[str] | None
    width: int
    first_rows: Callable[[int], Cells]
    has_numbers: Callable[[Pair], bool]

    @cached_property
    def cells(self) -> Cells:
        """The usual sample. It is empty for two columns, for very many, or with no rows."""
        cells = self.first_rows(SHORT_SAMPLE) if 2 < self.width < _MOST_SAMPLED_COLUMNS else []
        return cells if cells and cells[0] else []

    @cached_property
    def more_cells(self) -> Cells:
        """A longer sample, since few rows of a large graph have few vertices in common."""
        is_cut = self.cells and 2 * len(self.cells[0]) >= SHORT_SAMPLE
        return self.first_rows(LONG_SAMPLE) if is_cut else self.cells

    def position(self, column: str | int) -> int:
        return position_of(column, self.names, self.width, self.source)

    def positions(self, columns: Columns) -> tuple[int, ...]:
        """Text such as "bank+account" names several columns, unless one has that very name."""
        if isinstance(columns, tuple):
            return tuple(map(self.position, columns))
        try:
            return (self.position(columns),)
        except GraphError:
            if isinstance(columns, int) or "+" not in columns:
                raise
            return tuple(self.position(part.strip()) for part in columns.split("+"))

    def name(self, column: int) -> str:
        return self.names[column] if self.names and column < len(self.names) else ""


class TableLayout(NamedTuple):
    """The part that each column plays. Positions count from 0.

    Attributes:
        names: The header, or None if there is none.
        width: The number of columns.
        ends: The source and the target.
        color: The column of colours.
        sign: The column that says whether a row inserts or deletes its edge, if signs are taken.
        is_sign_sure: False for a column of 1 and -1, which may as well hold weights, and where no
            cells have shown whether there are signs.
        weight: The column of weights.
        min_weight: The least weight of an edge. With none, the weights are only watched for zeros.
        direction: The column that says whether each edge is directed, if directions are kept.
        has_two_sides: Whether the two ends number different things.
        delimiter: What separates the fields, in text.
        ids: The option `ids`, as it was given.
        end_parts: If an end has several columns, all those of each end. `ends` has the last.
        time: The columns that make up a row's time, if that is kept.
        attributes: The name and the column of each attribute that is kept.
    """

    names: tuple[str, ...] | None
    width: int
    ends: tuple[int, int]
    color: int | None = None
    sign: int | None = None
    is_sign_sure: bool = True
    weight: int | None = None
    min_weight: float | None = None
    direction: int | None = None
    has_two_sides: bool = False
    delimiter: str | None = None
    ids: str | None = None
    end_parts: tuple[tuple[int, ...], ...] = ()
    time: tuple[int, ...] = ()
    attributes: tuple[tuple[str, int], ...] = ()

    @property
    def kept(self) -> list[int]:
        """The columns of the times and the attributes."""
        return [*self.time, *(at for _, at in self.attributes)]

    @property
    def tag(self) -> int | None:
        """The column that goes with each edge to the collector: its sign, or else its colour."""
        return self.color if self.sign is None else self.sign

    @property
    def columns(self) -> list[int]:
        """All that are read, each once, with the two ends first."""
        wanted = *self.ends, self.tag, self.weight, self.direction, *self.kept
        wanted += tuple(at for parts in self.end_parts for at in parts)
        return [at for at in dict.fromkeys(wanted) if at is not None]

    def title(self, column: int) -> str:
        """Return a column's name for a message, or its position from 1."""
        name = self.names[column] if self.names and column < len(self.names) else ""
        return repr(name) if name else str(column + 1)

    @classmethod
    def from_json(cls, facts: Mapping[str, Any]) -> TableLayout:
        return cls(**{key: _with_tuples(own) for key, own in facts.items()})


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
