"""Linear sketches: they take deletions, merge across hosts, and can be saved."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from subcount._caveats import Caveat
from subcount._errors import (
    OptionError,
    PatternError,
    SketchError,
    number_between,
    one_of,
    whole_number,
)
from subcount._files import Archive
from subcount._workers import Workers
from subcount.estimation._estimate import Estimate
from subcount.graphs._hashing import edge_hashes
from subcount.graphs._options import ReadOptions
from subcount.graphs._parts import is_folder
from subcount.intervals._fixed import Mean
from subcount.patterns._pattern import Pattern
from subcount.patterns._shape import is_star
from subcount.streaming._merging import sketch_of_parts
from subcount.streaming._repeats import RepeatWatch
from subcount.streaming._sketch_sums import add_edges, random_words
from subcount.streaming._sources import Batch, EdgeReader

SKETCHES = ("kane", "kane-stars", "cycle-sketch", "jg-sign")
STAR_GROUPS = 64
_FORMAT = Archive("sketch", 1, SketchError)
_NOISE = Caveat(
    "this estimate is mostly noise; a sketch needs far more memory for so rare a pattern",
    "noisy_sketch",
)
_MOST_VERTICES = 8
_MOST_SUMS = 1 << 27


class Sketch:
    """A fixed-size summary of a changing graph, from which one pattern's copies can be estimated.

    The estimate is unbiased, but its variance is large unless the graph is dense in copies: see
    docs/streams.md. Give each edge once, in either direction unless the pattern is directed.

    Args:
        pattern: Up to 8 vertices, with no labels or colours. Only ``"kane"`` takes directions.
        copies: The independent estimators that are averaged.
        seed: Sketches merge only if this and all other arguments agree.
        method: ``"kane"`` (any pattern), ``"kane-stars"`` (stars), ``"cycle-sketch"`` (regular
            patterns) or ``"jg-sign"`` (triangles).

    Examples:
        >>> options = {"copies": 4000, "seed": 1, "method": "jg-sign"}
        >>> here, there = Sketch("triangle", **options), Sketch("triangle", **options)
        >>> here.update([(1, 2), (2, 3), (3, 4)])
        >>> there.update([(3, 1), (3, 4)], signs=[1, -1])
        >>> here.merge(there)
        >>> round(here.estimate().value)
        1

    References: Kane, Mehlhorn, Sauerwald and Sun, ICALP 2012; Manjunath, Mehlhorn, Panagiotou and
    Sun, ESA 2011; Jowhari and Ghodsi, COCOON 2005.
    """

    def __init__(self, pattern: Any, *, copies: int, seed: int, method: str = "kane") -> None:
        self._pattern = parsed = Pattern(pattern)
        self._method = one_of("method", method, SKETCHES)
        self._seed, copies = whole_number("seed", seed, 0), whole_number("copies", copies, 2)
        self._directed = _check_suits(parsed, method)
        arcs, size = [arc[:2] for arc in parsed._arcs()], len(parsed.vertices)
        degrees = np.bincount(np.ravel(arcs))
        if method == "kane-stars":  # An edge is grouped by its first end, which must be the centre.
            arcs = [(a, b) if a == degrees.argmax() else (b, a) for a, b in arcs]
        self._arcs = np.array(sorted(arcs))
        shape = copies, STAR_GROUPS if method == "kane-stars" else 1, len(arcs)
        if math.prod(shape) > _MOST_SUMS:
            raise OptionError(f"copies is too large: a sketch holds at most {_MOST_SUMS:,} sums")
        self._sums, self._watch = np.zeros(shape, np.complex128), RepeatWatch()

        words = random_words(self._seed, (copies, 2, 4 * len(arcs) + 1))
        self._words = np.ascontiguousarray(words[:, :, 1:])
        self._digits = np.column_stack((np.cumprod(degrees) // degrees, degrees))
        if method == "jg-sign":  # One sign for each vertex, whatever its place in the triangle.
            self._digits[:, 0], self._scale = 1, 1 / 8
            spins, chances = np.zeros(1), np.ones(1)
        elif method == "cycle-sketch":  # W has mean 1/2, and its powers 2 to `size` have mean 0.
            spins, self._scale = np.arange(size + 2) / (size + 2), 2.0**size
            chances = (1 + np.cos(2 * np.pi * spins)) / (size + 2)
        else:  # Only `size` different powers of two add up to a multiple of 2^size - 1.
            period, self._scale = 2**size - 1, size**size / math.factorial(size)
            spins, chances = (
                words[:, 0, :1] % period * 2 ** np.arange(size) / period,
                np.full(size, 1 / size),
            )
        self._spins = np.ascontiguousarray(spins + np.zeros((copies, 1)))
        self._odds = np.cumsum(chances)

    def update(self, edges: Any, signs: Any = None, *, client: Any = None) -> None:
        """Insert edges, or with a sign of -1 delete them. Give one sign, or one for each edge.

        The parts of a folder are sketched apart and merged, on a Dask cluster if `client` is given.
        """
        if client is not None or is_folder(edges):
            if signs is not None:
                raise OptionError("parts carry their own signs, in a column; leave out signs")
            options = ReadOptions(directed=self._directed)
            merged, _ = sketch_of_parts(self._empty(), edges, options, client)
            self.merge(merged)
            return
        if signs is not None:
            edges = edges if isinstance(edges, np.ndarray) else np.array(list(edges), object)
            signs = np.asarray(signs)
            if edges.ndim != 2 or edges.shape[1] != 2 or signs.shape not in ((), edges.shape[:1]):
                raise OptionError("signs must have one entry for each of a list of pairs")
            rows = np.empty(
                (len(edges), 3), np.int64 if edges.dtype.kind == signs.dtype.kind == "i" else object
            )
            rows[:, :2], rows[:, 2] = edges, signs
            edges = rows
        # Bad input must leave the sketch as it was.
        change = copy.copy(self)
        change._sums, change._watch = np.zeros_like(self._sums), RepeatWatch()
        EdgeReader(ReadOptions(directed=self._directed, takes_signs=True), change._add).read(edges)
        self.merge(change)

    def _empty(self) -> Callable[[], Sketch]:
        """What makes a sketch like this one with no edges, and is small enough to send."""
        settings = {"copies": len(self._sums), "seed": self._seed, "method": self._method}
        return partial(Sketch, self._pattern, **settings)  # type: ignore[arg-type]

    def _add(self, batch: Batch) -> None:
        self._watch.add(edge_hashes(batch.ends, ordered=self._directed), batch.signs)
        self._add_unwatched(batch)

    def _add_unwatched(self, batch: Batch) -> None:
        sums = self._sums
        vertices, ends = np.unique(batch.ends, return_inverse=True)
        plan = self._odds, self._digits, self._arcs, self._directed
        rest = *plan, vertices, ends.reshape(-1, 2), batch.signs

        def add(part: slice) -> None:
            add_edges(sums[part], self._words[part], self._spins[part], *rest)

        step = 1 + 2_000_000 // (1 + len(batch.signs))
        with Workers() as workers:
            list(workers.map_short(add, [slice(i, i + step) for i in range(0, len(sums), step)]))

    def merge(self, other: Sketch) -> None:
        """Add another sketch's edges to this one."""
        if not isinstance(other, Sketch):
            raise SketchError(f"only a Sketch can be merged, not {type(other).__name__}")
        ours, theirs = self._settings(), other._settings()
        if differences := [name for name in ours if ours[name] != theirs[name]]:
            raise SketchError(
                f"these sketches can't be merged: they differ in {', '.join(differences)}"
            )
        self._sums += other._sums
        self._watch.merge(other._watch)

    def estimate(self, confidence: float = 0.95) -> Estimate:
        """The mean of the copies, which may be negative, with an interval after Student's."""
        confidence = number_between("confidence", confidence, 0, 1)
        if self._watch.span()[1] > 1:
            raise SketchError(
                "some edges were inserted more than once, perhaps in both directions, which would "
                "inflate the count; give each once, as with edges[edges[:, 0] < edges[:, 1]]"
            )
        values = (
            self._sums.prod(axis=2).real.sum(axis=1) * self._scale / self._pattern.automorphisms
        )
        # A copy whose random power is 0 has no phases to cancel, and outweighs the others.
        rarity = 2 ** len(self._pattern.vertices) - 1 if self._method.startswith("kane") else 0
        value, low, high = Mean(values, confidence, rarity).interval()
        return Estimate(
            value=value,
            low=min(value, max(0.0, low)),
            high=high - min(value, 0.0),
            interval="empirical",
            stopped="memory",
            method=self._method,
            samples=len(values),
            seed=self._seed,
            confidence=confidence,
            seconds=0.0,
            queries=None,
            passes=1,
            stored_edges=0,
            warning=_NOISE if high - low >= 2 * value and high > low else None,
        )

    def _settings(self) -> dict[str, Any]:
        """The pattern's numbering matters too, since each vertex has its own hash function."""
        pattern = sorted(map(list, (arc[:2] for arc in self._pattern._arcs())))
        return {
            "pattern": pattern,
            "directed": self._directed,
            "method": self._method,
            "copies": len(self._sums),
            "seed": self._seed,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """An existing file is replaced only once the new one is whole."""
        self._watch.settle()
        facts = {"watched_below": self._watch.below, **self._settings()}
        _FORMAT.save(path, facts, sums=self._sums, watched=[self._watch.hashes, self._watch.counts])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Sketch:
        with _FORMAT.open(path) as (header, saved):
            link = "->" if header["directed"] else "-"
            pattern = ",".join(f"{a}{link}{b}" for a, b in header["pattern"])
            sums = saved["sums"]
            sketch = cls(pattern, copies=len(sums), seed=header["seed"], method=header["method"])
            sketch._sums += sums.reshape(sketch._sums.shape)
            sketch._watch.hashes, sketch._watch.counts = saved["watched"].astype(np.int64)
            sketch._watch.below = int(header["watched_below"])
            return sketch


def _check_suits(pattern: Pattern, method: str) -> bool:
    """Returns whether the pattern is directed."""
    shape, marks = pattern._shape, pattern._marks
    pattern._refuse_if_loose()
    if marks and marks.forbidden:
        raise PatternError("a sketch's pattern can't forbid an edge")
    degrees = {mask.bit_count() for mask in shape}
    if marks and (
        any(marks.labels) or any(arc[2:] != (None, True) for arc in marks.arcs) or method != "kane"
    ):
        raise PatternError(
            "sketches take no labels or colours, and only 'kane' takes directions, on all edges"
        )
    if len(shape) > _MOST_VERTICES:
        raise PatternError(f"a sketch's pattern has at most {_MOST_VERTICES} vertices")
    needs = {
        "kane-stars": ("a star", is_star(shape)),
        "cycle-sketch": ("a regular pattern", len(degrees) == 1),
        "jg-sign": ("the triangle", len(shape) == 3 and degrees == {2}),
    }
    kind, suits = needs.get(method, ("", True))
    if not suits:
        raise PatternError(f"method {method!r} counts only {kind}")
    return marks is not None
