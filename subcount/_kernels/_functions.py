"""The functions that a kernel may call: helpers, other kernels, and four machine instructions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

from subcount._arrays import Ints

Function = TypeVar("Function", bound=Callable[..., Any])

_WORD = (1 << 64) - 1


class Routine:
    """A helper or a kernel. It holds the source function, which only runs once it is translated."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(cast(Any, self), function)
        self.function = cast(FunctionType, function)
        self.name = f"{function.__module__.removeprefix('subcount.')}.{function.__qualname__}"

    def __reduce__(self) -> str:
        """Pickle it by name, as a function is."""
        return self.function.__qualname__

    def namespace(self, translate: Callable[[Routine], Any]) -> dict[str, Any]:
        """Return the function's globals, with each routine that it calls translated."""
        names = dict(self.function.__globals__)
        for name in self.function.__code__.co_names:
            if isinstance(names.get(name), Routine):
                names[name] = translate(names[name])
        return names


class Helper(Routine):
    """A routine that is inlined wherever it is called."""


def helper(function: Function) -> Function:
    """Mark a function for kernels to inline. It must not allocate: it counts no references."""
    return cast(Function, Helper(function))


# The interpreter calls these four as they stand. `_instructions` has their machine code.


def is_raised(flag: Ints) -> bool:
    """Read ``flag[0]`` atomically, so that the optimiser can't hoist the read out of a loop."""
    return bool(flag[0])


def trailing_zeros(word: Any) -> int:
    """Return the place of the lowest set bit of a 64-bit word, or 64 if there is none."""
    return int((word & -word).bit_length()) - 1 if word else 64


def bit_count(word: Any) -> int:
    """Return the number of set bits in a 64-bit word."""
    return int((word & _WORD).bit_count())


def prefetch(array: Any, index: Any) -> None:
    """Ask the processor to fetch an entry that will soon be read. The index may be out of range."""
