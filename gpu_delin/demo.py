"""The demo's small archive, made with no download, and pictures of its result."""

from pathlib import Path

import numpy as np
import pywt.data

from gpu_delin.errors import DelinError
from gpu_delin.io import open_record
from gpu_delin.synthetic import write_archive
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.files import save
from gpu_delin.viz.plot.layout import choose_span
from gpu_delin.viz.plot.lookup import find_one
from gpu_delin.viz.plot.sheet import draw_sheet
from gpu_delin.viz.plot.stored import StoredResult

N_GENERATED = 24
GENERATED = "generated/ecg0001"
REAL = "real/pywavelets"
REAL_FS = 360  # PyWavelets states no rate; at this common one the heart beats 66 times a minute

NOTE_NAME = "about-this-demo.txt"
CONTENTS = f"""\
generated/  {N_GENERATED} ECGs of 12 leads and 10 s, made by a model: they are no recordings
real/       one real ECG, the three beats that PyWavelets ships (it states no rate or unit:
            {REAL_FS} Hz is assumed)
"""


def claim(folder: Path) -> None:
    """Mark the folder as the demo's, which may then overwrite what it wrote there before."""
    note = folder / NOTE_NAME
    if folder.exists() and not note.exists() and (folder.is_file() or any(folder.iterdir())):
        raise DelinError(f"{folder} exists and is not the demo's: give -o a new or empty folder")
    save(note, f"`gpu-delin demo` wrote this folder. In archive/:\n\n{CONTENTS}".encode())


def write_demo_archive(archive: Path) -> None:
    write_archive((archive / GENERATED).parent, N_GENERATED)
    real = archive / f"{REAL}.npy"
    real.parent.mkdir(exist_ok=True)
    np.save(real, pywt.data.ecg())


def draw(archive: Path, out: Path, name: str, picture: Path) -> None:
    """Draw a record with the waves that the run stored."""
    result = StoredResult(out)
    record = open_record(find_one(archive, name), result.read_options)
    span = choose_span(record)
    findings = result.findings(*result.locate([name]), record, span)
    save(picture, render(draw_sheet(record, span, findings), "png"))
