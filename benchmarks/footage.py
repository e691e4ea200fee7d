"""Turn clean colour clips into footage as people bring it, and print each denoiser's gain in dB.

    python -m benchmarks.footage CLIP... -d trajectory -d vbm3d --recipe phone --recipe tape

vdenoise is told nothing. For each recipe a peer gets the strength that is best for luma, and runs
again at the one that is best for chroma.
"""

import argparse
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks import results
from benchmarks.clips import load
from benchmarks.denoisers import PEERS, Denoiser, add_shared_arguments
from benchmarks.drawn import drawn
from benchmarks.quality import SEARCH_FRAMES, Pair, climb, denoise, scores
from benchmarks.recipes import RECIPES
from vdenoise.core.frame import Array

_COARSE = 2.0
"""Peers assume white noise, so for these recipes their search starts this much higher."""


def _luma_and_chroma(pairs: list[Pair]) -> Array:
    y, u, v = np.mean([scores(*pair) for pair in pairs], axis=0)
    return np.array([y, (u + v) / 2])


def measure(denoiser: Denoiser, pairs: list[Pair], peer_python: str | None) -> dict:
    def runner(frames: int | None) -> Callable[[float | None], Array]:
        cut = [[[plane[:frames] for plane in clip] for clip in pair] for pair in pairs]
        return cache(
            lambda level: _luma_and_chroma(
                [(clean, denoise(denoiser, noisy, level, peer_python)) for clean, noisy in cut]
            )
        )

    before, levels = _luma_and_chroma(pairs), [denoiser.strength] * 2
    if denoiser.is_peer and not denoiser.strength:
        trial, sigma = runner(SEARCH_FRAMES), 255 / 10 ** (before[0] / 20)
        start, highest = denoiser.usual_strength(_COARSE * sigma), PEERS[denoiser.program][1]
        levels = [
            climb(lambda level, part=part: trial(level)[part], min(start, highest), highest)
            for part in (0, 1)
        ]
    whole = runner(None)
    gains = [round(whole(level)[part] - before[part], 3) for part, level in enumerate(levels)]
    return {"input": before.round(3).tolist(), "gains": gains, "strengths": levels}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", nargs="+", type=Path, metavar="CLIP", help="clean, in colour")
    add_shared_arguments(parser)
    parser.add_argument("--recipe", action="append", choices=RECIPES, help="default: all")
    parser.add_argument("--frames", type=int, metavar="N", help="use the first N of each clip")
    parser.add_argument("--drawn", action="store_true", help="turn the clips into cartoons first")
    options = parser.parse_args(arguments)

    clips = [load(path, options.frames) for path in options.clips]
    for path, clip in zip(options.clips, clips, strict=True):
        if len(clip) == 1:
            parser.error(f"{path} is grey; the recipes need colour")
    clips = list(map(drawn, clips)) if options.drawn else clips
    gains: dict[str, list[list[float]]] = {each.name: [] for each in options.denoisers}
    width = max(map(len, gains))
    print(f"{'':{width + 8}}{'luma':>8}{'chroma':>8}")
    for recipe in options.recipe or RECIPES:
        pairs = [(clean, RECIPES[recipe].add_to(clean)) for clean in clips]
        for denoiser in options.denoisers:
            figures = measure(denoiser, pairs, options.peer_python)
            results.record(options.json, "footage", recipe, denoiser.name, figures)
            gains[denoiser.name].append(figures["gains"])
            cells = "{:8.2f}{:8.2f}".format(*figures["gains"])
            note = "  at {:g} and {:g}".format(*figures["strengths"]) if denoiser.is_peer else ""
            print(f"{recipe:8}{denoiser.name:{width}}{cells}{note}", flush=True)
    for name, rows in gains.items():
        print(f"{'mean':8}{name:{width}}" + "{:8.2f}{:8.2f}".format(*np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
