"""Open a file, tell its format by its content and its name, and run its reader."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from subcount._errors import GraphError
from subcount.graphs._collector import Collector
from subcount.graphs._ids import NamesAcrossFiles
from subcount.graphs._options import ReadOptions
from subcount.graphs._parts import Finding, describe_parts, list_parts, read_parts
from subcount.graphs.readers._edge_list import read_edge_list
from subcount.graphs.readers._gml import read_gml
from subcount.graphs.readers._graphml import read_graphml
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._metis import looks_like_metis, read_metis
from subcount.graphs.readers._numbered import read_dimacs, read_labelled, read_matrix_market
from subcount.graphs.readers._pajek import read_pajek
from subcount.graphs.readers._parquet import read_parquet
from subcount.graphs.store._file import MAGIC

_READERS: dict[str, Callable[[Input, Collector], None]] = {
    "mtx": read_matrix_market,
    "metis": read_metis,
    "dimacs": read_dimacs,
    "pajek": read_pajek,
    "gml": read_gml,
    "graphml": read_graphml,
    "tve": read_labelled,
}
# How each format starts, once comments and blank lines are left out.
_STARTS = {
    "graphml": r"<(\?xml|!--|!DOCTYPE|graphml|\w+:graphml|gexf|html)",
    "pajek": r"(?i)(.*\n){0,3}\*(vertices\s+\d|network\b)",
    "gml": r'(?i)(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[',
    "dimacs": r"(c(\s.*)?\n)*p\s+[A-Za-z]\w*\s+\d+\s+\d+\s*(\n|$)",
    "tve": r"t\s+(#\s*\S+|\d+\s+\d+)\s*(\n[ve]\s+\d+\s|$)"
    r"|(v\s+\d+\s+\S.*\n)+(e\s+\d+\s+\d+|v\s+\d+\s+\S.*$)",
}
_NOT_READ = r"(?i)(strict\s+)?(di)?graph(\s+\S+)?\s*\{|[\[{]\s*[\[{\"]|nodedef>|dl\s+n\s*="
# A name decides only where the content doesn't, as in a damaged file.
_SUFFIXES = {".metis": "metis", ".gml": "gml", ".graphml": "graphml", ".parquet": "parquet"}


def read_file(
    file: Any,
    options: ReadOptions,
    collector: Collector,
    adjust: Callable[[Input], ReadOptions] | None = None,
) -> None:
    """`file` is a path, "-" or an open file. `adjust` may change the options for an edge list."""
    with ExitStack() as stack:
        path = None
        if hasattr(file, "read"):
            source = Input(str(getattr(file, "name", "the file")), getattr(file, "buffer", file))
        elif file == "-":
            source = Input("standard input", sys.stdin.buffer)
        else:
            try:
                source = Input(str(file), stack.enter_context(open(file, "rb")))
            except (OSError, ValueError) as error:
                if isinstance(error, GraphError):
                    raise
                raise GraphError(
                    f"can't read {file}: {getattr(error, 'strerror', error)}"
                ) from None
            path = Path(file) if Path(file).is_file() else None

        kind = options.format or _detect(source, options)
        if kind == "store" or source.magic.startswith(MAGIC):
            raise GraphError(
                f"{source.name} can't be opened as a store. A store is a file that "
                "`subcount index` wrote, given by its path, uncompressed, with no other format"
            )
        if kind == "edgelist":
            read_edge_list(source, adjust(source) if adjust else options, collector)
        elif kind == "parquet":
            options.refuse_unused("Parquet", "format", "columns", "bipartite")
            read_parquet(source, path, options, collector)
        else:
            options.refuse_unused(f"the format {kind}", "format", *["bipartite"] * (kind == "mtx"))
            _READERS[kind](source, collector)


def read_folder(folder: Any, options: ReadOptions, collector: Collector) -> None:
    def read(part: Path) -> tuple[tuple[int, bool, bool], set[Finding]]:
        collector.bipartite, collector.text_columns = options.bipartite, None
        rows, collector.skipped_rows = collector.edge_rows, 0
        read_file(part, options.for_a_part(), collector)
        found = Finding.of(collector, rows)
        return (collector.skipped_rows, not found, bool(found and collector.bipartite)), found

    collector.names = NamesAcrossFiles()
    skipped, empty, apart = zip(*read_parts(read, list_parts(folder)), strict=True)
    collector.bipartite, collector.skipped_rows = any(apart), sum(skipped)
    collector.format = describe_parts(len(empty), sum(empty))
    collector.notes = [*dict.fromkeys(collector.notes)]


def _detect(source: Input, options: ReadOptions) -> str:
    if source.magic.startswith(b"PAR1") and not source.magic[4:5].isalnum():
        return "parquet"
    if source.magic.startswith(MAGIC):
        return "store"
    suffixes = Path(source.name.lower()).suffixes[-2:]
    if re.match(r"\s*%+MatrixMarket", "\n".join(source.sample[:5]), re.I):
        return "mtx"
    lines = [line.strip() for line in source.sample]
    text = "\n".join(line for line in lines if line[:1] not in "#%")
    for kind, start in _STARTS.items():
        if re.match(start, text):
            return kind
    if re.match(_NOT_READ, text):
        raise GraphError(f"{source.name} looks like DOT, JSON, GDF or DL, which are not read")
    if options.columns or options.delimiter or options.header is not None or options.ids:
        return "edgelist"
    if ".mtx" in suffixes and _starts_with_matrix_size(text):
        return "mtx"
    if looks_like_metis(source, named_so=".graph" in suffixes):
        return "metis"
    named = [_SUFFIXES[suffix] for suffix in suffixes if suffix in _SUFFIXES]
    return (
        named[0]
        if named and text and not re.match(r"\d+\s+\d+\n\d+\s+\d+(\n|$)", text)
        else "edgelist"
    )


def _starts_with_matrix_size(text: str) -> bool:
    """Network Repository has .mtx files with no banner, and others that are plain edge lists."""
    first, *rows = (re.findall(r"\d{1,18}", line)[:3] for line in text.split("\n"))
    if len(first) < 3 or int(first[2]) < len(rows):
        return False
    return all(
        len(row) > 1 and int(row[0]) <= int(first[0]) and int(row[1]) <= int(first[1])
        for row in rows[:-1]
    )
