"""The members of a tar. `tarfile` alone takes a cut or damaged header for the archive's end."""

from __future__ import annotations

import tarfile
from collections.abc import Iterator
from typing import Any

from subcount._warnings import warn
from subcount.graphs.readers._input import Input

# So many blocks of zeros end a tar. More may pad it, and another tar may be joined on.
_END_BLOCKS = 2
_MOST_PADDING_BLOCKS = 1 << 17


def tar_members(source: Input) -> Iterator[tuple[tarfile.TarFile, tarfile.TarInfo]]:
    """Yield each member, with the archive from which it can be read until the next is asked for."""
    zero_blocks = 0

    class CheckedHeader(tarfile.TarInfo):
        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
            nonlocal zero_blocks
            start = archive.offset
            try:
                header = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                fault = type(error).__name__
                if fault == "EOFHeaderError" and zero_blocks < _MOST_PADDING_BLOCKS:
                    zero_blocks += 1
                    raise
                _check_end(source, fault, zero_blocks, start)
                archive.ignore_zeros = False  # So that it stops here.
                raise
            zero_blocks = 0
            return header

    file = source.as_file()
    with tarfile.open(fileobj=file, mode="r|", tarinfo=CheckedHeader, ignore_zeros=True) as archive:
        for member in archive:
            yield archive, member


def _check_end(source: Input, fault: str, zero_blocks: int, start: int) -> None:
    """Judge a block that is no header. `fault` is the name of `tarfile`'s error for it."""
    if fault == "EmptyHeaderError":
        if not zero_blocks:  # Some programs leave the mark out.
            warn(f"{source.name} lacks the mark that ends a tar. If it is cut, files are missing")
    elif zero_blocks < _END_BLOCKS:
        raise tarfile.ReadError(f"it is truncated or damaged at byte {start:,}")
    elif fault != "TruncatedHeaderError":
        warn(f"{source.name} goes on after the mark that ends a tar, and the rest is not read")
