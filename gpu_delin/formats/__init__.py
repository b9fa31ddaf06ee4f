"""From paths to records: `find_sources` lists what is there, and `open_record` reads it."""

from gpu_delin.formats.discovery import find_sources
from gpu_delin.formats.registry import open_record
from gpu_delin.formats.source import ReadOptions, Source

__all__ = ["ReadOptions", "Source", "find_sources", "open_record"]
