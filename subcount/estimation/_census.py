"""Count every connected pattern of a size."""

from __future__ import annotations

from typing import Any

from subcount._errors import OptionError
from subcount.estimation._count import count_targets
from subcount.estimation._estimate import Estimate, combined
from subcount.estimation._options import check_options
from subcount.patterns._names import CATALOGUE
from subcount.patterns._pattern import Pattern
from subcount.patterns._target import Target


class Census(dict[Pattern, Estimate]):
    """A dict from each pattern to its estimate. Any isomorphic `Pattern` works as a key.

    Attributes:
        clustering_coefficient: For size 3, the share of wedges that are closed (the transitivity).
            Its confidence allows for both counts that it rests on. Otherwise ``None``.
    """

    clustering_coefficient: Estimate | None = None


def census(graph: Any, size: int, *, counting: str = "copies", **options: Any) -> Census:
    """Count all connected patterns on `size` vertices: 2 of size 3, 6 of size 4, 21 of size 5.

    The options are those of `count`. `budget` and `time_limit` are for the whole census, and
    `epsilon` and `confidence` for each pattern. The patterns share tables and exact statistics.

    >>> counts = census("example:karate", 3, counting="induced")
    >>> {str(pattern): estimate.value for pattern, estimate in counts.items()}
    {'wedge': 393, 'triangle': 45}
    >>> round(counts.clustering_coefficient.value, 4)
    0.2557
    """
    check_size(size)
    checked = check_options(**options)
    patterns = [p for p in map(Pattern, CATALOGUE.values()) if len(p.vertices) == size]
    targets = [Target.of(pattern, counting) for pattern in patterns]
    result = Census(zip(patterns, count_targets(graph, targets, checked), strict=True))
    if size == 3 and counting != "homomorphisms":
        wedges, triangles = result.values()
        result.clustering_coefficient = _clustering(wedges, triangles, counting)
    return result


def check_size(size: object) -> None:
    if size not in (3, 4, 5):
        raise OptionError(f"the size of a census must be 3, 4 or 5, not {size!r}")


def _clustering(wedges: Estimate, triangles: Estimate, counting: str) -> Estimate:
    def share(closed: float, counted: float, if_unknown: float) -> float:
        closed *= 1 if counting == "embeddings" else 3
        paths = counted + closed * (counting == "induced")
        return min(1.0, closed / paths) if 0 < paths < float("inf") else if_unknown

    inexact = sum(part.interval != "exact" for part in (triangles, wedges))
    return combined(
        (triangles, wedges),
        value=share(triangles.value, wedges.value, 0.0),
        low=share(triangles.low, wedges.high, 0.0),
        proved_low=share(triangles.proved_low, wedges.high, 0.0) * (wedges.interval != "empirical"),
        high=share(triangles.high, wedges.low, float(triangles.high > 0)),
        confidence=max(0.0, 1 - max(1, inexact) * (1 - triangles.confidence)),
        seconds=wedges.seconds + triangles.seconds,
    )
