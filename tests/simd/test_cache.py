"""Compiled kernels are reused, but never when stale or damaged."""

import importlib
import sys

import pytest

from vdenoise.simd import stamp

SOURCES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "unrelated.py": "",
    "routines.py": (
        "from vdenoise.simd.kernel import routine\n"
        "from toy import (\n    constants,\n)\n"
        "@routine\ndef step(x):\n    return x + constants.STEP\n"
    ),
    "kernels.py": (
        "from vdenoise.simd.kernel import kernel\n"
        "from toy.routines import step\n"
        "@kernel\ndef twice(x):\n    return step(step(x))\n"
    ),
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "toy" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "toy"


def fresh_run(argument=0):
    """Return the kernel's answer as a new process would get it, and whether it came from disk."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    stamp.source_stamp.cache_clear()
    stamp._read.cache_clear()
    twice = importlib.import_module("toy.kernels").twice
    return twice(argument), bool(twice.stats.cache_hits)


def test_a_change_in_any_source_that_a_kernel_uses_compiles_it_again(toy):
    assert fresh_run() == (2, False)
    (toy / "unrelated.py").write_text("OTHER = 1\n")
    assert fresh_run() == (2, True)
    (toy / "constants.py").write_text("STEP = 5\n")
    assert [fresh_run(), fresh_run()] == [(10, False), (10, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-40], lambda data: data[:30] + bytes(200) + data[230:]],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_cache_heals(suffix, damage, toy):
    fresh_run()
    (path,) = toy.parent.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [fresh_run(), fresh_run()] == [(2, False), (2, True)]


def test_code_for_other_sources_or_types_is_not_taken_on_the_word_of_the_index(toy):
    fresh_run()
    (code,) = toy.parent.rglob("*.nbc")
    old = code.read_bytes()
    (toy / "constants.py").write_text("STEP = 5\n")
    fresh_run()
    code.write_bytes(old)
    assert fresh_run() == (10, False)
    fresh_run(0.5)
    (for_floats,) = set(toy.parent.rglob("*.nbc")) - {code}
    for_floats.write_bytes(code.read_bytes())
    assert fresh_run(0.5) == (10.5, False)


def test_a_cache_that_cannot_be_written_is_no_failure(toy):
    fresh_run()
    (index,) = toy.parent.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert fresh_run() == (2, False)
