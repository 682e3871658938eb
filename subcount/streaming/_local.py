"""Sums at each vertex or edge of a stream.

They are exact if the edges fit the memory. Otherwise one pass keeps a uniform sample of the pairs,
whose own sums are scaled up. A sample can't show that an edge is absent, and keeps no colours, so
those questions go to the walk, which takes several passes.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from subcount._arrays import Floats, Ints, distinct_rows
from subcount._clock import working_clock
from subcount._errors import OptionError, PatternError, one_of, whole_number
from subcount._refusals import require
from subcount.estimation._estimate import Estimate
from subcount.estimation._grouped import Grouped
from subcount.estimation._options import Options
from subcount.graphs._options import check_read_options
from subcount.graphs._passing import KeptNames, as_whole_numbers
from subcount.intervals._fixed import Sampled, sampled_ends
from subcount.intervals._groups import GroupBounds, group_tally
from subcount.patterns._question import Question
from subcount.patterns._shape import edges_of
from subcount.samplers._groups import Places
from subcount.samplers._walk import Walk
from subcount.streaming._edges import REPEATS, EdgeStream, Fits, Misjudged, Unsuited
from subcount.streaming._fitting import groups_held
from subcount.streaming._outcome import GROUPS, Job, group_of
from subcount.streaming._reservoir import UniformReservoir, scaled_up
from subcount.streaming._samplers import draw_through_passes
from subcount.streaming._sources import Batch


def stream_groups(
    source: Any,
    question: Question,
    memory: Any,
    options: Options,
    repeats: str | None = None,
    signs: Any = None,
    **reading: Any,
) -> tuple[Grouped, Callable[[Ints], Any]]:
    """The sums, and what takes the vertices in their keys to the user's ids."""
    if options.budget or options.time_limit:
        raise OptionError("a stream is limited by its memory, and takes no budget or time_limit")
    if "labels" in question.needs:
        require("stream", "labels")
    memory, names = whole_number("memory", memory, 1), KeptNames()
    repeats = None if repeats is None else one_of("repeats", repeats, REPEATS)
    read_options = check_read_options(**reading | {"directed": question.has_directions})
    read_options = dataclasses.replace(read_options, signs=signs)
    edges = EdgeStream(source, read_options, set(question.colors), repeats, None, memory, names)
    started = working_clock()
    while True:
        try:
            found = _attempt(edges, question, memory, options)
            break
        except Fits as whole:
            found = groups_held(whole.edges, question, options)
            break
        except Misjudged as fault:
            edges.rejudge(fault.repeats)
        except Unsuited as obstacle:
            raise OptionError(str(obstacle)) from None
    costs: Any = {"passes": edges.passes, "seconds": working_clock() - started}
    return found._replace(summary=dataclasses.replace(found.summary, **costs)), names.ids_of


def _attempt(edges: EdgeStream, question: Question, memory: int, options: Options) -> Grouped:
    has_gaps = any(not question.shape[arc.tail] >> arc.head & 1 for arc in question.absent)
    suits_sample = question.injective and not (has_gaps or question.colors)
    method = options.method
    if method == "auto":
        method = "reservoir" if suits_sample else "walk"
    rng, edges.holds_first = np.random.default_rng(options.seed), not options.sampler
    job = Job(edges, question, method, memory, options.confidence, rng, {}, lambda: None)
    try:
        if method in ("exact", "tree"):
            raise OptionError(f"method {method!r} needs all the edges, and they pass the memory")
        if method == "reservoir":
            return _from_a_sample(job, options)
        return _through_passes(job, options)
    except (OptionError, PatternError) as refusal:
        edges.hold_despite(refusal)


def _through_passes(job: Job, options: Options) -> Grouped:
    if not (drawn := draw_through_passes(options.sampler or Walk, job)):
        raise Fits(Batch.joined([]))
    sampler, found, _ = drawn
    tally = group_tally(job.confidence, sampler)
    tally.add(found._replace(keys=as_whole_numbers(found.keys)))
    return Grouped(tally.bounds(), _summary(job, options, tally.samples))


def _from_a_sample(job: Job, options: Options) -> Grouped:
    size, reservoir = len(edges_of(job.question.shape)), UniformReservoir(job)
    job.need_memory(2 * size)
    job.edges.run(reservoir.update)
    sample = reservoir.settled()
    ones = np.ones(len(sample.rows), np.int64)
    rows = Batch(sample.rows, ones, ones, ones)
    if sample.rate == 1:
        raise Fits(rows)
    groups = group_of(sample.levels)
    parts = [rows, *(rows.take(groups != left_out) for left_out in range(GROUPS))]
    keys, (maps, *without) = _side_by_side([groups_held(p, job.question, options) for p in parts])
    per_copy = Places(job.question).maps_per_unit
    found = scaled_up(maps / per_copy, np.array(without) / per_copy, size, sample.rate)
    low, high = (end * per_copy for end in sampled_ends(found, job.confidence))
    unmet = per_copy * float(sampled_ends(Sampled(0.0, 0.0, found.unit, 0.0, 0), job.confidence)[1])
    bounds = GroupBounds(keys, found.value * per_copy, np.maximum(low, maps), high, unmet)
    return Grouped(bounds, _summary(job, options, len(ones)))


def _side_by_side(answers: list[Grouped]) -> tuple[Ints, Floats]:
    """The keys of any answer, in the stream's own numbers, and a row of values for each answer."""
    keys = [answer.graph._ids_of(answer.bounds.keys) for answer in answers if answer.graph]
    if not answers[0].graph or not answers[0].graph.directed:
        keys = [np.sort(own, axis=1) for own in keys]
    distinct, places = distinct_rows(np.concatenate(keys))
    values = np.zeros((len(answers), len(distinct)))
    rows = np.repeat(np.arange(len(answers)), list(map(len, keys)))
    values[rows, places] = np.concatenate([answer.bounds.values for answer in answers])
    return distinct, values


def _summary(job: Job, options: Options, samples: int) -> Estimate:
    unknown: Any = {"value": 0.0, "low": 0.0, "high": np.inf, "seconds": 0.0, "queries": None}
    facts: Any = {"seed": options.seed, "confidence": options.confidence, "samples": samples}
    return Estimate(**unknown, **facts, interval="empirical", stopped="memory", method=job.method)
