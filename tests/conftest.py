import gc
import signal
import sys
from contextlib import nullcontext

import pytest

from subcount._kernels import _jobs
from subcount._kernels._kernel import Kernel
from subcount.cli._main import main
from tests.kernels import listed, twins

# A shell that starts the tests in the background has them ignore SIGINT, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Tests have small inputs, but it is the machine code that they should check. tests/kernels checks
# that the interpreter agrees with it. Commands that the tests start use both, as a user's do.
Kernel.may_interpret = False
_jobs.compile_alone()


def pytest_addoption(parser):
    parser.addoption(
        "--twins", action="store_true", help="also interpret each test's first calls of each kernel"
    )


def pytest_collection_finish():
    """Keep the garbage collector from going through every library and test again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def _unlisted():
    with listed.noting_unlisted(unlisted := []):
        yield unlisted


@pytest.fixture(autouse=True)
def _checked_kernels(request, _unlisted):
    with twins.comparing(2, 5000) if request.config.getoption("--twins") else nullcontext():
        yield
    found, _unlisted[:] = _unlisted[:], []
    assert not found, "pass the listed types, or add these to subcount/_kernels/signatures.txt"


@pytest.fixture
def cli(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["subcount", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
