"""Which signals of a file are ECG leads, judged by their names and units."""

import enum
import functools
import logging
import math
import re
import unicodedata
from collections.abc import Sequence

from gpu_delin.errors import NoEcgError, RecordError
from gpu_delin.io.limits import MAX_UNNAMED_LEADS
from gpu_delin.leads import standard_lead

log = logging.getLogger(__name__)

_MV_PER_UNIT = {
    **dict.fromkeys(("v", "volt"), 1e3),
    **dict.fromkeys(("mv", "millivolt", "мв"), 1.0),
    # The last is how the micro sign of DOS reads in Windows' code page.
    **dict.fromkeys(("uv", "μv", "mcv", "microv", "microvolt", "мкв", "æv"), 1e-3),
    **dict.fromkeys(("nv", "nanovolt"), 1e-6),
}
_OTHER_UNIT = re.compile(
    r"mm ?hg|cm ?h2[o0]|k?pa|mbar|%|b?pm|1?/min|beats.*|hz|k?ohms?|ω|°.*|deg.*|celsius|m?l(/.*)?"
    r"|m?g|m/s.*|m?s|sec|[uμ]s|db|mm|cm|kg|years?|bool(ean)?"
)
_ELECTRODE = r"(d?i{1,3}|d[1-4]|a[- ]?v[rlf]|v[1-9]?r?|v[xyz]|ml(i{1,3}|\d)|(mcl|mv|c[cms])\d{0,2})"
_ECG_NAME = re.compile(
    r".*(ecg|ekg|экг|electrocardio).*|[ae]-?s|a-?i"
    r"|(la|ra|ll|rl)-(la|ra|ll|rl)|(lead|ableitung|dérivation|derivación)[ _.-]*(\w{1,3})?"
    rf"|((lead|mod)[ _.-]*)?-?{_ELECTRODE}([-/]{_ELECTRODE})?[+']?"
)
_EEG_NAME = re.compile(r".*(eeg|eog).*|(fp|af|f|fc|ft|c|cp|t|tp|p|po|o)(z|\d\d?)([ .:_-].*)?")
_OTHER_WORD = re.compile(
    r"(resp|pleth|ppg|press|temp|accel|gyro|annot|marker|event|trigger|status|snor).*|.*flow|rsp"
    r"|a?bp|n?ibp|nbp.*|art|pap|cvp|icp|[lr]ap|uap|ao|s[apv]?o|co|etco|bvp|pcg|scg|eda|gsr"
    r"|acc[xyz]?|hrv?|rri?|pulse|rate|quality|peaks?|onsets?|offsets?|phase|labels?|sound|light"
    r"|battery|st|edr|fs|id|age|sex|(leads?)?off|loff|flags?|counter|seq|packet|impedance|valid"
)
# Where the electrodes of an ECG may lie too, and the amplifiers that it shares.
_OTHER_UNLESS_ECG = re.compile(r"(thor|abd).*|.*emg|chin|leg|nasal|pos(ition)?")
_NO_SIGNAL = re.compile(r"no[ _]?signal.*|unused.*|not[ _]?(used|connected)|empty|dummy|spare.*")


class Kind(enum.Enum):
    ECG = enum.auto()
    EEG = enum.auto()
    OTHER = enum.auto()
    UNKNOWN = enum.auto()


def _folded(text: str) -> str:
    # NFKC makes one letter of the micro sign and the Greek mu.
    return unicodedata.normalize("NFKC", text).strip().casefold()


@functools.lru_cache(maxsize=256)
def mv_per_unit(unit: str) -> float:
    """Return the size of a unit in millivolts, or NaN if it is no known voltage."""
    return _MV_PER_UNIT.get(_folded(unit).removesuffix("s"), math.nan)


def lead_name(name: str, channel: int) -> str:
    return name or f"ch{channel}"


def kind_of(name: str, unit: str = "") -> Kind:
    name = _folded(name)[:80]
    words = re.findall(r"[a-z]+", name)
    if _OTHER_UNIT.fullmatch(_folded(unit)) or any(map(_OTHER_WORD.fullmatch, words)):
        return Kind.OTHER
    if _ECG_NAME.fullmatch(name) or standard_lead(name):
        return Kind.ECG
    if _NO_SIGNAL.fullmatch(name) or any(map(_OTHER_UNLESS_ECG.fullmatch, words)):
        return Kind.OTHER
    return Kind.EEG if _EEG_NAME.fullmatch(name) else Kind.UNKNOWN


@functools.lru_cache(maxsize=256)
def choose_channels(
    names: tuple[str, ...], units: tuple[str, ...], wanted: tuple[str, ...] | None
) -> tuple[int, ...]:
    """Return the channels to delineate, in the file's order: those `wanted`, or else the ECG."""
    if not names:
        raise NoEcgError("the file holds no signals")
    if wanted == ("all",):
        return tuple(range(len(names)))
    if wanted:
        return _named_channels(names, wanted)
    kinds = [kind_of(name, unit) for name, unit in zip(names, units, strict=True)]
    if "D5" in names:  # then D1 to D4 are no limb leads, but electrodes of a BioSemi cap
        kinds = [
            Kind.EEG if re.fullmatch(r"D\d", n) else k for n, k in zip(names, kinds, strict=True)
        ]
    # A signal whose name says nothing counts only if there is nothing else to go by.
    taken = Kind.ECG if Kind.ECG in kinds or Kind.EEG in kinds else Kind.UNKNOWN
    chosen = tuple(channel for channel, kind in enumerate(kinds) if kind is taken)
    if taken is Kind.UNKNOWN and len(chosen) > MAX_UNNAMED_LEADS:
        raise RecordError(
            f"none of the {len(chosen)} signals is named as a lead, so each row may be a "
            "recording: samples go in rows. If each column is a lead, give --leads all"
        )
    if not chosen:
        raise NoEcgError(f"no ECG among the signals {_listed(names)}: if one is, give --leads")
    return chosen


def _named_channels(names: Sequence[str], wanted: Sequence[str]) -> tuple[int, ...]:
    folded = [_folded(lead_name(name, channel)) for channel, name in enumerate(names)]
    chosen: set[int] = set()
    absent = []
    for lead in wanted:
        matches = [channel for channel, name in enumerate(folded) if name == _folded(lead)]
        if not matches and lead.isdecimal() and int(lead) < len(names):
            matches = [int(lead)]
        if not matches:
            absent.append(lead)
        chosen.update(matches)
    if absent:
        message = f"--leads names {', '.join(absent)}, but the signals are {_listed(names)}"
        if not chosen:
            raise RecordError(message)
        log.warning("%s; using the rest", message)
    return tuple(sorted(chosen))


def _listed(names: Sequence[str], most: int = 20) -> str:
    shown = [lead_name(name, channel)[:40] for channel, name in enumerate(names[:most])]
    return ", ".join(shown) + (", ..." if len(names) > most else "")
