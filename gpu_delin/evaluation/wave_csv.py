"""A table of waves as CSV, in the forms that programs, spreadsheets and people write."""

import logging
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from cpu_ref.types import KIND_NAMES
from gpu_delin.io.text import read_text
from gpu_delin.wording import counted, either

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = ",;\t"

log = logging.getLogger(__name__)


def read_wave_csv(path: Path, numbers: Mapping[str, type]) -> "pd.DataFrame":
    """Return the P, QRS and T rows, or raise ValueError.

    The columns `record`, `wave` and those of `numbers`, with these types, must be there.
    """
    import pandas as pd

    heading, _, body = read_text(path).lstrip().partition("\n")
    separator = max(SEPARATORS, key=heading.count)
    heading = heading.replace(" ", "").lower()
    table = pd.read_csv(
        BytesIO(f"{heading}\n{body}".encode()),
        sep=separator,
        skipinitialspace=True,
        dtype=dict(numbers),
        converters={"record": str.strip, "wave": lambda cell: cell.strip().upper()},
    )
    if missing := [name for name in ("record", "wave", *numbers) if name not in table]:
        raise ValueError(f"it lacks {', '.join(missing)}")

    is_known = table["wave"].isin(KIND_NAMES)
    if others := table["wave"][~is_known].tolist():
        rows = f"{counted(len(others), 'row')} of {path}"
        log.warning("left out %s whose wave is not %s: %r", rows, either(KIND_NAMES), others[0])
    return table[is_known]
