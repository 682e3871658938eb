"""One run of an algorithm, with every query and answer, to inspect, save and replay."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from subcount._errors import AuditError, OptionError
from subcount._files import Archive
from subcount.auditing._watch import CHARGED_AS, MARKS, Account, Asker, Call, Offer, Watched
from subcount.oracle._arguments import as_queries
from subcount.oracle._counted import as_oracle
from subcount.oracle._ledger import Ledger

_FORMAT = Archive("trace", 1, AuditError)


class Trace:
    """What an algorithm asked of an oracle. `trace` makes one.

    Attributes:
        result: What the algorithm returned. In a loaded trace, its form in JSON.
        queries: The queries by kind.
        distinct_queries: The queries less repeats. Two samples of one edge are a repeat.
        rounds: The calls to the oracle, each of which may hold many queries.
        edges_seen: The distinct edges that the answers showed.
        share_seen: Those as a share of all edges, or ``None`` if their number is unknown.
        calls: For each round, the oracle's `method`, its `arguments` and its `answers`.
    """

    def __init__(self, offer: Offer, calls: list[Call], result: Any) -> None:
        account = Account()
        for call in calls:
            account.add(call)
        self._offer, self.calls, self.result = offer, calls, result
        self.queries, self.distinct_queries = account.queries, account.distinct_queries
        self.rounds, self.edges_seen = account.rounds, account.edges_seen
        self.share_seen = self.edges_seen / offer.num_edges if offer.num_edges else None

    def __repr__(self) -> str:
        return (
            f"<Trace of {sum(self.queries.values()):,} queries, {self.distinct_queries:,} "
            f"distinct, in {self.rounds:,} rounds, which saw {self.edges_seen:,} edges>"
        )

    def replay(self, algorithm: Callable[[Any], Any]) -> Any:
        """Run `algorithm` on the recorded answers, with no graph, and return its result.

        It must make the same calls, and so use the same seed, or `AuditError` is raised.
        """
        calls = enumerate(self.calls, 1)

        def answer(method: str, *given: Any) -> Any:
            return _replay_call(calls, method, given)

        try:
            result = algorithm(Watched(self._offer, answer))
        except Exception as error:
            if isinstance(error.__cause__, AuditError):  # As `count` wraps an oracle's errors.
                raise error.__cause__ from None
            raise
        for number, _ in calls:
            raise AuditError(f"the algorithm ended before round {number:,} of {self.rounds:,}")
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """An existing file is replaced only once the new one is whole."""
        marks: dict[str, int] = {}
        numbers = [np.empty(0, np.int64)]
        for call in self.calls:
            answers: Any = call.answers
            if call.method in MARKS:
                answers = [marks.setdefault(_as_json(mark), len(marks)) for mark in answers]
            numbers += [*call.arguments, np.asarray(answers, np.int64)]
        facts = {
            **self._offer._asdict(),
            "result": json.loads(_as_json(self.result)),
            "calls": [(c.method, len(c.arguments[0]), c.rng_states) for c in self.calls],
            "marks": list(map(json.loads, marks)),
        }
        _FORMAT.save(path, json.loads(_as_json(facts)), numbers=np.concatenate(numbers))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Trace:
        with _FORMAT.open(path) as (header, saved):
            offer = Offer(*(header[name] for name in Offer._fields))
            return cls(offer, list(_read_calls(header, saved)), header["result"])


def trace(algorithm: Callable[[Any], Any], graph: Any) -> Trace:
    """Run ``algorithm(oracle)``, and record what it asks.

    `graph` is an oracle, or anything that `load` takes, whose vertices are then numbered from 0 in
    the order of their ids.

    Examples:
        >>> found = trace(lambda oracle: oracle.degree([0, 33, 0]).tolist(), "example:karate")
        >>> found.result, found.queries["degree"], found.distinct_queries, found.rounds
        ([16, 17, 16], 3, 2, 1)
    """
    if not callable(algorithm):
        raise OptionError(f"algorithm must be a function of an oracle, not {algorithm!r:.80}")
    oracle, calls = as_oracle(graph), list[Call]()
    offer, asker = Offer.of(oracle), Asker(oracle, calls.append, Ledger())
    try:
        result = algorithm(Watched(offer, asker))
    except Exception as cause:
        error = AuditError(f"the algorithm failed: {cause!r}")
        error.trace = Trace(offer, calls, None)
        raise error from cause
    return Trace(offer, calls, result)


def _replay_call(calls: Iterator[tuple[int, Call]], method: str, given: tuple[Any, ...]) -> Any:
    is_sample = method == "sample_edges"
    arguments = [] if is_sample else as_queries(method, *given)
    size = given[0] if is_sample else len(arguments[0])
    if size == 0:
        nothing: Any = np.empty(0, np.bool_ if method in ("pair", "arc") else np.int64)
        return (nothing, nothing) if is_sample else nothing
    number, call = next(calls, (0, None))
    if call is None:
        raise AuditError(f"the algorithm asked for {method} after the end of the trace")
    is_same = (method, size) == (call.method, len(call.arguments[0]))
    if not (is_same and all(map(np.array_equal, arguments, call.arguments))):
        raise AuditError(
            f"in round {number:,} the algorithm's {size:,} {method} queries are not the trace's "
            f"{len(call.arguments[0]):,} {call.method} queries; is its seed the same?"
        )
    if not is_sample:
        return call.answers.copy()
    if given[1] is not None:
        generator, (before, after) = np.random.default_rng(given[1]).bit_generator, call.rng_states
        if _as_json(generator.state) != _as_json(before):
            raise AuditError(
                f"in round {number:,} the algorithm's rng differs; is its seed the same?"
            )
        generator.state = after
    return tuple(end.copy() for end in call.arguments)


def _read_calls(header: Any, saved: Mapping[str, Any]) -> Iterator[Call]:
    """Each call's arguments and then its answers lie end to end in one array."""
    numbers, start = saved["numbers"].astype(np.int64), 0
    marks = np.fromiter(header["marks"], object)
    for method, size, rng_states in header["calls"]:
        width = 2 if CHARGED_AS[method] in ("degree", "edge_sample") else 3
        *arguments, answers = numbers[start : start + width * size].reshape(width, size)
        start += width * size
        if method == "sample_edges":
            arguments, answers = [*arguments, answers], answers[:0]
        elif method in MARKS:
            answers = marks[answers]
        elif method in ("pair", "arc"):
            answers = answers > 0
        yield Call(method, tuple(arguments), answers, rng_states)


def _as_json(value: Any) -> str:
    def plain(other: Any) -> Any:
        convert = getattr(other, "to_dict", None) or getattr(other, "tolist", None)
        return convert() if convert else repr(other)

    try:
        return json.dumps(value, default=plain)
    except (TypeError, ValueError):  # Keys that JSON can't hold, or a cycle.
        return json.dumps(repr(value))
