"""Turn whatever a user gives as a pattern into edges between named vertices."""

from __future__ import annotations

import difflib
import logging
import os
import re
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

from subcount._errors import PatternError
from subcount._text import decode
from subcount.patterns._names import DIRECTED, NAMES, directed_name, named_edges
from subcount.patterns._paths import is_path_syntax, parse_paths
from subcount.patterns._written import Written

_LARGEST_FILE = 1 << 20
_VALUE = r"""(?:[\w.]+|"[^"]*"|'[^']*')"""
_VERTEX = re.compile(rf"\s*(\w+)(?::({_VALUE}))?\s*")
_LINK = re.compile(rf"!?\s*(<?)(?:-\[([-+]?{_VALUE}|[-+])\]-|--?|(?<=<)|(?=>))(>?)")


def _plain(pairs: Iterable[tuple[Hashable, Hashable]]) -> Written:
    return Written([(a, b, None, False) for a, b in pairs], {}, [])


def parse_pattern(pattern: Any) -> Written:
    if isinstance(pattern, Written):
        return pattern
    if isinstance(pattern, os.PathLike):
        return _from_file(Path(pattern))
    if isinstance(pattern, str):
        return _from_string(pattern.strip())
    if hasattr(pattern, "is_directed") and hasattr(pattern, "nodes"):
        return _from_networkx(pattern)
    try:
        written = _plain(pattern.tolist() if hasattr(pattern, "tolist") else pattern)
        hash(tuple(written.edges))
    except (TypeError, ValueError):
        raise PatternError(
            "a pattern is a name, text such as 'a-b,b-c,c-a', a list of pairs, a networkx graph "
            f"or a file, not {pattern!r:.80}"
        ) from None
    return written


def written_directed(name: str) -> Written:
    written = Written([], dict.fromkeys("abc"), [], name)
    _from_text(DIRECTED[name], written)
    return written


def _from_string(text: str) -> Written:
    if named := named_edges(text):
        return _plain(named)
    if not os.path.isfile(text):  # Users have had pattern files of these names.
        if name := directed_name(text):
            return written_directed(name)
        if text.strip().lower() == "butterfly":
            raise PatternError(
                "'butterfly' has two meanings. Write 'cycle:4' for that of bipartite graphs, or "
                "'bowtie' for two triangles that share a vertex"
            )
    if os.path.exists(text):
        return _from_file(Path(text))
    if is_path_syntax(text):
        return parse_paths(text)
    written = Written([], {}, [])
    if not _from_text(text, written) or _looks_like_a_name(text):
        close = difflib.get_close_matches(text.lower(), NAMES, 1)
        raise PatternError(
            f"{text!r:.80} is not a pattern's name, a list of edges or a file. "
            + (f"Did you mean {close[0]!r}? " if close else "")
            + f"Write edges as 'a-b,b-c,c-a', or use one of: {', '.join(NAMES)}, or a triad such "
            "as 030T"
        )
    return written


def _looks_like_a_name(text: str) -> bool:
    """A misspelt 'tailed-triangel' must not be counted as one edge between two vertices."""
    words = text.split("-")
    is_one_path = not re.search("[,;\n<>:![]", text) and len(set(words)) == len(words)
    return is_one_path and re.search(r"[^\W\d_]{3}", text) is not None


def _from_text(text: str, written: Written) -> bool:
    """Add paths such as ``a:Person -[knows]-> b - c``. False if the text is not made of those."""
    paths = re.findall(r"""(?:"[^"]*"|'[^']*'|[^,;\n])+""", text)
    for path in filter(str.strip, paths):
        at, previous, link = 0, None, None
        while vertex := _VERTEX.match(path, at):
            name = vertex[1]
            if vertex[2]:
                label = vertex[2].strip("\"'")
                if written.labels.setdefault(name, label) != label:
                    raise PatternError(f"the pattern's vertex {name!r} has two labels")
            if link:
                color = link[2] and link[2].strip("\"'")
                ways = [(name, previous)] * bool(link[1]) + [(previous, name)] * bool(link[3])
                (written.forbidden if link[0].startswith("!") else written.edges).extend(
                    (a, b, color, bool(ways)) for a, b in ways or [(previous, name)]
                )
            if vertex.end() == len(path) and (link or vertex[2]):
                break
            if not (link := _LINK.match(path, vertex.end())):
                return False
            at, previous = link.end(), name
        else:
            return False
    return bool(paths)


def _from_file(path: Path) -> Written:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise PatternError(f"can't read the pattern file {path}: {error.strerror}") from None
    if len(data) > _LARGEST_FILE or data.startswith(b"\x1f\x8b"):
        raise PatternError(f"{path} is no pattern file. Are the graph and the pattern swapped?")
    written, text = Written([], {}, []), decode(data)
    if re.search(r"(?m)^v \S+ \S", text) and re.search(r"(?m)^e \S+ \S", text):
        return _from_tve(path, text)
    if is_path_syntax(paths := re.sub(r"(?m)^\s*(#|%|//).*", "", text)) and re.search(
        r"\)\s*[-<]", paths
    ):
        return parse_paths(paths)
    for number, raw_line in enumerate(text.splitlines(), 1):
        line = re.sub("[#%].*", "", raw_line)
        fields = re.findall(r"[^\s,;\"']+", line)
        if not fields or [field.lower() for field in fields] == ["source", "target"]:
            continue
        if re.search(r"\w\s*[-<>:!]", line) and _from_text(line, written):
            continue
        if len(fields) != 2 and fields[2:] != ["{}"]:
            raise PatternError(f"{path}, line {number}: expected two vertices, not {line!r:.80}")
        written.edges.append((fields[0], fields[1], None, False))
    return written


def _from_tve(path: Path, text: str) -> Written:
    written = Written([], {}, [])
    for number, line in enumerate(text.splitlines(), 1):
        kind, *fields = line.split() or ["#"]
        if kind == "v" and len(fields) > 1:
            written.labels[fields[0]] = fields[1]
        elif kind == "e" and len(fields) > 1:
            written.edges.append((fields[0], fields[1], fields[2] if fields[2:] else None, False))
        elif kind[0] not in "#%" and (kind != "t" or (written.labels and fields[-1:] != ["-1"])):
            raise PatternError(
                f"{path}, line {number}: expected 'v id label' or 'e u v', of one graph"
            )
    return written


def _from_networkx(graph: Any) -> Written:
    ignored = {key for _, own in graph.nodes(data=True) for key in own if key != "label"}
    ignored |= {key for *_, own in graph.edges(data=True) for key in own if key != "color"}
    if ignored:
        logging.getLogger("subcount").warning(
            "Warning: the pattern's attributes %s are ignored; "
            "only a vertex's label and an edge's color count",
            ", ".join(sorted(map(repr, ignored))),
        )
    directed = graph.is_directed()
    edges = [(a, b, color, directed) for a, b, color in graph.edges(data="color")]
    return Written(edges, dict(graph.nodes(data="label")), [])
