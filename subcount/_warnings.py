"""Warnings about the input, which go to the package's logger."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager


def warn(message: str) -> None:
    logging.getLogger("subcount").warning("Warning: %s", message)


@contextmanager
def saying_once(said: set[str]) -> Iterator[None]:
    """Drop any warning that is in `said`, and add the others, for a source that is read again."""

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    logger = logging.getLogger("subcount")
    logger.addFilter(is_new)
    try:
        yield
    finally:
        logger.removeFilter(is_new)
