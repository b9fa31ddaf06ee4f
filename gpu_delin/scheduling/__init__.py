"""Whole archives: finding what is left to do, scheduling it, and storing the rows."""

from gpu_delin.scheduling.runner import Summary, run

__all__ = ["Summary", "run"]
