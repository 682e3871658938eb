"""Run a kernel both interpreted and compiled, on copies of its arguments, and compare every bit."""

import copy
import threading
from collections import Counter
from contextlib import contextmanager
from unittest import mock

import numpy as np

from subcount._kernels import _interpreter
from subcount._kernels._kernel import Kernel

MOST_ENTRIES = 300_000


def leaves(value):
    """The arrays and numbers in a result or in some arguments."""
    if isinstance(value, tuple):
        return [leaf for part in value for leaf in leaves(part)]
    if isinstance(value, np.random.Generator):
        return [np.array(copy.deepcopy(value).random(2))]
    return [] if value is None else [value]


def copied(value, copies):
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [copied(part, copies) for part in value])
    if isinstance(value, np.ndarray) and not value.flags.writeable:
        return value
    return copies.setdefault(id(value), copy.deepcopy(value))


def outcome(run, arguments):
    own = copied(arguments, {})
    return leaves((run(own), own))


@contextmanager
def empty_arrays_filled_with(byte):
    def filled(make):
        def make_filled(*arguments, **options):
            array = make(*arguments, **options)
            if array.dtype.kind in "iufb":
                array.ravel("K").view(np.uint8)[:] = byte
            return array

        return make_filled

    with mock.patch.multiple(np, empty=filled(np.empty), empty_like=filled(np.empty_like)):
        yield


def same(a, b):
    return (a == b) | ((a != a) & (b != b))


def compare(kernel, arguments, steps):
    """Raise AssertionError at a difference. Return False if the call takes too many steps."""

    def interpret(own):
        return _interpreter.attempt(kernel, own, _interpreter.steps_taken() + steps)

    arguments = copied(arguments, {})  # Other threads may be writing to the real ones.
    # An entry that depends on the filling was never written, and so holds anything once compiled.
    interpreted = []
    for byte in (0, 1):
        try:
            with empty_arrays_filled_with(byte):
                interpreted.append(outcome(interpret, arguments))
        except _interpreter.GaveUp as error:
            if isinstance(error.__cause__, StopIteration):
                return False
            raise AssertionError(f"{kernel.name} can't be interpreted") from error
    compiled = outcome(lambda own: kernel.compiled()(*own), arguments)
    for place, (one, other, native) in enumerate(zip(*interpreted, compiled, strict=True)):
        what = f"{kernel.name} differs in value {place}: {one!r}, but compiled {native!r}"
        if isinstance(native, np.ndarray):
            assert (one.dtype, one.shape) == (native.dtype, native.shape), what
            assert np.all(same(one, native) | ~same(one, other)), what
        elif not isinstance(native, np.generic):
            assert type(one) is type(native), what
            assert same(one, native), what
    return True


def with_callees(routine):
    names = [routine.name]
    routine.namespace(lambda callee: names.extend(with_callees(callee)))
    return names


@contextmanager
def comparing(calls_each, steps):
    """Compare each kernel's first few small calls. Yields a count of those that finished."""
    tried, finished, lock = Counter(), Counter(), threading.Lock()

    def call(kernel, *arguments):
        writable = [a for a in leaves(arguments) if isinstance(a, np.ndarray) and a.flags.writeable]
        with lock:
            if tried[kernel.name] < calls_each and sum(a.size for a in writable) < MOST_ENTRIES:
                tried[kernel.name] += 1
                if compare(kernel, arguments, steps):
                    finished.update(with_callees(kernel))
        return kernel.compiled()(*arguments)

    with mock.patch.object(Kernel, "__call__", call):
        yield finished
