import gc
import signal
import sys

import pytest

from subcount.cli._main import main

# A shell that starts the tests in the background has them ignore SIGINT, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Keep the garbage collector from going through every library and test again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def cli(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["subcount", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
