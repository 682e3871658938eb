"""Open a file, or a folder or an archive of them, and run the reader of its format."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from subcount._errors import GraphError, SubcountError
from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._data_sets import listing
from subcount.graphs._ids import Names, NamesAcrossFiles
from subcount.graphs._options import ATTRIBUTES, WEIGHTS, ReadOptions
from subcount.graphs._parts import Finding, describe_parts, list_parts, read_parts
from subcount.graphs.readers._detect import detect
from subcount.graphs.readers._edge_list import read_edge_list
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._layout import infer_layout
from subcount.graphs.store._file import MAGIC

# Each format's reader in this folder, which is imported only if needed, and its options.
_READERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "mtx": ("_numbered.read_matrix_market", ("bipartite", "min_weight")),
    "metis": ("_metis.read_metis", ()),
    "dimacs": ("_numbered.read_dimacs", ()),
    "pajek": ("_pajek.read_pajek", ()),
    "tve": ("_numbered.read_labelled", ()),
    "gml": ("_gml.read_gml", ATTRIBUTES),
    "graphml": ("_graphml.read_graphml", ATTRIBUTES),
    "gexf": ("_gexf.read_gexf", ATTRIBUTES),
    "dot": ("_dot.read_dot", ATTRIBUTES),
    "json": ("_json.read_json", ("columns", "bipartite", *ATTRIBUTES)),
    "graph6": ("_documents.read_graph6", ()),
    "numpy": ("_documents.read_numpy", ("member", "bipartite", *WEIGHTS)),
    "mat": ("_documents.read_mat", ("member", "bipartite", *WEIGHTS)),
    "matrix": ("_dense.read_dense", ("delimiter", "bipartite", *WEIGHTS)),
    "incidence": ("_dense.read_dense", ("delimiter",)),
    "adjlist": ("_lists.read_adjacency_lists", ("bipartite", "header")),
    "sif": ("_lists.read_sif", ()),
    "ntriples": ("_lists.read_ntriples", ()),
    "lgl": ("_lists.read_lgl", WEIGHTS),
    "multiline": ("_lists.read_multiline", ATTRIBUTES[1:]),
    "tuples": ("_lists.read_tuples", ATTRIBUTES[1:]),
    "spaced": ("_lists.read_spaced_names", ATTRIBUTES[1:]),
}
_TABLE_OPTIONS = ("format", "columns", "bipartite", *ATTRIBUTES[1:])
_MOST_NESTED_ARCHIVES = 2


def read_file(file: Any, options: ReadOptions, collector: Collector) -> None:
    """`file` is a path, "-" or an open file."""
    # The new rows of a saved stream are a part too, but go on with its ids.
    _read(file, None, options, collector, 0, options.is_part and not options.takes_signs)


def _read(
    file: Any,
    shown: str | None,
    options: ReadOptions,
    collector: Collector,
    depth: int,
    has_siblings: bool,
) -> None:
    with ExitStack() as stack:
        path = None
        if hasattr(file, "read"):
            source = Input(str(getattr(file, "name", "the file")), getattr(file, "buffer", file))
        elif file == "-":
            source = Input("standard input", sys.stdin.buffer)
        else:
            try:
                source = Input(shown or str(file), stack.enter_context(open(file, "rb")))
            except (OSError, ValueError) as error:
                if isinstance(error, GraphError):
                    raise
                raise GraphError(
                    f"can't read {file}: {getattr(error, 'strerror', error)}"
                ) from None
            path = Path(file) if Path(file).is_file() else None
        source.has_siblings = has_siblings
        if source.is_archive:
            _read_archive(source, path, options, collector, depth + 1)
        else:
            _read_input(source, path, options, collector)


def _read_input(
    source: Input, path: Path | None, options: ReadOptions, collector: Collector
) -> None:
    kind = options.format or detect(source, options, collector.layout)
    if kind == "store" or source.magic.startswith(MAGIC):
        raise GraphError(
            f"{source.name} can't be opened as a store. A store is a file that "
            "`subcount index` wrote, given by its path, uncompressed, with no other format"
        )
    if kind == "xlsx":
        raise GraphError(f"{source.name} is not a workbook")
    if kind in ("matrix", "incidence", "edgelist") and source.magic.startswith(
        (b"\x93NUMPY", b"MATLAB ")
    ):
        kind = "mat" if source.magic.startswith(b"MATLAB") else "numpy"
    if kind == "edgelist":
        options.refuse_unused(
            "an edge list", *_TABLE_OPTIONS, "delimiter", "header", "ids", "comments"
        )
        read_edge_list(source, options, collector)
    elif kind == "parquet":
        from subcount.graphs.readers._parquet import read_parquet

        options.refuse_unused("Parquet", *_TABLE_OPTIONS)
        read_parquet(source, path, options, collector)
    else:
        options.refuse_unused(f"the format {kind}", "format", *_READERS[kind][1])
        _reader(kind)(source, collector)


def _reader(kind: str) -> Callable[[Input, Collector], None]:
    module, name = _READERS[kind][0].split(".")
    return getattr(import_module(f"{__package__}.{module}"), name)  # type: ignore[no-any-return]


def _read_archive(
    source: Input,
    path: Path | None,
    options: ReadOptions,
    collector: Collector,
    depth: int,
) -> None:
    from subcount.graphs.readers._archives import unpacked

    if depth > _MOST_NESTED_ARCHIVES:
        raise GraphError(f"{source.name} is nested in more than {_MOST_NESTED_ARCHIVES} archives")
    with unpacked(source, path, options.member) as (kind, place):
        inner = replace(
            options, member=None, format=None if options.format == "xlsx" else options.format
        )
        if kind == "numpy":
            with place.open("rb") as file:
                options.refuse_unused("a NumPy file", "format", *_READERS[kind][1])
                _reader(kind)(Input(source.name, file), collector)
        elif kind == "xlsx":
            _read(place, source.name, inner, collector, depth, False)
            collector.format = "workbook"
        elif not collector.takes_data_set(place, source.name):
            parts = _members(place, source.name)
            names = {
                part: f"{part.relative_to(place.resolve())} in {source.name}"
                for part in map(Path.resolve, parts)
            }
            paths = [str(part.relative_to(place.resolve())) for part in names]
            if len({re.sub(r"\d+", "", path) for path in paths}) > 1:
                warn(
                    f"these files of {source.name} are read as one graph: {listing(paths)}. "
                    "For just one, pass --member"
                )
            inner = inner if len(parts) == 1 else inner.for_a_part()
            has_siblings = source.has_siblings or len(parts) > 1
            _read_parts(
                list(names),
                collector,
                lambda part: _read(part, names[part], inner, collector, depth, has_siblings),
            )


def _members(folder: Path, shown: str) -> list[Path]:
    """Return the files to read. One that is alone in an archive is read whatever its name."""
    files = [file for file in folder.rglob("*") if file.is_file()]
    return files if len(files) == 1 else list_parts(folder, shown)


def options_for_parts(parts: list[Path], options: ReadOptions) -> ReadOptions:
    """Return the options for parts that are read side by side, with the layout of the first.

    Only text can lose its header when it is cut into parts.
    """
    own = options.for_a_part()
    collector = Collector([], [], own)
    # Any fault is reported when the part is read.
    with suppress(OSError, SubcountError), parts[0].open("rb") as file:
        source = Input(str(parts[0]), file)
        if not source.is_archive and (own.format or detect(source, own, None)) == "edgelist":
            infer_layout(source, own, collector)
    return replace(own, earlier=collector.layout)


def read_folder(folder: Any, options: ReadOptions, collector: Collector) -> None:
    if collector.takes_data_set(Path(folder), str(folder)):
        return
    parts, own = list_parts(folder), options.for_a_part()

    def read_one(part: Path) -> None:
        _read(part, None, own, collector, 0, len(parts) > 1)

    _read_parts(parts, collector, read_one, is_folder=True)


def _read_parts(
    parts: list[Path],
    collector: Collector,
    read_one: Callable[[Path], None],
    is_folder: bool = False,
) -> None:
    if len(parts) == 1 and not is_folder:
        return read_one(parts[0])
    bipartite, apart_if_light = collector.bipartite, []

    def read(part: Path) -> tuple[tuple[int, bool, bool], set[Finding]]:
        collector.bipartite, collector.text_columns = bipartite, None
        rows, light_rows = collector.edge_rows, collector.light_rows
        collector.skipped_rows, collector.mutual = 0, False
        stated = collector.stated_ids
        read_one(part)
        if len(stated) > len(collector.stated_ids):  # A smaller part takes no vertices away.
            collector.state_vertices(len(stated), stated)
        apart_if_light.append(collector.light_rows > light_rows and collector.bipartite)
        found = Finding.of(collector, rows)
        return (collector.skipped_rows, not found, bool(found and collector.bipartite)), found

    if type(collector.names) is Names:
        collector.names = NamesAcrossFiles()
    skipped, empty, apart = zip(*read_parts(read, parts), strict=True)
    collector.bipartite = any(apart_if_light if all(empty) else apart)
    collector.skipped_rows = sum(skipped)
    collector.format = describe_parts(len(empty), sum(empty))
    collector.notes = [*dict.fromkeys(collector.notes)]
    return None
