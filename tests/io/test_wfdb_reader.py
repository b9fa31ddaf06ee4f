import numpy as np
import pytest
import wfdb

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io import find_sources, open_record
from tests.io.recordings import (
    as_floats,
    assert_windows_match_whole,
    read,
    samples,
    write_wfdb,
)


def assert_equals_wfdb(record, path):
    """Compare in millivolts, up to each lead's zero level."""
    theirs = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
    ours = as_floats(record) * record.mv_per_unit
    for lead, channel in zip(ours.T, record.channels, strict=True):
        expected = theirs.e_p_signal[channel]
        expected = np.repeat(expected, len(lead) // len(expected))
        zero = np.nanmedian(lead - expected)
        np.testing.assert_allclose(lead - zero, expected, atol=1e-6 * np.nanmax(np.abs(expected)))
    assert record.fs == theirs.fs * record.n_samples / theirs.sig_len
    assert_windows_match_whole(record)


@pytest.mark.parametrize("n_signals", [1, 2, 3])
@pytest.mark.parametrize("code", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_random_bytes_read_as_wfdb_reads_them(tmp_path, code, n_signals):
    data = np.random.default_rng(code).integers(0, 256, 8000, np.uint8)
    if code == 311:
        data[3 + 4 :: 4] &= 0x3F  # the two spare bits
    data.tofile(tmp_path / "r.dat")
    lines = [f"r.dat {code}+4 100(7)/mV 12 0 5 0 0 ECG{i}" for i in range(n_signals)]
    (tmp_path / "r.hea").write_text("\n".join([f"r {n_signals} 250 601", *lines]))
    assert_equals_wfdb(read(tmp_path / "r"), tmp_path / "r.hea")


@pytest.mark.parametrize(("code", "bits"), [("508", 8), ("516", 16), ("524", 24)])
def test_flac(tmp_path, code, bits):
    x = samples(size=100).astype(np.int32) << bits - 8
    x[5, 0] = -(1 << bits - 1)
    fields = {"fmt": [code] * 2, "adc_gain": [200.0] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("r", 250, ["mV"] * 2, ["I", "II"], d_signal=x, write_dir=str(tmp_path), **fields)
    assert_equals_wfdb(read(tmp_path / "r"), tmp_path / "r.hea")
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(data[: len(data) // 2])
    with pytest.raises(RecordError, match="truncated"):
        read(tmp_path / "r")


def test_long_difference_format_by_window(tmp_path):
    steps = np.random.default_rng(0).integers(-9, 10, 200_000).astype(np.int8)
    steps.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 1 250\nr.dat 8 200 12 0 100 0 0 II\n")
    window = read(tmp_path / "r").raw(150_000, 150_100)
    np.testing.assert_array_equal(window[:, 0], 100 + steps.cumsum()[150_000:150_100])


def test_frames_and_skew(tmp_path):
    samples(leads=6).tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(
        "r 3 125 600\nr.dat 16 10/mmHg 16 0 0 0 0 ABP\n"
        "r.dat 16x4 200 16 0 0 0 0 II\nr.dat 16:3 200 16 0 0 0 0 V\n"
    )
    record = read(tmp_path / "r")
    assert (record.fs, record.n_samples, record.channels) == (500, 2400, (1, 2))
    assert np.isnan(as_floats(record)[-12:, 1]).all()
    assert_equals_wfdb(record, tmp_path / "r.hea")


@pytest.mark.parametrize(("skew", "frames"), [(1, 0), (2, 1), (8, 2)])
def test_skew_counts_samples_and_is_rounded_to_frames(tmp_path, skew, frames):
    x = samples(leads=1)
    x.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(f"r 1 125 150\nr.dat 16x4:{skew} 200 16 0 0 0 0 II\n")
    expected = np.r_[x[4 * frames :, 0], [np.nan] * 4 * frames]
    np.testing.assert_array_equal(as_floats(read(tmp_path))[:, 0], expected)


def test_a_rate_of_zero_is_not_taken_for_the_default(tmp_path):
    path = write_wfdb(tmp_path, fs=0)
    with pytest.raises(RecordError, match="--fs"):
        read(path)
    assert read(path, fs=360).fs == 360


def test_a_monitors_trends_are_skipped_but_a_lead_at_their_rate_fails(tmp_path):
    with pytest.raises(NoEcgError, match="trends"):
        read(write_wfdb(tmp_path, leads=("HR", "Ectopic Count"), gain="1/NU", fs=1))
    with pytest.raises(RecordError, match="1 Hz is outside"):
        read(write_wfdb(tmp_path, fs=1))


@pytest.mark.parametrize(
    "record_line",
    [
        "r 2 500",
        "r 2 500 0",
        "r 2 500/360(12) 600",
        "r 2 500.0 600 2014-05-08 05:05:15",
        "r.mat 2 500 600 00:00:00 1989",
        "medians/00001 2 500 600",
        "# comment\n\n  r\t2\t500\t600",
    ],
)
def test_odd_record_lines(tmp_path, record_line):
    path = write_wfdb(tmp_path)
    path.write_text(path.read_text().replace("r 2 500 600", record_line))
    record = read(path)
    assert record.fs == 500
    np.testing.assert_array_equal(record.raw(), samples())


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(tmp_path, encoding, line_end):
    path = write_wfdb(tmp_path, gain="2/µV")
    path.write_bytes(path.read_bytes().decode().replace("\n", line_end).encode(encoding))
    record = read(path)
    assert (record.leads, record.mv_per_unit) == (("I", "II"), (0.0005, 0.0005))


@pytest.mark.parametrize(
    ("gain", "expected"),
    [("0", 0.005), ("4/uV", 0.00025), ("4/μV", 0.00025), ("1e4(3)/V", 0.1), ("4/adu", np.nan)],
)
def test_units(tmp_path, gain, expected):
    np.testing.assert_allclose(read(write_wfdb(tmp_path, gain=gain)).mv_per_unit, expected)


def test_negative_gain_turns_the_lead_over(tmp_path):
    x = samples()
    x[3, 0] = -32768
    record = read(write_wfdb(tmp_path, x=x, gain="-200/mV"))
    assert record.mv_per_unit == (0.005, 0.005)
    np.testing.assert_array_equal(as_floats(record), np.where(x == -32768, np.nan, -1.0 * x))


def test_large_baseline_costs_no_precision_and_a_stale_folder_is_ignored(tmp_path):
    baseline = 2**31 - 1000
    (samples(leads=1).astype("<i4") + baseline).tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(
        f"old/r 1 500 600\nold/r.dat 32 200({baseline})/mV 32 0 0 0 0 I"
    )
    np.testing.assert_array_equal(read(tmp_path / "r").raw(), samples(leads=1))


def test_short_signal_lines(tmp_path):
    samples().tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2\nr.dat 16\nr.dat 16 100/mV Lead II\n")
    record = read(tmp_path / "r", leads=("all",))
    assert (record.fs, record.leads, record.mv_per_unit) == (250, ("ch0", "Lead II"), (0.005, 0.01))


def write_segments(folder):
    x = samples(300, leads=2)
    write_wfdb(folder, "a", x[:100], ("II", "V"))
    write_wfdb(folder, "b", 2 * x[150:200, ::-1], ("V", "II"), gain="400/mV")
    write_wfdb(folder, "c", x[200:, 1:], ("V",), gain="0.2/uV")
    (folder / "m_layout.hea").write_text(
        "m_layout 3 500 0\n~ 0 1/mmHg 8 0 0 0 0 ABP\n~ 0 9/mV 8 0 0 0 0 II\n~ 0 9/mV 8 0 0 0 0 V\n"
    )
    (folder / "m.hea").write_text("m/5 3 500 300\nm_layout 0\na 100\n~ 50\nb 50\nc 100\n")
    expected = x.astype(float)
    expected[100:150] = expected[200:, 0] = np.nan
    return expected


def test_segments_with_gaps_and_changing_gains_are_one_record(tmp_path):
    expected = write_segments(tmp_path)
    record = read(tmp_path)
    assert (record.name, record.leads, record.channels) == ("m", ("II", "V"), (1, 2))
    assert record.mv_per_unit == (0.005, 0.005)
    np.testing.assert_allclose(record.raw(), expected)
    assert_windows_match_whole(record, 50)


def test_missing_segment_fails_on_opening(tmp_path):
    write_segments(tmp_path)
    (tmp_path / "c.dat").unlink()
    with pytest.raises(RecordError, match=r"c\.dat.*missing"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "empty"),
        ("<!DOCTYPE html>\n<html><title>404 Not Found</title>", "HTML page"),
        ("r 1 500 1300\nr.dat 16", "truncated: it has 2400 bytes, but its header calls for 2600"),
        ("r 1 500 1000000000000\nr.dat 212", "truncated"),
        ("r 1 500 600\nlost.dat 16", "lost.dat, which r.hea names, is missing"),
        ("r 1 500 600\n../r.dat 16", "leads out of"),
        ("r 1 500 600\n/r.dat 16", "leads out of"),
        ("r/1 1 500 600\nr 600", "names itself as a segment"),
        ("r/1 1 500 600\n../s 600", "leads out of"),
        ("r 2 500 600\nr.dat 16", "announces 2 signals but describes 1"),
        ("r 1 500 600\nr.dat 16\nr.dat 16", "describes more"),
        ("r 99999 500 600", "limit of 4096"),
        ("r 1 500 600\nr.dat 17", "format 17"),
        ("r 1 nan 600\nr.dat 16", "impossible"),
        ("r 1 5 600\nr.dat 16", "5 Hz is outside"),
        ("r 1 500 600\nr.dat 16 1,5/mV", "gain"),
        ("r 1 500 1000000000000\n~ 0", "limit of 100 days"),
    ],
)
def test_broken_headers_name_the_cause(tmp_path, header, cause):
    write_wfdb(tmp_path).write_text(header)
    with pytest.raises(RecordError, match=cause):
        read(tmp_path)


def test_data_that_vanishes_after_opening_is_a_record_error(tmp_path):
    record = read(write_wfdb(tmp_path))
    (tmp_path / "r.dat").write_bytes(b"12")
    with pytest.raises(RecordError, match="truncated"):
        record.raw()


def test_a_header_with_no_signals_is_skipped(tmp_path):
    (tmp_path / "r.hea").write_text("r 0 250")
    with pytest.raises(NoEcgError):
        read(tmp_path)


@pytest.mark.parametrize(
    "folder",
    [
        *("athlete", "cinc2015_mat", "cinc2021", "flac/mixedsignals", "flac/flacformats"),
        *("formats", "multifreq_skew", "multisegment/041s", "muse_wfdb", "ptbdb"),
        *("multisegment/s25047/s25047-2704-05-04-10-44", "samitrop_400hz"),
    ],
)
def test_real_files_read_as_wfdb_reads_them(data, folder):
    sources = list(find_sources([data / "zoo" / folder]))
    assert sources
    for source in sources:
        assert_equals_wfdb(open_record(source), data / source.path)


@pytest.mark.parametrize("database", ["ludb", "qtdb", "mitdb", "nstdb", "ptbxl", "rdb"])
def test_every_signal_of_the_ecg_databases_is_chosen(data, database):
    sources = list(find_sources([data / database]))
    assert len(sources) == len(list((data / database).rglob("*.hea")))
    assert {len(open_record(source).leads) for source in sources} in ({2}, {12})
