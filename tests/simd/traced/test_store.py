"""Machine code is reused, but never when stale or damaged, or made for another processor."""

import importlib
import sys

import numpy as np
import pytest

from vdenoise.simd import processor, stamp
from vdenoise.simd.traced import kernel

SOURCES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "kernels.py": (
        "from vdenoise.simd.traced import traced_kernel\n"
        "from traced_toy.constants import STEP\n"
        "@traced_kernel\ndef step(line):\n    line[0] += STEP\n"
    ),
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "traced_toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / "traced_toy" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "home"))
    return tmp_path / "traced_toy"


def fresh_run():
    """Return the kernel's answer as a new process would get it, and whether it came from disk."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "traced_toy"]:
        del sys.modules[name]
    stamp.source_stamp.cache_clear()
    stamp._read.cache_clear()
    line, compiled = np.zeros(1, np.int64), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "announce_compiling", lambda: compiled.append(True))
        importlib.import_module("traced_toy.kernels").step(line)
    return line[0], not compiled


def test_a_change_in_an_imported_source_compiles_it_again(toy):
    assert [fresh_run(), fresh_run()] == [(1, False), (1, True)]
    (toy / "constants.py").write_text("STEP = 5\n")
    assert [fresh_run(), fresh_run()] == [(5, False), (5, True)]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-40] + bytes([1] * 40)])
def test_a_damaged_file_heals(damage, toy):
    fresh_run()
    (path,) = toy.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [fresh_run(), fresh_run()] == [(1, False), (1, True)]


def test_each_processor_has_its_own_code(toy, monkeypatch):
    fresh_run()
    monkeypatch.setattr(processor, "WIDTH", 2 * processor.WIDTH)
    assert fresh_run() == (1, False)
    assert len(list(toy.rglob("*.kernel"))) == 2


def test_the_users_cache_serves_where_the_package_cannot_be_written(toy):
    (toy / "__pycache__").write_text("")
    assert [fresh_run(), fresh_run()] == [(1, False), (1, True)]
    assert list((toy.parent / "home").rglob("*.kernel"))


def test_kernels_run_where_nothing_can_be_written(toy, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(toy / "constants.py" / "cache"))
    assert [fresh_run(), fresh_run()] == [(1, False), (1, False)]
