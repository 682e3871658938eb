"""The labels of vertices, from a dict or a second table."""

from __future__ import annotations

import csv
import os
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from subcount._errors import GraphError, OptionError
from subcount._text import id_text, mark_text
from subcount._warnings import warn
from subcount.graphs._cells import of_objects
from subcount.graphs._collector import Collector, as_tag
from subcount.graphs._columns import ID_NAMES, id_columns, names_a_graph, position_of
from subcount.graphs._ids import NamesAcrossFiles, as_text_or_code, number_or_text
from subcount.graphs._options import ReadOptions
from subcount.graphs._tables import table_columns
from subcount.graphs.readers._archives import unpacked
from subcount.graphs.readers._header import below_titles
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._syntax import choose_syntax, split_rows

_Table: TypeAlias = tuple[list[str] | None, list[list[Any]]]
_LABEL_NAMES = ("label", "labels", "class", "type", "group", "category", "target")


class _Reading(NamedTuple):
    """The labels and the attributes by one column of ids, each of which is listed once."""

    column: str
    ids: list[Any]
    labels: list[Any]
    attributes: dict[str, list[Any]]


def with_labels(
    read: Callable[[Collector], None], options: ReadOptions, is_file: bool
) -> Callable[[Collector], None]:
    """The table is read first, so that a fault in it shows before a long wait."""
    readings = _readings(options.labels, options.label, options.attributes or ())

    def read_both(collector: Collector) -> None:
        if is_file:
            collector.names = NamesAcrossFiles()
        read(collector)
        _, ids, labels, attributes = _fittest(readings, collector)
        found = collector.relabel(ids, labels)
        if attributes:
            codes, known = collector.find_vertices(ids)
            cells = {name: of_objects(own)[known] for name, own in attributes.items()}
            collector.add_vertex_attributes(codes, cells)
        check_labelled(ids, found, options.num_vertices or len(collector.vertex_codes))

    return read_both


def _fittest(readings: list[_Reading], collector: Collector) -> _Reading:
    """Return the reading whose ids name most of the graph's vertices, or the first of several."""
    if len(readings) == 1:
        return readings[0]
    fits = [len(np.unique(collector.find_vertices(own.ids)[0])) for own in readings]
    best, *others = (own for own, fit in zip(readings, fits, strict=True) if fit == max(fits))
    labelled = dict(zip(map(id_text, best.ids), best.labels, strict=True))
    for other in others if max(fits) else ():
        if labelled != dict(zip(map(id_text, other.ids), other.labels, strict=True)):
            warn(
                f"the labels are matched to the vertices by column {best.column!r}, though "
                f"{other.column!r} fits as well. If that has the ids, name it id"
            )
            break
    return best


def label_texts(options: ReadOptions) -> dict[str | int, str | None] | None:
    """The labels as they are compared, by `as_text_or_code` of their ids. None if none are given.

    It is for a source that is not loaded, and so can only have the labels of a second table.
    """
    if options.labels is None:
        if options.label is not None:
            raise OptionError(
                "here label names a column of the table of labels, so it needs labels= (--labels). "
                "For an attribute of the vertices, use load or index"
            )
        return None
    _, ids, labels, _ = _readings(options.labels, options.label)[0]
    texts = (mark_text(id_text(as_tag(label))) for label in labels)
    return dict(zip(map(as_text_or_code, ids), texts, strict=True))


def check_labelled(ids: list[Any], found: int, total: int) -> None:
    """`found` of the graph's `total` vertices are among the table's `ids`."""
    if total and not found:
        raise GraphError(f"no id among the labels, such as {ids[:3]}, is a vertex of the graph")
    if found < total:
        warn(f"{total - found:,} of the {total:,} vertices have no label")


def _readings(
    table: Any, asked: str | int | None, wanted: Sequence[tuple[str | None, str | int]] = ()
) -> list[_Reading]:
    """Return a reading for each column that may hold the ids, the likeliest first.

    Of the attributes that are `wanted`, by name and column, it has those that the header names.
    """
    return _readings_of(*_label_table(table, [asked, *(key for _, key in wanted)]), asked, wanted)


def labels_of_graphs(
    options: ReadOptions, graphs: str
) -> tuple[list[Any] | None, list[Any], list[Any]]:
    """Return the graph, the id and the label of each vertex that the table of labels lists.

    The graphs are None if the table has no column named `graphs`. Its ids then hold in every graph.
    """
    names, rows = _label_table(options.labels, [options.label, graphs])
    lower = [name.casefold() for name in names or ()]
    found = [at for at, name in enumerate(lower) if name == graphs.casefold()]
    found = found or [at for at, name in enumerate(names or ()) if names_a_graph(name)]
    if not (names and found):
        _, ids, labels, _ = _readings_of(names, rows, options.label)[0]
        return None, ids, labels
    at, asked = found[0], options.label
    if asked is not None:
        asked = names[position_of(asked, names, len(names), "the table of labels")]
    names = names[:at] + names[at + 1 :]
    key = id_columns(names)[0]
    keyed: list[list[Any]] = []
    for row in (row + [None] * (len(names) + 1 - len(row)) for row in rows):
        graph = row.pop(at)
        if graph in (None, "") or row[key] in (None, ""):
            raise GraphError(f"row {len(keyed)} of the labels lacks its graph or its id; mend it")
        keyed.append([*row[:key], (graph, row[key]), *row[key + 1 :]])
    # So named, the column of pairs is the first choice for the ids.
    names[key] = "id"
    _, pairs, labels, _ = _readings_of(names, keyed, asked)[0]
    return [graph for graph, _ in pairs], [vertex for _, vertex in pairs], labels


def _label_table(table: Any, asked: list[str | int | None]) -> _Table:
    if isinstance(table, str | os.PathLike):
        names, rows = _file_table(Path(table), asked)
    elif (columns := table_columns(table)) is not None:
        names = list(map(str, columns))
        rows = [list(row) for row in zip(*(_as_list(table[name]) for name in columns), strict=True)]
        if hasattr(table, "iloc") and (len(names) == 1 or table.index.name):
            names, rows = (
                ["id", *names],
                [[at, *row] for at, row in zip(table.index, rows, strict=True)],
            )
    elif hasattr(table, "items"):
        names, rows = ["id", "label"], list(map(list, table.items()))
    else:
        raise OptionError(f"labels must be a file, a data frame or a dict, not {table!r:.80}")
    return names, rows


def _readings_of(
    names: list[str] | None,
    rows: list[list[Any]],
    asked: str | int | None,
    wanted: Sequence[tuple[str | None, str | int]] = (),
) -> list[_Reading]:
    lower, width = [name.lower() for name in names or ()], max(map(len, [names or [], *rows]))
    keys = id_columns(names or ())
    usual = [lower.index(name) for name in _LABEL_NAMES if name in lower]
    kept = {
        name: position_of(column, names, width, "the table of labels")
        for name, column in wanted
        if name and isinstance(column, str) and column.lower() in lower
    }
    if asked is not None:
        at = position_of(asked, names, width, "the table of labels")
    elif usual or width == 2:
        at = next(iter(usual), 1 - keys[0])
    elif kept:
        at = width  # No row has this column, so no vertex has a label.
    else:
        raise GraphError("name the column of the labels with --label (label= in Python)")
    readings, faults = [], []
    for key in [key for key in keys if key != at] or [1 - at if width == 2 else at]:
        try:
            ids, labels = _by_id(rows, key, at, "labels")
            cells = {
                name: _by_id(rows, key, own, f"values of {name!r}")[1] for name, own in kept.items()
            }
            readings.append(_Reading(lower[key] if names else "1", ids, labels, cells))
        except GraphError as fault:
            if names and lower[key] in ID_NAMES:
                raise
            faults.append(fault)
    if not readings:
        raise faults[0]
    return readings


def _by_id(rows: list[list[Any]], key: int, at: int, kind: str) -> tuple[list[Any], list[Any]]:
    known: dict[Any, Any] = {}
    for row in (row for row in rows if key < len(row)):
        label = row[at] if at < len(row) and row[at] != "" else None
        if (first := known.setdefault(row[key], label)) != label and label == label:
            raise GraphError(f"the vertex {row[key]!r} has two {kind}, {first!r} and {label!r}")
    return list(known), list(known.values())


def _as_list(column: Any) -> list[Any]:
    if hasattr(column, "isna"):
        return list(column.astype(object).where(column.notna(), None))
    return list(column.to_pylist() if hasattr(column, "to_pylist") else column)


def _file_table(path: Path, asked: list[str | int | None]) -> _Table:
    from subcount.graphs.readers._parquet import whole_parquet

    try:
        with path.open("rb") as file:
            source = Input(str(path), file)
            if source.magic.startswith(b"PAR1"):
                return whole_parquet(source, path)
            if not source.is_archive:
                return _text_table(source, asked)
            with unpacked(source, path, None, sheets="node|vert|label") as (kind, place):
                if kind != "xlsx":
                    raise GraphError(f"the labels must be one table, and {path} is an archive")
                with place.open("rb") as sheet:
                    return _text_table(Input(str(path), sheet), asked)
    except (OSError, csv.Error) as error:
        raise GraphError(f"can't read {path}: {getattr(error, 'strerror', error)}") from None


def _text_table(source: Input, asked: list[str | int | None]) -> _Table:
    syntax = choose_syntax(source.sample, None)[0]
    lines = [unicodedata.normalize("NFC", line) for _, line in source.lines()]
    rows = [row.fields for row in below_titles(split_rows(lines, syntax), syntax)]
    used = sorted({at for row in rows for at, cell in enumerate(row) if cell})
    rows = [[row[at] for at in used if at < len(row)] for row in rows if any(row)]
    if not rows:
        raise GraphError(f"{source.name} has no labels")
    if max(map(len, rows)) == 1:  # A line for each vertex: from 1 in the TU collection, and else 0.
        return None, [[at, *row] for at, row in enumerate(rows, "_node_labels" in source.name)]
    first = [name.lower() for name in rows[0]]
    is_named = {*first} & {*ID_NAMES, *_LABEL_NAMES, "name", ""}
    is_named |= {*first} & {
        name.lower() for name in asked if isinstance(name, str) and not name.isdecimal()
    }
    has_header = is_named or (rows[1:] and rows[1][0].isdecimal() and not rows[0][0].isdecimal())
    names = rows.pop(0) if has_header else None
    return names, [[cell and number_or_text(cell) for cell in row] for row in rows]
