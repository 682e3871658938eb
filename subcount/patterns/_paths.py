"""Patterns in the path syntax of GQL and Cypher, such as ``(a:Bank)-[x:pays]->(b)<--(c)``."""

from __future__ import annotations

import re
from itertools import count
from typing import NoReturn

from subcount._errors import PatternError, pointing_at
from subcount.patterns._written import Written

EXAMPLE = "(a:Bank)-[x:pays]->(b)-[y]->(c), (a)-->(c)"
_START = re.compile(r"\s*(?:match\s*)?(?=\()", re.I)
_NAME = r"\w+|`[^`]+`"
_MARK = r"""[-+]?[\w.]+|`[^`]*`|"[^"]*"|'[^']*'"""
# What GQL and Cypher allow at these signs and we don't, and what to do instead.
_BEYOND_PATHS = {
    r"[*+]|\{\s*[\d,]": "a path has a fixed length here, so write each of its edges",
    r"\{|where\b": "conditions go in where= (--where), as in a.id = 'acme'",
    r"[|&:!]": "an element takes one label or colour; for more, use where= (--where), as in "
    "x.color IN ('pays', 'lends')",
    r"return\b": "give only the pattern; value= (--value) sums an expression over its copies",
}


def is_path_syntax(text: str) -> bool:
    return _START.match(text) is not None


def parse_paths(text: str) -> Written:
    """Return the pattern, or raise `PatternError` with the place of the fault."""
    return _Parser(text).paths()


class _Parser:
    def __init__(self, text: str) -> None:
        start = _START.match(text)
        self._text, self._at = text, start.end() if start else 0
        self._written = Written([], {}, [], edge_names=[])
        self._vertices: set[str] = set()
        # A vertex with no name gets one that the text doesn't have.
        self._spare_names = (name for n in count(1) if (name := f"_{n}") not in text)

    def paths(self) -> Written:
        self._path()
        while self._take(r"[,;]|match\b|(?<=\n)\s*(?=\()") is not None and not self._has_ended():
            self._path()
        if not self._has_ended():
            self._fail("an edge such as --> or -[x]->, or a comma")
        return self._written

    def _has_ended(self) -> bool:
        return not self._text[self._at :].strip()

    def _path(self) -> None:
        previous = self._vertex()
        while (opening := self._take(r"!?\s*<?\s*-")) is not None:
            name = color = None
            start = self._at
            if self._take(r"\[") is not None:
                name, color = self._name_and_mark(r"\]", "] to close the edge")
                self._expect("-", "- or -> after the edge's ]")
            else:
                self._take("-")  # Cypher writes --> where GQL may write ->.
            goes_on, goes_back = self._take(">") is not None, "<" in opening
            if name is not None:
                self._check_new(name, start, is_forbidden="!" in opening)
            if "!" not in opening:
                self._edge_names.append(name)
            vertex = self._vertex()
            ends = (vertex, previous) if goes_back and not goes_on else (previous, vertex)
            edge = *ends, color, goes_on != goes_back
            (self._written.forbidden if "!" in opening else self._written.edges).append(edge)
            previous = vertex

    @property
    def _edge_names(self) -> list[str | None]:
        assert self._written.edge_names is not None
        return self._written.edge_names

    def _vertex(self) -> str:
        self._expect(r"\(", "a vertex in round brackets")
        start = self._at
        name, label = self._name_and_mark(r"\)", ") to close the vertex")
        name = next(self._spare_names) if name is None else name
        if name in self._edge_names:
            self._refuse(f"{name!r} names both an edge and a vertex", start)
        self._vertices.add(name)
        known = self._written.labels.get(name)
        if None not in (known, label) and known != label:
            self._refuse(f"the vertex {name!r} has two labels", start)
        self._written.labels[name] = known if label is None else label
        return name

    def _name_and_mark(self, closing: str, expected: str) -> tuple[str | None, str | None]:
        name, mark = self._take(_NAME), None
        if self._take(r":|is\b") is not None:
            mark = self._expect(_MARK, "a label or a colour")
        self._expect(closing, expected)
        return _unquoted(name), _unquoted(mark)

    def _check_new(self, name: str, at: int, is_forbidden: bool) -> None:
        if is_forbidden:
            self._refuse("an edge that is forbidden has no name, since it matches nothing", at)
        if name in self._edge_names or name in self._vertices:
            self._refuse(f"{name!r} is the name of another edge or of a vertex", at)

    def _take(self, expression: str) -> str | None:
        found = re.compile(rf"\s*({expression})", re.I).match(self._text, self._at)
        if found:
            self._at = found.end()
        return found and found[1]

    def _expect(self, expression: str, expected: str) -> str:
        found = self._take(expression)
        return self._fail(expected) if found is None else found

    def _fail(self, expected: str) -> NoReturn:
        rest = self._text[self._at :].lstrip()
        advice = (text for sign, text in _BEYOND_PATHS.items() if re.match(sign, rest, re.I))
        self._refuse(next(advice, f"expected {expected}"), len(self._text) - len(rest))

    def _refuse(self, problem: str, at: int) -> NoReturn:
        place = pointing_at(self._text, at)
        raise PatternError(f"in the pattern, {problem}:\n{place}\nAn example: {EXAMPLE}")


def _unquoted(text: str | None) -> str | None:
    return text[1:-1] if text and text[0] in "`\"'" else text
