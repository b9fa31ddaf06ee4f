"""Arrow tables as DataFrames. `Table.to_pandas` takes longer than delineating a short record."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd


def to_pandas(table: pa.Table, never_null: Collection[str] = ()) -> "pd.DataFrame":
    """Positions and counts that can be null become pandas' `Int64`."""
    import pandas as pd

    text = pd.Series([""]).dtype  # as this pandas holds it

    def converted(name: str, column: pa.ChunkedArray) -> Any:
        if column.type == pa.string() and isinstance(text, pd.StringDtype):
            return text.__from_arrow__(column)
        if column.type == pa.int64() and name not in never_null:
            values = column.fill_null(0).to_numpy().copy()
            return pd.arrays.IntegerArray(values, column.is_null().to_numpy())
        return column.to_numpy().copy()  # or it could not be written to

    columns = zip(table.column_names, table.columns, strict=True)
    frame = pd.DataFrame({name: converted(name, column) for name, column in columns}, copy=False)
    return frame.copy() if table.num_columns > 50 else frame  # which joins its many blocks
