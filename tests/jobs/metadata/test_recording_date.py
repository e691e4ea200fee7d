"""The date that DV and AVCHD state in their frames is kept, or named in a warning."""

import re

import av
import pytest

import vdenoise
from tests.media import ffmpeg, joined, make, pixels

MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
FIRST, SECOND = "2004-07-15T13:14:15", "1999-12-31T23:58:00"


def run(source, target, **options):
    return " ".join(vdenoise.denoise_file(source, target, strength=0, **options).warnings)


def tags(path):
    with av.open(path) as container:
        return {key.lower(): value for key, value in container.metadata.items()}


def dv_dates(path):
    """Return the day, month, year, hour and minute of each frame, from its first VAUX block."""
    with av.open(path) as container:
        packs = (bytes(each)[253:263] for each in container.demux(video=0) if each.size)
        masks = {2: 0x3F, 3: 0x1F, 4: 0xFF, 9: 0x3F, 8: 0x7F}
        return [bytes(each[at] & mask for at, mask in masks.items()).hex() for each in packs]


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """Two recordings of two frames each."""
    folder = tmp_path_factory.mktemp("dv")
    for number, date in enumerate((FIRST, SECOND)):
        options = f"-pix_fmt yuv420p -metadata creation_time={date}Z"
        make(folder / f"{number}.dv", options, size="720x576", seconds=0.08)
    return joined(folder / "tape.dv", folder / "0.dv", folder / "1.dv")


@pytest.mark.parametrize(("extension", "resume"), [(".dv", True), (".avi", False)])
def test_dv_keeps_the_date_of_each_frame(extension, resume, tape, tmp_path):
    source, target = tmp_path / f"in{extension}", tmp_path / f"out{extension}"
    if extension == ".dv":
        source = tape
    else:
        ffmpeg("-i", tape, "-c", "copy", "-r", 25, source)
    assert "date" not in run(source, target, start=0.04, resume=resume)
    assert dv_dates(target) == ["1507041314", "3112992358", "3112992358"]
    assert len(pixels(target)) == 3 * 720 * 576 * 3 // 2


def test_other_codecs_state_the_first_date_and_name_the_later_ones(tape, tmp_path):
    said = run(tape, tmp_path / "out.mkv", codec="mpeg4")
    assert tags(tmp_path / "out.mkv")["date_recorded"] == FIRST
    assert "the dates of the tape's later recordings" in said
    assert "date" not in run(tape, tmp_path / "out.mp4", codec="mpeg4", start=0.08)
    assert tags(tmp_path / "out.mp4")["creation_time"].startswith(SECOND)
    assert "the recording date, 2004-07-15 13:14:15" in run(tape, tmp_path / "out.y4m")


@pytest.fixture(scope="module")
def avchd(tmp_path_factory):
    """Every tenth frame has the date, at UTC+2. All have an entry with their number."""
    folder, numbers = tmp_path_factory.mktemp("avchd"), iter(range(99))
    plain = make(folder / "plain.h264", "-bf 0 -g 10", size="32x32", seconds=2).read_bytes()

    def message(_):
        number = next(numbers)
        entries = bytes([0x13, number + 4, 9, 9, 9])
        if number % 10 == 0:
            entries += bytes.fromhex("1804201904 19240124") + bytes([0x10 + number // 25])
        payload = MDPM + bytes([len(entries) // 5]) + entries
        return b"\0\0\1\6\5" + bytes([len(payload)]) + payload + b"\x80"

    (folder / "in.h264").write_bytes(re.sub(b"(?=\0\0\1[\x41\x65])", message, plain))
    ffmpeg("-i", folder / "in.h264", "-c", "copy", "-bsf:v", "setts=ts=N/25/TB", folder / "in.mts")
    return folder / "in.mts"


def test_avchd_keeps_each_frames_camera_data_and_dates_the_first(avchd, tmp_path):
    assert run(avchd, tmp_path / "out.mts", start=1.12, duration=0.4, resume=True) == ""
    with av.open(tmp_path / "out.mts") as container:
        packets = sorted((each for each in container.demux() if each.size), key=lambda p: p.pts)
        messages = [bytes(each).partition(MDPM)[2] for each in packets]
    assert [each[2] - 4 for each in messages] == list(range(28, 38))
    assert messages[0][6:16].hex() == "18042019041924012411"


def test_avchd_gives_its_date_to_tags_with_its_time_zone(avchd, tmp_path):
    said = run(avchd, tmp_path / "out.mkv", lossless=True)
    assert said == "could not keep AVCHD camera data: ffv1 has no place for that"
    found = tags(tmp_path / "out.mkv")
    assert found["date_recorded"] == "2019-04-24T01:24:10+02:00"
    assert found["creation_time"] == "2019-04-23T23:24:10.000000Z"


def test_stripping_the_metadata_strips_the_camera_data_too(avchd, tmp_path):
    run(avchd, tmp_path / "out.mp4", duration=0.2, ffmpeg_args="-map_metadata -1")
    assert MDPM not in (tmp_path / "out.mp4").read_bytes()
    assert not {"date", "creation_time"} & set(tags(tmp_path / "out.mp4"))
