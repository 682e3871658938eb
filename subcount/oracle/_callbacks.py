"""An oracle made of plain functions, for a service that charges by the call."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._errors import OracleError
from subcount.oracle._arguments import as_queries
from subcount.oracle._checked import Checked
from subcount.oracle._layered import Layered
from subcount.oracle._ledger import Ledger
from subcount.oracle._rounds import Oracle

# The queries about marks, and the kind that each is charged as.
_CHARGED_AS = {"label": "degree", "color": "pair", "arc": "pair"}
_CHARGED_AS |= {"vertex_attributes": "degree", "edge_attributes": "pair"}


class CallbackOracle(Layered):
    """An oracle from functions that answer one query each. No question is asked twice.

    Answers are kept for the life of the object, so repeats are free within a count and across
    counts. Edge samples are always fresh. Without `sample_edge` or `num_edges`, `count` supplies
    them as `EdgeSamplingOracle` does.

    Args:
        degree: ``degree(v)`` is the number of v's neighbours.
        neighbor: ``neighbor(v, i)`` is v's i-th neighbour, from 0.
        pair: ``pair(u, v)`` says whether u and v are adjacent.
        sample_edge: ``sample_edge(rng)`` is a uniform edge ``(u, v)``, given a NumPy generator.
        num_edges: The number of undirected edges.
        num_vertices: If known, the vertices are 0 .. num_vertices - 1.
        label: ``label(v)`` is v's label, or None. It is charged as a degree query.
        color: ``color(u, v)`` is the colour of the edge, a set of colours, or None. With `arc`, it
            is that of the arc from u to v. It is charged as a pair query.
        arc: ``arc(u, v)`` says whether there is an arc from u to v, and is charged as a pair query.
            The first four functions still see each edge from both of its ends.
        vertex_attributes: ``vertex_attributes(v)`` is a dict of v's attributes, for `where` and
            `value`. It is charged as a degree query.
        edge_attributes: ``edge_attributes(u, v)`` is a dict of the edge's attributes, with any
            ``"time"`` and ``"color"``, or a list with a dict for each event, or None. With `arc`,
            they are those from u to v. It is charged as a pair query.

    Examples:
        >>> from subcount import count
        >>> k5 = CallbackOracle(degree=lambda v: 4, neighbor=lambda v, i: (v + 1 + i) % 5,
        ...                     pair=lambda u, v: True, num_vertices=5)
        >>> count(k5, "triangle").value
        10
    """

    label: Callable[..., Any] | None = None
    color: Callable[..., Any] | None = None
    arc: Callable[..., Any] | None = None
    vertex_attributes: Callable[..., Any] | None = None
    edge_attributes: Callable[..., Any] | None = None

    def __init__(
        self,
        *,
        degree: Callable[[int], int],
        neighbor: Callable[[int, int], int],
        pair: Callable[[int, int], bool],
        sample_edge: Callable[[np.random.Generator], tuple[int, int]] | None = None,
        num_edges: int | None = None,
        num_vertices: int | None = None,
        label: Callable[[int], Any] | None = None,
        color: Callable[[int, int], Any] | None = None,
        arc: Callable[[int, int], bool] | None = None,
        vertex_attributes: Callable[[int], Any] | None = None,
        edge_attributes: Callable[[int, int], Any] | None = None,
    ) -> None:
        self.num_edges, self.num_vertices = num_edges, num_vertices
        self._functions: dict[str, Callable[..., Any]] = {
            "degree": degree,
            "neighbor": neighbor,
            "pair": pair,
        }
        optional = {"edge_sample": sample_edge, "label": label, "color": color, "arc": arc}
        optional |= {"vertex_attributes": vertex_attributes, "edge_attributes": edge_attributes}
        self._functions |= {kind: own for kind, own in optional.items() if own is not None}
        for kind, function in self._functions.items():
            if not callable(function):
                raise OracleError(f"the {kind} callback must be a function, not {function!r:.80}")
        self._known: dict[str, dict[tuple[int, ...], Any]] = {kind: {} for kind in self._functions}
        for kind in _CHARGED_AS.keys() & self._functions.keys():
            setattr(self, kind, partial(self._ask_about_marks, kind))

    def _connect(self, ledger: Ledger) -> Oracle:
        return Checked(_Calls(self, ledger))

    def _marks(self, ledger: Ledger) -> _Calls:
        """Its batched `label`, `color` and `arc` charge `ledger` for the calls that are made."""
        return _Calls(self, ledger)

    def _ask_about_marks(self, kind: str, *vertices: Any) -> Any:
        return getattr(self._marks(Ledger()), kind)(*as_queries(kind, *vertices))


class _Calls:
    """Charges call by call, so the count is right even when the service fails within a batch."""

    def __init__(self, oracle: CallbackOracle, ledger: Ledger) -> None:
        self.num_edges, self.num_vertices = oracle.num_edges, oracle.num_vertices
        self._functions, self._known, self._ledger = oracle._functions, oracle._known, ledger
        self._oracle = oracle

    def degree(self, v: Ints) -> list[Any]:
        return self._recall("degree", zip(v.tolist()))

    def neighbor(self, v: Ints, i: Ints) -> list[Any]:
        return self._recall("neighbor", zip(v.tolist(), i.tolist(), strict=True))

    def pair(self, u: Ints, v: Ints) -> list[Any]:
        low, high = np.minimum(u, v).tolist(), np.maximum(u, v).tolist()
        return self._recall("pair", zip(low, high, strict=True))

    def label(self, v: Ints) -> Any:
        return self._recall_marks("label", v)

    def color(self, u: Ints, v: Ints) -> Any:
        if "color" in self._functions and self._oracle.arc is None:  # Both ends see one colour.
            u, v = np.minimum(u, v), np.maximum(u, v)
        return self._recall_marks("color", u, v)

    def arc(self, u: Ints, v: Ints) -> Any:
        return self._recall_marks("arc", u, v)

    def vertex_attributes(self, v: Ints) -> Any:
        return self._recall_marks("vertex_attributes", v)

    def edge_attributes(self, u: Ints, v: Ints) -> Any:
        return self._recall_marks("edge_attributes", u, v)

    def _recall_marks(self, kind: str, *vertices: Ints) -> Any:
        """A subclass may have a batched method in place of the callback, which is not cached."""
        if kind in self._functions:
            return self._recall(kind, zip(*(own.tolist() for own in vertices), strict=True))
        if not callable(method := getattr(self._oracle, kind)):
            raise OracleError(f"this oracle has no {kind} callback")
        self._ledger.charge(_CHARGED_AS[kind], len(vertices[0]))
        return method(*vertices)

    def sample_edges(self, count: int, rng: np.random.Generator) -> tuple[list[Any], list[Any]]:
        if "edge_sample" not in self._functions:
            raise OracleError("this oracle has no sample_edge; wrap it in EdgeSamplingOracle")
        edges = [self._call("edge_sample", rng) for _ in range(count)]
        return [u for u, _ in edges], [v for _, v in edges]

    def _recall(self, kind: str, questions: Iterable[tuple[int, ...]]) -> list[Any]:
        known, answers = self._known[kind], []
        for question in questions:
            if question not in known:
                known[question] = self._call(kind, *question)
            answers.append(known[question])
        return answers

    def _call(self, kind: str, *arguments: Any) -> Any:
        self._ledger.charge(_CHARGED_AS.get(kind, kind), 1)
        return self._functions[kind](*arguments)
