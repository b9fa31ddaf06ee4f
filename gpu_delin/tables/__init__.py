"""From what the stages found to Arrow tables. spec.py declares them."""

from collections.abc import Mapping, Sequence

import pyarrow as pa

from gpu_delin.analysis.beats import WindowBeats
from gpu_delin.analysis.findings import Findings
from gpu_delin.analysis.summary import LeadColumns, summarise
from gpu_delin.record import Rejected
from gpu_delin.tables.arrow import empty_table
from gpu_delin.tables.beats import beats_table
from gpu_delin.tables.names import Names
from gpu_delin.tables.spec import Chunk
from gpu_delin.tables.summaries import rejected_table, summary_tables
from gpu_delin.tables.waves import wave_tables


def whole_records_chunk(beats: WindowBeats, wanted: Sequence[str]) -> Chunk:
    """Tabulate records of one window each."""
    found = beats.found
    leads = LeadColumns(found.own_records)
    names = Names(found.own_records, leads)
    timed, summary = summarise(beats, leads)
    tables = wave_tables(found.rows, names, found.clock, wanted)
    tables["beats"] = beats_table(timed, names, found.clock)
    return chunk_of(tables | summary_tables(summary, names, wanted), wanted)


def waves_of_whole_records(found: Findings) -> pa.Table:
    names = Names(found.own_records, LeadColumns(found.own_records))
    return wave_tables(found.rows, names, found.clock, ())["waves"]


def rejected_chunk(rejected: Sequence[Rejected], wanted: Sequence[str]) -> Chunk:
    return chunk_of({"records": rejected_table(rejected)}, wanted)


def chunk_of(tables: Mapping[str, pa.Table], wanted: Sequence[str]) -> Chunk:
    return Chunk({name: tables[name] if name in tables else empty_table(name) for name in wanted})
