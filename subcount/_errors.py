"""The errors that users see, and the checks on numbers that raise them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from subcount._terminal import printable_lines


class SubcountError(Exception):
    """The base of every error that subcount raises."""

    def __str__(self) -> str:
        # A message may quote a file, and ends up on a terminal.
        return printable_lines(super().__str__())


class GraphError(SubcountError, ValueError):
    """A graph can't be read. From `stream`, ``estimate`` may have the count of the earlier rows."""

    estimate: Any = None


class PatternError(SubcountError, ValueError):
    """A pattern is malformed or unsupported."""


class QueryError(SubcountError, ValueError):
    """SQL is malformed or unsupported, or names something that is not there."""


class SourceError(SubcountError):
    """The tables of a join can't be opened or read."""


class SketchError(SubcountError):
    """Sketches don't match or were fed an edge twice, or a sketch or reservoir can't be kept."""


class OptionError(SubcountError, ValueError):
    """An option is out of range, or can't be met."""


class OracleError(SubcountError):
    """An oracle failed, or gave an answer that no graph could give.

    ``estimate`` is the ``Estimate`` from the samples finished before the failure, or ``None`` if
    counting had not begun. For `sample`, ``samples`` has the copies drawn. The oracle's own
    exception, if any, is ``__cause__``.
    """

    estimate: Any = None
    samples: Sequence[Any] = ()


class ClusterError(OracleError):
    """A Dask cluster can't be reached or has failed. ``estimate`` is the result so far."""


class SampleError(SubcountError):
    """Fewer copies were drawn than were asked for. ``samples`` has those that were."""

    samples: Sequence[Any] = ()


class AuditError(SubcountError):
    """An algorithm under audit failed or strayed from its trace, or a trace can't be kept.

    The algorithm's own exception, if any, is ``__cause__``. From `trace`, ``trace`` has the
    queries that were answered before it.
    """

    trace: Any = None


def pointing_at(text: str, at: int) -> str:
    """Return two lines for a message: the text around a place, and a mark under that place."""
    start = max(0, at - 60)
    shown = "..." * bool(start) + re.sub(r"\s", " ", text[start : at + 30])
    return (
        f"    {shown}{'...' * (len(text) > at + 30)}\n    {' ' * (at - start + 3 * bool(start))}^"
    )


def needs_extra(feature: str, extra: str) -> str:
    return f"{feature} needs an extra: run pip install '.[{extra}]' in subcount's folder"


def whole_number(name: str, value: object, minimum: int) -> int:
    """Accept 1e6 as well as 1_000_000, since that is how people write budgets."""
    if isinstance(value, Real) and not isinstance(value, bool):
        whole = isinstance(value, Integral) or float(value).is_integer()
        if whole and not value < minimum:
            return int(value)  # type: ignore[call-overload, no-any-return]
    raise OptionError(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def number_between(name: str, value: object, low: float, high: float) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and low < float(value) < high:
        return float(value)
    span = f"above {low}" if high == float("inf") else f"between {low} and {high}, exclusive"
    raise OptionError(f"{name} must be a number {span}, not {value!r}")


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
