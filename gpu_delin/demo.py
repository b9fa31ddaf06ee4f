"""The demo's small archive, made with no download, and pictures of its result."""

from pathlib import Path

import numpy as np
import pywt.data

from gpu_delin import api
from gpu_delin.errors import DelinError
from gpu_delin.synthetic import generate_ecg, write_archive, write_record
from gpu_delin.viz.plot.canvas import render
from gpu_delin.viz.plot.files import save

N_PLAIN = 22
ECTOPIC = "generated/ectopic"
SWAPPED = "generated/swapped_arms"
REAL = "real/pywavelets"
REAL_FS = 360  # PyWavelets states no rate; at this common one the heart beats 66 times a minute

# By file name: what it shows, its record, and whether to draw the median beats.
PICTURES = {
    "real.png": ("the real ECG", REAL, False),
    "flagged.png": ("a flagged record", SWAPPED, False),
    "medians.png": ("median beats", ECTOPIC, True),
    "generated.png": ("a labelled ectopic beat", ECTOPIC, False),
}

NOTE_NAME = "about-this-demo.txt"
CONTENTS = f"""\
generated/  {N_PLAIN + 2} ECGs of 12 leads and 10 s, made by a model: they are no recordings.
            One has a ventricular ectopic beat, and one its arm electrodes swapped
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
    write_archive((archive / ECTOPIC).parent, N_PLAIN)
    ecg = generate_ecg(seed=1, beats="NNNNVNNNNNNNN")
    write_record(archive / ECTOPIC, ecg.mv, ecg.fs, ecg.leads)
    ecg = generate_ecg(seed=2)
    i, ii, iii, avr, avl, *others = ecg.mv.T
    swapped = np.column_stack([-i, iii, ii, avl, avr, *others])
    write_record(archive / SWAPPED, swapped, ecg.fs, ecg.leads)
    real = archive / f"{REAL}.npy"
    real.parent.mkdir(exist_ok=True)
    np.save(real, pywt.data.ecg())


def draw(out: Path, name: str, medians: bool, picture: Path) -> None:
    save(picture, render(api.open(out).plot(name, medians=medians), "png"))
