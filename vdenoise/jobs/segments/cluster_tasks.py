"""What runs on a Dask worker. Arguments are plain, so that any version can at least say no."""

import math
import os
import pickle
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import vdenoise.version
from vdenoise.core.errors import VdenoiseError

_IDLE_BYTES = 300 * 10**6
"""Python, Dask, numba and the kernels."""

Terms = tuple[str, str, tuple[int, int]]
"""The first arguments of `problem` and `make_segment`."""


@dataclass(frozen=True)
class Declined:
    """The answer of a worker that lacks something, which need not end the job."""

    worker: str
    lacks: Literal["output", "input", "proof"]
    cause: str


def problem(
    version: str, beacon: str, need: tuple[int, int], dask_worker: Any
) -> str | Declined | None:
    """Say why this worker cannot take the job, if it cannot.

    `need` holds the bytes for one segment, and how many segments there are.
    """
    if vdenoise.version.__version__ != version:
        return f"runs vdenoise {vdenoise.version.__version__}, but this is {version}"
    if not os.access(beacon, os.W_OK):
        cause = f"cannot write in {Path(beacon).parents[2]}, which workers need under the same path"
        return Declined(dask_worker.address, "output", cause)
    return _lack_of_memory(dask_worker, *need)


def _lack_of_memory(worker: Any, each: int, segments: int) -> str | None:
    """Dask kills a worker that nears its limit, and then the next that takes up its task."""
    from dask import config

    limit = worker.memory_manager.memory_limit
    share = config.get("distributed.worker.memory.terminate")
    at_once = min(worker.state.nthreads, segments)
    if not (limit and share) or (_IDLE_BYTES + at_once * each) / share <= limit:
        return None
    gigabytes = math.ceil((_IDLE_BYTES + each) / share / 1e8) / 10
    return (
        f"has a memory limit of {limit / 1e9:.2g} GB, too little for {at_once} "
        f"segment{'s' * (at_once > 1)} at once; start workers with "
        f"`--nthreads 1 --memory-limit {gigabytes:g}GB`, or 0 for no limit"
    )


def make_segment(version: str, beacon: str, need: tuple[int, int], order: bytes) -> object:
    """Return a segment's receipt and what was read for it, or `Declined`.

    The work stops when the folder `beacon` goes.
    """
    from distributed import get_worker

    worker = get_worker()
    if cause := problem(version, beacon, need, worker):
        if isinstance(cause, Declined):
            return cause
        raise VdenoiseError(f"the worker at {worker.address} {cause}")
    from vdenoise.jobs.segments.run import run_one_segment

    job, shared, number, bookmark, threads = pickle.loads(order)
    if not (is_here := shared.is_here()):
        if shared.copy:
            job = replace(job, source=shared.copy)
        elif is_here is None:
            return Declined(worker.address, "proof", f"has its own {shared.name}")
        else:
            cause = f"cannot see {shared.name}, or sees another file under that name"
            return Declined(worker.address, "input", cause)

    def check_beacon() -> None:
        if not Path(beacon).exists():
            raise VdenoiseError("the job was stopped")

    return run_one_segment(job, number, bookmark, threads, check_beacon)
