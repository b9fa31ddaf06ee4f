"""What every reader must do, wherever its file lies. A format adds a line to WRITERS."""

import gzip
import pickle
import shutil
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

from gpu_delin.io import ReadOptions, find_sources, open_record, open_records
from gpu_delin.record import SAMPLE_TYPES
from tests.io.carts import files as carts
from tests.io.recordings import (
    assert_windows_match_whole,
    csv_text,
    samples,
    write_edf,
    write_wfdb,
    zip_folder,
)

X = samples(3000)
OPTIONS = ReadOptions(fs=500)


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_segments(folder):
    write_wfdb(folder, "r_1", X[:1000])
    write_wfdb(folder, "r_2", X[1000:])
    (folder / "r.hea").write_text("r/3 2 500\nr_1 1000\n~ 70\nr_2 2000\n")


def write_212(folder):
    import wfdb

    signal = {"d_signal": X.astype(int), "adc_gain": [200.0] * 2, "baseline": [0, 0]}
    wfdb.wrsamp("r", 500, ["mV"] * 2, ["I", "II"], fmt=["212"] * 2, write_dir=str(folder), **signal)


# Each writes one or more records into an empty folder.
WRITERS = {
    "wfdb": lambda folder: write_wfdb(folder, x=X),
    "wfdb 212": write_212,
    "wfdb segments": write_segments,
    "edf": lambda folder: write_edf(folder / "r.edf", X),
    "edf as rec": lambda folder: write_edf(folder / "r.rec", X),
    "bdf": lambda folder: write_edf(folder / "r.bdf", X),
    "hdf5": lambda folder: write_hdf5(folder / "r.h5", ecg=X.T),
    "hdf5 rows": lambda folder: write_hdf5(folder / "r.hdf5", tracings=np.stack([X, -X])),
    "matlab": lambda folder: scipy.io.savemat(folder / "r.mat", {"ecg": X}),
    "npy": lambda folder: np.save(folder / "r.npy", X),
    "npz": lambda folder: np.savez_compressed(folder / "r.npz", ecg=X / 8),
    "csv": lambda folder: (folder / "r.csv").write_text(csv_text(X)),
    "csv.gz": lambda folder: (folder / "r.csv.gz").write_bytes(gzip.compress(csv_text(X).encode())),
    **{name: lambda folder, name=name: carts.write_cart(folder / name) for name in carts.WRITERS},
}
PLACES = {
    "disk": lambda folder, serve: folder,
    "stored zip": lambda folder, serve: zip_folder(folder, f"{folder}.zip", zipfile.ZIP_STORED),
    "deflated zip": lambda folder, serve: zip_folder(folder, f"{folder}.zip"),
    "tar": lambda folder, serve: shutil.make_archive(folder, "tar", folder),
    "tar.gz": lambda folder, serve: shutil.make_archive(folder, "gztar", folder),
    "remote zip": lambda folder, serve: (
        f"{serve().url}/{zip_folder(folder, folder.with_suffix('.zip')).name}"
    ),
}


def described(record):
    fields = ("name", "fs", "n_samples", "channels", "leads", "dtype", "metadata")
    return [getattr(record, field) for field in fields], repr(record.mv_per_unit)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("kind", WRITERS)
def test_any_window_is_that_slice_of_the_whole(tmp_path, serve, kind, place):
    folder = tmp_path / "in"
    folder.mkdir()
    WRITERS[kind](folder)
    on_disk = list(open_records(find_sources([folder]), OPTIONS))
    sources = pickle.loads(pickle.dumps(list(find_sources([PLACES[place](folder, serve)]))))
    assert len(sources) == len(on_disk) > 0
    for source, expected in zip(sources, on_disk, strict=True):
        record = open_record(source, OPTIONS)
        assert described(record) == described(expected)
        assert record.dtype in SAMPLE_TYPES
        assert len(record.leads) == len(record.channels) == len(record.mv_per_unit)
        assert np.nanstd(record.raw()) > 0
        np.testing.assert_array_equal(record.raw(), expected.raw())
        assert_windows_match_whole(record)
