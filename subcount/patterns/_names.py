"""Patterns that have a name."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import combinations, pairwise

from subcount._errors import PatternError
from subcount.patterns._shape import Edge

MAX_VERTICES = 32

# Each word is a path through the vertices that its digits name. The first 29 are the connected
# graphs on 3, 4 and 5 vertices.
_DRAWINGS = {
    "wedge": "102",
    "triangle": "0120",
    "star:3": "102 03",
    "path:4": "0123",
    "tailed-triangle": "30120",
    "cycle:4": "01230",
    "diamond": "012031",
    "clique:4": "012031 23",
    "star:4": "102 304",
    "fork": "1034 02",
    "path:5": "01234",
    "cricket": "301204",
    "long-tailed-triangle": "430120",
    "bull": "30214 01",
    "banner": "401230",
    "cycle:5": "012340",
    "bowtie": "0120340",
    "kite": "4201312 03",
    "dart": "4012031",
    "house": "0123041",
    "biclique:2,3": "0213041",
    "book:3": "02130410",
    "tailed-4-clique": "4012031 23",
    "gem": "012340 203",
    "K2,3-plus-edge": "0213041 23",
    "wheel:4": "12341 103 204",
    "hatted-4-clique": "01203140 23",
    "5-clique-minus-edge": "0120314 042 23",
    "clique:5": "01234024130",
    "edge": "01",
}
_ALIASES = {
    "paw": "tailed-triangle",
    "claw": "star:3",
    "square": "cycle:4",
    "k2,3": "biclique:2,3",
    "book-3": "book:3",
    "path-4v": "path:4",
    "path-5v": "path:5",
}

# The triads in Holland and Leinhardt's order, and two of Milo's motifs. The first three have a
# vertex with no edge.
DIRECTED = {
    "003": "",
    "012": "a->b",
    "102": "a<->b",
    "021D": "a->b,a->c",
    "021U": "a<-b,a<-c",
    "021C": "a->b->c",
    "111D": "a<->b<-c",
    "111U": "a<->b->c",
    "030T": "a->b->c,a->c",
    "030C": "a->b->c->a",
    "201": "a<->b<->c",
    "120D": "a->b<->c<-a",
    "120U": "a<-b<->c->a",
    "120C": "a->b->c<->a",
    "210": "a->b<->c<->a",
    "300": "a<->b<->c<->a",
    "bi-fan": "a->b<-c->d<-a",
    "bi-parallel": "a->b->c<-d<-a",
}
_DIRECTED_SPELLINGS = {name.lower(): name for name in DIRECTED}
_DIRECTED_SPELLINGS |= {"feed-forward-loop": "030T", "ffl": "030T", "bifan": "bi-fan"}


def directed_name(text: str) -> str | None:
    return _DIRECTED_SPELLINGS.get(text.strip().lower())


def family_members(size: int) -> list[str]:
    """The names of those that have so many vertices."""
    names = [f"{family}:{size}" for family in ("clique", "cycle", "path")]
    names += [f"star:{size - 1}", f"wheel:{size - 1}", f"book:{size - 2}"]
    return names + [f"biclique:{left},{size - left}" for left in range(2, size // 2 + 1)]


def _cycle(size: int) -> list[Edge]:
    return [(a, (a + 1) % size) for a in range(size)]


def _biclique(left: int, right: int) -> list[Edge]:
    return [(a, left + b) for a in range(left) for b in range(right)]


# For each family: how it is written, its smallest size, and its edges.
_FAMILIES: dict[str, tuple[str, int, Callable[..., list[Edge]]]] = {
    "clique": ("clique:K", 2, lambda size: list(combinations(range(size), 2))),
    "cycle": ("cycle:K", 3, _cycle),
    "path": ("path:K", 2, lambda size: _cycle(size)[:-1]),
    "star": ("star:K", 1, lambda leaves: _biclique(1, leaves)),
    "biclique": ("biclique:A,B", 1, _biclique),
    "book": ("book:K", 1, lambda pages: [(0, 1), *_biclique(2, pages)]),
    "wheel": ("wheel:K", 3, lambda rim: _cycle(rim) + [(a, rim) for a in range(rim)]),
}

NAMES = [name for name in _DRAWINGS if ":" not in name] + [f[0] for f in _FAMILIES.values()]


def _drawn(drawing: str) -> list[Edge]:
    steps = (step for path in drawing.split() for step in pairwise(path))
    return sorted({(int(min(step)), int(max(step))) for step in steps})


CATALOGUE = {name: _drawn(drawing) for name, drawing in _DRAWINGS.items()}
_BY_LOWER_CASE = {name.lower(): edges for name, edges in CATALOGUE.items()}


def named_edges(text: str) -> list[Edge] | None:
    """The edges of a named pattern, or None if `text` is no name."""
    name = re.sub(r"^(\d+)-(clique|cycle|star|wheel)$", r"\2:\1", text.lower().replace(" ", ""))
    name = _ALIASES.get(name, name)
    family, _, arguments = name.partition(":")
    if family not in _FAMILIES:
        return _BY_LOWER_CASE.get(name)
    usage, smallest, build = _FAMILIES[family]
    if not re.fullmatch(re.sub("[ABK]", "[0-9]{1,9}", usage), name):
        raise PatternError(f"{text!r} should be written as {usage}, with whole numbers")
    sizes = [int(size) for size in arguments.split(",")]
    if min(sizes) < smallest:
        raise PatternError(f"{text!r} is too small: {usage} starts at {smallest}")
    if sum(sizes) > MAX_VERTICES:
        raise PatternError(f"{text!r} is too large: the limit is {MAX_VERTICES} vertices")
    return build(*sizes)
