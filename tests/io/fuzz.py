"""Damages sound files at random, and keeps those that do anything but read or fail cleanly.

    python -m tests.io.fuzz FOLDER --seconds 600 --seed 1

A finding is an exception other than RecordError, a warning, or a second of CPU time. If the
process dies instead, the file to blame is in FOLDER/current.
"""

import argparse
import gzip
import random
import re
import resource
import shutil
import tarfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import scipy.io

from gpu_delin.errors import RecordError
from gpu_delin.io import ReadOptions, find_sources, open_record
from tests.io.carts.ecg import eight_leads, twelve_leads, with_calibration_pulse
from tests.io.carts.files import WRITERS, write_cart
from tests.io.recordings import csv_text, samples, write_edf, write_wfdb, zip_folder
from tests.io.test_text_exports import EXPORTS

TOKENS = [
    *b'0 -1 1e999 1e-320 nan inf 999999999999999999999 4294967295 ~ .. / , ; " ( ) x : + #'.split(),
    *b"8 24 32 80 212 310 311 516 time 1,5 0:00.5 \xb5 \xff\xfe \xff\xff\xff\xff \xc2\xb2".split(),
    *(b"", b" ", b"\t", b"\n", b"\r", b"\0", b"9" * 5000),
]


def write_seeds(folder):
    """Return the files to damage. Each has a folder of its own with whatever else it needs."""
    x = samples(100)

    def place(name):
        (folder / name).mkdir(parents=True)
        return folder / name / name

    texts = {
        "frames.hea": "f 3 125 20\nr.dat 212x2:1+2 9(1)/uV 8 0 0 0 0 I\nr.dat 212 0\nr.dat 212",
        "plain.hea": "p 2 500/250 100 1:00\nr.dat 16 200/mV 16 0 0 0 0 I\nr.dat 16 2 1 0 0 0 0 II",
        "sums.hea": "s 2 500\nr.dat 8 200 12 0 5 0 0 I\nr.dat 8x2 200 12 0 7 0 0 II",
        "joined.hea": "j/4 2 500 250\nr 0\nr 100\n~ 50\nr 100",
        "timed.csv": csv_text(x, "fs,500\nt (s),I,II", lambda i, v: f"{i / 500},{v[0]},{v[1]}"),
        "clock.csv": csv_text(x, "time;I\n-;mV", lambda i, v: f"0:{i / 250:06.3f};{v[0]},5"),
        "single.csv": csv_text(x[:, :1] / 8, "Lead,I\nUnit,µV").replace(".", ","),
        "device.txt": csv_text(
            x,
            '# OpenSignals\n# {"a": {"sensor": ["ECG"], "column": ["n", "A1"], "position": 0}}',
            lambda i, v: f"{i} {v[0]}",
        ),
        "long.csv": csv_text(x, "time,lead,mV", lambda i, v: f"{i // 2 * 4},V{i % 2 + 1},{v[0]}"),
        "packets.csv": csv_text(x, "time_ms,I", lambda i, v: f"{i // 10 * 40},{v[0]}"),
        **{
            f"{name}.txt": "".join(EXPORTS[name][0].splitlines(keepends=True)[:80])
            for name in ("labchart", "acqknowledge", "openbci", "shimmer", "bard", "watch, Russian")
        },
    }
    for name, text in texts.items():
        place(name).write_text(text, encoding="utf-8")
        if name.endswith(".hea"):
            write_wfdb(folder / name, x=x)
    for name in ("r.edf", "r.bdf"):
        path = write_edf(place(name), samples(200), annotations=[])
        path.write_bytes(path.read_bytes().replace(b"DF+C", b"DF+D"))
    np.save(place("r.npy"), np.stack([x, x]))
    np.savez_compressed(place("r.npz"), ecg=x, fs=500, leads=["I", "II"], ids=[1])
    zip_folder(folder / "joined.hea", place("r.zip"))
    for name, mode in (("r.tar", "w"), ("r.tgz", "w:gz")):
        with tarfile.open(place(name), mode, format=tarfile.GNU_FORMAT) as archive:
            archive.add(folder / "plain.hea", ".")
    place("r.csv.gz").write_bytes(gzip.compress(csv_text(x).encode()))
    scipy.io.savemat(place("r.mat"), {"ECG": {"data": x, "fs": 500, "leads": ["I", "V"]}})
    for name in WRITERS:
        leads = twelve_leads(40) if name.startswith("philips") else eight_leads(40)
        write_cart(place(name), with_calibration_pulse(leads) if "104" in name else leads)
    return [path / path.name for path in sorted(folder.iterdir())]


def damage(data, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        # Structure is mostly at the two ends.
        reach = min(len(data), rng.choice((100, 1100, len(data))))
        at = rng.randint(0, reach) if rng.random() < 0.8 else len(data) - rng.randint(0, reach)
        token = rng.choice(TOKENS)
        field = re.compile(rb"[\w.]*").match(data, at).end()
        data = rng.choice(
            (
                data[:at] + token + data[field:],
                data[:at] + token + data[at + len(token) :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + data[at + rng.randint(1, 40) :],
                data[:at] if rng.random() < 0.2 else data[:at] + token + data[at:],
            )
        )
    return data


def read_everything(*inputs):
    for given in inputs:
        for source in find_sources([given]):
            source.name.encode()
            try:
                record = open_record(source, ReadOptions(fs=500))
                record.raw(0, min(1000, record.n_samples))
                record.raw(max(0, record.n_samples - 1000))
                "".join(record.leads).encode()
                assert not any(scale <= 0 or scale == np.inf for scale in record.mv_per_unit)
            except RecordError as error:
                str(error).encode()


def trials(seeds, current, seed):
    """Yield (file, traceback or None) for one damaged file after another."""
    rng = random.Random(seed)
    while True:
        original = rng.choice(seeds)
        shutil.rmtree(current, ignore_errors=True)
        path = shutil.copytree(original.parent, current) / original.name
        path.write_bytes(damage(original.read_bytes(), rng))
        try:
            with warnings.catch_warnings(action="error"):
                read_everything(path, current)
        except Exception:
            yield path, traceback.format_exc()
        else:
            yield path, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder for seeds and findings")
    parser.add_argument("--seconds", type=float, default=60, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern for the names of the seeds")
    args = parser.parse_args()
    seeds = [path for path in write_seeds(args.folder / "seeds") if re.search(args.only, path.name)]
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    findings, started, count = Counter(), time.process_time(), 0
    for path, fault in trials(seeds, args.folder / "current", args.seed):
        count += 1
        spent, started = time.process_time() - started, time.process_time()
        if fault := fault or (f"{path.name}\nslow\n" if spent > 1 else None):
            place = re.findall(r"File .*", fault)[-1:] or [fault]
            if not findings[place[0]]:
                shutil.copytree(path.parent, args.folder / f"finding-{count}")
                print(
                    f"finding-{count}/{path.name}", *fault.splitlines()[-5:], sep="\n", flush=True
                )
            findings[place[0]] += 1
        if started > args.seconds:
            break
    print(f"{count} files, {len(findings)} kinds of finding")
    return bool(findings)


if __name__ == "__main__":
    raise SystemExit(main())
