"""Checking a line of shell without carrying it out: each program's own parser reads it."""

import argparse
import importlib
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from unittest import mock

import pytest

from gpu_delin.cli import main
from tests.docs.pages import ROOT, read


class Parsed(BaseException):
    """Ends a program once it has accepted its arguments."""


def words_of(line):
    """Split a line, keeping the optional parts of a synopsis and dropping `exec` and `&`."""
    line = re.sub(r" \[(-[^]]*)\]", r" \1", line)
    return [word for word in shlex.split(line, comments=True) if word not in ("exec", "&")]


def check(words):
    program, *arguments = words
    assert program in CHECKS, f"add a check of {program} to tests/docs/commands.py"
    CHECKS[program](arguments)


def until_parsed(start):
    parse_args = argparse.ArgumentParser.parse_args

    def parse_and_stop(*args):
        parse_args(*args)
        raise Parsed

    stopping = mock.patch.object(argparse.ArgumentParser, "parse_args", parse_and_stop)
    with stopping, pytest.raises(Parsed):
        start()


def gpu_delin(arguments):
    until_parsed(lambda: main(arguments))


def python(arguments):
    flag, module, *rest = arguments
    assert flag == "-m", "write python -m MODULE"
    if module == "training" and not importlib.util.find_spec("torch"):
        return  # its parser cannot be imported without PyTorch, which the checks do not install
    with mock.patch.object(sys, "argv", [module, *rest]):
        until_parsed(lambda: runpy.run_module(module, run_name="__main__"))


def script(name, arguments):
    with mock.patch.object(sys, "argv", [name, *arguments]):
        until_parsed(lambda: runpy.run_path(str(ROOT / "scripts" / name), run_name="__main__"))


def dask(arguments):
    command, *rest = arguments
    if command != "cuda":  # that parser comes with dask-cuda, which needs a GPU
        program = importlib.import_module(f"distributed.cli.dask_{command}").main
        program.make_context(command, rest, ignore_unknown_options=False)


def pip(arguments):
    """Only the project's own extras can be checked without a registry."""
    assert arguments[0] == "install"
    extras = tomllib.loads(read("pyproject.toml"))["project"]["optional-dependencies"]
    assert set(re.findall(r"\.\[(\w+)\]", " ".join(arguments))) <= extras.keys()


def uv(arguments):
    if arguments[0] == "pip":
        pip(arguments[1:])
    if shutil.which("uv"):  # with --help it reads its options, and does nothing
        subprocess.run(["uv", *arguments, "--help"], check=True, stdout=subprocess.DEVNULL)


def wget(arguments):
    if shutil.which("wget"):  # with --help it reads its options, and fetches nothing
        subprocess.run(["wget", *arguments, "--help"], check=True, stdout=subprocess.DEVNULL)


def ssh(arguments):
    check(arguments[arguments.index("HOST") + 1 :])


def tests(arguments):
    """The files must exist, and -k must name a test in them."""
    named = [ROOT / argument for argument in arguments if argument.startswith("tests/")]
    assert all(path.exists() for path in named)
    if "-k" in arguments:
        keyword = arguments[arguments.index("-k") + 1]
        assert any(re.search(rf"def test_\w*{keyword}", read(path)) for path in named)


CHECKS = {
    ".venv-lowest/bin/pytest": tests,
    "dask": dask,
    "gpu-delin": gpu_delin,
    "pip": pip,
    "pytest": tests,
    "python": python,
    "scripts/demo": lambda arguments: gpu_delin(["demo", *arguments]),
    "scripts/gpu-check": lambda arguments: script("gpu-check", arguments),
    "scripts/test": tests,
    "ssh": ssh,
    "uv": uv,
    "wget": wget,
}
