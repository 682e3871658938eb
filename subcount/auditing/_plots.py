"""The plots of an audit, as SVG. No name of the user's goes into one."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from subcount._errors import AuditError, needs_extra
from subcount.auditing._record import Record

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_MEASURED, _UPPER, _LOWER = "#0072b2", "#d55e00", "#009e73"


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def require_plotting() -> None:
    if not can_plot():
        raise AuditError(needs_extra("the HTML report", "plot"))


def plots(audit: Record) -> Iterator[tuple[str, str]]:
    """Each title and its SVG."""
    if audit.sizes:
        yield "Cost against the bounds", _draw(_cost_by_size, audit)
    elif audit.budgets:
        yield "Cost against the bounds", _draw(_error_by_cost, audit)
    if audit.budgets:
        yield "Success against budget", _draw(_success, audit)
        yield "The estimate converging", _draw(_convergence, audit)


def _draw(plot: Callable[[Any, Record], None], audit: Record) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"svg.hashsalt": "subcount", "font.size": 10}):
        figure = Figure((5.4, 3.8), layout="constrained")
        axes = figure.subplots()
        plot(axes, audit)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return text.getvalue()


def _column(rows: list[dict[str, Any]], name: str) -> Any:
    return np.array([np.nan if row[name] is None else float(row[name]) for row in rows])


def _line(axes: Any, x: Any, y: Any, style: str, color: str, label: str) -> None:
    if np.isfinite(y).any():
        axes.plot(x, y, style, color=color, label=label)


def _logarithmic(axes: Any, x: Any, y: Any = ()) -> None:
    """A logarithmic axis needs something above zero on it."""
    for set_scale, values in ((axes.set_xscale, x), (axes.set_yscale, y)):
        if np.any(np.asarray(values) > 0):
            set_scale("log", nonpositive="mask")
    if axes.get_xscale() == "log":
        from matplotlib.ticker import LogFormatter

        # A short axis labels its minor ticks, which overlap if they are written as powers.
        axes.xaxis.set_minor_formatter(LogFormatter())


def _cost_by_size(axes: Any, audit: Record) -> None:
    rows, fit, is_stream = audit.sizes, audit.exponent, audit.unit != "queries"
    edges, upper = _column(rows, "edges"), _column(rows, "upper_bound")
    label = audit.unit + (f", slope {fit['value']:z.2f}" if fit else "")
    _line(axes, edges, _column(rows, "cost"), "o-", _MEASURED, label)
    _line(axes, edges, _column(rows, "distinct_queries"), "x:", _MEASURED, "distinct queries")
    label = "upper bound" if is_stream else r"min{$m$, $m^\rho$/count}"
    _line(axes, edges, upper, "s--", _UPPER, f"{label}, no constant")
    label = "lower bound" + ", in bits" * is_stream
    _line(axes, edges, _column(rows, "lower_bound"), "^--", _LOWER, label)
    _logarithmic(axes, edges, upper)
    axes.set(xlabel="edges, m", ylabel=audit.unit)


def _error_by_cost(axes: Any, audit: Record) -> None:
    rows = audit.budgets
    costs, errors = _column(rows, "cost"), _column(rows, "error")
    _line(axes, costs, errors, "o-", _MEASURED, "root mean square error")
    axes.axvline(rows[0]["upper_bound"], ls="--", c=_UPPER, label=r"min{$m$, $m^\rho$/count}")
    axes.axvline(rows[0]["edges"], ls=":", c="black", label="edges, m")
    _logarithmic(axes, [1], errors)
    axes.set(xlabel="queries", ylabel="relative error")


def _budgets(axes: Any, audit: Record) -> Any:
    name = "budget" if audit.budgets[0]["budget"] else "cost"
    x = _column(audit.budgets, name)
    _logarithmic(axes, x)
    axes.set_xlabel(f"{name}, in {audit.unit}")
    return x


def _success(axes: Any, audit: Record) -> None:
    rows, x = audit.budgets, _budgets(axes, audit)
    if rows[0]["success"] is None:
        label = f"within ±{audit.epsilon * 100:g}%"
        _line(axes, x, _column(rows, "within_epsilon"), "o-", _MEASURED, label)
        _line(axes, x, _column(rows, "coverage"), "x:", _LOWER, "interval holds the count")
        axes.axhline(audit.confidence, ls=":", c="gray", label="confidence asked for")
    else:
        success, low, high = (_column(rows, f"success{end}") for end in ("", "_low", "_high"))
        label = "cases told apart, 95% interval"
        axes.errorbar(
            x, success, [success - low, high - success], fmt="o-", c=_MEASURED, label=label
        )
        bound = _column(rows, "success_bound")
        _line(axes, x, bound, "^--", _LOWER, "the most its queries allow")
        axes.axhline(0.5, ls=":", c="gray", label="guessing")
    axes.set(ylabel="share of runs", ylim=(-0.03 if rows[0]["success"] is None else 0.2, 1.03))


def _convergence(axes: Any, audit: Record) -> None:
    rows, x = audit.budgets, _budgets(axes, audit)
    low, middle, high = (_column(rows, f"value_{name}") for name in ("p10", "median", "p90"))
    axes.vlines(x, low, high, color=_MEASURED, alpha=0.3, lw=7, label="middle 80% of runs")
    _line(axes, x, middle, "o-", _MEASURED, "median estimate")
    axes.axhline(float(rows[0]["count"]), ls="--", c="black", label="true count")
    axes.set_ylabel("copies")
