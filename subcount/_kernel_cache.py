"""Numba's cache on disk, made to notice a change in any source, and to outlive damage."""

from __future__ import annotations

import hashlib
import logging
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (subcount[\w.]*) import (\w*)", re.M)


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """A module's digest, and the modules that it may import."""
    try:
        text = _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", []
    found = [(owner.decode(), name.decode()) for owner, name in _IMPORT.findall(text)]
    return hashlib.sha1(text).digest(), [
        m for o, n in found for m in (o, f"{o}.{n}" if n[:1] == "_" else o)
    ]


@cache
def _stamp(module: str) -> str:
    """A kernel takes in the helpers and constants of whatever its module imports, at any depth."""
    modules = [module]
    for own in modules:
        modules += (other for other in dict.fromkeys(_source(own)[1]) if other not in modules)
    return hashlib.sha1(b"".join(_source(own)[0] for own in modules)).hexdigest()


@cache
def _say_unsaved(cause: str) -> None:
    logging.getLogger("subcount").warning(
        "Compiled kernels can't be saved (%s), so each run will compile them.", cause
    )


class KernelCache(FunctionCache):  # type: ignore[misc]
    def _renew_stamp(self) -> None:
        self._cache_file._source_stamp = _stamp(self._py_func.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._renew_stamp()
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything. It is compiled and saved anew.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._renew_stamp()
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            # The index may now name a file that still holds older code.
            with suppress(OSError):
                Path(self._cache_file._index_path).unlink()
            _say_unsaved(getattr(error, "strerror", None) or type(error).__name__)
