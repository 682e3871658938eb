"""The answer to a count."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from subcount._caveats import NONE_FOUND, REMARKS, Caveat, codes_of, joined, without
from subcount._html import facts_table

_STOPS = {
    "precision": "at the precision asked for",
    "budget": "at the budget",
    "time": "at the time limit",
    "memory": "at the memory limit",
    "interrupted": "by Ctrl-C",
}
# With fewer effective samples than this, their spread says little of what was not seen.
_FEW_SAMPLES = 10
_ENDS = ("low", "high", "proved_low")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimate:
    """A count, its interval, and what it cost.

    Attributes:
        value: The count, or the sum of a `value`. When exact, a count or a sum of integers is a
            Python integer, however large, and so are its bounds.
        low: The interval's lower end, which for a sum may be minus infinity.
        high: The interval's upper end, which may be infinite.
        interval: ``"exact"``; ``"proved"``, which holds at the confidence on every graph; or
            ``"empirical"``, which rests on the spread of the samples that were seen.
        stopped: ``"precision"``, ``"exact"``, ``"budget"``, ``"time"``, ``"memory"`` or
            ``"interrupted"``.
        method: The method that gave the value.
        samples: The trials behind the value. Pilot trials are not among them.
        seed: The seed that repeats the run, also when it was drawn.
        confidence: The chance that such an interval holds the true count.
        seconds: The time taken, once the graph was loaded.
        queries: The queries that reached the oracle by kind, pilots included. ``None`` when the
            graph was read directly.
        passes: For a stream, the passes made.
        stored_edges: For a stream, the most edges held at once.
        proved_low: A lower end that holds at the confidence on every graph, even where the interval
            is empirical. It is 0 for a sketch.
        effective_samples: How many equal weights would give a mean as steady as the trials' own, or
            ``None`` where that is not known.
        warning: Why the result deserves less trust than usual, or ``None``. A value of 0 that is
            not exact always has one.
        rows_read: For a join under a budget or through queries, the rows and index entries that
            were looked at, within the budget or not. For a stream, its rows. Otherwise ``None``.
        gave_up: Whether it had no budget, and stopped for finding nothing. `stopped` is then
            ``"budget"`` all the same.
        calls: For a `Service`, the calls of its `fetch`, retries included. Otherwise ``None``.
        scope: For a `Service`, a sliding window or part of a query, what was counted, in words.
        num_edges: For a `Service`, an estimate of that part's edges.
        num_vertices: For a `Service`, an estimate of its vertices.
        warning_codes: What `warning` is about, for a program to test, such as ``"few_samples"``.
            docs/guarantees.md lists them.
        symmetries: For a question with `where`, `value` or `window`, the divisor that takes its
            embeddings to what was counted. Otherwise ``None``.
    """

    value: float
    low: float
    high: float
    interval: str
    stopped: str
    method: str
    samples: int
    seed: int
    confidence: float
    seconds: float
    queries: dict[str, int] | None
    passes: int | None = None
    stored_edges: int | None = None
    proved_low: float = 0.0
    effective_samples: float | None = None
    warning: str | None = None
    rows_read: int | None = None
    gave_up: bool = False
    calls: int | None = None
    scope: str | None = None
    num_edges: Estimate | None = None
    num_vertices: Estimate | None = None
    warning_codes: tuple[str, ...] = ()
    symmetries: int | None = None

    def __post_init__(self) -> None:
        # A copy with another value must not keep the remark that the first found nothing.
        warning, carriers = without(self.warning, "none_found"), self.effective_samples or 0
        if self.interval == "empirical" and 0 < carriers < _FEW_SAMPLES and not warning:
            few = max(1, round(carriers))
            text = f"only about {few} of the samples carry this estimate, so it may be far off"
            warning = Caveat(text, "few_samples")
        # A warning that has been through JSON is plain text, and comes with its codes.
        is_plain = bool(warning) and not isinstance(warning, Caveat)
        if self.value == 0 and self.interval != "exact" and not is_plain:
            warning = joined((warning, NONE_FOUND))
        object.__setattr__(self, "warning", warning)
        codes = tuple(self.warning_codes) if is_plain else codes_of(warning)
        object.__setattr__(self, "warning_codes", codes)

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON: an infinite end becomes ``None``."""
        sizes = {"num_edges": self.num_edges, "num_vertices": self.num_vertices}
        return {
            **dataclasses.asdict(self),
            **{name: size and size.to_dict() for name, size in sizes.items()},
            **{end: None for end in _ENDS if getattr(self, end) in (math.inf, -math.inf)},
            "warning": self.warning and str(self.warning),
            "warning_codes": list(self.warning_codes),
        }

    def __str__(self) -> str:
        remark = "".join(f"; {REMARKS[code]}" for code in self.warning_codes if REMARKS.get(code))
        if self.interval == "exact":
            return f"{self.value:{_form(self)}} (exact{remark})"
        level = f"{self.confidence * 100:g}% {self.interval} interval"
        if self.value == 0 and self.low in (0, -math.inf):
            return self._nothing_so_far(level)
        value, low, high = map(format_count, (self.value, self.low, self.high))
        return f"{value} ({level}: {low} to {high}{remark})"

    def _nothing_so_far(self, level: str) -> str:
        """A search that a limit cut short says so, since its 0 is no count."""
        is_cut = self.stopped in ("time", "interrupted") or not (self.samples or self.passes)
        is_limited = self.stopped in _STOPS and self.stopped != "precision" and not self.gave_up
        limit = f"; {describe_stop(self)}" if is_limited else ""
        verdict = "unknown" if is_cut and is_limited else "none found"
        return f"{verdict} ({level}: {self.low:g} to {format_count(self.high)}{limit})"

    def _repr_html_(self) -> str:
        cost = [("queries", describe_queries(self, "data"))]
        if self.passes is not None:
            cost = [("passes", str(self.passes)), ("stored edges", f"{self.stored_edges:,}")]
        if self.calls is not None:
            sizes = [("edges", str(self.num_edges)), ("vertices", str(self.num_vertices))]
            cost = [("counted in", str(self.scope)), *sizes, ("calls", f"{self.calls:,}")]
        if self.rows_read is not None:
            cost.append(("rows read", f"{self.rows_read:,}"))
        if self.symmetries is not None:
            cost.insert(0, ("symmetries", f"{self.symmetries:,}"))
        found = [("count", with_margin(self)), ("method", describe_method(self))]
        return facts_table([*found, *cost, ("seconds", f"{self.seconds:.3f}")])


def combined(parts: Sequence[Estimate], **fields: Any) -> Estimate:
    """An estimate that rests on several: as weak as the weakest, at the cost of them all."""
    inexact = [part for part in parts if part.interval != "exact"]
    weakest = min(inexact, key=lambda part: part.interval != "empirical", default=parts[0])
    unfinished = [part.stopped for part in inexact if part.stopped != "precision"]
    counted = [part.queries for part in parts if part.queries]
    return dataclasses.replace(
        weakest,
        stopped=unfinished[-1] if unfinished else weakest.stopped,
        gave_up=any(part.gave_up for part in parts),
        samples=sum(part.samples for part in parts),
        effective_samples=min(filter(None, (p.effective_samples for p in inexact)), default=None),
        queries={kind: sum(q[kind] for q in counted) for kind in counted[0]} if counted else None,
        **fields,
    )


def _form(exact: Estimate) -> str:
    """A sum of amounts is shown with all that rounding has left of it."""
    if isinstance(exact.value, int):
        return ","
    return ".6g" if exact.symmetries is None else ",.14g"


def format_count(number: float) -> str:
    return f"{number:,.0f}" if 100 <= abs(number) < 1e15 else f"{number:.4g}"


def with_margin(estimate: Estimate) -> str:
    reach = max(estimate.high - estimate.value, estimate.value - estimate.low)
    size = abs(estimate.value)
    return f"{estimate}" + (f" ±{reach / size:.1%}" if 0 < reach < size else "")


def describe_method(estimate: Estimate) -> str:
    if estimate.interval == "exact":
        return estimate.method
    samples = f"{estimate.samples:,} samples, seed {estimate.seed}"
    return f"{estimate.method}, {samples}, {describe_stop(estimate)}"


def describe_stop(estimate: Estimate) -> str:
    if not estimate.gave_up:
        return f"stopped {_STOPS[estimate.stopped]}"
    return "gave up short of the precision" if estimate.value else "gave up, having found nothing"


def describe_queries(estimate: Estimate, data: str) -> str:
    if estimate.queries is None:
        return f"not counted: the {data} was read directly"
    kinds = ", ".join(f"{n:,} {kind.replace('_', '-')}" for kind, n in estimate.queries.items())
    return f"{sum(estimate.queries.values()):,} ({kinds})"
