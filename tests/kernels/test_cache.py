"""A copy of the package with two more modules, whose kernel is cached as all the others are."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import subcount as sc
from subcount._kernels import kernel

KERNEL = """
from subcount._kernels import kernel
from subcount._toy_constant import STEP

@kernel
def step(x):
    return x + STEP
"""
RUN = "from subcount._toy import step; print(step(1), sum(step.stats.cache_hits.values()))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "


@pytest.fixture
def run(tmp_path):
    package = tmp_path / "subcount"
    shutil.copytree(Path(sc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_toy.py").write_text(KERNEL)
    (package / "_toy_constant.py").write_text("STEP = 1\n")
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(first=""):
        command = [sys.executable, "-B", "-c", first + RUN]
        done = subprocess.run(
            command, capture_output=True, text=True, cwd=tmp_path, env=environment
        )
        assert done.returncode == 0, done.stderr
        value, hits = map(int, done.stdout.split())
        return value, "cached" if hits else "unsaved" if "can't be saved" in done.stderr else "new"

    assert run() == (2, "new")
    return run


@pytest.mark.parametrize(("files", "content"), [("*.nbi", b""), ("*.nbc", b"\x80\x05junk")])
def test_damage_heals(run, tmp_path, files, content):
    (file,) = (tmp_path / "cache").rglob(files)
    file.write_bytes(content)
    assert [run(), run()] == [(2, "new"), (2, "cached")]


def add_one(x):
    return x + 1


@pytest.fixture
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.mark.usefixtures("_own_cache")
def test_damage_that_still_unpickles_heals(tmp_path):
    def run():
        compiled = kernel(add_one)
        return compiled(1), sum(compiled.stats.cache_hits.values())

    assert run() == (2, 0)
    (file,) = tmp_path.rglob("*.nbc")
    data = bytearray(file.read_bytes())
    code = data.find(b"\x7fELF") + 64 if b"\x7fELF" in data else 200
    data[code : code + 64] = bytes(64)
    file.write_bytes(data)
    assert [run(), run()] == [(2, 0), (2, 1)]


@pytest.mark.usefixtures("_own_cache")
def test_one_signature_is_never_given_the_code_of_another(tmp_path):
    first = kernel(add_one)
    assert (first(1), first(0.5)) == (2, 1.5)
    one, other = sorted(tmp_path.rglob("*.nbc"))
    other.write_bytes(one.read_bytes())
    assert kernel(add_one)(0.5) == 1.5


@pytest.mark.usefixtures("_own_cache")
@pytest.mark.parametrize("change", ["module", "constructor", "attributes", "files"])
def test_kernels_run_if_the_private_cache_of_numba_changes(monkeypatch, tmp_path, change):
    if change == "module":
        monkeypatch.delitem(sys.modules, "subcount._kernel_cache", raising=False)
        monkeypatch.delattr(caching, "IndexDataCacheFile")
    elif change == "constructor":
        monkeypatch.setattr(caching.Cache, "__init__", lambda self, function, more: None)
    elif change == "attributes":
        monkeypatch.setattr(caching.Cache, "__init__", lambda self, function: None)
    else:
        for method in "load", "save", "flush":
            monkeypatch.delattr(caching.IndexDataCacheFile, method)
    assert kernel(add_one)(1) == 2
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_change_in_another_file_is_noticed_even_on_a_full_disk(run, tmp_path):
    (tmp_path / "subcount" / "_toy_constant.py").write_text("STEP = 2\n")
    assert [run(FULL_DISK), run(), run()] == [(3, "unsaved"), (3, "new"), (3, "cached")]
