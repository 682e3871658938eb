"""Whatever a user gives as a graph, as something that can be put behind a ledger."""

from __future__ import annotations

from typing import Any

from subcount._errors import PatternError
from subcount.graphs._graph import Graph
from subcount.graphs._load import load
from subcount.graphs.store._stored_graph import StoredGraph
from subcount.oracle._callbacks import CallbackOracle
from subcount.oracle._checked import Checked, stated_size
from subcount.oracle._edge_sampling import EdgeSamplingOracle
from subcount.oracle._held import GuardedHeld, HeldOracle
from subcount.oracle._layered import connect
from subcount.oracle._ledger import Ledger, Metered
from subcount.oracle._marked import HeldMarks, MarkedAtoms, MarkedOracle, UserMarks
from subcount.oracle._partitioned import Parts
from subcount.oracle._rounds import Oracle
from subcount.oracle._stored import StoredOracle
from subcount.patterns._marks import Marks
from subcount.patterns._question import Question


class GraphSource:
    """`held` is the graph, unless it is a user's oracle, which only one thread may query."""

    def __init__(self, graph: Any, question: Question) -> None:
        self.held: Graph | None = None
        self._oracle = self._given = graph
        self._question = question
        self._held_oracle: HeldOracle | None = None  # Kept for its index of pairs.
        self.atoms: MarkedAtoms | None = None
        self.parts = graph if isinstance(graph, Parts) else None
        if self.parts:
            refuse_marks(question.marks)
        elif not is_oracle(graph):
            self.held = load_for(graph, question.has_directions)
        elif not isinstance(graph, EdgeSamplingOracle):
            Checked(graph)  # A malformed oracle is refused before any work starts.
            if not samples_edges(graph) or stated_size(graph, "num_edges") is None:
                self._oracle = EdgeSamplingOracle(graph)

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

    def connect(self, ledger: Ledger, is_trusted: bool = True) -> Oracle:
        oracle = self._plain(ledger, is_trusted)
        if not self._question.marks:
            return oracle
        if self.atoms is None:
            marks = HeldMarks(self.held._mark_index) if self.held else UserMarks(self._given)
            self.atoms = MarkedAtoms(self._question, marks, oracle.num_edges)
        return MarkedOracle(oracle, self.atoms, ledger)

    def _plain(self, ledger: Ledger, is_trusted: bool) -> Oracle:
        if not self.held:
            return connect(self._oracle, ledger)
        if isinstance(self.held, StoredGraph) and not self.held._is_checked:
            held: HeldOracle = StoredOracle(self.held)
        else:
            held = self._held_oracle = self._held_oracle or HeldOracle(self.held._adjacency)
        return Metered(held if is_trusted else GuardedHeld(held), ledger)


def load_for(graph: Any, needs_directions: bool) -> Graph:
    """A file is read with its directions if they are needed. A store has them or not."""
    is_listing = not (isinstance(graph, Graph) or hasattr(graph, "is_directed"))
    return load(graph, directed=needs_directions and is_listing and not _is_example(graph))


def refuse_marks(marks: Marks | None) -> None:
    if marks:
        raise PatternError(
            "a graph in parts keeps no labels, colours or directions, and can't forbid an edge; "
            "make one graph of the folder with load or index"
        )


def is_oracle(graph: Any) -> bool:
    """A data frame has its columns as attributes."""
    names = ("neighbor", "pair", "sample_edges")
    return not hasattr(graph, "iloc") and any(hasattr(graph, name) for name in names)


def _is_example(graph: Any) -> bool:
    return isinstance(graph, str) and graph.startswith("example:")


def samples_edges(oracle: Any) -> bool:
    if isinstance(oracle, CallbackOracle):
        return "edge_sample" in oracle._functions
    return callable(getattr(oracle, "sample_edges", None))
