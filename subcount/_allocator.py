"""Have glibc reuse freed arrays. Otherwise each block of trials faults its memory in anew."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

# The numbers of two settings in malloc.h, and the most that glibc itself would raise them to.
_TRIM, _MMAP = -1, -3
_RAISED = {_TRIM: 64 << 20, _MMAP: 32 << 20}
_DEFAULT_MMAP = 128 << 10

_lock, _users = threading.Lock(), 0


@cache
def keep_freed_memory() -> None:
    """Once glibc has seen a large array freed, it stops returning smaller ones to the system."""
    np.empty(31 << 20, np.uint8)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """The same where the thresholds are fixed, as Dask fixes its workers'. They are put back."""
    _change_users(1)
    try:
        yield
    finally:
        _change_users(-1)


def _change_users(change: int) -> None:
    global _users
    if fixed := _fixed_thresholds():
        with _lock:
            _users += change
            for setting, value in (_RAISED if _users else fixed).items():
                ctypes.CDLL(None).mallopt(setting, value)
            if not _users:
                ctypes.CDLL(None).malloc_trim(0)


@cache
def _fixed_thresholds() -> dict[int, int]:
    """glibc reads them as the process starts, so later changes to `os.environ` don't count."""
    try:
        lines = Path("/proc/self/environ").read_bytes().split(b"\0")
        first = dict(line.partition(b"=")[::2] for line in lines)
        fixed = {
            _TRIM: int(first[b"MALLOC_TRIM_THRESHOLD_"]),
            _MMAP: int(first.get(b"MALLOC_MMAP_THRESHOLD_", _DEFAULT_MMAP)),
        }
    except (OSError, KeyError, ValueError):
        return {}
    is_low = 0 <= fixed[_TRIM] < _RAISED[_TRIM]
    return fixed if is_low and hasattr(ctypes.CDLL(None), "malloc_trim") else {}
