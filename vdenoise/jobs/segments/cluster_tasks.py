"""What runs on a Dask worker. Arguments are plain, so that any version can at least say no."""

import os
import pickle
from pathlib import Path

import vdenoise.version
from vdenoise.core.errors import VdenoiseError


def problem(version: str, sizes: dict[str, int], beacon: str) -> str | None:
    """Say why this worker cannot take the job, if it cannot."""
    if vdenoise.version.__version__ != version:
        return f"runs vdenoise {vdenoise.version.__version__}, but this is {version}"
    for name, size in sizes.items():
        if not os.access(name, os.R_OK):
            return f"cannot see {name}; workers need it under the same path"
        if Path(name).stat().st_size != size:
            return f"sees another file under the name {name}"
    if not os.access(beacon, os.W_OK):
        return f"cannot write in {Path(beacon).parents[2]}; workers need it under the same path"
    return None


def make_segment(version: str, sizes: dict[str, int], beacon: str, order: bytes) -> object:
    """Return the receipt of one segment. The work stops when the folder `beacon` goes."""
    from distributed import get_worker

    if cause := problem(version, sizes, beacon):
        raise VdenoiseError(f"the worker at {get_worker().address} {cause}")
    from vdenoise.jobs.segments.run import run_segments

    job, number, bookmark, threads = pickle.loads(order)
    receipts: list[object] = []

    def check_beacon() -> None:
        if not Path(beacon).exists():
            raise VdenoiseError("the job was stopped")

    run_segments(job, number, number + 1, bookmark, threads, check_beacon, receipts.append)
    return receipts[0]
