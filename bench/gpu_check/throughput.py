"""Records a second from files to Parquet, on every core, with the GPU and without."""

import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd

import gpu_delin
from bench.gpu_check.records import Job, Tape, sample
from bench.speed.workload import header_text
from gpu_delin.scheduling.resources import allowed_cpus
from gpu_delin.stages.methods import DEFAULT_METHOD, METHOD_NAMES

SHORT_SHARE = 3  # the short run has one in so many records, and lasts until the GPU has joined in
# The length of the long run on the CPU. It is longer where a GPU has the most to take over.
LONG_S = dict.fromkeys(METHOD_NAMES, 9) | {DEFAULT_METHOD: 24, "yochum": 24}


@dataclass(frozen=True)
class Run:
    seconds: float
    records: pd.DataFrame
    history: dict[str, Any]


def measure(job: Job) -> None:
    """Start-up is taken out by timing a short run and a long one."""
    tape = Tape.of(sample(job.data, job.size.sample_values))
    probe = _run(job, "cpu", _folders(job, tape, allowed_cpus()))
    per_core = min(LONG_S[job.subject] / probe.history["seconds"], job.size.max_folders_per_core)
    n_folders = max(2, round(per_core * allowed_cpus()))
    folders = _folders(job, tape, n_folders)
    rates, notes, expected = {}, [], None
    for backend in ("cpu", "auto", "cuda") if job.subject == DEFAULT_METHOD else ("cpu", "auto"):
        short = _run(job, backend, folders[: max(1, n_folders // SHORT_SHARE)])
        long = _run(job, backend, folders)
        times = (f"{len(run.records):,} in {run.seconds:.1f} s" for run in (short, long))
        used = long.history["backends"]
        print(f"{backend:<5} records of {tape}: {', '.join(times)}, on {' and '.join(used)}")
        expected = long.records if expected is None else expected
        if not long.records.equals(expected):
            sys.exit(f"the table `records` differs between {backend} and cpu")
        if backend == "auto" and "cuda" not in used:
            notes.append("auto left the GPU unused")
        if long.seconds > 1.2 * short.seconds:
            rates[backend] = (len(long.records) - len(short.records)) / (
                long.seconds - short.seconds
            )
    summary = [f"{backend} {rate:,.0f}/s" for backend, rate in rates.items()]
    if rates.keys() >= {"auto", "cpu"}:
        summary.append(f"auto is {rates['auto'] / rates['cpu']:.2f} times cpu")
    else:
        summary.append("too few records to tell a rate from start-up")
    print("equal rows;", ", ".join(summary + notes))


def _folders(job: Job, tape: Tape, count: int) -> list[Path]:
    with ProcessPoolExecutor(allowed_cpus(), get_context("spawn")) as writers:
        chunk = -(-count // allowed_cpus())  # the tape is sent once for each
        return list(writers.map(partial(_folder, job, tape), range(count), chunksize=chunk))


def _folder(job: Job, tape: Tape, number: int) -> Path:
    """Its records overlap in one signal file, or a node's worth of them would fill the disk."""
    folder, n_records = job.folder / "archive" / str(number), job.size.records_per_folder
    if not folder.exists():
        draft = job.folder / "archive" / f"draft-{number}"
        draft.mkdir(parents=True, exist_ok=True)
        raw = tape.stretch(n_records, seed=number)
        raw.astype("<i2").tofile(draft / "tape.dat")
        for start in tape.starts(n_records):
            name, signals = f"r{number}_{start}", f"tape.dat 16+{start * raw[0].nbytes}"
            text = header_text(name, tape.fs, tape.piece, tape.leads, signals)
            (draft / f"{name}.hea").write_text(text)
        draft.rename(folder)
    return folder


def _run(job: Job, backend: str, folders: list[Path]) -> Run:
    out = job.folder / "out"
    shutil.rmtree(out, ignore_errors=True)
    options = ["-o", out, "--method", job.subject, "--backend", backend]
    command = [sys.executable, "-P", "-m", "gpu_delin", "run", *folders, *options]
    started = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    seconds = time.perf_counter() - started
    if done.returncode:
        sys.exit(f"{done.stderr}\ngpu-delin run --backend {backend} ended with {done.returncode}")
    records = gpu_delin.open(out).records.sort_values("record", ignore_index=True)
    n_ok, n_written = (records["status"] == "ok").sum(), len(folders) * job.size.records_per_folder
    if n_ok != n_written:
        sys.exit(f"{done.stderr}\n{backend} delineated {n_ok:,} of {n_written:,} records")
    (history,) = (out / "history").glob("*.json")
    return Run(seconds, records, json.loads(history.read_text()))
