"""Run a sampler on a stream, with as many trials as the memory holds."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from subcount._errors import PatternError
from subcount._warnings import warn
from subcount.decomposition._decomposition import rho_of
from subcount.intervals._gamma import GammaTally, dense_spot
from subcount.oracle._ledger import Ledger
from subcount.oracle._marked import MarkedOracle
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of
from subcount.samplers._akk import Akk
from subcount.samplers._registry import draw_trials, make_sampler
from subcount.samplers._sampler import Problem, Sampler
from subcount.samplers._walk import Walk
from subcount.streaming._eager_akk import EagerAkk
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._stream_oracle import StreamMarks, StreamOracle

# All trials are under way at once, at some hundreds of bytes each.
_MOST_TRIALS = 1 << 22


def sample_through_passes(kind: type[Sampler], job: Job) -> Outcome:
    question = job.question
    if not (drawn := draw_through_passes(kind, job)):
        return Outcome.exact(0, 0)
    sampler, trials, held = drawn
    most = sampler.problem._most_maps * sampler._most_share
    tally = GammaTally(
        job.confidence, sampler, most, dense_spot(sampler, most, rho_of(question.shape))
    )
    tally.add(trials)
    bounds = tally.interval().in_units(question.maps_per_unit, most)
    proved = min(tally.proved_low() / question.maps_per_unit, bounds.low)
    return Outcome(*bounds, tally.kind, tally.samples, held, proved, tally.effective_hits)


def draw_through_passes(kind: type[Sampler], job: Job) -> tuple[Sampler, Any, int] | None:
    """The sampler, what its one draw returned, and the most edges held. None if there are none."""

    def start(question: Question, graph: Any) -> Sampler:
        problem = Problem(question, graph)
        problem._memory = job.memory
        sampler = make_sampler(EagerAkk if kind is Akk else kind, problem)
        # All trials are drawn at once, so there is nothing to learn for. The oracle remembers.
        sampler._adopt(sampler._lessons)
        sampler._finds_hubs = False
        return sampler

    question = job.question
    if question.has_directions:
        raise PatternError("in a stream, samplers take colours, but no directions")
    job.edges.require(4 if kind is Akk and question.size > 2 else 1, job.method)
    # The first pass draws the edge samples, so their number is planned before m is known.
    planned = start(question, SimpleNamespace(num_edges=job.memory, num_vertices=None))
    # A lone walk takes one route, and so holds only the pattern's edges.
    job.need_memory(len(edges_of(question.shape)) if kind is Walk else planned._edges_held)
    trials = min(max(1, job.memory // planned._edges_held), _MOST_TRIALS)
    passes = StreamOracle(job, trials * planned.edge_samples)
    if passes.num_edges == 0:
        return None
    oracle = MarkedOracle(passes, StreamMarks(passes, question), question, Ledger())
    sampler = start(question, oracle)
    drawn = draw_trials(sampler, trials, oracle, job.rng)
    if passes.held > job.memory:
        warn(f"method {job.method!r} held {passes.held:,} edges; it needs a higher `queries`")
    return sampler, drawn, passes.held
