"""The tables of a result. docs/outputs.md defines each column."""

from dataclasses import dataclass

import pyarrow as pa

FORMAT_VERSION = 1
FUSED_CHANNEL = -1
FUSED_LEAD = "fused"

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
AMPLITUDES = ("p_mv", "q_mv", "r_mv", "s_mv", "t_mv", "st_j_mv", "st_60_mv")
AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg")

SCHEMAS = {
    "waves": pa.schema(
        {
            "record": pa.string(),
            "channel": pa.int32(),
            "lead": pa.string(),
            "beat": pa.int64(),
            "wave": pa.string(),
            **dict.fromkeys(("onset", "peak", "offset", "q_peak", "r_peak", "s_peak"), pa.int64()),
            "confidence": pa.float32(),
            "amplitude_mv": pa.float32(),
            "morphology": pa.string(),
        }
    ),
    "beats": pa.schema(
        {
            "record": pa.string(),
            "beat": pa.int64(),
            "sample": pa.int64(),
            **dict.fromkeys(("rr_ms", *INTERVALS), pa.float64()),
        }
    ),
    "leads": pa.schema(
        {
            "record": pa.string(),
            "channel": pa.int32(),
            "lead": pa.string(),
            "quality": pa.float32(),
            "problem": pa.string(),
            **dict.fromkeys(AMPLITUDES, pa.float32()),
        }
    ),
    "records": pa.schema(
        {
            "record": pa.string(),
            "status": pa.string(),
            "message": pa.string(),
            "fs": pa.float64(),
            "n_samples": pa.int64(),
            "n_leads": pa.int32(),
            "n_beats": pa.int64(),
            "quality": pa.float32(),
            **dict.fromkeys(("heart_rate_bpm", "rr_ms", *INTERVALS, *AXES), pa.float64()),
        }
    ),
    "points": pa.schema(
        {
            "record": pa.string(),
            "channel": pa.int32(),
            "beat": pa.int64(),
            "wave": pa.string(),
            "name": pa.string(),
            "sample": pa.int64(),
            "mv": pa.float32(),
        }
    ),
}


@dataclass(frozen=True)
class Chunk:
    """Rows for some records, as the engine hands them out.

    `tables` has every name in SCHEMAS, `points` only if asked for. For speed, text columns are
    dictionary-encoded, alike in every chunk; `plain` gives the types of SCHEMAS.

    Short records come whole, many to a chunk. A long one comes alone, in several chunks, of which
    only the last has its rows of `leads` and `records`. If that says "failed", the rows that came
    before it are void.
    """

    tables: dict[str, pa.Table]

    @property
    def complete(self) -> bool:
        """Whether no record is left half done."""
        return bool(self.tables["records"].num_rows)

    def plain(self, name: str) -> pa.Table:
        return self.tables[name].cast(SCHEMAS[name])
