"""Philips XML: Sierra 1.03, and PhilipsECG 1.04."""

import itertools
import re

import numpy as np

from gpu_delin.io.fs.file import check_inflation
from gpu_delin.io.readers.cart import damaged, unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored
from gpu_delin.io.readers.cart.metadata import age_years, cart_metadata, iso_time, number
from gpu_delin.io.readers.cart.names import known_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.readers.xml import xli
from gpu_delin.io.readers.xml.document import Element, fields, from_base64, scale_mv
from gpu_delin.leads import STANDARD_LEADS
from gpu_delin.record import Metadata

_AXES = ("pfrontaxis", "qrsfrontaxis", "tfrontaxis")
_MEASUREMENTS = {
    "globalmeasurements": ("heartrate", "print", "qrsdur", "qtint", *_AXES),
    "interpretationmeasurements": ("heartrate", "meanprint", "meanqrsdur", "meanqtint", *_AXES),
}
_STATEMENT_CODE = re.compile(r"[A-Z0-9][A-Z0-9+-]{0,5}")


def rhythm(root: Element) -> Stored:
    waveforms = root.find("{*}waveforms/{*}parsedwaveforms")
    if waveforms is None:
        raise unsupported("Philips XML with no rhythm strip")
    # 1.04 repeats the acquisition's settings as attributes, and renames some of 1.03's.
    stated = fields(root.find("{*}dataacquisition/{*}signalcharacteristics")) | dict(
        waveforms.attrib
    )

    def setting(*names: str) -> str | None:
        return next((stated[name] for name in names if stated.get(name)), None)

    is_xli = setting("compression", "compressmethod") == "XLI"
    if not is_xli or setting("compressflag") == "False" or setting("dataencoding") != "Base64":
        raise unsupported("Philips XML that is uncompressed, or otherwise not XLI in base64,")
    if setting("nbitspersample", "bitspersample") not in (None, "16"):
        raise unsupported("Philips XML with samples of other than 16 bits")
    names = _lead_names(stated)
    fs = number(setting("samplespersecond", "samplingrate"))
    n_samples = (fs or 0) * (number(setting("durationperchannel")) or 0) / 1000
    if not 3 <= n_samples < 2**31:
        raise damaged("it states no valid sampling rate or duration")
    data = from_base64(waveforms.text)
    check_inflation("the XLI data", len(data), 2 * round(n_samples) * len(names))
    signals = list(itertools.islice(xli.decode(data, round(n_samples)), len(names)))
    # Four limb leads are stored as what they lack of their usual derivation.
    i, ii = signals[:2]
    signals[2] = iii = ii - i - signals[2]
    signals[3] = -((i + ii) // 2) - signals[3]
    signals[4] = (i - iii) // 2 - signals[4]
    signals[5] = (ii + iii) // 2 - signals[5]
    scale = scale_mv(setting("resolution", "signalresolution"), "uV")
    return strip(fs, [Lead(name, scale) for name in names], [s.astype(np.int16) for s in signals])


def _lead_names(stated: dict[str, str]) -> list[str]:
    names = [known_lead(label) for label in stated.get("leadlabels", "").split()]
    if not names and stated.get("acquisitiontype") in ("STD-12", "10-WIRE"):
        names = list(STANDARD_LEADS)
    if tuple(names[:6]) != STANDARD_LEADS[:6]:
        raise unsupported("Philips XML that does not begin with the six limb leads")
    count = number(stated.get("numberofleads")) or 0
    return names[: int(count)] if count >= 6 else names


def metadata(root: Element) -> Metadata:
    measurements: list[str | None] = [None] * 7
    for parent, names in _MEASUREMENTS.items():
        if measured := fields(root.find(f"{{*}}interpretations/{{*}}interpretation/{{*}}{parent}")):
            measurements = [measured.get(name) for name in names]
    statements = root.iterfind("{*}interpretations/{*}interpretation[1]/{*}statement")
    codes = (fields(statement).get("statementcode", "") for statement in statements)
    acquisition = root.find("{*}dataacquisition")
    when = {} if acquisition is None else acquisition.attrib
    patient = "{*}patient/{*}generalpatientdata/"
    ages = (age_years(value, unit) for unit, value in fields(root.find(patient + "{*}age")).items())
    return cart_metadata(
        measurements,
        start_time=iso_time(when.get("date", "").split("-"), when.get("time", "").split(":")),
        age=next(filter(None, ages), None),
        sex=root.findtext(patient + "{*}sex"),
        codes=filter(_STATEMENT_CODE.fullmatch, codes),
    )
