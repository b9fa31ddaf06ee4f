"""What notebooks and training loops use: batches, masks, segments, given beats and animals."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gpu_delin
from gpu_delin.io import find_sources, open_record
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg, write_archive
from tests.support.checks import TABLES, assert_well_formed, beat_f1

ECG = generate_ecg(10, 500, beats="NNNNV")
PEAKS = ECG.truth["QRS"][:, 1]
BATCH = np.stack([generate_ecg(4, 250, seed=seed).mv[:, :3] for seed in range(12)])


def test_a_batch_has_the_rows_of_single_calls_in_order():
    signals = [*BATCH, ECG.mv, ECG.mv[:, 0], generate_ecg(100, 250).mv[:, :3], BATCH[0, :700]]
    rates = [250] * 12 + [500, 500, 250, 250]
    batch = gpu_delin.delineate_batch(signals, rates, medians=True)
    singles = [
        gpu_delin.delineate(*each, medians=True) for each in zip(signals, rates, strict=True)
    ]
    for name in (*TABLES, "medians"):
        rows = [getattr(one, name).assign(record=str(i)) for i, one in enumerate(singles)]
        expected = pd.concat(rows, ignore_index=True)
        pd.testing.assert_frame_equal(getattr(batch, name), expected, check_exact=True)


def test_a_bad_record_fails_alone_and_an_empty_batch_has_no_rows():
    records = gpu_delin.delineate_batch([BATCH[0], [], BATCH[1]], 250).records
    assert list(records["status"]) == ["ok", "failed", "ok"]
    assert list(records["flags"].notna()) == [False, True, False]
    assert gpu_delin.delineate_batch(BATCH[:0], 250).waves.empty


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signals": BATCH.swapaxes(1, 2)}, "transpose it"),
        ({"signals": BATCH[0]}, "call `delineate` for one"),
        ({"signals": BATCH[0, :, 0]}, r"not \(records, samples, leads\)"),
        ({"fs": [250]}, "fs has 1 entries for 12 records"),
        ({"fs": "250"}, "in hertz, not '250'"),
        ({"leads": ["I"]}, "1 lead names"),
        ({"species": "cat"}, "unknown species 'cat': choose from human"),
    ],
)
def test_a_wrong_batch_is_named(change, message):
    with pytest.raises(gpu_delin.DelinError, match=message):
        gpu_delin.delineate_batch(**{"signals": BATCH, "fs": 250} | change)


def test_records_that_all_fail_keep_their_order():
    records = gpu_delin.delineate_batch([[], BATCH[0], []], 250, species="mouse").records
    assert list(records["record"]) == ["0", "1", "2"]


def test_rates_may_be_arrays_or_tensors_as_a_data_loader_collates_them():
    torch = pytest.importorskip("torch")
    for fs in (np.array(250), torch.tensor(250), torch.tensor([250, 250])):
        assert list(gpu_delin.delineate_batch(BATCH[:2], fs).records["fs"]) == [250, 250]
    assert gpu_delin.delineate(BATCH[0], torch.tensor(250.0)).records["fs"].item() == 250


def test_the_columns_of_a_shuffled_data_frame_stay_together():
    rows = pd.DataFrame({"mv": [ECG.mv] * 2, "fs": 500, "beats": [PEAKS, PEAKS[:3]]}, index=[1, 0])
    result = gpu_delin.delineate_batch(rows["mv"], rows["fs"], beats=rows["beats"])
    assert list(result.records["n_beats"]) == [len(PEAKS), 3]


def masks_of(signals):
    return gpu_delin.delineate_batch(signals, 250).masks()


def test_it_works_in_the_workers_of_a_data_loader():
    torch = pytest.importorskip("torch")
    expected = masks_of(torch.tensor(BATCH, requires_grad=True))
    loader = torch.utils.data.DataLoader(
        torch.tensor(BATCH), batch_size=4, num_workers=2, collate_fn=masks_of
    )
    np.testing.assert_array_equal(np.concatenate(list(loader)), expected)
    np.testing.assert_array_equal(masks_of(BATCH), expected)


def test_a_result_can_be_pickled():
    result = gpu_delin.delineate_batch(BATCH, 250)
    assert pickle.loads(pickle.dumps(result)).beats.equals(result.beats)


def test_a_stored_result_can_be_pickled(tmp_path):
    write_archive(tmp_path / "in", 1)
    gpu_delin.run(tmp_path / "in", tmp_path / "out", workers=1)
    result = gpu_delin.open(tmp_path / "out")
    copied = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(copied.segments().mv, result.segments().mv)


def test_masks_hold_each_wave():
    result = gpu_delin.delineate(ECG.mv, 500, leads=ECG.leads)
    each_lead = result.masks(lead=None)
    assert each_lead.shape == ECG.mv.shape
    np.testing.assert_array_equal(each_lead[:, 10], result.masks(lead="V5"))
    for lead in ("fused", "V5"):
        expected = np.zeros(5000, np.int8)
        for wave in result.waves.query("lead == @lead").fillna({"offset": 4999}).itertuples():
            expected[wave.onset : wave.offset + 1] = ["P", "QRS", "T"].index(wave.wave) + 1
        np.testing.assert_array_equal(result.masks(lead=lead), expected)


def test_the_masks_of_a_batch_are_filled_up():
    result = gpu_delin.delineate_batch([BATCH[0, :600], BATCH[1]], 250)
    masks = result.masks()
    assert (masks[0, 600:] == -1).all()
    np.testing.assert_array_equal(masks[0, :600], result.masks("0"))
    np.testing.assert_array_equal(masks[1], gpu_delin.delineate(BATCH[1], 250).masks())


def test_segments_are_the_signal_around_each_beat():
    x = ECG.mv[150:].astype(np.float32)
    mv, labels, beats = gpu_delin.delineate(x, 500).segments()
    assert mv.shape == (len(beats), 400, 12)
    assert list(labels[: len(ECG.labels)]) == ECG.labels
    assert np.isnan(mv[0, : 150 - beats["sample"][0]]).all()
    np.testing.assert_array_equal(mv[3], x[beats["sample"][3] - 150 :][:400])


def test_a_stored_result_cuts_its_segments_from_the_archive(tmp_path):
    write_archive(tmp_path / "in", 3)
    gpu_delin.run(tmp_path / "in", tmp_path / "out", workers=1)
    mv, _, beats = gpu_delin.open(tmp_path / "out").segments(before_ms=20, after_ms=20)
    raw = open_record(next(find_sources([tmp_path / "in" / "ecg0001.hea"]))).raw() / 1000
    row = beats.query("record == 'ecg0001'").index[2]
    expected = (raw - np.median(raw, axis=0))[beats["sample"][row] - 10 :][:20]
    np.testing.assert_allclose(mv[row], expected, atol=1e-5)


def test_a_stored_result_takes_no_samples_from_a_file_that_has_changed(tmp_path):
    write_archive(tmp_path / "in", 2)
    gpu_delin.run(tmp_path / "in", tmp_path / "out", workers=1)
    one, other = sorted((tmp_path / "in").glob("*.dat"))
    one.write_bytes(other.read_bytes())
    other.touch()
    result = gpu_delin.open(tmp_path / "out")
    assert len(result.segments(other.stem).mv)
    for use in (result.segments, result.plot):
        with pytest.raises(gpu_delin.DelinError, match="has changed since the run"):
            use(one.stem)


def test_the_segments_of_a_failed_record_say_so():
    result = gpu_delin.delineate_batch([BATCH[0], []], 250)
    with pytest.raises(gpu_delin.DelinError, match="no record that was delineated"):
        result.segments("1")


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_given_beats_are_the_only_ones(method):
    free = gpu_delin.delineate(ECG.mv, 500, method)
    given = np.sort([*PEAKS[[1, 2, 6]] + 9, PEAKS[7] + 230])  # the last lies between two beats
    result = gpu_delin.delineate(ECG.mv, 500, method, beats=given)
    assert_well_formed(result)
    assert list(result.beats["sample"]) == list(given)
    nearest = np.abs(free.beats["sample"].to_numpy() - given[:3, None]).argmin(axis=1)
    names = ["pr_ms", "qrs_ms", "qt_ms"]
    np.testing.assert_array_equal(result.beats[names][:3], free.beats[names].iloc[nearest])
    assert result.beats[names].iloc[3].isna().all()
    assert (np.abs(result.waves["peak"].to_numpy() - given[:, None]).min(axis=0) < 200).all()


def test_given_beats_line_up_over_many_windows_and_in_gaps():
    ecg = generate_ecg(200, 250)
    x, given = ecg.mv[:, :2].copy(), np.union1d(ecg.truth["QRS"][:, 1], [14_999, 30_000])
    x[20_000:22_000] = np.nan
    assert list(gpu_delin.delineate(x, 250, beats=given).beats["sample"]) == list(given)
    assert gpu_delin.delineate(x, 250, beats=[]).beats.empty


@pytest.mark.parametrize(
    ("beats", "message"),
    [
        (PEAKS / 500, "whole samples"),
        (PEAKS[::-1], "sort the beats"),
        ([10, 5000], "5000 is outside"),
        (np.arange(0, 5000, 20), "faster than 480 a minute"),
    ],
)
def test_wrong_beats_are_named(beats, message):
    with pytest.raises(gpu_delin.DelinError, match=message):
        gpu_delin.delineate(ECG.mv, 500, beats=beats)


def test_an_animal_keeps_its_own_samples_and_milliseconds():
    human = gpu_delin.delineate(ECG.mv, 500, leads=ECG.leads)
    mouse = gpu_delin.delineate(ECG.mv, 3000, leads=ECG.leads, species="mouse")
    assert mouse.waves.equals(human.waves)
    names = ["rr_ms", "pr_ms", "qrs_ms", "qt_ms"]
    for table in ("records", "beats"):
        own = getattr(mouse, table)
        np.testing.assert_allclose(6 * own[names], getattr(human, table)[names], atol=0.01)
        assert own[["qtc_bazett_ms", "qtc_fridericia_ms"]].isna().all(axis=None)
    assert mouse.records[["n_supraventricular", "cornell_mv"]].isna().all(axis=None)
    with pytest.raises(gpu_delin.DelinError, match="needs 300 Hz or more"):
        gpu_delin.delineate(ECG.mv, 250, species="mouse")


@pytest.mark.parametrize("name", ["Dog_01", "Dog_03", "Rabbit_02_part_2", "Mouse_24"])
def test_real_animals_beats_are_found(data, name, tmp_path):
    import wfdb

    path = data / "animals" / name
    gpu_delin.run(path.with_suffix(".hea"), tmp_path, species=name.split("_")[0].lower(), workers=1)
    result = gpu_delin.open(tmp_path)
    fs = result.records["fs"].item()
    truth, found = wfdb.rdann(str(path), "atr").sample, result.beats["sample"].to_numpy()
    is_marked = np.abs(found[:, None] - truth).min(axis=1) < fs  # Dog_03 has unmarked stretches
    assert beat_f1(truth, found[is_marked], fs / 4) > 0.98


def test_neurokit_computes_on_the_r_peaks():
    neurokit = pytest.importorskip("neurokit2")
    result = gpu_delin.delineate(generate_ecg(30, 500, beats="NNNNV").mv, 500)
    hrv = neurokit.hrv_time(result.to_neurokit(), 500)
    assert hrv["HRV_MeanNN"].item() == pytest.approx(result.beats["rr_ms"].mean())
    assert hrv["HRV_SDNN"].item() == pytest.approx(result.beats["rr_ms"].std())
