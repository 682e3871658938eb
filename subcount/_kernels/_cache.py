"""The files of compiled kernels, which notice a change in any source, and outlive damage.

Numba's own cache won't do. It misses changes to the helpers in other files, passes over a folder
that it can't write to, and keeps an index that two processes may write at once. Here each signature
has one file, which is written whole and then renamed. Nothing in this module imports Numba.
"""

from __future__ import annotations

import hashlib
import logging
import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from (subcount[\w.]*) import (\w*)", re.M)
_DIGEST_SIZE = hashlib.sha256().digest_size


def folders() -> list[Path]:
    """Return the folders that kernels are read from. They are saved in the first that allows it."""
    # Several installations may share the user's folder, and each clears out its own stale files.
    own = "subcount-" + hashlib.sha1(os.fsencode(_PACKAGE)).hexdigest()[:12]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own), *_user_folders(own)[: not _can_write(Path(chosen, own))]]
    return [_PACKAGE / "__pycache__" / "kernels", *_user_folders(own)]


def _user_folders(name: str) -> list[Path]:
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    folder = Path(base or os.path.expanduser("~/.cache"), name)
    return [folder] if folder.is_absolute() else []


def _can_write(folder: Path) -> bool:
    """Tell whether the folder takes new files, or could be made."""
    existing = next((own for own in (folder, *folder.parents) if os.path.exists(own)), folder)
    return os.path.isdir(existing) and os.access(existing, os.W_OK | os.X_OK)


def writable_folder() -> Path | None:
    return next(filter(_can_write, folders()), None)


def has_any(kernel: str) -> bool:
    """Tell whether the kernel's present source is saved, for any signature and processor."""
    start = f"{kernel}-{_stamp(kernel)}-"
    return any(name.startswith(start) for folder in folders() for name in _names_in(folder))


def read(kernel: str, key: str) -> Iterator[bytes]:
    """Yield what each folder has under this name and key, unless it is damaged."""
    name = _file_name(kernel, key)
    for folder in folders():
        with suppress(OSError):
            saved = (folder / name).read_bytes()
            checksum, content = saved[:_DIGEST_SIZE], saved[_DIGEST_SIZE:]
            if checksum == _checksum(name, content):
                yield content


def write(kernel: str, key: str, content: bytes) -> None:
    """Save a compiled kernel, and remove those of its earlier sources. A failure is only logged."""
    name, folder = _file_name(kernel, key), writable_folder()
    if folder is None:
        say_unsaved("no folder is writable; set NUMBA_CACHE_DIR")
        return
    partial = folder / f"partial-{os.getpid()}-{threading.get_ident()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(_checksum(name, content) + content)
        partial.replace(folder / name)
    except OSError as error:
        say_unsaved(error.strerror or type(error).__name__)
    stale = [
        folder / other
        for other in _names_in(folder)
        if other.startswith(f"{kernel}-") and not other.startswith(f"{kernel}-{_stamp(kernel)}-")
    ]
    for path in (partial, *stale):
        with suppress(OSError):
            path.unlink()


@cache
def say_unsaved(cause: str) -> None:
    logging.getLogger("subcount").warning(
        "Compiled kernels can't be saved (%s), so each run will compile them.", cause
    )


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


def _file_name(kernel: str, key: str) -> str:
    return f"{kernel}-{_stamp(kernel)}-{hashlib.sha1(key.encode()).hexdigest()[:16]}.nbc"


def _checksum(name: str, content: bytes) -> bytes:
    """Damaged machine code may crash or lie. The name is included, in case files are mixed up."""
    return hashlib.sha256(name.encode() + content).digest()


@cache
def _stamp(kernel: str) -> str:
    """A kernel takes in the helpers and constants of whatever its module imports, at any depth."""
    module = kernel.rpartition(".")[0]  # It lacks the package's name, unless it is a test's.
    modules = [f"subcount.{module}", module, "subcount._kernels._compiler"]
    for own in modules:
        modules += (other for other in dict.fromkeys(_source(own)[1]) if other not in modules)
    return hashlib.sha1(b"".join(_source(own)[0] for own in modules)).hexdigest()[:16]


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return a module's digest, and the modules that it may import."""
    try:
        text = _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b"", []
    imported = []
    for owner, name in _IMPORT.findall(text):
        imported.append(owner.decode())
        if name.startswith(b"_"):
            imported.append(f"{owner.decode()}.{name.decode()}")
    return hashlib.sha1(text).digest(), imported
