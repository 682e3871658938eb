"""The options of `load`, checked once."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from subcount._errors import OptionError, one_of, whole_number
from subcount.graphs._adjacency import MAX_VERTICES
from subcount.graphs._dates import ORDERS
from subcount.graphs._table_layout import Columns, TableLayout

FORMATS = (
    "edgelist",
    "parquet",
    "mtx",
    "metis",
    "dimacs",
    "pajek",
    "gml",
    "graphml",
    "tve",
    *("adjlist", "multiline", "lgl", "sif", "ntriples", "matrix", "incidence"),
    *("gexf", "json", "dot", "graph6", "numpy", "mat", "xlsx"),
    "store",
)
_TABLES = {"csv": None, "tsv": "\t", "edges": None, "snap": None, "konect": None}
_ALIASES = {"matrixmarket": "mtx", "mm": "mtx", "net": "pajek", "col": "dimacs", "labelled": "tve"}
_ALIASES |= {"nt": "ntriples", "cyjs": "json", "gv": "dot", "npy": "numpy", "npz": "numpy"}
_ALIASES |= dict.fromkeys(("g6", "s6", "sparse6"), "graph6")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SECOND_TABLE = ("labels", "label", "attributes", "dates")
# The fields of `ReadOptions` that are not options of `load`.
_CONTEXT = ("is_part", "earlier", "signs", "takes_signs", "skips_missing", "finds_time")
# The options of a source whose vertices and edges have attributes, and of one with only weights.
EVENTS = ("time", "attributes", "dates")
ATTRIBUTES, WEIGHTS = ("label", "color", "weight", "min_weight", *EVENTS), ("color", "min_weight")


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader. Integers in `columns` count from 0."""

    format: str | None = None
    columns: tuple[Columns, ...] | None = None
    delimiter: str | None = None
    header: bool | None = None
    bipartite: bool | None = None
    ids: str | None = None
    comments: str | None = None
    member: str | None = None
    labels: Any = None
    label: str | int | None = None
    color: str | int | None = None
    weight: str | int | None = None
    min_weight: float | None = None
    num_vertices: int | None = None
    directed: bool = False
    time: Columns | None = None
    # For each: its name, unless the header is to give that, and its column or key.
    attributes: tuple[tuple[str | None, str | int], ...] | None = None
    dates: str | None = None
    # A question needs times, and nobody has said where they are.
    finds_time: bool = False
    # The file is one of several, so the sizes that it states may be those of the whole.
    is_part: bool = False
    # The layout of the rows before this source's, in an earlier part or a saved stream.
    earlier: TableLayout | None = None
    # For a stream: its options of these names, and whether its rows can delete edges.
    signs: str | int | None = None
    skips_missing: bool = False
    takes_signs: bool = False

    @property
    def keeps_times(self) -> bool:
        return self.time is not None or self.finds_time

    @property
    def keeps_more(self) -> bool:
        """Whether anything is kept beside the simple graph and its marks."""
        return self.keeps_times or bool(self.attributes)

    @property
    def kept_keys(self) -> list[Any]:
        """The attributes of a document's vertices and edges that are kept, its times among them."""
        times = ["time" if self.time is None else self.time] * self.keeps_times
        return [*times, *(key for _, key in self.attributes or ())]

    def for_a_part(self) -> ReadOptions:
        return replace(self, is_part=True)

    def of_load(self) -> dict[str, Any]:
        """Return the options that `load` takes, by name."""
        return {name: value for name, value in vars(self).items() if name not in _CONTEXT}

    def refuse_unused(self, source: str, *usable: str) -> None:
        usable += ("directed", "num_vertices", *_SECOND_TABLE * (self.labels is not None))
        if self.finds_time and "time" not in usable:
            raise OptionError(f"the question is about times, and {source} has none")
        for name, value in self.of_load().items():
            if value is not None and name not in usable:
                raise OptionError(f"the option {name} doesn't apply to {source}")


def check_read_options(
    *,
    format: Any = None,
    directed: Any = False,
    columns: Any = None,
    delimiter: Any = None,
    header: Any = None,
    bipartite: Any = None,
    ids: Any = None,
    comments: Any = None,
    member: Any = None,
    labels: Any = None,
    label: Any = None,
    color: Any = None,
    weight: Any = None,
    min_weight: Any = None,
    num_vertices: Any = None,
    time: Any = None,
    attributes: Any = None,
    dates: Any = None,
    **unknown: Any,
) -> ReadOptions:
    if unknown:
        raise OptionError(f"there is no option {next(iter(unknown))!r}")
    if isinstance(format, str):
        format = "".join(filter(str.isalnum, format.lower()))
        delimiter = delimiter or _TABLES.get(format)
        format = "edgelist" if format in _TABLES else _ALIASES.get(format, format)
    if delimiter is not None:
        delimiter = _DELIMITERS.get(str(delimiter), str(delimiter))
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '\r\n"':
            raise OptionError(
                f"delimiter must be one character, 'tab' or 'space', not {delimiter!r}"
            )
    for name, value in (("directed", directed), ("header", header), ("bipartite", bipartite)):
        if value not in (None, True, False):
            raise OptionError(f"{name} must be True, False or None, not {value!r}")
    for name, value in (("member", member), ("label", label), ("color", color), ("weight", weight)):
        if not isinstance(value, str | None if name == "member" else str | int | None):
            raise OptionError(f"{name} must be a name, not {value!r}")
    if not (
        comments is None
        or (isinstance(comments, str) and re.fullmatch(r"none|[#%!;/*]*", comments))
    ):
        raise OptionError(f"comments must be none, or signs such as # and %, not {comments!r}")
    if weight is not None and min_weight is None:
        raise OptionError("weight applies only with min_weight; weights are otherwise ignored")
    if not (min_weight is None or (isinstance(min_weight, Real) and min_weight == min_weight)):
        raise OptionError(f"min_weight must be a number, not {min_weight!r}")
    return ReadOptions(
        comments="" if comments == "none" else comments,
        member=member,
        labels=labels,
        label=label,
        color=color,
        weight=weight,
        min_weight=None if min_weight is None else float(min_weight),
        num_vertices=None if num_vertices is None else _vertex_count(num_vertices, bipartite),
        format=None if format is None else one_of("format", format, FORMATS),
        columns=None if columns is None else _columns(columns),
        delimiter=delimiter,
        header=header,
        bipartite=bipartite,
        directed=bool(directed),
        ids=None if ids is None else one_of("ids", ids, ("text", "number")),
        time=None if time is None else _time(time),
        attributes=None if attributes is None else _attributes(attributes) or None,
        dates=None if dates is None else one_of("dates", dates, list(ORDERS)),
    )


def _vertex_count(num_vertices: Any, bipartite: Any) -> int:
    count = whole_number("num_vertices", num_vertices, 0)
    if count > MAX_VERTICES:
        raise OptionError(f"num_vertices must be at most {MAX_VERTICES:,}, not {count:,}")
    if bipartite:
        raise OptionError(
            "num_vertices numbers all the vertices in one range, and bipartite numbers each side "
            "on its own; leave one of them out"
        )
    return count


def _one_or_more(column: Any) -> Columns | None:
    """Return a column's name or position, or a tuple of several. None if it is neither."""
    parts = column if isinstance(column, list | tuple) else [column]
    if not parts or any(isinstance(p, bool) or not isinstance(p, str | Integral) for p in parts):
        return None
    found = tuple(part if isinstance(part, str) else int(part) for part in parts)
    return found if found[1:] else found[0]


def _columns(columns: Any) -> tuple[Columns, ...]:
    parts = [part.strip() for part in columns.split(",")] if isinstance(columns, str) else columns
    if isinstance(parts, Sequence) and len(parts) in (2, 3):
        found = [own for own in map(_one_or_more, parts) if own is not None]
        if len(found) == len(parts) and not any(isinstance(own, tuple) for own in found[2:]):
            return tuple(found)
    raise OptionError(
        f"columns must name the two ends of an edge, and perhaps its colour, not {columns!r}"
    )


def _time(time: Any) -> Columns:
    if (found := _one_or_more(time)) is None:
        raise OptionError(f"time must be the name or the position of a column, not {time!r:.80}")
    return found


def _attributes(attributes: Any) -> tuple[tuple[str | None, str | int], ...]:
    """They come as a list of columns, a dict from new names, or text such as "amount,kind=4"."""
    pairs: Any = attributes
    if isinstance(attributes, str):
        parts = (part.rpartition("=") for part in attributes.split(",") if part.strip())
        pairs = [(name.strip() or None, column.strip()) for name, _, column in parts]
    elif isinstance(attributes, Mapping):
        pairs = attributes.items()
    elif hasattr(attributes, "__iter__"):
        pairs = [(None, column) for column in attributes]
    else:
        pairs = [(None, attributes)]
    found: dict[tuple[str | None, str | int], None] = {}
    for name, given in pairs:
        column = _one_or_more(given)
        if not (isinstance(column, str | int) and isinstance(name, str | None)):
            raise OptionError(f"attributes must list names or positions, not {attributes!r:.80}")
        is_name = isinstance(column, str) and not column.isdecimal()
        found[name or (str(column) if is_name else None), column] = None
    return tuple(found)


# The names of the options of `load`.
READ_OPTIONS = tuple(check_read_options.__kwdefaults__ or ())
