"""GE CardioSoft XML, as UK Biobank holds its resting ECGs."""

from gpu_delin.io.readers.cart import unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_time, number
from gpu_delin.io.readers.cart.names import known_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.readers.xml.document import Element, fields, integers, scale_mv
from gpu_delin.record import Metadata

_MEASUREMENTS = (
    *("VentricularRate", "PQInterval", "QRSDuration", "QTInterval"),
    *("PAxis", "RAxis", "TAxis"),
)


def rhythm(root: Element) -> Stored:
    waveforms = root.findall("StripData/WaveformData")
    if not waveforms:
        if root.find("ExerciseMeasurements") is not None:
            raise unsupported("a CardioSoft exercise test")
        raise unsupported("CardioSoft XML with no StripData (FullDisclosure or medians only)")
    settings = fields(root.find("StripData"))
    scale = scale_mv(settings.get("Resolution"), _unit(root.find("StripData/Resolution")))
    count = settings.get("ChannelSampleCountTotal")
    return strip(
        number(settings.get("SampleRate")),
        [Lead(known_lead(waveform.get("lead", "")), scale) for waveform in waveforms],
        [integers(waveform.text, ",", count) for waveform in waveforms],
    )


def _unit(element: Element | None) -> str:
    return "" if element is None else element.get("units", "").removesuffix("perLsb")


def metadata(root: Element) -> Metadata:
    patient, when = fields(root.find("PatientInfo")), fields(root.find("ObservationDateTime"))
    measured = fields(root.find("RestingECGMeasurements"))
    return cart_metadata(
        [measured.get(name) for name in _MEASUREMENTS],
        start_time=iso_time(
            [when.get(name) for name in ("Year", "Month", "Day")],
            [when.get(name) for name in ("Hour", "Minute", "Second")],
        ),
        age=age_years(patient.get("Age"), _unit(root.find("PatientInfo/Age"))),
        sex=patient.get("Gender"),
    )
