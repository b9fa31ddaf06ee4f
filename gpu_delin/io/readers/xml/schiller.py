"""Schiller SEMA XML."""

from gpu_delin.io.readers.cart import unsupported
from gpu_delin.io.readers.cart.leads import Lead, Stored
from gpu_delin.io.readers.cart.metadata import cart_metadata, iso_timestamp, number
from gpu_delin.io.readers.cart.names import known_lead
from gpu_delin.io.readers.cart.strip import strip
from gpu_delin.io.readers.xml.document import Element, fields, integers, scale_mv
from gpu_delin.record import Metadata

_MEASUREMENTS = ("HR", "PQ", "QRS", "QT", "AXIS_P", "AXIS_QRS", "AXIS_T")


def rhythm(root: Element) -> Stored:
    waves = _strips(root)
    if len(waves) != 1:
        raise unsupported(f"Schiller XML with {'several' if waves else 'no'} rhythm strips")
    rate, unit = (fields(waves[0].find(f"resolution/{name}")) for name in ("samplerate", "yres"))
    # With 1, the rate is the value itself. What another would mean is not known.
    if number(rate.get("exponent")) not in (None, 0, 1):
        raise unsupported("Schiller XML with an exponent in its sampling rate")
    channels = [fields(channel) for channel in waves[0].iterchildren("channel")]
    if any(channel.get("datastype") not in (None, "COMMASEPARATE") for channel in channels):
        raise unsupported("Schiller XML with samples that are not comma-separated")
    scale = scale_mv(unit.get("unitperbit"), unit.get("units"))
    return strip(
        number(rate.get("value")),
        [Lead(known_lead(channel.get("name", "")), scale) for channel in channels],
        [integers(channel.get("data"), ",", channel.get("samplecount")) for channel in channels],
    )


def _strips(root: Element) -> list[Element]:
    return root.xpath("eventdata/event/wavedata[normalize-space(type) = 'ECG_RHYTHMS']")


def metadata(root: Element) -> Metadata:
    pairs = map(fields, _strips(root)[0].getparent().iterchildren("annotation_global"))
    measured = {pair.get("name"): pair.get("value") for pair in pairs}
    start = fields(root.find("examdescript/startdatetime"))
    return cart_metadata(
        [measured.get(name) for name in _MEASUREMENTS],
        start_time=iso_timestamp(start.get("date", "") + start.get("time", "")),
        sex=root.findtext("patdata/gender"),
    )
