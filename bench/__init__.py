"""Measurements of speed and accuracy. Run one with `python -m bench.NAME`."""
