"""What the archive tests share: small archives, running the command, and comparing results."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq

import gpu_delin
from gpu_delin import synthetic
from gpu_delin.store import layout

REPOSITORY = Path(__file__).parents[2]
METHOD = "zhao"
OPTIONS = ("--method", METHOD, "--backend", "cpu")
TABLES = ("waves", "beats", "leads", "records", "episodes")
PATIENCE_S = 180

# The command, with parts so short that a small archive has many.
IN_SHORT_PARTS = """
import sys
from gpu_delin.scheduling import state
from gpu_delin.cli import main
state.FIRST_PART_S = state.MAX_PART_S = 0.1
sys.exit(main())
"""
A_PART_FOR_EACH_RECORD = IN_SHORT_PARTS.replace("= 0.1", "= -1")
ANY_JOB_WANTS_A_GPU = f"""
from gpu_delin.scheduling import dispatch
dispatch.GPU_AFTER_S = dispatch.GPU_IF_LEFT_S = 0
{IN_SHORT_PARTS}"""

# Loaded into workers: a reader that takes its process down on records named "poison".
POISON = """
import os
from gpu_delin.io import open_record, read_ahead
def crashing(source, options):
    if "poison" in source.name:
        os._exit(139)
    return open_record(source, options)
read_ahead.open_record = crashing
"""


def write_record(path, seed=0, n_leads=2, repeats=1):
    """Write 10 s of generated ECG, `repeats` times over, as a WFDB record."""
    ecg = synthetic.generate_ecg(duration_s=10, fs=250, heart_rate_bpm=60 + seed % 30, seed=seed)
    ecg.mv[:12] = -32.768  # invalid: a short gap gives every record an episode
    synthetic.write_record(path, ecg.mv[:, :n_leads], ecg.fs, ecg.leads[:n_leads], repeats)


def write_broken(path):
    write_record(path)
    path.with_suffix(".dat").unlink()


def write_without_ecg(path):
    write_record(path, n_leads=1)
    header = f"{path.name} 1 250 2500\n{path.name}.dat 16 10/mmHg 16 0 0 0 0 ABP\n"
    path.with_suffix(".hea").write_text(header)


def multiply(folder, target, copies):
    for copy in range(copies):
        shutil.copytree(folder, target / f"copy{copy:03d}", copy_function=os.link)


def run(inputs, out, **options):
    defaults = {"method": METHOD, "backend": "cpu", "workers": None if "client" in options else 1}
    return gpu_delin.run(inputs, out, **defaults | options)


def environment(**variables):
    path = os.pathsep.join(filter(None, [str(REPOSITORY), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": path} | {k: str(v) for k, v in variables.items()}


def start(*arguments, script=IN_SHORT_PARTS, env=None, **options):
    """Start `gpu-delin run` in a process group of its own."""
    command = [sys.executable, "-c", script, "run", *OPTIONS, *map(str, arguments)]
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True} | options
    return subprocess.Popen(command, env=env or environment(), **options)


def finish(process):
    """Return a process's exit status and what it printed."""
    try:
        _, printed = process.communicate(timeout=PATIENCE_S)
    finally:
        process.kill()
    return process.returncode, printed


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return value


def n_parts(out):
    return len(layout.parts(out, "waves"))


def read(out, table):
    """Read a table as any user would. The sort is stable, so a record's rows keep their order."""
    return pq.read_table(out / table, use_threads=False).sort_by("record")


def statuses(out):
    records = read(out, "records").to_pydict()
    assert len(set(records["record"])) == len(records["record"])
    return dict(zip(records["record"], records["status"], strict=True))


def assert_same_tables(out, expected, tables=TABLES):
    for table in tables:
        got, wanted = read(out, table), read(expected, table)
        assert got.num_rows == wanted.num_rows > 0, table
        assert got.equals(wanted), table


def snapshot(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
