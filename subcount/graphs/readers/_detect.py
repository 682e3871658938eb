"""Tell a file's format by its content, and by its name only where the content leaves doubt."""

from __future__ import annotations

import re
from pathlib import Path

from subcount._errors import GraphError
from subcount._warnings import warn
from subcount.graphs._ends import NUMBER
from subcount.graphs._options import ReadOptions
from subcount.graphs._table_layout import TableLayout
from subcount.graphs.readers._input import Input
from subcount.graphs.readers._layout import continues
from subcount.graphs.readers._lists import TRIPLE, TUPLES, fields_of
from subcount.graphs.readers._matrix_shape import looks_like_matrix
from subcount.graphs.readers._metis import looks_like_metis
from subcount.graphs.store._file import MAGIC

_MAGIC = {rb"PAR1(?![A-Za-z0-9])": "parquet", re.escape(MAGIC): "store", rb"\x93NUMPY": "numpy"}
_MAGIC |= {rb"MATLAB [57]\.\d MAT-file": "mat", rb">>(graph|sparse)6<<": "graph6"}
# How each format starts, once comments and blank lines are left out.
_STARTS = {
    "gexf": r"(?><!--[\s\S]*?-->\s*|<[?!][^>]*>\s*)*+<(\w+:)?gexf",
    "graphml": r"<(\?xml|!--|!DOCTYPE|graphml|\w+:graphml|html)",
    "pajek": r"(?i)(.*\n){0,3}\*(vertices\s+\d|network\b)",
    "gml": r'(?i)(\w+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\[',
    "dimacs": r"(c(\s.*)?\n)*p\s+[A-Za-z]\w*\s+\d+\s+\d+\s*(\n|$)",
    "tve": r"t\s+(#\s*\S+|\d+\s+\d+)\s*(\n[ve]\s+\d+\s|$)"
    r"|(v\s+\d+\s+\S.*\n)+(e\s+\d+\s+\d+|v\s+\d+\s+\S.*$)",
    "dot": r"(?i)(//.*\n|/\*(?:[^*]|\*(?!/))*\*/\s*)*"
    r'(strict\s+)?(di)?graph(\s+("[^"]*"|[^\s{]+))?\s*\{',
    "json": r"(//.*\n)*[\[{]\s*[\[{\"]|\[\s*\]$",
}
_TWO_NUMBERS = re.compile(r"\d+[\s,;]\d+")
_NOT_READ = r"(?i)nodedef>|dl\s+n\s*=|@prefix\s"
# These names say more than the content can.
_SURE_SUFFIXES = {
    ".sif": "sif",
    ".lgl": "lgl",
    ".adjlist": "adjlist",
    ".nt": "ntriples",
    ".nq": "ntriples",
    ".g6": "graph6",
    ".s6": "graph6",
}
# These decide only where the content doesn't, as in a damaged file.
_SUFFIXES = {f".{kind}": kind for kind in ("metis", "gml", "graphml", "parquet", "gexf", "dot")}


def detect(source: Input, options: ReadOptions, earlier: TableLayout | None) -> str:
    """`earlier` is the layout of any table that this file may continue."""
    for start, kind in _MAGIC.items():
        if re.match(start, source.magic):
            return kind
    if source.magic[:1] == b"\x80" and source.magic[1:2] in b"\2\3\4\5":
        raise GraphError(f"{source.name} is a pickle, which could run any code, and so is not read")
    suffixes = Path(source.name.lower()).suffixes[-2:]
    if re.match(r"\s*%+MatrixMarket", "\n".join(source.sample[:5]), re.I):
        return "mtx"
    lines = [text for line in source.sample if (text := line.strip())[:1] not in "#%"]
    text = "\n".join(lines)
    for kind, start_of_text in _STARTS.items():
        if re.match(start_of_text, text):
            return kind
    if re.match(_NOT_READ, text):
        raise GraphError(f"{source.name} looks like GDF, DL or Turtle, which are not read")
    if options.columns or options.delimiter or options.header is not None or options.ids:
        return "edgelist"
    if options.keeps_times and "{" not in text:  # As networkx writes an edge's attributes.
        return "edgelist"
    if ".mtx" in suffixes and _starts_with_matrix_size(text):
        return "mtx"
    if _is_multiline(lines, named_so=".adjlist" in suffixes):
        return "multiline"
    for kind in (_SURE_SUFFIXES[suffix] for suffix in suffixes if suffix in _SURE_SUFFIXES):
        if kind != "sif" or not all(len(line.split()) == 2 for line in lines):
            return kind
    if continues(source, earlier) and {*suffixes}.isdisjoint((".graph", *_SUFFIXES)):
        return "edgelist"
    if looks_like_metis(source, named_so=".graph" in suffixes):
        return "metis"
    named = [_SUFFIXES[suffix] for suffix in suffixes if suffix in _SUFFIXES]
    if named and text and not re.match(r"\d+\s+\d+\n\d+\s+\d+(\n|$)", text):
        return named[0]
    kind_of_lines = _kind_of_lines(source, lines) if lines else None
    wants_attributes = options.color is not None or options.min_weight is not None
    wants_attributes |= options.keeps_more
    has_dicts = bool(lines) and all(re.fullmatch(r"\S+ \S+ \{.*\}", line) for line in lines)
    return kind_of_lines or ("tuples" if wants_attributes and has_dicts else "edgelist")


def _kind_of_lines(source: Input, lines: list[str]) -> str | None:
    first = lines[0][:10_000]
    if not source.sample[0].startswith("# ") and all(map(_TWO_NUMBERS.fullmatch, lines)):
        return None
    if TRIPLE.fullmatch(first):
        return "ntriples"
    if len(lines) == 1 and re.fullmatch(r":[?-~]+|[?-~]+", lines[0]) and _is_graph6(lines[0]):
        return "graph6"
    if any(re.search(r"(^|\s)\([^()]*,", line[:200]) for line in lines[:20]) and all(
        len(line) < 10_000 and TUPLES.fullmatch(line) for line in lines[:20]
    ):
        return "tuples"
    spaced = [
        len(line.partition("{")[0].split()) for line in lines if re.search(r" \{('.*)?\}$", line)
    ]
    if (
        len(spaced) == len(lines)
        and max(spaced) > 2
        and not re.search(r"[\t,;\"]", first.partition("{")[0])
    ):
        return (
            None
            if all(NUMBER.fullmatch(line.split()[2]) for line in lines if line.split()[3:])
            else "spaced"
        )
    if _is_lgl(source, lines):
        return "lgl"
    if looks_like_matrix(source):
        return "matrix"
    if _is_sif(lines):
        return "sif"
    return "adjlist" if _is_adjacency_lists(source, lines) else None


def _is_graph6(line: str) -> bool:
    size = ord(line[0]) - 63
    if line[0] == "~" and len(line) > 4:
        return True
    return line[0] == ":" or (size > 4 and len(line) == 1 + -(-size * (size - 1) // 12))


def _is_multiline(lines: list[str], named_so: bool) -> bool:
    """Each line "vertex count" is followed by that many that end in a dict."""
    left = 0
    for line in lines:
        head = re.fullmatch(r"[^{}]+ (\d{1,12})", line)
        if (left and "{" not in line) or not (left or head):
            return False
        left = left - 1 if left else int(head[1] if head else 0)
    return any("{" in line for line in lines) and (named_so or len(lines) > 2)


def _is_lgl(source: Input, lines: list[str]) -> bool:
    heads = [line[2:].strip() for line in source.sample if re.fullmatch(r"# \S+\s*", line)]
    rows = [line.split() for line in lines]
    if len(heads) < 2 or not source.sample[0].startswith("# ") or any(len(row) > 2 for row in rows):
        return False
    if not {*heads} & {row[0] for row in rows} or not all(
        NUMBER.fullmatch(w) for row in rows for w in row[1:]
    ):
        return False
    if all(len(row) == 2 and row[0].isdecimal() and row[1].isdecimal() for row in rows):
        warn(
            f"the lines of {source.name} that start with # are read as comments. "
            "If they name vertices, pass --format lgl"
        )
        return False
    return not any(re.search("[,;]", line) for line in lines)


def _is_sif(lines: list[str]) -> bool:
    """With several vertices after some relation. Plain triples are a table."""
    rows = [line.split("\t" if "\t" in lines[0] else None) for line in lines]
    widths = {*map(len, rows)}
    if 2 in widths or len(widths - {1}) < 2:
        return False
    relations, heads = {row[1] for row in rows if row[1:]}, {row[0] for row in rows}
    later = {cell for row in rows for cell in row[3:]}
    is_apart = relations.isdisjoint(heads | later) and not any(map(NUMBER.fullmatch, relations))
    return is_apart and 2 * len(relations) <= len(rows) and len(heads & later) >= min(3, len(later))


def _is_adjacency_lists(source: Input, lines: list[str]) -> bool:
    """Each vertex starts one row, and the rest of a row are other vertices."""
    if (
        "{" in lines[-1]
        or len(lines) < 4
        or len({line[:40].split()[0].split(",")[0] for line in lines}) < len(lines)
    ):
        return False
    if all(re.match(r"[^\s:]+:(\s|$)", line) for line in lines):
        return True
    rows = [fields_of(line[:100_000]) for line in lines]
    vertices, widths = {row[0] for row in rows if row}, {len(row) for row in rows}
    if max(widths) < 3 or len(vertices) < len(rows):
        return False
    others = [cell for row in rows for cell in row[1:]]
    if sum(len({*row}) == len(row) for row in rows) < 0.9 * len(rows):
        return False
    is_closed = source.is_sampled_whole and vertices.issuperset(others)
    if len(widths) > 3 or (len(widths) > 1 and 1 in widths and max(widths) > 3):
        is_linked = max(widths) > 8 and 5 * len(vertices.intersection(others)) > len(vertices)
        return is_closed or is_linked or all(map(str.isdecimal, [*vertices, *others]))
    if not is_closed or len({row[2] for row in rows if row[2:]}) <= 2:
        return False
    arcs = {(row[0], other) for row in rows for other in row[1:]}
    if 1 in widths or all((v, u) in arcs for u, v in arcs):
        return True
    warn(
        f"{source.name} is read as a list of edges. If it has adjacency lists, "
        "pass --format adjlist"
    )
    return False


def _starts_with_matrix_size(text: str) -> bool:
    """Network Repository has .mtx files with no banner, and others that are plain edge lists."""
    first, *rows = (re.findall(r"\d{1,18}", line)[:3] for line in text.split("\n"))
    if len(first) < 3 or int(first[2]) < len(rows):
        return False
    return all(
        len(row) > 1 and int(row[0]) <= int(first[0]) and int(row[1]) <= int(first[1])
        for row in rows[:-1]
    )
