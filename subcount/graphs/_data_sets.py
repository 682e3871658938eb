"""Tell the files of edges in a folder from the others that a published data set has."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from subcount._errors import GraphError
from subcount.graphs.readers._input import Input

_OF_VERTICES = re.compile(
    r"(?i)(.*[\W_])?(nodes?|vertex|vertices|node_?list|labels?|targets?|features?|attributes?|attrs?"
    r"|class(es)?|meta(data)?|names?|content|communities|coords?)([\W_].*)?"
)
_OF_EDGES = re.compile(r"(?i)edge|link|arcs|relation|tie|cites")
_ID_HEADER = re.compile(r"(?i)\W*(\w*[_ ])?(id|node|vertex|name|key)\W*|.*:ID(\(.*\))?\W*")


def edge_files(files: list[Path]) -> list[Path]:
    """KONECT, OGB and the TU collection are known by their names, and node tables by content."""
    names = {file.name.partition(".csv")[0] for file in files}

    def named(pattern: str) -> list[Path]:
        return [file for file in files if re.fullmatch(pattern, file.name)]

    if named(r"out\..+") and named(r"(meta|ent|rel)\..+"):
        return named(r"out\..+")
    if named(r".+_graph_indicator\.txt") and named(r".+_A\.txt"):
        return named(r".+_A\.txt")
    if "edge" in names and names & {"num-edge-list", "num-node-list"}:
        edges, sizes = named(r"edge\.csv.*"), named(r"num-(edge|node)-list\.csv.*")
        if len(edges) > 1 or any(len(_first_rows(file)) > 1 for file in sizes):
            raise GraphError(
                f"{edges[0].parent} holds several graphs or relations, each with its own numbers "
                "for the vertices; only one graph can be read"
            )
        return edges
    return [file for file in files if not _is_vertex_table(file, len(files))] or files


def _first_rows(file: Path) -> list[list[str]]:
    with suppress(OSError, GraphError), file.open("rb") as opened:
        lines = (line.strip() for line in Input(str(file), opened).sample)
        return [
            re.split(r"\s*[,;|\t]\s*| +", line, maxsplit=3)
            for line in lines
            if line[:1] not in "#%"
        ]
    return []


def _is_vertex_table(file: Path, among: int) -> bool:
    """It has a row for each vertex, so its first column never repeats."""
    is_named_so = bool(_OF_VERTICES.fullmatch(file.name))
    # Many files are the parts of an export, and reading the start of each would be slow.
    if _OF_EDGES.search(file.name) or among == 1 or (among > 20 and not is_named_so):
        return False
    rows = _first_rows(file)
    if not rows or len({row[0] for row in rows}) < len(rows):
        return False
    has_ends = re.search(r"(?i)source|src|from|start|id_?[12]\b|node_?[12]\b", " ".join(rows[0]))
    is_headed_so = _ID_HEADER.fullmatch(rows[0][0]) and not any(
        map(_ID_HEADER.fullmatch, rows[0][1:2])
    )
    return bool(is_named_so or is_headed_so) and not has_ends
