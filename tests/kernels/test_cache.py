"""The files of compiled kernels: what makes them stale, and how damage and failures are met."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.compiler import CompileResult

import subcount as sc
from subcount._kernels import _cache, _compiler, kernel

KERNEL = """
from subcount._kernels import kernel
from subcount._toy_constant import STEP

@kernel
def step(x):
    return x + STEP
"""
RUN = """
import sys
from subcount._toy import step
print(step.compiled()(1), sum(step.compiled().stats.cache_hits.values()))
print("numba.np.linalg" in sys.modules)
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
# Root may write anywhere, so a folder's mode can't make it read-only.
READ_ONLY = "import os; os.access = lambda path, mode: False"


@pytest.fixture
def run(tmp_path):
    """Run a kernel of a copy of the package, which has two more modules."""
    package, source = tmp_path / "subcount", Path(sc.__file__).parent
    shutil.copytree(source / "_kernels", package / "_kernels")
    for module in source.glob("*.py"):
        shutil.copy(module, package)
    (package / "_toy.py").write_text(KERNEL)
    (package / "_toy_constant.py").write_text("STEP = 1\n")
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home")}

    def run(first=""):
        command = [sys.executable, "-B", "-c", first + RUN]
        done = subprocess.run(
            command, capture_output=True, text=True, cwd=tmp_path, env=environment
        )
        assert done.returncode == 0, done.stderr
        value, hits, has_compiler = done.stdout.split()
        if hits == "1":
            assert has_compiler == "False"
            return int(value), "cached"
        return int(value), "unsaved" if "can't be saved" in done.stderr else "new"

    assert run() == (2, "new")
    return run


def test_a_change_in_another_file_is_noticed_even_on_a_full_disk(run, tmp_path):
    (tmp_path / "subcount" / "_toy_constant.py").write_text("STEP = 2\n")
    assert [run(FULL_DISK), run(), run()] == [(3, "unsaved"), (3, "new"), (3, "cached")]
    assert len(list((tmp_path / "subcount" / "__pycache__" / "kernels").iterdir())) == 1


def test_a_read_only_installation_uses_what_was_compiled_before(run):
    assert run(READ_ONLY) == (2, "cached")


def add_one(x):
    return x + 1


def ones(size):
    return np.ones(size, np.int64)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def load_and_call(value=1):
    compiled = kernel(add_one).compiled()
    return compiled(value), sum(compiled.stats.cache_hits.values())


def blank_the_code(data):
    code = data.find(b"\x7fELF") + 64 if b"\x7fELF" in data else 200
    return data[:code] + bytes(64) + data[code + 64 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda _: b"\x80\x05junk", blank_the_code])
def test_damage_heals(folder, damage):
    assert load_and_call() == (2, 0)
    (file,) = folder.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [load_and_call(), load_and_call()] == [(2, 0), (2, 1)]


def test_one_signature_is_never_given_the_code_of_another(folder):
    assert (load_and_call(1), load_and_call(0.5)) == ((2, 0), (1.5, 0))
    one, other = sorted(folder.rglob("*.nbc"))
    first, second = one.read_bytes(), other.read_bytes()
    one.write_bytes(second)
    other.write_bytes(first)
    assert (load_and_call(1), load_and_call(0.5)) == ((2, 0), (1.5, 0))


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("lost", ["_reduce", "_rebuild"])
def test_kernels_run_if_the_private_interface_of_numba_changes(monkeypatch, lost):
    monkeypatch.delattr(CompileResult, lost)
    assert [load_and_call(), load_and_call()] == [(2, 0), (2, 0)]


def test_the_compiler_is_set_up_if_the_code_needs_a_symbol_that_is_not_there(monkeypatch):
    context, refreshed = numba.njit(add_one).targetctx, []
    monkeypatch.setattr(context, "refresh", lambda: refreshed.append(True))
    _compiler._provide(["NRT_MemInfo_alloc_aligned", "PyErr_SetString"], context)
    assert not refreshed
    _compiler._provide(["no_library_has_this"], context)
    assert refreshed


@pytest.mark.usefixtures("folder")
def test_a_loaded_kernel_returns_arrays_of_the_shared_dtype():
    kernel(ones).compiled()(1)
    assert kernel(ones).compiled()(1).dtype is np.dtype(np.int64)


def test_a_folder_that_takes_no_files_gives_way_to_the_users(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert [load_and_call(), load_and_call()] == [(2, 0), (2, 1)]
    assert _cache.writable_folder().parent == tmp_path / "home"
