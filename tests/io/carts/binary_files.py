"""Small files of SCP-ECG, ISHNE, DICOM and Biopac. Each function returns the bytes."""

import binascii
import io
import struct

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

from gpu_delin.leads import STANDARD_LEADS
from tests.io.carts.ecg import BORN, EIGHT, MEASURED, PRIVATE, median_of

SCP_CODES = {name: code for code, name in enumerate(EIGHT, 1)}
SCP_CODES |= {"V7": 9, "V3R": 11, "dV1": 33, "III": 61, "aVR": 62, "aVL": 63, "aVF": 64}


def huffman(values):
    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + ("" if not value else str(int(value < 0)))
        if -128 <= value < 128:
            return f"1111111110{value % 2**8:08b}"
        return f"1111111111{value % 2**16:016b}"

    return np.packbits([int(bit) for value in values for bit in code(value)]).tobytes()


def checksummed(data):
    return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data


def scp(leads, order=2, tables=19999, flags=0, bimodal=0, protocol=20, late=0):
    """`tables=None` leaves the samples uncompressed. The last lead begins `late` samples on."""

    def section(number, body):
        body += bytes(len(body) % 2)
        return checksummed(struct.pack("<HIBB6x", number, 16 + len(body), 20, protocol) + body)

    def encoded(lead):
        values = np.concatenate([lead[:order], np.diff(lead, order)])
        return huffman(values.tolist()) if tables else values.astype("<i2").tobytes()

    header = {
        0: PRIVATE.encode() + b"\0",
        4: struct.pack("<HB", 54, 1),
        5: struct.pack("<HBB", int(BORN), 2, 14),
        8: b"\2",
        25: struct.pack("<HBB", 2021, 3, 4),
        26: bytes([5, 6, 7]),
        255: b"",
    }
    blocks = [encoded(lead) for lead in leads.values()]
    firsts = [1] * (len(leads) - 1) + [1 + late]
    bodies = {
        1: b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in header.items()),
        2: tables and struct.pack("<H", tables),
        3: bytes([len(leads), flags])
        + b"".join(
            struct.pack("<IIB", first, first + len(lead) - 1, SCP_CODES[name])
            for first, (name, lead) in zip(firsts, leads.items(), strict=True)
        ),
        6: struct.pack(f"<HHBB{len(leads)}H", 5000, 2000, order, bimodal, *map(len, blocks))
        + b"".join(blocks),
        7: struct.pack("<BBHH5H3h", 1, 0, 800, 29999, 100, 200, 260, 350, 660, 50, 0, -30),
    }
    sections = {number: section(number, body) for number, body in bodies.items() if body}
    pointers, place = struct.pack("<HII", 0, 136, 7), 7 + 136
    for number in range(1, 12):
        length = len(sections.get(number, b""))
        pointers += struct.pack("<HII", number, length, place if length else 0)
        place += length
    data = section(0, pointers) + b"".join(sections.values())
    return checksummed(struct.pack("<I", 6 + len(data)) + data)


def ishne(leads):
    """A lead that is not a standard one is stored as a generic bipolar lead."""
    codes = [STANDARD_LEADS.index(name) + 5 if name in STANDARD_LEADS else 1 for name in leads]
    unused, comment = [-9] * (12 - len(leads)), PRIVATE.encode() + b"\0"
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i2x40s", header, 10, len(comment), 10**8, 522, 522 + len(comment), comment)
    struct.pack_into(
        "<2h9h3h", header, 128, 2, 0, 14, 2, int(BORN), 4, 3, 2021, 1, 1, 2022, 5, 6, 7
    )
    struct.pack_into("<13h", header, 156, len(leads), *codes, *unused)
    struct.pack_into("<12h", header, 206, *[5000] * len(leads), *unused)
    struct.pack_into("<h", header, 272, 500)
    return bytes(header) + comment + np.column_stack(list(leads.values())).astype("<i2").tobytes()


def item(**elements):
    dataset = Dataset()
    dataset.update(elements)
    return dataset


def coded(value, meaning=PRIVATE):
    return [item(CodeValue=value, CodeMeaning=meaning)]


def waveform_group(leads, originality):
    channels = [
        item(
            ChannelSourceSequence=coded(f"5.6.3-9-{SCP_CODES[name]}"),
            ChannelSensitivity="2.5",
            ChannelSensitivityCorrectionFactor="2",
            ChannelSensitivityUnitsSequence=coded("uV"),
        )
        for name in leads
    ]
    matrix = np.column_stack(list(leads.values()))
    return item(
        WaveformOriginality=originality,
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=len(matrix),
        SamplingFrequency="500",
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=matrix.astype("<i2").tobytes(),
    )


def dicom_dataset(leads):
    codes = ("8867-4", "5.13.5-7", "5.13.5-9", "5.13.5-11", "5.10.3-11", "5.10.3-13", "5.10.3-15")
    # The first QT is that of lead II alone.
    measured = [("5.13.5-11", 333, 2)]
    measured += [(code, value, 0) for code, value in zip(codes, MEASURED.values(), strict=True)]
    dataset = item(
        SOPClassUID=uid.TwelveLeadECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        Modality="ECG",
        AcquisitionDateTime="20210304050607",
        PatientName=PRIVATE,
        PatientBirthDate=f"{BORN}0214",
        PatientAge="054Y",
        PatientSex="F",
        WaveformAnnotationSequence=[
            item(
                ConceptNameCodeSequence=coded(code),
                NumericValue=str(value),
                ReferencedWaveformChannels=[1, channel],
            )
            for code, value, channel in measured
        ],
        WaveformSequence=[
            waveform_group(median_of(leads), "DERIVED"),
            waveform_group(leads, "ORIGINAL"),
        ],
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return dataset


def saved(dataset):
    stream = io.BytesIO()
    dataset.save_as(stream, enforce_file_format=True)
    return stream.getvalue()


def dicom(leads):
    return saved(dicom_dataset(leads))


def biopac(leads, dividers=None):
    """As AcqKnowledge 3.8 writes them. A channel holds a sample at every `divider`th time."""
    dividers = dividers or [1] * len(leads)
    data = bytearray(2976)
    struct.pack_into("<hiihhhd", data, 0, 0, 42, len(data), len(leads), 0, 0, 2.0)
    for number, ((name, lead), divider) in enumerate(zip(leads.items(), dividers, strict=True)):
        channel = bytearray(256)
        struct.pack_into("<ih40s", channel, 0, len(channel), number, name.encode())
        struct.pack_into("<20si2d", channel, 68, b"mV", len(lead[::divider]), 0.005, 0)
        struct.pack_into("<h", channel, 250, divider)
        data += channel
    data += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(leads)
    matrix = np.column_stack(list(leads.values())).astype("<i2")
    data += matrix[np.arange(len(matrix))[:, None] % dividers == 0].tobytes()
    return bytes(data) + bytes(64)  # no markers
