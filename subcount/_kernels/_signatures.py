"""The list of kernels and their argument types, from which they are compiled before any call."""

from __future__ import annotations

import ast
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

_SCALARS = {"int": 0, "float": 0.0, "bool": False}


@cache
def signatures_by_work() -> dict[str, list[str]]:
    """Return the lines of ``signatures.txt`` under each of its headings."""
    groups: dict[str, list[str]] = {}
    for line in Path(__file__).with_name("signatures.txt").read_text().splitlines():
        if line.startswith("["):
            group = groups[line.strip("[]")] = []
        elif line and not line.startswith("#"):
            group.append(line)
    return groups


def kernel_name(signature: str) -> str:
    return signature.partition("(")[0]


def example_call(signature: str) -> tuple[Any, tuple[Any, ...]]:
    """Return the kernel that a line names, and arguments of the types that it gives."""
    module_name, _, name = kernel_name(signature).rpartition(".")
    module = import_module(f"subcount.{module_name}")

    def example(node: Any) -> Any:
        match node:
            case ast.Name("Generator"):
                return np.random.default_rng(0)
            case ast.Name(scalar):
                return _SCALARS[scalar]
            case ast.Subscript(ast.Name(dtype), ast.Constant(int(dimensions))):
                return np.zeros((2,) * dimensions, dtype)
            case ast.Call(ast.Name("const"), [array]):
                (values := example(array)).flags.writeable = False
                return values
            case ast.Call(ast.Name(named_tuple), fields):
                return getattr(module, named_tuple)(*map(example, fields))
        return tuple(map(example, node.elts))

    call: Any = ast.parse(signature, mode="eval").body
    return getattr(module, name), tuple(map(example, call.args))
