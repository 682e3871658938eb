"""Count small patterns in large graphs while looking at little of the data.

The names in ``__all__`` are public, and so are those of the toolkit: `subcount.oracle`,
`subcount.decomposition`, `subcount.samplers` and `subcount.lowerbounds`. All else is private.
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
    from subcount.analysis._features import Features, features
    from subcount.analysis._local import local_counts
    from subcount.analysis._local_census import local_census
    from subcount.analysis._local_counts import LocalCounts
    from subcount.analysis._matches import matches
    from subcount.analysis._motifs import Motif, Motifs, motifs
    from subcount.analysis._orbits import local_clustering, orbits
    from subcount.auditing._audit import audit
    from subcount.auditing._result import Audit
    from subcount.auditing._trace import Trace, trace
    from subcount.auditing._two_party import Conversation, two_party
    from subcount.crawling._pages import Page, Retry, Unavailable
    from subcount.crawling._service import Service
    from subcount.decomposition._decomposition import Decomposition, decompose
    from subcount.estimation._census import Census, census
    from subcount.estimation._count import count
    from subcount.estimation._estimate import Estimate
    from subcount.estimation._explain import Explanation, explain
    from subcount.estimation._match import Match
    from subcount.estimation._sample import sample
    from subcount.estimation._temporal_census import TemporalCensus
    from subcount.graphs._graph import Graph
    from subcount.graphs._load import load
    from subcount.graphs.store._index import index
    from subcount.joins._database import Database
    from subcount.joins._edge_table import EdgeTable
    from subcount.joins._explain_join import JoinExplanation, explain_join
    from subcount.joins._join_size import join_size
    from subcount.joins.aggregates._join_query import join_query
    from subcount.joins.aggregates._result import JoinResult
    from subcount.joins.profiling._profile import join_profile
    from subcount.joins.profiling._profile_result import JoinProfile
    from subcount.lowerbounds._families import hard_instance
    from subcount.lowerbounds._instance import Instance
    from subcount.oracle._callbacks import CallbackOracle
    from subcount.oracle._edge_sampling import EdgeSamplingOracle
    from subcount.oracle._partitioned import Parts
    from subcount.patterns._pattern import Pattern
    from subcount.samplers._sampler_tree import SamplerTree, sampler_tree
    from subcount.streaming._sketch import Sketch
    from subcount.streaming._stream import stream

__version__ = "0.2.0"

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
    "Features",
    "Graph",
    "GraphError",
    "Instance",
    "JoinExplanation",
    "JoinProfile",
    "JoinResult",
    "LocalCounts",
    "Match",
    "Motif",
    "Motifs",
    "OptionError",
    "OracleError",
    "Page",
    "Parts",
    "Pattern",
    "PatternError",
    "QueryError",
    "Retry",
    "SampleError",
    "SamplerTree",
    "Service",
    "Sketch",
    "SketchError",
    "SourceError",
    "SubcountError",
    "TemporalCensus",
    "Trace",
    "Unavailable",
    "audit",
    "census",
    "count",
    "decompose",
    "explain",
    "explain_join",
    "features",
    "hard_instance",
    "index",
    "join_profile",
    "join_query",
    "join_size",
    "load",
    "local_census",
    "local_clustering",
    "local_counts",
    "matches",
    "motifs",
    "orbits",
    "sample",
    "sampler_tree",
    "stream",
    "trace",
    "two_party",
]

# Imported on first use, so that `subcount --help` loads neither NumPy nor Numba.
_MODULES = {
    "analysis._features": "Features features",
    "analysis._local": "local_counts",
    "analysis._local_census": "local_census",
    "analysis._local_counts": "LocalCounts",
    "analysis._matches": "matches",
    "analysis._motifs": "Motif Motifs motifs",
    "analysis._orbits": "local_clustering orbits",
    "auditing._audit": "audit",
    "auditing._result": "Audit",
    "auditing._trace": "Trace trace",
    "auditing._two_party": "Conversation two_party",
    "crawling._pages": "Page Retry Unavailable",
    "crawling._service": "Service",
    "decomposition._decomposition": "Decomposition decompose",
    "estimation._census": "Census census",
    "estimation._count": "count",
    "estimation._estimate": "Estimate",
    "estimation._explain": "Explanation explain",
    "estimation._match": "Match",
    "estimation._sample": "sample",
    "estimation._temporal_census": "TemporalCensus",
    "graphs._graph": "Graph",
    "graphs._load": "load",
    "graphs.store._index": "index",
    "joins._database": "Database",
    "joins._edge_table": "EdgeTable",
    "joins._explain_join": "JoinExplanation explain_join",
    "joins._join_size": "join_size",
    "joins.profiling._profile": "join_profile",
    "joins.profiling._profile_result": "JoinProfile",
    "joins.aggregates._join_query": "join_query",
    "joins.aggregates._result": "JoinResult",
    "lowerbounds._families": "hard_instance",
    "lowerbounds._instance": "Instance",
    "oracle._callbacks": "CallbackOracle",
    "oracle._edge_sampling": "EdgeSamplingOracle",
    "oracle._partitioned": "Parts",
    "patterns._pattern": "Pattern",
    "samplers._sampler_tree": "SamplerTree sampler_tree",
    "streaming._sketch": "Sketch",
    "streaming._stream": "stream",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_TOOLKIT = ("decomposition", "lowerbounds", "oracle", "samplers")

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in (*_HOMES, *_TOOLKIT):
            raise AttributeError(f"module 'subcount' has no attribute {name!r}")
        module = _import_module(f"subcount.{_HOMES.get(name, name)}")
        return globals().setdefault(name, module if name in _TOOLKIT else getattr(module, name))


def __dir__() -> list[str]:
    return [*__all__, *_TOOLKIT, "__version__"]
