"""SCP-ECG, ISHNE, DICOM and Biopac."""

import struct
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom import uid

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.fs.file import DiskFile
from gpu_delin.io.readers.scp import huffman
from tests.io.carts import binary_files
from tests.io.carts.binary_files import biopac, coded, dicom_dataset, ishne, saved, scp
from tests.io.carts.ecg import PRIVATE, assert_holds, eight_leads, twelve_leads
from tests.io.carts.files import write
from tests.io.recordings import as_floats, assert_windows_match_whole, read, samples


def refusal(path, content):
    with pytest.raises(RecordError) as failure:
        read(write(path, content))
    return ("skipped: " if isinstance(failure.value, NoEcgError) else "failed: ") + str(
        failure.value
    )


@given(
    st.lists(st.integers(-9, 9) | st.integers(-130, 130) | st.integers(-32768, 32767), min_size=1)
)
def test_huffman_returns_what_was_encoded(values):
    data = binary_files.huffman(values)
    assert huffman.decode(data, len(values)).tolist() == values
    with pytest.raises(RecordError, match="end before"):
        huffman.decode(data[:-1], len(values))


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("tables", [19999, None])
def test_scp_encodings(tmp_path, order, tables):
    path = write(tmp_path / "r.scp", scp(eight_leads(), order, tables) + bytes(100))
    assert_holds(read(path), twelve_leads())


@pytest.mark.parametrize(
    ("variant", "name"),
    [
        ({"flags": 1}, "reference beat subtraction"),
        ({"bimodal": 1}, "bimodal compression"),
        ({"tables": 1}, "its own Huffman tables"),
        ({"protocol": 30}, "version 3"),
        ({"late": 1250}, "begin at different times"),
    ],
)
def test_scp_variants_are_refused_by_name(tmp_path, variant, name):
    message = refusal(tmp_path / "r.scp", scp(eight_leads(), **variant))
    assert message.startswith("failed")
    assert f"{name} is not supported" in message


def test_scp_checks_the_samples_but_allows_a_name_to_be_removed(tmp_path):
    data = bytearray(scp(eight_leads()).replace(PRIVATE.encode(), b"X" * len(PRIVATE)))
    assert read(write(tmp_path / "r.scp", data)).metadata.age == 54
    data[len(data) // 2] ^= 1
    assert "section 6 is missing, or does not match" in refusal(tmp_path / "r.scp", data)


def test_scp_leads_go_by_their_codes(tmp_path):
    leads = twelve_leads()
    leads["V3R"], leads["V7"] = leads.pop("V3"), leads.pop("V5")
    assert_holds(read(write(tmp_path / "r.scp", scp(leads))), leads)


@pytest.mark.parametrize(("protocol", "names"), [(13, ("II",)), (20, ("II", "dV1"))])
def test_scp_2_has_derived_leads_where_1_has_calibration_signals(tmp_path, protocol, names):
    leads = dict(zip(("II", "dV1"), samples().T, strict=True))
    assert read(write(tmp_path / "r.scp", scp(leads, protocol=protocol))).leads == names


def test_ishne_is_read_by_window(tmp_path, monkeypatch):
    x = samples(400_000)
    path = write(tmp_path / "r.ecg", ishne({"a": x[:, 0], "b": x[:, 1]}) + b"\1")
    sizes, read_some = [], DiskFile.read_some
    monkeypatch.setattr(
        DiskFile, "read_some", lambda *args: sizes.append(len(args[2])) or read_some(*args)
    )
    record = read(path)
    assert (record.leads, record.n_samples) == (("ch0", "ch1"), len(x))
    np.testing.assert_array_equal(record.raw(300_000, 301_000), x[300_000:301_000])
    assert 0 < sum(sizes) < x.nbytes / 10


def test_a_holter_lead_that_is_connected_late_is_kept(tmp_path):
    x = samples(50_000)
    x[:-100, 1] = 0
    leads = {"V1": x[:, 0], "V5": x[:, 1]}
    assert_holds(read(write(tmp_path / "r.ecg", ishne(leads | {"V6": 0 * x[:, 0]}))), leads)


def test_other_files_named_ecg_are_skipped(tmp_path):
    assert refusal(tmp_path / "r.ecg", bytes(1000)).startswith("skipped: not ISHNE")


def test_dicom_of_implicit_vr_and_mdc_codes(tmp_path):
    dataset = dicom_dataset(twelve_leads())
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    first, *others = dataset.WaveformSequence[1].ChannelDefinitionSequence
    first.ChannelSourceSequence = coded("private", "Lead I (Einthoven)")
    for channel in others:
        (source,) = channel.ChannelSourceSequence
        source.CodeValue = source.CodeValue.replace("5.6.3-9-", "2:")
    assert_holds(read(write(tmp_path / "r.dcm", saved(dataset))), twelve_leads())


@pytest.mark.parametrize("padding", [0, 32767])
def test_dicom_padding_is_invalid_unless_it_is_zero(tmp_path, padding):
    leads = twelve_leads()
    leads["V1"][5] = padding
    dataset = dicom_dataset(leads)
    dataset.WaveformSequence[1].add_new("WaveformPaddingValue", "OW", np.int16(padding).tobytes())
    invalid = np.argwhere(np.isnan(as_floats(read(write(tmp_path / "r.dcm", saved(dataset))))))
    assert invalid.tolist() == ([[5, 6]] if padding else [])


@pytest.mark.parametrize("status", [["TEST DATA", "DISCONNECTED"], "INVALID"])
def test_dicom_channels_that_are_no_connected_ecg_are_left_out(tmp_path, status):
    dataset = dicom_dataset(twelve_leads())
    *_, off, pressure = dataset.WaveformSequence[1].ChannelDefinitionSequence
    off.ChannelStatus = status
    pressure.ChannelSourceSequence = coded("G-DB22")
    pressure.ChannelSensitivityUnitsSequence = coded("mm[Hg]")
    assert read(write(tmp_path / "r.dcm", saved(dataset))).leads == tuple(twelve_leads())[:10]


def with_last_channel(**elements):
    return lambda d: d.WaveformSequence[1].ChannelDefinitionSequence[-1].update(elements)


def read_changed(tmp_path, change):
    dataset = dicom_dataset(twelve_leads())
    change(dataset)
    return read(write(tmp_path / "r.dcm", saved(dataset)))


@pytest.mark.parametrize(
    ("code", "last"),
    [("2:38", "dV6"), ("2:114", "daVF"), ("2:131", "ES"), ("2:73", "V5"), ("5.6.3-9-38", "V5")],
)
def test_dicom_lead_codes_go_by_their_scheme(tmp_path, code, last):
    record = read_changed(tmp_path, with_last_channel(ChannelSourceSequence=coded(code)))
    assert record.leads[-1] == last


def test_an_uncalibrated_dicom_channel_has_no_unit(tmp_path):
    record = read_changed(tmp_path, with_last_channel(ChannelStatus="UNCALIBRATED"))
    assert np.isnan(record.mv_per_unit).tolist() == [False] * 11 + [True]


def test_dicom_channels_may_be_sampled_in_turn(tmp_path):
    record = read_changed(tmp_path, with_last_channel(ChannelTimeSkew="0.0018"))
    assert_holds(record, twelve_leads())


@pytest.mark.parametrize(
    ("elements", "qt_ms"),
    [
        ({"ReferencedWaveformChannels": [1, 2]}, None),
        ({"TemporalRangeType": "SEGMENT"}, None),
        ({"ReferencedWaveformChannels": [1, 1, 1, 2]}, 400),
    ],
)
def test_the_only_qt_in_dicom_may_be_of_one_lead_or_beat(tmp_path, elements, qt_ms):
    def change(dataset):
        del dataset.WaveformAnnotationSequence[0]
        dataset.WaveformAnnotationSequence[3].update(elements)

    assert read_changed(tmp_path, change).metadata.cart_qt_ms == qt_ms


def as_eeg(dataset):
    dataset.Modality = "EEG"
    for channel in dataset.WaveformSequence[1].ChannelDefinitionSequence:
        channel.ChannelSourceSequence = coded("7:1268", "A1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update({"SOPClassUID": uid.CTImageStorage}), "skipped: DICOM, but an image"),
        (as_eeg, "skipped: a DICOM waveform, but with no ECG lead"),
        (with_last_channel(ChannelOffset="2.5"), "failed: DICOM with leads that begin at"),
        (with_last_channel(ChannelTimeSkew="0.02"), "failed: DICOM with leads that begin at"),
        (with_last_channel(ChannelSampleSkew="10"), "failed: DICOM with leads that begin at"),
        (lambda d: d.pop("WaveformSequence"), "failed: the file is damaged: it ends before"),
        (lambda d: d.WaveformSequence.pop(), "failed: DICOM with a median beat but no rhythm"),
        (
            lambda d: d.WaveformSequence[0].update({"WaveformOriginality": "ORIGINAL"}),
            "failed: DICOM with several rhythm strips",
        ),
        (
            lambda d: d.WaveformSequence[1].update({"WaveformSampleInterpretation": "MB"}),
            "failed: DICOM with samples that are companded",
        ),
        (
            lambda d: d.file_meta.update({"TransferSyntaxUID": uid.DeflatedExplicitVRLittleEndian}),
            "failed: DICOM that is deflated",
        ),
    ],
)
def test_other_dicom_is_skipped_or_refused_by_name(tmp_path, change, message):
    dataset = dicom_dataset(twelve_leads())
    change(dataset)
    assert refusal(tmp_path / "r.dcm", saved(dataset)).startswith(message)


def test_biopac_takes_the_channels_named_as_ecg_at_their_highest_rate(tmp_path):
    x = samples(600, 4).T
    channels = dict(zip(("EMG", "EKG - ERS100C", "CH4 Input", "ECG 2"), x, strict=True))
    path = write(tmp_path / "r.acq", biopac(channels, dividers=[1, 2, 1, 4]))
    assert_holds(read(path), {"EKG - ERS100C": x[1, ::2], "ECG 2": x[3, ::4].repeat(2)}, fs=250)
    assert_windows_match_whole(read(path))
    assert_holds(read(path, leads=("CH4 Input",)), {"CH4 Input": x[2]})
    assert refusal(path, biopac({"CH4 Input": x[2]})).startswith("skipped: no channel is named")


def test_biopac_with_endless_markers_is_read(tmp_path):
    data = biopac(eight_leads())[:-64] + struct.pack("<ii", 0, 2**31 - 1) + bytes(56)
    assert_holds(read(write(tmp_path / "r.acq", data)), eight_leads())


def test_biopac_without_its_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioread.reader", None)
    assert "pip install 'gpu-delin[biopac]'" in refusal(tmp_path / "r.acq", biopac(eight_leads()))
