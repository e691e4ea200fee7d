import os
import pty
import shlex
import subprocess
import sys
import termios

import pytest

import vdenoise
from tests.media import UNTOUCHED, carry, facts, make
from tests.media import vdenoise as command
from vdenoise.cli.commands import COMMANDS


def modules_loaded(*lines):
    runs = "".join(f"assert run({list(map(str, line))}) == 0\n" for line in lines)
    script = f"import sys\nfrom vdenoise.cli.main import run\n{runs}print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_and_version_load_nothing_heavy():
    lines = [["--help"], ["--version"], *([name, "-h"] for name in COMMANDS)]
    assert not modules_loaded(*lines) & {"numba", "av", "scipy"}


def test_y4m_to_y4m_needs_no_ffmpeg(tmp_path):
    line = [make(tmp_path / "in.y4m"), tmp_path / "out.y4m", *UNTOUCHED]
    assert not modules_loaded(line) & {"av", "imageio", "imageio_ffmpeg", "tqdm", "distributed"}


def test_help_is_grouped_by_topic_and_lists_the_commands(capsys):
    assert command("--help") == 0
    text = capsys.readouterr().out
    places = [
        text.index(word)
        for word in (
            "Denoising:",
            "--sigma",
            "Input:",
            "--start",
            "Output:",
            "--crf",
            "Running:",
            "--resume",
            "  estimate-noise",
        )
    ]
    assert places == sorted(places)
    assert command() == 2
    assert capsys.readouterr().err == text


def test_version(capsys):
    assert command("--version") == 0
    assert capsys.readouterr().out == f"vdenoise {vdenoise.__version__}\n"


def test_the_public_names_load():
    assert all(callable(getattr(vdenoise, name)) for name in vdenoise.__all__)
    assert not hasattr(vdenoise, "run_job")


def test_quiet_says_nothing_and_verbose_gives_a_command_to_paste(tmp_path, capsys):
    source = make(tmp_path / "my clip.mp4", seconds=0.2)
    carry(source, tmp_path / "quiet.mp4", "-q")
    assert capsys.readouterr() == ("", "")
    carry(source, tmp_path / "verbose.mp4", "-v")
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "pipe:0" in line)
    assert f"file:{source}" in shlex.split(line)


def test_a_config_sets_encoding_flags_and_typed_ones_win(tmp_path):
    source, config = make(tmp_path / "in.y4m"), tmp_path / "mine.toml"
    config.write_text('bit_depth = 10\nlossless = true\nduration = "0:00.2"\n')
    found = facts(carry(source, tmp_path / "out.mkv", "--config", config, "--crf", 20))
    assert (found["frames"], found["pixel format"]) == (5, "yuv420p10le")


def test_the_bar_shows_on_a_terminal_only(tmp_path, monkeypatch, capsys):
    source = make(tmp_path / "in.y4m")
    carry(source, tmp_path / "a.y4m")
    assert len(capsys.readouterr().err.splitlines()) == 1
    screen, keyboard = pty.openpty()
    termios.tcsetwinsize(keyboard, (24, 100))
    with os.fdopen(keyboard, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        carry(source, tmp_path / "b.y4m")
        terminal.flush()
        shown = os.read(screen, 2**16).decode()
    os.close(screen)
    assert "0/30 [00:00<" in shown
    assert "frame/s" in shown


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("--res", "plain,--resume"),
        ("in.mp4 out.mp4 --method st", "plain,st-gsm"),
        ("estim", "plain,estimate-noise"),
        ("batch tapes --output-d", "plain,--output-dir"),
        ("in.mp4 ou", "file,ou"),
    ],
)
def test_shell_completion(typed, offered, monkeypatch, capsys):
    monkeypatch.setenv("_VDENOISE_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", f"vdenoise {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    with pytest.raises(SystemExit):
        command()
    assert capsys.readouterr().out.split() == [offered]


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_the_completion_script(shell, capsys):
    assert command("completion", shell) == 0
    assert f"_VDENOISE_COMPLETE={shell}_complete" in capsys.readouterr().out
