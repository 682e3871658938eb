"""Work out how the first lines of an edge list split into fields."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from subcount.graphs._columns import named_ends
from subcount.graphs._ends import NUMBER as NUMBER
from subcount.graphs.readers._scanner import Syntax
from subcount.graphs.readers._spelling import looks_like_integer

MOST_TITLE_ROWS = 30
_DELIMITERS = "\t;,| "


class Row(NamedTuple):
    line: int
    fields: list[str]

    def get(self, column: int) -> str:
        return self.fields[column] if column < len(self.fields) else ""

    def is_numeric(self, columns: Sequence[int]) -> bool:
        return all(looks_like_integer(self.get(column)) for column in columns[:2])

    def filled(self) -> list[str]:
        return [field for field in self.fields if field]


def mostly(facts: Sequence[bool]) -> bool:
    return 2 * sum(facts) > len(facts)


def later_rows(rows: list[Row]) -> list[Row]:
    """Rows that are unlikely to be a title or a header."""
    return rows[min(MOST_TITLE_ROWS, len(rows) // 2) :]


def split_rows(lines: list[str], syntax: Syntax) -> list[Row]:
    def is_comment(line: str) -> bool:
        return (
            line.lstrip(" \t")[:1] in (*syntax.comments, "")
            or re.match(r"\s*#(\s|$)", line) is not None
        )

    kept = ["" if is_comment(line) else line[:100_000] for line in lines]
    if syntax.delimiter == " ":
        quote = syntax.quote
        field = re.compile(rf"{quote}((?:[^{quote}]|{quote}{quote})*){quote}(?!\S)|([^ \t]+)")
        rest = re.compile(rf"^(\s*+\S++\s++\S++.*?)\s[{{{re.escape(syntax.comments)}].*")
        texts = (
            line if line.count(quote) > 1 and "{" not in line else rest.sub(r"\1", line)
            for line in kept
        )
        found = [(n, [a or b for a, b in field.findall(text)]) for n, text in enumerate(texts, 1)]
    else:
        reader = csv.reader(
            kept, delimiter=syntax.delimiter, quotechar=syntax.quote, skipinitialspace=True
        )
        found, line = [], 1
        try:
            for fields in reader:
                found.append((line, fields))
                line = reader.line_num + 1
        except csv.Error:  # A quote that never closes. The scanner names its line.
            found.append((line, []))
    rows = [Row(line, [field.strip(" \t\xa0") for field in fields]) for line, fields in found]
    for row in rows:
        while row.fields and not row.fields[-1]:
            row.fields.pop()
    return [row for row in rows if row.fields]


def choose_syntax(
    lines: list[str], delimiter: str | None, comments: str | None = None
) -> tuple[Syntax, list[Row]]:
    data = [line for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
    quote = "'" if mostly([re.match(r"'.*'\W+'", line) is not None for line in data]) else '"'
    # Hashtags are ids, not comments, if they are seen in the second place or start most rows.
    # Only the start of a line is searched, since the time grows as the square of its length.
    tagged = any(
        re.match(r"""[^,;\t]*[^\d\s"][^,;\t]*[,;\t]\s*"?#\w|\S+ +#\w""", line[:300])
        for line in lines
        if line[:2] != "# " and line[:1] != "%"
    )
    tagged |= len(lines) > 4 and mostly(
        [re.match(r"#\w.*[,;\t]", line) is not None for line in lines]
    )
    comments = ("%" if tagged else "#%") if comments is None else comments

    marks = delimiter or [d for d in _DELIMITERS if d == " " or any(d in line for line in lines)]
    options = [(s, split_rows(lines, s)) for s in (Syntax(mark, comments, quote) for mark in marks)]
    # Rows of bare delimiters are blank, however they are split.
    options = [(s, [r for r in rows if "".join(r.fields).strip(",;|")]) for s, rows in options]

    def merit(option: tuple[Syntax, list[Row]]) -> tuple[float, ...]:
        syntax, rows = option
        body = [row.filled() for row in later_rows(rows)]
        numeric = [len(f) > 1 and all(map(looks_like_integer, f[:2])) for f in body]
        is_even = len({len(fields) for fields in body}) == 1
        splits = mostly([len(f) > 1 and " {" not in f[0] for f in body])
        has_header = any(pairs_ends(row, syntax, body) for row in rows[:MOST_TITLE_ROWS])
        meets = is_even and splits and bool({f[0] for f in body} & {f[1] for f in body})
        # Ids with spaces are common, so only evidence lets spaces beat another delimiter.
        return (
            splits,
            sum(numeric) * mostly(numeric),
            has_header,
            meets,
            is_even and syntax.delimiter != " ",
        )

    return max(options, key=merit)


def pairs_ends(row: Row, syntax: Syntax, body: list[list[str]]) -> bool:
    """Whether a row names the two ends, and is as wide as a header of these rows would be."""
    fits = syntax.delimiter != " " or any(0 <= len(f) - len(row.fields) <= 1 for f in body[:20])
    return fits and not row.is_numeric((0, 1)) and named_ends(row.fields[:200]) is not None
