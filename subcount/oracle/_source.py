"""Whatever a user gives as a graph, opened for one question and ready to be put behind a ledger."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from subcount._arrays import Ints
from subcount._errors import OptionError
from subcount._refusals import require
from subcount.graphs._collection import with_directions
from subcount.graphs._collector import SIDES
from subcount.graphs._graph import Graph
from subcount.graphs._load import also_keeping, load_with
from subcount.graphs._options import ReadOptions, check_read_options
from subcount.graphs.store._stored_graph import StoredGraph
from subcount.oracle._callbacks import CallbackOracle
from subcount.oracle._checked import Checked, stated_size
from subcount.oracle._details import DetailSource, HeldDetails, OracleDetails
from subcount.oracle._edge_sampling import EdgeSamplingOracle
from subcount.oracle._held import GuardedHeld, HeldOracle
from subcount.oracle._layered import connect
from subcount.oracle._ledger import Ledger, Metered
from subcount.oracle._marked import MarkedOracle
from subcount.oracle._marks import HeldMarks, MarkSource, OracleMarks
from subcount.oracle._partitioned import Parts
from subcount.oracle._rounds import Oracle
from subcount.oracle._stored import StoredOracle
from subcount.patterns._conditional import ConditionalQuestion
from subcount.patterns._question import Question
from subcount.patterns._traps import note_ids_among

MARKS = ("labels", "colors", "directions")
DETAILS = ("vertex attributes", "edge attributes")
_MOST_EDGES_READ_FOR_IDS = 10**5


class GraphSource:
    """A graph or an oracle that has been found able to answer a question, and others like it.

    Attributes:
        given: What the user gave.
        held: The graph, unless it is an oracle, which only one thread may query.
        needs: What the question needs the source to show.
        parts: The same as `given`, if that is a graph in parts.
    """

    def __init__(self, graph: Any, question: Question) -> None:
        self.held: Graph | None = None
        self._oracle = self.given = graph
        self._question, self.needs = question, question.needs
        # The marks, and a held graph's oracle with its index of pairs. Copies share them.
        self._kept: dict[str, Any] = {}
        self.parts = graph if isinstance(graph, Parts) else None
        kind = kind_of(graph)
        if "conditions" in question.needs:
            require(kind, "conditions")
        if kind in ("graph", "service"):  # A service is refused: only a crawl can serve it.
            self.held = load_asked(graph, question)
            note_names(question, self.held)
        elif not (self.parts or isinstance(graph, EdgeSamplingOracle)):
            Checked(graph)  # A malformed oracle is refused before any work starts.
            if not samples_edges(graph) or stated_size(graph, "num_edges") is None:
                self._oracle = EdgeSamplingOracle(graph)
        for need in (need for need in MARKS if need in question.needs):
            marks = self.held._mark_index if self.held else OracleMarks(graph, question)
            # A loaded graph that has no colours fits a pattern whose only colour is 0.
            is_implied = need == "colors" and bool(self.held) and question.colors == ["0"]
            require(kind, need, is_implied or marks.shows(need))
        for need in (need for need in DETAILS if need in question.needs and not self.held):
            require(kind, need, OracleMarks(graph, question).shows(need))

    @property
    def edge_tolerance(self) -> float:
        """How far from uniform the edge samples may be."""
        return self._oracle._tolerance if isinstance(self._oracle, EdgeSamplingOracle) else 0.0

    @property
    def edge_costs(self) -> tuple[int, float]:
        """The queries that must come before any edge sample, and then those for each."""
        return self._oracle._costs() if isinstance(self._oracle, EdgeSamplingOracle) else (0, 1.0)

    @property
    def stated_sizes(self) -> tuple[int | None, int | None]:
        """A user's oracle's vertices and edges, as far as they are known without a query."""
        oracle = self._oracle
        if isinstance(oracle, EdgeSamplingOracle):
            counted = None if oracle._offsets is None else int(oracle._offsets[-1]) // 2
            return oracle.num_vertices, oracle._stated_edges if counted is None else counted
        return stated_size(oracle, "num_vertices"), stated_size(oracle, "num_edges")

    @property
    def is_adapted(self) -> bool:
        """Whether its edge samples are made of other queries."""
        return isinstance(self._oracle, EdgeSamplingOracle)

    def greatest_degree(self) -> int | None:
        """Return it if that takes no query: in a held graph, or once every degree is known."""
        if self.held:
            oracle = self._plain(Ledger(), True)
            last = np.array([(oracle.num_vertices or 0) - 1])  # The numbers rise with the degree.
            return int(oracle.degree(last)[0]) if oracle.num_edges else 0
        offsets = self._oracle._offsets if self.is_adapted else None
        return None if offsets is None else int(np.diff(offsets).max(initial=0))

    def unadapted(self) -> GraphSource:
        """The user's own oracle, which may have no edge samples, and 0 for an unknown m."""
        other = copy.copy(self)
        other._oracle = self._oracle._source
        return other

    @property
    def ids_of(self) -> Callable[[Ints], Any] | None:
        """For an oracle, what takes its vertex numbers to the user's ids."""
        return None if self.held else getattr(self.given, "_ids_of", np.asarray)

    def about(self, question: Question) -> GraphSource:
        """The same source for another question with the same needs, such as a census asks."""
        other = copy.copy(self)
        other._question = question
        return other

    def connect(self, ledger: Ledger, is_trusted: bool = True) -> Oracle:
        """An oracle that charges `ledger`, and answers what the question needs."""
        oracle, question = self._plain(ledger, is_trusted), self._question
        if not (question.conditions or question.needs):
            return oracle
        return MarkedOracle(oracle, self.marks, question, ledger, self.details)

    @property
    def marks(self) -> MarkSource:
        if "marks" not in self._kept:
            held, question = self.held, self._question
            marks = (
                HeldMarks(held._mark_index, question) if held else OracleMarks(self.given, question)
            )
            self._kept["marks"] = marks
        found: MarkSource = self._kept["marks"]
        return found

    @property
    def details(self) -> DetailSource | None:
        """What answers about attributes and events, if the question has conditions."""
        question, held = self._question, self.held
        if "details" not in self._kept and isinstance(question, ConditionalQuestion):
            self._kept["details"] = (
                HeldDetails(held, question) if held else OracleDetails(self.given, question)
            )
        return self._kept.get("details")

    def _plain(self, ledger: Ledger, is_trusted: bool) -> Oracle:
        if not self.held:
            return connect(self._oracle, ledger)
        if isinstance(self.held, StoredGraph) and not self.held._is_checked:
            held: HeldOracle = StoredOracle(self.held)
        else:
            held = self._kept["oracle"] = self._kept.get("oracle") or HeldOracle(
                self.held._adjacency
            )
        return Metered(held if is_trusted else GuardedHeld(held), ledger)


def kind_of(graph: Any) -> str:
    """The kind of source, as `require` knows them. Anything that `load` takes is a "graph"."""
    if hasattr(type(graph), "_is_crawled"):
        return "service"
    if not is_oracle(graph):
        return "graph"
    return "parts" if isinstance(graph, Parts) else getattr(type(graph), "_source_kind", "oracle")


def load_for(graph: Any, needs_directions: bool) -> Graph:
    """The whole graph. A file is read with its directions if they are needed."""
    return load_with(graph, reading_for(graph, needs_directions))


def load_asked(graph: Any, question: Question, options: ReadOptions | None = None) -> Graph:
    """As `load_for`, or by the `options`, with the times and attributes that a question names."""
    options = options or reading_for(graph, question.has_directions)
    if isinstance(question, ConditionalQuestion):
        names = [*question.edge_attributes, *question.vertex_attributes]
        options = also_keeping(graph, options, question.needs_times, names)
    return load_with(graph, options)


def load_if_told_how(
    graph: Any, reading: dict[str, Any], question: Question, directed: bool = False
) -> Any:
    """Return the source, loaded for the question if the user gave any options of `load`."""
    if not reading:
        return graph
    options = check_read_options(**reading)
    if kind_of(graph) != "graph":
        raise OptionError(f"{next(iter(reading))} applies only to a source that load reads")
    if directed or question.has_directions:
        options = with_directions(graph, options)
    return load_asked(graph, question, options)


def reading_for(graph: Any, needs_directions: bool) -> ReadOptions:
    """Return the options by which a source is read when the user gives none."""
    require(kind_of(graph), "whole graph")
    return with_directions(graph, ReadOptions()) if needs_directions else ReadOptions()


def note_names(question: Question, graph: Graph) -> None:
    """Warn if a name in the pattern is also an id. A large store is not read for that."""
    is_cheap = not isinstance(graph, StoredGraph) or graph.num_edges <= _MOST_EDGES_READ_FOR_IDS
    if question.telling_names and is_cheap:
        ids = graph._ids_of(np.arange(graph._adjacency.num_vertices))
        if ids.dtype.kind not in "iu" or any(map(str.isdecimal, question.telling_names)):
            note_ids_among(question.telling_names, ids.tolist())


def marks_shown(graph: Any) -> list[str]:
    """Which of "labels" and "colors" a loaded graph or an oracle has, other than its two sides."""
    if isinstance(graph, Graph):
        shown = graph._marks_held()
        labels = graph._labels() if "labels" in shown else None
        are_sides = labels is not None and len(labels.values) == 2 and {*labels.values} == {*SIDES}
    else:
        marks = OracleMarks(graph, Question(()))
        shown = [need for need in ("labels", "colors") if marks.shows(need)]
        are_sides = isinstance(graph, Parts) and graph._ids.sides_apart
    return [need for need in shown if not (need == "labels" and are_sides)]


def is_oracle(graph: Any) -> bool:
    """A data frame has its columns as attributes."""
    names = ("neighbor", "pair", "sample_edges")
    return not hasattr(graph, "iloc") and any(hasattr(graph, name) for name in names)


def samples_edges(oracle: Any) -> bool:
    if isinstance(oracle, CallbackOracle):
        return "edge_sample" in oracle._functions
    return callable(getattr(oracle, "sample_edges", None))
