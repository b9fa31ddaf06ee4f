"""The columns that say whose a row is."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from cpu_ref.types import Ints
from gpu_delin.analysis.summary import LeadColumns
from gpu_delin.record import Record
from gpu_delin.tables.arrow import StringDictionary
from gpu_delin.tables.spec import FUSED_CHANNEL, FUSED_LEAD


class Names:
    def __init__(self, records: Sequence[Record], leads: LeadColumns) -> None:
        self.leads = leads
        self._records = StringDictionary([record.name for record in records])
        # Each set of leads begins with the fused one.
        self._leads = StringDictionary(chain(*((FUSED_LEAD, *each) for each in leads.names_in_set)))
        self._channels = np.insert(leads.channels_in_set, 0, FUSED_CHANNEL, axis=1)
        self._first_lead = (leads.set_of * self._channels.shape[1] + 1).astype(np.int32)

    def of_record(self, owner: Ints) -> dict[str, pa.Array]:
        return {"record": self._records.column(owner)}

    def of_lead(self, owner: Ints, lead: Ints) -> dict[str, pa.Array]:
        """`lead` counts among the record's leads, and is -1 for the fused one."""
        place = self._first_lead.take(owner) + lead
        columns = {"channel": self._channels.take(place), "lead": self._leads.column(place)}
        return self.of_record(owner) | columns

    def of_each_lead(self) -> dict[str, pa.Array]:
        owner, lead = np.indices(self.leads.mv_per_unit.shape, np.int32).reshape(2, -1)
        return self.of_lead(owner, lead)
