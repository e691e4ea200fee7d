"""A Dask scheduler and workers, each a process on this machine."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Farm(NamedTuple):
    address: str
    scheduler_pid: int


@contextmanager
def loopback_cluster(folder: Path, workers: int, threads: int = 1) -> Iterator[Farm]:
    from distributed import Client

    def start(*arguments: str) -> int:
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return process.pid

    record = folder / f"scheduler-{workers}.json"
    with ExitStack() as stack:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", str(record))
        for _ in range(workers):
            start("worker", "--scheduler-file", str(record), f"--nthreads={threads}", "--no-nanny")
        with Client(scheduler_file=str(record)) as client:
            client.wait_for_workers(workers, timeout=60)
            # Workers of a real cluster have loaded the kernels for some earlier job.
            client.run(__import__, "vdenoise.jobs.segments.run")
        yield Farm(json.loads(record.read_text())["address"], scheduler)
