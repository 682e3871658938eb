"""What an audit measured, as its tables and plots read it. `Audit` describes the fields."""

import dataclasses
from typing import Any

from subcount.patterns._pattern import Pattern


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Record:
    pattern: Pattern
    algorithm: str
    family: str | None
    graph: str | None
    unit: str
    epsilon: float
    confidence: float
    sizes: list[dict[str, Any]]
    budgets: list[dict[str, Any]]
    exponent: dict[str, Any] | None
    flags: list[dict[str, str]]
    notes: list[str]
    stopped: str
    seed: int
    seconds: float
