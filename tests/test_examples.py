"""The public functions explain each argument, and their examples and the manual's are true."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import vdenoise
from tests.media import ffmpeg, listing

ROOT = Path(__file__).parents[1]
FUNCTIONS = ("denoise_file", "denoise_frames", "estimate_noise")


@pytest.fixture(autouse=True)
def folder_with_a_clip(tmp_path, monkeypatch):
    sample = ROOT / "sample_clips" / "bunny_noisy.mkv"
    ffmpeg("-r", 25, "-i", sample, "-vf", "crop=96:64", "-c:v", "ffv1", tmp_path / "noisy.mkv")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_explains_each_argument_and_its_example_runs(name):
    function = getattr(vdenoise, name)
    explained = re.findall(r"(?m)^    (\w+): \S", function.__doc__)
    assert set(explained) >= set(inspect.signature(function).parameters)
    example = doctest.DocTestParser().get_doctest(
        function.__doc__, {name: function, "np": np}, name, None, 0
    )
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_the_examples_of_the_manual_run(tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL
    )
    exec("\n".join(blocks), {})
    assert "clean.mp4" in listing(tmp_path)
