"""A stored result in other programs' formats, written a batch of rows at a time."""

from gpu_delin.export.csv import export_csv
from gpu_delin.export.features import export_features
from gpu_delin.export.wfdb import export_annotations

__all__ = ["export_annotations", "export_csv", "export_features"]
