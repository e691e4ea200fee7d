import json

import numpy as np
import pytest

from benchmarks.clips import ffmpeg
from tests.tool_helpers import noisy_clip, vdenoise, write_clip


@pytest.fixture
def reference(tmp_path):
    return noisy_clip(tmp_path / "reference.y4m", (0, 0, 0))


def test_scores_by_plane(capsys, reference, tmp_path):
    clip = noisy_clip(tmp_path / "clip.y4m", (10, 5, 0))
    found = json.loads(vdenoise(capsys, "compare", reference, clip, "--json").lines[0])
    assert (found["file"], found["frames"], found["ssim"]["v"]) == (str(clip), 6, 1)
    assert found["psnr"] == pytest.approx({"y": 28.13, "u": 34.15, "v": 100}, abs=0.1)
    assert found["flicker"] == pytest.approx({"y": 11.28, "u": 5.64, "v": 0}, abs=0.15)
    rows = [line.split("\t") for line in vdenoise(capsys, "compare", reference, clip, clip).lines]
    assert (rows[0], len(rows)) == (["file", "plane", "psnr", "ssim", "flicker"], 7)
    assert rows[3] == [str(clip), "v", "100.00", "1.0000", "0.00"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"length": 4}, "the length differs: it has 4 frames, but {} has 6"),
        ({"length": 9}, "the length differs: it has 9 frames, but {} has 6"),
        ({"shape": (32, 96)}, "the size differs: it is 96x32, but {} is 96x64"),
    ],
)
def test_a_clip_that_differs_is_refused_and_the_next_is_scored(
    capsys, reference, tmp_path, change, message
):
    clip = noisy_clip(tmp_path / "clip.y4m", **change)
    done = vdenoise(capsys, "compare", reference, clip, reference, "--json")
    assert (done.status, len(done.lines)) == (1, 1)
    assert done.messages == [f"vdenoise: error: {clip}: {message.format(reference)}"]


def test_other_layouts(capsys, reference, tmp_path):
    deep, rgb = tmp_path / "deep.mkv", tmp_path / "rgb.mkv"
    ffmpeg("-i", reference, "-c:v", "ffv1", "-pix_fmt", "yuv420p10le", deep)
    ffmpeg("-i", reference, "-c:v", "ffv1", "-pix_fmt", "bgr0", rgb)
    grey = write_clip(tmp_path / "grey.y4m", np.zeros((6, 64, 96)))
    done = vdenoise(capsys, "compare", reference, deep, grey, rgb, "--json")
    scores = [json.loads(line)["psnr"] for line in done.lines]
    assert (scores[0], list(scores[1])) == (dict.fromkeys("yuv", 100), ["y"])
    assert "comparing luma only" in done.messages[0]
    assert "the colour differs" in done.messages[1]
    assert list(json.loads(vdenoise(capsys, "compare", rgb, rgb, "--json").lines[0])["ssim"]) == [
        *"rgb"
    ]


def test_a_bad_reference_is_named_once(capsys, reference, tmp_path):
    done = vdenoise(capsys, "compare", tmp_path / "gone.y4m", reference, reference)
    assert (done.status, done.lines, len(done.messages)) == (1, [], 1)
