"""Count a pattern in a stream of edges."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from subcount._errors import OptionError, PatternError, one_of, whole_number
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import check_options
from subcount.graphs._options import check_read_options
from subcount.graphs._parts import is_folder
from subcount.patterns._pattern import Pattern
from subcount.patterns._target import Target
from subcount.samplers._registry import SAMPLERS, find_method
from subcount.samplers._sampler import Sampler
from subcount.streaming._choice import best_sketch, count_by_auto
from subcount.streaming._edges import REPEATS, EdgeStream, Fits, Misjudged, MissingEdge, Unsuited
from subcount.streaming._fitting import count_held
from subcount.streaming._four_vertex_papers import diamond, vorotnikova
from subcount.streaming._merging import sketch_of_parts
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._reservoir import is_triangle, reservoir
from subcount.streaming._samplers import sample_through_passes
from subcount.streaming._saved import SavedStream
from subcount.streaming._sketch import SKETCHES, STAR_GROUPS, Sketch
from subcount.streaming._sources import Batch
from subcount.streaming._triangle_papers import jg_edge, jg_wedge, jk, mvv

# For each method: its function, the one pattern that it counts if there is one, and its parameters.
_METHODS: dict[str, tuple[Callable[[Job], Outcome], str | None, tuple[str, ...]]] = {
    "reservoir": (reservoir, None, ()),
    "jg-edge": (jg_edge, "triangle", ("p",)),
    "jg-wedge": (jg_wedge, "triangle", ()),
    "mvv": (mvv, "triangle", ("p", "T")),
    "jk": (jk, "triangle", ("p", "q", "delta_e", "delta_v")),
    "vorotnikova": (vorotnikova, "cycle:4", ("p", "T")),
    "diamond": (diamond, "diamond", ("p", "T")),
}
NAMES = ("auto", *_METHODS, *SKETCHES)
_DEFAULT_MEMORY = 1_000_000
# Every edge updates every sum of a sketch, so its default is far smaller.
_DEFAULT_SUMS = 3000


def stream(
    source: Any,
    pattern: Any,
    *,
    method: str | type[Sampler] = "auto",
    memory: int | None = None,
    passes: int | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    repeats: str | None = None,
    signs: str | int | None = None,
    parameters: Mapping[str, float] | None = None,
    skip_missing: bool = False,
    state: Any = None,
    client: Any = None,
    progress: Callable[[Estimate], object] | None = None,
    **reading: Any,
) -> Estimate:
    """Count a pattern's copies in a stream of edges, without holding the graph.

    Args:
        source: A file or a folder of parts that `load` reads, ``"-"`` for standard input, an
            ``(m, 2)`` array, or an iterable of pairs. A third item is a sign (``+``, ``-``, 1 or
            -1), or for a coloured pattern a colour.
        method: ``"auto"``, ``"reservoir"``, ``"akk"``, ``"walk"``, a `Sampler` class, or a method
            of the papers: see docs/streams.md.
        memory: The most edges stored; a million by default. For a sketch, its complex sums.
        passes: The most passes. ``"auto"`` takes more than one only if this allows it, if the
            pattern needs it, or if it has misjudged how edges are repeated.
        repeats: ``"none"``, ``"both"`` (every edge is listed in both directions) or ``"any"``.
            Found from the stream if left out.
        signs: A file's column of signs, or ``"none"``. A column of + and - is found unasked.
        parameters: The paper's own parameters, by name, such as ``{"p": 0.1}``.
        skip_missing: Pass over the deletion of an edge that is not there. Otherwise it raises
            `GraphError`, whose ``estimate`` is that of the rows before it.
        state: A file in which ``"reservoir"`` is saved when the stream ends, by Ctrl-C too. If it
            exists, `source` continues the stream that it holds.
        client: A Dask client, a scheduler's address or ``"local"``. Its workers sketch the parts of
            a folder, and the sketches are merged. No other method can be spread so.
        progress: Called with the running estimate, by ``"reservoir"``. Its ``rows_read`` are
            the rows so far. Ctrl-C returns it.
        reading: The options of `load`.

    >>> stream(iter([(1, 2), (2, 3), (3, 1), (3, 4), (4, 1), (3, 4, "-")]), "triangle").value
    1
    """
    options = check_options(confidence=confidence, seed=seed, client=client, progress=progress)
    parsed = Pattern(pattern)
    target, marks = Target.of(parsed), parsed._marks
    if marks and marks.has_directions:
        reading["directed"] = True
    elif reading.get("directed"):
        raise OptionError("directed applies only to a pattern that has directions")
    colors = {arc.color for arc in marks.arcs if arc.color} if marks else set()
    read_options = check_read_options(**reading)
    method, sampler = find_method(method, NAMES)
    memory = None if memory is None else whole_number("memory", memory, 1)
    repeats = None if repeats is None else one_of("repeats", repeats, REPEATS)
    passes = None if passes is None else whole_number("passes", passes, 1)
    saved = None
    if state is not None:
        if method not in ("auto", "reservoir") or client is not None or (passes or 1) > 1:
            raise OptionError("state keeps only method 'reservoir', in one pass; a Sketch has save")
        saved = SavedStream(state, parsed, memory, None if seed is None else options.seed, repeats)
        options = replace(options, seed=options.seed if saved.seed is None else saved.seed)
        method, passes, memory = "reservoir", 1, saved.memory or _DEFAULT_MEMORY
        saved.memory, saved.seed = memory, options.seed
    held = memory or _DEFAULT_MEMORY
    edges = EdgeStream(
        source, read_options, signs, colors, repeats, passes, held, bool(skip_missing)
    )
    if client is not None:
        method = best_sketch(target) if method == "auto" else method
        if sampler or method not in SKETCHES:
            raise OptionError(
                f"only sketches run on a cluster: {', '.join(SKETCHES)}; not {method!r}"
            )
    _, only, names = _METHODS.get("" if sampler else method, (None, None, ()))
    if only and parsed != Pattern(only):
        raise PatternError(f"method {method!r} counts only the pattern {only}")
    for name in set(parameters or ()) - set(names):
        raise OptionError(
            f"method {method!r} has no parameter {name!r}; it has: {', '.join(names) or 'none'}"
        )
    by_parts = None
    if client is not None or is_folder(source):
        place = {"source": source, "client": client, "signs": signs, "repeats": repeats}
        by_parts = partial(sketch_of_parts, options=read_options, **place)
    started = due = time.perf_counter()

    def attempt(method: str) -> Estimate | Unsuited:
        def described(outcome: Outcome, stopped: str) -> Estimate:
            return Estimate(
                **outcome._asdict(),
                stopped=stopped,
                method=method,
                seed=options.seed,
                confidence=options.confidence,
                seconds=time.perf_counter() - started,
                queries=None,
                passes=edges.passes,
                rows_read=edges.now.rows or None,
            )

        def cut_short(so_far: Callable[[], Outcome], is_whole: bool = True) -> Estimate:
            is_whole = is_whole and edges.is_all_counted
            found = so_far() if is_whole else so_far().of_a_part(edges.has_deletions)
            return described(found, "interrupted")

        def report() -> None:
            """A running count of a sample can be slow, and is kept to a quarter of the time."""
            nonlocal due
            if progress and job.so_far and (now := time.perf_counter()) >= due:
                running = described(job.so_far(), "interrupted")
                is_slow = (
                    not is_triangle(target) or edges.repeats == "any" or edges.now.head is not None
                )
                due = now + 4 * (time.perf_counter() - now) * is_slow
                progress(running)

        room, kind = memory or _default_memory(method), sampler or SAMPLERS.get(method)
        while True:
            rng = np.random.default_rng(options.seed)
            job = Job(
                edges, target, method, room, options.confidence, rng, parameters or {}, report
            )
            try:
                if kind:
                    outcome = sample_through_passes(kind, job)
                elif method in SKETCHES:
                    outcome = _sketch(job, parsed, options.seed, by_parts)
                elif saved:
                    outcome = reservoir(job, saved)
                    if job.so_far and not edges.is_all_counted:
                        return cut_short(job.so_far)
                else:
                    outcome = _METHODS[method][0](job)
                return described(outcome, "exact" if outcome.interval == "exact" else "memory")
            except Unsuited as obstacle:
                return obstacle
            except KeyboardInterrupt:
                if job.so_far is None:
                    raise
                return cut_short(
                    job.so_far, bool(edges.interruption and edges.interruption.is_asked)
                )
            except MissingEdge as error:
                error.estimate = job.so_far and cut_short(job.so_far, is_whole=False)
                raise
            except Fits as whole:
                found = count_held(
                    whole.edges, target, read_options.directed, replace(options, progress=None)
                )
                found = replace(
                    found, stored_edges=len(whole.edges.signs), rows_read=edges.now.rows
                )
                if edges.interruption and edges.interruption.is_asked:
                    return replace(
                        cut_short(partial(Outcome.restating, found)), method=found.method
                    )
                return found
            except Misjudged as found:
                edges.rejudge(found.repeats, may_change=repeats is None)

    found = count_by_auto(attempt, target, edges) if method == "auto" else attempt(method)
    if isinstance(found, Unsuited):
        raise OptionError(str(found))
    return replace(found, passes=edges.passes, seconds=time.perf_counter() - started)


def _default_memory(method: str) -> int:
    if method not in SKETCHES:
        return _DEFAULT_MEMORY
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
