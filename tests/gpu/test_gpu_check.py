"""scripts/gpu-check in its small form, on the emulated GPU. No time is looked at."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gpu_delin.synthetic import generate_ecg, write_record
from tests.support import emulator

SCRIPT = Path(__file__).parents[2] / "scripts" / "gpu-check"
PLUGGED_IN = Path(emulator.__file__).with_name("plugged_in")


@pytest.fixture
def check(emulated, tmp_path):
    for seed in range(2):
        ecg = generate_ecg(4, seed=seed)
        write_record(tmp_path / "ecgs" / f"r{seed}", ecg.mv[:, :2], 500, ecg.leads[:2])

    def run(*options, sanitizer='shift 6; exec "$@"', python_path=PLUGGED_IN):
        """Return the exit status, the verdicts of the last table, and all that was printed."""
        stand_in = tmp_path / "compute-sanitizer"
        stand_in.write_text(f"#!/bin/sh\n{sanitizer}\n")
        stand_in.chmod(0o755)
        paths = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHONPATH": str(python_path)}
        command = [sys.executable, SCRIPT, "ecgs", "--small", "--methods", "zhao", *options]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | paths, capture_output=True, text=True
        )
        rows = re.findall(r"^(\w+(?: \w+)?) +(\w+|TIMED OUT) +\d+ s ", done.stdout, re.MULTILINE)
        return done.returncode, dict(rows), done.stdout + done.stderr

    return run


def test_every_step_passes(check):
    status, verdicts, printed = check()
    steps = ["compile", "verify zhao", "verify transforms", "tests", "memcheck", "racecheck"]
    assert verdicts == dict.fromkeys([*steps, "kernels", "speed zhao"], "passed"), printed
    assert status == 0
    assert "methods/zhao.detect" in printed
    assert "dsp/cwt.all_scales" in printed


def test_a_step_that_fails_or_hangs_does_not_stop_the_others(check, tmp_path):
    sanitizer = '[ $2 = memcheck ] && { echo "SUMMARY: 1 error"; exit 1; }; sleep 600'
    steps = ("--steps", "memcheck", "racecheck", "--minutes", "0.05", "--logs", "logs")
    status, verdicts, printed = check(*steps, sanitizer=sanitizer)
    assert (status, verdicts) == (1, {"memcheck": "FAILED", "racecheck": "TIMED OUT"}), printed
    assert (tmp_path / "logs" / "memcheck.log").read_text() == "SUMMARY: 1 error\n"


def test_a_card_that_computes_wrongly_is_refused(check, tmp_path):
    faulty = f"""
import runpy
runpy.run_path({str(PLUGGED_IN / "sitecustomize.py")!r})
from gpu_delin.devices import cuda
source = cuda.joined_source
cuda.joined_source = lambda file: source(file).replace("0.7071067811865476f", "0.7071069f")
"""
    (tmp_path / "sitecustomize.py").write_text(faulty)
    status, verdicts, printed = check("--steps", "verify", python_path=tmp_path)
    assert (status, verdicts) == (1, {"verify zhao": "passed", "verify transforms": "FAILED"})
    assert "cwt gaus1: record" in printed


def test_without_a_gpu_it_says_why(check):
    status, verdicts, printed = check(python_path="")
    assert (status, verdicts) == (1, {})
    assert "NVIDIA driver" in printed
