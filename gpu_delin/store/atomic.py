"""File operations that leave nothing half done, and that several processes may race on."""

import json
import os
import secrets
from pathlib import Path
from typing import Any


def unique_name() -> str:
    return secrets.token_hex(6)


def listing(folder: Path) -> list[Path]:
    """Return what is in a folder, which another process may just have removed."""
    try:
        return sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def move(source: Path, target: Path) -> None:
    """Rename, unless another process got there first."""
    try:
        source.replace(target)
    except FileNotFoundError:
        if source.exists():  # so it is the target's folder that is missing
            raise


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's names, would survive a power cut."""
    is_folder = path.is_dir()
    if is_folder and os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError:
        if not is_folder:  # some network file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="ascii")
    sync(path)


def place_first(draft: Path, target: Path) -> None:
    """Give a finished file its name, unless that is taken."""
    try:
        os.link(draft, target)
    except FileExistsError:
        pass
    except OSError:  # a file system without hard links
        if not target.exists():
            draft.replace(target)
    draft.unlink(missing_ok=True)
