"""What a count runs on: the parts of a folder, or a graph that each worker of a cluster opens."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from subcount._errors import ClusterError, GraphError, OptionError
from subcount._refusals import require
from subcount._workers import Workers
from subcount.cluster._cluster import Remote
from subcount.cluster._connect import connected
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._options import Options
from subcount.graphs._graph import Graph
from subcount.graphs._parts import is_folder
from subcount.graphs.store._stored_graph import StoredGraph
from subcount.oracle._partitioned import Parts
from subcount.oracle._source import GraphSource, kind_of
from subcount.patterns._question import Question


@contextmanager
def opened(
    graph: Any, question: Question, options: Options
) -> Iterator[tuple[GraphSource, Remote | None]]:
    """The source, and its copies on the workers if they are to share the trials."""
    client = options.client
    with ExitStack() as stack:
        if "conditions" in question.needs:
            if client is not None:
                raise OptionError("client doesn't apply to a question with where, value or window")
        elif is_folder(graph):  # Parts keep no attributes, so for those a folder is loaded.
            spreading = {"client": client, "threads": options.threads}
            parts = Parts(graph, directed=question.has_directions, **spreading)
            graph = stack.enter_context(parts)
        if isinstance(graph, Parts) and client not in (None, graph._client):
            raise OptionError("these parts were opened without this client; give it to Parts")
        if client is None or isinstance(graph, Parts):
            yield GraphSource(graph, question), None
            return
        require(kind_of(graph), "cluster")
        cluster = stack.enter_context(connected(client))
        source = GraphSource(graph, question)
        assert cluster
        assert source.held
        yield source, stack.enter_context(cluster.hold(_recipe(source.held)))
        if not cluster.tasks_run:
            logging.getLogger("subcount").warning(
                "The cluster was not used: this count was made on this machine."
            )


def _recipe(graph: Graph) -> Callable[[], HeldGraph]:
    if isinstance(graph, StoredGraph):
        return partial(_open_store, graph._file.whole_path, graph._file.checksum)
    # Ids may be any objects, and workers need none of them.
    sent = copy.copy(graph)
    for name in ("_ids", "_stated_ids", "_mark_index", "_vertex_attributes", "_kept"):
        vars(sent).pop(name, None)
    return partial(_on_a_worker, sent)


def _open_store(path: Path, checksum: int) -> HeldGraph:
    try:
        graph = StoredGraph(path)
    except GraphError as error:
        raise ClusterError(f"every worker needs the store at the same path: {error}") from None
    if graph._file.checksum != checksum:
        raise ClusterError(f"a worker found another graph in {path} than this machine did")
    return _on_a_worker(graph)


def _on_a_worker(graph: Graph) -> HeldGraph:
    return HeldGraph(graph, Workers(1))
