import numpy as np
import pytest

from benchmarks.clips import load
from tests.tool_helpers import noisy_clip, vdenoise


@pytest.fixture
def clean(tmp_path):
    return noisy_clip(tmp_path / "clean.y4m", (0, 0, 0))


def added(capsys, clean, name, *flags):
    assert vdenoise(capsys, "add-noise", clean, clean.with_name(name), *flags).status == 0
    return [
        a - b.astype(int) for a, b in zip(load(clean.with_name(name)), load(clean), strict=True)
    ]


def test_a_seed_gives_the_same_noise_in_any_container(capsys, clean):
    flags = ["--sigma", "8,4,0", "--seed", 5]
    noise = added(capsys, clean, "a.y4m", *flags)
    assert [plane.std() for plane in noise] == pytest.approx([8, 4, 0], rel=0.03)
    for name in ("a.mp4", "a.mkv"):
        assert all(map(np.array_equal, added(capsys, clean, name, *flags), noise))
    assert not np.array_equal(added(capsys, clean, "b.y4m", *flags[:2])[0], noise[0])
    assert not np.array_equal(noise[0][0], noise[0][1])


def test_uniform_and_camera_noise(capsys, clean):
    noise = added(capsys, clean, "a.y4m", "--noise", "uniform", "--amplitude", 20)[0]
    assert (noise.min(), noise.max()) == (-20, 20)
    noise = added(capsys, clean, "b.y4m", "--noise", "camera", "--gain", 0, "--floor", 9)[0]
    assert noise.std() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sigma", "nan"], "sigma must be a number"),
        (["--gain", "2"], "--gain is not for --noise gaussian"),
        (["--noise", "camera", "--blur", "-1"], "blur must be a number from 0 to 10"),
        (["--noise", "uniform", "--sigma", "3", "--amplitude", "5"], "not both"),
    ],
)
def test_bad_flags_are_refused(capsys, clean, flags, message):
    done = vdenoise(capsys, "add-noise", clean, clean.with_name("a.y4m"), *flags)
    assert (done.status, list(clean.parent.iterdir())) == (2, [clean])
    assert message in done.messages[0]
