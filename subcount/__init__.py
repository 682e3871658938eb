"""Count small patterns in large graphs while looking at little of the data.

The names in ``__all__`` are the whole public interface. Modules are private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from subcount._errors import (
    AuditError,
    ClusterError,
    GraphError,
    OptionError,
    OracleError,
    PatternError,
    QueryError,
    SampleError,
    SketchError,
    SourceError,
    SubcountError,
)

if _TYPE_CHECKING:
    from subcount.decomposition._decomposition import Decomposition, decompose
    from subcount.estimation._census import Census, census
    from subcount.estimation._count import count
    from subcount.estimation._estimate import Estimate
    from subcount.estimation._explain import Explanation, explain
    from subcount.estimation._sample import sample
    from subcount.graphs._graph import Graph
    from subcount.graphs._load import load
    from subcount.graphs.store._index import index
    from subcount.joins._database import Database
    from subcount.joins._edge_table import EdgeTable
    from subcount.joins._explain_join import JoinExplanation, explain_join
    from subcount.joins._join_size import join_size
    from subcount.lowerbounds._audit import audit
    from subcount.lowerbounds._families import hard_instance
    from subcount.lowerbounds._instance import Instance
    from subcount.lowerbounds._result import Audit
    from subcount.lowerbounds._trace import Trace, trace
    from subcount.lowerbounds._two_party import Conversation, two_party
    from subcount.oracle._callbacks import CallbackOracle
    from subcount.oracle._edge_sampling import EdgeSamplingOracle
    from subcount.oracle._partitioned import Parts
    from subcount.patterns._pattern import Pattern
    from subcount.samplers._sampler_tree import SamplerTree, sampler_tree
    from subcount.streaming._sketch import Sketch
    from subcount.streaming._stream import stream

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "AuditError",
    "CallbackOracle",
    "Census",
    "ClusterError",
    "Conversation",
    "Database",
    "Decomposition",
    "EdgeSamplingOracle",
    "EdgeTable",
    "Estimate",
    "Explanation",
    "Graph",
    "GraphError",
    "Instance",
    "JoinExplanation",
    "OptionError",
    "OracleError",
    "Parts",
    "Pattern",
    "PatternError",
    "QueryError",
    "SampleError",
    "SamplerTree",
    "Sketch",
    "SketchError",
    "SourceError",
    "SubcountError",
    "Trace",
    "audit",
    "census",
    "count",
    "decompose",
    "explain",
    "explain_join",
    "hard_instance",
    "index",
    "join_size",
    "load",
    "sample",
    "sampler_tree",
    "stream",
    "trace",
    "two_party",
]

# Imported on first use, so that `subcount --help` loads neither NumPy nor Numba.
_HOMES = {
    "Parts": "oracle._partitioned",
    "Audit": "lowerbounds._result",
    "audit": "lowerbounds._audit",
    "Instance": "lowerbounds._instance",
    "hard_instance": "lowerbounds._families",
    "Trace": "lowerbounds._trace",
    "trace": "lowerbounds._trace",
    "two_party": "lowerbounds._two_party",
    "Conversation": "lowerbounds._two_party",
    "CallbackOracle": "oracle._callbacks",
    "Census": "estimation._census",
    "Decomposition": "decomposition._decomposition",
    "EdgeSamplingOracle": "oracle._edge_sampling",
    "Estimate": "estimation._estimate",
    "Explanation": "estimation._explain",
    "Graph": "graphs._graph",
    "Pattern": "patterns._pattern",
    "SamplerTree": "samplers._sampler_tree",
    "census": "estimation._census",
    "count": "estimation._count",
    "decompose": "decomposition._decomposition",
    "explain": "estimation._explain",
    "index": "graphs.store._index",
    "Database": "joins._database",
    "EdgeTable": "joins._edge_table",
    "JoinExplanation": "joins._explain_join",
    "explain_join": "joins._explain_join",
    "join_size": "joins._join_size",
    "Sketch": "streaming._sketch",
    "stream": "streaming._stream",
    "load": "graphs._load",
    "sample": "estimation._sample",
    "sampler_tree": "samplers._sampler_tree",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'subcount' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"subcount.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
