"""Which patterns are commoner, or rarer, than chance."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from subcount._errors import OptionError, one_of, whole_number
from subcount._warnings import saying_once
from subcount._workers import Workers
from subcount.analysis.significance._counters import Chosen, Counter, PlainCensus, TripleCensus
from subcount.analysis.significance._marked_census import MarkedCensus
from subcount.analysis.significance._null_models import draw_nulls, null_name, opened_for
from subcount.analysis.significance._nulls import Drawing, padded
from subcount.analysis.significance._result import AsWritten, Motif, Motifs, compared
from subcount.estimation._census import check_size, note_directions
from subcount.estimation._options import check_options
from subcount.oracle._source import load_if_told_how
from subcount.patterns._conditional import question_of
from subcount.patterns._pattern import Pattern, as_list
from subcount.patterns._question import ByClass, Question

__all__ = ["Motif", "Motifs", "counter_for", "motifs"]


def motifs(
    graph: Any,
    size: Any,
    *,
    directed: bool = False,
    by: str | None = None,
    nulls: int = 1000,
    null: str | Callable[[np.random.Generator], Any] = "degrees",
    counting: str | None = None,
    where: str | None = None,
    window: Any = None,
    ordered: bool = True,
    ties: str = "strict",
    seed: int | None = None,
    threads: int | None = None,
    progress: Callable[[int], object] | None = None,
    **reading: Any,
) -> Motifs:
    """Compare the exact counts of patterns with those in random graphs, the nulls.

    Args:
        graph: Anything that `load` takes.
        size: 3, 4 or 5, for every connected pattern on so many vertices. With directions, 3 or 4.
            With a `window`, 3, for the 36 motifs of three events. Or in its place, a pattern or a
            list of patterns, which may have labels, colours and directions.
        directed: Whether the patterns of a size, and the nulls, have directions. Chosen patterns
            that have directions imply it.
        by: ``"label"`` or ``"color"``: test each class of a size that occurs, in the graph or in a
            null, with labels on its vertices or colours on its edges.
        nulls: How many random graphs to count in. The least p is ``1 / (nulls + 1)``.
        null: ``"degrees"`` keeps each vertex's degree: in, out and mutual, where directed.
            ``"triads"`` also keeps the count of every pattern of size 3. Both keep the sides of a
            graph that was read with two, or whose edges all join its two labels.
            ``"label-degrees"`` keeps each vertex's degrees towards each label. ``"labels"``,
            ``"colors"`` and ``"times"`` keep the edges, and shuffle those. A function is given a
            NumPy generator, and returns a null as anything that `load` takes.
        counting: As in `count`. By default ``"induced"``, or with `where` or `window`,
            ``"copies"``.
        where: As in `count`, for chosen patterns.
        window: As in `count`.
        ordered: As in `count`.
        ties: As in `count`.
        seed: The same seed gives the same answer on any number of threads.
        threads: All cores by default.
        progress: Called, from any thread, with the number of nulls so far.
        **reading: The options of `load`, such as ``columns``.

    Examples:
        >>> motifs("example:lesmis", 3, nulls=99, seed=1)["triangle"].p
        0.01
        >>> from subcount import load
        >>> halves = {v: v // 20 for v in range(40)}
        >>> ring = load([(v, (v + 1) % 40) for v in range(40)], labels=halves)
        >>> found = motifs(ring, ["a:0-b:0-c:0"], null="labels", nulls=99, seed=1)["a:0-b:0-c:0"]
        >>> found.count, found.p
        (18, 0.01)

    Reference: Milo et al., "Network Motifs: Simple Building Blocks of Complex Networks", 2002.
    """
    conditions = {"where": where, "window": window, "ordered": ordered, "ties": ties}
    counter = counter_for(size, directed, by, nulls, null, counting, conditions)
    options = check_options(seed=seed, threads=threads, progress=progress)
    # Whatever there is to say of the patterns or the marks would be said again for every null.
    with saying_once(set()), Workers(options.threads) as workers:
        graph = load_if_told_how(graph, reading, counter.questions[0], counter.is_directed)
        loaded = opened_for(graph, counter)
        if not counter.is_directed:
            note_directions(loaded)
        real = list(map(int, counter.counts(loaded, workers)))
        drawing = Drawing(counter, int(nulls), options.seeds(), workers, progress)
        drawn = draw_nulls(loaded, null, drawing)

    listed = counter.patterns()
    keys, places = [pattern for pattern, _ in listed], [place for _, place in listed]
    real += [0] * (len(listed) - len(real))
    counts = padded(drawn.nulls.counts, len(listed))[:, places]
    result = Motifs()
    if where is not None or window is not None:
        result._has_names, result._is_ordered = where is not None, window is not None and ordered
    found = compared([real[place] for place in places], counts)
    result.update(zip(map(result._key, keys), found, strict=True))
    result.null, result.nulls, result.seed = null_name(null, counter), int(nulls), options.seed
    result.description = f"{result.nulls:,} nulls that {drawn.what_they_do}"
    result.ignored, result.counting = drawn.ignored, counter.questions[0].counting
    result.null_counts = counts.astype(np.int64) if counts.max(initial=0) < 2**53 else counts
    result.swaps_per_edge, result.warning = drawn.nulls.sweeps, drawn.nulls.warning
    return result


def counter_for(
    size: Any,
    directed: bool,
    by: str | None,
    nulls: object,
    null: Any,
    counting: str | None,
    conditions: dict[str, Any],
) -> Counter:
    """Check the arguments of `motifs`, and return what will count in the graph and its nulls.

    `conditions` has its `where`, `window`, `ordered` and `ties`. No graph is needed yet.
    """
    nulls = whole_number("nulls", nulls, 2)
    is_conditional = conditions["where"] is not None or conditions["window"] is not None
    counting = ("copies" if is_conditional else "induced") if counting is None else counting
    if not isinstance(size, Real):
        if by is not None:
            raise OptionError("by sorts all the patterns of a size; write labels into chosen ones")
        counter = _chosen(size, bool(directed), counting, conditions)
    elif is_conditional:
        is_plain = conditions["where"] is None and conditions["ordered"] and by is None
        if not (is_plain and counting in ("copies", "embeddings")):
            raise OptionError(
                "the motifs of a window are ordered copies, with no by or where; for those, give "
                "patterns in place of the size"
            )
        counter = TripleCensus(size, conditions["window"], conditions["ties"])
    else:
        question_of("edge", counting, conditions)  # It refuses ties with no window.
        counter = _census(size, bool(directed), by, counting, nulls)
    is_of_triads = all(own.size <= 3 and own.needs <= {"directions"} for own in counter.questions)
    if null_name(null, counter) == "triads" and is_of_triads:
        raise OptionError("nulls that keep the triads can't differ at size 3; use size 4")
    return counter


def _census(size: Any, directed: bool, by: str | None, counting: str, nulls: int) -> Counter:
    if not directed and size not in (3, 4, 5):
        raise OptionError(f"the size of a motif must be 3, 4 or 5, not {size!r}")
    check_size(size, directed)
    if by is None and counting != "homomorphisms":
        return PlainCensus(int(size), directed, counting)
    if counting != "induced":
        raise OptionError(
            "the motifs of a size are never homomorphisms, and with by they are induced; for "
            "other counts, give patterns in place of the size"
        )
    return MarkedCensus(int(size), ByClass(one_of("by", by, ("label", "color")), directed), nulls)


def _chosen(given: Any, directed: bool, counting: str, conditions: dict[str, Any]) -> Counter:
    """A pattern that is given twice is tested once."""
    questions: dict[Pattern, Question] = {}
    for own in as_list(given):
        if conditions["where"] is None and conditions["window"] is None:
            pattern = Pattern(own)
        else:
            pattern = AsWritten(own, conditions["where"] is not None)
        questions.setdefault(pattern, question_of(pattern, counting, conditions))
    if not questions:
        raise OptionError("the list of patterns is empty")
    return Chosen(list(questions), list(questions.values()), directed)
