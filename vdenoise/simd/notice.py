"""Explain the wait of a first run."""

import logging
from functools import cache


@cache
def announce_compiling() -> None:
    logging.getLogger("vdenoise").info("compiling kernels for this processor, only once")
