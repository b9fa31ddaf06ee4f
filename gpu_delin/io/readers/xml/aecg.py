"""HL7 aECG, the annotated ECG of drug trials."""

import re
from typing import Any

from gpu_delin.io.readers.cart import damaged, unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_timestamp, number
from gpu_delin.io.readers.cart.names import known_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.readers.xml.document import Element, integers, scale_mv
from gpu_delin.record import Metadata

_MEASUREMENTS = (
    *("HEART_RATE", "TIME_PD_PR", "TIME_PD_QRS", "TIME_PD_QT"),
    *("ANGLE_P_FRONT", "ANGLE_QRS_FRONT", "ANGLE_T_FRONT"),
)
_MS_PER = {"s": 1000, "ms": 1, "us": 0.001}
_AGE_UNITS = {"a": "years", "mo": "months", "wk": "weeks", "d": "days", "h": "hours"}
_REPORTED_AGE = "21612-7"  # in LOINC
_RHYTHM_CODE = re.compile(r"MDC_ECG_RHY_[A-Z0-9_]{1,40}")

_BY_THE_CART = "h:subjectOf/h:annotationSet[not(h:author//h:assignedPerson)]"
_OF_ONE_LEAD = (
    "ancestor-or-self::h:annotation/h:support//h:code[starts-with(@code, 'MDC_ECG_LEAD')]"
)
# Those of the median beat come first. Deeper in the rhythm are those of single beats.
_GLOBAL_MEASUREMENTS = (
    f"h:derivation/h:derivedSeries[h:code/@code = 'REPRESENTATIVE_BEAT']/{_BY_THE_CART}"
    f"//h:annotation[h:value/@value][not({_OF_ONE_LEAD})]",
    f"{_BY_THE_CART}/h:component/h:annotation[h:value/@value][not(h:support)]",
)


def _all(element: Element, path: str) -> list[Any]:
    return element.xpath(path, namespaces={"h": "urn:hl7-org:v3"}, smart_strings=False)


def _attribute(element: Element, path: str) -> str:
    return next(iter(_all(element, path)), "")


def _series(root: Element) -> Element:
    series = _all(root, "h:component/h:series[h:code/@code = 'RHYTHM']")
    if len(series) != 1:
        raise unsupported(f"HL7 aECG with {'several' if series else 'no'} rhythm series")
    return series[0]


def rhythm(root: Element) -> Stored:
    sets = _all(_series(root), "h:component/h:sequenceSet")
    if len(sets) > 1:
        raise unsupported("HL7 aECG with several sequence sets, as of a 3 × 4 page,")
    fs, leads, samples = None, [], []
    for sequence in _all(sets[0], "h:component/h:sequence") if sets else ():
        code = _attribute(sequence, "h:code/@code").upper()
        if code in ("TIME_ABSOLUTE", "TIME_RELATIVE"):
            fs = _rate(sequence)
            continue
        digits = sequence.find("{*}value/{*}digits")
        if digits is None or len(digits) or digits.get("externalFile"):
            raise unsupported("HL7 aECG with samples in another file, or not as digits,")
        scale = scale_mv(
            *(_attribute(sequence, f"h:value/h:scale/@{a}") for a in ("value", "unit"))
        )
        name = known_lead(code)
        leads.append(Lead(name, scale, is_ecg=bool(name) or code.startswith("MDC_ECG_LEAD")))
        samples.append(integers(digits.text, None))
    return strip(fs, leads, samples)


def _rate(time: Element) -> float:
    step = number(_attribute(time, "h:value/h:increment/@value"))
    ms_per_unit = _MS_PER.get(_attribute(time, "h:value/h:increment/@unit"))
    if not step or not ms_per_unit:
        raise damaged("its time sequence has no increment in s, ms or us")
    return round(1000 / ms_per_unit / step, 9)


def metadata(root: Element) -> Metadata:
    series = _series(root)
    measured: dict[str, float] = {}
    for annotation in (found for path in _GLOBAL_MEASUREMENTS for found in _all(series, path)):
        stated = annotation.find("{*}value")
        if (value := number(stated.get("value"))) is not None:
            code = _attribute(annotation, "h:code/@code").upper().removeprefix("MDC_ECG_")
            measured.setdefault(code, round(value * _MS_PER.get(stated.get("unit"), 1), 6))
    age = f"h:controlVariable/h:relatedObservation[h:code/@code = '{_REPORTED_AGE}']/h:value"
    start = _attribute(series, "h:effectiveTime/h:low/@value") or _attribute(
        root, "h:effectiveTime/descendant-or-self::*/@value"
    )
    codes = _all(series, f"{_BY_THE_CART}/h:component/h:annotation/h:value/@code")
    return cart_metadata(
        [measured.get(code) for code in _MEASUREMENTS],
        rr_ms=measured.get("TIME_PD_RR"),
        start_time=iso_timestamp(start),
        age=age_years(
            _attribute(root, f"{age}/@value"), _AGE_UNITS.get(_attribute(root, f"{age}/@unit"))
        ),
        sex=_attribute(root, "h:componentOf//h:trialSubject//h:administrativeGenderCode/@code"),
        codes=filter(_RHYTHM_CODE.fullmatch, codes),
    )
