"""The tables of a result. docs/outputs.md defines each column."""

from collections.abc import Iterable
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
FROM_CARTS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", *AXES)


@dataclass(frozen=True)
class TableSpec:
    name: str
    schema: pa.Schema
    never_null: tuple[str, ...] = ()  # of its 64-bit integers, which pandas then holds plainly
    optional: bool = False  # made only if the option of its name asks for it

    def is_text(self, column: str) -> bool:
        return self.schema.field(column).type == pa.string()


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
    _columns(
        beat=pa.int64(),
        sample=pa.int64(),
        **_all(pa.float64(), "rr_ms", *INTERVALS),
        label=pa.string(),
        dominant=pa.bool_(),
        nn_ms=pa.float64(),
    ),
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
        standard_lead=pa.string(),
        **_all(pa.float32(), "r_prime_mv", "s_prime_mv", "st_80_mv", "st_slope_mv_s"),
        **_all(pa.float32(), "p_positive_mv", "p_negative_mv", "t_positive_mv", "t_negative_mv"),
        **_all(pa.float32(), "p_area_mv_ms", "qrs_area_mv_ms", "t_area_mv_ms"),
        **_all(pa.float32(), "q_ms", "r_ms", "s_ms", "r_peak_time_ms", *INTERVALS[:4]),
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
        flags=pa.string(),
        **_all(pa.float64(), "readable_share", "af_share"),
        **_all(pa.int64(), "n_dominant", "n_supraventricular", "n_ventricular", "n_paced"),
        **_all(pa.float64(), "longest_rr_ms", "sdnn_ms", "rmssd_ms", "qt_iqr_ms"),
        **_all(pa.float64(), "j_tpeak_ms", "tpeak_tend_ms", "qrs_t_angle_deg"),
        **_all(pa.float64(), "sokolow_lyon_mv", "cornell_mv", "p_terminal_force_mv_ms"),
        start_time=pa.string(),
        age=pa.float64(),
        **_all(pa.string(), "sex", "diagnoses"),
        **_all(pa.float64(), *(f"cart_{name}" for name in FROM_CARTS)),
    ),
)
EPISODES = TableSpec(
    "episodes",
    _columns(kind=pa.string(), onset=pa.int64(), offset=pa.int64()),
    never_null=("onset", "offset"),
)
MEDIANS = TableSpec(
    "medians",
    _columns(
        channel=pa.int32(),
        lead=pa.string(),
        fs=pa.float64(),
        mv=pa.list_(pa.float32()),
        **{
            f"{wave}_{point}": pa.int64()
            for wave in ("p", "qrs", "t")
            for point in ("onset", "peak", "offset")
        },
    ),
    optional=True,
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

TABLES = {table.name: table for table in (WAVES, BEATS, LEADS, RECORDS, EPISODES, MEDIANS, POINTS)}
SCHEMAS = {name: table.schema for name, table in TABLES.items()}


def tables_made(**asked: bool) -> tuple[str, ...]:
    """Name the tables of a result, given a switch for each optional one."""
    return tuple(name for name, table in TABLES.items() if not table.optional or asked.get(name))


@dataclass(frozen=True)
class Chunk:
    """Rows for some records, as the engine hands them out.

    `tables` has every table, the optional ones only if asked for. For speed, text columns are
    dictionary-encoded, alike in every chunk; `plain` gives the types of SCHEMAS.

    Short records come whole, many to a chunk. A long one comes alone, in several chunks, of which
    only the last has its row of `records`. If that says "failed", the rows that came
    before it are void.
    """

    tables: dict[str, pa.Table]

    @property
    def complete(self) -> bool:
        """Whether no record is left half done."""
        return bool(self.tables["records"].num_rows)

    def plain(self, name: str) -> pa.Table:
        return self.tables[name].cast(SCHEMAS[name])


def whole_chunks(chunks: Iterable[Chunk]) -> list[Chunk]:
    """Gather an engine's chunks, less those of a long record that failed half way."""
    kept: list[Chunk] = []
    unfinished: list[Chunk] = []
    for chunk in chunks:
        if not chunk.complete:
            unfinished.append(chunk)
            continue
        if unfinished and chunk.tables["records"]["status"][0].as_py() == "ok":
            kept += unfinished
        unfinished = []
        kept.append(chunk)
    return kept
