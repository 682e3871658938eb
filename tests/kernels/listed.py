"""Check that each signature that a test uses is in signatures.txt."""

from contextlib import contextmanager
from unittest import mock

from numba import types

from subcount._kernels._kernel import Kernel
from subcount._kernels._signatures import signatures_by_work

LISTED = {line for lines in signatures_by_work().values() for line in lines}
SCALARS = {"int64": "int", "float64": "float", "NumPyRandomGeneratorType": "Generator"}


def written(kind):
    """A type of Numba's, as signatures.txt has it."""
    if isinstance(kind, types.Array):
        text = f"{kind.dtype}[{kind.ndim}]" + " that is not contiguous" * (kind.layout != "C")
        return text if kind.mutable else f"const({text})"
    if isinstance(kind, types.BaseTuple | tuple):
        name = kind.instance_class.__name__ if isinstance(kind, types.BaseNamedTuple) else ""
        return f"{name}({', '.join(map(written, kind))})"
    return SCALARS.get(str(kind), str(kind))


@contextmanager
def noting_unlisted(unlisted):
    watch = Kernel._watch

    def noting(kernel, signature, is_saved):
        line = kernel.name + written(tuple(signature))
        if kernel.function.__module__.startswith("subcount.") and line not in LISTED:
            unlisted.append(line)
        return watch(kernel, signature, is_saved)

    with mock.patch.object(Kernel, "_watch", noting):
        yield
