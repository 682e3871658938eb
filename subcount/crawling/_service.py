"""A service as users describe it."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from subcount._errors import OptionError, whole_number
from subcount.crawling._cache import PageCache
from subcount.crawling._pages import Name, Page, as_name

# Each worker is a thread, so a larger number is cut to this.
_MOST_WORKERS = 256


class Service:
    """A graph that can only be crawled, a page of neighbours at a time. Give it to `count`.

    What is counted is the part that can be reached from `start` over ties that both ends list.
    A budget is in calls of `fetch`, and no page is fetched twice for as long as the object, or its
    `cache`, lasts.

    Args:
        fetch: ``fetch(vertex, cursor)`` makes one call and returns a `Page`, or raises
            `Unavailable` or `Retry`. The cursor is ``None`` for the first page.
        start: A vertex, which is a string or an integer, or a list of several.
        workers: How many calls may run at once, in threads. It doesn't change the answer.
        cache: A file that keeps each page as it arrives, and that later counts start from.
        num_edges: The edges of the graph, if known. It narrows the interval.
        num_vertices: Its vertices, if known. It is used if `num_edges` is not given.

    Examples:
        >>> from subcount import Page, count
        >>> friends = {"ann": ["bo", "cy"], "bo": ["ann", "cy"], "cy": ["ann", "bo"]}
        >>> estimate = count(Service(lambda name, cursor: Page(friends[name]), "ann"), "triangle")
        >>> estimate.value, estimate.interval, estimate.calls
        (1, 'exact', 3)
    """

    _is_crawled = True  # For `load`, which may not import this.

    def __init__(
        self,
        fetch: Callable[[Any, Any], Page],
        start: Any,
        *,
        workers: int = 1,
        cache: str | os.PathLike[str] | None = None,
        num_edges: int | None = None,
        num_vertices: int | None = None,
    ) -> None:
        if not callable(fetch):
            raise OptionError(f"fetch must be a function, not {fetch!r:.80}")
        names = [as_name(one) for one in (start if isinstance(start, list) else [start])]
        self._starts: list[Name] = [name for name in dict.fromkeys(names) if name is not None]
        if None in names or not names:
            raise OptionError(
                f"start must be a string, an integer or a list of them, not {start!r:.80}"
            )
        if not isinstance(cache, str | os.PathLike | None):
            raise OptionError(f"cache must be the path of a file, not {cache!r:.80}")
        self._fetch = fetch
        self._workers = min(whole_number("workers", workers, 1), _MOST_WORKERS)
        if num_edges is not None:
            num_edges = whole_number("num_edges", num_edges, 0)
        if num_vertices is not None:
            num_vertices = whole_number("num_vertices", num_vertices, 1)
        if num_edges and num_vertices and num_edges > num_vertices * (num_vertices - 1) // 2:
            raise OptionError(
                f"no simple graph has {num_vertices:,} vertices and {num_edges:,} edges"
            )
        self._num_edges, self._num_vertices = num_edges, num_vertices
        self._cache = PageCache(None if cache is None else Path(cache).expanduser().absolute())
        self._in_use = threading.RLock()  # Counts take turns, since they share the cache.

    def __repr__(self) -> str:
        return f"<Service from {', '.join(map(repr, self._starts)):.80}>"
