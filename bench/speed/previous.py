"""The release before this one, built from its commit."""

import subprocess
import sys
import tempfile
from importlib.machinery import PathFinder
from pathlib import Path

VERSION, COMMIT = "0.3.0", "92bd379"
ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "build" / f"release-{COMMIT}"


def build() -> None:
    """Install it into FOLDER, without its dependencies, unless it is there."""
    if FOLDER.exists():
        return
    FOLDER.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=FOLDER.parent) as scratch:
        source, target = Path(scratch, "gpu-delin.tar.gz"), Path(scratch, "installed")
        archive = ["git", "-C", ROOT, "archive", "--prefix=gpu-delin/", "-o", source, COMMIT]
        install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", target, source]
        for command in (archive, install):
            if subprocess.run(list(map(str, command))).returncode:
                return  # its rows will say that they were not measured
        target.rename(FOLDER)


def take_over() -> None:
    """Make this process import it in place of the checkout's."""
    if "gpu_delin" not in sys.modules:
        sys.path.insert(0, str(FOLDER))
        sys.meta_path.insert(0, PathFinder)  # ahead of an editable install's finder
    import gpu_delin

    if gpu_delin.__version__ != VERSION:
        raise ImportError(f"release {VERSION} could not be built from commit {COMMIT}")
