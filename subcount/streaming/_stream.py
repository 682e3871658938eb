"""Count a pattern in a stream of edges."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from subcount._clock import working_clock
from subcount._errors import OptionError, PatternError, one_of, whole_number
from subcount._refusals import require
from subcount.estimation._estimate import Estimate
from subcount.estimation._options import check_options
from subcount.graphs._options import check_read_options
from subcount.graphs._parts import is_folder
from subcount.patterns._pattern import Pattern
from subcount.patterns._question import Question
from subcount.samplers._registry import find_method
from subcount.samplers._sampler import Sampler
from subcount.streaming._attempts import DEFAULT_MEMORY, METHODS, Attempts
from subcount.streaming._choice import best_sketch, count_by_auto
from subcount.streaming._edges import REPEATS, EdgeStream, Unsuited
from subcount.streaming._merging import sketch_of_parts
from subcount.streaming._saved import SavedStream, claimed
from subcount.streaming._sketch import SKETCHES
from subcount.streaming._sliding import SlidingCount

NAMES = ("auto", *METHODS, *SKETCHES)


def stream(
    source: Any,
    pattern: Any,
    *,
    last: Any = None,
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
        last: Count only the edges of the last so much time, given as `count` takes a `window`.
            The option `time` names the rows' times. They may come in any order: the window ends at
            the latest time so far.
        method: ``"auto"``, ``"reservoir"``, ``"akk"``, ``"walk"``, a `Sampler` class, or a method
            of the papers: see docs/streams.md.
        memory: The most edges stored; a million by default. For a sketch, its complex sums.
        passes: The most passes. ``"auto"`` takes more than one only if this allows it, if the
            pattern needs it, or if it has misjudged how edges are repeated.
        repeats: ``"none"``, ``"both"`` (every edge is listed in both directions) or ``"any"``.
            Found from the stream if left out.
        signs: A table's column of signs, or ``"none"``. A column of + and - is found unasked.
        parameters: The paper's own parameters, by name, such as ``{"p": 0.1}``.
        skip_missing: Pass over the deletion of an edge that is not there. Otherwise it raises
            `GraphError`, whose ``estimate`` is that of the rows before it.
        state: A file in which ``"reservoir"`` is saved when the stream ends, by Ctrl-C too. For a
            pipe or an iterator it is also saved every few seconds, and on SIGTERM. If it exists,
            `source` continues the stream that it holds, and its columns are read as before.
        client: A Dask client, a scheduler's address or ``"local"``. Its workers sketch the parts of
            a folder, and the sketches are merged. No other method can be spread so.
        progress: Called with the running estimate, by ``"reservoir"``. Its ``rows_read`` are
            the rows so far. Ctrl-C returns it.
        reading: The options of `load`.

    Examples:
        >>> stream(iter([(1, 2), (2, 3), (3, 1), (3, 4), (4, 1), (3, 4, "-")]), "triangle").value
        1
        >>> timed = [(1, 2, 10), (2, 3, 50), (3, 1, 60), (1, 2, 80)]
        >>> stream(timed, "triangle", time=2, last=30).value
        1
    """
    options = check_options(confidence=confidence, seed=seed, client=client, progress=progress)
    parsed = Pattern(pattern)
    question = Question.of(parsed)
    if "labels" in question.needs:
        require("stream", "labels")
    # As in a loaded graph, a pattern with no directions ignores those of the edges.
    reading["directed"] = question.has_directions
    colors = set(question.colors)
    read_options = replace(
        check_read_options(**reading), signs=signs, skips_missing=bool(skip_missing)
    )
    method, sampler = find_method(method, NAMES)
    memory = None if memory is None else whole_number("memory", memory, 1)
    repeats = None if repeats is None else one_of("repeats", repeats, REPEATS)
    passes = None if passes is None else whole_number("passes", passes, 1)
    if last is not None:
        if method not in ("auto", "reservoir") or parameters or (state, client) != (None, None):
            raise OptionError("last takes only method 'reservoir', and no state or client")
        sliding = SlidingCount(question, last, memory or DEFAULT_MEMORY, read_options, options)
        return sliding.run(source)
    if state is not None:
        if method not in ("auto", "reservoir") or client is not None or (passes or 1) > 1:
            raise OptionError("state keeps only method 'reservoir', in one pass; a Sketch has save")
        method, passes = "reservoir", 1
    if client is not None:
        method = best_sketch(question) if method == "auto" else method
        if sampler or method not in SKETCHES:
            raise OptionError(
                f"only sketches run on a cluster: {', '.join(SKETCHES)}; not {method!r}"
            )
    _, only, names = METHODS.get("" if sampler else method, (None, None, ()))
    if only and parsed != Pattern(only):
        raise PatternError(f"method {method!r} counts only the pattern {only}")
    for name in set(parameters or ()) - set(names):
        raise OptionError(
            f"method {method!r} has no parameter {name!r}; it has: {', '.join(names) or 'none'}"
        )
    by_parts = None
    if client is not None or is_folder(source):
        place = {"source": source, "client": client, "repeats": repeats}
        by_parts = partial(sketch_of_parts, options=read_options, **place)
    with nullcontext() if state is None else claimed(state):
        saved = None
        if state is not None:
            asked_seed = None if seed is None else options.seed
            saved = SavedStream(state, parsed, memory, asked_seed, repeats)
            options = replace(options, seed=options.seed if saved.seed is None else saved.seed)
            memory, read_options = saved.memory or DEFAULT_MEMORY, saved.continued(read_options)
            saved.memory, saved.seed = memory, options.seed
        edges = EdgeStream(source, read_options, colors, repeats, passes, memory or DEFAULT_MEMORY)
        started = working_clock()
        attempt = Attempts(edges, parsed, options, memory, parameters or {}, saved, by_parts).run
        is_auto = method == "auto"
        found = count_by_auto(attempt, question, edges) if is_auto else attempt(method, sampler)
    if isinstance(found, Unsuited):
        raise OptionError(str(found))
    return replace(found, passes=edges.passes, seconds=working_clock() - started)
