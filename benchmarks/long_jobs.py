"""What resuming costs, how a cluster scales, and whether a long clip needs more memory.

    python -m benchmarks.long_jobs CLIP [--size 256x144] [--frames 1500] [--only alone]
                                   [--flags "--preset fast"]

The clip is scaled, looped to length and given noise. Every run is the command line in a new
process, so start-up counts.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import imageio_ffmpeg

from benchmarks.loopback import loopback_cluster

_SHORTEST = 20
_PACE_FRAMES = 256


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_megabytes: float


@dataclass(frozen=True)
class Bench:
    source: Path
    folder: Path
    size: str
    frames: int
    extension: str
    flags: list[str]
    repeat: int

    def clip(self, frames: int) -> Path:
        path = self.folder / f"{frames}.mkv"
        if not path.exists():
            picture = f"scale={self.size},format=yuv420p,noise=alls=18:allf=t"
            command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-stream_loop", "-1"]
            command += [
                "-i",
                f"file:{self.source}",
                "-an",
                "-vf",
                picture,
                "-frames:v",
                str(frames),
            ]
            command += ["-map_metadata", "-1"]
            command += ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", f"file:{path}"]
            subprocess.run(command, check=True)
        return path

    def run(self, frames: int, *flags: str) -> Cost:
        names = [str(self.clip(frames)), str(self.folder / f"out{self.extension}")]
        return cost_of([sys.executable, "-m", "vdenoise", *names, "-y", "-q", *self.flags, *flags])

    def quickest(self, *runs: tuple[int, list[str]]) -> list[Cost]:
        """Repeat the runs in turn, so that a slow spell of the machine hits them all."""
        rounds = [[self.run(frames, *flags) for frames, flags in runs] for _ in range(self.repeat)]
        return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]


def cost_of(command: list[str]) -> Cost:
    began = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
    if status:
        sys.exit(f"failed: {shlex.join(command)}")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - began, peak)


def alone(bench: Bench) -> None:
    runs = (bench.frames // 10, []), (bench.frames, []), (bench.frames, ["--resume"])
    short, long, resumable = bench.quickest(*runs)
    print(f"peak {short.peak_megabytes:.0f} MB, and {long.peak_megabytes:.0f} MB ten times as long")
    ratio = resumable.seconds / long.seconds
    print(f"plain {long.seconds:.2f} s, --resume {resumable.seconds:.2f} s: {ratio:.3f}x")


def pace(bench: Bench) -> None:
    """The time a frame along one run, which start-up and the look-ahead at the ends would hide."""
    command = [sys.executable, "-m", "vdenoise", str(bench.clip(bench.frames)), "-", "-q"]
    width, height = map(int, bench.size.split("x"))
    frame_bytes = len("FRAME\n") + width * height * 3 // 2
    with subprocess.Popen([*command, *bench.flags], stdout=subprocess.PIPE) as process:
        assert process.stdout
        process.stdout.readline()
        arrivals = [
            time.perf_counter() for _ in iter(partial(process.stdout.read, frame_bytes), b"")
        ]
    marks = arrivals[::_PACE_FRAMES]
    each = (1000 * (later - earlier) / _PACE_FRAMES for earlier, later in pairwise(marks))
    print(f"ms a frame, by {_PACE_FRAMES} frames:", *(f"{value:.1f}" for value in each))


def cluster(bench: Bench) -> None:
    """One-thread workers. `benchmarks.coordinator` measures the part that they cannot share."""
    seconds = []
    for workers in (1, 2):
        with loopback_cluster(bench.folder, workers) as farm:
            flags = ["--scheduler", farm.address]
            _, cost = bench.quickest((_SHORTEST, flags), (bench.frames, flags))
        seconds.append(cost.seconds)
        print(f"{workers} workers: {cost.seconds:.2f} s")
    print(f"two against one: {seconds[0] / seconds[1]:.2f}x")


def stream(bench: Bench) -> None:
    """What one worker would take if segments needed no context."""
    (cost,) = bench.quickest((bench.frames, ["--threads", "1"]))
    print(f"one stream on one thread: {cost.seconds:.2f} s")


MEASURES = {measure.__name__: measure for measure in (alone, pace, cluster, stream)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("clip", type=Path)
    parser.add_argument("--size", default="256x144")
    parser.add_argument("--frames", type=int, default=1500)
    parser.add_argument("--extension", default=".y4m", help="of the output")
    parser.add_argument("--flags", type=shlex.split, default=[], help="for vdenoise")
    parser.add_argument("--repeat", type=int, default=1)
    parser.add_argument("--only", choices=MEASURES, action="append")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(
            given.clip,
            Path(folder),
            given.size,
            given.frames,
            given.extension,
            given.flags,
            given.repeat,
        )
        bench.run(_SHORTEST)  # Compiles the kernels, if need be.
        for name in given.only or MEASURES:
            MEASURES[name](bench)


if __name__ == "__main__":
    main()
