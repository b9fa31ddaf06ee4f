"""GE MUSE XML."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_delin.io.readers.cart import damaged, unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_time, number
from gpu_delin.io.readers.cart.names import known_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.readers.xml.document import Element, check_count, fields, from_base64, scale_mv
from gpu_delin.record import Metadata

_MEASUREMENTS = (
    *("VentricularRate", "PRInterval", "QRSDuration", "QTInterval"),
    *("PAxis", "RAxis", "TAxis"),
)


def rhythm(root: Element) -> Stored:
    waveforms = [
        waveform
        for waveform in root.iterchildren("Waveform")
        if waveform.findtext("WaveformType", "").strip().casefold() == "rhythm"
    ]
    if len(waveforms) != 1:
        raise unsupported(f"MUSE XML with {'several' if waveforms else 'no'} rhythm strips")
    settings = fields(waveforms[0])
    base, exponent = number(settings.get("SampleBase")), number(settings.get("SampleExponent")) or 0
    fs = base * 10**exponent if base and abs(exponent) < 10 else None
    leads = [fields(lead) for lead in waveforms[0].iterchildren("LeadData")]
    if len({(lead.get("LeadTimeOffset"), lead.get("LeadOffsetFirstSample")) for lead in leads}) > 1:
        raise unsupported("MUSE XML with leads that begin at different times")
    return strip(fs, [_lead(lead) for lead in leads], [_samples(lead) for lead in leads])


def _lead(lead: dict[str, str]) -> Lead:
    return Lead(
        known_lead(lead.get("LeadID", "")),
        scale_mv(lead.get("LeadAmplitudeUnitsPerBit"), lead.get("LeadAmplitudeUnits")),
        is_off=lead.get("LeadOff", "").upper() == "TRUE",
    )


def _samples(lead: dict[str, str]) -> NDArray[Any]:
    if number(lead.get("LeadSampleSize")) not in (None, 2):
        raise unsupported("MUSE XML with samples of other than 16 bits")
    data = from_base64(lead.get("WaveFormData"))
    samples = np.frombuffer(data, "<i2", len(data) // 2)
    if samples.any():  # else it was not connected, and is left out
        check_count(samples, lead.get("LeadSampleCountTotal"))
        checksum = int(number(lead.get("LeadDataCRC32")) or 0) % 2**32
        if checksum not in (0, zlib.crc32(data)):
            raise damaged("a lead's samples do not match their checksum")
    return samples


def metadata(root: Element) -> Metadata:
    patient, test = fields(root.find("PatientDemographics")), fields(root.find("TestDemographics"))
    measured = fields(root.find("RestingECGMeasurements"))
    date = test.get("AcquisitionDate", "").split("-")
    if len(date[0]) < 4:
        date = date[2:] + date[:2]  # month-day-year
    return cart_metadata(
        [measured.get(name) for name in _MEASUREMENTS],
        start_time=iso_time(date, test.get("AcquisitionTime", "").split(":")),
        age=age_years(patient.get("PatientAge"), patient.get("AgeUnits")),
        sex=patient.get("Gender"),
    )
