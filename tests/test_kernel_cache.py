"""A copy of the package with two more modules, whose kernel is cached as all the others are."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import subcount as sc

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


def test_a_change_in_another_file_is_noticed_even_on_a_full_disk(run, tmp_path):
    (tmp_path / "subcount" / "_toy_constant.py").write_text("STEP = 2\n")
    assert [run(FULL_DISK), run(), run()] == [(3, "unsaved"), (3, "new"), (3, "cached")]
