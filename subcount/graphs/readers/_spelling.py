"""When two spellings in a file are the same vertex."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal

import numpy as np

from subcount._errors import GraphError
from subcount._text import decode_utf8
from subcount._warnings import warn
from subcount.graphs._collector import Collector

_PLAIN = re.compile(r"([+-]?(?:0|[1-9]\d{0,199}))(?:[.,]0{0,2}|\.0{4,})?", re.A)
# NumPy writes 1.200000000000000000e+01, and R writes 1e+05. Bare 1e5 is more likely hexadecimal.
_SCIENTIFIC = re.compile(r"[+-]?\d(?:[.,](\d{1,40}))?[eE]\+(\d{1,2})", re.A)
_PADDED = re.compile(r"([+-]?\d{1,200})(?:[.,]0*)?", re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[.,' \xa0\u202f]\d{3}){1,20}", re.A)
_MISSING_WORDS = {"-", "?", "NA", "N/A", "#N/A", "NULL", "null", "NaN", "nan", "None", "\\N"}
# Spreadsheets switch to scientific notation, and drop digits, from 12 digits on.
_FIRST_ROUNDED_EXPONENT = 11


def looks_like_integer(text: str) -> bool:
    return any(form.fullmatch(text) for form in (_PADDED, _SCIENTIFIC, _GROUPED))


class BadId(Exception):
    pass


class Spellings:
    """Turns each distinct text into a code. `ids` is the user's option.

    12, +12, 12.0 and 1.2e+01 are one vertex. 012 and 1,200 stay as they are written, which is
    right unless the same number also occurs spelt otherwise. Then only the user can say.
    """

    def __init__(self, collector: Collector, ids: str | None, numeric: bool) -> None:
        self._collector, self._ids, self._numeric = collector, ids, numeric or ids == "number"
        self._doubtful: dict[int, str] = {}
        self._clash: tuple[str, str] | None = None
        self._warned = False

    def code(self, raw: bytes) -> int:
        names, text = self._collector.names, decode_utf8(raw)
        if "\n" in text:
            raise BadId(f"the id {text!r:.60} runs over a line end; is a quote missing?")
        if text in _MISSING_WORDS and not self._numeric and not self._warned and not self._ids:
            self._warned = True
            warn(f"{text!r} is read as a vertex, not as a missing value")
        if self._ids != "text" and text[0] in "+-0123456789" and looks_like_integer(text):
            return self._code_of_number(text)
        if self._numeric:
            raise BadId(
                f"{text!r:.60} is not a whole number, as the other ids are. If it is a vertex, "
                "pass --ids text (ids='text' in Python)"
            )
        if raw.isascii() and " " not in text:
            return names.code_of_new(text)
        if b"\xc2\xa0" in raw:
            text = text.replace("\xa0", " ")
        return names.code(unicodedata.normalize("NFC", text))

    def _code_of_number(self, text: str) -> int:
        names = self._collector.names
        if plain := _PLAIN.fullmatch(text):
            return names.code(int(plain[1]))
        if scientific := _SCIENTIFIC.fullmatch(text):
            digits, exponent = len(scientific[1] or ""), int(scientific[2])
            value = Decimal(text.replace(",", "."))
            if (exponent >= _FIRST_ROUNDED_EXPONENT and 0 < digits < exponent) or value != int(
                value
            ):
                raise BadId(
                    f"the id {text} has lost digits, as in a spreadsheet, so different vertices "
                    "may look alike. Export the ids as text, or pass --ids text to take them as is"
                )
            return names.code(int(value))
        readings = [int(re.sub(r"[^\d-]", "", text))] if _GROUPED.fullmatch(text) else []
        if padded := _PADDED.fullmatch(text):
            readings.append(int(padded[1]))
        if self._ids == "number":
            return names.code(readings[-1])
        for number in readings:
            if self._doubtful.setdefault(number, text) != text:
                self._clash = self._doubtful[number], text
        return names.code_of_new(text)

    def check_no_clash(self, source: str) -> None:
        """Call once all edges are in."""
        if self._doubtful and not self._clash:
            numbers = list(self._doubtful)
            present = np.isin(self._collector.names.codes(numbers), self._collector.vertex_codes)
            if present.any():
                number = numbers[present.argmax()]
                self._clash = str(number), self._doubtful[number]
        if self._clash:
            raise GraphError(
                f"{source} has both {self._clash[0]!r} and {self._clash[1]!r} as ids. Pass --ids "
                "number if they are one vertex, or --ids text if they are two (ids= in Python)"
            )
