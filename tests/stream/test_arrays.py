import numpy as np
import pytest

from tests.stream.scenery import noisy, shot
from vdenoise import estimate_noise
from vdenoise.core.errors import UsageError
from vdenoise.quality.metrics import psnr
from vdenoise.stream.arrays import denoise_frames


def test_default_settings_remove_noise_from_rgb():
    clean = shot(0, 8, (48, 64))[..., None] * [1.0, 0.8, 0.6]
    frames = noisy(clean.reshape(8, 48, -1), 15).reshape(clean.shape)
    result = np.array(list(denoise_frames(frames)))
    assert psnr(clean, result) > psnr(clean, frames) + 6
    assert np.mean(result - clean, axis=(0, 1, 2)) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "f2", "f4", "f8"])
@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,)])
def test_arrays_come_back_in_their_own_form(seen_by_method, dtype, channels):
    frame = np.random.default_rng(0).random((5, 7, *channels))
    frame = (frame if "f" in dtype else frame * 255).astype(dtype)
    for result in denoise_frames([frame] * 3, sigma=0):
        assert result.dtype == frame.dtype
        np.testing.assert_allclose(
            result, frame, atol=1e-5, rtol=1e-3 * (dtype == "f2"), strict=True
        )


def test_tuples_are_yuv_planes(seen_by_method):
    frame = tuple(np.full(shape, 700, np.uint16) for shape in [(5, 7), (3, 4), (3, 4)])
    (result,) = denoise_frames([frame], sigma=(1, 2, 3), bit_depth=10)
    assert all(map(np.array_equal, result, frame))
    assert [plane.sigma for plane in seen_by_method[0][0][1]] == [1, 2, 3]


def test_a_caller_may_reuse_one_array(seen_by_method):
    def frames(buffer):
        for buffer[:] in (30, 60, 90):
            yield buffer

    results = denoise_frames(frames(np.zeros((4, 4), np.uint8)), sigma=1)
    assert [frame[0, 0] for frame in results] == [45, 60, 75]


def test_no_frames_give_no_results():
    assert list(denoise_frames([])) == []


def test_bad_options_are_refused_before_any_frame():
    with pytest.raises(UsageError, match="threads"):
        denoise_frames([], threads=0)


@pytest.mark.parametrize(
    ("frames", "options", "message"),
    [
        (np.zeros((4, 4), np.uint8), {}, "a frame must be"),
        (np.zeros((1, 3, 9, 9), np.uint8), {}, "a frame must be"),
        (np.zeros((1, 4, 4), int), {}, "not int64"),
        (np.zeros((1, 4, 4), complex), {}, "not complex128"),
        (np.zeros((1, 4, 4), np.uint8), {"bit_depth": 10}, "cannot have a bit_depth"),
        (np.full((1, 4, 4), 5000, np.uint16), {"bit_depth": 12}, "5000 does not fit"),
        ([np.zeros((4, 4), np.uint8), np.zeros((4, 4))], {}, "frame 1 differs"),
        ([(np.zeros((8, 8)), np.zeros((3, 3)), np.zeros((3, 3)))], {}, "do not fit"),
    ],
)
def test_bad_frames_are_refused(seen_by_method, frames, options, message):
    with pytest.raises(UsageError, match=message):
        list(denoise_frames(frames, sigma=1, **options))


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_one_image_is_not_taken_for_its_rows(channels):
    image = np.random.default_rng(0).integers(90, 110, (40, 48, channels), np.uint8)
    with pytest.raises(UsageError, match=r"one image or 40 narrow grey frames; pass \[image\]"):
        list(denoise_frames(image))
    with pytest.raises(UsageError, match="one image"):
        estimate_noise(image)
    assert np.shape(list(denoise_frames([image], preset="fast"))) == (1, *image.shape)
    assert np.shape(list(denoise_frames(list(image), strength=0))) == image.shape
