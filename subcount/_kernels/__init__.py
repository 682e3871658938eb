"""Kernels: the inner loops, which Numba compiles. Importing this doesn't import Numba.

A kernel is a function of numbers, arrays, tuples of those and NumPy generators. It runs in one of
two ways, with the same result to the last bit:

- `_interpreter` runs it as Python, which needs no wait and suits a small input.
- `_compiler` loads its machine code from `_cache`, or compiles it. Meanwhile `_jobs` compiles the
  kernels that usually follow it, in other processes, from the list in ``signatures.txt``.

`_kernel` chooses between the two.
"""

from subcount._kernels._functions import bit_count, helper, is_raised, prefetch, trailing_zeros
from subcount._kernels._kernel import kernel

__all__ = ["bit_count", "helper", "is_raised", "kernel", "prefetch", "trailing_zeros"]
