"""The pattern as users hold it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from subcount._errors import PatternError
from subcount._text import mark_text
from subcount.patterns._marks import Arc, Marks
from subcount.patterns._names import CATALOGUE, MAX_VERTICES, family_members, named_edges
from subcount.patterns._parse import parse_pattern
from subcount.patterns._shape import Shape, edges_of, shape_of
from subcount.patterns._symmetry import automorphism_count, invariant, isomorphic
from subcount.patterns._traps import note_doubled_edge, telling_names
from subcount.patterns._written import Written

if TYPE_CHECKING:
    import networkx as nx

_TWO_WAYS = re.compile(r"(?<!!)<(-\[[^]]*\]-|-{0,2})>")
_NAMED_SHAPES = {name: shape_of(edges) for name, edges in CATALOGUE.items()}


@lru_cache(maxsize=4096)
def catalogue_name(shape: Shape) -> str | None:
    degrees = sorted(map(int.bit_count, shape))
    for name, named in _NAMED_SHAPES.items():
        if sorted(map(int.bit_count, named)) == degrees and isomorphic(shape, named):
            return name
    return None


@lru_cache(maxsize=4096)
def _name_of(shape: Shape) -> str | None:
    if len(shape) <= 5:
        return catalogue_name(shape)
    degrees = sorted(map(int.bit_count, shape))
    for name in family_members(len(shape)):
        named = shape_of(named_edges(name) or [])
        if sorted(map(int.bit_count, named)) == degrees and isomorphic(shape, named):
            return name
    return None


class Pattern:
    """A small simple graph with no isolated vertices. Isomorphic patterns are equal.

    `pattern` is a name, text such as ``"a-b,b-c,c-a"``, a list of pairs, a networkx graph or a
    file with an edge on each line. In text, ``a:Person`` has a label, ``a-[knows]-b`` a colour
    and ``a->b`` a direction. In networkx these are `label`, `color` and a ``DiGraph``. ``a!-b``
    forbids an edge. Round brackets choose the path syntax of GQL and Cypher, in which an edge may
    have a name for `where` and `value` to use: ``"(a:Bank)-[x:pays]->(b)<--(c)"``.

    Examples:
        >>> Pattern("a-b,b-c,c-a") == Pattern("triangle")
        True
        >>> Pattern("house").automorphisms
        2
    """

    _vertices: tuple[Hashable, ...]
    _shape: Shape
    _marks: Marks | None
    _name: str | None = None
    # The names in its text that a user may take for ids of the graph's vertices.
    _telling_names: frozenset[str] = frozenset()

    # For a question about events: the edges in the order written, with repeats, and their names.
    _written: tuple[Arc, ...]
    _edge_names: tuple[str | None, ...]
    # Whether that order is in doubt: it came with a name or a graph, or the text has a<->b.
    _is_unwritten = _has_two_way_link = False

    def __init__(self, pattern: Any) -> None:
        self._read(pattern, notes_repeats=not isinstance(pattern, Written))

    @classmethod
    def _quietly(cls, pattern: Any) -> Pattern:
        """Return the pattern, with no warning of an edge that is written twice."""
        parsed = cls.__new__(cls)
        parsed._read(pattern, notes_repeats=False)
        return parsed

    def _read(self, pattern: Any, notes_repeats: bool) -> None:
        if isinstance(pattern, Pattern):
            vars(self).update(vars(pattern))
            return
        edges, labels, forbidden, self._name, edge_names = parse_pattern(pattern)
        if not (edges or self._name):
            raise PatternError("the pattern has no edges")
        ends = dict.fromkeys(labels if self._name else ())
        if edge_names is not None:  # In the order written, whichever way the edges point.
            ends = {own: None for own in labels if any(own in edge[:2] for edge in edges)}
        ends |= dict.fromkeys(vertex for edge in edges for vertex in edge[:2])
        if len(ends) > MAX_VERTICES:
            raise PatternError(
                f"the pattern has {len(ends):,} vertices, and the limit is {MAX_VERTICES}"
            )
        for vertex in {*labels, *(end for edge in forbidden for end in edge[:2])} - ends.keys():
            raise PatternError(f"the pattern's vertex {vertex!r} is isolated; remove it")
        vertices: list[Any] = list(labels if hasattr(pattern, "nodes") else ends)
        if all(re.fullmatch("-?[0-9]{1,99}", str(vertex)) for vertex in vertices):
            vertices.sort(key=lambda vertex: int(str(vertex)))
        if isinstance(pattern, str):
            self._telling_names = telling_names(vertices) if edge_names is None else frozenset()
            self._has_two_way_link = edge_names is None and bool(_TWO_WAYS.search(pattern))
        is_named = isinstance(pattern, str) and bool(self._name or named_edges(pattern.strip()))
        self._is_unwritten = is_named or hasattr(pattern, "nodes")
        if notes_repeats:
            note_doubled_edge(edges)
        number = {vertex: index for index, vertex in enumerate(vertices)}
        self._written = _numbered(edges, number)
        self._edge_names = tuple(edge_names or [None] * len(edges))
        arcs, absent = (
            tuple(dict.fromkeys(own)) for own in (self._written, _numbered(forbidden, number))
        )
        for arc in absent:
            if any(_implies(present, arc) for present in arcs):
                a, b = vertices[arc.tail], vertices[arc.head]
                raise PatternError(f"the pattern both needs and forbids an edge of {a!r} and {b!r}")
        marks = Marks(tuple(mark_text(labels.get(vertex)) for vertex in vertices), arcs, absent)
        is_plain = set(marks.labels) == {None} and {arc[2:] for arc in arcs} == {(None, False)}
        self._vertices, self._marks = tuple(vertices), None if is_plain and not absent else marks
        shape = shape_of([(arc.tail, arc.head) for arc in arcs]) if arcs else ()
        self._shape = shape + (0,) * (len(vertices) - len(shape))

    def _called(self, name: str) -> Pattern:
        self._name = name
        return self

    def _refuse_if_loose(self) -> None:
        if not all(self._shape):
            raise PatternError(
                f"the triad {self} has a vertex with no edge, so only count and census take it"
            )

    @property
    def vertices(self) -> tuple[Hashable, ...]:
        """The vertices by the names they were given: integers sorted, others as first seen."""
        return self._vertices

    @property
    def edges(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """A directed edge is given from its tail."""
        return tuple((self._vertices[arc.tail], self._vertices[arc.head]) for arc in self._arcs())

    @property
    def automorphisms(self) -> int:
        """The symmetries that keep labels, colours and directions: the embeddings in each copy."""
        return automorphism_count(self._shape, self._marks)

    def _arcs(self) -> Sequence[Arc]:
        return self._marks.arcs if self._marks else [Arc(a, b) for a, b in edges_of(self._shape)]

    def to_networkx(self) -> nx.Graph[Any]:
        """Directed if any edge is, and a multigraph if two edges differ only in colour."""
        import networkx as nx

        if self._marks and self._marks.forbidden:
            raise PatternError("networkx has no forbidden edges")
        arcs, names = self._arcs(), self._vertices
        directed = bool(self._marks and self._marks.has_directions)
        if directed and not all(arc.directed for arc in arcs):
            raise PatternError("networkx has no graph with both directed and undirected edges")
        is_multi = len({arc[:2] for arc in arcs}) < len(arcs)
        kinds: Any = ((nx.Graph, nx.MultiGraph), (nx.DiGraph, nx.MultiDiGraph))
        graph: nx.Graph[Any] = kinds[directed][is_multi]()
        labels = self._marks.labels if self._marks else [None] * len(names)
        for name, label in zip(names, labels, strict=True):
            graph.add_node(name, **{} if label is None else {"label": label})
        for tail, head, color, _ in arcs:
            graph.add_edge(names[tail], names[head], **{} if color is None else {"color": color})
        return graph

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        return isomorphic(self._shape, other._shape, self._marks, other._marks)

    def __hash__(self) -> int:
        return invariant(self._shape, self._marks)

    def __str__(self) -> str:
        if name := self._name or (not self._marks and _name_of(self._shape)):
            return name

        def vertex(index: int) -> str:
            label = self._marks and self._marks.labels[index]
            return f"{self._vertices[index]}" + (f":{_quoted(label)}" if label else "")

        def link(arc: Arc, sign: str) -> str:
            color = f"-[{_quoted(arc.color)}]" if arc.color else ""
            return f"{vertex(arc.tail)}{sign}{color}-{'>' * arc.directed}{vertex(arc.head)}"

        absent = [link(arc, "!") for arc in self._marks.forbidden] if self._marks else []
        return ",".join([*(link(arc, "") for arc in self._arcs()), *absent])

    def _as_written(self) -> str:
        """In the path syntax, with its edges in order, their names and any repeats."""
        labels = self._marks.labels if self._marks else [None] * len(self._vertices)

        def element(name: Any, mark: str | None) -> str:
            return f"{'' if name is None else name}{'' if mark is None else ':' + _quoted(mark)}"

        def path(arc: Arc, name: str | None = None, sign: str = "") -> str:
            tail, head = (element(self._vertices[end], labels[end]) for end in arc[:2])
            inside = f"[{own}]" if (own := element(name, arc.color)) else ""
            return f"({tail}){sign}-{inside}-{'>' * arc.directed}({head})"

        absent = [path(arc, sign="!") for arc in self._marks.forbidden] if self._marks else []
        return ", ".join([*map(path, self._written, self._edge_names), *absent])

    def __repr__(self) -> str:
        return f"Pattern({str(self)!r})"


def _quoted(mark: str) -> str:
    return mark if re.fullmatch(r"[\w.]+", mark) else f'"{mark}"'


def _numbered(edges: Sequence[Any], number: dict[Hashable, int]) -> tuple[Arc, ...]:
    arcs = []
    for a, b, color, directed in edges:
        if a == b:
            raise PatternError(f"the pattern has a loop at {a!r}; graphs here have no loops")
        tail, head = (number[a], number[b]) if directed else sorted((number[a], number[b]))
        arcs.append(Arc(tail, head, mark_text(color), directed))
    return tuple(arcs)


def _implies(present: Arc, other: Arc) -> bool:
    if other.directed:
        return (
            present.directed and present[:2] == other[:2] and other.color in (None, present.color)
        )
    return set(present[:2]) == set(other[:2]) and other.color in (None, present.color)


def as_list(given: Any) -> list[Any]:
    """Return the patterns that the user gave, one or several. A list of pairs is one pattern."""
    if isinstance(given, str) or hasattr(given, "nodes") or not isinstance(given, Iterable):
        return [given]
    items = list(given)
    return [items] if items and all(map(_is_edge, items)) else items


def _is_edge(item: Any) -> bool:
    def is_row(own: Any) -> bool:
        return isinstance(own, tuple | list) or getattr(own, "ndim", 0) > 0

    return is_row(item) and len(item) > 0 and not any(map(is_row, item))
