"""Run a kernel as Python, with the arithmetic that it has when it is compiled.

As it stands, a kernel would compute in NumPy's scalars, whose sums overflow at the width of the
array that they came from. So its syntax tree is rewritten, with its line numbers kept:

- An entry of an array becomes a Python number as it is read.
- A sum, difference, product or shift of integers wraps to a signed 64-bit word, and a cast or a
  store wraps to its own type. So unsigned arithmetic that may pass 2**63 must be written inside
  ``np.uint64(...)``, which costs compiled code nothing. The compiler assumes that signed
  arithmetic never wraps, so a hash must mask off the sign bits that a shift brings in.
- Each turn of a loop takes a *step* from an allowance.
- Each store is noted in an undo log. A call that runs out of steps, or meets anything that Python
  treats differently, such as an index out of range, is undone and left to the compiled kernel.

Only stores through a subscript are logged, so a kernel must change its arguments in no other way.
`tests/kernels/test_interpreter.py` checks every kernel against its compiled twin.
"""

from __future__ import annotations

import ast
import inspect
import linecache
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import repeat
from operator import length_hint
from typing import Any

import numpy as np

from subcount._kernels._functions import Routine

_SIGN = 1 << 63
_INTEGER_TYPES = ("int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64")
_PYTHON_TYPES: dict[type, Callable[[Any], Any]] = {
    **{np.dtype(name).type: int for name in _INTEGER_TYPES},
    **{np.bool_: bool, np.float32: float, np.float64: float, np.complex128: complex},
}


class GaveUp(Exception):
    """The interpreter left a call unfinished, and its arguments as they were."""


class _Machine:
    """The state of the call in hand. ``machine[array, index]`` is the target of a logged store."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.steps: Iterator[None] = repeat(None)
        self.steps_taken = 0
        self.undo_log: list[tuple[Any, Any, Any]] | None = None

    def __getitem__(self, place: tuple[Any, Any]) -> Any:
        return _plain(place[0][place[1]])

    def __setitem__(self, place: tuple[Any, Any], value: Any) -> None:
        array, index = place
        if self.undo_log is not None:
            old = array[index]
            self.undo_log.append((array, index, old.copy() if type(old) is np.ndarray else old))
        try:
            array[index] = value
        except OverflowError:
            array[index] = _CASTS[array.dtype.name](value)


_machine = _Machine()


def steps_taken() -> int:
    """Return the number of steps that `attempt` has taken in this process."""
    return _machine.steps_taken


def attempt(routine: Routine, arguments: tuple[Any, ...], allowance: int) -> Any:
    """Return a kernel's result, or raise `GaveUp` once the process has taken `allowance` steps."""
    with _machine.lock:
        steps = _machine.steps = repeat(None, max(0, allowance - _machine.steps_taken))
        given = length_hint(steps)
        try:
            with _undone_on_error(arguments):
                return _call(routine, arguments)
        except Exception as error:
            raise GaveUp from error
        finally:
            _machine.steps_taken += given - length_hint(steps)
            _machine.steps = repeat(None)


def run(routine: Routine, arguments: tuple[Any, ...]) -> Any:
    """Return a kernel's result however long it takes, and let its errors through to a debugger."""
    return _call(routine, arguments)


def _call(routine: Routine, arguments: tuple[Any, ...]) -> Any:
    with np.errstate(all="ignore"):
        return _translated(routine)(*map(_plain_argument, arguments))


@contextmanager
def _undone_on_error(arguments: tuple[Any, ...]) -> Iterator[None]:
    """Ctrl-C undoes a call too, since callers count on a kernel not stopping halfway."""
    states = [
        (own.bit_generator, own.bit_generator.state)
        for own in arguments
        if hasattr(own, "bit_generator")
    ]
    log = _machine.undo_log = []
    try:
        yield
    except BaseException:
        for array, index, old in reversed(log):
            array[index] = old
        for generator, state in states:
            generator.state = state
        raise
    finally:
        _machine.undo_log = None


@cache
def _translated(routine: Routine) -> Any:
    code = routine.function.__code__
    lines = linecache.getlines(code.co_filename)[code.co_firstlineno - 1 :]
    tree = ast.parse("".join(inspect.getblock(lines)))
    definition: Any = tree.body[0]
    definition.decorator_list, definition.returns = [], None
    for parameter in definition.args.args:
        parameter.annotation = None
    names = {name: _plain(value) for name, value in routine.namespace(_translated).items()}
    names |= _RUNTIME
    definition.body = [_Rewriter(names).visit(statement) for statement in definition.body]
    ast.increment_lineno(ast.fix_missing_locations(tree), code.co_firstlineno - 1)
    exec(compile(tree, code.co_filename, "exec"), names)  # This is the kernel's own source.
    return names[definition.name]


class _Rewriter(ast.NodeTransformer):
    """Rewrites a kernel's statements to call the functions of `_RUNTIME`."""

    def __init__(self, names: dict[str, Any]) -> None:
        # A cast is written as ``np.uint64``, or under a module's own name for that.
        self._casts = {f"np.{name}": name for name in _INTEGER_TYPES} | {
            alias: value.__name__
            for alias, value in names.items()
            if isinstance(value, type) and issubclass(value, np.integer)
        }

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load):
            return _calling("plain", node, node)
        place = ast.Tuple([node.value, node.slice], ast.Load())
        if any(isinstance(part, ast.Slice | ast.Tuple) for part in place.elts):
            place.elts[1] = ast.Subscript(_runtime("index"), node.slice, ast.Load())
        return ast.copy_location(ast.Subscript(_runtime("machine"), place, node.ctx), node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = ast.unparse(node.func)
        if name.endswith(".view") and name.startswith("np."):
            # In ``np.float64(x).view(np.int64)``, the cast has to give NumPy's own scalar.
            self.generic_visit(node.func.value)  # type: ignore[attr-defined]
            return _calling("plain", node, node)
        self.generic_visit(node)
        if name in self._casts:
            return _calling(self._casts[name], node, *node.args)
        if name == "enumerate":
            node.args[0] = _calling("each", node, node.args[0])
        return _calling("plain", node, node) if "." in name else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.LShift):
            return _calling("wrap", node, node)
        if isinstance(node.op, ast.Div | ast.Pow):
            name = "divide" if isinstance(node.op, ast.Div) else "power"
            return _calling(name, node, node.left, node.right)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        if not isinstance(node.target, ast.Name):
            return self.generic_visit(node)
        value = ast.BinOp(ast.Name(node.target.id, ast.Load()), node.op, node.value)
        assignment = ast.Assign([node.target], self.visit(ast.copy_location(value, node)))
        return ast.copy_location(assignment, node)

    def visit_For(self, node: ast.For) -> ast.AST:
        self._count_steps(node)
        node.iter = _calling("each", node.iter, node.iter)
        return node

    def visit_While(self, node: ast.While) -> ast.AST:
        self._count_steps(node)
        return node

    def _count_steps(self, loop: ast.For | ast.While) -> None:
        self.generic_visit(loop)
        steps = ast.Attribute(_runtime("machine"), "steps", ast.Load())
        loop.body.insert(0, ast.copy_location(ast.Expr(_calling("next", loop, steps)), loop))


def _runtime(name: str) -> ast.Name:
    return ast.Name(f"__{name}", ast.Load())


def _calling(name: str, place: ast.AST, *arguments: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(_runtime(name), list(arguments), []), place)


def _plain(value: Any) -> Any:
    """Return a NumPy scalar as a Python number, and anything else as it is."""
    convert = _PYTHON_TYPES.get(type(value))
    return convert(value) if convert else value


def _plain_argument(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain_argument, value))
    # A memory-mapped array is of a subclass, whose entries are slow to read.
    return np.asarray(value) if isinstance(value, np.ndarray) else _plain(value)


def _each(values: Iterable[Any]) -> Iterable[Any]:
    return map(_plain, values) if type(values) is np.ndarray else values


def _wrap(value: Any) -> Any:
    if type(value) is int and not -_SIGN <= value < _SIGN:
        return (value + _SIGN) % (2 * _SIGN) - _SIGN
    return value


def _cast_to(name: str) -> Callable[[Any], int]:
    least, size = np.iinfo(name).min, 1 << np.iinfo(name).bits
    return lambda value: (int(value) - least) % size + least


def _divide(top: Any, bottom: Any) -> Any:
    """Divide as floats do, where a zero below gives an infinity or a NaN."""
    try:
        return top * 1.0 / bottom
    except ZeroDivisionError:
        return float(np.float64(top) / bottom)


def _power(base: Any, exponent: Any) -> Any:
    """Take a whole power by repeated squaring, which rounds as Numba does."""
    if type(exponent) is not int:
        return math.pow(base, exponent)
    result, left = type(base)(1), abs(exponent)
    while left:
        if left & 1:
            result = _wrap(result * base)
        base, left = _wrap(base * base), left >> 1
    return result if exponent >= 0 else 1 / result


_CASTS = {name: _cast_to(name) for name in _INTEGER_TYPES}
_RUNTIME = {
    f"__{name}": value
    for name, value in {
        "machine": _machine,
        "index": np.s_,
        "next": next,
        "plain": _plain,
        "each": _each,
        "wrap": _wrap,
        "divide": _divide,
        "power": _power,
        **_CASTS,
    }.items()
}
