"""Run a sampler on a stream, with as many trials as the memory holds."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from subcount._errors import PatternError
from subcount.estimation._task import agm_bound, rho_of
from subcount.graphs._collector import warn
from subcount.intervals._gamma import GammaTally
from subcount.oracle._ledger import Ledger
from subcount.oracle._marked import MarkedAtoms, MarkedOracle
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of
from subcount.samplers._akk import Akk
from subcount.samplers._registry import draw_trials, make_sampler
from subcount.samplers._sampler import Problem, Sampler
from subcount.samplers._walk import Walk
from subcount.streaming._eager_akk import EagerAkk
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._stream_oracle import StreamOracle

# All trials are under way at once, at some hundreds of bytes each.
_MOST_TRIALS = 1 << 22


def sample_through_passes(kind: type[Sampler], job: Job) -> Outcome:
    def start(question: Question, graph: Any) -> Sampler:
        problem = Problem(question, graph)
        sampler = EagerAkk(problem, job.memory) if kind is Akk else make_sampler(kind, problem)
        # All trials are drawn at once, so there is nothing to learn for. The oracle remembers.
        sampler._adopt(sampler._lessons)
        sampler._finds_hubs = False
        return sampler

    question = job.question
    if question.marks and (question.marks.has_directions or any(question.marks.labels)):
        raise PatternError("in a stream, samplers take colours, but no labels or directions")
    job.edges.require(4 if kind is Akk and question.size > 2 else 1, job.method)
    # The first pass draws the edge samples, so their number is planned before m is known.
    planned = start(
        Question(question.shape), SimpleNamespace(num_edges=job.memory, num_vertices=None)
    )
    # A lone walk takes one route, and so holds only the pattern's edges.
    job.need_memory(len(edges_of(question.shape)) if kind is Walk else planned._edges_held)
    trials = min(max(1, job.memory // planned._edges_held), _MOST_TRIALS)
    oracle: Any = StreamOracle(job, trials * planned.edge_samples)
    if oracle.num_edges == 0:
        return Outcome.exact(0, 0)
    if question.marks:
        oracle.marked = MarkedOracle(
            oracle, MarkedAtoms(question, oracle, oracle.num_edges), Ledger()
        )
    sampler, most = start(question, oracle.marked or oracle), agm_bound(question, oracle.num_edges)
    tally = GammaTally(job.confidence, sampler, most, rho_of(question))
    tally.add(draw_trials(sampler, trials, oracle, job.rng))
    if oracle.held > job.memory:
        warn(f"method {job.method!r} held {oracle.held:,} edges; it needs a higher `queries`")
    bounds = tally.interval().in_units(question.maps_per_unit, most)
    proved = min(tally.proved_low() / question.maps_per_unit, bounds.low)
    return Outcome(*bounds, tally.kind, tally.samples, oracle.held, proved, tally.effective_hits)
