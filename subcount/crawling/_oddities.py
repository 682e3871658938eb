"""What a crawl has seen that suggests a fault in `fetch`, or that limits what was counted."""

from __future__ import annotations

from collections.abc import Sequence

from subcount._caveats import Caveat
from subcount._errors import OracleError
from subcount.crawling._crawl import Crawl
from subcount.crawling._pages import Name
from subcount.crawling._service import Service

_MOST_FAILING = 0.5


def refuse_useless_starts(service: Service, crawl: Crawl) -> None:
    """From these, the count would be a confident 0."""
    starts = service._starts
    if all(map(service._cache.is_unavailable, starts)):
        raise OracleError(f"the start {_some(starts)} is unavailable; start from another vertex")
    if len(crawl.lists.ties()) == 0:
        spelt = {str(start).casefold(): start for start in starts}
        for name in crawl.lists.names[len(starts) :]:
            if (start := spelt.get(str(name).casefold())) is not None:
                raise OracleError(
                    f"nobody lists the start {start!r}, but {name!r} is listed; give the start "
                    "as the pages spell it"
                )


def oddities(service: Service, crawl: Crawl, failing: float) -> list[str]:
    """`failing` is the share of the entries that were followed and were no ties."""
    notes, lists = list[str](), crawl.lists

    def note(code: str, text: str) -> None:
        notes.append(Caveat(text, code))

    if private := list(filter(service._cache.is_unavailable, service._starts)):
        note("start_unavailable", f"the start {_some(private)} is unavailable")
    if crawl.too_long:
        note(
            "lists_left_out",
            f"{_some(crawl.too_long)} had to be left out for a list too long for the budget, so "
            "the count has no upper end",
        )
    if crawl.cut_short:
        note(
            "pages_missing",
            f"the pages of {_some(crawl.cut_short)} ended far short of their total, and the ties "
            "that they omit are not counted",
        )
    if len(crawl.unread()) == 0 and not crawl.too_long:
        edges, vertices = len(lists.ties()), lists.core_size - len(private)
        if edges == 0 and not private:
            note("start_isolated", "the start has no tie that the other end lists too")
        for name, stated, found in [
            ("edges", service._num_edges, edges),
            ("vertices", service._num_vertices, vertices),
        ]:
            if stated not in (None, found):
                note(
                    "stated_size_differs",
                    f"{stated:,} {name} were stated, and {found:,} can be reached",
                )
    elif not crawl.finished:
        note(
            "no_sample", "the crawl ended before its first sample, so this is only what it had read"
        )
    elif failing > _MOST_FAILING:
        note(
            "many_one_sided",
            f"{failing:.0%} of the entries are private or one-sided, and are not counted",
        )
    return notes


def _some(names: Sequence[Name]) -> str:
    return f"{names[0]!r:.80}" + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
