import struct
import sys

import av
import numpy as np
import OpenEXR
import pytest
import tifffile

from tests.stacks import cells, denoised, error_left, with_noise
from vdenoise import VdenoiseError
from vdenoise.video.read.opening import open_video


def write_exrs(folder, frames, layer="", **header):
    depth = np.random.default_rng(2).random(frames.shape[1:3]).astype("f4")
    for number, frame in enumerate(frames, 1001):
        channels = {f"{layer}{name}": frame[..., n].copy() for n, name in enumerate("RGB")}
        channels |= {"Z": depth * number, "id": (depth * 1e9).astype("u4")}
        facts = {"type": OpenEXR.scanlineimage, "owner": f"shot {number}", **header}
        OpenEXR.File(facts, channels).write(str(folder / f"{number}.exr"))
    return folder / "%04d.exr"


def read_exr(path):
    part = OpenEXR.File(str(path), separate_channels=True).parts[0]
    return {name: each.pixels for name, each in part.channels.items()}, part.header


@pytest.mark.parametrize(("dtype", "layer"), [("f2", ""), ("f4", "ViewLayer.Combined.")])
def test_exr_gets_cleaner_in_shadows_and_highlights_and_keeps_the_rest(dtype, layer, tmp_path):
    clean = 0.05 * np.exp(8 * np.minimum(cells(6), 1))[..., None] * [1, 0.8, 0.6]
    noisy = with_noise(clean, 0.1 * clean, dtype)
    denoised(write_exrs(tmp_path, noisy, layer, compression=OpenEXR.PIZ_COMPRESSION))
    images = [read_exr(tmp_path / f"clean-{number}.exr") for number in range(1001, 1007)]
    result = np.array([np.dstack([own[layer + name] for name in "RGB"]) for own, _ in images])
    assert result.dtype == noisy.dtype
    for part in (clean < 0.1, clean > 4):
        assert error_left(result[part], noisy[part], clean[part]) < 0.6
        assert result[part].mean(dtype=float) == pytest.approx(clean[part].mean(), rel=0.01)
    (channels, header), (given, _) = images[2], read_exr(tmp_path / "1003.exr")
    assert all(np.array_equal(channels[name], given[name]) for name in ("Z", "id"))
    assert (header["owner"], header["compression"]) == ("shot 1003", OpenEXR.PIZ_COMPRESSION)


def test_lossy_exr_becomes_exact_and_a_damaged_image_is_left_out(tmp_path, capfd):
    frames = with_noise(np.ones((3, 32, 32, 3)), 0.1, "f2")
    source = write_exrs(tmp_path, frames, compression=OpenEXR.B44_COMPRESSION)
    (tmp_path / "1002.exr").write_bytes((tmp_path / "1002.exr").read_bytes()[:900])
    _, report = denoised(source, strength=0)
    assert "ZIP in place of B44" in report.warnings[0]
    assert "frames lost: 1" in report.damage[0]
    assert capfd.readouterr() == ("", "")
    assert [path.name for path in sorted(tmp_path.glob("clean-*"))] == [
        "clean-1001.exr",
        "clean-1003.exr",
    ]
    assert np.array_equal(*(read_exr(tmp_path / f"{n}1003.exr")[0]["G"] for n in ("", "clean-")))


def test_a_missing_exr_package_is_named(tmp_path, monkeypatch):
    source = write_exrs(tmp_path, np.ones((1, 4, 4, 3), "f2"))
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    with pytest.raises(VdenoiseError, match=r"1001\.exr: EXR files need the OpenEXR package"):
        denoised(source)


def mosaic(dtype):
    """Return a red scene as RGGB, clean and noisy."""
    scale = 1 if dtype == "u1" else 16
    clean = (cells(6, (64, 64)) * 40 + 50) * np.tile([[2, 1], [1, 0.5]], (32, 32)) * scale
    return clean, with_noise(clean, 6 * scale, dtype)


@pytest.mark.parametrize(("dtype", "flag"), [("u1", 0), ("<u2", 0), (">u2", 1), ("<u2", 1)])
def test_a_ser_mosaic_stays_one_with_its_header_and_times(dtype, flag, tmp_path):
    clean, noisy = mosaic(dtype)
    header = struct.pack(
        "<14s7i136s", b"LUCAM-RECORDER", 0, 8, flag, 64, 64, 8 * noisy.itemsize, 6, b"me"
    )
    times = np.arange(6, dtype="<i8").tobytes()
    (source := tmp_path / "in.ser").write_bytes(header + noisy.tobytes() + times)
    data = denoised(source)[0].read_bytes()
    assert (data[:178], data[-48:]) == (header, times)
    result = np.frombuffer(data[178:-48], dtype).reshape(noisy.shape)
    assert error_left(result, noisy, clean) < 0.5


def test_a_bayer_video_stays_a_mosaic_where_it_can_and_else_says_so(tmp_path):
    clean, noisy = mosaic("u1")
    with av.open(source := tmp_path / "in.nut", "w") as container:
        stream = container.add_stream("rawvideo", 25, width=64, height=64, pix_fmt="bayer_rggb8")
        for frame in noisy:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "bayer_rggb8")))
    result = tifffile.imread(stack := denoised(source, "out.tif")[0])
    assert error_left(result, noisy, clean) < 0.5
    with av.open(denoised(stack, "out.ser", strength=0)[0]) as container:
        frames = list(container.decode(video=0))
    assert frames[0].format.name == "bayer_rggb8"
    assert np.array_equal([frame.to_ndarray() for frame in frames], result)

    target, report = denoised(source, "out.mkv", lossless=True)
    assert "Bayer mosaic is converted to RGB" in report.warnings[0]
    with open_video(target) as reader:
        means = np.mean([frame.picture for frame in reader], axis=(0, 2, 3))
    assert means == pytest.approx(clean[:, 1::2, ::2].mean() * np.array([2, 1, 0.5]), rel=0.03)
