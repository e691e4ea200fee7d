"""Real Dask schedulers and workers, on loopback."""

import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from PIL import Image

import vdenoise
from tests.media import EVERY_TRACK, UNEVEN, UNTOUCHED, carry, facts, listing, make, pixels, times
from tests.media import vdenoise as command
from tests.processes import crash, wait_for
from tests.stream.own_stage import TwoEachWay
from vdenoise.jobs.segments import cluster, cluster_run
from vdenoise.methods.registry import METHODS
from vdenoise.stream import pipeline
from vdenoise.stream.stage_list import stages_for

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def dask(*arguments):
    line = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(
        line, cwd=Path(__file__).parents[3], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


class Farm:
    def __init__(self, folder, stack):
        self._stack = stack
        stack.enter_context(
            dask("scheduler", "--port", 0, "--scheduler-file", folder / "scheduler")
        )
        wait_for(
            lambda: (folder / "scheduler").exists() and "}" in (folder / "scheduler").read_text()
        )
        self.address = json.loads((folder / "scheduler").read_text())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False))
        self.workers = {}

    def staff(self, count):
        """Start or kill workers until there are so many."""
        while len(self.workers) > count:
            self.kill(next(iter(self.workers)))
        for _ in range(count - len(self.workers)):
            worker = self._stack.enter_context(
                dask("worker", self.address, "--no-nanny", "--nthreads", 1)
            )
            self.workers[worker.pid] = worker
        wait_for(lambda: len(self.client.nthreads()) == count)

    def kill(self, pid):
        worker = self.workers.pop(pid)
        worker.kill()
        worker.wait()

    @contextmanager
    def patched(self, change, undo):
        """Run a statement on every worker, and another afterwards."""
        self.client.run(exec, change, {})
        try:
            yield
        finally:
            self.client.run(exec, undo, {})


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    with ExitStack() as stack:
        yield Farm(tmp_path_factory.mktemp("farm"), stack)


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    options = f"-c:v libx264 -x264-params open-gop=1:keyint=23 {EVERY_TRACK} -c:s mov_text -ar 8000"
    path = tmp_path_factory.mktemp("tape") / "tape.mp4"
    return make(path, options, size="16x16", filters=UNEVEN, seconds=10, rate="60000/1001")


def test_a_scheduler_without_workers(farm, tape, tmp_path, monkeypatch, capsys):
    farm.staff(0)
    monkeypatch.setattr(cluster_run, "WORKER_SECONDS", 0)
    assert command(tape, tmp_path / "out.mkv", "--scheduler", farm.address) == 1
    assert f"has no worker; start one with `dask worker {farm.address}`" in capsys.readouterr().err
    assert listing(tmp_path) == []


def test_a_worker_killed_in_mid_run_costs_only_time(farm, tape, tmp_path):
    farm.staff(2)
    options, victim = {"preset": "fast", "lossless": True}, next(iter(farm.workers))

    def kill_once_both_are_writing(done, _):
        if victim in farm.workers and len(list(tmp_path.glob(".*/run-*/*.piece"))) >= 2:
            farm.kill(victim)

    vdenoise.denoise_file(
        tape,
        tmp_path / "out.mkv",
        scheduler=farm.address,
        progress=kill_once_both_are_writing,
        **options,
    )
    assert victim not in farm.workers
    vdenoise.denoise_file(tape, tmp_path / "plain.mkv", **options)
    assert pixels(tmp_path / "out.mkv") == pixels(tmp_path / "plain.mkv")
    assert listing(tmp_path) == ["out.mkv", "plain.mkv"]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_pixels(method, farm, tape, tmp_path):
    farm.staff(1)
    options = {"method": method, "preset": "fast", "duration": 3.3, "threads": 1}
    plain = vdenoise.denoise_file(tape, tmp_path / "plain.y4m", **options)
    shared = vdenoise.denoise_file(tape, tmp_path / "out.y4m", scheduler=farm.address, **options)
    assert (tmp_path / "out.y4m").read_bytes() == (tmp_path / "plain.y4m").read_bytes()
    assert shared.frames == plain.frames > 128


@pytest.mark.parametrize("extension", [".mp4", ".mkv"])
def test_times_and_tracks_are_those_of_a_plain_run(extension, farm, tape, tmp_path, monkeypatch):
    farm.staff(1)
    monkeypatch.chdir(tmp_path)  # The workers are in another folder.
    Path("in.mp4").symlink_to(tape)
    plain = carry("in.mp4", f"plain{extension}")
    shared = carry("in.mp4", f"out{extension}", "--scheduler", farm.address, "--resume")
    assert facts(shared) == facts(plain)
    np.testing.assert_array_equal(times(shared), times(plain))


def test_a_batch_shares_one_cluster(farm, tmp_path):
    farm.staff(1)
    (tmp_path / "in").mkdir()
    sources = [
        make(tmp_path / f"in/{frames}.y4m", size="8x8", seconds=frames / 25) for frames in (3, 128)
    ]
    (tmp_path / "in/2.y4m").write_text("not a video")
    flags = ("--output-dir", tmp_path / "out", "--scheduler", farm.address, "--resume", *UNTOUCHED)
    assert command("batch", tmp_path / "in", *flags) == 1
    assert listing(tmp_path / "out") == ["128.y4m", "3.y4m"]
    assert all(pixels(tmp_path / "out" / source.name) == pixels(source) for source in sources)


def test_a_worker_of_another_version(farm, tape, tmp_path, capsys):
    farm.staff(1)
    statement = "import vdenoise; vdenoise.version.__version__ = {!r}"
    with farm.patched(statement.format("0.0.1"), statement.format(vdenoise.__version__)):
        assert command(tape, tmp_path / "out.mkv", "--scheduler", farm.address) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"runs vdenoise 0.0.1, but this is {vdenoise.__version__}" in line
    assert listing(tmp_path) == []


def test_a_worker_that_cannot_see_the_file(farm, tape, tmp_path, monkeypatch, capsys):
    farm.staff(1)
    monkeypatch.chdir(tape.parent)
    source = f"/proc/self/cwd/{tape.name}"  # This leads elsewhere in a worker.
    assert command(source, tmp_path / "out.mkv", "--scheduler", farm.address) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert f"cannot see {source}" in line


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(listening, tape, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = "tcp://{}:{}".format(*silent.getsockname())
        assert command(tape, tmp_path / "out.mkv", "--scheduler", address) == 1
    assert (
        capfd.readouterr().err == f"vdenoise: error: {address}: no Dask scheduler answers there\n"
    )
    assert listing(tmp_path) == []


def test_a_local_cluster(tape, tmp_path, capfd):
    result = carry(tape, tmp_path / "out.mkv", "--scheduler", "local", "--threads", 1, "--lossless")
    assert pixels(result) == pixels(tape)
    assert len(capfd.readouterr().err.splitlines()) == 1


def test_the_missing_extra_is_named(tape, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert command(tape, tmp_path / "out.mkv", "--scheduler", "local") == 1
    assert "vdenoise[cluster]" in capsys.readouterr().err


def test_a_memory_limit_that_a_segment_would_pass_is_refused_at_once(farm, tmp_path, capsys):
    farm.staff(1)
    source = make(tmp_path / "in.y4m", size="1920x1080", seconds=0.04)

    def set_limit(limit, dask_worker):
        dask_worker.memory_manager.memory_limit = limit

    farm.client.run(set_limit, 10**9)
    try:
        assert command(source, tmp_path / "out.mkv", "--scheduler", farm.address) == 1
        advice = re.search(r"limit of 1 GB.*--memory-limit ([\d.]+)GB", capsys.readouterr().err)
        assert listing(tmp_path) == ["in.y4m"]
        farm.client.run(set_limit, float(advice[1]) * 1e9)
        assert command(source, tmp_path / "out.y4m", "--scheduler", farm.address) == 0
    finally:
        farm.client.run(set_limit, 0)


def test_a_new_stage_gives_the_same_pixels_whole_resumed_on_dask_and_in_the_preview(
    farm, tmp_path, monkeypatch
):
    farm.staff(1)
    source = make(tmp_path / "in.y4m", "-pix_fmt gray", size="32x32", seconds=11)

    def result(name, **options):
        vdenoise.denoise_file(source, tmp_path / name, preset="fast", **options)
        return np.frombuffer(pixels(tmp_path / name), np.uint8).reshape(-1, 32, 32)

    without = result("without.y4m")
    # Last in the list, a lack of context cannot hide in what the other stages need.
    monkeypatch.setattr(pipeline, "stages_for", lambda *job: [*stages_for(*job), TwoEachWay()])
    whole = result("whole.y4m")
    assert np.mean(whole != without) > 0.2

    crash(source, tmp_path / "resumed.y4m", preset="fast")
    np.testing.assert_array_equal(result("resumed.y4m", resume=True), whole)
    np.testing.assert_array_equal(result("dask.y4m", scheduler=farm.address), whole)
    for index in (0, 131, 274):
        flags = ("--start", index / 25, "--preset", "fast", "-y")
        assert command("preview", source, tmp_path / "look.png", *flags) == 0
        panels = np.array(Image.open(tmp_path / "look.png").convert("L"))
        windows = np.lib.stride_tricks.sliding_window_view(panels, (32, 32))
        assert np.all(windows == whole[index], axis=(2, 3)).any()
