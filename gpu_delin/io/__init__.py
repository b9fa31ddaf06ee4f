"""From paths to records: `find_sources` lists what is there, and `open_record` reads it."""

from gpu_delin.io.discovery.walk import find_candidates, find_sources
from gpu_delin.io.fs.urls import absolute, without_credentials
from gpu_delin.io.read_ahead import open_records
from gpu_delin.io.registry import open_record
from gpu_delin.io.source import ReadOptions, Source

__all__ = [
    "ReadOptions",
    "Source",
    "absolute",
    "find_candidates",
    "find_sources",
    "open_record",
    "open_records",
    "without_credentials",
]
