"""With this folder on PYTHONPATH, every Python process has the emulated GPU."""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[4]))  # some packages install a `tests` too
importlib.import_module("tests.support.emulator").activate()
