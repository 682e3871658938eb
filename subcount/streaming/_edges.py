"""A stream as methods see it: passes over a simple graph's edges, each edge listed once.

How the source repeats its edges is guessed from its first rows, and checked as the pass ends.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np

from subcount._errors import GraphError, OptionError
from subcount._interrupts import Checkpoints, Interruption
from subcount._warnings import saying_once, warn
from subcount.graphs._hashing import edge_hashes, pair_hashes
from subcount.graphs._options import ReadOptions
from subcount.graphs._passing import HashedNames
from subcount.streaming._digests import checksum_of, hashes_and_balance
from subcount.streaming._edge_set import DELETED_AGAIN, NEVER_INSERTED, REPEATED, TAKEN, EdgeSet
from subcount.streaming._repeats import RepeatWatch
from subcount.streaming._sources import Batch, EdgeReader, can_be_reread

REPEATS = ("none", "both", "any")
HEAD_ROWS = 1 << 15
_SKIPPING = "To pass over such rows, give --skip-missing (skip_missing=True in Python)"


class Misjudged(Exception):
    """The stream repeats edges otherwise than was assumed. `repeats` says how."""

    def __init__(self, repeats: str) -> None:
        self.repeats = repeats


class Unsuited(OptionError):
    """The stream has too few passes left for a method, or deletes edges that it can't take back."""


class MissingEdge(GraphError):
    """The stream deletes an edge that it doesn't have. All rows before that one were taken.

    `held` are the edges that they leave, if they were only being held.
    """

    row = 0
    held: Batch | None = None


class Fits(Exception):
    """The whole stream is `edges`, which fit the memory, so no method is needed."""

    def __init__(self, edges: Batch) -> None:
        self.edges = edges


@dataclass
class Pass:
    """How far a pass has come. `head` has its first rows, until they show how edges repeat."""

    present: EdgeSet
    head: list[Batch] | None = field(default_factory=list)
    watch: RepeatWatch = field(default_factory=RepeatWatch)
    rows: int = 0
    checksum: int = 0
    balance: int = 0


class EdgeStream:
    """`repeats` is "none", "both" (each edge in both directions), "any", or None until guessed.

    While at most `memory` edges are present, repeats and missing edges are found for certain.
    After that, with "any", rows come as they are, and only a method that is proof against repeats
    may go on.
    """

    def __init__(
        self,
        source: Any,
        options: ReadOptions,
        colors: set[str],
        repeats: str | None,
        most_passes: int | None,
        memory: int,
        names: HashedNames | None = None,
    ) -> None:
        """Nothing is read until a pass is run.

        Args:
            source: What `stream` was given.
            options: How it is read, and what is done with its signs.
            colors: The colours that the pattern asks about. If any, a third column is a colour.
            repeats: How it repeats edges, or None to guess.
            most_passes: The most passes allowed, or None for any number.
            memory: The most edges that may be stored.
            names: What hashes the ids, if they are to be recovered afterwards.
        """
        self._source, self._names, self._memory = source, names, memory
        self._options = replace(options, takes_signs=not colors)
        self._directed, self._skips_missing = options.directed, options.skips_missing
        self._said: set[str] = set()
        # That of the pass under way, which knows how the rows are laid out.
        self.reader: EdgeReader | None = None
        self._colored, self._unseen = bool(colors), {HashedNames().code(c): c for c in colors}
        self.repeats, self.passes, self.num_edges, self.has_deletions = repeats, 0, 0, False
        self._most_passes = most_passes if can_be_reread(source) else 1
        self.is_pipe = not can_be_reread(source)
        self._fingerprint: tuple[int, int] | None = None
        self._has_warned, self._guesses_repeats = False, repeats is None
        self.interruption: Interruption | None = None
        # Set by one who wants the edges themselves, if they fit.
        self.holds_first = False
        # `resumed` takes the place of a fresh start. `snapshot` takes the pass as its input ends,
        # and returns what saves it, once it is known to have no fault.
        self.now = Pass(self.new_set())
        self.resumed: Pass | None = None
        self.snapshot: Callable[[], Callable[[], None]] | None = None
        self.while_held: Callable[[], None] = lambda: None
        self.when_quiet: Callable[[], None] = lambda: None

    def new_set(self) -> EdgeSet:
        return EdgeSet(max(self._memory, HEAD_ROWS))

    @property
    def is_interrupted(self) -> bool:
        return self.interruption is not None and self.interruption.is_asked

    @property
    def is_all_counted(self) -> bool:
        """Not if Ctrl-C left rows unread, or if an edge still awaits its other direction."""
        is_cut = self.is_interrupted and not (self.interruption and self.interruption.was_idle)
        return not (is_cut or (self.repeats == "both" and self.now.balance))

    def allows(self, passes: int) -> bool:
        return self._most_passes is None or self.passes + passes <= self._most_passes

    def offers(self, passes: int) -> bool:
        """Whether the user has allowed this many more by name, and not just by setting no limit."""
        return self._most_passes is not None and self.allows(passes)

    def require(self, passes: int, method: str) -> None:
        if not self.allows(passes):
            reason = "a pipe or an iterator can be read only once; give a file or an array"
            reason = reason if self.is_pipe else f"passes is {self._most_passes}"
            raise Unsuited(
                f"method {method!r} needs {self.passes + passes} passes or more, and {reason}"
            )

    def hold_despite(self, refusal: Exception) -> NoReturn:
        """A method has refused to start, but none is needed if the edges turn out to fit."""

        def refuse(_: Batch) -> None:
            raise refusal

        if self.holds_first and self.allows(1):
            self.run_until_asked(refuse)
        raise refusal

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

    def rejudge(self, repeats: str) -> None:
        ways = "lists every edge in both directions" if repeats == "both" else "repeats edges"
        if not (self._guesses_repeats and self.allows(1)):
            raise GraphError(
                f"the stream {ways}, which would spoil the count; pass --repeats {repeats} "
                f"(repeats={repeats!r} in Python)"
            ) from None
        logging.getLogger("subcount").info("The stream %s, so it is read again.", ways)
        self.repeats = repeats

    def run_until_asked(self, consume: Callable[[Batch], None]) -> None:
        """A pass that Ctrl-C ends as if the source had, before it raises."""
        # A file that was only partly saved could not be given again, but a pipe's rows are gone.
        snapshot = self.snapshot if self.is_pipe else None
        checkpoints = Checkpoints(lambda: snapshot()()) if snapshot else None
        self.interruption = Interruption(self.when_quiet, checkpoints)
        with self.interruption.deferred():
            self.run(consume)
        self.interruption = None

    def run(self, consume: Callable[[Batch], None]) -> None:
        self.passes += 1
        if not self.resumed:
            self.num_edges = 0
        now = self.now = self.resumed or Pass(self.new_set())
        holds, self.holds_first, interruption = self.holds_first, False, self.interruption
        # Each edge may be listed both ways.
        most_held = max(HEAD_ROWS, 2 * self._memory * holds)

        def receive(batch: Batch) -> None:
            self._note(batch)
            if now.head is None:
                self._deliver(batch, consume)
            elif now.rows >= most_held:
                first, now.head = Batch.joined([*now.head, batch]), None
                self.repeats = self.repeats or self._guess(first.cut(0, HEAD_ROWS))
                self._deliver(first, consume)
            else:
                now.head.append(batch)
                self.while_held()
            if interruption and interruption.is_asked and not self.is_pipe:
                raise KeyboardInterrupt
            if interruption and interruption.checkpoints:
                interruption.checkpoints.note_change()

        self.reader = EdgeReader(self._options, receive, self._names)
        try:
            with saying_once(self._said):
                self.reader.read(self._source, interruption)
        except KeyboardInterrupt:
            if not (interruption and interruption.is_asked):
                raise
        keep = self.snapshot() if self.snapshot else lambda: None
        self.reader = None  # It is in a cycle with this stream, and would keep the sample.
        for color in self._unseen.values() if now.rows else ():
            warn(f"the stream has no colour {color!r}, so nothing matches it")
        self._unseen = {}
        if now.head is not None:
            self._end_in_head(holds, consume)
        if interruption and interruption.is_asked:
            if self.repeats == "none" and not now.present.is_whole and now.watch.span()[1] > 1:
                warn("the stream repeats edges, so the estimate is too high; see --repeats")
            keep()
            raise KeyboardInterrupt
        if self._fingerprint not in (None, (now.rows, now.checksum)):
            raise GraphError("the stream changed between two passes; count a copy that stays still")
        self._fingerprint = now.rows, now.checksum
        self._check()
        keep()

    def _note(self, batch: Batch) -> None:
        now = self.now
        now.checksum = (now.checksum + checksum_of(batch, now.rows)) % 2**64
        now.rows += len(batch.signs)
        self._unseen = {code: c for code, c in self._unseen.items() if code not in batch.colors}

    def held(self) -> Batch:
        """The edges that the rows in the head leave."""
        rows = Batch.joined(self.now.head or [])
        hashes = edge_hashes(rows.ends, ordered=self._directed)
        hashes = pair_hashes(hashes, rows.colors, ordered=True) if self._colored else hashes
        lasts = len(hashes) - 1 - np.unique(hashes[::-1], return_index=True)[1]
        return rows.take(np.sort(lasts[rows.signs[lasts] > 0]))

    def _end_in_head(self, holds: bool, consume: Callable[[Batch], None]) -> None:
        """So short a stream needs no guess, since the set of its edges holds them all."""
        whole = Batch.joined(self.now.head or [])
        if holds and len((edges := self.held()).signs) <= self._memory:
            try:
                self._deliver(whole, lambda _: None, is_short=True)
            except MissingEdge as fault:
                self.now.head = [whole.cut(0, fault.row)]
                fault.held = self.held()
                raise
            raise Fits(edges)
        self.now.head, is_short = None, len(whole.signs) <= HEAD_ROWS
        self.repeats = "none" if is_short else self.repeats or self._guess(whole.cut(0, HEAD_ROWS))
        self._deliver(whole, consume, is_short)

    def _deliver(
        self, batch: Batch, consume: Callable[[Batch], None], is_short: bool = False
    ) -> None:
        now, (u, v) = self.now, batch.ends.T
        hashes, balance = hashes_and_balance(batch, self._directed)
        now.balance = (now.balance + balance) % 2**64
        if self.repeats == "both" and not is_short:
            batch, hashes = batch.take(u < v), hashes[u < v]
        fates, fault = now.present.update(hashes, batch.signs), None
        if fates.any():
            # A short stream may list each deletion both ways, as it does each insertion.
            is_doubled = self.repeats == "any" or (is_short and REPEATED in fates)
            odd = np.flatnonzero(fates >= (NEVER_INSERTED if is_doubled else DELETED_AGAIN))
            bad = odd[fates[odd] == NEVER_INSERTED]
            if len(bad) and not self._skips_missing and (self.repeats != "any" or is_short):
                problem = f"{batch.place(bad[0])} deletes an edge that it has not inserted"
                fault = MissingEdge(f"the stream's {problem}. {_SKIPPING}")
                fault.row, fates[bad[0] :] = bad[0], NEVER_INSERTED
            elif len(odd):
                self._warn_of_missing(
                    f"the stream's {batch.place(odd[0])} deletes an edge that is not there; "
                    "such rows are passed over"
                )
            # The watch still sees repeats, since they may go on once the set has overflowed.
            now.watch.add(hashes[fates == REPEATED], batch.signs[fates == REPEATED])
            batch, hashes = batch.take(fates == TAKEN), hashes[fates == TAKEN]
        now.watch.add(hashes, batch.signs)
        self.num_edges += int(batch.signs.sum())
        self.has_deletions |= bool(batch.signs.min(initial=0) < 0)
        if len(batch.signs):
            consume(batch)
        if fault:
            raise fault

    def _warn_of_missing(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(message)

    def _guess(self, head: Batch) -> str:
        def repeats(ordered: bool) -> bool:
            hashes = edge_hashes(head.ends, ordered=ordered)
            order = np.argsort(hashes, kind="stable")
            hashes, signs = hashes[order], head.signs[order]
            return bool(((hashes[1:] == hashes[:-1]) & (signs[1:] == signs[:-1])).any())

        return (
            "any" if repeats(True) else "both" if not self._directed and repeats(False) else "none"
        )

    def _check(self) -> None:
        now, is_balanced = self.now, self.now.balance == 0
        fewest, most = (0, 0) if now.present.is_whole else now.watch.span()
        if self.repeats == "none" and most > 1:
            raise Misjudged("both" if is_balanced and most == 2 and not self._directed else "any")
        # The other direction of an edge may come after the stream is resumed.
        if self.repeats == "both" and (most > 1 or not (is_balanced or self.snapshot)):
            raise Misjudged("any")
        if fewest < 0 and self.repeats != "any":
            problem = (
                "the stream deletes edges that it has not inserted, at lines that can't be told"
            )
            if not self._skips_missing:
                raise MissingEdge(f"{problem} once it has outgrown the memory. {_SKIPPING}")
            warn(f"{problem}, so the estimate may be too low")
