"""Run one method on a stream, and make an estimate of it however it ends."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from subcount._clock import working_clock
from subcount._errors import OptionError, PatternError
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import Options
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import Question
from subcount.samplers._registry import SAMPLERS
from subcount.samplers._sampler import Sampler
from subcount.streaming._edges import EdgeStream, Fits, Misjudged, MissingEdge, Unsuited
from subcount.streaming._fitting import count_held
from subcount.streaming._four_vertex_papers import diamond, vorotnikova
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._reservoir import is_triangle, reservoir
from subcount.streaming._samplers import sample_through_passes
from subcount.streaming._saved import SavedStream
from subcount.streaming._sketch import SKETCHES, STAR_GROUPS, Sketch
from subcount.streaming._sources import Batch
from subcount.streaming._triangle_papers import jg_edge, jg_wedge, jk, mvv

# For each method: its function, the one pattern that it counts if there is one, and its parameters.
METHODS: dict[str, tuple[Callable[[Job], Outcome], str | None, tuple[str, ...]]] = {
    "reservoir": (reservoir, None, ()),
    "jg-edge": (jg_edge, "triangle", ("p",)),
    "jg-wedge": (jg_wedge, "triangle", ()),
    "mvv": (mvv, "triangle", ("p", "T")),
    "jk": (jk, "triangle", ("p", "q", "delta_e", "delta_v")),
    "vorotnikova": (vorotnikova, "cycle:4", ("p", "T")),
    "diamond": (diamond, "diamond", ("p", "T")),
}
DEFAULT_MEMORY = 1_000_000
# Every edge updates every sum of a sketch, so its default is far smaller.
_DEFAULT_SUMS = 3000


@dataclass
class Attempts:
    edges: EdgeStream
    pattern: Pattern
    options: Options
    memory: int | None
    parameters: Mapping[str, float]
    saved: SavedStream | None
    by_parts: Callable[..., tuple[Sketch, int]] | None
    _started: float = field(default_factory=working_clock)
    _report_due: float = 0.0
    _reported_rows: int = 0

    def run(self, method: str, sampler: type[Sampler] | None = None) -> Estimate | Unsuited:
        edges, options = self.edges, self.options
        room, rng = self.memory or _default_memory(method), np.random.default_rng(options.seed)
        question = Question.of(self.pattern)
        job = Job(
            edges, question, method, room, options.confidence, rng, self.parameters, lambda: None
        )
        job.report = partial(self._report, job)
        edges.when_quiet = partial(self._report, job, is_idle=True)
        try:
            outcome = self._outcome(job, sampler or SAMPLERS.get(method))
        except Unsuited as obstacle:
            return obstacle
        except KeyboardInterrupt:
            if job.so_far is None:
                raise
            return self._cut_short(job, job.so_far(), edges.is_interrupted and edges.is_all_counted)
        except MissingEdge as error:
            if error.held:
                error.estimate = self._held(job, error.held, is_cut=True)
            elif job.so_far:
                error.estimate = self._cut_short(job, job.so_far(), False)
            raise
        except Fits as whole:
            return self._held(job, whole.edges, is_cut=False)
        except Misjudged as found:
            edges.rejudge(found.repeats)
            return self.run(method, sampler)
        finally:
            job.so_far = edges.snapshot = None  # They are in cycles, and would keep the sample.
        if self.saved and not edges.is_all_counted:
            return self._cut_short(job, outcome, False)
        return self._described(job, outcome, "exact" if outcome.interval == "exact" else "memory")

    def _outcome(self, job: Job, sampler: type[Sampler] | None) -> Outcome:
        try:
            if sampler:
                return sample_through_passes(sampler, job)
            if job.method in SKETCHES:
                return _sketch(job, self.pattern, self.options.seed, self.by_parts)
            return reservoir(job, self.saved) if self.saved else METHODS[job.method][0](job)
        except (OptionError, PatternError) as refusal:
            self.edges.hold_despite(refusal)

    def _held(self, job: Job, held: Batch, is_cut: bool) -> Estimate:
        edges = self.edges
        found = count_held(held, job.question, replace(self.options, progress=None))
        found = replace(found, stored_edges=len(held.signs), rows_read=edges.now.rows)
        if not (is_cut or edges.is_interrupted):
            return found
        so_far = self._cut_short(job, Outcome.restating(found), edges.is_all_counted and not is_cut)
        return replace(so_far, method=found.method)

    def _described(self, job: Job, outcome: Outcome, stopped: str) -> Estimate:
        return Estimate(
            **outcome._asdict(),
            stopped=stopped,
            method=job.method,
            seed=self.options.seed,
            confidence=job.confidence,
            seconds=working_clock() - self._started,
            queries=None,
            passes=self.edges.passes,
            rows_read=self.edges.now.rows or None,
        )

    def _cut_short(self, job: Job, outcome: Outcome, is_all_counted: bool) -> Estimate:
        outcome = outcome if is_all_counted else outcome.of_a_part(self.edges.has_deletions)
        return self._described(job, outcome, "interrupted")

    def _report(self, job: Job, is_idle: bool = False) -> None:
        """A running count of a sample can be slow, and is kept to a fifth of the busy time."""
        edges, progress, now = self.edges, self.options.progress, working_clock()
        is_due = (is_idle or now >= self._report_due) and edges.now.rows != self._reported_rows
        if not (progress and job.so_far and job.method == "reservoir" and is_due):
            return
        outcome = job.so_far()
        is_kept_up = is_triangle(job.question) and edges.repeats != "any" and edges.now.head is None
        is_kept_up &= outcome.interval == "exact" or not edges.has_deletions
        self._report_due = now + 5 * (working_clock() - now) * (not is_kept_up)
        self._reported_rows = edges.now.rows
        progress(self._cut_short(job, outcome, outcome.interval != "exact" or edges.is_all_counted))


def _default_memory(method: str) -> int:
    if method not in SKETCHES:
        return DEFAULT_MEMORY
    return _DEFAULT_SUMS * (STAR_GROUPS if method == "kane-stars" else 1)


def _sketch(
    job: Job, pattern: Pattern, seed: int, by_parts: Callable[..., tuple[Sketch, int]] | None
) -> Outcome:
    each = len(pattern.edges) * (STAR_GROUPS if job.method == "kane-stars" else 1)
    job.need_memory(2 * each)
    sketch = Sketch(pattern, copies=job.memory // each, seed=seed, method=job.method)

    def update(batch: Batch) -> None:
        job.edges.refuse_repeats(job.method)
        sketch._add_unwatched(batch)  # The stream watches for repeats itself.

    def so_far() -> Outcome:
        return Outcome.restating(sketch.estimate(job.confidence))

    if by_parts and not job.edges.holds_first:
        may_reread = job.edges.allows(2)
        sketch, passes = by_parts(sketch._empty(), may_reread=may_reread, must_be_whole=True)
        job.edges.passes += passes
    else:
        job.so_far = so_far
        job.edges.run_until_asked(update)
    return so_far()
