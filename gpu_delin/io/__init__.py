"""From paths to records: `find_sources` lists what is there, and `open_record` reads it."""

from gpu_delin.io.discovery.walk import find_sources
from gpu_delin.io.registry import open_record
from gpu_delin.io.source import ReadOptions, Source

__all__ = ["ReadOptions", "Source", "find_sources", "open_record"]
