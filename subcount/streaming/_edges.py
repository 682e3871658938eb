"""A stream as methods see it: passes over a simple graph's edges, each edge listed once.

How the source repeats its edges is guessed from its first rows, and checked as the pass ends.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from subcount._errors import GraphError, OptionError
from subcount.graphs._hashing import edge_hashes
from subcount.graphs._options import ReadOptions
from subcount.streaming._repeats import RepeatWatch
from subcount.streaming._sources import Batch, can_be_reread, read_pass

REPEATS = ("none", "both", "any")
_HEAD_ROWS = 1 << 15


class Misjudged(Exception):
    """The stream repeats edges otherwise than was assumed. `repeats` says how."""

    def __init__(self, repeats: str) -> None:
        self.repeats = repeats


class Unsuited(OptionError):
    """The stream has too few passes left for a method, or deletes edges that it can't take back."""


class EdgeStream:
    """`repeats` is "none", "both" (each edge in both directions), "any", or None until guessed.

    With "any" the rows come as they are, and only a method that is proof against that may go on.
    """

    def __init__(
        self,
        source: Any,
        options: ReadOptions,
        signs: Any,
        colored: bool,
        repeats: str | None,
        most_passes: int | None,
    ) -> None:
        self._read = partial(read_pass, source, options, signs, colored)
        self._directed = options.directed
        self.repeats, self.passes, self.num_edges, self.has_deletions = repeats, 0, 0, False
        self._most_passes = most_passes if can_be_reread(source) else 1
        self._is_pipe = not can_be_reread(source)
        self._fingerprint: tuple[int, int] | None = None

    def allows(self, passes: int) -> bool:
        return self._most_passes is None or self.passes + passes <= self._most_passes

    def offers(self, passes: int) -> bool:
        """Whether the user has allowed this many more by name, and not just by setting no limit."""
        return self._most_passes is not None and self.allows(passes)

    def require(self, passes: int, method: str) -> None:
        if not self.allows(passes):
            reason = "a pipe or an iterator can be read only once; give a file or an array"
            reason = reason if self._is_pipe else f"passes is {self._most_passes}"
            raise Unsuited(
                f"method {method!r} needs {self.passes + passes} passes or more, and {reason}"
            )

    def insertions(self, method: str, consume: Callable[[Batch], None]) -> None:
        """A pass for a method that takes neither deletions nor arbitrary repeats."""

        def checked(batch: Batch) -> None:
            if self.has_deletions:
                raise Unsuited(
                    f"the stream deletes edges, which method {method!r} can't take; use "
                    "'reservoir' or a sketch such as 'kane'"
                )
            self.refuse_repeats(method)
            consume(batch)

        self.require(1, method)
        self.run(checked)

    def refuse_repeats(self, method: str) -> None:
        if self.repeats == "any":
            raise OptionError(
                f"the stream repeats edges, which method {method!r} would count again; use "
                "--method reservoir --repeats any, or remove the repeats"
            )

    def rejudge(self, repeats: str, may_change: bool) -> None:
        ways = "lists every edge in both directions" if repeats == "both" else "repeats edges"
        if not (may_change and self.allows(1)):
            raise GraphError(
                f"the stream {ways}, which would spoil the count; pass --repeats {repeats} "
                f"(repeats={repeats!r} in Python)"
            ) from None
        logging.getLogger("subcount").info("The stream %s, so it is read again.", ways)
        self.repeats = repeats

    def run(self, consume: Callable[[Batch], None]) -> None:
        self.passes, self.num_edges = self.passes + 1, 0
        head: list[Batch] | None = []
        watch, rows, checksum, balance = RepeatWatch(), 0, 0, 0

        def deliver(batch: Batch) -> None:
            nonlocal balance
            u, v = batch.ends.T
            hashes = edge_hashes(batch.ends, ordered=self._directed)
            # The two directions of an edge cancel, so a zero sum shows that all are listed twice.
            balance += int((hashes * batch.signs * (1 - 2 * (u > v))).sum())
            if self.repeats == "both":
                batch, hashes = batch.take(u < v), hashes[u < v]
            watch.add(hashes, batch.signs)
            self.num_edges += int(batch.signs.sum())
            self.has_deletions |= bool(batch.signs.min(initial=0) < 0)
            if len(batch.signs):
                consume(batch)

        def receive(batch: Batch) -> None:
            nonlocal head, rows, checksum
            places = np.arange(2 * rows + 1, 2 * (rows + len(batch.signs)), 2)
            checksum += int(
                (
                    ((batch.ends[:, 0] * 0x2545F4914F6CDD1D) ^ batch.ends[:, 1])
                    * places
                    * batch.signs
                ).sum()
            )
            rows += len(batch.signs)
            if head is None:
                deliver(batch)
                return
            head.append(batch)
            if rows >= _HEAD_ROWS:
                first, head = _joined(head), None
                self.repeats = self.repeats or self._guess(first)
                deliver(first)

        self._read(receive)
        if head:
            deliver(self._without_repeats(_joined(head)))
        if self._fingerprint not in (None, (rows, checksum % 2**64)):
            raise GraphError("the stream changed between two passes; count a copy that stays still")
        self._fingerprint = rows, checksum % 2**64
        self._check(watch, balance % 2**64 == 0)

    def _guess(self, head: Batch) -> str:
        def repeats(ordered: bool) -> bool:
            hashes = edge_hashes(head.ends, ordered=ordered)
            order = np.argsort(hashes, kind="stable")
            hashes, signs = hashes[order], head.signs[order]
            return bool(((hashes[1:] == hashes[:-1]) & (signs[1:] == signs[:-1])).any())

        return (
            "any" if repeats(True) else "both" if not self._directed and repeats(False) else "none"
        )

    def _without_repeats(self, whole: Batch) -> Batch:
        """A stream this short is in the read buffer all at once, and so needs no guess."""
        hashes = edge_hashes(whole.ends, ordered=self._directed)
        order = np.argsort(hashes, kind="stable")
        signs, is_first = whole.signs[order], np.diff(hashes[order], prepend=-1) != 0
        if (signs[is_first] < 0).any():
            raise GraphError("the stream deletes an edge that it has not inserted")
        self.repeats = "none"
        return whole.take(np.sort(order[is_first | (signs != np.roll(signs, 1))]))

    def _check(self, watch: RepeatWatch, is_balanced: bool) -> None:
        fewest, most = watch.span()
        if self.repeats == "none" and most > 1:
            raise Misjudged("both" if is_balanced and most == 2 and not self._directed else "any")
        if self.repeats == "both" and (most > 1 or not is_balanced):
            raise Misjudged("any")
        if fewest < 0 and self.repeats != "any":
            raise GraphError("the stream deletes edges that it has not inserted")


def _joined(batches: list[Batch]) -> Batch:
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))
