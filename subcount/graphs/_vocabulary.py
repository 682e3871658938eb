"""Numbers for labels and colours, so that answers about them can be arrays of integers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from subcount._arrays import Bools

# The label of a vertex that has none, and the colour of an edge that has none.
NO_MARK = "(none)"


class Vocabulary:
    """Number i stands for the marks in ``sets[i]``, since two vertices may share several colours.

    Number 0 is the empty set, which is the answer where there is no edge.
    """

    def __init__(self) -> None:
        self.sets: list[frozenset[str]] = [frozenset()]
        self._numbers = {self.sets[0]: 0}
        self._tables: dict[str, Bools] = {}

    def number(self, texts: Iterable[str]) -> int:
        """The number of this set of marks. A set that is new gets the next number."""
        marks = frozenset(texts)
        if marks not in self._numbers:
            self._numbers[marks] = len(self.sets)
            self.sets.append(marks)
        return self._numbers[marks]

    def has(self, text: str) -> Bools:
        """For each number, whether its set has this mark."""
        table = self._tables.get(text, np.empty(0, np.bool_))
        if len(table) < len(self.sets):
            newer = [text in marks for marks in self.sets[len(table) :]]
            table = self._tables[text] = np.append(table, newer)
        return table
