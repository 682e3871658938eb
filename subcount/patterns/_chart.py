"""A bar for each pattern, beside its picture."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from subcount._errors import OptionError, needs_extra
from subcount._files import writing
from subcount._tables import check_folder
from subcount.patterns._drawing import outlines
from subcount.patterns._pattern import Pattern

_FORMATS = (".png", ".svg", ".pdf")
_MOST_ROWS, _MOST_BARS, _ROW_INCHES, _BAR_INCHES = 21, 42, 0.42, 3.6
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_ABOVE, _BELOW = "#0072b2", "#d55e00"


class Bar(NamedTuple):
    pattern: Pattern
    value: float
    text: str
    interval: tuple[float, float] | None = None


def check_chart_path(path: str | os.PathLike[str] | None) -> None:
    if find_spec("matplotlib") is None:
        raise OptionError(needs_extra("a plot", "plot"))
    if path is not None:
        if Path(path).suffix.lower() not in _FORMATS:
            raise OptionError(f"a plot's file must end in {' or '.join(_FORMATS)}, not {path!r}")
        check_folder(path)


def chart(
    bars: Sequence[Bar], title: str, axis: str, path: str | os.PathLike[str] | None, is_log: bool
) -> Any:
    check_chart_path(path)
    from matplotlib.figure import Figure

    if len(bars) > _MOST_BARS:
        longest = sorted(bars, key=lambda bar: -abs(bar.value))[:_MOST_BARS]
        longest = [bar for bar in longest if bar.value] or longest
        title, bars = f"{title}\nThe {len(longest)} longest bars of {len(bars)}", longest
    panels = math.ceil(len(bars) / _MOST_ROWS)
    rows = math.ceil(len(bars) / panels)
    names = 0.2 + 0.075 * max(len(str(bar.pattern)) for bar in bars)
    panel = names + _ROW_INCHES + _BAR_INCHES + 0.3
    width, height = panels * panel, rows * _ROW_INCHES + 1.3
    figure = Figure((width, height), dpi=150)
    figure.suptitle(title, y=1 - 0.12 / height, fontsize=10)
    ends = [end for bar in bars for end in (bar.value, *(bar.interval or ())) if math.isfinite(end)]
    for place in range(panels):
        left, own = place * panel + names, bars[place * rows : (place + 1) * rows]
        shapes, axes = (
            figure.add_axes((x / width, 0.6 / height, w / width, rows * _ROW_INCHES / height))
            for x, w in ((left, _ROW_INCHES), (left + _ROW_INCHES + 0.08, _BAR_INCHES))
        )
        _draw_shapes(shapes, own)
        _draw_bars(axes, own, min([0, *ends]), max([1, *ends]), is_log)
        axes.set_xlabel(axis, fontsize=9)
        for part in (shapes, axes):
            part.set_ylim(rows - 0.5, -0.5)
    save_figure(figure, path)
    return figure


def save_figure(figure: Any, path: str | os.PathLike[str] | None) -> None:
    if path is not None:
        with writing(path, OptionError) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower())


def _draw_shapes(axes: Any, bars: Sequence[Bar]) -> None:
    axes.axis("off")
    axes.set_xlim(-0.5, 0.5)
    for row, bar in enumerate(bars):
        axes.text(
            -0.6, row, str(bar.pattern), ha="right", va="center", fontsize=8, parse_math=False
        )
        for kind, corners in outlines(bar.pattern):
            x, y = [0.4 * c.real for c in corners], [row - 0.4 * c.imag for c in corners]
            draw = axes.plot if kind == "line" else axes.fill
            draw(x, y, color="#222", linewidth=0.7 * (kind == "line"))


def _draw_bars(axes: Any, bars: Sequence[Bar], least: float, most: float, is_log: bool) -> None:
    """There is room beyond the longest bars for their text. An infinite bar is drawn as long."""
    if is_log:
        axes.set_xscale("symlog", linthresh=1, linscale=1)
        axes.set_xlim(0, (2.0 * most) ** 1.45 * 3)
    else:
        room = 0.2 * (most - least)
        axes.set_xlim(least - room * (least < 0), most + room)
    for row, bar in enumerate(bars):
        value = end = float(min(most, max(least, bar.value)))
        axes.barh(row, value, 0.6, color=_BELOW if value < 0 else _ABOVE)
        if bar.interval:
            end = min(most, bar.interval[1])
            axes.plot([bar.interval[0], end], [row, row], color="#222", linewidth=1)
        align = "right" if value < 0 else "left"
        axes.text(end, row, f" {bar.text} ", ha=align, va="center", fontsize=8)
    axes.axvline(0, color="#222", linewidth=0.6)
    axes.set_yticks([])
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right", "left"]].set_visible(False)
