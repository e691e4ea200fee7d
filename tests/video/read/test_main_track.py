"""Of several video tracks, the one that players show is denoised, unless a flag names another."""

import av
import pytest

import vdenoise
from tests.media import UNTOUCHED, carry, ffmpeg, make, pixels
from tests.media import vdenoise as command
from vdenoise.video.read.opening import open_video

SMALL, LARGE, STILLS = "32x24:d=0.8", "64x48:d=0.8", "96x64:d=0.8:r=2.5"


def with_tracks(path, *sources, default=None):
    inputs = [word for each in sources for word in ("-f", "lavfi", "-i", f"testsrc2=s={each}")]
    for number in range(len(sources)):
        flag = "default" if default in (None, number) else "0"
        inputs += ["-map", number, f"-disposition:{number}", flag]
    ffmpeg(*inputs, "-c:v", "mpeg4", path)
    return path


def tracks(path):
    with av.open(path) as container:
        return [
            (each.codec_context.width, each.codec_context.name) for each in container.streams.video
        ]


@pytest.fixture(scope="module")
def motion_photo(tmp_path_factory):
    return with_tracks(tmp_path_factory.mktemp("photo") / "in.mp4", SMALL, STILLS)


@pytest.mark.parametrize(
    ("name", "sources", "default", "chosen"),
    [
        ("in.mkv", (STILLS, SMALL), 0, 1),
        ("in.ts", (SMALL, STILLS), None, 0),
        ("in.mp4", (SMALL, LARGE), 0, 0),
        ("in.mkv", (SMALL, LARGE), None, 1),
        ("in.mov", (LARGE, LARGE), None, 0),
    ],
)
def test_motion_counts_first_then_the_flag_then_the_size(name, sources, default, chosen, tmp_path):
    with open_video(with_tracks(tmp_path / name, *sources, default=default)) as reader:
        assert reader.info.track.index == chosen


def test_a_motion_photo_has_its_video_denoised_and_its_stills_copied(
    motion_photo, tmp_path, capsys
):
    assert tracks(carry(motion_photo, tmp_path / "out.mp4")) == [(32, "h264"), (96, "mpeg4")]
    said = capsys.readouterr().err
    assert "took video track 0 (32x24); --video-track can choose 1 (96x64)" in said
    assert "could not keep" not in said


@pytest.mark.parametrize("flags", [(), ("--resume",)])
def test_the_flag_chooses_another(flags, motion_photo, tmp_path, capsys):
    result = carry(motion_photo, tmp_path / "out.mkv", "--video-track", 1, "--lossless", *flags)
    assert tracks(result) == [(96, "ffv1"), (32, "mpeg4")]
    stills = ("-map", "0:1", "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    assert pixels(result) == ffmpeg("-i", motion_photo, *stills)
    assert "took video track" not in capsys.readouterr().err


def test_configs_batch_and_python_take_the_choice(motion_photo, tmp_path):
    (config := tmp_path / "stills.toml").write_text("video-track = 1")
    flags = ("--output-dir", tmp_path, "--config", config, *UNTOUCHED)
    assert command("batch", motion_photo, *flags) == 0
    assert tracks(tmp_path / "in.mp4")[0] == (96, "h264")
    result = vdenoise.denoise_file(motion_photo, tmp_path / "out.y4m", strength=0, video_track=1)
    assert result.frames == 2
    assert vdenoise.estimate_noise(motion_photo, estimator="mad", video_track=1).frames == 2


def test_a_track_that_is_no_video_is_refused(motion_photo, tmp_path, capsys):
    assert command(motion_photo, tmp_path / "out.mp4", "--video-track", 2) == 2
    assert "--video-track takes 0 (32x24) or 1 (96x64)" in capsys.readouterr().err
    plain = make(tmp_path / "in.y4m", seconds=0.04)
    assert command(plain, tmp_path / "out.mp4", "--video-track", 1) == 2
    assert "in.y4m: there is no video track 1" in capsys.readouterr().err
