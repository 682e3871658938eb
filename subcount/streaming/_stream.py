"""Count a pattern in a stream of edges."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from subcount._errors import GraphError, OptionError, PatternError, one_of, whole_number
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import check_options
from subcount.graphs._options import check_read_options
from subcount.graphs._parts import is_folder
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import is_star
from subcount.patterns._target import Target
from subcount.streaming._edges import REPEATS, EdgeStream, Misjudged
from subcount.streaming._four_vertex_papers import diamond, vorotnikova
from subcount.streaming._merging import sketch_of_parts
from subcount.streaming._outcome import Job, Outcome
from subcount.streaming._reservoir import is_triangle, reservoir, suits_reservoir
from subcount.streaming._sketch import SKETCHES, STAR_GROUPS, Sketch
from subcount.streaming._sources import Batch
from subcount.streaming._stream_oracle import sample_through_passes
from subcount.streaming._triangle_papers import jg_edge, jg_wedge, jk, mvv

# For each method: its function, the one pattern that it counts if there is one, and its parameters.
_METHODS: dict[str, tuple[Callable[[Job], Outcome], str | None, tuple[str, ...]]] = {
    "reservoir": (reservoir, None, ()),
    "akk": (sample_through_passes, None, ()),
    "walk": (sample_through_passes, None, ()),
    "jg-edge": (jg_edge, "triangle", ("p",)),
    "jg-wedge": (jg_wedge, "triangle", ()),
    "mvv": (mvv, "triangle", ("p", "T")),
    "jk": (jk, "triangle", ("p", "q", "delta_e", "delta_v")),
    "vorotnikova": (vorotnikova, "cycle:4", ("p", "T")),
    "diamond": (diamond, "diamond", ("p", "T")),
}
METHODS = ("auto", *_METHODS, *SKETCHES)
_DEFAULT_MEMORY = 1_000_000
# Every edge updates every sum of a sketch, so its default is far smaller.
_DEFAULT_SUMS = 3000


def stream(
    source: Any,
    pattern: Any,
    *,
    method: str = "auto",
    memory: int | None = None,
    passes: int | None = None,
    seed: int | None = None,
    confidence: float = 0.95,
    repeats: str | None = None,
    signs: str | int | None = None,
    parameters: Mapping[str, float] | None = None,
    client: Any = None,
    progress: Callable[[Estimate], object] | None = None,
    **reading: Any,
) -> Estimate:
    """Count a pattern's copies in a stream of edges, without holding the graph.

    Args:
        source: A file or a folder of parts that `load` reads, ``"-"`` for standard input, an
            ``(m, 2)`` array, or an iterable of pairs. A third item is a sign (``+``, ``-``, 1 or
            -1), or for a coloured pattern a colour.
        method: ``"auto"``, ``"reservoir"``, ``"akk"``, ``"walk"``, or a method of the papers: see
            docs/streams.md.
        memory: The most edges stored; a million by default. For a sketch, its complex sums.
        passes: The most passes. ``"auto"`` takes more than one only if this allows it, if the
            pattern needs it, or if it has misjudged how edges are repeated.
        repeats: ``"none"``, ``"both"`` (every edge is listed in both directions) or ``"any"``.
            Found from the stream if left out.
        signs: A file's column of signs, or ``"none"``. A column of + and - is found unasked.
        parameters: The paper's own parameters, by name, such as ``{"p": 0.1}``.
        client: A Dask client, a scheduler's address or ``"local"``. Its workers sketch the parts of
            a folder, and the sketches are merged. No other method can be spread so.
        progress: Called with the running estimate, by ``"reservoir"``. Ctrl-C returns it.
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
    colored = bool(marks and any(arc.color for arc in marks.arcs))
    read_options = check_read_options(**reading)
    edges = EdgeStream(
        source,
        read_options,
        signs,
        colored,
        None if repeats is None else one_of("repeats", repeats, REPEATS),
        None if passes is None else whole_number("passes", passes, 1),
    )
    is_auto = one_of("method", method, METHODS) == "auto"
    if is_auto:
        method = _choose(target, edges) if client is None else _best_sketch(target)
    if client is not None and method not in SKETCHES:
        raise OptionError(f"only sketches run on a cluster: {', '.join(SKETCHES)}; not {method!r}")
    _, only, names = _METHODS.get(method, (None, None, ()))
    if only and parsed != Pattern(only):
        raise PatternError(f"method {method!r} counts only the pattern {only}")
    for name in set(parameters or ()) - set(names):
        raise OptionError(
            f"method {method!r} has no parameter {name!r}; it has: {', '.join(names) or 'none'}"
        )
    memory = None if memory is None else whole_number("memory", memory, 1)
    started = due = time.perf_counter()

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
        )

    def report() -> None:
        """A running count of a sample can be slow, and is kept to a quarter of the time."""
        nonlocal due
        if progress and job.so_far and (now := time.perf_counter()) >= due:
            running = described(job.so_far(), "interrupted")
            due = now + 4 * (time.perf_counter() - now) * (
                not is_triangle(target) or edges.repeats == "any"
            )
            progress(running)

    in_hand: Outcome | None = None
    by_parts = None
    if client is not None or is_folder(source):
        by_parts = partial(
            sketch_of_parts,
            source=source,
            options=read_options,
            client=client,
            signs=signs,
            repeats=repeats,
        )

    while True:
        rng = np.random.default_rng(options.seed)
        room = memory or _default_memory(method)
        job = Job(edges, target, method, room, options.confidence, rng, parameters or {}, report)
        try:
            if method in SKETCHES:
                outcome = _sketch(job, parsed, options.seed, by_parts)
            else:
                outcome = _METHODS[method][0](job)
            if is_auto and method == "reservoir" and _walk_does_better(outcome, target, edges):
                method, in_hand = "walk", outcome
                continue
            return described(outcome, "exact" if outcome.interval == "exact" else "memory")
        except OptionError:
            if in_hand:  # The walk took a route with more rounds than there were passes.
                method = "reservoir"
                return described(in_hand, "memory")
            if not (is_auto and method in ("akk", "walk") and _can_sketch_instead(target, edges)):
                raise
            method = "kane"
        except KeyboardInterrupt:
            if job.so_far is None:
                raise
            return described(job.so_far(), "interrupted")
        except Misjudged as found:
            ways = (
                "lists every edge in both directions"
                if found.repeats == "both"
                else "repeats edges"
            )
            if repeats or not edges.allows(1):
                raise GraphError(
                    f"the stream {ways}, which would spoil the count; pass --repeats "
                    f"{found.repeats} (repeats={found.repeats!r} in Python)"
                ) from None
            logging.getLogger("subcount").info("The stream %s, so it is read again.", ways)
            edges.repeats = found.repeats


def _choose(target: Target, edges: EdgeStream) -> str:
    """The reservoir wherever it applies: it is exact when the graph fits, and takes deletions."""
    if suits_reservoir(target):
        return "reservoir"
    if target.marks and target.marks.has_directions:
        return "kane"
    if edges.allows(4 * target.size**2):
        return "walk"
    return "akk" if edges.allows(4) or target.marks else "kane"


def _best_sketch(target: Target) -> str:
    if target.marks:
        return "kane"
    return "jg-sign" if is_triangle(target) else "kane-stars" if is_star(target.shape) else "kane"


def _walk_does_better(outcome: Outcome, target: Target, edges: EdgeStream) -> bool:
    """The walk finds copies far more often than a uniform sample holds all of their edges."""
    suits = not (is_triangle(target) or edges.has_deletions or edges.repeats == "any")
    return suits and outcome.interval != "exact" and edges.offers(2 * target.size)


def _can_sketch_instead(target: Target, edges: EdgeStream) -> bool:
    return edges.has_deletions and edges.allows(1) and not target.marks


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
        sketch._add(batch, sketch._sums, sketch._watch)

    if by_parts:
        sketch, passes = by_parts(
            sketch._empty(), may_reread=job.edges.allows(2), must_be_whole=True
        )
        job.edges.passes += passes
    else:
        job.edges.run(update)
    found = sketch.estimate(job.confidence)
    return Outcome(found.value, found.low, found.high, found.interval, found.samples, 0)
