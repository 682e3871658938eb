"""A question that has a window, a `where` or a `value`, and the symmetries that keep those."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from subcount._durations import Duration
from subcount._errors import OptionError, PatternError, one_of
from subcount.patterns._marks import Arc
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import Question
from subcount.patterns._shape import shape_of
from subcount.patterns._symmetry import colored_chain
from subcount.patterns._traps import note_doubled_edge

if TYPE_CHECKING:
    from subcount.patterns._expressions import Expression, Field, Form

# The arguments of `count` and its kin that make a question conditional, and their defaults.
CONDITIONS = {"where": None, "value": None, "window": None, "ordered": True, "ties": "strict"}
_MOST_EDGES = 62  # A set of them is the bits of one word.


@dataclass(frozen=True)
class ConditionalQuestion(Question):
    """Its maps take each vertex to a vertex, and each of the `edges` to an edge or an event.

    Its *elements* are the vertices and then the `edges`, numbered in that order. As a `Question`,
    it has the shape and the marks that each such map has in the simple graph.

    Attributes:
        edges: In the order written. They may repeat.
        names: Each element's name, or None.
        where: The conditions, all of which must hold.
        value: What is summed over the copies, or None to count them.
        window: The most time from the first event of a copy to its last, or None.
        is_ordered: Whether the events must come in the order of the `edges`.
        ties: "strict" if their times must then rise, or "rows" if equal ones follow the rows.
    """

    edges: tuple[Arc, ...] = ()
    names: tuple[str | None, ...] = ()
    where: tuple[Expression, ...] = ()
    value: Expression | None = None
    window: Duration | None = None
    is_ordered: bool = False
    ties: str = "strict"

    @cached_property
    def fields(self) -> list[Field]:
        """All that its expressions name."""
        expressions = (*self.where, *filter(None, [self.value]))
        return list(dict.fromkeys(own for one in expressions for own in one.fields))

    @cached_property
    def vertex_attributes(self) -> list[str]:
        """The attributes of vertices that it names."""
        names = (name for element, name in self.fields if element < self.size)
        return list(dict.fromkeys(name for name in names if name.lower() not in ("id", "label")))

    @cached_property
    def edge_attributes(self) -> list[str]:
        names = (name for element, name in self.fields if element >= self.size)
        return list(dict.fromkeys(name for name in names if name.lower() not in ("time", "color")))

    def elements_with(self, name: str, *, are_edges: bool) -> set[int]:
        """Return the vertices, or the edges, whose field of this name an expression uses."""
        fields = (own for own in self.fields if (own.element >= self.size) == are_edges)
        return {own.element for own in fields if own.name.lower() == name}

    @cached_property
    def needs_times(self) -> bool:
        return self.window is not None or bool(self.elements_with("time", are_edges=True))

    @property
    def counts_events(self) -> bool:
        """Whether repeated rows are different matches. Otherwise it sees the simple graph."""
        return self.needs_times or bool(self.edge_attributes)

    @cached_property
    def needs(self) -> frozenset[str]:
        """As a `Question`'s, with "conditions", "vertex attributes" and "edge attributes"."""
        names_colors = bool(self.elements_with("color", are_edges=True))
        more = {
            "conditions": True,
            "labels": bool(self.elements_with("label", are_edges=False)),
            "vertex attributes": bool(self.vertex_attributes),
            "edge attributes": self.counts_events or names_colors,
        }
        return self.marked.needs | {need for need, is_so in more.items() if is_so}

    @cached_property
    def marked(self) -> Question:
        return Question(self.shape, self.counting, self.marks, self.grouping)

    @property
    def is_sum(self) -> bool:
        return self.value is not None

    @property
    def is_bounded(self) -> bool:
        return not (self.is_sum or "edge attributes" in self.needs)

    @cached_property
    def pinned(self) -> dict[int, list[str]]:
        """For each vertex whose id must be one of a few, those ids."""
        found = ((min(own.elements), ids) for own in self.where if (ids := own.pinned_ids()))
        return {vertex: ids for vertex, ids in found if vertex < self.size}

    @cached_property
    def symmetries(self) -> int:
        """The number of ways to permute its elements that keep the marks, order and expressions."""
        return math.prod(map(len, _orbits(self.ungrouped, 0).values()))

    @property
    def maps_per_unit(self) -> int:
        return self.symmetries if self.counting in ("copies", "induced") else 1

    def orbit_of(self, vertex: int) -> list[int]:
        return _orbits(self.ungrouped, vertex)[vertex]

    def rising_pairs(self) -> list[tuple[int, int]]:
        """Return pairs of elements. In just one map of each copy, the images rise in every pair.

        These are the symmetry-breaking conditions of Grochow and Kellis (RECOMB 2007).
        """
        orbits = _orbits(self.ungrouped, 0).items()
        return [
            (element, other) for element, orbit in orbits for other in orbit if other != element
        ]


def question_of(
    pattern: Any, counting: object, asked: dict[str, Any], may_be_loose: bool = False
) -> Question:
    """Return the question that an entry point is asked. `asked` may be its ``locals()``."""
    where, value, window, ordered, ties = (asked.get(*own) for own in CONDITIONS.items())
    if ordered not in (True, False):
        raise OptionError(f"ordered must be True or False, not {ordered!r}")
    if one_of("ties", ties, ("strict", "rows")) == "rows" and (window is None or not ordered):
        raise OptionError("ties says how a window orders its edges, so it needs an ordered window")
    if where is None and value is None and window is None:
        return Question.of(pattern, counting, may_be_loose)
    parsed = Pattern._quietly(pattern)
    marked, names = Question.of(parsed, counting), [*map(str, parsed.vertices), *parsed._edge_names]
    question = ConditionalQuestion(
        marked.shape,
        marked.counting,
        marked.marks,
        edges=parsed._written,
        names=tuple(names),
        window=None if window is None else Duration.of("window", window),
        is_ordered=window is not None and bool(ordered),
        ties=ties,
    )
    if where is not None or value is not None:
        from subcount.patterns._expressions import parse_expression

        conditions = () if where is None else parse_expression("where", where, names).conjuncts()
        summed = None if value is None else parse_expression("value", value, names)
        question = replace(question, where=tuple(dict.fromkeys(conditions)), value=summed)
    if len(question.edges) > _MOST_EDGES:
        raise PatternError(f"a window, where or value takes patterns of up to {_MOST_EDGES} edges")
    if question.is_ordered:
        _check_order(question, parsed)
    return question if question.counts_events else _without_repeats(question)


def _check_order(question: ConditionalQuestion, parsed: Pattern) -> None:
    """The order of the edges is the order written, so the user must have written one."""
    if parsed._has_two_way_link:
        raise PatternError(
            "a<->b doesn't say which arc comes first; write a->b,b->a, or pass ordered=False"
        )
    if parsed._is_unwritten and len(question.edges) > 2 and str(parsed) not in ("triangle", "claw"):
        logging.getLogger("subcount").warning(
            "Note: the edges must happen in the order %s. For another order, write the edges, and "
            "for any order, pass ordered=False (--no-ordered)",
            parsed._as_written(),
        )


def _named(question: ConditionalQuestion) -> list[tuple[tuple[Any, Any], Arc]]:
    names = question.names
    return [((names[arc.tail], names[arc.head]), arc) for arc in question.edges]


def _without_repeats(question: ConditionalQuestion) -> ConditionalQuestion:
    """In the simple graph an edge that is written twice is one, unless its colour is asked for."""
    named = question.elements_with("color", are_edges=True)
    if len(set(question.edges)) == len(question.edges) or named:
        return question
    note_doubled_edge((*ends, arc.color, arc.directed) for ends, arc in _named(question))
    edges = tuple(dict.fromkeys(question.edges))
    return replace(
        question, edges=edges, names=question.names[: question.size] + (None,) * len(edges)
    )


@lru_cache(maxsize=256)
def _orbits(question: ConditionalQuestion, first: int) -> dict[int, list[int]]:
    """For each element in turn, from vertex `first`: where it can go while the earlier ones stay.

    The question is drawn as a graph with coloured nodes that has the same symmetries. It has a node
    for each element and each part of an expression, and one on each link to say what that link is.
    """
    if question.is_ordered and all(arc.directed for arc in question.edges):
        return {element: [element] for element in range(len(question.names))}
    colors: list[Any] = [("vertex", label) for label in question.labels]
    for at, arc in enumerate(question.edges):
        colors.append(("edge", arc.color, at if question.is_ordered else None))
    elements, links = len(colors), list[tuple[int, int]]()

    def node(color: Any) -> int:
        colors.append(color)
        return len(colors) - 1

    def link(owner: int, meaning: Any, other: int) -> None:
        near, far = node(("from", meaning)), node("to")
        links.extend(((owner, near), (near, far), (far, other)))

    def add_ends(owner: int, arc: Arc) -> None:
        link(owner, "tail" if arc.directed else "end", arc.tail)
        link(owner, "head" if arc.directed else "end", arc.head)

    def add_form(form: Form) -> int:
        own = node(("form", form.text))
        if form.element is not None:
            link(own, "of", form.element)
        for place, part in form.parts:
            link(own, place, add_form(part))
        return own

    for at, arc in enumerate(question.edges):
        add_ends(question.size + at, arc)
    for arc in question.marks.forbidden if question.marks else ():
        add_ends(node(("forbidden", arc.color)), arc)
    for meaning, expressions in (("where", question.where), ("value", [question.value])):
        for expression in filter(None, expressions):
            link(node(meaning), None, add_form(expression.form))
    order = [first, *(element for element in range(elements) if element != first)]
    chain = colored_chain(shape_of(links), [hash(repr(color)) for color in colors], order)
    return dict(zip(order, map(sorted, chain), strict=True))
