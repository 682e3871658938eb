"""A length of time, as `window` and `last` take it."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import timedelta
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

from subcount._errors import OptionError

_SECONDS = {
    Fraction(1, 10**9): "ns nanosecond",
    Fraction(1, 10**6): "us µs microsecond",
    Fraction(1, 10**3): "ms millisecond",
    Fraction(1): "s sec second",
    Fraction(60): "m min minute",
    Fraction(3600): "h hr hour",
    Fraction(86400): "d day",
    Fraction(604800): "w wk week",
}
_UNITS = {
    name + plural: seconds
    for seconds, names in _SECONDS.items()
    for name in names.split()
    for plural in ("", "s")[: 1 + (len(name) > 1 and name[-1] != "s")]
}
_PART = r"\s*(\d+\.?\d*|\.\d+)\s*([^\W\d]+),?"


class Duration(NamedTuple):
    """So many seconds, or so many of the unit of the times. `amount` may be infinite."""

    amount: Fraction | float
    is_in_seconds: bool = False

    @classmethod
    def of(cls, name: str, given: Any) -> Duration:
        """Read the option `name`: a number, a `timedelta`, or text such as ``"1h 30min"``."""
        found = _read(given)
        if found is None or not found.amount >= 0:
            raise OptionError(
                f"{name} must be a number of at least 0 in the unit of the times, a timedelta, or "
                f"text such as '90s', '2h' or '7 days', not {given!r:.60}. Months and years vary "
                "in length, so give them in days"
            )
        return found

    def __str__(self) -> str:
        return f"{float(self.amount):,.10g}" + " s" * self.is_in_seconds


def _read(given: Any) -> Duration | None:
    if type(given).__name__ == "timedelta64":
        nanoseconds = given.astype("m8[ns]").item() if given.dtype.str[-2] not in "MY" else None
        return None if nanoseconds is None else Duration(Fraction(nanoseconds, 10**9), True)
    if isinstance(given, timedelta):
        nanoseconds = 1000 * (given // timedelta(microseconds=1)) + getattr(given, "nanoseconds", 0)
        return Duration(Fraction(nanoseconds, 10**9), True)
    if isinstance(given, bool) or not isinstance(given, str | Real):
        return None
    text = str(given).strip()
    with suppress(ValueError):  # By way of text, 0.3 is three tenths.
        return Duration(math.inf if float(text) == math.inf else Fraction(text))
    # A capital M is a month in pandas and in ISO 8601, and so is no minute here.
    parts = [(n, unit if unit == "M" else unit.lower()) for n, unit in re.findall(_PART, text)]
    if re.fullmatch(f"(?:{_PART})+", text) and all(unit in _UNITS for _, unit in parts):
        return Duration(sum(Fraction(number) * _UNITS[unit] for number, unit in parts), True)
    return None
