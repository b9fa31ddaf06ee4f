"""The wide table: a row for each record, and a column for each measurement and standard lead."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpu_delin.leads import STANDARD_LEADS, standard_lead
from gpu_delin.tables.spec import SCHEMAS

MEASUREMENTS = [field.name for field in SCHEMAS["leads"] if pa.types.is_floating(field.type)]


def features(records: pa.Table, leads: pa.Table) -> pa.Table:
    """Return `records` with columns such as `r_mv_V5`, the same ones whatever leads there are.

    They are null where a record lacks the lead. Of two channels of one lead, the first counts.
    """
    names = leads["lead"].cast(pa.string()).combine_chunks().dictionary_encode()
    spelt = [standard_lead(name) for name in names.dictionary.to_pylist()]
    standard = pa.array(spelt, pa.string()).take(names.indices)
    rows = pa.table({"row": np.arange(len(leads)), "record": leads["record"].cast(pa.string())})
    row_of = {}
    for lead in STANDARD_LEADS:
        own = rows.filter(pc.equal(standard, lead))
        places = pc.index_in(records["record"].cast(pa.string()), own["record"])
        row_of[lead] = own["row"].take(places)
    wide = {f"{m}_{lead}": leads[m].take(row_of[lead]) for m in MEASUREMENTS for lead in row_of}
    return pa.table(dict(zip(records.column_names, records.columns, strict=True)) | wide)
