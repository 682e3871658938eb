"""Draw exactly uniform copies of a pattern."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subcount._errors import OptionError, OracleError, SampleError, one_of, whole_number
from subcount._refusals import require
from subcount._workers import OutOfTime, Workers
from subcount.estimation._access import Access
from subcount.estimation._coin_draws import FIRST_WAVE
from subcount.estimation._event_sample import uniform_matches
from subcount.estimation._held_graph import HeldGraph
from subcount.estimation._loop import BLOCK
from subcount.estimation._match import MatchMaker
from subcount.estimation._options import Options, options_among
from subcount.estimation._task import fast_generator
from subcount.estimation.auto._costs import STEPS_FOR_NOTHING, tree_patience
from subcount.oracle._ledger import Ledger, OverBudget
from subcount.oracle._rounds import run_trusted
from subcount.oracle._source import GraphSource, is_oracle, kind_of, load_if_told_how
from subcount.patterns._conditional import ConditionalQuestion, question_of
from subcount.patterns._question import Question
from subcount.samplers._uniform import UniformSampler


def sample(
    graph: Any,
    pattern: Any,
    n: int,
    *,
    where: str | None = None,
    value: str | None = None,
    window: Any = None,
    ordered: bool = True,
    ties: str = "strict",
    counting: str = "copies",
    budget: int | None = None,
    time_limit: float | None = None,
    method: str = "auto",
    seed: int | None = None,
    threads: int | None = None,
    **reading: Any,
) -> list[tuple[Hashable, ...]]:
    """Draw `n` copies of a pattern, each exactly uniform and independent, so some may repeat.

    Each is a tuple of the graph's own vertex ids, in the order of ``Pattern(pattern).vertices``.
    `method` is ``"tree"`` (ordered trees on the whole graph), ``"fgp"`` (through queries), or
    ``"auto"``. The other options are those of `count` and `load`. If the pattern doesn't occur, or
    the budget or the time runs out, `SampleError` is raised with the copies drawn so far.

    With `where`, `value` or `window`, each is a `Match`, and the graph must be loaded, with no
    budget. A `value` is only reported: it doesn't make a copy likelier.

    Examples:
        >>> [sorted(copy) for copy in sample([("a", "b"), ("b", "c"), ("c", "a")], "triangle", 2)]
        [['a', 'b', 'c'], ['a', 'b', 'c']]

    Reference: Fichtenberger, Gao and Peng, "Sampling Arbitrary Subgraphs Exactly Uniformly in
    Sublinear Time", ICALP 2020.
    """
    n = whole_number("n", n, 0)
    # The sampler through queries is akk's, with its probabilities evened out.
    named = {"auto": "auto", "tree": "tree", "fgp": "akk"}
    method = named[one_of("method", method, list(named))]
    options = options_among(locals())
    question = question_of(pattern, counting, locals())
    if isinstance(question, ConditionalQuestion) and (
        budget or options.sampler or is_oracle(graph)
    ):
        raise OptionError(
            "with where, value or window, uniform copies need a loaded graph, and no budget"
        )
    require(kind_of(graph), "uniform copies")
    source = GraphSource(load_if_told_how(graph, reading, question), question)
    if source.edge_tolerance:
        raise OptionError("uniform copies need exactly uniform edge samples; leave out tolerance")

    copies: list[tuple[Hashable, ...]] = []
    with Workers(options.threads, options.time_limit) as workers:
        access = Access(source, options, workers)
        if isinstance(question, ConditionalQuestion) and access.held:
            binding = access.held.binding(question)
            batches = uniform_matches(binding, n, options, workers)
            in_user_ids: Callable[[Any], Any] = MatchMaker(binding, access.held.graph).made
        else:
            batches = _Drawing(question, n, options, workers).batches(access)
            in_user_ids = partial(_as_tuples, source.held or source.parts)
        try:
            while len(copies) < n:
                copies += in_user_ids(next(batches)[: n - len(copies)])
        except (OverBudget, OutOfTime) as stop:
            limit = "budget" if isinstance(stop, OverBudget) else "time limit"
            error = SampleError(f"the {limit} ran out after {len(copies):,} of {n:,} copies")
            error.samples = copies
            raise error from None
        except OracleError as failure:
            failure.samples = copies
            raise
    return copies


def _as_tuples(owner: Any, rows: NDArray[Any]) -> Iterator[tuple[Hashable, ...]]:
    return map(tuple, (owner._ids_of(rows) if owner else rows).tolist())


class _Drawing:
    """Yields arrays of maps, in the vertex numbers of the source."""

    def __init__(self, question: Question, wanted: int, options: Options, workers: Workers) -> None:
        self._question, self._wanted = question, wanted
        self._options, self._workers = options, workers
        self._streams = np.random.SeedSequence(options.seed)
        self._found = 0

    def batches(self, access: Access) -> Iterator[NDArray[Any]]:
        if access.ledger:
            yield from self._through_queries(access, access.ledger)
        assert access.held
        for rows in self._by_trees(access.held):
            yield access.held.graph._ids_of(rows) if not access.source.held else rows

    def _trials_needed(self, trials: int, hits: int) -> float:
        """A forecast that errs low."""
        return (self._wanted - self._found) * max(1.0, trials / (hits + 3))

    def _through_queries(self, access: Access, ledger: Ledger) -> Iterator[NDArray[Any]]:
        """Returns once it has read the graph instead."""
        oracle, method = access.source.connect(ledger), self._options.method
        if oracle.num_edges == 0:
            raise SampleError("the graph has no edges")
        reading = access.reading(oracle)
        may_read = method == "auto" and reading.is_an_option
        sampler = UniformSampler(self._question, oracle)
        rng, trials = np.random.default_rng(self._streams.spawn(1)[0]), 0
        while method != "tree":
            needed = self._trials_needed(trials, self._found)
            allowance = reading.allowance() if may_read else ledger.remaining
            size = int(min(min(needed, trials, BLOCK) + 16, allowance / sampler.queries))
            if may_read and (size < 1 or needed * sampler.edge_samples > reading.cost):
                break
            if size < 1:
                raise OverBudget
            is_long = max(trials, ledger.spent) >= reading.patience()
            if is_long and not (self._found or self._options.time_limit):
                raise SampleError(f"no copy was found in {trials:,} trials")
            rows = run_trusted(sampler.maps(size, rng), oracle, rng)
            trials, self._found = trials + size, self._found + len(rows)
            yield rows
        reading.require()
        access.read(oracle, ledger, self._streams.spawn(1)[0])

    def _by_trees(self, held: HeldGraph) -> Iterator[NDArray[Any]]:
        absent = SampleError("the pattern does not occur in the graph")
        trees = held.coin(self._question)
        if trees is None:
            raise absent
        trials, hits, maps, may_tire = 0, 0, None, not self._options.time_limit
        while True:
            if not hits and trials and maps is None:
                # An exact count may settle whether to go on, for as much work as the trials took.
                tired = trials >= tree_patience(held.graph._num_pairs) and may_tire
                maps = held.exact_maps(self._question, STEPS_FOR_NOTHING if tired else 100 * trials)
                if maps == 0:
                    raise absent
                if maps is None and tired:
                    raise SampleError(f"no copy was found in {trials:,} trials")
            size = int(min(1.1 * self._trials_needed(trials, hits), 3 * trials)) + FIRST_WAVE
            streams = self._streams.spawn(min(64, math.ceil(size / BLOCK)))
            each = min(size, BLOCK)
            for rows in self._workers.map_short(
                lambda stream, each=each: trees.sample(each, fast_generator(stream)),  # type: ignore[misc]
                streams,
            ):
                trials, hits, self._found = trials + each, hits + len(rows), self._found + len(rows)
                yield rows
