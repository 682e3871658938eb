"""HTML that results share in a notebook and in a report."""

from collections.abc import Iterable
from html import escape


def facts_table(facts: Iterable[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in facts
    )
    return f"<table>{''.join(rows)}</table>"
