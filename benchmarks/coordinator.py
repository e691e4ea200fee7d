"""How many workers a cluster's coordinator can feed, from the CPU time that each spends on a frame.

    python -m benchmarks.coordinator CLIP [--repeats 7] [--output mp4] [--resume] [--slots 50]

The coordinator's cost is all that its process and its ffmpeg do on a real cluster, the join
included, for CLIP played several times over, less the same for CLIP once. It does not depend on the
filter, so the worker does not filter meanwhile. A worker's cost is that of a plain run with `fast`
on one thread, which leaves out the context of segments. The ratio is thus on the low side.

The scheduler's figure includes what it burns while it waits for one slow worker. To see its cost
with many segments in flight, give a tiny clip, many repeats and `--slots`.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import vdenoise
from benchmarks.clips import ffmpeg
from benchmarks.loopback import Farm, loopback_cluster
from benchmarks.whole_job import children_seconds, measure

OUTPUTS: dict[str, tuple[str, dict[str, Any]]] = {
    "mp4": ("out.mp4", {}),
    "lossless": ("out.mkv", {"lossless": True}),
    "y4m": ("out.y4m", {}),
}
_WORKERS = 50


def _job(farm: Farm, clip: Path, target: Path, **settings: Any) -> np.ndarray:
    """Return the frames, and the CPU seconds of the coordinator and of Dask's scheduler."""

    def clocks() -> np.ndarray:
        scheduler = psutil.Process(farm.scheduler_pid).cpu_times()
        own = time.process_time() + children_seconds()
        return np.array([own, scheduler.user + scheduler.system])

    target.unlink(missing_ok=True)
    before = clocks()
    result = vdenoise.denoise_file(clip, target, scheduler=farm.address, strength=0, **settings)
    return np.array([result.frames, *(clocks() - before)])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path, metavar="CLIP", help="a few seconds long")
    parser.add_argument("--repeats", type=int, default=7, help="default: 7")
    parser.add_argument("--output", choices=OUTPUTS, action="append", help="default: all")
    parser.add_argument("--resume", action="store_true", help="adds hashing and syncing")
    parser.add_argument("--slots", type=int, default=1, help="segments at once; default: 1")
    given = parser.parse_args(arguments)
    if min(given.repeats, given.slots) < 1:
        parser.error("--repeats and --slots must be 1 or more")
    with (
        tempfile.TemporaryDirectory() as folder,
        loopback_cluster(Path(folder), 1, given.slots) as farm,
    ):
        looped = Path(folder, f"looped{given.clip.suffix}")
        ffmpeg("-stream_loop", given.repeats, "-i", f"file:{given.clip}", "-c", "copy", looped)
        print("ms of CPU a frame")
        for output in given.output or OUTPUTS:
            name, settings = OUTPUTS[output]
            target = Path(folder, name)
            _, short, long = (  # The first loads what the others need.
                _job(farm, each, target, preset="fast", resume=given.resume, **settings)
                for each in (given.clip, given.clip, looped)
            )
            frames, *seconds = long - short
            own, scheduler = (1000 * each / frames for each in seconds)
            worker = sum(measure(given.clip, target, preset="fast", threads=1, **settings))
            # As if nothing that the coordinator does could overlap with the workers.
            gain = worker / (worker / _WORKERS + own)
            print(
                f"{output}: coordinator {own:.2f}, Dask's scheduler {scheduler:.2f}, "
                f"worker {worker:.0f}; feeds {worker / own:.0f}; {_WORKERS} would gain {gain:.0f}x",
                flush=True,
            )


if __name__ == "__main__":
    main()
