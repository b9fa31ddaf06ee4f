"""Lead names, from a cart's text or from a standard's codes."""

import functools
import re

from gpu_delin.leads import standard_lead

# SCP-ECG's codes, which ISO/IEEE 11073 (MDC) and DICOM took over. `d` is for a derived lead.
_RUNS = {
    1: "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5 LA RA LL",
    24: "fI fE fC fA fM fF fH dI dII dV1 dV2 dV3 dV4 dV5 dV6",
    61: "III aVR aVL aVF -aVR V8 V9 V8R V9R D A J",
    75: "A1 A2 A3 A4",
    111: "dIII daVR daVL daVF",
    131: "ES AS AI",
}
_LEAD_OF_CODE = {
    code: name for first, names in _RUNS.items() for code, name in enumerate(names.split(), first)
}
_DEFIBRILLATOR_AND_PACEMAKER = (73, 74)
_CALIBRATION_IN_SCP_1 = (*range(31, 61), *range(79, 86))

_SPELLINGS = {name.upper(): name for name in _LEAD_OF_CODE.values()} | {"AVRNEG": "-aVR"}
_SPELLINGS |= {"DI": "I", "DII": "II", "DIII": "III"}  # as text, these are French or Spanish
_OTHER_LEAD = re.compile(r"V[XYZ]|ML(I{1,3})?|(MCL|MV|C[BCHMRS])\d?")


def coded_lead(code: int, is_scp_1: bool) -> tuple[str, bool]:
    """Return a lead's name, or "", and whether it is an ECG."""
    if code in _DEFIBRILLATOR_AND_PACEMAKER or (is_scp_1 and code in _CALIBRATION_IN_SCP_1):
        return "", False
    return _LEAD_OF_CODE.get(code, ""), True


@functools.lru_cache(maxsize=256)
def known_lead(text: str) -> str:
    """Return a lead's usual name, or "" for any other text: that must not reach a result."""
    name = text.strip().upper().removeprefix("MDC_ECG_LEAD_").removeprefix("LEAD ")
    if _OTHER_LEAD.fullmatch(name):
        return name
    return _SPELLINGS.get(name) or standard_lead(text) or ""
