"""Time denoisers from y4m to y4m on all cores, and print each one's ratio to the first.

    python -m benchmarks.speed CLIP -d vbm3d-fast -d trajectory:fast --size 1920x1080

The clip is scaled to 4:2:0 at the given size and gets white noise. Each denoiser runs on a short
and a long excerpt, and only the difference counts, so start-up counts for nobody. Peak memory is
the resident size in the long run. Ratios carry over to other machines better than rates do.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import results, y4m
from benchmarks.clips import ffmpeg, frame_size
from benchmarks.denoisers import Denoiser, add_shared_arguments
from vdenoise.core.workers import available_cores

WARM_UP_SIZE = (96, 64)


def make_excerpt(
    clip: Path, target: Path, size: tuple[int, int], frames: int, sigma: float
) -> Path:
    """Work frame by frame: a child's peak memory starts from this process's own."""
    scale = f"scale={size[0]}:{size[1]},format=yuv420p"
    source = ["-stream_loop", -1, "-i", f"file:{clip}", "-fps_mode", "passthrough"]
    ffmpeg(*source, "-vf", scale, "-frames:v", frames, target)
    generator, length = np.random.default_rng(1), size[0] * size[1] * 3 // 2
    with target.open("r+b") as file:
        file.readline()
        while file.readline():
            samples = np.frombuffer(file.read(length), np.uint8)
            noisy = samples + sigma * generator.standard_normal(length, np.float32)
            file.seek(-length, 1)
            file.write(np.clip(np.rint(noisy), 0, 255).astype(np.uint8))
    return target


def measure(denoiser: Denoiser, excerpts: list[Path], options: argparse.Namespace) -> dict:
    warm_up, *timed = excerpts
    target = warm_up.with_name("out.y4m")
    level = denoiser.usual_strength(options.sigma) if denoiser.is_peer else None
    costs = []
    for source in [warm_up, *timed * options.repeat]:
        costs.append(denoiser.run(source, target, level, options.peer_python))
        if len(y4m.read(target)[0]) != len(y4m.read(source)[0]):
            raise SystemExit(f"{denoiser.name} changed the number of frames")
        target.unlink()
    short, long = (min(cost.seconds for cost in costs[first::2]) for first in (1, 2))
    if long <= short:
        raise SystemExit(f"{denoiser.name} is too quick to time; raise --frames or --size")
    return {
        "fps": float(f"{(options.frames - options.short) / (long - short):.4g}"),
        "peak_mb": round(max(cost.peak_bytes for cost in costs[1:]) / 1e6),
        "frames": [options.short, options.frames],
        "cores": available_cores(),
    }


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clip", type=Path, metavar="CLIP", help="looped if it is too short")
    add_shared_arguments(parser)
    parser.add_argument("--size", type=frame_size, default=(1920, 1080), help="default: 1920x1080")
    parser.add_argument("--short", type=int, default=20, help="frames in the short run (20)")
    parser.add_argument("--frames", type=int, default=84, help="frames in the long run (84)")
    parser.add_argument("--sigma", type=float, default=10, help="of the added noise (10)")
    parser.add_argument("--repeat", type=int, default=1, help="take the best of so many runs (1)")
    options = parser.parse_args(arguments)
    if not 0 < options.short < options.frames or options.repeat < 1:
        parser.error("--short must be from 1 to under --frames, and --repeat 1 or more")
    if any(side % 2 for side in options.size):
        parser.error("--size must have even sides")

    condition = "{}x{}".format(*options.size)
    width = max(len(condition), *(len(denoiser.name) for denoiser in options.denoisers))
    plan = [(WARM_UP_SIZE, 20), (options.size, options.short), (options.size, options.frames)]
    with tempfile.TemporaryDirectory() as folder:
        excerpts = [
            make_excerpt(options.clip, Path(folder, f"{number}.y4m"), size, frames, options.sigma)
            for number, (size, frames) in enumerate(plan)
        ]
        print(f"{condition:{width}}  frames/s     ratio   peak MB")
        first = None
        for denoiser in options.denoisers:
            figures = measure(denoiser, excerpts, options)
            first = first or figures["fps"]
            row = f"{figures['fps']:10.2f}{figures['fps'] / first:9.2f}x{figures['peak_mb']:10}"
            print(f"{denoiser.name:{width}}{row}", flush=True)
            results.record(options.json, "speed", condition, denoiser.name, figures)


if __name__ == "__main__":
    main()
