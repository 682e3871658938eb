"""The policy of `auto` on a stream. It weighs passes and deletions, and no costs."""

from __future__ import annotations

from collections.abc import Callable

from subcount.estimation._estimate import Estimate
from subcount.patterns._question import Question
from subcount.patterns._shape import is_star
from subcount.streaming._edges import EdgeStream, Unsuited
from subcount.streaming._reservoir import is_triangle, suits_reservoir


def count_by_auto(
    attempt: Callable[[str], Estimate | Unsuited], question: Question, edges: EdgeStream
) -> Estimate | Unsuited:
    """The reservoir wherever it applies: it is exact when the graph fits, and takes deletions.

    Any other method begins by holding the edges, in case they all fit.
    """
    if suits_reservoir(question):
        found = attempt("reservoir")
        if not (isinstance(found, Estimate) and found.stopped == "memory"):
            return found
        # The walk finds copies far more often than a uniform sample holds all of their edges.
        suits_walk = not (is_triangle(question) or edges.has_deletions or edges.repeats == "any")
        better = attempt("walk") if suits_walk and edges.offers(2 * question.size) else found
        return better if isinstance(better, Estimate) else found
    edges.holds_first = True
    if question.has_directions:
        return attempt("kane")
    if not (edges.allows(4) or question.marks):
        return attempt("kane")
    found = attempt("walk" if edges.allows(4 * question.size**2) else "akk")
    can_sketch = edges.has_deletions and edges.allows(1) and not question.marks
    return attempt("kane") if isinstance(found, Unsuited) and can_sketch else found


def best_sketch(question: Question) -> str:
    if question.marks:
        return "kane"
    return (
        "jg-sign" if is_triangle(question) else "kane-stars" if is_star(question.shape) else "kane"
    )
