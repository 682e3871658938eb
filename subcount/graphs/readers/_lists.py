"""Formats with a vertex, or a statement, on each line: adjacency lists, LGL, SIF and N-Triples."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from subcount._warnings import warn
from subcount.graphs._collector import Collector
from subcount.graphs._ids import number_or_text
from subcount.graphs.readers._input import Input

# An edge with its attributes, or with None for its second end, just a vertex.
_Found: TypeAlias = Iterator[tuple[str, str | None, dict[str, Any]]]
# Only a space or a tab ends an IRI. A wide space may be part of one.
_TERM = r"<[^<> \t]*>|_:[^\s<>]*[^\s.<>]"
TRIPLE = re.compile(
    rf'\s*({_TERM})\s*<([^<> \t]*)>\s*(?:({_TERM})|"(?:[^"\\]|\\.)*"\S*)'
    rf"\s*(?:({_TERM})\s*)?\.\s*(#.*)?"
)
_ESCAPES = re.compile(r"(?:\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8})+")
_BLANKS_APART = "blank nodes kept apart by file"
_TUPLE = r"\([^(){}]*(?:\([^(){}]*\)[^(){}]*)*\)"
TUPLES = re.compile(
    rf"\s*({_TUPLE}|[^\s(),;]+)[\s,;]+({_TUPLE}|[^\s(),;]+)(?:[\s,;]+(\{{.*|\S+))?\s*"
)
_NO_ATTRIBUTES: dict[str, Any] = {}


def fields_of(line: str) -> list[str]:
    """An adjacency list may be written "1 2 3", "1,2,3", "1: 2 3" or "1: [2, 3]"."""
    line = re.sub(
        r"^(\S+?):(\s|$)\s*\[?|\]\s*$|\s#.*", lambda m: f"{m[1]}," if m[1] else "", line.strip()
    )
    cells = re.split(
        "[\t]"
        if "\t" in line and "," not in line
        else r"[,;]"
        if re.match(r"(?>.*?\w \w)(?:[^,;]*+[,;]){2}", line)
        else r"[\s,;]",
        line,
    )
    return [cell.strip().strip('"') for cell in cells if cell.strip()]


def _data_lines(
    source: Input, collector: Collector, comments: str = "#%"
) -> Iterator[tuple[int, str]]:
    for number, line in source.lines():
        if line.strip() and line.lstrip()[0] not in comments:
            yield number, line
        else:
            collector.skipped_rows += 1


def _reader(
    name: str, is_mutual: bool = False
) -> Callable[[Callable[[Input, Collector], _Found]], Callable[[Input, Collector], None]]:
    def make(find: Callable[[Input, Collector], _Found]) -> Callable[[Input, Collector], None]:
        def read(source: Input, collector: Collector) -> None:
            collector.format, collector.mutual, alone = name, is_mutual, list[Any]()
            code: Callable[[str], Any] = (
                str
                if collector.options.ids == "text" and not collector.names.remembers
                else number_or_text
            )

            def edges() -> Iterator[tuple[Any, Any, dict[str, Any]]]:
                for u, v, attributes in find(source, collector):
                    if v is None:
                        alone.append((code(u), None))
                    else:
                        yield code(u), code(v), attributes

            collector.add_attributed_edges(edges())
            collector.add_named_vertices(alone)
            collector.check_attributes()

        return read

    return make


def _attributes(text: str) -> dict[str, Any]:
    """A bare weight, or the flat part of a dict as Python prints it."""
    if not text.startswith("{"):
        return {"weight": text} if text else _NO_ATTRIBUTES
    pairs = re.findall(r"""'(\w+)': (?:np\.\w+\()?('[^']*'|[^,(){}\s]+)""", text)
    return {key: value.strip("'") for key, value in pairs}


def _is_numbered_header(first: str, others: list[str], lines: list[str]) -> bool:
    """Whether names count from 1 after one that does not, and no other line has any of them."""
    numbers = [re.sub(r"\D", "", name) for name in others]
    is_series = len(others) > 1 and numbers == [str(n + 1) for n in range(len(others))]
    if not is_series or any(map(str.isdecimal, others)) or re.search(r"\d", first):
        return False
    return sum(not {*others}.isdisjoint(fields_of(line)) for line in lines) == 1


@_reader("adjacency lists")
def read_adjacency_lists(source: Input, collector: Collector) -> _Found:
    has_header = collector.options.header
    for _, line in _data_lines(source, collector):
        vertex, *others = fields_of(line) or [""]
        if has_header is None:  # As over the answers to a survey: id, friend1, friend2, ...
            has_header = _is_numbered_header(vertex, others, source.sample)
        if has_header:
            has_header, collector.skipped_rows = False, collector.skipped_rows + 1
            continue
        for other in others or [None] * bool(vertex):  # type: ignore[list-item]
            yield vertex, other, _NO_ATTRIBUTES


@_reader("adjacency lists, a neighbour on each line")
def read_multiline(source: Input, collector: Collector) -> _Found:
    vertex, left = "", 0
    for number, line in _data_lines(source, collector):
        if left:
            other, brace, rest = line.partition("{")
            other, _, weight = (other, "", "") if brace else other.strip().partition(" ")
            yield vertex, other.strip(), _attributes(brace + rest + weight.strip())
            left -= 1
        elif head := re.fullmatch(r"\s*(\S.*?)\s(\d{1,12})\s*", line):
            vertex, left = head[1].strip(), int(head[2])
            yield vertex, None, _NO_ATTRIBUTES
        else:
            raise source.error(number, "expected a vertex and its number of neighbours")
    if left:
        raise source.error(
            source.line_count, f"the file ends before {left:,} more neighbours of {vertex!r:.60}"
        )


@_reader("LGL", is_mutual=True)
def read_lgl(source: Input, collector: Collector) -> _Found:
    vertex = None
    for number, line in _data_lines(source, collector, ""):
        first, *rest = line.replace("#", "# ", line.lstrip().startswith("#")).split()
        if len(rest) > 1 or (first == "#" and not rest) or (first != "#" and vertex is None):
            raise source.error(number, "expected '# vertex', or a neighbour and perhaps its weight")
        vertex = rest[0] if first == "#" else vertex
        yield (
            str(vertex),
            None if first == "#" else first,
            _attributes("".join(rest) * (first != "#")),
        )


@_reader("SIF")
def read_sif(source: Input, collector: Collector) -> _Found:
    """As in Cytoscape, names may hold spaces only if the file has tabs."""
    has_tabs, has_split_at_spaces = any("\t" in line for line in source.sample), False
    for number, line in _data_lines(source, collector, ""):
        fields, words = [*filter(None, map(str.strip, line.split("\t")))], line.split()
        if len(fields) > 2 and not has_tabs and fields != words:  # The first tabs come late.
            if has_split_at_spaces:
                raise source.error(number, "tabs part these names, but spaces parted earlier ones")
            has_tabs = True
        has_split_at_spaces |= len(words) > len(fields)
        vertex, *rest = fields if has_tabs else words
        if len(rest) == 1:
            raise source.error(number, "expected a vertex, a relation and other vertices")
        for other in rest[1:] or [None]:  # type: ignore[list-item]
            yield vertex, other, {"color": rest[0]} if rest else _NO_ATTRIBUTES


@_reader("N-Triples")
def read_ntriples(source: Input, collector: Collector) -> _Found:
    """A statement about a literal value is no edge."""
    graphs: set[str | None] = set()

    def vertex(term: str) -> str:
        if term[0] == "<":
            return _unescaped(term[1:-1])
        return _blank_node(term, source, collector) if source.has_siblings else term

    for number, line in _data_lines(source, collector, "#"):
        if not (triple := TRIPLE.fullmatch(line)):
            if "<<" in line:
                raise source.error(number, "a quoted triple of RDF-star, which is not read")
            raise source.error(number, "expected a subject, a predicate, an object and a full stop")
        if triple[3]:
            yield vertex(triple[1]), vertex(triple[3]), {"color": _unescaped(triple[2])}
            if len(graphs) < 2:
                graphs.add(triple[4])
        collector.skipped_rows += not triple[3]
    if len(graphs) > 1:
        warn(f"{source.name} has several named graphs, which are read as one")


def _unescaped(iri: str) -> str:
    def characters(escapes: re.Match[str]) -> str:
        try:  # Java writes a rare character as two halves, which UTF-16 joins.
            halves = escapes[0].encode().decode("unicode_escape")
            return halves.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            return escapes[0]

    return _ESCAPES.sub(characters, iri) if "\\" in iri else iri


def _blank_node(label: str, source: Input, collector: Collector) -> str:
    """Return the id of a part's blank node, whose label means nothing outside its own file."""
    if _BLANKS_APART not in collector.notes:
        collector.notes.append(_BLANKS_APART)
        warn(
            "the blank nodes of each file are vertices of their own. If the files are pieces of "
            "one, join them first; for just one file of an archive, pass --member"
        )
    return f"{label} of {source.name}"


@_reader("edge list")
def read_tuples(source: Input, collector: Collector) -> _Found:
    """As networkx writes it: an id may be a tuple, and a dict of attributes may follow."""
    for number, line in _data_lines(source, collector):
        if not (edge := TUPLES.fullmatch(line)):
            raise source.error(number, "expected two vertices")
        yield edge[1], edge[2], _attributes(edge[3] or "")


@_reader("edge list")
def read_spaced_names(source: Input, collector: Collector) -> _Found:
    """networkx writes names that hold spaces without quotes, and then the edge's attributes."""
    size = 0
    for number, line in _data_lines(source, collector):
        names, brace, rest = line.partition("{")
        words = names.split()
        if len(words) % 2 or len(words) != (size := size or len(words)):
            raise source.error(
                number,
                "the ids hold spaces, so they can't be told apart. Write the file with another "
                "delimiter, such as a tab; or, if the first two words are the ids, "
                "pass --columns 1,2",
            )
        yield " ".join(words[: size // 2]), " ".join(words[size // 2 :]), _attributes(brace + rest)
    warn(
        f"each id in {source.name} is read as {size // 2} words. "
        "If the first two words are the ids, "
        "pass --columns 1,2"
    )
