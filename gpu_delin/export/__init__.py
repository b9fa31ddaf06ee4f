"""A stored result in other programs' formats, written a batch of rows at a time."""

from gpu_delin.export.annotations import export_annotations
from gpu_delin.export.spreadsheets import export_csv

__all__ = ["export_annotations", "export_csv"]
