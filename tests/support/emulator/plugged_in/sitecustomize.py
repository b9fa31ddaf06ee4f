"""With this folder on PYTHONPATH, every Python process has the emulated GPU."""

import importlib
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[4]))
importlib.import_module("tests.support.emulator").activate()
