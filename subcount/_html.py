"""HTML that results share in a notebook and in a report."""

from collections.abc import Iterable, Sequence
from html import escape


def facts_table(facts: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in facts
    )
    return f"<table>{''.join(rows)}</table>"


def columns_table(
    rows: Sequence[Sequence[str]],
    is_number: Sequence[bool],
    caption: str,
    pictures: Sequence[str] = (),
) -> str:
    """The first row names the columns. Each other row may begin with a picture, which is HTML."""
    lines = []
    for place, row in enumerate(rows):
        tag = "td" if place else "th"
        cells = [f"<{tag}>{pictures[place - 1] if place else ''}</{tag}>"] if pictures else []
        for text, right in zip(row, is_number, strict=True):
            style = f"text-align: {'right' if right else 'left'}"
            cells.append(f'<{tag} style="{style}">{escape(text)}</{tag}>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><caption>{escape(caption)}</caption>{''.join(lines)}</table>"
