"""The wide table of features as one Parquet or CSV file, made a part at a time."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from gpu_delin.errors import UsageError
from gpu_delin.export import csv
from gpu_delin.export.common import check_is_earlier_export, drafts_in
from gpu_delin.store.parquet import parquet_writer
from gpu_delin.store.reading import read_table, whole_parts
from gpu_delin.store.review import REVIEWED_RECORDS, Review
from gpu_delin.tables.features import features


def export_features(out: Path, file: Path) -> int:
    """Write the format that the file's extension names. Return the number of records."""
    if (extension := file.suffix.lower()) not in (".parquet", ".csv"):
        raise UsageError(f"features go into one file, which ends in .parquet or .csv: not {file}")
    parts, review = whole_parts(out), Review(out)

    def features_of(*parts: str) -> pa.Table:
        return features(review.records(parts=parts), read_table(out, "leads", parts=parts))

    schema, n_records = features_of().schema, 0
    widest = pa.unify_schemas([schema, REVIEWED_RECORDS])
    with drafts_in(file.parent, out) as drafts:
        if extension == ".csv":
            csv.check_replaceable(file, widest)
            rows = (batch for part in parts for batch in features_of(part).to_batches())
            mark = csv.byte_order_mark(out, ["records"], parts)
            n_records = csv.write(drafts / "features", mark, schema, rows)
        else:
            _check_replaceable(file, widest)
            with (drafts / "features").open("wb") as sink, parquet_writer(sink, schema) as writer:
                for table in map(features_of, parts):
                    writer.write_table(table)
                    n_records += len(table)
        (drafts / "features").replace(file)
    return n_records


def _check_replaceable(file: Path, schema: pa.Schema) -> None:
    if file.exists():
        try:
            names = pq.read_schema(file.absolute()).names
        except pa.ArrowInvalid:
            names = []
        check_is_earlier_export(file, names, schema)
