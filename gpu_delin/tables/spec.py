"""The tables of a result. docs/outputs.md defines each column."""

from dataclasses import dataclass

import pyarrow as pa

FORMAT_VERSION = 2
# The first release that gives today's rows. tests/golden holds it to that.
ROWS_VERSION = "0.4.0"
FUSED_CHANNEL = -1
FUSED_LEAD = "fused"

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
AMPLITUDES = ("p_mv", "q_mv", "r_mv", "s_mv", "t_mv", "st_j_mv", "st_60_mv")
AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg")


@dataclass(frozen=True)
class TableSpec:
    name: str
    schema: pa.Schema
    never_null: tuple[str, ...] = ()  # of its 64-bit integers, which pandas then holds plainly
    optional: bool = False  # made only if the option of its name asks for it


def _columns(**types: pa.DataType) -> pa.Schema:
    return pa.schema({"record": pa.string(), **types})


def _all(kind: pa.DataType, *names: str) -> dict[str, pa.DataType]:
    return dict.fromkeys(names, kind)


WAVES = TableSpec(
    "waves",
    _columns(
        channel=pa.int32(),
        lead=pa.string(),
        beat=pa.int64(),
        wave=pa.string(),
        **_all(pa.int64(), "onset", "peak", "offset", "q_peak", "r_peak", "s_peak"),
        **_all(pa.float32(), "confidence", "amplitude_mv"),
        morphology=pa.string(),
    ),
    never_null=("peak",),
)
BEATS = TableSpec(
    "beats",
    _columns(beat=pa.int64(), sample=pa.int64(), **_all(pa.float64(), "rr_ms", *INTERVALS)),
    never_null=("beat", "sample"),
)
LEADS = TableSpec(
    "leads",
    _columns(
        channel=pa.int32(),
        lead=pa.string(),
        quality=pa.float32(),
        problem=pa.string(),
        **_all(pa.float32(), *AMPLITUDES),
    ),
)
RECORDS = TableSpec(
    "records",
    _columns(
        status=pa.string(),
        message=pa.string(),
        fs=pa.float64(),
        n_samples=pa.int64(),
        n_leads=pa.int32(),
        n_beats=pa.int64(),
        quality=pa.float32(),
        **_all(pa.float64(), "heart_rate_bpm", "rr_ms", *INTERVALS, *AXES),
    ),
)
POINTS = TableSpec(
    "points",
    _columns(
        channel=pa.int32(),
        beat=pa.int64(),
        wave=pa.string(),
        name=pa.string(),
        sample=pa.int64(),
        mv=pa.float32(),
    ),
    never_null=("sample",),
    optional=True,
)

TABLES = {table.name: table for table in (WAVES, BEATS, LEADS, RECORDS, POINTS)}
SCHEMAS = {name: table.schema for name, table in TABLES.items()}


def tables_made(**asked: bool) -> tuple[str, ...]:
    """Name the tables of a result, given a switch for each optional one."""
    return tuple(name for name, table in TABLES.items() if not table.optional or asked.get(name))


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
