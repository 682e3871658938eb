"""Which columns of a table are the ends of the edges, by their names first."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from subcount._errors import GraphError
from subcount.graphs._collector import warn
from subcount.graphs._ends import Cells, are_traits_of, closest_pair
from subcount.graphs._options import ReadOptions

# Two names are a pair if they differ only by one of these, as a whole word.
_ROLES = [
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("src", "target"),
    ("from", "to"),
    ("origin", "destination"),
    ("start", "end"),
    ("head", "tail"),
    ("parent", "child"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("citing", "cited"),
    ("subject", "object"),
    ("left", "right"),
    ("u", "v"),
    ("s", "t"),
    ("i", "j"),
    ("a", "b"),
    ("1", "2"),
    ("0", "1"),
]
# These are also the names of measurements and traits, so they yield to any pair on their left.
_TRADE_ROLES = [
    ("pre", "post"),
    ("presynaptic", "postsynaptic"),
    ("regulator", "target"),
    ("tf", "target"),
    ("bait", "prey"),
    ("caller", "callee"),
]
_FILLERS = {"id", "ids", "key", "no", "number", "idx"}
_NOT_ENDS = re.compile(
    r"(^|.* )(weights?|type|label|colou?r|time|timestamp|date|year|score|rating|count|value|sign"
    r"|length|distance|cost|relation|interaction|notes?|comments?|remarks?|description|index"
    r"|unnamed \d+|lat|lon|lng|latitude|longitude|x|y|z|age|class|gender|sex|mode)|edge|row|w|"
)
_PEOPLE = {"user", "customer", "person", "people", "member", "author", "actor", "student", "hero"}
_THINGS = {"item", "movie", "film", "product", "paper", "book", "song", "track", "artist", "group"}
_THINGS |= {"course", "event", "crime", "business", "tag", "comic", "page", "repo", "article"}
_NOUNS = _PEOPLE | _THINGS | {"node", "vertex", "name", "friend", "neighbor", "neighbour", "gene"}
# One of these with no partner means that a column is missing.
_LONE_ROLES = {("source",), ("target",), ("from",), ("to",), ("src",), ("dst",)}

_RELATIONS = ("relation", "predicate", "interaction", "rel")
_ID_SPACE = re.compile(r".*:(START|END)_ID(?:\((.*)\))?")  # As Neo4j names the ends.
_SAME_KIND = {
    "friend",
    "neighbor",
    "neighbour",
    "follower",
    "followee",
    "parent",
    "contact",
    "partner",
}


@lru_cache(maxsize=1024)
def _words(name: str) -> tuple[str, ...]:
    name = end[1] if (end := _ID_SPACE.fullmatch(name)) else name
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+", name)
    return tuple(word.lower() for word in words if word.lower() not in _FILLERS)


def _describes_the_edge(words: Sequence[str]) -> bool:
    return _NOT_ENDS.fullmatch(" ".join(words)) is not None


def _is_an_id(name: str) -> bool:
    return re.search(r"(?<![a-z])id(?![a-z])|I[Dd](?![a-z])", name) is not None


def _best_pairs(names: Sequence[str], cells: Cells = ()) -> list[tuple[int, int]]:
    """The pairs of columns with the strongest claim to be the ends, and so usually just one."""
    words = [_words(name) if re.match(r"\W*[^\W\d]", name) else () for name in names]
    places = {key: index for index, key in reversed(list(enumerate(words)))}
    claims: dict[tuple[bool, bool, int, int], list[tuple[int, int]]] = {}
    for rank, (first, second) in enumerate(_ROLES + _TRADE_ROLES):
        for key, index in places.items():
            if first not in key:
                continue
            partner = places.get(tuple(second if word == first else word for word in key))
            rest = [word for word in key if word != first]
            leftmost = min((min(own) for group in claims.values() for own in group), default=index)
            if rank >= len(_ROLES) and leftmost < min(index, partner or index):
                continue
            if partner is not None and not (rest and _describes_the_edge(rest)):
                # BioGRID's own ids are its only columns that are never missing or shared.
                is_weak = not rest and (len(first) == 1 or first == "start")
                claim = not "".join(rest).startswith("biogrid"), is_weak, len(rest), rank
                claims.setdefault(claim, []).append((index, partner))
    pairs = [pair for claim in sorted(claims) for pair in claims[claim]]
    for pair in pairs[:] if cells else ():
        is_sure = not (_is_an_id(names[pair[0]]) or words[pair[0]] in _LONE_ROLES)
        if any(
            are_traits_of(cells, pair, other, is_sure and _is_an_id(names[other[0]]))
            for other in pairs
        ):
            pairs.remove(pair)
    best = next(
        (own for _, group in sorted(claims.items()) if (own := [p for p in group if p in pairs])),
        [],
    )
    return [pair for pair in best if _is_an_id(names[pair[0]])] or best


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Two columns whose names make the row a header, as in Gephi, STRING, BioGRID and SNAP."""
    if pairs := _best_pairs(names):
        return pairs[0]
    generic = [i for i, name in enumerate(names) if _words(name) and set(_words(name)) <= _NOUNS]
    return (generic[0], generic[1]) if len(generic) == 2 else None


def are_two_kinds(first: str, second: str) -> bool:
    """Such as user_id and movie_id, which may well both count from 1."""
    spaces = [match[2] for name in (first, second) if (match := _ID_SPACE.fullmatch(name))]
    if len(spaces) == 2:
        return spaces[0] != spaces[1]
    kinds = [{word.removesuffix("s") for word in _words(name)} for name in (first, second)]
    return any(a and a <= _PEOPLE and b and b <= _THINGS for a, b in (kinds, kinds[::-1]))


def may_be_two_kinds(first: str, second: str) -> bool:
    """Such as plant_id and pollinator_id: different nouns, and no known pair of roles."""
    words = [set(_words(name)) for name in (first, second)]
    is_known = _best_pairs([first, second]) or (words[0] | words[1]) & _SAME_KIND
    return (
        all(words)
        and words[0].isdisjoint(words[1])
        and not is_known
        and _is_an_id(first)
        and _is_an_id(second)
    )


def choose_columns(
    names: Sequence[str] | None,
    width: int,
    asked: Sequence[str | int] | None,
    source: str,
    cells: Cells = (),
) -> tuple[int, ...] | None:
    """The positions of the two ends and perhaps of the colour, or None if only data can tell."""
    if asked:
        chosen = tuple(position_of(column, names, width, source) for column in asked)
        if len(set(chosen)) < len(chosen):
            raise GraphError(
                f"{source}: the columns {', '.join(map(str, asked))} are not different"
            )
        return chosen
    if names is None:
        return None
    ends: Sequence[int] = [end for pair in _best_pairs(names, cells) for end in pair]
    if not ends and not any(_words(name) in _LONE_ROLES for name in names):
        ends = [i for i, name in enumerate(names) if not _describes_the_edge(_words(name))]
        ends = [0, 1] if len(names) == 2 else ends
    if len(ends) > 2 and cells and (pair := closest_pair(cells, ends)):
        ends, chosen_names = pair, " and ".join(repr(names[end]) for end in pair)
        warn(
            f"in {source}, {chosen_names} share their values, and are read as the ends; "
            "see --columns"
        )
    if len(ends) != 2:
        raise GraphError(
            f"{source}: can't tell which of the columns {_listing(names)} are the ends of the "
            "edges; name the two with --columns (columns= in Python)"
        )
    colors = [i for i, name in enumerate(names) if name.lower() in ("color", "colour")]
    colors += [i for i, name in enumerate(names) if len(names) == 3 and name.lower() in _RELATIONS]
    return (*ends, *(i for i in colors[:1] if i not in ends))


def marked_columns(
    ends: tuple[int, ...],
    names: Sequence[str] | None,
    width: int,
    options: ReadOptions,
    source: str,
) -> tuple[tuple[int, ...], int | None]:
    """The ends and the colour that the options ask for, and the column of any weight to test."""
    if options.color is not None:
        ends = (*ends[:2], position_of(options.color, names, width, source))
    if options.min_weight is None:
        return ends, None
    named = [name for name in names or () if name.lower() in ("weight", "value", "score")]
    unused = [
        at
        for at in range(width)
        if at not in ends[:2] and (not names or at >= len(names) or names[at])
    ]
    if options.weight is None and not named and len(unused) != 1 and (names or not unused):
        raise GraphError(f"{source}: name the column of weights with --weight (weight= in Python)")
    wanted = next(own for own in (options.weight, *named, *unused) if own is not None)
    return ends, position_of(wanted, names, width, source)


def position_of(column: str | int, names: Sequence[str] | None, width: int, source: str) -> int:
    if isinstance(column, str):
        for spelling in (
            list(names or []),
            [name.casefold().lstrip("#% ") for name in names or []],
        ):
            for wanted in (column, column.casefold().lstrip("#% ")):
                if wanted in spelling:
                    return spelling.index(wanted)
    position = column if isinstance(column, int) else int(column) - 1 if column.isdecimal() else -1
    if 0 <= position < width:
        return position
    known = f"its columns are {_listing(names)}" if names else "it has no header"
    first = 0 if isinstance(column, int) else 1
    raise GraphError(
        f"{source} has no column {column!r}: {known}, at positions {first} to {width - 1 + first}"
    )


def _listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
