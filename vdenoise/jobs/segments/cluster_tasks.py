"""What runs on a Dask worker. Arguments are plain, so that any version can at least say no."""

import math
import os
import pickle
from pathlib import Path
from typing import Any

import vdenoise.version
from vdenoise.core.errors import VdenoiseError

_IDLE_BYTES = 300 * 10**6
"""Python, Dask, numba and the kernels."""


def problem(
    version: str, sizes: dict[str, int], beacon: str, need: tuple[int, int], dask_worker: Any
) -> str | None:
    """Say why this worker cannot take the job, if it cannot.

    `need` holds the bytes for one segment, and how many segments there are.
    """
    if vdenoise.version.__version__ != version:
        return f"runs vdenoise {vdenoise.version.__version__}, but this is {version}"
    for name, size in sizes.items():
        if not os.access(name, os.R_OK):
            return f"cannot see {name}; workers need it under the same path"
        if Path(name).stat().st_size != size:
            return f"sees another file under the name {name}"
    if not os.access(beacon, os.W_OK):
        return f"cannot write in {Path(beacon).parents[2]}; workers need it under the same path"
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


def make_segment(
    version: str, sizes: dict[str, int], beacon: str, need: tuple[int, int], order: bytes
) -> object:
    """Return the receipt of one segment. The work stops when the folder `beacon` goes."""
    from distributed import get_worker

    if cause := problem(version, sizes, beacon, need, get_worker()):
        raise VdenoiseError(f"the worker at {get_worker().address} {cause}")
    from vdenoise.jobs.segments.run import run_segments

    job, number, bookmark, threads = pickle.loads(order)
    receipts: list[object] = []

    def check_beacon() -> None:
        if not Path(beacon).exists():
            raise VdenoiseError("the job was stopped")

    run_segments(job, number, number + 1, bookmark, threads, check_beacon, receipts.append)
    return receipts[0]
