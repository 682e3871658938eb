"""An audit in words and tables, for the terminal and for the report."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

from subcount.auditing._record import Record


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    legend: str


def _amount(number: float) -> str:
    if number >= 1e9:
        return f"{number:.3g}"
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def _share(share: float) -> str:
    return f"{share:.0%}" if share >= 0.095 or share == 0 else f"{share * 100:.2g}%"


def _signed(share: float) -> str:
    return f"{share:+z.1%}" if abs(share) < 100 else f"{share * 100:+.2g}%"


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "edges": ("edges", _amount),
    "count": ("count", _amount),
    "budget": ("budget", _amount),
    "runs": ("runs", _amount),
    "cost": ("", _amount),
    "upper_bound": ("upper", _amount),
    "lower_bound": ("lower", _amount),
    "degree": ("degree", _amount),
    "neighbor": ("neighbor", _amount),
    "pair": ("pair", _amount),
    "edge_sample": ("edge-sample", _amount),
    "bits": ("bits", _amount),
    "distinct_queries": ("distinct", _amount),
    "rounds": ("rounds", _amount),
    "share_seen": ("seen", _share),
    "bias": ("bias", _signed),
    "error": ("error", _share),
    "coverage": ("coverage", _share),
    "success": ("success", _share),
    "success_bound": ("at most", _share),
}
_DETAILS = ("degree", "neighbor", "pair", "edge_sample", "bits")


def summary(audit: Record) -> list[tuple[str, str]]:
    rows = [
        ("algorithm", audit.algorithm),
        ("pattern", str(audit.pattern)),
        ("family", audit.family) if audit.family else ("graph", str(audit.graph)),
        ("asked for", f"±{audit.epsilon * 100:g}% at {audit.confidence * 100:g}%"),
    ]
    if fit := audit.exponent:
        text = f"{fit['value']:z.2f}"
        if fit["low"] is not None:
            text += f" (95% empirical interval: {fit['low']:z.2f} to {fit['high']:z.2f})"
        text += f" for {audit.unit} in m" if audit.sizes else " for the error in the queries"
        rows.append(("exponent", text))
        known = [(side, fit[f"{side}_bound"]) for side in ("upper", "lower")]
        theory = [
            f"the {side} bound grows as m^{slope:z.2f}"
            for side, slope in known
            if slope is not None
        ]
        text = ", ".join(theory) or "-0.50 for an average of independent trials"
        if len(theory) == 2 and fit["lower_bound"] > fit["upper_bound"]:
            text += ". Each is fitted over these sizes, without its constant, so they may cross"
        rows.append(("theory", text))
    ending = ", stopped by Ctrl-C" * (audit.stopped == "interrupted")
    return [*rows, ("seed", str(audit.seed)), ("seconds", f"{audit.seconds:.1f}{ending}")]


def tables(audit: Record, *, detailed: bool) -> list[TextTable]:
    def table(title: str, rows: list[dict[str, Any]], skipped: list[str], legend: str) -> TextTable:
        names = [
            name
            for name in _COLUMNS
            if name not in skipped
            and (detailed or name not in _DETAILS)
            and any(row[name] is not None for row in rows)
        ]
        cells = [[_cell(name, row) for name in names] for row in rows]
        return TextTable(title, [_COLUMNS[name][0] or audit.unit for name in names], cells, legend)

    found = []
    if audit.sizes:
        legend = "Costs are means, and error is the root mean square. " + (
            "Upper is min{m, m^ρ/count}, without its constant. Lower is the distinct queries that "
            "any algorithm needs to be right two times in three."
            if audit.unit == "queries"
            else "Upper is in edges and lower in bits, for one pass and without their constants."
        )
        found.append(table("By size", audit.sizes, [], legend))
    if audit.budgets:
        first = audit.budgets[0]
        title = f"By budget, on {first['edges']:,} edges with {_amount(first['count'])} copies"
        legend = "Error is the root mean square."
        if first["success"] is not None:
            legend += " Success is in telling the two cases apart, and 50% is guessing."
        if not audit.sizes:
            legend += f" Here min{{m, m^ρ/count}} is {_amount(first['upper_bound'])}."
        same = ["edges", "count", "upper_bound", "lower_bound"]
        found.append(table(title, audit.budgets, same, legend))
    return found


def _cell(name: str, row: dict[str, Any]) -> str:
    is_floor = name == "cost" and row["unfinished_runs"]
    return "" if row[name] is None else ">" * bool(is_floor) + _COLUMNS[name][1](row[name])


def as_text(audit: Record) -> str:
    parts = ["\n".join(f"{name:9}  {text}" for name, text in summary(audit))]
    for title, header, rows, legend in tables(audit, detailed=False):
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)]
        parts.append("\n".join([title, *lines, textwrap.fill(legend, 100)]))
    remarks = [f"FLAG  {flag['message']}" for flag in audit.flags] or ["Nothing was flagged."]
    remarks += [f"Note  {note}" for note in audit.notes]
    parts.append("\n".join(textwrap.fill(r, 100, subsequent_indent=" " * 6) for r in remarks))
    return "\n\n".join(parts)
