"""What all commands share: help, exit status, and output that cannot be written."""

import io
import os
import subprocess
import sys

import pytest

from gpu_delin.cli import COMMANDS, main


def test_without_a_command_the_commands_are_listed(capsys):
    assert main([]) == 2
    listing = capsys.readouterr().err
    assert all(f"  {name} " in listing for name in COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: gpu-delin {command}")


def test_a_closed_pipe_ends_a_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        ended = subprocess.run(
            [sys.executable, "-m", "gpu_delin", "info"],
            stdout=pipe,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": ""},
        )
    assert (ended.returncode, ended.stderr) == (1, b"")


def test_a_name_that_the_output_cannot_encode_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    monkeypatch.setattr("platform.platform", lambda: "ЭКГ")
    assert main(["info"]) == 0
    assert rb"\u042d\u041a\u0413" in sys.stdout.buffer.getvalue()
