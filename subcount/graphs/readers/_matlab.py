"""A script that saves the matrices of the .mat file on its input in a folder, and lists them.

It has a process of its own because a damaged file can crash SciPy's reader.
"""

from __future__ import annotations

import io
import json
import sys
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse


def _save_matrices(data: Any, folder: str) -> list[str]:
    arrays, names = dict[str, Any](), list[str]()
    for name, value in scipy.io.loadmat(data).items():
        fields = getattr(getattr(value, "dtype", None), "names", None)
        if fields and value.size:
            arrays |= {f"{name}.{field}": value[field].flat[0] for field in fields}
        else:
            arrays[name] = value
    for name, array in arrays.items():
        shape = getattr(array, "shape", ())
        if len(shape) == 2 and min(shape) > 1 and array.dtype.kind in "biufc":
            if hasattr(array, "tocoo"):
                scipy.sparse.save_npz(f"{folder}/{len(names)}.npz", array, compressed=False)
            else:
                np.save(f"{folder}/{len(names)}.npy", array)
            names.append(name)
    return names


if __name__ == "__main__":
    json.dump(_save_matrices(io.BytesIO(sys.stdin.buffer.read()), sys.argv[1]), sys.stdout)
