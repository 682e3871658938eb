"""Warnings as data: a sentence for people, with codes for programs."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

# Each code, and the few words that a printed estimate adds for it, if any.
REMARKS = {
    "few_samples": "few samples carry it",
    "not_mixed": "the crawl has not mixed",
    "lists_left_out": "long lists left out",
    "pages_missing": "some lists are cut off",
    "many_unavailable": "unavailable vertices left out",
    "noisy_sketch": "mostly noise",
    "stream_cut_short": "cut short",
    "from_where_only": "the rows of FROM and WHERE",
    "groups_missed": "",
    "having_in_doubt": "",
    "order_in_doubt": "",
    "none_found": "",
    "budget_too_small": "",
    "short_of_precision": "",
    "start_unavailable": "",
    "start_isolated": "",
    "stated_size_differs": "",
    "no_sample": "",
    "many_one_sided": "",
    "classes_missing": "",
    "marks_ignored": "",
    "few_swaps": "",
    "not_annealed": "",
}


class Caveat(str):
    """The text of a warning. `codes` says what it is about, so nobody has to search the text."""

    codes: tuple[str, ...]
    parts: tuple[str, ...] = ()  # The warnings that it was joined from, if any.

    def __new__(cls, text: str, *codes: str) -> Self:
        assert set(codes) <= REMARKS.keys()
        caveat = super().__new__(cls, text)
        caveat.codes = codes
        return caveat


NONE_FOUND = Caveat(
    "nothing was found, which doesn't show that the count is 0; see the upper end", "none_found"
)


def joined(caveats: Iterable[str | None]) -> Caveat | None:
    """One warning that says all that these do, or None if none says anything."""
    given = [caveat for caveat in caveats if caveat]
    codes = dict.fromkeys(code for caveat in given for code in codes_of(caveat))
    if not given:
        return None
    whole = Caveat("; ".join(given), *codes)
    whole.parts = tuple(given)
    return whole


def without(warning: str | None, code: str) -> str | None:
    """The warning less the part that has this code."""
    if not isinstance(warning, Caveat) or code not in warning.codes:
        return warning
    return joined(without(part, code) for part in warning.parts)


def codes_of(warning: str | None) -> tuple[str, ...]:
    """The codes of a warning. Plain text has none."""
    return warning.codes if isinstance(warning, Caveat) else ()
