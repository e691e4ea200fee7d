"""Draw quality against speed, from the JSON that benchmarks.quality and benchmarks.speed save.

    python -m benchmarks.plot results.json quality-speed.png

A denoiser that was timed at another size is scaled to 1080p by its pixels, and drawn hollow.
"""

import argparse
import math
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks import results
from benchmarks.clips import frame_size
from benchmarks.denoisers import PEERS
from vdenoise.methods.registry import METHODS, PRESETS

FULL_HD = 1920 * 1080
COLOURS = dict(zip(METHODS, cycle(["#d55e00", "#0072b2", "#009e73", "#cc79a7", "#b58900"])))
PEER_COLOUR = "#555555"
LABEL_PLACES = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1), (1, -1), (-1, 1)]


@dataclass(frozen=True)
class Point:
    name: str
    fps: float
    psnr: float
    scaled: bool


def points_of(measured: dict, noise: str) -> list[Point]:
    """Return the denoisers that have both figures, each timed at the size nearest to 1080p."""
    pixels = {size: math.prod(frame_size(size)) for size in measured.get("speed", {})}
    points = []
    for name, figures in measured.get("quality", {}).get(noise, {}).items():
        if sizes := [size for size in pixels if name in measured["speed"][size]]:
            size = min(sizes, key=lambda size: abs(math.log(pixels[size] / FULL_HD)))
            fps = measured["speed"][size][name]["fps"] * pixels[size] / FULL_HD
            points.append(Point(name, fps, figures["psnr"], pixels[size] != FULL_HD))
    return points


def colour_of(point: Point) -> str:
    return COLOURS.get(point.name.partition(":")[0], PEER_COLOUR)


def label_points(axes: Axes, points: list[Point]) -> None:
    """Put each label on the first side where it covers no point and no other label."""
    axes.figure.draw_without_rendering()
    taken = [line.get_window_extent() for line in axes.lines if len(line.get_xdata()) == 1]
    for point in points:
        text = point.name.partition(":")[2] or point.name
        for across, up in [*LABEL_PLACES, LABEL_PLACES[0]]:
            label = axes.annotate(
                text,
                (point.fps, point.psnr),
                (7 * across, 7 * up),
                textcoords="offset points",
                ha=("center", "left", "right")[across],
                va=("center", "bottom", "top")[up],
                color=colour_of(point),
                fontsize=9,
            )
            box = label.get_window_extent()
            label.remove()
            if not box.count_overlaps(taken):
                break
        axes.add_artist(label)
        taken.append(box)


def draw(points: list[Point], noise: str) -> Figure:
    figure = Figure(figsize=(9, 5.4), dpi=110, layout="constrained")
    axes, by_name, legend = figure.subplots(), {point.name: point for point in points}, []
    for method, colour in COLOURS.items():
        if line := [by_name[name] for p in PRESETS if (name := f"{method}:{p}") in by_name]:
            axes.plot([point.fps for point in line], [point.psnr for point in line], color=colour)
            legend.append(Line2D([], [], color=colour, marker="o", label=method))
    for point in points:
        marker, colour = "s" if point.name in PEERS else "o", colour_of(point)
        face = "white" if point.scaled else colour
        axes.plot(point.fps, point.psnr, marker, color=colour, markerfacecolor=face)
    key = {"color": PEER_COLOUR, "linestyle": ""}
    if any(point.name in PEERS for point in points):
        legend.append(Line2D([], [], marker="s", label="peers, at their best strength", **key))
    if any(point.scaled for point in points):
        legend.append(Line2D([], [], marker="o", mfc="white", label="timed at another size", **key))
    axes.set(xscale="log", xlabel="Frames a second at 1080p", ylabel=f"Luma PSNR on {noise} (dB)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.margins(0.08)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        handles=legend,
        loc="outside upper center",
        ncols=7,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handletextpad=0.4,
    )
    label_points(axes, points)
    return figure


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path, metavar="RESULTS.json")
    parser.add_argument("image", type=Path, metavar="IMAGE", help="a .png or .svg to write")
    parser.add_argument("--noise", default="white20", help="whose quality to draw (white20)")
    options = parser.parse_args(arguments)
    points = points_of(results.load(options.results), options.noise)
    if not points:
        parser.error(f"{options.results} has no denoiser with a speed and a {options.noise} score")
    draw(points, options.noise).savefig(options.image)


if __name__ == "__main__":
    main()
