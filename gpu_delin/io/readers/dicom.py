"""DICOM waveforms, through pydicom."""

import io
import math
import re
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.filereader import read_dataset

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.channels import mv_per_unit
from gpu_delin.io.fs.file import File
from gpu_delin.io.limits import MAX_WHOLE_FILE_BYTES
from gpu_delin.io.readers.cart import damaged, unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored, cart_record
from gpu_delin.io.readers.cart.libraries import discreetly
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_timestamp, number
from gpu_delin.io.readers.cart.names import coded_lead, known_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.source import ReadOptions, Source
from gpu_delin.record import Metadata, Record

_MAGIC = slice(128, 132)
_META_WITHIN_BYTES = 8192
_STANDARD_CLASSES, _WAVEFORM_CLASSES = "1.2.840.10008.", "1.2.840.10008.5.1.4.1.1.9."
_SYNTAXES = (uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian)
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "<i2", "US": "<u2", "SL": "<i4"}
_LEAD_CODE = re.compile(r"(?:(5\.6\.3-9-)|2:)(\d{1,3})")  # of SCP-ECG 1.3, or of MDC
_MEDIAN_LABEL = re.compile("MEDIAN|AVERAGE|REPRESENTATIVE")
# The codes of SCP-ECG, MDC and LOINC, in the order of `cart_metadata`, and last those of RR.
_MEASUREMENTS = (
    ("5.10.2.5-1", "2:16770", "8867-4"),
    ("5.13.5-7", "2:15872"),
    ("5.13.5-9", "2:16156"),
    ("5.13.5-11", "2:16160"),
    ("5.10.3-11", "2:16128"),
    ("5.10.3-13", "2:16132"),
    ("5.10.3-15", "2:16136"),
    ("5.10.2.1-3", "2:16168", "2:16000"),
)
_INTERVAL_OF_ANY_LEADS = "5.13.5-"  # the other codes are of the whole ECG by their meaning
_AGE_UNITS = {"Y": "years", "M": "months", "W": "weeks", "D": "days"}


def open_record(source: Source, file: File, options: ReadOptions) -> Record:
    _check_kind(file)
    data = file.whole(MAX_WHOLE_FILE_BYTES)
    with discreetly("pydicom"):
        dataset = pydicom.dcmread(io.BytesIO(data))
        stored, metadata = _rhythm(dataset), _metadata(dataset)
    return cart_record(source.name, stored, metadata, options)


def _check_kind(file: File) -> None:
    """Go by the file's own header, so that an image is never read, and nothing is inflated."""
    head = file.head(_META_WITHIN_BYTES)
    if head[_MAGIC] != b"DICM":
        raise RecordError(f"{file.name} is not a DICOM file: it lacks the mark DICM")
    with discreetly("pydicom"):
        stream = io.BytesIO(head[_MAGIC.stop :])
        meta = read_dataset(stream, False, True, stop_when=lambda tag, *_: tag.group != 2)
        kind, syntax = str(meta.get("MediaStorageSOPClassUID", "")), meta.TransferSyntaxUID
    if kind.startswith(_STANDARD_CLASSES) and not kind.startswith(_WAVEFORM_CLASSES):
        raise NoEcgError("DICOM, but an image or a document, not a waveform")
    if syntax not in _SYNTAXES:
        raise unsupported("DICOM that is deflated, compressed or big-endian")


def _rhythm(dataset: Dataset) -> Stored:
    groups = dataset.get("WaveformSequence")
    if not groups:
        if str(dataset.file_meta.get("MediaStorageSOPClassUID")).startswith(_WAVEFORM_CLASSES):
            raise damaged("it ends before its waveform")
        raise NoEcgError("DICOM, but with no waveform")
    rhythms = [group for group in groups if _is_rhythm(group)]
    if not rhythms:
        raise unsupported("DICOM with a median beat but no rhythm strip")
    is_ecg_file = dataset.get("Modality") == "ECG"
    described = [
        (group, [_lead(channel, is_ecg_file) for channel in group.ChannelDefinitionSequence])
        for group in rhythms
    ]
    ecgs = [(group, leads) for group, leads in described if any(lead.is_ecg for lead in leads)]
    if not ecgs:
        raise NoEcgError("a DICOM waveform, but with no ECG lead")
    if len(ecgs) > 1:
        raise unsupported("DICOM with several rhythm strips")
    ((group, leads),) = ecgs
    stored = strip(number(group.get("SamplingFrequency")), leads, _samples(group, len(leads)))
    channels = zip(group.ChannelDefinitionSequence, leads, strict=True)
    starts = [_start_in_samples(channel, stored.fs) for channel, lead in channels if lead.is_ecg]
    if np.ptp(starts) > 1:  # one converter may take the channels in turn
        raise unsupported("DICOM with leads that begin at different times")
    return stored


def _is_rhythm(group: Dataset) -> bool:
    label = str(group.get("MultiplexGroupLabel") or "").upper()
    if _MEDIAN_LABEL.search(label):
        return False
    return group.get("WaveformOriginality") != "DERIVED" or "RHYTHM" in label


def _coded(item: Dataset, sequence: str, part: str = "CodeValue") -> str:
    return str(codes[0].get(part) or "") if (codes := item.get(sequence)) else ""


def _lead(channel: Dataset, is_ecg_file: bool) -> Lead:
    unit_mv = mv_per_unit(_coded(channel, "ChannelSensitivityUnitsSequence"))
    scale = (number(channel.get("ChannelSensitivity")) or math.nan) * unit_mv
    scale *= number(channel.get("ChannelSensitivityCorrectionFactor")) or 1
    if code := _LEAD_CODE.fullmatch(_coded(channel, "ChannelSourceSequence")):
        name, is_ecg = coded_lead(int(code[2]), is_scp_1=bool(code[1]))
    else:
        name = known_lead(_coded(channel, "ChannelSourceSequence", "CodeMeaning"))
        # An EEG has its A1 and A2 too.
        is_ecg = is_ecg_file and (bool(name) or math.isfinite(unit_mv))
    status = channel.get("ChannelStatus") or ""
    is_off = "DISCONNECTED" in status or "INVALID" in status
    return Lead(name, math.nan if "UNCALIBRATED" in status else scale, is_ecg, is_off)


def _start_in_samples(channel: Dataset, fs: float) -> float:
    skew_s, skew, offset_s = (
        number(channel.get(name)) or 0
        for name in ("ChannelTimeSkew", "ChannelSampleSkew", "ChannelOffset")
    )
    return (skew or skew_s * fs) + offset_s * fs


def _samples(group: Dataset, n_leads: int) -> list[Any]:
    dtype = _SAMPLE_TYPES.get(group.WaveformSampleInterpretation)
    if not dtype or 8 * np.dtype(dtype).itemsize != group.WaveformBitsAllocated:
        raise unsupported("DICOM with samples that are companded, or beyond 32-bit integers,")
    if group.NumberOfWaveformChannels != n_leads:
        raise damaged("its number of channels is not that of their definitions")
    count, data = group.NumberOfWaveformSamples * n_leads, group.get("WaveformData") or b""
    if len(data) < count * np.dtype(dtype).itemsize:
        raise damaged("it ends before its last sample")
    samples = np.frombuffer(data, dtype, count)
    padding = group.get("WaveformPaddingValue") or b""
    # Some writers state a padding of 0, which is also a sample's value.
    if any(padding):
        is_padding = samples == np.frombuffer(padding, dtype, 1)
        samples = samples.astype(np.promote_types(dtype, np.int16))
        samples[is_padding] = np.iinfo(samples.dtype).min
    return list(samples.reshape(-1, n_leads).T)


def _metadata(dataset: Dataset) -> Metadata:
    measured = _measured(dataset)
    *measurements, rr_ms = (
        next((measured[code] for code in codes if code in measured), None)
        for codes in _MEASUREMENTS
    )
    age, start = str(dataset.get("PatientAge") or ""), dataset.get("AcquisitionDateTime")
    return cart_metadata(
        measurements,
        rr_ms=rr_ms,
        start_time=iso_timestamp(str(start or "")),
        age=age_years(age[:-1], _AGE_UNITS.get(age[-1:])),
        sex=str(dataset.get("PatientSex")),
    )


def _measured(dataset: Dataset) -> dict[str, float]:
    """Return each code's first value that is not that of one lead or beat."""
    measured: dict[str, float] = {}
    for annotation in dataset.get("WaveformAnnotationSequence") or ():
        if "NumericValue" not in annotation or (value := number(annotation.NumericValue)) is None:
            continue
        if _coded(annotation, "MeasurementUnitsCodeSequence") == "s":
            value = round(1000 * value, 6)
        code = _coded(annotation, "ConceptNameCodeSequence")
        # Pairs of a group and a channel, where 0 is all of them.
        channels = np.ravel(annotation.get("ReferencedWaveformChannels") or ())[1::2]
        is_of_one_lead = code.startswith(_INTERVAL_OF_ANY_LEADS) and len(set(channels) - {0}) == 1
        if not is_of_one_lead and "TemporalRangeType" not in annotation:
            measured.setdefault(code, value)
    return measured
