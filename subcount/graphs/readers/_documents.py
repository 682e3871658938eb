"""Formats that a library reads whole: graph6, NumPy's and MATLAB's."""

from __future__ import annotations

import io
import json
import re
import subprocess
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from subcount._errors import GraphError, SubcountError
from subcount._garbage import without_collecting
from subcount._text import decode
from subcount.graphs._collector import Collector
from subcount.graphs._matrices import read_array
from subcount.graphs._objects import read_networkx
from subcount.graphs.readers._input import Input

MOST_BYTES = {"JSON": 1 << 29, "DOT": 1 << 22, "graph6": 1 << 22}
_MOST_ARRAY_BYTES = 1 << 32
_MOST_SPARSE6_VERTICES = 1_000_000
_USUAL_NAMES = (
    "edge_index",
    "edges",
    "a",
    "adj",
    "adjacency",
    "network",
    "graph",
    "w",
    "problem.a",
)


@contextmanager
def reading_as(source: Input, kind: str) -> Iterator[None]:
    """Libraries meet damage with errors of every class."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except SubcountError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise GraphError(f"{source.name} can't be read as {kind}: {cause}") from None


def text_of(source: Input, kind: str) -> str:
    return decode(source.whole(MOST_BYTES[kind], kind))


@without_collecting()
def read_graph6(source: Input, collector: Collector) -> None:
    import networkx as nx

    collector.format = "graph6"
    lines = re.sub(">>(graph|sparse)6<<", "", text_of(source, "graph6")).encode().split()
    if len(lines) != 1:
        raise GraphError(f"{source.name} has {len(lines):,} graphs; only one can be read")
    with reading_as(source, "graph6"):
        formats: Any = nx.readwrite
        is_sparse = lines[0].startswith(b":")
        size = formats.graph6.data_to_n([byte - 63 for byte in lines[0][is_sparse:][:8]])[0]
        if size > _MOST_SPARSE6_VERTICES:
            raise GraphError(
                f"{source.name} is over the limit of {_MOST_SPARSE6_VERTICES:,} vertices"
            )
        graph = (formats.from_sparse6_bytes if is_sparse else formats.from_graph6_bytes)(lines[0])
    read_networkx(graph, collector)


def read_numpy(source: Input, collector: Collector) -> None:
    import scipy.sparse

    collector.format, data = "NumPy array", io.BytesIO(source.whole(_MOST_ARRAY_BYTES, "NumPy"))
    with reading_as(source, "a NumPy file without pickles"):
        if (
            source.is_archive
            and sum(m.file_size for m in zipfile.ZipFile(data).infolist()) > _MOST_ARRAY_BYTES
        ):
            raise GraphError(
                f"{source.name} unpacks to over the limit of {_MOST_ARRAY_BYTES >> 30} GB"
            )
        data.seek(0)
        saved = np.load(data, allow_pickle=False)
        if isinstance(saved, np.ndarray):
            array: Any = saved
        elif {"format", "shape", "data"} <= {*saved}:
            data.seek(0)
            array = scipy.sparse.load_npz(data)
        elif "adj_indptr" in saved:
            parts = tuple(saved[f"adj_{name}"] for name in ("data", "indices", "indptr"))
            array = scipy.sparse.csr_array(parts, shape=tuple(saved["adj_shape"]))
        else:
            array = saved[_choose(list(saved), source, collector)]
        _check_sparse(array)
    read_array(array, collector)


def read_mat(source: Input, collector: Collector) -> None:
    import scipy.sparse

    collector.format = "MATLAB array"
    if source.magic.startswith(b"MATLAB 7.3"):
        raise GraphError(f"{source.name} is in MATLAB's HDF5 format; save it with -v7")
    data = source.whole(_MOST_ARRAY_BYTES, "MATLAB")
    with reading_as(source, "a MATLAB file"), TemporaryDirectory(prefix="subcount-") as scratch:
        command = [sys.executable, "-P", str(Path(__file__).with_name("_matlab.py")), scratch]
        done = subprocess.run(command, input=data, capture_output=True, check=False)
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(said if done.returncode > 0 else "it is damaged")
        names = json.loads(done.stdout)
        (path,) = Path(scratch).glob(f"{names.index(_choose(names, source, collector))}.*")
        array: Any = np.load(path) if path.suffix == ".npy" else scipy.sparse.load_npz(path)
        _check_sparse(array)
    read_array(array, collector)


def _check_sparse(array: Any) -> None:
    """SciPy's compiled code trusts the indices."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)


def _choose(names: list[str], source: Input, collector: Collector) -> str:
    asked = collector.options.member
    usual = [name for name in names if name.lower() in _USUAL_NAMES]
    chosen = (
        [name for name in names if name == asked] if asked else names if len(names) == 1 else usual
    )
    if len(chosen) != 1:
        raise GraphError(
            f"{source.name} has the arrays {', '.join(names[:20]) or 'none'}; "
            "name that of the graph "
            "with --member (member= in Python)"
        )
    collector.notes.append(f"array {chosen[0]!r}")
    return chosen[0]
