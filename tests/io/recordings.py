"""Small recordings in every format, and the shortest way to read them."""

import zipfile

import numpy as np

from gpu_delin.io import ReadOptions, find_sources, open_record


def samples(n=600, leads=2, seed=0, size=400):
    """Return a smooth int16 signal in which no two leads are alike."""
    rng = np.random.default_rng(seed)
    phase = np.arange(n)[:, None] / rng.uniform(5, 9, leads) + rng.uniform(0, 6, leads)
    return np.rint(size * np.sin(phase) + rng.normal(0, 3, (n, leads))).astype(np.int16)


def write_wfdb(folder, name="r", x=None, leads=("I", "II"), gain="200/mV", fs=500):
    x = samples(leads=len(leads)) if x is None else x
    folder.mkdir(parents=True, exist_ok=True)
    lines = [f"{name} {len(leads)} {fs} {len(x)}"]
    lines += [f"{name}.dat 16 {gain} 16 0 0 0 0 {lead}" for lead in leads]
    (folder / f"{name}.hea").write_bytes("\n".join(lines).encode(errors="surrogateescape"))
    x.astype("<i2").tofile(folder / f"{name}.dat")
    return folder / f"{name}.hea"


def write_edf(path, x=None, leads=("ECG I", "ECG II"), fs=100, **edf_options):
    import edfio

    x = samples(leads=len(leads)) if x is None else x
    bdf = path.suffix == ".bdf"
    signal_type, file_type = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    ranges = {"physical_range": (-4000, 4000), "digital_range": (-2000, 2000)}
    signals = [
        signal_type(2.0 * column, fs, label=lead, physical_dimension="uV", **ranges)
        for column, lead in zip(x.T, leads, strict=True)
    ]
    file_type(signals, **edf_options).write(path)
    return path


def csv_text(x, heading="I,II", row=lambda i, values: ",".join(values)):
    lines = [row(i, [str(value) for value in values]) for i, values in enumerate(x.tolist())]
    return "\n".join([heading, *lines] if heading else lines) + "\n"


def zip_folder(folder, path, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder))
    return path


def names(*inputs):
    return [source.name for source in find_sources(inputs)]


def read(path, **options):
    (source,) = find_sources([path])
    return open_record(source, ReadOptions(**options))


def as_floats(record):
    """Return the raw samples with NaN for the invalid ones."""
    raw = record.raw()
    if raw.dtype.kind == "f":
        return raw.astype(float)
    return np.where(raw == np.iinfo(raw.dtype).min, np.nan, raw)


def assert_windows_match_whole(record, count=12):
    whole = record.raw()
    rng = np.random.default_rng(0)
    bounds = np.sort(rng.integers(0, record.n_samples + 1, (count, 2))).tolist()
    for start, stop in [(0, 1), (record.n_samples - 1, record.n_samples), *bounds]:
        np.testing.assert_array_equal(record.raw(start, stop), whole[start:stop])
