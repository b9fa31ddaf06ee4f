"""Lead names, from a cart's text or from a standard's codes."""

import functools
import re

from gpu_delin.leads import standard_lead

# SCP-ECG's codes, which ISO/IEEE 11073 (MDC) and DICOM took over. The gaps up to the last one are
# calibration signals, a defibrillator's and a pacemaker's.
_RUNS = {
    1: "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5 LA RA LL",
    24: "fI fE fC fA fM fF fH",
    61: "III aVR aVL aVF -aVR V8 V9 V8R V9R D A J",
    75: "A1 A2 A3 A4",
}
LEAD_OF_CODE = {
    code: name for first, names in _RUNS.items() for code, name in enumerate(names.split(), first)
}
NO_ECG_CODES = frozenset(range(1, 86)) - LEAD_OF_CODE.keys()

_SPELLINGS = {name.upper(): name for name in LEAD_OF_CODE.values()} | {"AVRNEG": "-aVR"}
_OTHER_LEAD = re.compile(r"V[XYZ]|ML(I{1,3})?|(MCL|MV|C[BCHMRS])\d?|ES|AS|AI")


@functools.lru_cache(maxsize=256)
def known_lead(text: str) -> str:
    """Return a lead's usual name, or "" for any other text: that must not reach a result."""
    name = text.strip().upper().removeprefix("MDC_ECG_LEAD_").removeprefix("LEAD ")
    if _OTHER_LEAD.fullmatch(name):
        return name
    return _SPELLINGS.get(name) or standard_lead(text) or ""
