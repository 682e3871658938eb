"""Results go to standard output. Progress and notices go to standard error."""

from __future__ import annotations

import codecs
import io
import json
import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import typer

import subcount as sc
from subcount import _compiling as compiling
from subcount._caveats import without
from subcount._tables import rows_of, write_csv, write_table
from subcount._terminal import printable, printable_lines
from subcount.estimation._estimate import (
    describe_method,
    describe_queries,
    describe_stop,
    format_count,
    with_margin,
)

INTERRUPTED = 130
_UNITS = {"induced": "induced copies"}
# Not every console has these signs of ours.
_SPELT_OUT = {"±": "+/-", "ρ": "rho"}
_STATUS_WIDTH = 79
# The status lines that are on show, the latest last.
_status_lines: list[Callable[[str], None]] = []


class Notices(logging.Handler):
    """Looks up standard error each time, because the progress display stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        print_notice(record.getMessage())


def escape_what_cannot_be_encoded() -> None:
    """Have standard output write a character that it lacks as an escape, as standard error does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def status_line() -> Iterator[Callable[[str], None] | None]:
    """On a terminal, a line that is rewritten as the work goes on."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    def show(line: str) -> None:
        status.update(Text(printable(line), no_wrap=True, overflow="ellipsis"))

    with Console(stderr=True).status("Working") as status:
        _status_lines.append(show)
        try:
            yield show
        finally:
            _status_lines.pop()


@contextmanager
def showing_compilation() -> Iterator[None]:
    """Name each kernel that a command waits for, and at the end say how long it waited in all."""

    def show(line: str | None) -> None:
        if _status_lines:
            _status_lines[-1](line or "Working")
        elif sys.stderr.isatty():
            print(f"\r{line or '':{_STATUS_WIDTH}.{_STATUS_WIDTH}}\r", end="", file=sys.stderr)

    before = compiling.seconds_waited()
    try:
        with compiling.shown_on(show):
            yield
    finally:
        if waited := compiling.seconds_waited() - before:
            print_notice(f"Waited {waited:.1f} s for the compiler, which `seconds` leaves out.")


@contextmanager
def progress_display() -> Iterator[Callable[[sc.Estimate], None] | None]:
    """A status line that shows the interval as it narrows."""

    def describe(estimate: sc.Estimate) -> str:
        work = f"{estimate.samples:,} samples"
        if estimate.queries:
            work = f"{sum(estimate.queries.values()):,} queries"
        return f"{with_margin(estimate)}, {work}"

    with status_line() as show:
        yield show and (lambda estimate: show(describe(estimate)))


@contextmanager
def keeping_the_estimate(as_json: bool) -> Iterator[None]:
    """When a database or a stream fails midway, print what was learnt before the error."""
    try:
        yield
    except (sc.OracleError, sc.GraphError) as error:
        if error.estimate and as_json:
            print_json(error.estimate.to_dict())
        elif error.estimate:
            print(f"estimate so far  {error.estimate}")
        raise


def show(estimate: sc.Estimate, as_json: bool, print_it: Callable[..., None], *about: Any) -> None:
    warn_about(estimate)
    if as_json:
        print_json(estimate.to_dict())
    else:
        print_it(estimate, *about)
    exit_if_interrupted(estimate)


def exit_if_interrupted(*estimates: sc.Estimate) -> None:
    if any(estimate.stopped == "interrupted" for estimate in estimates):
        raise typer.Exit(INTERRUPTED)


def warn_about(estimate: sc.Estimate) -> None:
    if estimate.interval != "exact" and estimate.value == 0:
        cause = "No sample found the pattern" if estimate.samples else "No sample was finished"
        print(f"{cause}. The count may be up to {format_count(estimate.high)}.", file=sys.stderr)
    if warning := without(estimate.warning, "none_found"):
        proved = f" The count is proved to be at least {format_count(estimate.proved_low)}."
        print_notice(f"Warning: {warning}.{proved * (estimate.proved_low > 0)}")


def warn(warning: str | None) -> None:
    if warning:
        print_notice(f"Warning: {warning}.")


def save(
    result: sc.Census | sc.TemporalCensus | sc.Motifs,
    table: str | None,
    plot: str | None,
    raw_text: bool,
) -> None:
    if table:
        write_table(list(columns := result._columns()), rows_of(columns), table, raw_text)
    if plot:
        result.plot(plot)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False, default=str))


def print_json_line(estimate: sc.Estimate, is_final: bool = False) -> None:
    print(json.dumps({**estimate.to_dict(), "final": is_final}, allow_nan=False), flush=True)


def print_estimate(
    estimate: sc.Estimate,
    pattern: sc.Pattern,
    counting: str,
    graph: sc.Graph | sc.EdgeTable | sc.Parts,
    options: Mapping[str, Any] | None = None,
) -> None:
    """`options` has the conditions, the value and the window, if the question had any."""
    options = options or {}
    queries = describe_queries(estimate, "graph")
    if estimate.queries and graph.num_vertices:
        edges = getattr(graph, "_num_pairs", graph.num_edges)
        share = sum(estimate.queries.values()) / (graph.num_vertices + 2 * edges)
        queries += f": {share:.1%} of the cost of reading the graph"
    if estimate.queries and hasattr(graph, "_shards"):
        queries += ", after one pass over all the parts"
    size, text, asked = _size_of(graph), str(pattern), []
    if (events := getattr(graph, "num_events", None)) is not None:
        size += f", {events:,} events"
    if estimate.symmetries is not None:
        text, asked = pattern._as_written(), _conditions(options)
        asked.append(("symmetries", f"{estimate.symmetries:,}"))
    unit = _UNITS.get(counting, counting)
    _print_rows(
        ("graph", size),
        ("pattern", text),
        *asked,
        (f"sum over {unit}" if options.get("value") else unit, with_margin(estimate)),
        ("method", describe_method(estimate)),
        ("queries", queries),
        ("seconds", f"{estimate.seconds:.3f}"),
    )


def _conditions(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = [(name, options[name]) for name in ("where", "value") if options[name] is not None]
    if options["window"] is not None:
        order = f"in order, with ties={options['ties']}" if options["ordered"] else "in any order"
        rows.append(("window", f"{options['window']}, {order}"))
    return rows


def print_stream(estimate: sc.Estimate) -> None:
    _print_rows(
        *([("counted in", estimate.scope)] if estimate.scope else []),
        ("copies", with_margin(estimate)),
        (
            "method",
            estimate.method
            if estimate.interval == "exact"
            else f"{estimate.method}, seed {estimate.seed}",
        ),
        ("passes", str(estimate.passes)),
        ("stored edges", f"{estimate.stored_edges:,}"),
        ("seconds", f"{estimate.seconds:.3f}"),
    )


def print_join(estimate: sc.Estimate) -> None:
    read = [] if estimate.rows_read is None else [("rows read", f"{estimate.rows_read:,}")]
    _print_rows(
        ("rows", with_margin(estimate)),
        ("method", describe_method(estimate)),
        ("queries", describe_queries(estimate, "data")),
        *read,
        ("seconds", f"{estimate.seconds:.3f}"),
    )


def print_join_explanation(explanation: sc.JoinExplanation, as_json: bool) -> None:
    if as_json:
        print_json(explanation.to_dict())
        return
    rows = [] if explanation.terms else [("rows", "none: the conditions contradict each other")]
    for term in explanation.terms:
        rows += [("plus", "")] * bool(rows)
        for table in term["tables"]:
            keys = ", ".join(f"{key} = {name}" for name, key in table["variables"].items())
            facts = [f"{table['rows']:,} rows", f"cover {table['cover']:g}", *table["filters"]]
            rows.append((f"{table['role']} {table['alias']}", f"({keys}) {'; '.join(facts)}"))
        rows += [("where", comparison) for comparison in term["comparisons"]]
        rows.append(
            (
                "shape",
                "acyclic: reading the tables counts it exactly" if term["acyclic"] else "cyclic",
            )
        )
        bound = "over 1e300" if term["agm_bound"] is None else format_count(term["agm_bound"])
        rows.append(("AGM bound", f"{bound} rows, if no table repeats its keys"))
    if explanation.upper_bound < math.inf:
        rows.append(("upper bound", f"{format_count(explanation.upper_bound)} rows, in any case"))
    for scan in explanation.scanned:
        keys = f" by {', '.join(scan['keys'])}" * bool(scan["keys"])
        rows.append(("scanned", f"{scan['table']}{keys}: {scan['rows']:,} rows passed"))
    _print_rows(*rows)


def print_census(counts: sc.Census, graph: sc.Graph | sc.Parts, as_json: bool) -> None:
    counting = counts.counting
    clustering = counts.clustering_coefficient
    if as_json:
        patterns = [
            {"pattern": str(pattern), "edges": pattern.edges, **estimate.to_dict()}
            for pattern, estimate in counts.items()
        ]
        coefficient = clustering.to_dict() if clustering else None
        facts = {"counting": counting, "patterns": patterns, "clustering_coefficient": coefficient}
        print_json(facts | {"warning": counts.warning, "warning_codes": counts.warning_codes})
        return
    rows = [("graph", _size_of(graph))]
    rows.append(("counting", _UNITS.get(counting, counting)))
    _, *cells = counts._cells()[0]
    width = max((len(number) for _, number, _ in cells), default=0)
    rows += [(name, f"{number:>{width}} {rest}") for name, number, rest in cells]
    if clustering:
        rows.append(("clustering coefficient", str(clustering)))
    estimates = [counts._summary] if counts._summary else list(counts.values())
    if stops := sorted({describe_stop(found) for found in estimates if found.stopped != "exact"}):
        ends = ", ".join(stop.removeprefix("stopped ") for stop in stops)
        rows.append(("stopped", f"{ends}; seed {estimates[0].seed}"))
    if estimates[0].queries:
        spent = sum(sum((found.queries or {}).values()) for found in estimates)
        rows.append(("queries", f"{spent:,}"))
    _print_rows(*rows, ("seconds", f"{sum(found.seconds for found in estimates):.3f}"))


def print_temporal_census(counts: sc.TemporalCensus, as_json: bool) -> None:
    if not as_json:
        print_text(str(counts))
        return
    names = zip(counts._columns()["motif"], counts.items(), strict=True)
    patterns = [{"motif": name, "pattern": text, **own.to_dict()} for name, (text, own) in names]
    grid = counts.grid.tolist() if patterns[0]["interval"] == "exact" else None
    print_json({"window": counts.window, "ties": counts.ties, "grid": grid, "patterns": patterns})


def table_of(copies: Iterable[Any]) -> tuple[list[str] | None, Iterable[Sequence[Any]]]:
    """Return the header and the rows of some copies. Only a `Match` has more than its ids."""
    remaining = iter(copies)
    first = next(remaining, None)
    rows = chain([] if first is None else [first], remaining)
    if not isinstance(first, sc.Match):
        return None, rows
    return list(first.to_dict()), (list(copy.to_dict().values()) for copy in rows)


def for_json(copy: Any) -> Any:
    return copy.to_dict() if hasattr(copy, "to_dict") else copy


def print_copies(
    copies: Sequence[Any], pattern: sc.Pattern, seed: int, as_json: bool, raw_text: bool
) -> None:
    if as_json:
        shape = {"pattern": str(pattern), "vertices": pattern.vertices, "edges": pattern.edges}
        print_json({**shape, "seed": seed, "samples": list(map(for_json, copies))})
    else:
        print_table(*table_of(copies), "\t", raw_text)


def print_table(
    names: Sequence[str] | None, rows: Iterable[Sequence[Any]], delimiter: str, raw_text: bool
) -> None:
    """Print CSV or TSV. A terminal runs no formula, but would obey a control character."""
    if sys.stdout.isatty():
        rows, raw_text = ([printable(str(cell)) for cell in row] for row in rows), True
    elif codecs.lookup(_encoding()).name != "utf-8":
        rows = _noting_escapes(rows)
    write_csv(names, rows, sys.stdout, delimiter, raw_text)


def _noting_escapes(rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """Pass the rows on, and warn at the first whose ids a program would not get as they are."""
    remaining = iter(rows)
    for row in remaining:
        yield row
        if not _can_encode("".join(map(str, row))):
            warn(
                f"the output's encoding, {_encoding()}, lacks characters of some ids, which are "
                "written as escapes. Set PYTHONIOENCODING=utf-8 to keep them"
            )
            break
    yield from remaining


def print_explanation(explanation: sc.Explanation, counting: str, epsilon: float) -> None:
    pattern, pieces = explanation.pattern, explanation.decomposition
    rows = [
        ("pattern", str(pattern)),
        ("edges", ",".join(f"{a}-{b}" for a, b in pattern.edges)),
        ("symmetries", f"{pattern.automorphisms:,}"),
        *pieces._facts(),
    ]
    if explanation.num_edges is None or explanation.agm_bound is None:
        rows.append(("AGM bound", f"(2m)^{float(pieces.rho):g} embeddings in a graph of m edges"))
        rows.append(("cost", f"about min(m, m^{float(pieces.rho):g} / count) queries"))
    else:
        unit = _UNITS.get(counting, counting)
        rows.append(("graph", _size(explanation.num_vertices, explanation.num_edges)))
        rows.append(("AGM bound", f"{format_count(explanation.agm_bound)} {unit}"))
        for way, queries in (explanation.predicted_queries or {}).items():
            cost = f"about {format_count(float(f'{queries:.2g}'))} queries to ±{epsilon * 100:g}%"
            rows.append((f"cost of {way}", f"{queries:,} queries" if way == "read" else cost))
        rows.append(("auto picks", f"{explanation.method}: {explanation.reason}"))
    _print_rows(*rows)


def print_text(text: str) -> None:
    """Print a result for people to read."""
    for sign, spelling in _SPELT_OUT.items():
        if not _can_encode(sign):
            text = text.replace(sign, spelling)
    print(printable_lines(text))


def print_notice(text: str) -> None:
    print(printable_lines(text), file=sys.stderr)


def _encoding() -> str:
    return sys.stdout.encoding or "utf-8"


def _can_encode(text: str) -> bool:
    try:
        text.encode(_encoding())
    except UnicodeEncodeError:
        return False
    return True


def _print_rows(*rows: tuple[str, str]) -> None:
    cells = [(printable(name), printable(text)) for name, text in rows]
    width = max(len(name) for name, _ in cells)
    print_text("\n".join(f"{name:{width}}  {text}" for name, text in cells))


def _size_of(graph: Any) -> str:
    """An edge is a pair of joined vertices here, as in the report of what was read."""
    if getattr(graph, "_counts_arcs", False):
        return f"{_size(graph.num_vertices, graph._num_pairs)}, {graph.num_edges:,} arcs"
    return _size(graph.num_vertices, graph.num_edges)


def _size(num_vertices: int | None, num_edges: int) -> str:
    return f"{num_vertices or 0:,} vertices, " * (num_vertices is not None) + f"{num_edges:,} edges"
