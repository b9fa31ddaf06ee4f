"""The twelve standard leads, however a file spells them."""

import functools
import re
import unicodedata

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
LEAD_I, LEAD_II, LEAD_III, AVR, AVL, AVF, V1, V2, V3, V4, V5, V6 = range(len(STANDARD_LEADS))

_SPELLINGS = {lead.casefold(): lead for lead in STANDARD_LEADS} | {
    # As French, Spanish and Portuguese write the limb leads.
    **{"di": "I", "dii": "II", "diii": "III"},
    **{"d1": "I", "d2": "II", "d3": "III"},
}
_BESIDE_THE_LEAD = re.compile(
    r"mdc|e[ck]g|экг|leads?|einthoven|goldberger|wilson|ableitung|d[eé]riva(tion|ción|zione|ção)"
    r"|afleiding|avledning|отведение|リード|第|誘導|导联|導程|유도|(?<![^\W_])[muμ]v$"
)


@functools.lru_cache(maxsize=1024)
def standard_lead(name: str) -> str | None:
    """Return `aVR` for `AVR` or `Lead aVR`, and None for others, such as `MLII` or `-aVR`."""
    text = unicodedata.normalize("NFKC", name).casefold().strip(" )]")
    if re.search(r"(^|\s)-\w", text):
        return None
    return _SPELLINGS.get(re.sub(r"[\s_.:()\[\]-]", "", _BESIDE_THE_LEAD.sub("", text)))
