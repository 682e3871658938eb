"""Count every connected pattern of a size."""

from __future__ import annotations

from functools import partial
from typing import Any

from subcount._arrays import Floats
from subcount._errors import OptionError
from subcount.crawling._service import Service
from subcount.estimation._count import count_targets
from subcount.estimation._crawl_findings import ratio
from subcount.estimation._estimate import Estimate, combined
from subcount.estimation._options import check_options
from subcount.estimation._service_count import ServiceCount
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
    In a `Service` they share one crawl, and the first estimate reports its calls.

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
    crawl = ServiceCount(graph, targets, checked) if isinstance(graph, Service) else None
    estimates = crawl.run() if crawl else count_targets(graph, targets, checked)
    result = Census(zip(patterns, estimates, strict=True))
    if size == 3 and counting != "homomorphisms":
        wedges, triangles = result.values()
        found = _clustering(wedges, triangles, counting)
        if crawl:
            found = crawl.ratio(partial(_closed_share, counting), found)
        result.clustering_coefficient = found
    return result


def check_size(size: object) -> None:
    if size not in (3, 4, 5):
        raise OptionError(f"the size of a census must be 3, 4 or 5, not {size!r}")


def _closed_and_all(counting: str, wedges: Any, triangles: Any) -> tuple[Any, Any]:
    closed = triangles * (1 if counting == "embeddings" else 3)
    return closed, wedges + closed * (counting == "induced")


def _closed_share(counting: str, wedges: Floats, triangles: Floats) -> Floats:
    return ratio(*_closed_and_all(counting, wedges, triangles))


def _clustering(wedges: Estimate, triangles: Estimate, counting: str) -> Estimate:
    def share(found: float, counted: float, if_unknown: float) -> float:
        closed, paths = _closed_and_all(counting, counted, found)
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
